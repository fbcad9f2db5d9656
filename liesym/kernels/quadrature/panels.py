"""Cutting intervals into panels, and the Clenshaw-Curtis rule on a panel."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from liesym.kernels.core.arrays import Array, ragged_ranges
from liesym.kernels.core.batch import Job, Panels

MAX_PANELS = 2**17
# The degree of the interpolant on a panel. The even grid on which its lowest point is sought has
# sixteen points for each gap between nodes.
RULE_DEGREE = 32
DENSE_POINTS = 16 * RULE_DEGREE + 1
# Times closer than this share of their size may be one time, rounded in two ways.
TIME_ROUNDING = 2e-15
# Rates are read up to this share of a panel's width inside it, which keeps off a pole at t = 0.
EDGE_SHARE = 1e-13
# Closer to such a pole than this, the rates would overflow.
NARROWEST_PANEL = 1e-270


class TooManyPanelsError(ValueError):
    def __str__(self) -> str:
        return (
            f"The tolerance is not met within {MAX_PANELS:,} panels: the rates switch or vary too "
            "often, or are too large, for so long an interval. Ask for a shorter one."
        )


class Rule(NamedTuple):
    """Chebyshev-Lobatto nodes on [0, 1], with matrices that act on the values there."""

    nodes: Array
    weights: Array
    series: Array  # to the Chebyshev coefficients
    running: Array  # to the integral from 0 up to each node
    derivative: Array  # to the derivative at each node
    tail: Array  # to the last Chebyshev coefficients, which bound the error
    dense: Array  # to the interpolant on a fine, even grid

    def interpolation(self, fractions: Array) -> Array:
        """The matrix to the interpolant at these points of [0, 1]."""
        return self.series @ chebyshev.chebvander(2 * fractions - 1, len(self.nodes) - 1).T


@cache
def panel_rule() -> Rule:
    points = -np.cos(np.linspace(0, np.pi, RULE_DEGREE + 1))
    series = np.linalg.inv(chebyshev.chebvander(points, RULE_DEGREE))
    running = chebyshev.chebval(points, chebyshev.chebint(series, lbnd=-1)) / 2
    running[:, 0] = 0
    return Rule(
        nodes=(points + 1) / 2,
        weights=running[:, -1].copy(),
        series=series.T.copy(),
        running=running,
        derivative=2 * chebyshev.chebval(points, chebyshev.chebder(series)),
        tail=series[-3:].T.copy(),
        dense=chebyshev.chebval(np.linspace(-1, 1, DENSE_POINTS), series),
    )


def halves_of(panels: Panels) -> Panels:
    both = Panels(*(field.repeat(2) for field in panels))
    both.end[::2] = both.start[1::2] = (panels.start + panels.end) / 2
    return both


def edge_margin(edge: Array, width: Array) -> Array:
    """How far inside a panel its rates are read, to be on the right side of a jump at the edge."""
    # A vast panel must not hide a transient at its edge.
    reach = np.minimum(width, 1 + abs(edge))
    return np.minimum(TIME_ROUNDING * abs(edge) + EDGE_SHARE * reach, width / 2)


def times_within(start: Array, end: Array, fractions: Array) -> Array:
    """The times at these fractions of each interval, kept off its edges; one interval a row."""
    width = end - start
    times = start[:, None] + width[:, None] * fractions
    first, last = start + edge_margin(start, width), end - edge_margin(end, width)
    return np.minimum(np.maximum(times, first[:, None]), last[:, None])


def node_times(job: Job, panels: Panels) -> Array:
    """The times at which rates are read, one panel a row."""
    origin = job.origin[panels.row]
    return times_within(origin + panels.start, origin + panels.end, panel_rule().nodes)


def _row_ends(panels: Panels) -> tuple[Array, Array]:
    is_last = np.append(panels.row[1:] != panels.row[:-1], True)
    return panels.start[np.append(True, is_last[:-1])], panels.end[is_last]


def cut_panels(panels: Panels, origin: Array, row: Array, times: Array) -> Panels:
    """Add edges at `times`, leaving out those that rounding cannot tell from a neighbour."""
    first, last = _row_ends(panels)
    local, blur = times - origin[row], TIME_ROUNDING * abs(times)
    inside = (local > first[row] + blur) & (local < last[row] - blur)
    if not inside.any():
        return panels
    row = np.concatenate([panels.row, row[inside]])
    start = np.concatenate([panels.start, local[inside]])
    order = np.lexsort((start, row))
    row, start = row[order], start[order]
    apart = np.diff(start) > TIME_ROUNDING * abs(start + origin[row])[1:]
    keep = np.concatenate([[True], apart | (row[1:] != row[:-1])])
    row, start = row[keep], start[keep]
    end = last[row]
    end[:-1] = np.where(row[1:] == row[:-1], start[1:], end[:-1])
    return Panels(row, start, end)


def counted_ranges(counts: Array) -> tuple[Array, Array]:
    if counts.sum() > MAX_PANELS:
        raise TooManyPanelsError
    return ragged_ranges(counts.astype(np.int64))


def cut_at_knots(
    panels: Panels, origin: Array, knots: Array, offset: float = 0, scale: float = 1
) -> Panels:
    """Add edges where offset + scale t is one of the sorted knots; both may be arrays by row."""
    if not len(knots):
        return panels
    low, high = np.sort(np.searchsorted(knots, offset + scale * (origin + _row_ends(panels))), 0)
    row, step = counted_ranges(high - low)
    offsets, scales = (x[row] if np.ndim(x) else x for x in map(np.asarray, (offset, scale)))
    return cut_panels(panels, origin, row, (knots[low[row] + step] - offsets) / scales)


def first_panels(job: Job) -> Panels:
    """Each interval, cut wherever its rates are known to jump, bend or peak."""
    panels = cut_at_knots(Panels(np.arange(len(job.t)), job.t0, job.t), job.origin, job.breakpoints)
    if job.model.functions:
        panels = job.model.functions.cut(job, panels)
    for cutter in job.model.cutters:
        panels = cutter.cut(job, panels)
    return panels
