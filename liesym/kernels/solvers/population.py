"""The methods of a solver for counts of individuals."""

from collections.abc import Mapping
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.core.arrays import FITS_MEMORY, Array, box_states, chunks
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import (
    NamedCounts,
    QuantityNames,
    as_numbers,
    as_path,
    as_times,
    as_vector,
    check_grid,
    common_shape,
    grid_shape,
    names_in,
    one_count,
)
from liesym.kernels.solvers.base import finite_result
from liesym.kernels.solvers.population_paths import PathSampler
from liesym.kernels.solvers.routing import RATE_FLOOR, Queries, RoutingSolver

# The most numbers that `evolve` adds up.
MAX_EVOLVED = 2e9
# A derivative this large comes from dividing by the floor under a rate of zero.
FLOORED_SLOPE = 1e-20 / RATE_FLOOR


class PopulationSolver(RoutingSolver):
    """Counts whose rates are linear. A quantity is a species, a total or an observation."""

    @np.errstate(all="ignore")
    def pmf(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        max_count: NamedCounts,
        t0: ArrayLike = 0,
        *,
        species: QuantityNames = None,
        atol: float = 0,
    ) -> Array:
        r"""The probabilities of the counts 0..max_count at time t. They are not renormalised.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start. With ``-np.inf`` the process has run for ever.
        initial : mapping or array_like or None
            The counts at t0, where a missing species has 0. None is the model's own start.
        max_count : int or mapping
            The largest count of each quantity.
        species : str or sequence of str, optional
            The quantities whose law is wanted. The default is every species.
        atol : float, optional
            An absolute error that is allowed in return for speed. By default each probability
            above 1e-300 has a relative error below 1e-8.

        Returns
        -------
        ndarray
            The shape to which the times, the initial counts and the parameters broadcast, and then
            one axis for each quantity.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, the work is past the limit, or there is no limit
            for ``t0=-np.inf``.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("-> M; 2\nM -> ; M\nM -> M + P; 3*M\nP -> ; P")
        >>> solver = ls.solve(model).compile()()
        >>> solver.pmf(1.0, None, 2, species="P").round(3)
        array([0.381, 0.212, 0.158])
        """
        names, atol = self._statements.chosen(species), as_numbers(atol, "atol")
        if atol.ndim or atol < 0:
            raise ValueError(f"atol must be one number of at least 0, not {atol}.")
        asked, _ = self._queries(t, t0, initial)
        grid = grid_shape(max_count, names)
        check_grid(*asked.shape, *grid)
        return self._grids(names, asked, grid, atol).reshape(asked.shape + grid)

    def logpmf(
        self,
        state: NamedCounts,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
    ) -> Array:
        r"""The log-probability of a state at time t, which is -inf if the state is impossible.

        Parameters
        ----------
        state : mapping or array_like
            The counts of any quantities. The others are summed over.
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start. With ``-np.inf`` the process has run for ever.
        initial : mapping or array_like or None
            The counts at t0, where a missing species has 0. None is the model's own start.

        Returns
        -------
        float or ndarray
            In the shape to which the counts, the times and the parameters broadcast.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the work is past its limit.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.solve(ls.reactions("-> N; b\nN -> ; N")).compile()(b=2)
        >>> solver.logpmf({"N": [0, 1]}, 0.0, None, t0=-float("inf")).round(3)
        array([-2.   , -1.307])
        """
        return self._log_probabilities(state, t, initial, t0)[0][()]

    @np.errstate(all="ignore")
    def pgf(
        self,
        z: Mapping[str, ArrayLike] | ArrayLike,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
    ) -> Array:
        r"""The generating function at time t: the expected product of each z to its count.

        Parameters
        ----------
        z : mapping or array_like
            Real or complex values for any quantities. The others are 1.
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start. With ``-np.inf`` the process has run for ever.
        initial : mapping or array_like or None
            The counts at t0, where a missing species has 0. None is the model's own start.

        Returns
        -------
        float, complex or ndarray
            In the shape to which z, the counts, the times and the parameters broadcast. It is real
            if every z is.

        Raises
        ------
        ValueError
            As `pmf` does, and if the expectation does not converge at a z outside the unit disc.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("-> M; 2\nM -> ; M\nM -> M + P; 3*M\nP -> ; P")
        >>> solver = ls.solve(model).compile()()
        >>> print(solver.pgf({"M": 0, "P": 0}, 1.0, None).round(3))  # nothing is left
        0.216
        """
        if names_in(z) is None and len(self.species) > 1:
            raise ValueError(
                f"z must be a mapping from quantities, such as {self.species}, to numbers."
            )
        given = dict(z.items()) if names_in(z) is not None else {self.species[0]: z}  # type: ignore[union-attr]
        given = given or {self.species[0]: 1}
        names = self._statements.chosen(list(given))
        points = [
            as_numbers(x, f"z[{str(name)!r}]", allow_complex=True) for name, x in given.items()
        ]
        asked, points = self._queries(t, t0, initial, *points)
        values = self._marginal(names, asked).pgf(*asked[:3], np.array(points, complex))
        is_real = not any(np.iscomplexobj(np.asarray(x)) for x in given.values())
        return (values.real if is_real else values).reshape(asked.shape)[()]

    @np.errstate(all="ignore")
    def mean(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
        *,
        species: QuantityNames = None,
    ) -> Array:
        r"""The mean counts at time t.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start. With ``-np.inf`` the process has run for ever.
        initial : mapping or array_like or None
            The counts at t0, where a missing species has 0. None is the model's own start.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is every species.

        Returns
        -------
        ndarray, shape (..., quantities)
            The leading axes are those of the times, the counts and the parameters.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the work is past its limit.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("-> M; 2\nM -> ; M\nM -> M + P; 3*M\nP -> ; P")
        >>> solver = ls.solve(model).compile()()
        >>> solver.mean(0.0, None, t0=-float("inf")).round(6)
        array([2., 6.])
        """
        names, (asked, _) = self._statements.chosen(species), self._queries(t, t0, initial)
        mean = finite_result(self._moments(names, asked, 1)[0], "The mean")
        return mean.reshape(*asked.shape, len(names))

    @np.errstate(all="ignore")
    def covariance(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike = 0,
        *,
        species: QuantityNames = None,
    ) -> Array:
        r"""The covariances of the counts at time t.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start. With ``-np.inf`` the process has run for ever.
        initial : mapping or array_like or None
            The counts at t0, where a missing species has 0. None is the model's own start.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is every species.

        Returns
        -------
        ndarray, shape (..., quantities, quantities)
            The leading axes are those of the times, the counts and the parameters.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the work is past its limit.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("-> M; 2\nM -> ; M\nM -> M + P; 3*M\nP -> ; P")
        >>> solver = ls.solve(model).compile()()
        >>> solver.covariance(0.0, None, t0=-float("inf"), species="P").round(6)
        array([[15.]])
        """
        names, (asked, _) = self._statements.chosen(species), self._queries(t, t0, initial)
        covariance = finite_result(self._moments(names, asked, 2)[1], "The covariance")
        return covariance.reshape(*asked.shape, len(names), len(names))

    @np.errstate(all="ignore")
    def evolve(self, vector: ArrayLike, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        r"""The distribution at t from one at t0, on the same grid. What leaves that is missing.

        Parameters
        ----------
        vector : array_like
            The probabilities at t0, with one axis for each species.
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start. With ``-np.inf`` the process has run for ever.

        Returns
        -------
        ndarray
            The shape of the times and the parameters, and then that of `vector`.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the work is past its limit.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.solve(ls.reactions("-> N; b\nN -> ; N")).compile()(b=2)
        >>> solver.evolve([0.5, 0.5, 0], 1.0).round(3)
        array([0.23 , 0.343, 0.25 ])
        """
        vector = as_vector(vector, len(self.species), f"one axis for each of {self.species}")
        job, shape = self._job_since(t, t0)
        check_grid(*shape, *vector.shape)
        starts, weights = np.argwhere(vector), vector[vector != 0]
        if len(starts) * vector.size > MAX_EVOLVED:
            raise ValueError(
                f"evolve would add up {len(starts):,} grids of {vector.size:,} states, past the "
                "limit of 2e9 numbers. Use a smaller grid, or pmf from single states."
            )
        result = np.zeros((len(job.t), vector.size), vector.dtype)
        for some in chunks(len(starts), vector.size, FITS_MEMORY):
            for rows in chunks(len(job.t), len(starts[some]) * vector.size, FITS_MEMORY):
                grids = self._from_each(job.select(rows), starts[some], vector.shape)
                result[rows] += weights[some] @ grids
        return result.reshape(shape + vector.shape)

    @np.errstate(all="ignore")
    def propagator(
        self,
        t: ArrayLike,
        t0: ArrayLike = 0,
        *,
        max_count: NamedCounts | None = None,
        spin: None = None,
    ) -> Array:
        r"""The transition probabilities between the counts 0..max_count.

        Parameters
        ----------
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start. With ``-np.inf`` the process has run for ever.
        max_count : int or mapping
            The largest count of each species.
        spin : None
            Only solvers for spins use it.

        Returns
        -------
        ndarray
            The last two axes are [to, from], and along them the last species varies fastest.

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the work is past its limit.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.solve(ls.reactions("-> N; b\nN -> ; N")).compile()(b=2)
        >>> solver.propagator(1.0, max_count=1)[0].round(3)
        array([0.282, 0.179])
        """
        if max_count is None or spin is not None:
            raise ValueError("Counts have no bound, so propagator needs max_count= and no spin=.")
        grid = grid_shape(max_count, self.species)
        job, shape = self._job_since(t, t0)
        check_grid(*shape, *grid, *grid)
        grids = self._from_each(job, box_states(grid), grid)
        return grids.swapaxes(1, 2).reshape(*shape, prod(grid), prod(grid))

    @np.errstate(all="ignore")
    def loglik(self, times: ArrayLike, states: NamedCounts) -> Array:
        r"""The log-likelihood of the counts of all species at some times, given the first counts.

        Parameters
        ----------
        times : array_like
            The times, in order.
        states : mapping or array_like
            The counts of each species over time, or an array (times, species). Leading axes, such
            as that of `sample`, run over paths.

        Returns
        -------
        float or ndarray
            In the shape to which the paths and the parameters broadcast.

        Raises
        ------
        ValueError
            As `pmf` does, and if the times are not sorted or a count is missing.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.solve(ls.reactions("-> N; b\nN -> ; N")).compile()(b=2)
        >>> print(solver.loglik([0, 1], [0, 0]).round(3))
        -1.264
        """
        return self._path_jets(times, states, ())[0][()]

    @np.errstate(all="ignore")
    def loglik_grad(
        self,
        times: ArrayLike,
        states: NamedCounts,
    ) -> tuple[Array, dict[str, Array]]:
        r"""The log-likelihood and its gradient.

        Parameters
        ----------
        times : array_like, shape (times,)
            The times at which the counts are seen, in order.
        states : mapping or array_like
            The counts of each species over time, or an array of shape (..., times, species).

        Returns
        -------
        value : float or ndarray
            That of `loglik`.
        gradient : dict
            The derivative in each parameter that is a number, unless it must be a whole one.

        Raises
        ------
        ValueError
            As `loglik` does.

        Examples
        --------
        >>> import liesym as ls
        >>> solver = ls.solve(ls.reactions("-> N; b\nN -> ; N")).compile()(b=2)
        >>> print(solver.loglik_grad([0, 1], [0, 0])[1]["b"].round(3))
        -0.632
        """
        numeric = (name for name, value in self._values.items() if not callable(value))
        names = tuple(name for name in numeric if name not in self._whole_numbers)
        jets = self._path_jets(times, states, names)
        if (huge := abs(jets[1:]) > FLOORED_SLOPE).any():
            # The floor under a rate of zero has changed the path's probability. Its derivative is
            # then as good as infinite, and the others are found again without that floor.
            rest, spoiled = ~huge.reshape(len(names), -1).any(axis=1), huge.any(axis=0)
            again = self._path_jets(times, states, tuple(np.array(names)[rest].tolist()))
            jets[1:] = np.where(huge, jets[1:] * np.inf, np.where(spoiled, np.nan, jets[1:]))
            jets[np.append(True, rest)] = again
        slopes = np.where(jets[0] > -np.inf, jets[1:], np.nan)
        return jets[0][()], {name: slope[()] for name, slope in zip(names, slopes, strict=True)}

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
        r"""Exact paths. Where offspring are of another species or several, each event is simulated.

        Parameters
        ----------
        times : array_like
            The times at which the counts are seen, in order.
        size : int, optional
            The number of paths.
        rng : numpy.random.Generator or int, optional
            The source of randomness, or its seed.
        initial : mapping or array_like or None
            The counts at t0: one for all paths, or one for each. None is the model's own start.
        t0 : float, optional
            The start, which may be ``-np.inf``.
        species : str or sequence of str, optional
            The species, totals or observations that are wanted. The default is every species.

        Returns
        -------
        ndarray
            The shape of the parameters, and then (size, times, quantities).

        Raises
        ------
        ValueError
            If an argument or a rate is not valid, or the work is past its limit.

        Examples
        --------
        >>> import liesym as ls
        >>> model = ls.reactions("-> M; 2\nM -> ; M\nM -> M + P; 3*M\nP -> ; P")
        >>> solver = ls.solve(model).compile()()
        >>> solver.sample([1, 2, 3], None, size=5, species="P").shape
        (5, 3, 1)
        """
        times, size = as_times(np.atleast_1d(times)), one_count(size, "size")
        names, generator = self._statements.chosen(species), np.random.default_rng(rng)
        job, shape = self._job_since(times, np.append(np.ravel(t0)[:1], times[:-1]), per_path=True)
        sets = prod(shape[:-1])
        first, starts = self._start(initial, job.select(slice(0, None, len(times))), (sets, 1))
        if np.ndim(t0) or (
            initial is not None and any(x.shape not in ((), (size,)) for x in first)
        ):
            raise ValueError("sample takes one t0, and one initial count or one for each path.")
        check_grid(*shape, size, len(self.species))
        if not sets * size:
            return np.empty((*shape[:-1], size, len(times), len(names)), np.int64)
        # A vacancy is known only through the counts of all its species.
        counted = self._counted(self.species if self._process.vacancies else names)
        parts = [part for part in self._parts if part.has_law and counted & {*part.species}]
        # A part's own formulas know nothing of events that have set parameters for ever.
        parts = [] if t0 == -np.inf and self._process.are_onsets_events else parts
        simulated = frozenset(counted.difference(*(part.species for part in parts)))
        sampler = PathSampler(self._process, self._statements, names, parts, simulated, generator)
        counts = np.stack([np.broadcast_to(count, (sets, size)) for count in first], axis=-1)
        return sampler.paths(job, counts, starts).reshape(*shape[:-1], size, len(times), -1)

    def _from_each(self, job: Job, starts: Array, grid: tuple[int, ...]) -> Array:
        row = np.repeat(np.arange(len(job.t)), len(starts))
        grids = self._grids(self.species, Queries(job, row, np.tile(starts, (len(job.t), 1))), grid)
        return grids.reshape(len(job.t), len(starts), prod(grid))

    def _path_jets(self, times: ArrayLike, states: NamedCounts, wrt: tuple[str, ...]) -> Array:
        if indirect := sorted(self._statements.quantities.keys() & (names_in(states) or ())):
            raise ValueError(
                f"loglik needs the count of every species, and {indirect[0]!r} is a total or an "
                "observation. For such data, use liesym.likelihood."
            )
        times, counts = as_path(times, states, self.species)
        starts, ends, steps = times[:-1], times[1:], len(times) - 1
        is_steady = self._is_autonomous and not self._statements.events
        if is_steady and steps > 1 and not any(map(callable, self._values.values())):
            # Constant rates give evenly spaced observations one law between them.
            spans = ends - starts
            starts, ends = (starts, ends) if np.ptp(spans) else (starts[:1], ends[:1])
        job, shape = self._job(ends, starts, per_path=True)
        if wrt:
            job = job._replace(wrt=wrt, rate_floor=RATE_FLOOR)
        row, before = np.arange(len(job.t)).reshape(shape), counts[..., :-1, :]
        shape = common_shape(parameters=row, paths=before[..., 0])
        before, after = (
            np.broadcast_to(x, (*shape, x.shape[-1])).reshape(-1, x.shape[-1])
            for x in (before, counts[..., 1:, :])
        )
        asked = Queries(job, np.broadcast_to(row, shape).ravel(), before)
        return self._log_jets(self.species, asked, after).reshape(1 + len(wrt), *shape).sum(axis=-1)
