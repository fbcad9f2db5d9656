"""Cutting intervals into panels, and the nodes of a panel."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from liesym.kernels.core.arrays import Array, ragged_ranges
from liesym.kernels.core.batch import Job

MAX_PANELS = 2**17


class TooManyPanelsError(ValueError):
    def __str__(self) -> str:
        return (
            f"The tolerance is not met within {MAX_PANELS:,} panels: the rates switch or vary too "
            "often, or are too large, for so long an interval. Ask for a shorter one."
        )


class Panels(NamedTuple):
    """Subintervals of a job's rows, sorted by row and then by time."""

    row: Array
    start: Array
    end: Array

    def take(self, which: Any) -> "Panels":
        return Panels(self.row[which], self.start[which], self.end[which])


class Rule(NamedTuple):
    """Chebyshev-Lobatto nodes on [0, 1], with matrices that act on the values there."""

    nodes: Array
    weights: Array
    running: Array  # to the integral from 0 up to each node
    tail: Array  # to the last Chebyshev coefficients, which bound the error
    dense: Array  # to the interpolant on a fine, even grid


@cache
def panel_rule() -> Rule:
    degree = 32
    points = -np.cos(np.linspace(0, np.pi, degree + 1))
    to_series = np.linalg.inv(chebyshev.chebvander(points, degree))
    running = chebyshev.chebval(points, chebyshev.chebint(to_series, lbnd=-1)) / 2
    running[:, 0] = 0
    dense = chebyshev.chebval(np.linspace(-1, 1, 513), to_series)
    return Rule((points + 1) / 2, running[:, -1].copy(), running, to_series[-3:].T.copy(), dense)


def edge_margin(edge: Array, width: Array) -> Array:
    """How far inside a panel its rates are read, to be on the right side of a jump at the edge."""
    return np.minimum(2e-15 * abs(edge) + 1e-13 * width, width / 2)


def node_times(job: Job, panels: Panels) -> Array:
    """The times at which rates are read, one panel a row."""
    width, origin = panels.end - panels.start, job.origin[panels.row]
    start, end = origin + panels.start, origin + panels.end
    times = start[:, None] + width[:, None] * panel_rule().nodes
    first, last = start + edge_margin(start, width), end - edge_margin(end, width)
    return np.minimum(np.maximum(times, first[:, None]), last[:, None])


def cut_panels(job: Job, panels: Panels, row: Array, times: Array) -> Panels:
    """Add edges at `times`, leaving out those that rounding cannot tell from a neighbour."""
    local = times - job.origin[row]
    blur = 2e-15 * abs(times)
    inside = (local > job.t0[row] + blur) & (local < job.t[row] - blur)
    if not inside.any():
        return panels
    row = np.concatenate([panels.row, row[inside]])
    start = np.concatenate([panels.start, local[inside]])
    order = np.lexsort((start, row))
    row, start = row[order], start[order]
    apart = np.diff(start) > 2e-15 * abs(start + job.origin[row])[1:]
    keep = np.concatenate([[True], apart | (row[1:] != row[:-1])])
    row, start = row[keep], start[keep]
    end = job.t[row]
    end[:-1] = np.where(row[1:] == row[:-1], start[1:], end[:-1])
    return Panels(row, start, end)


def counted_ranges(counts: Array) -> tuple[Array, Array]:
    if counts.sum() > MAX_PANELS:
        raise TooManyPanelsError
    return ragged_ranges(counts.astype(np.int64))


def first_panels(job: Job) -> Panels:
    """Each interval, cut wherever its rates are known to jump, bend or peak."""
    panels = Panels(np.arange(len(job.t)), job.t0, job.t)
    if len(job.breakpoints):
        low = np.searchsorted(job.breakpoints, job.origin + job.t0)
        row, step = counted_ranges(np.searchsorted(job.breakpoints, job.origin + job.t) - low)
        panels = cut_panels(job, panels, row, job.breakpoints[low[row] + step])
    for cutter in job.model.cutters:
        panels = cutter.cut(job, panels)
    return panels
