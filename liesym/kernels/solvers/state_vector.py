"""The methods of a solver for state vectors."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import NamedCounts, as_numbers, check_grid, grid_shape
from liesym.kernels.solvers.base import BaseSolver, finite_result


class VectorSolver(BaseSolver):
    """States are products over sites, the first of which varies slowest."""

    # The number of states of each site, or "spin" or "mode" where the caller chooses it.
    _sizes: tuple[int | str, ...] = ()

    @np.errstate(all="ignore")
    def propagator(
        self,
        t: ArrayLike,
        t0: ArrayLike = 0,
        *,
        max_count: NamedCounts | None = None,
        spin: ArrayLike | None = None,
    ) -> Array:
        """The matrix U(t, t0), which takes a state at t0 to the state at t.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.
        max_count : int or mapping, optional
            The highest level of each boson mode. A model with modes needs it.
        spin : float or sequence of float, optional
            The size j of all spins, or of each. A model with spins needs it.

        Returns
        -------
        ndarray
            The shape of the times, and then two axes [to, from]. For a density matrix, U acts
            on ``rho.ravel()``.

        Raises
        ------
        ValueError
            If `max_count` or `spin` is missing or needless, a rate is not valid, or U overflows.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> t = sp.Symbol("t")
        >>> solver = ls.solve(sp.Matrix([[0, t], [t, 0]]), t, schrodinger=True).compile()()
        >>> abs(solver.propagator(1.0)).round(3).tolist()
        [[0.878, 0.479], [0.479, 0.878]]
        """
        sizes = self._chosen_sizes(max_count, spin)
        job, shape = self._job(t, t0)
        check_grid(*shape, *sizes, *sizes)
        result = self._propagators(job, sizes) if len(job.t) else np.empty(0)
        return finite_result(result, "The propagator").reshape(*shape, prod(sizes), prod(sizes))

    @np.errstate(all="ignore")
    def evolve(self, vector: ArrayLike, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        """The state at t, from the state at t0.

        Parameters
        ----------
        vector : array_like
            The state at t0, flat or with one axis for each site. Its shape gives the size of
            each spin or mode.
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.

        Returns
        -------
        ndarray
            The shape of the times, and then that of `vector`.

        Raises
        ------
        ValueError
            If `vector` has the wrong shape, a rate is not valid, or the state overflows.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> t = sp.Symbol("t")
        >>> solver = ls.solve(sp.Matrix([[0, t], [t, 0]]), t, schrodinger=True).compile()()
        >>> abs(solver.evolve([1, 0], 1.0)).round(3)
        array([0.878, 0.479])
        """
        vector = np.asarray(as_numbers(vector, "vector", allow_complex=True))
        sizes = site_sizes(self._sizes, vector.shape, "vector")
        job, shape = self._job(t, t0)
        check_grid(*shape, *sizes)
        result = self._evolved(job, sizes, vector.ravel()) if len(job.t) else np.empty(0)
        return finite_result(result, "The state").reshape(shape + vector.shape)

    def _propagators(self, job: Job, sizes: tuple[int, ...]) -> Array:
        raise NotImplementedError

    def _evolved(self, job: Job, sizes: tuple[int, ...], vector: Array) -> Array:
        return self._propagators(job, sizes) @ vector

    def _occupations(self, states: Array, sizes: tuple[int, ...]) -> Array:
        """The probability that each entry of the states stands for."""
        return abs(states) ** 2

    def _chosen_sizes(
        self, max_count: NamedCounts | None, spin: ArrayLike | None
    ) -> tuple[int, ...]:
        for kind, name, value in (("mode", "max_count", max_count), ("spin", "spin", spin)):
            if value is None and kind in self._sizes:
                raise ValueError(f"This model has a {kind}, so propagator needs {name}=.")
            if value is not None and kind not in self._sizes:
                raise ValueError(f"This model has no {kind}, so leave out {name}=.")
        sizes: tuple = self._sizes
        if max_count is not None:
            sizes = self._with_sizes(sizes, "mode", grid_shape(max_count, self.species))
        if spin is not None:
            doubled, number = 2 * np.ravel(as_numbers(spin, "spin")), self._sizes.count("spin")
            if len(doubled) not in (1, number) or (doubled % 1).any() or (doubled < 0).any():
                raise ValueError(f"spin must be one of 0, 1/2, 1, ..., or {number} of them.")
            sizes = self._with_sizes(sizes, "spin", doubled.astype(int) + 1)
        return sizes

    def _with_sizes(self, sizes: tuple, kind: str, own: Sequence[int] | Array) -> tuple[int, ...]:
        """`sizes`, with `own` in the places of one kind, twice over for a density matrix."""
        places = [place for place, each in enumerate(self._sizes) if each == kind]
        chosen = dict(zip(places, map(int, np.resize(own, len(places))), strict=True))
        return tuple(chosen.get(place, size) for place, size in enumerate(sizes))


def site_sizes(kinds: tuple[int | str, ...], shape: tuple[int, ...], what: str) -> tuple[int, ...]:
    """The size of each site, for a state of this shape."""
    fixed = prod(size for size in kinds if isinstance(size, int))
    free = [size for size in kinds if isinstance(size, str)]
    sizes = shape
    if len(shape) == 1 and len(free) < 2:
        sizes = tuple(size if isinstance(size, int) else shape[0] // fixed for size in kinds)
    fits = len(sizes) == len(kinds) and prod(sizes) == prod(shape) > 0
    if not fits or any(a != b for a, b in zip(sizes, kinds, strict=True) if b not in free):
        wanted = f"{len(kinds)} axes, one a site: {kinds}" if free else f"shape ({fixed},)"
        raise ValueError(f"{what} has shape {shape}, but it needs {wanted}.")
    return sizes
