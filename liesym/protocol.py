"""The type of a generated solver, for editors and type checkers.

A solver's module needs no liesym, so it inherits from nothing here. Its own docstrings describe
each method. One that makes no sense for a model, such as ``pmf`` for a spin, raises a
``ValueError`` that says why.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

    Array: TypeAlias = np.ndarray
    Named: TypeAlias = Mapping[str, ArrayLike] | ArrayLike
    Names: TypeAlias = str | Sequence[str] | None
    Parameter: TypeAlias = ArrayLike | Callable[..., ArrayLike]


class Solver(Protocol):
    """A model with values for its parameters."""

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species or modes, in the order of the axes of every result."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters and the rate functions."""

    @property
    def basis(self) -> tuple[str, ...]:
        """The names of the factors X_i."""

    def coefficients(self, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        """The g_i of U(t, t0), on the last axis."""

    def propagator(
        self,
        t: ArrayLike,
        t0: ArrayLike = 0,
        *,
        max_count: Named | None = None,
        spin: ArrayLike | None = None,
    ) -> Array:
        """U(t, t0) as a matrix [to, from]."""

    def evolve(self, vector: ArrayLike, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        """U(t, t0) applied to a vector."""

    def pmf(
        self,
        t: ArrayLike,
        initial: Named | None,
        max_count: Named = ...,
        t0: ArrayLike = 0,
        *,
        species: Names = None,
        atol: float = 0,
    ) -> Array:
        """The probabilities up to ``max_count``, for which only a direct solver has a default."""

    def logpmf(self, state: Named, t: ArrayLike, initial: Named | None, t0: ArrayLike = 0) -> Array:
        """The logarithm of the probability of one state."""

    def pgf(self, z: Named, t: ArrayLike, initial: Named | None, t0: ArrayLike = 0) -> Array:
        """The probability generating function."""

    def mean(
        self, t: ArrayLike, initial: Named | None, t0: ArrayLike = 0, *, species: Names = None
    ) -> Array:
        """The mean counts, on the last axis."""

    def covariance(
        self, t: ArrayLike, initial: Named | None, t0: ArrayLike = 0, *, species: Names = None
    ) -> Array:
        """The covariances of the counts, on the last two axes."""

    def sample(
        self,
        times: ArrayLike,
        initial: Named | None,
        size: int = 1,
        rng: np.random.Generator | int | None = None,
        t0: float = 0,
        *,
        species: Names = None,
    ) -> Array:
        """Random paths, with the axes (path, time, species)."""

    def loglik(self, times: ArrayLike, states: Named) -> Array:
        """The log-likelihood of a path of counts, given its first state."""

    def loglik_grad(self, times: ArrayLike, states: Named) -> tuple[Array, dict[str, Array]]:
        """That log-likelihood, and its derivative in each parameter."""

    def lost_mass(self, t: ArrayLike, initial: Named | None, t0: ArrayLike = 0) -> Array:
        """For direct integration, the chance of having passed the largest counts."""


class SolverType(Protocol):
    """The class that ``Solution.compile`` returns. Call it with the values of the parameters."""

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species or modes."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters and the rate functions."""

    @property
    def basis(self) -> tuple[str, ...]:
        """The names of the factors X_i."""

    def __call__(
        self, values: Mapping[str, Parameter] | None = None, /, **named: Parameter
    ) -> Solver:
        """A solver for these values, and for the model's defaults where none is given."""
