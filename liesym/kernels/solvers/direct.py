"""The methods of a solver that integrates a truncated master equation."""

from math import prod

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.validation import (
    NamedCounts,
    QuantityNames,
    as_path,
    as_times,
    as_vector,
    by_species,
    check_grid,
    names_in,
    one_count,
)
from liesym.kernels.solvers.box_solver import (
    DIRECT_ERROR,
    NOTABLE_LOSS,
    BoxSolver,
    one_row_of,
)
from liesym.kernels.solvers.paths import simulated_step


class DirectSolver(BoxSolver):
    """Probabilities to about 1e-10, of paths that stay in a box; the others are lost mass."""

    def pmf(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        max_count: NamedCounts | None = None,
        t0: ArrayLike = 0,
        *,
        species: QuantityNames = None,
    ) -> Array:
        """The probabilities of the counts at time t. It warns if a mass above 1e-6 is lost.

        Parameters
        ----------
        t, t0 : array_like
            The end and the start. They broadcast with any arrays of parameters.
        initial : mapping, int or None
            The counts at t0. None stands for the model's own start.
        max_count : int or mapping, optional
            The largest count of each quantity. A species has the solver's limit by default.
        species : str or sequence of str, optional
            The species, totals or observations whose law is wanted. The default is all species.

        Returns
        -------
        ndarray
            The shape of the times, and then one axis for each quantity.
        """
        names = self._statements.chosen(species)
        probabilities, lost = self._law_of(names, self._grid(names, max_count), t, initial, t0)
        self._warn(lost)
        return probabilities

    def lost_mass(self, t: ArrayLike, initial: NamedCounts | None, t0: ArrayLike = 0) -> Array:
        """The chance of passing max_count by time t, which bounds every probability's error.

        The arguments are those of `pmf`, and the result has the shape of the times.
        """
        job, shape = self._forward_job(t, t0)
        return self._lost(self._from_start(job, initial)).reshape(shape)[()]

    def mean(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
        *,
        species: QuantityNames = None,
    ) -> Array:
        """The mean counts at time t, on the last axis. The arguments are those of `pmf`.

        Raises
        ------
        ValueError
            If the paths that passed max_count could matter to the result.
        """
        return self._moments(t, initial, t0, species, order=1)[0]

    def covariance(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
        *,
        species: QuantityNames = None,
    ) -> Array:
        """The covariance of the counts at time t, on the last two axes. See `mean`."""
        return self._moments(t, initial, t0, species, order=2)[1]

    def logpmf(
        self, state: NamedCounts, t: ArrayLike, initial: NamedCounts | None, t0: ArrayLike = 0
    ) -> Array:
        """The log-probability of `state`, which names any quantities. See `pmf`.

        Raises
        ------
        ValueError
            If a probability is below 1e-10, which is too small to be trusted.
        """
        names = self._statements.chosen(names_in(state))
        ends = np.broadcast_arrays(*by_species(state, names, "state", complete=True))
        grid = self._grid(names, {name: end.max() for name, end in zip(names, ends, strict=True)})
        probabilities, lost = self._law_of(names, grid, t, initial, t0)
        rows = np.arange(lost.size).reshape(lost.shape)
        found = probabilities.reshape(lost.size, -1)[rows, np.ravel_multi_index(ends, grid)]
        if (found < DIRECT_ERROR).any():
            raise ValueError(
                "A probability is below 1e-10, which direct integration cannot resolve."
            )
        self._warn(lost, NOTABLE_LOSS * found)
        return np.log(found)[()]

    def loglik(self, times: ArrayLike, states: NamedCounts) -> Array:
        """The log-likelihood of all the counts seen at these times, given the first of them.

        `states` maps each species to its counts, or has the shape (times, species). Several
        paths, as `sample` gives them, have one value each.
        """
        times, counts = as_path(times, states, self.species)
        totals: list[Array | float] = []
        for path in counts.reshape(-1, *counts.shape[-2:]):
            named = [dict(zip(self.species, row, strict=True)) for row in path]
            steps = zip(named[1:], times[1:], named, times, strict=False)
            totals.append(sum((self.logpmf(*step) for step in steps), 0.0))
        return np.array(totals).reshape(counts.shape[:-2] + np.shape(totals[0]))[()]

    @np.errstate(all="ignore")
    def sample(
        self,
        times: ArrayLike,
        initial: NamedCounts | None,
        size: int = 1,
        rng: np.random.Generator | int | None = None,
        t0: float = 0,
        *,
        species: QuantityNames = None,
    ) -> Array:
        """Exact paths, of shape (size, times, quantities). See `pmf`.

        Every event is simulated, so the cost grows with their number. Counts may pass max_count.
        """
        times, size = as_times(np.atleast_1d(times)), one_count(size, "size")
        rng, statements, first = np.random.default_rng(rng), self._statements, self._counts(initial)
        if np.ndim(t0) or any(count.shape not in ((), (size,)) for count in first):
            raise ValueError("sample takes one t0, and one initial count or one for each path.")
        quantities = [statements.quantity(name) for name in statements.chosen(species)]
        job, shape = self._forward_job(times, np.append(t0, times[:-1]), per_path=True)
        check_grid(*shape, size, len(quantities))
        paths = np.empty((len(job.t), size, len(quantities)), np.int64)
        for row in range(len(job.t) if size else 0):
            step = one_row_of(job, row)
            if row % len(times) == 0:
                counts = np.stack([np.broadcast_to(count, size) for count in first], axis=1)
                starting = statements.starting if initial is None else []
                counts = statements.draw_changes(rng, starting, counts, step.t0[0], step.values)
            counts = simulated_step(self._chain, statements, step, rng, counts)
            for index, quantity in enumerate(quantities):
                seen = statements.draw_quantity(rng, quantity, counts, step.t[0], step.values)
                paths[row, :, index] = seen
        return paths.reshape(*shape, *paths.shape[1:]).swapaxes(-2, -3)

    def evolve(self, vector: ArrayLike, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        """The distribution at t from `vector`, which is that at t0 with one axis a species."""
        vector = as_vector(vector, len(self.species), f"one axis for each of {self.species}")
        if np.iscomplexobj(vector):
            raise ValueError("vector must be real in this model.")
        corner, (job, shape) = self._corner(vector.shape), self._forward_job(t, t0)
        result = self._solve(job, self._placed(corner, vector.reshape(-1, 1)))[..., 0]
        self._warn(abs(self._lost(result)) / (abs(vector).sum() or 1))
        return result[:, corner].reshape(shape + vector.shape)

    def propagator(
        self, t: ArrayLike, t0: ArrayLike = 0, *, max_count: NamedCounts | None = None
    ) -> Array:
        """Transition probabilities [to, from]. A column's shortfall from 1 is beyond or lost."""
        corner = self._corner(self._grid(self.species, max_count))
        job, shape = self._forward_job(t, t0)
        check_grid(len(corner), prod(self._chain.shape))
        result = self._solve(job, self._placed(corner, np.eye(len(corner))))
        return result[:, corner].reshape(*shape, len(corner), len(corner))
