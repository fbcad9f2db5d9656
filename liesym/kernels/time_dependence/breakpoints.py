"""The places where a rate's own formula says that it jumps, bends or peaks."""

from functools import cache
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job, stack_formulas
from liesym.kernels.quadrature.panels import (
    MAX_PANELS,
    Panels,
    TooManyPanelsError,
    counted_ranges,
    cut_panels,
    node_times,
    panel_rule,
    times_within,
)

# A dip below zero of less than this share of a function's size is rounding error.
SHALLOWEST_DIP = 1e-13
# Values with no more bits than this are what is left of a cancellation.
CANCELLED_BITS = 12
# Each closer look narrows a gap between nodes twentyfold at least.
MAX_CLOSER_LOOKS = 8
# A bracket is narrowed by this many bits in all, a few more than a floating-point number has.
BISECTED_BITS = 56
# With fewer brackets than this, a call of the formulas costs more than the points that it reads.
FEW_BRACKETS = 50


class Points(NamedTuple):
    """Single times."""

    formulas: Formulas

    def cut(self, job: Job, panels: Panels) -> Panels:
        times = stack_formulas(self.formulas(job.values), job.t.shape, complex).real
        row = np.tile(np.arange(len(job.t)), len(times))
        return cut_panels(panels, job.origin, row, times.ravel())


class Lattices(NamedTuple):
    """Evenly spaced times, as (offset, spacing)."""

    formulas: Formulas

    def cut(self, job: Job, panels: Panels) -> Panels:
        for pair in self.formulas(job.values):
            offset, spacing = stack_formulas(pair, job.t.shape, complex).real
            spacing = abs(spacing)
            first = np.ceil((job.origin + job.t0 - offset) / spacing)
            count = np.floor((job.origin + job.t - offset) / spacing) - first + 1
            row, step = counted_ranges(np.where(np.isfinite(count), count, 0))
            times = offset[row] + spacing[row] * (first[row] + step)
            panels = cut_panels(panels, job.origin, row, times)
        return panels


class SignChanges(NamedTuple):
    """The zeros of switching functions, innermost first.

    A gap between two nodes is looked at more closely unless the panel's interpolant shows that the
    function is monotone there, or stays clear of zero. So a threshold that is barely crossed is
    found, however briefly.
    """

    formulas: Formulas
    number: int

    def cut(self, job: Job, panels: Panels) -> Panels:
        values = None
        for index in range(self.number):
            if values is None:
                times = node_times(job, panels)
                values = self._read(job, panels.row, times)
            brackets = self._brackets(index, job, panels.row, times, values[index])
            if len(brackets.row):
                zeros = self._zeros(index, job, brackets)
                panels, values = cut_panels(panels, job.origin, brackets.row, zeros), None
        return panels

    def _read(self, job: Job, row: Array, times: Array) -> Array:
        found = self.formulas(times, job.values_at(row[:, None]))
        return stack_formulas([np.real(x) for x in found], times.shape)

    def _brackets(self, index: int, job: Job, row: Array, times: Array, values: Array) -> Panels:
        """Intervals in each of which the function changes sign once."""
        found, rounding = [], SHALLOWEST_DIP * np.median(abs(values), axis=1)
        for looks_left in reversed(range(MAX_CLOSER_LOOKS)):
            doubtful = _may_hide_zeros(values, rounding) & (looks_left > 0)
            if np.count_nonzero(doubtful) > MAX_PANELS:
                raise TooManyPanelsError
            panel, gap = np.nonzero(np.diff(values > 0) & ~doubtful)
            found.append((row[panel], times[panel, gap], times[panel, gap + 1]))
            panel, gap = np.nonzero(doubtful)
            if not len(panel):
                break
            row, rounding = row[panel], rounding[panel]
            start, end = times[panel, gap], times[panel, gap + 1]
            times = times_within(start, end, panel_rule().nodes)
            times[:, 0], times[:, -1] = start, end
            values = self._read(job, row, times)[index]
        return Panels(*map(np.concatenate, zip(*found, strict=True)))

    def _zeros(self, index: int, job: Job, brackets: Panels) -> Array:
        """Bisection, with many bits at a step where the brackets are few."""
        row, low, high = brackets
        bits, each = 7 if len(row) < FEW_BRACKETS else 2, np.arange(len(row))
        for _ in range(BISECTED_BITS // bits):
            times = np.linspace(low, high, 2**bits + 1, axis=1)
            above = self._read(job, row, times)[index] > 0
            first = (above[:, 1:] != above[:, :1]).argmax(axis=1)
            low, high = times[each, first], times[each, first + 1]
        return high


@cache
def _to_bulges() -> Array:
    """To twice the distance by which a parabola leaves its chord, at each end of each gap."""
    rule = panel_rule()
    curvature = rule.derivative @ rule.derivative
    return np.array([curvature[:, :-1], curvature[:, 1:]]) * np.diff(rule.nodes) ** 2 / 4


def _may_hide_zeros(values: Array, rounding: Array) -> Array:
    """For each gap between nodes, whether it may hold more zeros than its ends show."""
    # Where the series falls slowly, its error is many times its last terms. A quarter of them are
    # taken, since a few may be small by chance where a wave is too fast for the nodes.
    last_terms = values @ panel_rule().series[:, -values.shape[1] // 4 :]
    error = values.shape[1] / 2 * abs(last_terms).sum(axis=1, keepdims=True)
    bulge = abs(values @ _to_bulges()).max(axis=0) + error
    nearest = np.minimum(abs(values[:, :-1]), abs(values[:, 1:])) * ~np.diff(values > 0)
    doubtful = (nearest < bulge) & (abs(np.diff(values)) < 4 * bulge) & (bulge > rounding[:, None])
    if doubtful.any():
        # What is left where two equal numbers cancel has few digits, and no zeros to speak of.
        doubtful &= (np.frexp(values)[0] * 2**CANCELLED_BITS % 1).any(axis=1, keepdims=True)
    return doubtful
