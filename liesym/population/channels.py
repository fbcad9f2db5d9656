"""The population, as the planner of solvers reads it."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.models.reaction import Reaction
from liesym.population.analysis import population_of
from liesym.population.record import Population, Vacancy
from liesym.population.transitions import Transitions


@dataclass(frozen=True)
class Channel:
    name: str
    rate: sp.Expr
    source: int | None
    offspring: tuple[int, ...]
    burst: sp.Expr | None

    @property
    def touched(self) -> set[int]:
        made = {index for index, count in enumerate(self.offspring) if count}
        return made if self.source is None else made | {self.source}


@dataclass(frozen=True)
class Channels:
    channels: tuple[Channel, ...]
    vacancies: tuple[Vacancy, ...]
    population: Population


def channels_of(
    reactions: Sequence[Reaction], species: Sequence[str], t: sp.Symbol
) -> Channels | None:
    found = population_of(Transitions(tuple(species), tuple(reactions)), t)
    if found is None or not found.is_markov:
        return None
    channels = []
    for x in found.channels:
        is_burst = [batch.law.name for batch in x.batches] == ["geometric"]
        if x.batches and (x.source is not None or any(x.offspring) or not is_burst):
            return None
        offspring = tuple(n or int(k in x.made) for k, n in enumerate(x.offspring))
        burst = x.batches[0].law.mean if x.batches else None
        channels.append(Channel(x.name, x.rate, x.source, offspring, burst))
    return Channels(tuple(channels), found.vacancies, found)


def independent_groups(found: Channels, visible: int) -> list[list[int]]:
    return found.population.groups()
