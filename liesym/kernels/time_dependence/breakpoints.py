"""The places where a rate's own formula says that it jumps, bends or peaks."""

from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job, stack_formulas
from liesym.kernels.quadrature.panels import (
    Panels,
    counted_ranges,
    cut_panels,
    edge_margin,
    node_times,
    panel_rule,
)


class Points(NamedTuple):
    """Single times."""

    formulas: Formulas

    def cut(self, job: Job, panels: Panels) -> Panels:
        times = stack_formulas(self.formulas(job.values), job.t.shape, complex).real
        row = np.tile(np.arange(len(job.t)), len(times))
        return cut_panels(job, panels, row, times.ravel())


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
            panels = cut_panels(job, panels, row, offset[row] + spacing[row] * (first[row] + step))
        return panels


class SignChanges(NamedTuple):
    """The zeros of functions of time, innermost first, found by narrowing their brackets."""

    formulas: Formulas
    number: int

    def cut(self, job: Job, panels: Panels) -> Panels:
        signs = None
        for index in range(self.number):
            if signs is None:
                times = node_times(job, panels)
                signs = self._above(times, job.values_at(panels.row[:, None]))
            panel, node = np.nonzero(signs[index, :, 1:] != signs[index, :, :-1])
            if len(panel):
                row, low, high = panels.row[panel], times[panel, node], times[panel, node + 1]
                zeros = self._zeros(index, low, high, job.values_at(row[:, None]))
                panels, signs = cut_panels(job, panels, row, zeros), None
        return panels

    def _zeros(self, index: int, low: Array, high: Array, values: dict) -> Array:
        bits, each = 7 if len(low) < 50 else 2, np.arange(len(low))
        for _ in range(56 // bits):
            times = np.linspace(low, high, 2**bits + 1, axis=1)
            above = self._above(times, values)[index]
            first = (above[:, 1:] != above[:, :1]).argmax(axis=1)
            low, high = times[each, first], times[each, first + 1]
        return high

    def _above(self, times: Array, values: dict) -> Array:
        return stack_formulas(
            [np.real(x) > 0 for x in self.formulas(times, values)], times.shape, bool
        )


class MovingSwitches(NamedTuple):
    """Jumps whose time depends on parameters, as (rate, time since, {name: velocity})."""

    formulas: Formulas

    def impulse(self, job: Job, panels: Panels, after: Array) -> Array:
        """The delta function in the rates' derivatives, as a value at each panel's first node."""
        width = panels.end - panels.start
        start = job.origin[panels.row] + panels.start
        values, margin = job.values_at(panels.row), edge_margin(start, width)
        velocity = np.zeros((len(job.wrt), *after.shape))
        for rate, distance, speeds in self.formulas(start, values):
            here = (abs(distance) <= margin / 2) & (width > 0)
            for index, name in enumerate(job.wrt):
                velocity[index, rate] = np.where(here, speeds.get(name, 0), velocity[index, rate])
        before = stack_formulas(job.model.rates(start - margin, values), start.shape)
        step = (before - after) / (width * panel_rule().weights[0])
        return np.where(velocity != 0, velocity * step, 0)
