"""The methods of a solver for counts of individuals."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, ClassVar

import numpy as np

from liesym.kernels.core.arrays import Array, box_states, chunks
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import LOG_ZERO
from liesym.kernels.core.validation import (
    as_path,
    as_times,
    as_vector,
    by_species,
    check_grid,
    common_shape,
    grid_shape,
    one_count,
)
from liesym.kernels.distributions.parts import Part
from liesym.kernels.solvers.base import BaseSolver, finite_result


def _ask(
    part: Part, method: Callable, job: Job, row: Array, counts: list[Array], batch: int
) -> Array:
    """method(job, row, *the part's counts), on `batch` rows of the job at a time."""
    counts = [table[:, part.species] for table in counts]
    if len(job.t) <= batch:
        return method(job, row, *counts)
    order, result = np.argsort(row, kind="stable"), np.empty(0)
    edges = np.searchsorted(row[order], np.arange(batch, len(job.t), batch))
    for queries in filter(len, np.split(order, edges)):
        first, last = row[queries[0]], row[queries[-1]]
        some = job.select(slice(first, last + 1))
        answer = method(some, row[queries] - first, *(table[queries] for table in counts))
        result = result if result.size else np.empty((len(row), *answer.shape[1:]))
        result[queries] = answer
    return result


class PopulationSolver(BaseSolver):
    """Independent groups of species, each with a distribution that is exact on no grid."""

    _initial: ClassVar[dict[str, int]] = {}
    _parts: tuple[Part, ...] = ()
    _is_autonomous = False
    # Numbers of places, such as N in k*(N - X), which are whole and so have no derivative.
    _whole_numbers: tuple[str, ...] = ()

    @np.errstate(all="ignore")
    def pmf(self, t: Any, initial: Any, max_count: Any, t0: Any = 0) -> Array:
        """P(counts at t) for counts 0..max_count, one last axis a species; not renormalised."""
        job, row, counts, shape = self._queries(t, t0, self._start(initial))
        grid = grid_shape(max_count, self.species)
        check_grid(*shape, *grid)
        return self._grids(job, row, counts, grid).reshape(shape + grid)

    @np.errstate(all="ignore")
    def logpmf(self, state: Any, t: Any, initial: Any, t0: Any = 0) -> Any:
        """log P(state at t), with no grid; -inf for a state that cannot be reached."""
        ends = by_species(state, self.species, "state", complete=True)
        job, row, counts, shape = self._queries(t, t0, self._start(initial) + ends)
        return self._log_jets(job, row, counts)[0].reshape(shape)[()]

    @np.errstate(all="ignore")
    def mean(self, t: Any, initial: Any, t0: Any = 0) -> Array:
        """The mean counts at t, with the species on the last axis."""
        job, row, counts, shape = self._queries(t, t0, self._start(initial))
        result = np.zeros(counts.shape)
        for part in self._parts if len(row) else ():
            result[:, part.species] = _ask(part, part.mean, job, row, [counts], part.batch)
        return finite_result(result, "The mean").reshape(*shape, len(self.species))

    @np.errstate(all="ignore")
    def covariance(self, t: Any, initial: Any, t0: Any = 0) -> Array:
        """The covariance of the counts at t, with the species on the last two axes."""
        job, row, counts, shape = self._queries(t, t0, self._start(initial))
        result = np.zeros((*counts.shape, len(self.species)))
        for part in self._parts if len(row) else ():
            block: Any = (slice(None), *np.ix_(part.species, part.species))
            result[block] = _ask(part, part.covariance, job, row, [counts], part.batch)
        return finite_result(result, "The covariance").reshape(shape + result.shape[1:])

    @np.errstate(all="ignore")
    def evolve(self, vector: Any, t: Any, t0: Any = 0) -> Array:
        """The distribution at t from one at t0, on the same grid; what leaves it is missing."""
        vector = as_vector(vector, len(self.species), f"one axis for each of {self.species}")
        job, shape = self._job(t, t0)
        check_grid(*shape, *vector.shape)
        starts, weights = np.argwhere(vector), vector[vector != 0]
        if len(starts) * vector.size > 2e9:
            raise ValueError(
                f"evolve would add up {len(starts):,} grids of {vector.size:,} states, past the "
                "limit of 2e9 numbers. Use a smaller grid, or pmf from single states."
            )
        result = np.zeros((len(job.t), vector.size), vector.dtype)
        for some in chunks(len(starts), vector.size, 2**22):
            for rows in chunks(len(job.t), len(starts[some]) * vector.size, 2**22):
                grids = self._from_each(job.select(rows), starts[some], vector.shape)
                result[rows] += weights[some] @ grids
        return result.reshape(shape + vector.shape)

    @np.errstate(all="ignore")
    def propagator(self, t: Any, t0: Any = 0, *, max_count: Any = None, spin: Any = None) -> Array:
        """Transition probabilities [to, from] for counts 0..max_count, last species fastest."""
        if max_count is None or spin is not None:
            raise ValueError("Counts have no bound, so propagator needs max_count= and no spin=.")
        grid = grid_shape(max_count, self.species)
        job, shape = self._job(t, t0)
        check_grid(*shape, *grid, *grid)
        grids = self._from_each(job, box_states(grid), grid)
        return grids.swapaxes(1, 2).reshape(*shape, prod(grid), prod(grid))

    @np.errstate(all="ignore")
    def loglik(self, times: Any, states: Any) -> Any:
        """The log-likelihood of counts seen at these times, given the first of them."""
        return self._path_jets(times, states, ())[0][()]

    @np.errstate(all="ignore")
    def loglik_grad(self, times: Any, states: Any) -> tuple[Any, dict[str, Any]]:
        """The log-likelihood, and its derivative in each parameter that is a number."""
        numeric = (name for name, value in self._values.items() if not callable(value))
        names = tuple(name for name in numeric if name not in self._whole_numbers)
        jets = self._path_jets(times, states, names)
        if (huge := abs(jets[1:]) > 1e130).any():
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
        self, times: Any, initial: Any, size: int = 1, rng: Any = None, t0: Any = 0
    ) -> Array:
        """Exact draws of the counts at these times, with shape (size, times, species)."""
        times, size = as_times(np.atleast_1d(times)), one_count(size, "size")
        rng, first = np.random.default_rng(rng), self._start(initial)
        if np.ndim(t0) or any(count.shape not in ((), (size,)) for count in first):
            raise ValueError("sample takes one t0, and one initial count or one for each path.")
        job, shape = self._job(times, np.append(t0, times[:-1]), per_path=True)
        check_grid(*shape, size, len(self.species))
        paths = np.empty((prod(shape[:-1]), size, len(times), len(self.species)), np.int64)
        first_row = np.repeat(np.arange(len(paths)) * len(times), size)
        for part in self._parts if paths.size else ():
            draw = part.sampler(job)
            starts = [np.broadcast_to(first[i], paths.shape[:2]).ravel() for i in part.species]
            counts = np.stack(starts, axis=1)
            for step in range(len(times)):
                counts = draw(rng, first_row + step, counts)
                paths[:, :, step, part.species] = counts.reshape(len(paths), size, -1)
        return paths.reshape(shape[:-1] + paths.shape[1:])

    def _start(self, initial: Any) -> list[Any]:
        given = self._initial if initial is None else initial
        return by_species(given, self.species, "initial", complete=False)

    def _queries(self, t: Any, t0: Any, counts: list[Any]) -> tuple[Job, Array, Array, tuple]:
        """The intervals, then the interval and the counts of each query, and the queries' shape."""
        job, shape = self._job(t, t0)
        row = np.arange(len(job.t))
        if any(count.ndim for count in counts):
            named = {f"count {index + 1}": count for index, count in enumerate(counts)}
            rows = row.reshape(shape)
            shape = common_shape(**{"times and parameters": rows}, **named)
            row = np.broadcast_to(rows, shape).ravel()
        table = np.empty((*shape, len(counts)), np.int64)
        for index, count in enumerate(counts):
            table[..., index] = count
        return job, row, table.reshape(-1, len(counts)), shape

    def _grids(self, job: Job, row: Array, initial: Array, grid: tuple[int, ...]) -> Array:
        if not len(row):
            return np.empty((0, *grid))
        if len(self._parts) == len(job.t) == 1:
            return finite_result(self._parts[0].pmf(job, row, initial, grid), "A probability")
        result = None
        for part in self._parts:
            own = tuple(grid[index] for index in part.species)
            spread = [size if index in part.species else 1 for index, size in enumerate(grid)]
            # Grids that fit in the cache are several times quicker.
            method, batch = partial(part.pmf, shape=own), min(part.batch, 64 + 2**17 // prod(own))
            factor = _ask(part, method, job, row, [initial], batch).reshape(-1, *spread)
            result = factor if result is None else result * factor
        return finite_result(np.asarray(result), "A probability")

    def _from_each(self, job: Job, starts: Array, grid: tuple[int, ...]) -> Array:
        row = np.repeat(np.arange(len(job.t)), len(starts))
        grids = self._grids(job, row, np.tile(starts, (len(job.t), 1)), grid)
        return grids.reshape(len(job.t), len(starts), prod(grid))

    def _log_jets(self, job: Job, row: Array, counts: Array) -> Array:
        """`counts` holds each query's initial counts and then its final ones."""
        size = len(self.species)
        jets = np.zeros((1 + len(job.wrt), len(row)))
        if counts[:, size:].max(initial=0) > 10**9:
            raise ValueError("Past counts of 1e9, rounding spoils a log-probability.")
        # Each individual passes the error of its own chances on to the logarithm.
        job = job._replace(tolerance=max(1e-12, 1e-8 / (30 + counts.max(initial=0))))
        for part in self._parts if len(row) else ():
            ends = [counts[:, :size], counts[:, size:]]
            jets += _ask(
                part, lambda *asked, part=part: part.logpmf(*asked).T, job, row, ends, part.batch
            ).T
        finite_result(jets[0], "A log-probability")
        jets[0, jets[0] < 1e-10 * LOG_ZERO] = -np.inf
        return jets

    def _path_jets(self, times: Any, states: Any, wrt: tuple[str, ...]) -> Array:
        times, counts = as_path(times, states, self.species)
        starts, ends, steps = times[:-1], times[1:], len(times) - 1
        if self._is_autonomous and steps > 1 and not any(map(callable, self._values.values())):
            # Constant rates give evenly spaced observations one law between them.
            spans = ends - starts
            starts, ends = (starts, ends) if np.ptp(spans) else (starts[:1], ends[:1])
        job, shape = self._job(ends, starts, per_path=True)
        if wrt:
            job = job._replace(wrt=wrt, rate_floor=1e-150)
        pairs, row = np.concatenate([counts[:-1], counts[1:]], axis=1), np.arange(len(job.t))
        pairs = np.tile(pairs, (prod(shape[:-1]), 1)) if len(shape) > 1 else pairs
        jets = self._log_jets(job, row if len(ends) == steps else row.repeat(steps), pairs)
        return jets.reshape(len(jets), *shape[:-1], steps).sum(axis=-1)
