"""The refusals of liesym. Each message names the object at fault and the next step."""


class LiesymError(Exception):
    """Base class of every refusal."""


class ModelError(LiesymError, ValueError):
    """The model, or an argument that describes it, cannot be read as written."""


class NotClosedError(LiesymError):
    """The operators generate no Lie algebra within the limits on dimension and degree."""


class UnsupportedError(LiesymError):
    """The model is valid, but the result asked for cannot be derived for its kind."""


class VerificationError(LiesymError):
    """An independent check disagrees with the derivation."""
