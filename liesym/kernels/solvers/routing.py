"""From a population solver's arguments to the kernels that answer them.

Independent groups of species are answered apart. A group whose law has a closed form uses that if
it is asked for as a whole. Everything else comes from the backward equations.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import prod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.branching.marginal import Marginal, alike
from liesym.kernels.branching.points import backward_flow
from liesym.kernels.branching.process import Process
from liesym.kernels.branching.question import Question
from liesym.kernels.core.arrays import FITS_CACHE, Array
from liesym.kernels.core.batch import FULL_TOLERANCE, Job
from liesym.kernels.core.jets import LOG_ZERO
from liesym.kernels.core.laws import law_name
from liesym.kernels.core.statements import Statements
from liesym.kernels.core.validation import (
    NamedCounts,
    as_numbers,
    by_species,
    common_shape,
    names_in,
)
from liesym.kernels.distributions.parts import Part
from liesym.kernels.solvers.base import BaseSolver, finite_result

# Past this count, the rounding of a chance spoils a log-probability.
LARGEST_LOGGED_COUNT = 10**9
# Past this many periods, the backward equations are the quicker, because they forget.
FOLDED_PERIODS = 5000
# The size given to a rate of zero that has a derivative, so that its logarithm can carry that.
RATE_FLOOR = 1e-150
# The errors of all individuals' chances may add up to this in a log-probability. The inflow is
# counted as so many more individuals.
LOGARITHM_ERROR = 1e-8
INFLOW_INDIVIDUALS = 30
# A logarithm below this is some share of LOG_ZERO, and so stands for an impossible state.
LOG_IMPOSSIBLE = 1e-10 * LOG_ZERO
# A batch of grids holds this many more than stay near the size of the cache.
FEWEST_GRIDS = 64


class Queries(NamedTuple):
    """A flat batch: the intervals, and for each query its interval and its start."""

    job: Job
    row: Array
    initial: Array
    shape: tuple[int, ...] = ()
    # The random counts that come on top, as pairs of a species and the text of a law.
    starts: tuple[tuple[int, str], ...] = ()


def ask_part(part: Part, method: Callable, asked: Queries, batch: int, *more: Array) -> Array:
    """method(job, row, the part's initial counts, *more), on `batch` rows of the job at a time."""
    job, row, counts = asked.job, asked.row, [asked.initial[:, part.species], *more]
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


class RoutingSolver(BaseSolver):
    _initial: ClassVar[dict[str, int]] = {}
    _process: Process
    _statements: Statements
    # The species in independent groups, and the kernels of the groups that have their own.
    _groups: tuple[tuple[int, ...], ...] = ()
    _parts: tuple[Part, ...] = ()
    _is_autonomous = False
    # Parameters that are counts, such as N in k*(N - X), and so have no derivative.
    _whole_numbers: tuple[str, ...] = ()

    def _job_since(
        self, t: ArrayLike, t0: ArrayLike, per_path: bool = False
    ) -> tuple[Job, tuple[int, ...]]:
        """As `_job`, where t0 may be -inf."""
        if type(t0) is int or not np.any(for_ever := np.asarray(t0) == -np.inf):
            return self._job(t, t0, per_path)
        stand_in = np.min(as_numbers(t, "t"), initial=0)
        job, shape = self._job(t, np.where(for_ever, stand_in, t0), per_path)
        return job._replace(
            t0=np.where(np.broadcast_to(for_ever, shape).ravel(), -np.inf, job.t0)
        ), shape

    def _queries(
        self, t: ArrayLike, t0: ArrayLike, initial: NamedCounts | None, *more: Array
    ) -> tuple[Queries, list[Array]]:
        """Broadcast the times, the parameters, the start and `more`, which come back flat."""
        job, shape = self._job_since(t, t0)
        counts, starts = self._start(initial, job, shape)
        row, arrays = np.arange(len(job.t)), [*counts, *more]
        if any(array.ndim for array in arrays):
            named = {f"count {index + 1}": array for index, array in enumerate(arrays)}
            rows = row.reshape(shape)
            shape = common_shape(**{"times and parameters": rows}, **named)
            row = np.broadcast_to(rows, shape).ravel()
        table = np.empty((*shape, len(counts)), np.int64)
        for index, count in enumerate(counts):
            table[..., index] = count
        flat = [np.broadcast_to(array, shape).ravel() for array in more]
        return Queries(job, row, table.reshape(-1, len(counts)), shape, starts), flat

    def _start(
        self, initial: NamedCounts | None, job: Job, shape: tuple[int, ...]
    ) -> tuple[list[Array], tuple[tuple[int, str], ...]]:
        """The certain count of each species, and the random starts."""
        given, starts = self._initial if initial is None else initial, []
        counts = by_species(given, self.species, "initial", complete=False)
        for name, texts in self._statements.starts_at(job.t0).items() if initial is None else ():
            kind, total = self.species.index(name), np.zeros(len(job.t))
            for text in texts:
                if law_name(text) == "fixed":
                    total += self._statements.law(text, job.t, job.values).size
                else:
                    starts.append((kind, text))
            counts[kind] = total.astype(np.int64).reshape(shape)
        return counts, tuple(starts)

    def _marginal(self, names: Sequence[str], asked: Queries) -> Marginal:
        statements = self._statements
        is_autonomous = self._is_autonomous and not (
            statements.events or statements.quantities or asked.starts
        )
        return Marginal(self._process, statements, tuple(names), asked.starts, is_autonomous)

    def _counted(self, names: Sequence[str]) -> set[int]:
        """The species that these quantities count."""
        pairs = (pair for name in names for pair in self._statements.quantity(name).each)
        return {self.species.index(species) for species, _ in pairs}

    def _plain_parts(self, asked: Queries) -> list[Part]:
        """Those that no random start, timed event or very long past bears on."""
        statements, job, touched = self._statements, asked.job, set(dict(asked.starts))
        for event in statements.events:
            schedule = statements.schedule(event, job.values)
            if (schedule.passed(job.t0) != schedule.passed(job.t)).any():
                touched.update(self.species.index(change.species) for change in event.changes)
        is_short, process = -np.inf not in job.t0.tolist(), self._process
        if process.periods and process.onsets(job.values):
            # A part would take these periods one by one, since they do not reach back for ever.
            for period in process.periods(job.values):
                is_short &= bool((job.t - job.t0 < FOLDED_PERIODS * abs(period)).all())
        return [part for part in self._parts if is_short and touched.isdisjoint(part.species)]

    def _factors(
        self, names: Sequence[str], asked: Queries
    ) -> Iterator[tuple[list[int], Part | Marginal]]:
        """Independent sets of the quantities, as their places in `names`, each with its kernel."""
        rest = list(range(len(names)))
        for part in self._plain_parts(asked):
            own = [self.species[kind] for kind in part.species]
            others = [name for name in names if name not in own]
            is_whole = len(own) + len(others) == len(names)
            if part.has_law and is_whole and self._counted(others).isdisjoint(part.species):
                yield (places := list(map(names.index, own))), part
                rest = [place for place in rest if place not in places]
        linked: list[list[int]] = [[place] for place in rest]
        for group in self._groups if len(rest) > 1 else ():
            joined = [x for x in linked if self._counted([names[k] for k in x]) & {*group}]
            if joined:
                linked = [x for x in linked if x not in joined] + [
                    sorted(k for x in joined for k in x)
                ]
        for places in linked:
            yield places, self._marginal([names[place] for place in places], asked)

    def _grids(
        self, names: Sequence[str], asked: Queries, grid: tuple[int, ...], atol: float = 0
    ) -> Array:
        if len(asked.job.t) == len(self._parts) == 1 and names is self.species and len(asked.row):
            # The commonest call takes a tenth of a millisecond, so it skips the search for factors.
            for part in self._plain_parts(asked):
                if part.has_law and len(part.species) == len(names):
                    return finite_result(part.pmf(*asked[:3], grid), "A probability")
        result = np.empty((0, *grid))
        factors = list(self._factors(names, asked)) if len(asked.row) else []
        for number, (places, kernel) in enumerate(factors):
            own = tuple(grid[place] for place in places)
            if isinstance(kernel, Marginal):
                factor = kernel.pmf(*asked[:3], own, atol / len(factors))
            else:
                # Grids that fit in the cache are several times quicker.
                batch = min(kernel.batch, FEWEST_GRIDS + 2 * FITS_CACHE // prod(own))
                factor = ask_part(kernel, partial(kernel.pmf, shape=own), asked, batch)
            if places != sorted(places):
                factor = factor.transpose(0, *1 + np.argsort(places))
            factor = factor.reshape(-1, *(n if k in places else 1 for k, n in enumerate(grid)))
            result = result * factor if number else factor
        return finite_result(result, "A probability")

    def _log_jets(self, names: Sequence[str], asked: Queries, states: Array) -> Array:
        jets = np.zeros((1 + len(asked.job.wrt), len(asked.row)))
        if states.max(initial=0) > LARGEST_LOGGED_COUNT:
            raise ValueError("Past counts of 1e9, rounding spoils a log-probability.")
        # Each individual passes the error of its own chances on to the logarithm.
        most = max(states.max(initial=0), asked.initial.max(initial=0))
        tolerance = max(FULL_TOLERANCE, LOGARITHM_ERROR / (INFLOW_INDIVIDUALS + most))
        asked = asked._replace(job=asked.job._replace(tolerance=tolerance))
        for places, kernel in self._factors(names, asked) if len(asked.row) else ():
            if isinstance(kernel, Marginal):
                jets += kernel.logpmf(*asked[:3], states[:, places])
            else:
                by_query = partial(lambda part, *given: part.logpmf(*given).T, kernel)
                jets += ask_part(kernel, by_query, asked, kernel.batch, states[:, places]).T
        finite_result(jets[0], "A log-probability")
        jets[0, jets[0] < LOG_IMPOSSIBLE] = -np.inf
        return jets

    def _moments(self, names: Sequence[str], asked: Queries, order: int) -> tuple[Array, Array]:
        """The means and, for order 2, the covariances of these quantities."""
        rest, mean = self._counted(names), np.zeros(asked.initial.shape)
        covariance = np.zeros((*asked.initial.shape, len(self.species) if order > 1 else 0))
        is_plain = tuple(names) == self.species
        for part in self._plain_parts(asked) if len(mean) else ():
            # A part with no law of its own is the quicker only for many sets of parameters.
            is_quicker = part.has_law or (asked.job.has_arrays and is_plain)
            if part.has_moments and is_quicker and rest.intersection(part.species):
                rest -= {*part.species}
                if order == 1 or not is_plain:
                    mean[:, part.species] = ask_part(part, part.mean, asked, part.batch)
                if order > 1:
                    own = ask_part(part, part.covariance, asked, part.batch)
                    covariance[np.ix_(range(len(mean)), part.species, part.species)] = own
        if rest and len(mean):
            marginal = self._marginal([self.species[kind] for kind in sorted(rest)], asked)
            more, spread = marginal.moments(*asked[:3], order)
            mean, covariance = mean + more, covariance + spread
        if is_plain:
            return mean, covariance
        unasked = sorted({*range(len(self.species))} - self._counted(names))
        covariance = covariance if order > 1 else np.zeros(mean.shape + mean.shape[1:])
        mean[:, unasked] = covariance[:, unasked] = covariance[:, :, unasked] = 0
        values = asked.job.values_at(asked.row)
        return self._statements.moments(names, mean, covariance, asked.job.t[asked.row], values)

    @np.errstate(all="ignore")
    def _log_probabilities(
        self,
        state: NamedCounts,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike,
        wrt: tuple[str, ...] = (),
    ) -> Array:
        """`logpmf`, and after it on a new first axis its derivatives in the parameters `wrt`."""
        names = self._statements.chosen(names_in(state))
        asked, ends = self._queries(
            t, t0, initial, *by_species(state, names, "state", complete=True)
        )
        if wrt:
            asked = asked._replace(job=asked.job._replace(wrt=wrt, rate_floor=RATE_FLOOR))
        return self._log_jets(names, asked, np.stack(ends, axis=1)).reshape(
            1 + len(wrt), *asked.shape
        )

    @np.errstate(all="ignore")
    def _flow(
        self, u: Array, t: Array, t0: Array, wrt: tuple[str, ...] = ()
    ) -> tuple[Array, Array]:
        """Jets of psi - 1 [jet, type, row, point] and of phi [jet, row, point], from z - 1.

        They are NaN where psi has passed a pole.
        """
        rows = np.zeros(u.shape[1])
        job = self._job_since(t + rows, t0 + rows)[0]._replace(wrt=wrt)
        names = tuple(name for kind, name in enumerate(self.species) if u[kind].any())
        result = np.empty((1 + len(wrt), len(u) + 1, *u.shape[1:]), complex)
        for same in alike(job.t0, job.t, *job.arrays):
            one, everyone = job.single(same[0]), np.ones((1, len(u)), int)
            question = Question(one, self._process, self._statements, names, everyone)
            jets = backward_flow(question, u[:, same].reshape(len(u), -1))
            result[:, :, same] = jets.reshape(*result.shape[:2], len(same), -1)
        return result[:, :-1], result[:, -1]
