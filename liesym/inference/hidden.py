"""Paths with a hidden state: the choice between one shared grid and Fourier transforms."""

from math import prod

import numpy as np

from liesym.inference.errors import LimitError
from liesym.inference.evidence import Chains
from liesym.inference.fourier import through_transforms
from liesym.inference.grid import on_grid
from liesym.inference.occasions import distinct
from liesym.inference.process import Process
from liesym.inference.setting import Setting
from liesym.kernels.core.arrays import Array

# Work is counted in transition probabilities of a small grid. The transforms cost so much for each
# occasion, and for each distinct interval, whose backward equations they solve several times.
_COST_OF_OCCASION, _COST_OF_INTERVAL = 200, 25_000
# Past so many states, one transition probability takes a time in proportion to them.
_SMALL_GRID = 40
# Only single arrivals, births and deaths of one species have a short sum for it.
_COST_WITHOUT_FORMULA = 30
# The work that a grid is worth if the transforms have failed.
_LAST_RESORT = 4e6
# Numbers in one array over the states and the occasions, or over the transitions.
_MAX_NUMBERS = 1e7


class Hidden:
    """The part of a likelihood that comes from chains of hidden states."""

    def __init__(self, chains: Chains) -> None:
        self.chains = chains
        # The grid that sufficed last time is tried first. It is checked anew each time.
        self._shape = (1,) * len(chains.species)

    def __call__(self, setting: Setting) -> Array:
        occasions = self.chains.occasions
        laws = occasions.laws(setting.is_autonomous)
        intervals = len(distinct(occasions.depth, laws)[0]) - 1
        cost = _COST_OF_OCCASION * len(occasions) + _COST_OF_INTERVAL * intervals
        if (jets := self._on_grids(setting, cost)) is not None:
            return jets
        try:
            return through_transforms(setting, self.chains)
        except LimitError:
            # A grid is slower, but it holds a law with several peaks, and shows impossibility.
            if (jets := self._on_grids(setting, max(cost, _LAST_RESORT))) is None:
                raise
            return jets

    def _on_grids(self, setting: Setting, most_work: float) -> Array | None:
        """None if the grid that is needed takes more than this work."""
        chains, occasions = self.chains, self.chains.occasions
        laws = np.count_nonzero(
            np.bincount(occasions.laws(setting.is_autonomous)[~occasions.is_first])
        )
        firsts = np.flatnonzero(occasions.is_first)
        _, starts, spread = chains.start_cumulants(setting, firsts, 0.0 * chains.given[firsts])
        is_one_step = occasions.depth.max() == 1 and not spread.any()
        counts = np.minimum(np.maximum(starts.max(axis=0), chains.largest_count), _MAX_NUMBERS)
        least = [int(1.06 * count) + 4 for count in counts]
        shape, has_shrunk = tuple(map(max, least, self._shape)), False
        each = 1 if _has_formula(setting.process, chains) else _COST_WITHOUT_FORMULA
        while True:
            entries, numbers = int(laws) * prod(shape) ** 2, len(occasions) * prod(shape)
            work = each * entries * max(1, prod(shape) / _SMALL_GRID)
            if is_one_step and len(shape) == 1:
                work = int(laws) * len(np.unique(starts)) * shape[0]
            if work > most_work or max(entries, numbers) > _MAX_NUMBERS:
                return None
            try:
                jets, better = on_grid(setting, chains, shape)
            except LimitError:
                return None
            better = tuple(map(max, better, least))
            # One try at a smaller grid makes this value the very one that the next call gives.
            if jets is not None and (better == shape or has_shrunk):
                self._shape = shape
                return jets
            shape, has_shrunk = better, has_shrunk or jets is not None


def _has_formula(process: Process, chains: Chains) -> bool:
    own, *others = chains.species
    return not (others or process.events) and all(
        channel.offspring[own] <= 1 + (channel.source == own) and not channel.batches
        for channel in process.population.channels
        if own in channel.made
    )
