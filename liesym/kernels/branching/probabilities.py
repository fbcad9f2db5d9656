"""Probabilities as the coefficients of the generating function, with all their tails."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from math import prod

import numpy as np

from liesym.kernels.branching.compounding import composed
from liesym.kernels.branching.expansion import advance_series
from liesym.kernels.branching.ledger import Ledger, local_tilt
from liesym.kernels.branching.question import COMPLEX_STEP, Question
from liesym.kernels.branching.series import Box, Series, corner, series_products
from liesym.kernels.branching.stationary import stationary_grids
from liesym.kernels.branching.substitution import (
    Flow,
    certain,
    flow_distance,
    flowed,
    observed,
    started,
)
from liesym.kernels.branching.tails import is_within_support, saddle_of, tilted_logarithm
from liesym.kernels.branching.timeline import Timeline, settled
from liesym.kernels.core.arrays import TINY, Array
from liesym.kernels.core.jets import LOG_ZERO, log_jet
from liesym.kernels.core.validation import check_grid

# Two answers that differ by this, relatively, leave the finer one with a far smaller error.
AGREEMENT = 4e-9
# Two that differ by less than this differ only in how they underflowed.
UNDERFLOW_GAP = 1e-308
# Below this a probability, or its derivative, is too near underflow to have a logarithm.
SMALLEST_LOGGED = 1e-250
# Far in a tail, each round splits some panels or reaches about 200 powers of ten further.
MOST_TAIL_ROUNDS = 24
# The past is not lengthened for a probability with more zeros than this.
MOST_DIGITS = 1e7
# With an absolute error allowed, a relative one of this size is still put down to rounding.
ROUNDING = 1e-12
# Series seldom fill their box, so blocks are sized for one part in so many of it.
BOX_SHARE = 4
# A term of order n varies about sqrt(n) times as fast as the first, and needs panels to match.
FINENESS_PER_ROOT = 0.3


class Expansion:
    """The series of one question on a box, in the variables z / scales."""

    def __init__(self, question: Question, box: Box, scales: Array | None = None) -> None:
        check_grid(*box)
        self.question, self.box, self.scales = question, box, scales
        self.timeline = question.timeline(max(1, FINENESS_PER_ROOT * np.sqrt(sum(box))))
        self.ledger = Ledger(box, 1 + len(question.job.wrt))

    def flow(self, timeline: Timeline) -> Flow:
        """With the random starts, but not yet the founders."""
        box, variables, dtype = self.box, [], complex if timeline.nudge else float
        for axis, size in enumerate(box):
            terms = np.array([0, 1 if self.scales is None else self.scales[axis]], dtype)[:size]
            shape = [-1 if other == axis else 1 for other in range(len(box))]
            variables.append(Series(terms.reshape(shape), np.array(-1, dtype)))
        is_judged = timeline.nodes == self.timeline.nodes and not timeline.nudge
        self.ledger.open(is_judged, marks_underflow=self.scales is not None)
        flow = observed(timeline, self.question.job.t[0], self.question.names, variables, box)
        numbers = prod(box) * len(timeline.process.types) / BOX_SHARE
        flow = flowed(timeline, flow, partial(advance_series, box, self.ledger), numbers)
        return self.question.with_starts(timeline, flow)

    def grids(self, flow: Flow, cases: Array) -> Iterator[Array]:
        """One for each case of founders."""
        common = flow.series()
        for founders in cases:
            lines = (composed(law, flow.psi[kind], self.box) for kind, law in certain(founders))
            terms = series_products([common, *lines], self.box).terms
            grid = np.zeros(self.box, terms.dtype)
            grid[corner(terms.shape)] = terms
            yield grid

    def pieces(self, grid: Array, states: Array) -> Array:
        """Into how many to split each panel, for the sake of these states of a grid."""
        order = np.argsort(states.sum(axis=1))
        probes = states[order[np.unique([0, len(order) // 2, len(order) - 1])]]
        return np.max([self.ledger.pieces(local_tilt(grid, state)) for state in probes], axis=0)


def probability_grids(question: Question, box: Box, atol: float) -> Array:
    """[case, *box]."""
    if (found := stationary_grids(question, box)) is not None:
        return found[0][0] * np.exp(found[1])
    expansion, flows = Expansion(question, box), list[Flow]()

    @lru_cache(maxsize=2)
    def grids_of(number: int) -> Array:
        return np.array(list(expansion.grids(flows[number], question.remembered)))

    def solve(timeline: Timeline) -> int:
        flows.append(expansion.flow(timeline))
        return len(flows) - 1

    def differ(new: int, old: int) -> Array:
        values = grids_of(new)
        if atol:
            allowed = np.maximum(atol / 2, ROUNDING * values)
        else:
            allowed = AGREEMENT * values + UNDERFLOW_GAP
        return ~(abs(values - grids_of(old)) <= allowed)

    def agree(new: int, old: int) -> bool:
        founders = certain(question.remembered.max(axis=0))
        pair = (started(flows[number], founders) for number in (new, old))
        return bool(atol and flow_distance(*pair) <= atol / 2) or not differ(new, old).any()

    def pieces(new: int, old: int) -> Array:
        is_off = differ(new, old)
        case = is_off.reshape(len(is_off), -1).any(axis=1).argmax()
        states = np.argwhere(is_off[case])
        return expansion.pieces(grids_of(new)[case], states) if len(states) else np.ones(1)

    grids = grids_of(settled(expansion.timeline, solve, agree, pieces)[0])
    smallest = max(grids[grids > 0].min(initial=1), atol, TINY)
    if deeper := question.deeper(np.log(smallest)):
        return probability_grids(deeper, box, atol)
    # What is negative is so within the error that was just checked.
    return np.maximum(grids, 0)


def log_probabilities(question: Question, case: Array, states: Array) -> Array:
    """[jet, query], for queries that each have a case of founders and a state."""
    box = tuple((states.max(axis=0) + 1).tolist())
    if (scaled := stationary_grids(question, box)) is not None:
        found = scaled[0][:, case, states[:, 0]]
        if found[0].min() > SMALLEST_LOGGED:
            jets = log_jet(found)
            jets[0] += scaled[1][states[:, 0]]
            return jets
    expansion = Expansion(question, box)
    cases = [np.flatnonzero(case == index) for index in range(len(question.founders))]

    def solve(timeline: Timeline) -> tuple[Array, Flow]:
        found, flow = (
            np.empty(len(states), complex if timeline.nudge else float),
            expansion.flow(timeline),
        )
        for queries, grid in zip(cases, expansion.grids(flow, question.remembered), strict=True):
            found[queries] = grid[tuple(states[queries].T)]
        return found, flow

    def differ(new: tuple[Array, Flow], old: tuple[Array, Flow]) -> Array:
        return ~(abs(new[0] - old[0]) <= AGREEMENT * (new[0] + SMALLEST_LOGGED))

    def pieces(new: tuple[Array, Flow], old: tuple[Array, Flow]) -> Array:
        if not len(queries := np.flatnonzero(differ(new, old))):
            return np.ones(1)
        grid = next(expansion.grids(new[1], question.remembered[case[queries[-1:]]]))
        return expansion.pieces(grid, states[queries[case[queries] == case[queries[-1]]]])

    (values, flow), timeline = settled(
        expansion.timeline, solve, lambda *pair: not differ(*pair).any(), pieces
    )
    if deeper := question.deeper(np.log(max(values[values > 0].min(initial=1), SMALLEST_LOGGED))):
        return log_probabilities(deeper, case, states)
    slopes = question.slopes(timeline, lambda nudged: solve(nudged)[0])
    jets = np.array([np.log(values), *(slope / values for slope in slopes)])
    if (is_tiny := ~(values > SMALLEST_LOGGED)).any():
        jets[:, is_tiny], jets[0, is_tiny] = 0, LOG_ZERO
        expansion.scales = np.ones(len(box))
        flow = expansion.flow(timeline)
        # Founders who are forgotten by a finite t0 have left a chance too small to compute.
        counts = question.founders if np.isfinite(question.job.t0) else question.remembered
        for index in np.unique(case[is_tiny]):
            queries = cases[index][is_tiny[cases[index]]]
            alone = replace(question, founders=question.founders[[index]])
            queries = queries[
                is_within_support(started(flow, certain(counts[index])), states[queries])
            ]
            known, scales, lowest = list[Flow](), np.ones(len(box)), 0.0
            # The series for the furthest state usually serve the nearer ones too. Its past is long
            # enough for those that are likelier.
            for query in queries[np.argsort(-states[queries].sum(axis=1))]:
                jet = _from_known(known, states[query], scales) if known else None
                if jet is None or (alone.horizon.digits < np.inf and jet[0] < lowest):
                    jet, known, scales = _far_in_a_tail(alone, states[query], timeline)
                    lowest = jet[0]
                jets[:, query] = jet
    return jets


def _from_known(flows: list[Flow], state: Array, scales: Array) -> Array | None:
    """The jet of a state, from a coarser flow, a finer one and its nudges, if they reach it."""
    if (state >= flows[0].box).any():
        return None
    flows = [flow.cut(tuple((state + 1).tolist())) for flow in flows]
    tilt, _ = saddle_of(flows[1])
    old, new, *nudged = (tilted_logarithm(x, tilt) - state @ np.log(scales) for x in flows)
    is_settled = abs(new - old) <= AGREEMENT * abs(new)
    return np.array([new, *np.imag(nudged) / COMPLEX_STEP]) if is_settled else None


def _far_in_a_tail(
    question: Question, state: Array, known: Timeline | None
) -> tuple[Array, list[Flow], Array]:
    """The jet of a probability that underflows, with z scaled until its terms do not.

    The flows and the scales that gave it come too, for `_from_known`.
    """
    scales = np.ones(len(state))
    expansion = Expansion(question, tuple((state + 1).tolist()), scales)
    timeline = known if known and known.process == question.process else expansion.timeline

    def whole(timeline: Timeline) -> Flow:
        return started(expansion.flow(timeline), certain(question.remembered[0]))

    def logarithm(tilt: Array, timeline: Timeline) -> Array:
        return tilted_logarithm(whole(timeline), tilt) - state @ np.log(scales)

    def agree(new: Array, old: Array) -> bool:
        return bool(abs(new - old) <= AGREEMENT * abs(new) or np.isnan([new, old]).all())

    for _ in range(MOST_TAIL_ROUNDS):
        flow = whole(timeline)
        if not is_within_support(flow, state[None])[0]:
            if np.isfinite(question.job.t0) and question.horizon.gone:
                break
            return np.append(LOG_ZERO, np.zeros(len(question.job.wrt))), [], scales
        tilt, safe_share = saddle_of(flow)
        is_reached = np.isfinite(tilted_logarithm(flow, tilt))
        pieces = expansion.ledger.pieces(tilt * (is_reached or safe_share), is_decay_kept=True)
        if pieces.max() > 1:
            timeline = timeline.split(pieces)
            continue
        if is_reached:
            value, timeline = settled(timeline, partial(logarithm, tilt), agree)
            if np.isfinite(value) and (deeper := question.deeper(float(value))):
                if deeper.digits < MOST_DIGITS:
                    return _far_in_a_tail(deeper, state, None)
                break
            if np.isfinite(value):
                flows = list(map(whole, [timeline.coarser(), timeline, *question.nudged(timeline)]))
                slopes = (tilted_logarithm(x, tilt).imag / COMPLEX_STEP for x in flows[2:])
                return np.array([value, *slopes]), flows, scales
        scales *= np.exp(safe_share * tilt)
        if abs(safe_share * tilt) @ state < 1 or not np.isfinite(scales).all():
            break
    raise ValueError(
        f"The probability of the counts {state.tolist()} is below 1e-250, and too far into a tail "
        "for its logarithm to be found. Check the parameters against these counts."
    )
