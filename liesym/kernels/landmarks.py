"""The places where a rate's own formula says that it jumps, bends or peaks."""

from typing import NamedTuple

import numpy as np

from liesym.kernels.arrays import Array
from liesym.kernels.job import Formulas, Job, stack_formulas
from liesym.kernels.pieces import (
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
    """The zeros of functions of time, innermost first, found by bisection."""

    formulas: Formulas
    number: int

    def cut(self, job: Job, panels: Panels) -> Panels:
        for index in range(self.number):
            times = node_times(job, panels)
            above = self._above(index, times, job.values_at(panels.row[:, None]))
            panel, node = np.nonzero(above[:, 1:] != above[:, :-1])
            if len(panel):
                row, low, high = panels.row[panel], times[panel, node], times[panel, node + 1]
                values = job.values_at(row)
                for _ in range(56):
                    middle = (low + high) / 2
                    same = self._above(index, middle, values) == above[panel, node]
                    low, high = np.where(same, middle, low), np.where(same, high, middle)
                panels = cut_panels(job, panels, row, high)
        return panels

    def _above(self, index: int, times: Array, values: dict) -> Array:
        return np.broadcast_to(np.real(self.formulas(times, values)[index]) > 0, times.shape)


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
        before = stack_formulas(job.model._rates(start - margin, values), start.shape)
        step = (before - after) / (width * panel_rule().weights[0])
        return np.where(velocity != 0, velocity * step, 0)
