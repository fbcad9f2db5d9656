"""Panel data: the state of one individual, seen now and then.

An exact time of entry contributes the density sum_s P(s just before t) q(s -> entered, t), as in
Jackson's msm. A rule that sums species stands for a state that is known only to be one of them.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from liesym.inference.errors import DataError
from liesym.inference.occasions import Occasions
from liesym.inference.process import Process
from liesym.inference.setting import Setting
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.jets import LOG_ZERO, log_jet, log_sum_runs
from liesym.models.source import suggestion

# A rate of zero can have a derivative that is not. This floor lets a logarithm carry it.
_RATE_FLOOR = 1e-150


class Panel:
    """The forward recursion over the few states that each occasion leaves open."""

    def __init__(
        self, occasions: Occasions, process: Process, exact: Sequence[str], from_first: bool
    ) -> None:
        _check_model(process, exact)
        self.occasions, size = occasions, len(process.species)
        (codes,) = occasions.records.counts.values()
        self.members = _members(occasions, process, codes)
        owner, rows = occasions.rows_of(np.arange(len(occasions)))
        is_exact = np.isin(codes[rows], [process.species.index(name) for name in exact])
        entered = np.full(len(occasions), -1)
        entered[owner[is_exact]] = codes[rows[is_exact]]
        # Nobody enters a state at the start, or enters the state that they were last seen in.
        entered[occasions.is_first | (entered == np.roll(entered, 1))] = -1
        entered[occasions.since == -np.inf] = -1
        is_look = codes[rows] != entered[owner]
        self.entered, self.rates = entered, _entry_rates(process, exact)
        # The states that are open as the occasion's time is reached, and after any entry.
        self.reached = np.ones((len(occasions), size), bool)
        np.logical_and.at(self.reached, owner[is_look], self.members[codes[rows[is_look]]])
        for index in set(entered.tolist()) - {-1}:
            self.reached[entered == index] &= [(s, index) in self.rates for s in range(size)]
        if not from_first:
            self.reached[occasions.is_first] &= _first_state(process)
        self.left = np.where(entered[:, None] < 0, self.reached, self.members[entered])
        is_unsure = self.left.sum(axis=1) > 1
        if (is_vague := is_unsure & occasions.is_first).any():
            raise DataError(
                f"A subject must begin in one state, but {occasions.describe(is_vague.argmax())} "
                "leaves several open. Drop that row."
            )
        index = np.arange(len(occasions))
        # How many unsure occasions in a row come just before each.
        self.depth = index - np.maximum.accumulate(index * ~np.roll(is_unsure, 1))
        self.depth[occasions.is_first] = -1

    def __call__(self, setting: Setting) -> Array:
        occasions, size = self.occasions, self.reached.shape[1]
        occasions.check_possible(
            np.where(self.reached.any(axis=1), 0, LOG_ZERO), np.arange(len(occasions))
        )
        # The jets of each state's probability, given the subject's rows so far.
        filtered = np.zeros((setting.jets, *self.left.shape))
        filtered[0] = LOG_ZERO * ~self.left
        total, is_interval = np.zeros(setting.jets), ~occasions.is_first
        if not is_interval.any():
            return total
        is_open = np.roll(self.left, 1, axis=0)[:, :, None] & self.reached[:, None, :]
        owner, source, target = np.nonzero(is_open & is_interval[:, None, None])
        steps = self._steps(setting, owner, source, target)
        for depth in range(self.depth.max() + 1):
            which, now = np.flatnonzero(self.depth == depth), self.depth[owner] == depth
            if not len(which):
                continue
            terms = steps[:, now] + filtered[:, owner[now] - 1, source[now]]
            place = np.searchsorted(which, owner[now])
            found = log_sum_runs(terms, place)
            occasions.check_possible(found[0], which)
            total += found.sum(axis=1)
            unsure = np.flatnonzero((self.left[which].sum(axis=1) > 1)[place])
            if len(unsure):
                cells = place[unsure] * size + target[now][unsure]
                cells, label = np.unique(cells, return_inverse=True)
                order = np.argsort(label, kind="stable")
                shares = log_sum_runs(terms[:, unsure[order]], label[order])
                filtered[:, which[cells // size], cells % size] = shares - found[:, cells // size]
        return total

    def _steps(self, setting: Setting, owner: Array, source: Array, target: Array) -> Array:
        """Jets of log P(source -> target) over each interval, with the rate of any entry."""
        occasions, species = self.occasions, range(self.reached.shape[1])
        rows, since, time = occasions.held[owner], occasions.since[owner], occasions.time[owner]
        one = np.eye(len(species), dtype=np.int64)
        steps = np.empty((setting.jets, len(owner)))
        for own in filter(np.any, (since == -np.inf, since > -np.inf)):
            initial, state = (setting.named(species, one[x[own]]) for x in (source, target))
            steps[:, own] = setting.log_probabilities(
                rows[own], since[own], time[own], initial, state
            )
        for (before, after), rate in self.rates.items():
            if (own := (target == before) & (self.entered[owner] == after)).any():
                jets = setting.formula(rate, rows[own], time[own])
                jets[0, (jets[0] <= 0)] = _RATE_FLOOR * bool(setting.wrt)
                steps[:, own] += log_jet(jets)
        return steps


def _check_model(process: Process, exact: Sequence[str]) -> None:
    channels = process.population.channels
    adds = any(change.added for event in process.events for change in event.changes)
    if (
        adds
        or process.population.vacancies
        or any(x.source is None or x.multiplies for x in channels)
    ):
        raise DataError(
            "With state=, each subject is one individual, so the model may only move it between "
            "species. It has births or arrivals: remove them, or give columns of counts."
        )
    for name in exact:
        if name not in process.species:
            raise DataError(
                f"exact= names {name!r}, which is no species.{suggestion(name, process.species)} "
                f"The species are {', '.join(process.species)}."
            )


def _members(occasions: Occasions, process: Process, codes: Array) -> Array:
    """Which species [code, species] each state stands for. A blank, which is last, allows all."""
    members = np.ones((len(process.quantities) + 1, len(process.species)), bool)
    for code, quantity in enumerate(process.quantities.values()):
        members[code] = [name in dict(quantity.each) for name in process.species]
        if quantity.is_random and code in codes:
            raise DataError(
                f"The state in {occasions.records.describe((codes == code).argmax())} is a random "
                "observation. A state must be a species, or a rule that sums species."
            )
    return members


def _entry_rates(process: Process, exact: Sequence[str]) -> dict[tuple[int, int], sp.Expr]:
    rates: dict[tuple[int, int], sp.Expr] = {}
    for channel in process.population.channels:
        for target in channel.made - {channel.source}:
            if process.species[target] in exact and channel.source is not None:
                rates[channel.source, target] = (
                    rates.get((channel.source, target), 0) + channel.rate
                )
    return rates


def _first_state(process: Process) -> Array:
    counts = [
        laws[0].mean if len(laws) == 1 and laws[0].name == "fixed" else sp.nan
        for laws in (process.starts[name] for name in process.species)
    ]
    if sum(counts) != 1:
        raise DataError(
            "With state=, the model must start with one individual, as in "
            f'{process.species[0]} = 1. To begin at each subject\'s first row, give t0="first".'
        )
    return np.array([count == 1 for count in counts])
