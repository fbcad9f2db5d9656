"""The refusals that come from data, and not from a model."""

from liesym.errors import LiesymError


class DataError(LiesymError, ValueError):
    """The data, or the values at which their likelihood is asked, cannot be used as given."""


class ImpossibleError(DataError):
    """An observation has probability zero at these values."""


class LimitError(DataError):
    """The likelihood exists, but cannot be found to the promised accuracy within the limits."""
