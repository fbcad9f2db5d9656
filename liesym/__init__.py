"""Solve dp/dt = H(t) p as a product of exponentials, and generate standalone solvers."""

from importlib import import_module
from typing import TYPE_CHECKING

from liesym._version import __version__
from liesym.algebra.commutator import commutator
from liesym.algebra.lie_algebra import LieAlgebra, close
from liesym.codegen.direct import direct
from liesym.errors import (
    LiesymError,
    ModelError,
    NotClosedError,
    UnsupportedError,
    VerificationError,
)
from liesym.models.lindblad import lindblad
from liesym.models.loading import example, load, reactions
from liesym.models.model import Model
from liesym.operators.named import jump, operator
from liesym.report.plots import plot_coefficients, plot_distribution, plot_mean
from liesym.solution import Solution, solve

if TYPE_CHECKING:
    from liesym.inference.likelihood import likelihood
    from liesym.inference.plots import plot_fit

# These need NumPy and SciPy, which take longer to import than all the rest.
_ON_FIRST_USE = {"likelihood": "liesym.inference.likelihood", "plot_fit": "liesym.inference.plots"}

__all__ = [
    "LieAlgebra",
    "LiesymError",
    "Model",
    "ModelError",
    "NotClosedError",
    "Solution",
    "UnsupportedError",
    "VerificationError",
    "__version__",
    "close",
    "commutator",
    "direct",
    "example",
    "jump",
    "likelihood",
    "lindblad",
    "load",
    "operator",
    "plot_coefficients",
    "plot_distribution",
    "plot_fit",
    "plot_mean",
    "reactions",
    "solve",
]


def __getattr__(name: str) -> object:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'liesym' has no attribute {name!r}")
    return getattr(import_module(_ON_FIRST_USE[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_FIRST_USE})
