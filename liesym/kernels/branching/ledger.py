"""What the passes over a timeline have cost, and which panels they did not resolve.

An error in the term of z^n matters to the probability of a state in proportion to r^n, where r is
that state's saddle point. So a panel is judged by the Legendre tails of its terms, weighted thus.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from liesym.kernels.branching.series import Box
from liesym.kernels.branching.timeline import Block
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.work import check_work

# At the end of a panel, the error of collocation is about the square of such a relative tail.
ROUGH_TAIL = 2e-6
# A panel with a tail above this is far from resolved, so it is split in four.
VERY_ROUGH_TAIL = 1e-2
# The saddle point is read from terms up to this far apart, which spans the gaps that litters leave.
SLOPE_REACH = 6
# It reaches one term further for every so many of the count.
COUNTS_PER_REACH = 16
# Smaller terms have lost digits to underflow.
UNRELIABLE = 1e-304
# A tail is measured against a size of at least exp of this, which is about 1e-300.
LOG_LEAST_SIZE = -690


class Ledger:
    """It allows the work of one answer for each jet."""

    def __init__(self, box: Box, jets: int) -> None:
        self.box, self.jets, self.work = box, jets, 0.0
        self.is_judged = self.marks_underflow = False
        self.notes: dict[Hashable, list[tuple[Array, Array]]] = {}

    def spend(self, work: float) -> None:
        self.work += work
        check_work(self.work / self.jets, (size - 1 for size in self.box))

    def open(self, is_judged: bool, marks_underflow: bool) -> None:
        """Begin a pass."""
        self.is_judged, self.marks_underflow = is_judged, marks_underflow
        self.notes = defaultdict(list) if is_judged else self.notes

    def note(self, series: Hashable, block: Block, terms: Array) -> None:
        """Keep the tail and the size [*extent, panel] of each term."""
        if self.is_judged:
            shape = (*terms.shape[:-1], block.panels)
            flat = terms.reshape(-1, len(block.rule.nodes))
            tails = abs(flat @ block.rule.tail) @ np.ones(2)
            sizes = abs(flat @ block.rule.running[-1]) + tails
            tails[sizes < UNRELIABLE] = 0
            self.notes[series].append((tails.reshape(shape), sizes.reshape(shape)))

    def pieces(self, tilt: Array, is_decay_kept: bool = False) -> Array:
        """Into how many to split each panel, for a state whose saddle point is exp(tilt).

        Terms that have decayed are measured against what they were, unless that decay is kept.
        """
        worst = np.zeros(1)
        for blocks in self.notes.values():
            logs = [np.array([_tilted_parts(x, tilt) for x in pair]) for pair in blocks]
            tails, sizes = np.concatenate(logs, axis=-1)
            sizes[1] = sizes[1] if is_decay_kept else np.maximum.accumulate(sizes[1])
            if tails.shape[1] >= len(worst):
                shares = np.exp(tails - np.maximum(sizes, LOG_LEAST_SIZE))
                worst = np.fmax(worst, shares.max(axis=0))
        return 1 + (worst > ROUGH_TAIL) + 2 * (worst > VERY_ROUGH_TAIL)


def _tilted_parts(terms: Array, tilt: Array) -> Array:
    """The logarithms [2, panel] of the constant term, and of the largest weighted other term."""
    logs = np.log(terms) + np.tensordot(tilt, np.indices(terms.shape[:-1]), 1)[..., None]
    logs = logs.reshape(-1, terms.shape[-1])
    return np.array([logs[0], logs[1:].max(axis=0, initial=-np.inf)])


def local_tilt(grid: Array, state: Array) -> Array:
    """Minus the slope of the logarithm of a grid at a state, along each axis."""
    tilt = np.zeros(len(state))
    for axis, count in enumerate(state):
        low = max(count - SLOPE_REACH - count // COUNTS_PER_REACH, 0)
        line = abs(grid[(*state[:axis], slice(low, max(count, 1) + 1), *state[axis + 1 :])])
        if len(used := np.flatnonzero(line > UNRELIABLE)) > 1:
            tilt[axis] = (np.log(line[used[0]]) - np.log(line[used[-1]])) / np.ptp(used)
    return np.nan_to_num(tilt)
