"""The refusals of liesym. Each message names the object at fault and the next step."""


class LiesymError(Exception):
    """Base class of every refusal.

    Examples
    --------
    >>> import liesym as ls
    >>> try:
    ...     ls.example("no such model")
    ... except ls.LiesymError:
    ...     print("refused")
    refused
    """


class ModelError(LiesymError, ValueError):
    """The model, or an argument that describes it, cannot be read as written.

    Examples
    --------
    >>> import liesym as ls
    >>> try:
    ...     ls.reactions("X -> ; 0.3")  # the whole rate would be 0.3*X
    ... except ls.ModelError:
    ...     print("refused")
    refused
    """


class NotClosedError(LiesymError):
    """The operators generate no Lie algebra within the limits on dimension and degree.

    Examples
    --------
    >>> import liesym as ls
    >>> try:
    ...     ls.solve(ls.reactions("S + I -> 2 I; b(t)*S*I; I -> ; I; -> S; 1"))
    ... except ls.NotClosedError:
    ...     print("refused")
    refused
    """


class UnsupportedError(LiesymError):
    """The model is valid, but the result asked for cannot be derived for its kind.

    Examples
    --------
    >>> import liesym as ls
    >>> try:
    ...     ls.solve(ls.reactions("X -> ; X")).matrix()  # counts have no bound
    ... except ls.UnsupportedError:
    ...     print("refused")
    refused
    """


class VerificationError(LiesymError):
    """An independent check disagrees with the derivation.

    Examples
    --------
    >>> import liesym as ls
    >>> solution = ls.solve(ls.reactions("X -> ; X"))
    >>> solution.coefficients[0] *= 2
    >>> try:
    ...     solution.verify()
    ... except ls.VerificationError:
    ...     print("refused")
    refused
    """
