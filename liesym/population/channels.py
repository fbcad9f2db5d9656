"""Transitions with linear rates, as what befalls one individual or as inflow."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.models.propensity import falling_terms
from liesym.models.reaction import Reaction
from liesym.population.transitions import is_evidently_negative, rate_name


@dataclass(frozen=True)
class Channel:
    """At this rate, one individual of ``source`` (or none) is replaced by ``offspring``."""

    name: str
    rate: sp.Expr
    source: int | None
    offspring: tuple[int, ...]
    burst: sp.Expr | None
    """The mean of a geometric number of copies of ``offspring``."""

    @property
    def touched(self) -> set[int]:
        made = {index for index, count in enumerate(self.offspring) if count}
        return made if self.source is None else made | {self.source}


@dataclass(frozen=True)
class Vacancy:
    """A hidden species, whose count is ``capacity`` less the weighted counts."""

    capacity: sp.Expr
    weights: tuple[int, ...]


@dataclass(frozen=True)
class Channels:
    """The species are numbered first, and then the vacancies."""

    channels: tuple[Channel, ...]
    vacancies: tuple[Vacancy, ...]


class _NonlinearError(Exception):
    pass


def channels_of(
    reactions: Sequence[Reaction], species: Sequence[str], t: sp.Symbol
) -> Channels | None:
    """None unless individuals act independently."""
    vacancies: list[Vacancy] = []
    try:
        shares = [
            (reaction, share)
            for reaction in reactions
            for share in _shares(reaction, species, t, vacancies)
        ]
        channels = [_channel(reaction, *share, species, vacancies) for reaction, share in shares]
    except _NonlinearError:
        return None
    return Channels(tuple(channels), tuple(vacancies))


def _change(reaction: Reaction, species: Sequence[str]) -> list[int]:
    steps = {reaction.burst[0]: 1} if reaction.burst else dict(reaction.change)
    return [steps.get(name, 0) for name in species]


def _shares(
    reaction: Reaction, species: Sequence[str], t: sp.Symbol, vacancies: list[Vacancy]
) -> list[tuple[int | None, sp.Expr]]:
    """The rate as a sum of factors times single counts."""
    counts = tuple(map(sp.Symbol, species))
    scalar, weight = reaction.rate.as_independent(*counts, as_Add=False)
    terms = falling_terms(weight, counts)
    if terms is None or any(sum(orders) > 1 for orders in terms):
        raise _NonlinearError
    factors = {orders.index(1) if any(orders) else None: value for orders, value in terms.items()}
    if scalar.as_coeff_Mul()[0] < 0:
        scalar, factors = -scalar, {source: -value for source, value in factors.items()}
    crowding = any(is_evidently_negative(x) for source, x in factors.items() if source is not None)
    if not (crowding and None in factors):
        return [(source, scalar * value) for source, value in factors.items()]

    slopes = [factors.get(index, sp.S.Zero) for index in range(len(species))]
    each = -sp.Add(*map(sp.Mul, slopes, _change(reaction, species)))
    capacity, weights = sp.cancel(factors[None] / each), [sp.cancel(-x / each) for x in slopes]
    if capacity.has(t) or not all(weight.is_Integer for weight in weights):
        raise _NonlinearError
    vacancy = Vacancy(capacity, tuple(map(int, weights)))
    if vacancy not in vacancies:
        vacancies.append(vacancy)
    return [(len(species) + vacancies.index(vacancy), scalar * each)]


def _channel(
    reaction: Reaction,
    source: int | None,
    rate: sp.Expr,
    species: Sequence[str],
    vacancies: Sequence[Vacancy],
) -> Channel:
    change = _change(reaction, species)
    hidden = [-sum(map(int.__mul__, vacancy.weights, change)) for vacancy in vacancies]
    offspring = tuple(step + (index == source) for index, step in enumerate(change + hidden))
    if min(offspring) < 0 or (
        reaction.burst and (source is not None or reaction.change or any(hidden))
    ):
        raise _NonlinearError
    burst = reaction.burst[1] if reaction.burst else None
    return Channel(rate_name(reaction, rate), rate, source, offspring, burst)


def independent_groups(found: Channels, visible: int) -> list[list[int]]:
    """The species, hidden ones included, in groups that no transition links."""
    links = [channel.touched for channel in found.channels]
    for index, vacancy in enumerate(found.vacancies):
        links.append({visible + index, *(i for i, weight in enumerate(vacancy.weights) if weight)})
    groups = [{index} for index in range(visible)]
    for link in links:
        joined = link.union(*(group for group in groups if group & link))
        groups = [*(group for group in groups if not group & link), joined]
    return sorted(map(sorted, groups))
