"""Counts that follow a known state or the model's start: one probability from the solver each."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from liesym.inference.errors import DataError
from liesym.inference.evidence import Chains, Evidence
from liesym.inference.occasions import Occasions, distinct
from liesym.inference.process import Process
from liesym.inference.setting import Setting
from liesym.kernels.core.arrays import Array


@dataclass(frozen=True)
class Transitions:
    """Occasions at which the same quantities are asked of the solver."""

    occasions: Occasions
    which: Array
    copies: Array
    """How many occasions of the data are just like each."""
    rows: dict[str, Array]
    initial: dict[str, Array] | None
    state: dict[str, Array]

    def __call__(self, setting: Setting) -> Array:
        since, time = self.occasions.since[self.which], self.occasions.time[self.which]
        is_plain = self.initial is not None and set(self.state) <= set(setting.process.species)
        if is_plain and setting.is_autonomous:
            since, time = np.zeros(len(time)), time - since
        jets = setting.log_probabilities(self.rows, since, time, self.initial, self.state)
        self.occasions.check_possible(jets[0], self.which)
        return jets @ self.copies


@dataclass(frozen=True)
class Looks:
    """The further counts of occasions at which the state is known."""

    chains: Chains

    def __call__(self, setting: Setting) -> Array:
        chains, which = self.chains, np.arange(len(self.chains.occasions))
        evidence = Evidence(setting, chains, which, chains.given[:, None])
        chains.occasions.check_possible(evidence.logs[:, 0], which)
        return np.append(evidence.logs.sum(), evidence.gradient(np.ones((len(which), 1))))


def exact_counts(occasions: Occasions, process: Process, species: Sequence[int]) -> Array:
    """The counts [occasion, species] that the data fix, and -1 for the others."""
    found = np.full((len(occasions), len(species)), -1)
    owner, rows = occasions.rows_of(np.arange(len(occasions)))
    # The species come first. A total then fixes the one count in it that is still unknown.
    for name, quantity in process.quantities.items():
        column = occasions.records.counts.get(name)
        if column is None or column.max() < 0 or not all(x.mean.is_Integer for x in quantity.laws):
            continue
        weights, total = np.zeros(len(species), np.int64), np.full(len(occasions), -1)
        for member, law in () if quantity.is_random else quantity.each:
            weights[list(species).index(process.species.index(member))] += int(law.mean)
        np.maximum.at(total, owner, column[rows])
        unknown = (found < 0) * weights
        rest = total - sum(int(law.mean) for law in quantity.extra) - np.maximum(found, 0) @ weights
        count = rest // np.maximum(unknown.sum(axis=1), 1)
        is_fixed = (np.count_nonzero(unknown, axis=1) == 1) & (rest >= 0)
        found = np.where(is_fixed[:, None] & (unknown > 0), count[:, None], found)
    return found


def check_first_rows(occasions: Occasions, process: Process) -> None:
    """A species that a subject's first row leaves hidden starts as the model says. Can it?"""
    records, firsts = occasions.records, occasions.take(occasions.is_first)
    species = process.species_behind(x for x, seen in records.counts.items() if seen.max() >= 0)
    is_hidden = exact_counts(firsts, process, species) < 0
    for index, own in zip(species, is_hidden.T, strict=True):
        name, family = process.species[index], process.closed_family(index) or []
        is_linked = np.isin(species, sorted({*family} & {*process.population.descendants([index])}))
        if (is_torn := own & (is_linked & ~is_hidden).any(axis=1)).any():
            raise DataError(
                f'With t0="first", {firsts.describe(is_torn.argmax())} leaves {name} open, though '
                f"it shares its individuals with what is counted. Add a column {name}."
            )
        if own.any() and name not in process.stated_starts:
            warnings.warn(
                f'With t0="first", {name} is taken to be 0 at {firsts.describe(own.argmax())}. To '
                f"say so or otherwise, write {name} = 0 or {name} ~ poisson(mean) in the model.",
                stacklevel=4,
            )


def split(
    occasions: Occasions, process: Process, from_first: bool
) -> tuple[list[Transitions | Looks], Chains]:
    """The parts of the likelihood that have no hidden state to carry, and the chains that do.

    By the Markov property, a path falls into independent pieces wherever its state is known.
    """
    records, is_first = occasions.records, occasions.is_first
    species = process.species_behind(x for x, seen in records.counts.items() if seen.max() >= 0)
    exact = exact_counts(occasions, process, species)
    is_known, is_last = exact.min(axis=1) >= 0, np.roll(is_first, -1)
    is_bare_start = is_first & (occasions.rows == 0)
    follows_known = ~is_first & np.roll(is_known, 1)
    follows_start = (is_first & (not from_first)) | np.roll(is_bare_start, 1)
    rows, agrees = _covariate_rows(occasions, process, follows_start, ~is_known)
    is_direct = (follows_known | follows_start) & agrees
    is_direct &= is_known | (is_last & (occasions.rows == 1))
    is_given = is_first & is_known & from_first
    is_hidden = ~(is_direct | is_given | (is_bare_start & np.roll(is_direct, -1)))

    asked = {
        name: np.where(is_known, -1, x[occasions.first_row]) for name, x in records.counts.items()
    }
    for name, counts in zip((process.species[index] for index in species), exact.T, strict=True):
        asked[name] = np.where(is_known, counts, asked.get(name, -1))
    before = np.where(follows_known[:, None], np.roll(exact, 1, axis=0), -1)
    initial = {process.species[index]: before[:, k] for k, index in enumerate(species)}
    parts: list[Transitions | Looks] = [
        *_grouped(occasions, np.flatnonzero(is_direct), rows, initial, asked)
    ]
    others = [
        x[occasions.first_row] >= 0 for name, x in records.counts.items() if name not in initial
    ]
    has_more = is_known & is_direct & np.any([occasions.rows > 1, *others], axis=0)
    if has_more.any():
        looks = replace(occasions, is_first=np.zeros(len(occasions), bool))
        parts.append(Looks(Chains(looks, species, exact).take(has_more)))

    given = np.where((is_first & from_first)[:, None], exact, -1)
    return parts, _chains(Chains(occasions, species, given), is_hidden, follows_known, exact)


def _covariate_rows(
    occasions: Occasions, process: Process, has_start: Array, has_look: Array
) -> tuple[dict[str, Array], Array]:
    """The row of each covariate in one call of the solver, and whether one row will do."""
    start = occasions.held[np.arange(len(occasions)) - occasions.depth]
    looked_at = set().union(*(process.observation_names[x] for x in occasions.records.counts))
    roles = (
        (process.dynamic_names, occasions.held, ~occasions.is_first),
        (process.start_names, start, has_start),
        (looked_at, occasions.first_row, has_look),
    )
    found, agrees = {}, np.ones(len(occasions), bool)
    for name, column in occasions.records.covariates.items():
        uses = [(rows, is_used) for names, rows, is_used in roles if name in names]
        found[name] = occasions.held
        for rows, is_used in uses:
            found[name] = np.where(is_used, rows, found[name])
        for rows, is_used in uses:
            agrees &= ~is_used | (column[rows] == column[found[name]])
    return found, agrees


def _grouped(
    occasions: Occasions,
    which: Array,
    rows: dict[str, Array],
    initial: dict[str, Array],
    asked: dict[str, Array],
) -> list[Transitions]:
    """One part for each pattern of blanks, in which occasions that are alike stand once."""
    has_initial = next(iter(initial.values())) >= 0
    covariates = [occasions.records.covariates[name][own] for name, own in rows.items()]
    keys = [*asked.values(), *initial.values(), *covariates, occasions.since, occasions.time]
    blanks = [has_initial, occasions.since == -np.inf, *(x >= 0 for x in asked.values())]
    examples, pattern = distinct(*(key[which] for key in blanks))
    parts = []
    for label, example in enumerate(which[examples]):
        members = which[pattern == label]
        unlike, kind = distinct(*(key[members] for key in keys))
        own = members[unlike]
        before = {name: x[own] for name, x in initial.items()} if has_initial[example] else None
        state = {name: x[own] for name, x in asked.items() if x[example] >= 0}
        chosen = {name: x[own] for name, x in rows.items()}
        parts.append(Transitions(occasions, own, np.bincount(kind), chosen, before, state))
    return parts


def _chains(whole: Chains, is_hidden: Array, follows_known: Array, exact: Array) -> Chains:
    """The hidden occasions. Each known state that leads to one stands before it, as a start."""
    hidden = np.flatnonzero(is_hidden)
    places = np.flatnonzero(follows_known[hidden])
    which = np.insert(hidden, places, hidden[places] - 1)
    is_origin = np.insert(np.zeros(len(hidden), bool), places, True)
    taken = whole.occasions.take(which)
    occasions = replace(taken, is_first=taken.is_first | is_origin, rows=taken.rows * ~is_origin)
    given = np.where(is_origin[:, None], exact[which], whole.given[which])
    return Chains(occasions, whole.species, given)
