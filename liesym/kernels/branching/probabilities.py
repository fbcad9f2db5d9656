"""Probabilities as the coefficients of the generating function, with all their tails."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from liesym.kernels.branching.expansion import advance_series
from liesym.kernels.branching.question import Question
from liesym.kernels.branching.series import Box, Series, composed, corner, series_products
from liesym.kernels.branching.substitution import Flow, certain, flowed, observed, started
from liesym.kernels.branching.tails import is_within_support, saddle_of, tilted_logarithm
from liesym.kernels.branching.timeline import Timeline, settled
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.jets import LOG_ZERO
from liesym.kernels.core.validation import check_grid
from liesym.kernels.core.work import check_work

# Two answers that differ by this, relatively, leave the finer one with a far smaller error.
AGREEMENT = 5e-9
# Below this a probability, or its derivative, is too near underflow to have a logarithm.
SMALLEST_LOGGED = 1e-250
# Each new scale of z reaches about 200 powers of ten further into a tail.
MOST_RESCALINGS = 8
# A term of order n varies on a panel like a polynomial of a degree near this times sqrt(n).
PANELS_PER_ROOT = 0.3


class Expansion:
    """The series of one question on a box, in the variables z / scales. It counts its work."""

    def __init__(self, question: Question, box: Box, scales: Array | None = None) -> None:
        check_grid(*box)
        self.question, self.box, self.scales, self.work = question, box, scales, 0.0
        self.timeline = question.timeline(PANELS_PER_ROOT * np.sqrt(sum(box)))

    def spend(self, work: float) -> None:
        self.work += work
        check_work(self.work / (1 + len(self.question.job.wrt)), np.subtract(self.box, 1))

    def flow(self, timeline: Timeline) -> Flow:
        """With the random starts, but not yet the founders."""
        box, variables = self.box, []
        dtype = complex if timeline.nudge else float
        for axis, size in enumerate(box):
            terms = np.array([0, 1 if self.scales is None else self.scales[axis]], dtype)[:size]
            shape = [-1 if other == axis else 1 for other in range(len(box))]
            variables.append(Series(terms.reshape(shape), np.array(-1, dtype)))
        advance = partial(advance_series, box, self.spend, self.scales is not None)
        numbers = prod(box) * len(timeline.process.types)
        flow = flowed(
            timeline, observed(timeline, self.question.names, variables, box), advance, numbers
        )
        return self.question.with_starts(timeline, flow)

    def grids(self, timeline: Timeline) -> Iterator[Array]:
        """One for each case of founders."""
        flow = self.flow(timeline)
        common = flow.series()
        for founders in self.question.remembered:
            lines = (composed(law, flow.psi[kind], self.box) for kind, law in certain(founders))
            terms = series_products([common, *lines], self.box).terms
            grid = np.zeros(self.box, terms.dtype)
            grid[corner(terms.shape)] = terms
            yield grid

    def settled(self, solve: Callable[[Timeline], Array], atol: float) -> tuple[Array, Timeline]:
        def agree(new: Array, old: Array) -> bool:
            return bool((abs(new - old) <= AGREEMENT * new + atol).all())

        return settled(self.timeline, solve, agree)


def probability_grids(question: Question, box: Box, atol: float) -> Array:
    """[case, *box]."""
    expansion = Expansion(question, box)

    def solve(timeline: Timeline) -> Array:
        return np.array(list(expansion.grids(timeline)))

    def agree(new: Array, old: Array) -> bool:
        allowed = atol / 2 if atol else AGREEMENT * new + 1e-308
        return bool((abs(new - old) <= np.maximum(allowed, 1e-11 * new)).all())

    # What is negative is so within the error that was just checked.
    return np.maximum(settled(expansion.timeline, solve, agree)[0], 0)


def log_probabilities(question: Question, case: Array, states: Array) -> Array:
    """[jet, query], for queries that each have a case of founders and a state."""
    expansion = Expansion(question, tuple((states.max(axis=0) + 1).tolist()))
    cases = [np.flatnonzero(case == index) for index in range(len(question.founders))]

    def solve(timeline: Timeline) -> Array:
        found = np.empty(len(states), complex if timeline.nudge else float)
        for queries, grid in zip(cases, expansion.grids(timeline), strict=True):
            found[queries] = grid[tuple(states[queries].T)]
        return found

    values, timeline = expansion.settled(solve, SMALLEST_LOGGED * AGREEMENT)
    jets = np.array([np.log(values), *(x / values for x in question.slopes(timeline, solve))])
    if (is_tiny := ~(values > SMALLEST_LOGGED)).any():
        jets[:, is_tiny], jets[0, is_tiny] = 0, LOG_ZERO
        expansion.scales = np.ones(states.shape[1])
        flow = expansion.flow(timeline)
        # Founders who are forgotten by a finite t0 have left a chance too small to compute.
        counts = question.founders if np.isfinite(question.job.t0) else question.remembered
        for index in np.unique(case[is_tiny]):
            queries = cases[index][is_tiny[cases[index]]]
            possible = is_within_support(started(flow, certain(counts[index])), states[queries])
            for query in queries[possible]:
                alone = replace(question, founders=question.founders[[index]])
                jets[:, query] = _far_in_a_tail(alone, states[query])
    return jets


def _far_in_a_tail(question: Question, state: Array) -> Array:
    """The jet of a probability that underflows, with z scaled until its terms do not."""
    expansion = Expansion(question, tuple((state + 1).tolist()), np.ones(len(state)))

    def whole(timeline: Timeline) -> Flow:
        return started(expansion.flow(timeline), certain(question.remembered[0]))

    def logarithm(tilt: Array, timeline: Timeline) -> Array:
        return tilted_logarithm(whole(timeline), tilt) - state @ np.log(expansion.scales)

    def agree(new: Array, old: Array) -> bool:
        return bool(abs(new - old) <= AGREEMENT * abs(new) or np.isnan([new, old]).all())

    timeline = expansion.timeline.halved()
    is_shortened = np.isfinite(question.job.t0) and question.horizon.gone
    for _ in range(MOST_RESCALINGS):
        flow = whole(timeline)
        if not is_shortened and not is_within_support(flow, state[None])[0]:
            return np.append(LOG_ZERO, np.zeros(len(question.job.wrt)))
        tilt, safe_share = saddle_of(flow)
        if np.isfinite(tilted_logarithm(flow, tilt)):
            solve = partial(logarithm, tilt)
            value, timeline = settled(expansion.timeline, solve, agree)
            if np.isfinite(value):
                return np.array([value, *question.slopes(timeline, solve)])
        expansion.scales = expansion.scales * np.exp(safe_share * tilt)
        if not np.isfinite(expansion.scales).all():
            break
    raise ValueError(
        f"The probability of the counts {state.tolist()} is below 1e-250, and too far into a tail "
        "for its logarithm to be found. Check the parameters against these counts."
    )
