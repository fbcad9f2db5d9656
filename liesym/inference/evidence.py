"""What the counts of an occasion, and the law of a start, say of each hidden state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liesym.inference.draws import Draw, Sum, draws_of, log_choose
from liesym.inference.occasions import Occasions
from liesym.inference.setting import Setting
from liesym.kernels.core.arrays import Array, run_starts
from liesym.kernels.core.jets import LOG_ZERO


@dataclass(frozen=True)
class Chains:
    """Independent runs of occasions. Each begins at a subject's start, or at a known state."""

    occasions: Occasions
    species: Sequence[int]
    """Those that make up the state."""
    given: Array
    """The counts [occasion, species] that a chain begins with, and -1 where they are drawn."""

    def take(self, which: Array) -> "Chains":
        return Chains(self.occasions.take(which), self.species, self.given[which])

    @cached_property
    def largest_count(self) -> int:
        rows = self.occasions.rows_of(np.arange(len(self.occasions)))[1]
        seen = [column[rows].max(initial=0) for column in self.occasions.records.counts.values()]
        return int(max(self.given.max(), *seen))

    def observations(self, setting: Setting, quantity: str, rows: Array) -> list[Draw]:
        """The draws that add up to a quantity in these rows."""
        process, t = setting.process, self.occasions.records.time[rows]
        own = process.quantities[quantity]
        sources = [(process.species.index(name), law) for name, law in own.each]
        laws = [
            (source, law.name, setting.arguments(law, rows, t))
            for source, law in (*sources, *((None, law) for law in own.extra))
        ]
        return draws_of(laws, self.species, setting.jets, len(rows))

    def start(self, setting: Setting, axis: int, which: Array) -> list[Draw]:
        """The draws that add up to one count at these first occasions."""
        process, occasions = setting.process, self.occasions
        # A process that has run for ever keeps only counts that do not depend on when it began.
        rows, t = occasions.held[which], np.nan_to_num(occasions.time[which], neginf=0)
        laws = process.starts[process.species[self.species[axis]]]
        found = [(None, law.name, setting.arguments(law, rows, t)) for law in laws]
        return draws_of(found, self.species, setting.jets, len(rows))

    def start_cumulants(self, setting: Setting, which: Array, tilts: Array) -> Array:
        """log E exp(tilt N) and two derivatives [order, occasion, species], for first occasions."""
        given = self.given[which]
        found = np.array([given * tilts, given, 0 * tilts])
        for axis, is_drawn in enumerate(given.T < 0):
            if is_drawn.any():
                draws = self.start(setting, axis, which[is_drawn])
                own = sum(draw.cumulants(tilts[is_drawn, axis]) for draw in draws)
                found[:, is_drawn, axis] = np.asarray(own)[..., -1]
        return found


class Evidence:
    """The log-probabilities [occasion, state] of the counts, and at a start of the state too.

    ``which`` picks the occasions. ``states`` has the axes [occasion or 1, state, species].
    """

    def __init__(self, setting: Setting, chains: Chains, which: Array, states: Array) -> None:
        occasions, self._jets = chains.occasions, setting.jets
        self.logs = np.zeros((len(which), states.shape[1]))
        self._terms: list[tuple[Array | slice, Sum | _Census]] = []
        owner, rows = occasions.rows_of(which)
        for name, column in occasions.records.counts.items():
            if (is_seen := column[rows] >= 0).any():
                draws = chains.observations(setting, name, rows[is_seen])
                self._add(owner[is_seen], draws, column[rows[is_seen], None], states)
        firsts = np.flatnonzero(occasions.is_first[which])
        for axis, given in enumerate(chains.given[which[firsts]].T):
            known, drawn = firsts[given >= 0], firsts[given < 0]
            self.logs[known] += LOG_ZERO * (
                _at(states, known)[..., axis] != given[given >= 0, None]
            )
            if len(drawn):
                draws = chains.start(setting, axis, which[drawn])
                self._add(drawn, draws, _at(states, drawn)[..., axis], states)
        if setting.process.population.vacancies:
            self.logs += LOG_ZERO * ~setting.has_room(occasions.held[which], chains.species, states)

    def _add(self, owner: Array, draws: list[Draw], counts: Array, states: Array) -> None:
        """Add a term for each row, to the occasion that the sorted ``owner`` names."""
        starts = run_starts(owner)
        term: Sum | _Census
        if _Census.suits(draws, counts, states):
            term = _Census(draws[0], counts[:, 0], states, owner, len(self.logs))
            self.logs = term.logs + self.logs if self._terms else term.logs
            self._terms.append((slice(None), term))
        else:
            term = Sum(draws, counts, _at(states, owner))
            is_each = len(starts) == len(owner)
            self.logs[owner[starts]] += term.logs if is_each else np.add.reduceat(term.logs, starts)
            self._terms.append((owner, term))

    def gradient(self, posterior: Array) -> Array:
        """The derivatives of the logarithms, summed with these weights [occasion, state]."""
        if self._jets == 1:
            return np.empty(0)
        parts = (term.gradient(posterior[owner]) for owner, term in self._terms)
        return sum(parts, np.zeros(self._jets - 1))


def _at(states: Array, owner: Array) -> Array:
    return states if len(states) == 1 else states[owner]


class _Census:
    """Binomial counts on shared states, summed over the visits of each occasion.

    The logarithm is log C(n, y) + n log(1 - p) + y logit p. Each term is a product of something
    of the row and something of the state, so no array has an entry for each row and state.
    """

    @staticmethod
    def suits(draws: list[Draw], counts: Array, states: Array) -> bool:
        (draw, *others), is_shared = draws, len(states) == counts.shape[1] == 1
        if others or draw.kind != "binomial" or not is_shared or counts.max() > len(counts):
            return False
        chance, weights = draw.second[0], draw.weights[0]
        return bool(chance.min() > 0 and chance.max() < 1 and (weights == weights[0]).all())

    def __init__(self, draw: Draw, counts: Array, states: Array, owner: Array, size: int) -> None:
        self._draw, self._counts, self._owner = draw, counts, owner
        self._totals = draw.take(np.zeros(1, int)).first(states) + 0 * states[..., 0]
        values, chance = np.arange(counts.max() + 1)[:, None], draw.second[0]
        ways = np.where(values <= self._totals, log_choose(self._totals, values), LOG_ZERO)
        by_state = np.concatenate([ways, self._totals, np.ones(self._totals.shape)])
        by_occasion = np.bincount(counts * size + owner, minlength=len(by_state) * size)
        by_occasion, missed = by_occasion.reshape(-1, size).astype(float), np.log1p(-chance)
        by_occasion[-2] = np.bincount(owner, missed, size)
        by_occasion[-1] = np.bincount(owner, counts * (np.log(chance) - missed), size)
        self.logs = by_occasion.T @ by_state

    def gradient(self, posterior: Array) -> Array:
        second, expected = self._draw.second, (posterior @ self._totals[0])[self._owner]
        return second[1:] @ (self._counts / second[0] - (expected - self._counts) / (1 - second[0]))
