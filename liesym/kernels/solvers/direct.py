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
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.
        initial : mapping or int or None
            The counts at t0. None stands for the model's own start.
        max_count : int or mapping, optional
            The largest count of each quantity. A species has the solver's limit by default.
        species : str or sequence of str, optional
            The species, totals or observations whose law is wanted. The default is all species.

        Returns
        -------
        ndarray
            The shape of the times, and then one axis for each quantity.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or a count is past the solver's limit.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> solver.pmf(1.0, {"S": 1, "I": 1}, species="I").round(3)
        array([0.   , 0.368, 0.632])
        """
        names = self._statements.chosen(species)
        probabilities, lost = self._law_of(names, self._grid(names, max_count), t, initial, t0)
        self._warn(lost)
        return probabilities

    def lost_mass(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
    ) -> Array:
        """The chance of passing max_count by time t, which bounds every probability's error.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.
        initial : mapping or int or None
            The counts at t0, where a missing species has 0. None is the model's own start.

        Returns
        -------
        float or ndarray
            In the shape to which the times and the parameters broadcast.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> print(solver.lost_mass(1.0, {"S": 1, "I": 2}).round(3))
        0.865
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
        """The mean counts at time t.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.
        initial : mapping or int or None
            The counts at t0, where a missing species has 0. None is the model's own start.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is every species.

        Returns
        -------
        ndarray, shape (..., quantities)
            The leading axes are those of the times and the parameters.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or if the paths that passed max_count could
            matter to the result.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> solver.mean(1.0, {"S": 1, "I": 1}).round(3)
        array([0.368, 1.632])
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
        """The covariances of the counts at time t.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.
        initial : mapping or int or None
            The counts at t0, where a missing species has 0. None is the model's own start.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is every species.

        Returns
        -------
        ndarray, shape (..., quantities, quantities)
            The leading axes are those of the times and the parameters.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or if the paths that passed max_count could
            matter to the result.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> solver.covariance(1.0, {"S": 1, "I": 1}, species="I").round(3)
        array([[0.233]])
        """
        return self._moments(t, initial, t0, species, order=2)[1]

    def logpmf(
        self,
        state: NamedCounts,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
    ) -> Array:
        """The log-probability of a state at time t.

        Parameters
        ----------
        state : mapping or array_like
            The counts of any quantities. The others are summed over.
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.
        initial : mapping or int or None
            The counts at t0, where a missing species has 0. None is the model's own start.

        Returns
        -------
        float or ndarray
            In the shape to which the counts, the times and the parameters broadcast.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or a probability is below 1e-10, which is too
            small to be trusted.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> print(solver.logpmf({"S": 1}, 1.0, {"S": 1, "I": 1}).round(3))
        -1.0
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
        """The log-likelihood of the counts of all species at some times, given the first counts.

        Parameters
        ----------
        times : array_like, shape (times,)
            The times at which the counts are seen, in order.
        states : mapping or array_like
            The counts of each species over time, or an array of shape (..., times, species).

        Returns
        -------
        float or ndarray
            One value for each path and each choice of the parameters.

        Raises
        ------
        ValueError
            As `logpmf` does, and if the times are not sorted or a count is missing.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> print(solver.loglik([0, 1, 2], {"S": [1, 1, 1], "I": [1, 1, 1]}).round(3))
        -2.0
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
        """Exact random paths, whose counts may pass max_count.

        Every event is simulated, so the cost grows with the number of events.

        Parameters
        ----------
        times : array_like, shape (times,)
            The times at which the counts are seen, in order.
        initial : mapping or array_like or None
            The counts at t0: one for all paths, or one for each. None is the model's own start.
        size : int, optional
            The number of paths.
        rng : numpy.random.Generator or int, optional
            The source of randomness, or its seed.
        t0 : float, optional
            The start.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is every species.

        Returns
        -------
        ndarray of int, shape (..., size, times, quantities)
            The leading axes are those of the parameters.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or there are too many events.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> solver.sample([1, 2, 3], {"S": 9, "I": 1}, size=5, rng=1).shape
        (5, 3, 2)
        """
        times, size = as_times(np.atleast_1d(times)), one_count(size, "size")
        rng, statements = np.random.default_rng(rng), self._statements
        if np.ndim(t0):
            raise ValueError("sample takes one t0.")
        quantities = [statements.quantity(name) for name in statements.chosen(species)]
        job, shape = self._forward_job(times, np.append(t0, times[:-1]), per_path=True)
        first = self._counts(initial, job.t0[:1])
        if any(count.shape not in ((), (size,)) for count in first):
            raise ValueError("sample takes one initial count, or one for each path.")
        check_grid(*shape, size, len(quantities))
        paths = np.empty((len(job.t), size, len(quantities)), np.int64)
        for row in range(len(job.t) if size else 0):
            step = one_row_of(job, row)
            if row % len(times) == 0:
                counts = np.stack([np.broadcast_to(count, size) for count in first], axis=1)
                starting = statements.starting(step.t0[0]) if initial is None else []
                counts = statements.draw_changes(rng, starting, counts, step.t0[0], step.values)
            counts = simulated_step(self._chain, statements, step, rng, counts)
            for index, quantity in enumerate(quantities):
                seen = statements.draw_quantity(rng, quantity, counts, step.t[0], step.values)
                paths[row, :, index] = seen
        return paths.reshape(*shape, *paths.shape[1:]).swapaxes(-2, -3)

    def evolve(self, vector: ArrayLike, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        """The distribution at t from one at t0, on the same grid.

        Parameters
        ----------
        vector : array_like
            The probabilities at t0, with one axis for each species.
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.

        Returns
        -------
        ndarray
            The shape of the times and the parameters, and then that of `vector`.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the grid is larger than the solver's.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> solver.evolve([[0, 0, 0], [0, 1, 0]], 1.0).round(3).tolist()
        [[0.0, 0.0, 0.632], [0.0, 0.368, 0.0]]
        """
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
        """The transition probabilities between the counts 0..max_count.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.
        max_count : int or mapping, optional
            The largest count of each species. The default is the solver's limit.

        Returns
        -------
        ndarray, shape (..., states, states)
            The last two axes are [to, from], and along them the last species varies fastest. What
            a column lacks of 1 is beyond max_count, or was lost.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the grid is too large.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=2)()
        >>> solver.propagator(1.0, max_count=1).diagonal().round(3)
        array([1.   , 1.   , 1.   , 0.368])
        """
        corner = self._corner(self._grid(self.species, max_count))
        job, shape = self._forward_job(t, t0)
        check_grid(len(corner), prod(self._chain.shape))
        result = self._solve(job, self._placed(corner, np.eye(len(corner))))
        return result[:, corner].reshape(*shape, len(corner), len(corner))
