"""Solve dp/dt = H(t) p as a product of exponentials, and generate standalone solvers."""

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
from liesym.models.loading import example, load, reactions
from liesym.models.model import Model
from liesym.operators.named import jump, operator
from liesym.report.plots import plot_coefficients, plot_distribution, plot_mean
from liesym.solution import Solution, solve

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
    "load",
    "operator",
    "plot_coefficients",
    "plot_distribution",
    "plot_mean",
    "reactions",
    "solve",
]
