"""Jumps whose time depends on a parameter, which put delta functions in the rates' derivatives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job, stack_formulas
from liesym.kernels.quadrature.panels import Panels, panel_rule

# Switches closer than this share of their time coincide. It allows for the rounding of a zero
# that a function crosses slowly.
COINCIDENCE = 1e-12
# How many times further than that a switch is moved, to see what it does to the rates.
NUDGE = 32
# A smaller relative change over that distance is no jump.
FAINTEST_JUMP = 1e-6


class Sweep(NamedTuple):
    """What a parameter does to the rates by moving the switches at the starts of some panels.

    The derivative of the integral of any function of the rates gains the sum of
    length (function(after) - function(before)) over the stretches.
    """

    parameter: int
    panel: Array
    length: Array  # [stretch, panel]
    before: Array  # [rate, stretch, panel]
    after: Array


class MovingSwitches(NamedTuple):
    """`formulas(t, values)` lists (time since the switch, {parameter: its velocity})."""

    formulas: Formulas
    # The places among the rates of the mean sizes of bursts.
    sizes: tuple[int, ...] = ()

    def impulse(self, job: Job, panels: Panels) -> Array:
        """The delta functions [parameter, rate, panel], as values at each panel's first node.

        No law is linear in a burst's size, so its jump is NaN here, and needs `sweeps`.
        """
        result = np.zeros((len(job.wrt), len(job.model.names), len(panels.row)))
        for parameter, panel, length, before, after in self.sweeps(job, panels):
            gain, sizes = ((after - before) * length).sum(axis=1), list(self.sizes)
            jumps = abs(after - before)[sizes] > FAINTEST_JUMP * abs(before[sizes])
            gain[sizes] = np.where(jumps.any(axis=1), np.nan, gain[sizes])
            result[parameter][:, panel] = gain
        return np.where(result, result / (panels.end - panels.start) / panel_rule().weights[0], 0)

    def sweeps(self, job: Job, panels: Panels) -> Iterator[Sweep]:
        """Switches that coincide part as a parameter grows, and each gets its share of the jump."""
        start, width = job.origin[panels.row] + panels.start, panels.end - panels.start
        switches, reach = self.formulas(start, job.values_at(panels.row)), COINCIDENCE * abs(start)
        since = stack_formulas([time for time, _ in switches], start.shape)
        # Of the panels that start close to a switch, just one also holds the time `reach` after it.
        here = (abs(since) <= reach) & (reach - since < width)
        for parameter, name in enumerate(job.wrt):
            speeds = stack_formulas([moves.get(name, 0) for _, moves in switches], start.shape)
            speeds = np.where(here, speeds, 0)
            if not len(at := np.flatnonzero(speeds.any(axis=0))):
                continue
            edges = np.sort(np.vstack([speeds[:, at], np.zeros(len(at))]), axis=0)
            step = NUDGE * (reach + COINCIDENCE * width)[at] / abs(edges).max(axis=0)
            # Richardson's pair of steps removes what the rates change by between their jumps.
            lengths = np.diff(edges, axis=0)
            lengths, steps = np.vstack([2 * lengths, -lengths]), np.outer([1, 2], step)
            steps = steps.repeat(len(switches), axis=0)
            times = start[at] + steps * np.tile(edges[:-1] + edges[1:], (2, 1)) / 2
            values = job.values_at(panels.row[at])
            rates = (
                stack_formulas(job.model.rates(times, values | {name: value}), times.shape)
                for value in (values[name], values[name] + steps)
            )
            yield Sweep(parameter, at, lengths, *(np.where(lengths, x, 0) for x in rates))
