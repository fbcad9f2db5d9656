"""Jumps whose time depends on a parameter, which put delta functions in the rates' derivatives."""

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


class MovingSwitches(NamedTuple):
    """`formulas(t, values)` lists (time since the switch, {parameter: its velocity})."""

    formulas: Formulas
    # The places among the rates of the mean sizes of bursts.
    sizes: tuple[int, ...] = ()

    def impulse(self, job: Job, panels: Panels) -> Array:
        """The delta functions [parameter, rate, panel], as values at each panel's first node."""
        start, width = job.origin[panels.row] + panels.start, panels.end - panels.start
        switches, reach = self.formulas(start, job.values_at(panels.row)), COINCIDENCE * abs(start)
        since = stack_formulas([time for time, _ in switches], start.shape)
        # Of the panels that start close to a switch, just one also holds the time `reach` after it.
        here = (abs(since) <= reach) & (reach - since < width)
        result = np.zeros((len(job.wrt), len(job.model.names), len(start)))
        for index, name in enumerate(job.wrt):
            speeds = stack_formulas([moves.get(name, 0) for _, moves in switches], start.shape)
            speeds = np.where(here, speeds, 0)
            if len(at := np.flatnonzero(speeds.any(axis=0))):
                moved, nudge = job.select(panels.row[at]), NUDGE * (reach + COINCIDENCE * width)[at]
                near, far = (
                    _swept(moved, name, start[at], speeds[:, at], x) for x in (nudge, 2 * nudge)
                )
                if (abs(2 * near - far) > abs(far - near))[list(self.sizes)].any():
                    raise ValueError(f"A burst size jumps at a time that moves with {name!r}.")
                # Richardson's step removes what the rates change by between their jumps.
                result[index][:, at] = (2 * near - far) / (width[at] * panel_rule().weights[0])
        return result


def _swept(job: Job, name: str, time: Array, speeds: Array, nudge: Array) -> Array:
    """What the rates' integrals gain, for a unit of the parameter, where these switches pass.

    Switches that coincide part as the parameter grows, so the rates are read in each of the
    stretches between them. That gives every switch its own share of the jump.
    """
    step = nudge / abs(speeds).max(axis=0)
    edges = np.sort(np.vstack([speeds, np.zeros(len(time))]), axis=0)
    times = time + step * (edges[:-1] + edges[1:]) / 2
    before, after = (
        stack_formulas(job.model.rates(times, job.values | {name: value}), times.shape)
        for value in (job.values[name], job.values[name] + step)
    )
    lengths = np.diff(edges, axis=0)
    return np.where(lengths != 0, (after - before) * lengths, 0).sum(axis=1)
