"""Solve dp/dt = H(t) p as a product of exponentials, and generate standalone solvers."""

from liesym._version import __version__
from liesym.errors import (
    LiesymError,
    ModelError,
    NotClosedError,
    UnsupportedError,
    VerificationError,
)
from liesym.models.loading import example, load, reactions
from liesym.models.model import Model
from liesym.operators.named import jump, operator

__all__ = [
    "LiesymError",
    "Model",
    "ModelError",
    "NotClosedError",
    "UnsupportedError",
    "VerificationError",
    "__version__",
    "example",
    "jump",
    "load",
    "operator",
    "reactions",
]
