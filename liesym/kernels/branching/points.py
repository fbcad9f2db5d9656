"""The generating function at complex points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liesym.kernels.branching.newton import advance_points
from liesym.kernels.branching.question import Question
from liesym.kernels.branching.series import Series
from liesym.kernels.branching.substitution import Flow, certain, flowed, observed, started
from liesym.kernels.branching.timeline import BLOCK_NUMBERS, Timeline, refinements
from liesym.kernels.core.arrays import TINY, Array, chunks
from liesym.kernels.core.statements import Nudge

POINT_TOLERANCE = 1e-10
# psi - 1 and phi are added to numbers near 1, so they need no smaller absolute error than this.
FLOW_FLOOR = 1e-18
# A point of the unit circle may be rounded to this far outside it.
CIRCLE_ROUNDING = 1e-15
# Outside the unit disc psi can have a pole, which shows as a failure on so many sets of panels.
POLE_FAILURES = 7
# Points are taken this many at a time, so that their arrays stay in the cache.
POINTS_AT_ONCE = 2048
# The relative change that a central difference aims at, between rounding and curvature.
DIFFERENCE_CHANGE = 1e-5
# Its step is shortened if the change passes this. A value counts as at least this share of the
# largest, so that one near zero does not set the step.
LARGEST_DIFFERENCE_CHANGE = 100 * DIFFERENCE_CHANGE
LEAST_DIFFERENCED_SHARE = 1e-9

# From a timeline and the indices of some points, to values [:, point].
AtPoints = Callable[[Timeline, Array], Array]


def outside_disc(z: Array) -> Array:
    """For each point, whether some z is outside the unit disc by more than rounding."""
    return np.asarray((abs(z) > 1 + CIRCLE_ROUNDING).any(axis=0))


def _back_to_start(timeline: Timeline, flow: Flow) -> Flow:
    # Newton's method at complex points needs a start nearby, so it takes one panel at a time.
    return flowed(timeline, flow, advance_points, BLOCK_NUMBERS)


def _settled_points(question: Question, solve: AtPoints, is_outside: Array, floor: float) -> Array:
    """Jets [jet, :, point], right relatively or to `floor`. They are NaN past a pole."""
    found, first = list[Array](), question.timeline()
    for some in chunks(len(is_outside), 1, POINTS_AT_ONCE):
        points, last, jets = np.arange(len(is_outside))[some], None, None
        for number, timeline in enumerate(refinements(first)):
            values = solve(timeline, points)
            if last is None or jets is None:
                shape = (1 + len(question.job.wrt), *values.shape)
                last, jets = np.full(values.shape, np.nan), np.full(shape, np.nan, complex)
            is_done = (abs(values - last) <= POINT_TOLERANCE * abs(values) + floor).all(axis=0)
            if len(done := points[is_done]):
                own = values[:, is_done]
                slopes = [_difference(solve, timeline, done, own, x) for x in question.job.wrt]
                jets[..., done - some.start] = [own, *slopes]
            is_done |= is_outside[points] & (number >= POLE_FAILURES)
            points, last = points[~is_done], values[:, ~is_done]
            if not len(points):
                break
        found += [] if jets is None else [jets]
    return np.concatenate(found, axis=-1)


def _difference(solve: AtPoints, timeline: Timeline, points: Array, at: Array, name: str) -> Array:
    """A derivative, by a central difference on fixed panels."""
    step = DIFFERENCE_CHANGE * (abs(timeline.job.values[name]) or 1) / 10
    for _ in range(4):
        up, down = (solve(replace(timeline, nudge=Nudge(name, x)), points) for x in (step, -step))
        size = abs(at) + LEAST_DIFFERENCED_SHARE * abs(at).max() + TINY
        change = np.nanmax(abs(up - down) / size, initial=0)
        if change < LARGEST_DIFFERENCE_CHANGE:
            break
        step *= DIFFERENCE_CHANGE / min(change, 1)
    return (up - down) / (2 * step)


def generating_values(question: Question, z: Array, case: Array) -> Array:
    """G at the points z[quantity, point], each with its case of founders."""

    def solve(timeline: Timeline, points: Array) -> Array:
        variables = [Series(x, x - 1) for x in z[:, points]]
        flow = _back_to_start(
            timeline, observed(timeline, question.job.t[0], question.names, variables, ())
        )
        flow = started(
            question.with_starts(timeline, flow), certain(question.remembered[case[points]].T)
        )
        return np.exp(flow.phi)[None]

    return _settled_points(question, solve, outside_disc(z), TINY)[0, 0]


def backward_flow(question: Question, u: Array) -> Array:
    """Jets [jet, type and then phi, point] of psi - 1 and of phi, from z - 1 by type."""

    def solve(timeline: Timeline, points: Array) -> Array:
        psi = {
            kind: Series(1 + u[kind, points], u[kind, points]) for kind in timeline.process.types
        }
        flow = _back_to_start(timeline, Flow((), psi, np.zeros(len(points), complex)))
        result = np.zeros((len(u) + 1, len(points)), complex)
        for kind in flow.psi.keys() - question.horizon.gone:
            result[kind] = flow.psi[kind].u
        result[-1] = flow.phi
        return result

    return _settled_points(question, solve, outside_disc(1 + u), FLOW_FLOOR)
