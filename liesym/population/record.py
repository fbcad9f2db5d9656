"""Who does what at which rate, where individuals act independently.

This is a multitype branching process with immigration. The symbolic formulas, the displays and
the generated solvers all read this one record.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.utilities.iterables import connected_components, strongly_connected_components

from liesym.models.events import Change, Event
from liesym.models.laws import CountLaw
from liesym.models.model import Model
from liesym.models.quantities import Quantity


@dataclass(frozen=True)
class Batch:
    """A number of individuals of one species that is random, or is a parameter."""

    species: int
    law: CountLaw


@dataclass(frozen=True)
class Channel:
    """At this rate, one individual of ``source`` is replaced by the offspring and the batches.

    A channel with no source is an inflow.
    """

    name: str
    rate: sp.Expr
    source: int | None
    offspring: tuple[int, ...]
    batches: tuple[Batch, ...] = ()

    @cached_property
    def made(self) -> frozenset[int]:
        """The species among the offspring and the batches."""
        fixed = (index for index, count in enumerate(self.offspring) if count)
        return frozenset([*fixed, *(batch.species for batch in self.batches)])

    @property
    def multiplies(self) -> bool:
        """Whether the channel can leave more than one individual."""
        return bool(self.batches) or sum(self.offspring) > 1

    def pgf(self, z: Sequence[sp.Expr]) -> sp.Expr:
        """The generating function of what the channel leaves."""
        fixed = (x**count for x, count in zip(z, self.offspring, strict=True) if count)
        return sp.Mul(*fixed, *(batch.law.pgf(z[batch.species]) for batch in self.batches))

    @property
    def formulas(self) -> list[sp.Expr]:
        """The rate, and the arguments of the laws of the batches."""
        return [self.rate, *(value for batch in self.batches for value in batch.law.arguments)]

    def mapped(self, change: Change) -> "Channel":
        """The same channel, with ``change`` applied to each formula."""
        batches = tuple(Batch(x.species, x.law.mapped(change)) for x in self.batches)
        return replace(self, rate=change(self.rate), batches=batches)


@dataclass(frozen=True)
class Vacancy:
    """A hidden species, whose count is ``capacity`` less the weighted counts of the others."""

    capacity: sp.Expr
    weights: tuple[int, ...]

    def count(self, counts: Sequence[sp.Expr]) -> sp.Expr:
        """The number of free places, at these counts of the species."""
        return self.capacity - sp.Add(*map(sp.Mul, self.weights, counts))


@dataclass(frozen=True)
class Population:
    """The species are numbered first, and then the vacancies."""

    time: sp.Symbol
    species: tuple[str, ...]
    channels: tuple[Channel, ...]
    vacancies: tuple[Vacancy, ...] = ()
    gains: tuple[tuple[int | None, sp.Expr], ...] = ()
    """The rate at which each individual of a species, or the empty state, changes the total."""
    catalysts: tuple[int, ...] = ()
    """The species that nothing changes, and whose counts stand in the rates as symbols."""
    is_markov: bool = True
    """False with gains, catalysts or rates of either sign, which only the formulas take."""
    starts: tuple[tuple[str, tuple[CountLaw, ...]], ...] = ()
    """The species whose start is random or follows parameters, with draws that add up to it."""
    early_starts: tuple[tuple[str, tuple[CountLaw, ...]], ...] = ()
    """The starts that differ before time 0, because its events are still to come."""
    quantities: tuple[Quantity, ...] = ()
    """The totals and the observations."""
    events: tuple[Event, ...] = ()
    """The timed events that change counts. Those that set parameters are in the rates."""

    @property
    def formulas(self) -> list[sp.Expr]:
        """Every formula of the generator, which acts between the events."""
        rates = [value for channel in self.channels for value in channel.formulas]
        return [*rates, *(rate for _, rate in self.gains), *(x.capacity for x in self.vacancies)]

    def mapped(self, change: Change) -> "Population":
        """The same population, with ``change`` applied to each formula of the generator."""
        return replace(
            self,
            channels=tuple(channel.mapped(change) for channel in self.channels),
            vacancies=tuple(Vacancy(change(x.capacity), x.weights) for x in self.vacancies),
            gains=tuple((source, change(rate)) for source, rate in self.gains),
        )

    def with_statements_of(self, model: Model) -> "Population":
        """The same population, with what the model says beside its reactions."""
        return replace(
            self,
            starts=tuple(model._starts.items()),
            early_starts=tuple(model._early_starts.items()),
            quantities=model._quantities,
            events=tuple(event for event in model._events if event.changes),
        )

    @property
    def size(self) -> int:
        """The number of species and vacancies."""
        return len(self.species) + len(self.vacancies)

    def channels_of(self, source: int | None) -> list[Channel]:
        """What befalls an individual of one species, or with None the inflows."""
        return self._by_source.get(source, [])

    def gain_of(self, source: int | None) -> sp.Expr:
        """The rate at which an individual changes the total, which is 0 in a Markov process."""
        return sp.Add(*(rate for owner, rate in self.gains if owner == source))

    def children(self, source: int | None) -> set[int]:
        """The species that an individual, or the inflow, gives rise to in one step."""
        return {index for channel in self.channels_of(source) for index in channel.made}

    def descendants(self, species: Iterable[int]) -> list[int]:
        """These species, and all that their individuals can give rise to."""
        found, pending = set(), set(species)
        while pending:
            found |= pending
            pending = {child for index in pending for child in self.children(index)} - found
        return sorted(found)

    def ancestors(self, species: Iterable[int]) -> list[int]:
        """These species, and all whose individuals can give rise to them."""
        found = set(species)
        for layer in self.layers():
            if any(index in found or self.children(index) & found for index in layer):
                found.update(layer)
        return sorted(found)

    def layers(self) -> list[list[int]]:
        """The classes of species that can all give rise to each other, with offspring first."""
        everyone = list(range(self.size))
        edges = [(index, child) for index in everyone for child in sorted(self.children(index))]
        return list(map(sorted, strongly_connected_components((everyone, edges))))

    def groups(self) -> list[list[int]]:
        """The species and vacancies, in groups whose counts are independent of each other."""
        links = [[*x.made, *([] if x.source is None else [x.source])] for x in self.channels]
        for index, vacancy in enumerate(self.vacancies, start=len(self.species)):
            links.append([index, *(k for k, weight in enumerate(vacancy.weights) if weight)])
        edges = [(link[0], other) for link in links for other in link[1:]]
        return sorted(map(sorted, connected_components((list(range(self.size)), edges))))

    def is_affine(self, species: Iterable[int]) -> bool:
        """Whether no individual of these species, and no descendant, ever multiplies."""
        family = self.descendants(species)
        return not any(channel.multiplies for k in family for channel in self.channels_of(k))

    @property
    def is_simple(self) -> bool:
        """Whether individuals only move and die, or else split in two within a lone species.

        The fields of the channels then lie in a sum of affine algebras and copies of sl(2).
        """
        alone = {group[0] for group in self.groups() if len(group) == 1}
        multiplying = (x for x in self.channels if x.source is not None and x.multiplies)
        return all(
            x.source in alone and not x.batches and sum(x.offspring) == 2 for x in multiplying
        )

    @property
    def parent_count(self) -> int:
        """The most species in one group whose individuals can leave several."""
        parents = {channel.source for channel in self.channels if channel.multiplies}
        return max((len(parents.intersection(group)) for group in self.groups()), default=0)

    @property
    def feedback_size(self) -> int:
        """The most species in one layer within which individuals multiply."""

        def grows(layer: list[int]) -> bool:
            return any(
                sum(x.offspring[k] for k in layer) > 1 or any(b.species in layer for b in x.batches)
                for j in layer
                for x in self.channels_of(j)
            )

        return max(map(len, filter(grows, self.layers())), default=0)

    def restricted(self, group: Sequence[int]) -> "Population":
        """The population of some species and vacancies alone, numbered in their sorted order.

        Its law is the marginal law of the whole, if the group holds all its own ancestors.
        """
        place = {index: k for k, index in enumerate(sorted(group))}
        visible = [index for index in place if index < len(self.species)]
        hidden = (self.vacancies[k - len(self.species)] for k in list(place)[len(visible) :])
        channels = (
            replace(
                channel,
                source=None if channel.source is None else place[channel.source],
                offspring=tuple(channel.offspring[index] for index in place),
                batches=tuple(Batch(place[x.species], x.law) for x in channel.batches),
            )
            for channel in self.ignoring(set(range(self.size)) - set(place)).channels
        )
        names = tuple(self.species[index] for index in visible)
        events = (
            replace(event, changes=tuple(x for x in event.changes if x.species in names))
            for event in self.events
        )
        return replace(
            self,
            species=names,
            starts=tuple(start for start in self.starts if start[0] in names),
            early_starts=tuple(start for start in self.early_starts if start[0] in names),
            quantities=tuple(x for x in self.quantities if all(k in names for k, _ in x.each)),
            events=tuple(event for event in events if event.changes),
            channels=tuple(channels),
            vacancies=tuple(
                Vacancy(x.capacity, tuple(x.weights[index] for index in visible)) for x in hidden
            ),
        )

    def ignoring(self, species: set[int]) -> "Population":
        """The population in which these species are never made and never act."""
        channels = []
        for channel in self.channels:
            offspring = tuple(n * (k not in species) for k, n in enumerate(channel.offspring))
            batches = tuple(batch for batch in channel.batches if batch.species not in species)
            is_idle = not batches and all(
                count == (index == channel.source) for index, count in enumerate(offspring)
            )
            if channel.source not in species and not is_idle:
                channels.append(replace(channel, offspring=offspring, batches=batches))
        return replace(self, channels=tuple(channels))

    def without_vacancies(self) -> "Population":
        """The same generator on the species alone, where crowding is a negative rate."""
        if not self.vacancies:
            return self
        visible, channels = len(self.species), []
        for channel in self.channels:
            made = channel.offspring[:visible]
            if channel.source is None or channel.source < visible:
                channels.append(replace(channel, offspring=made))
                continue
            vacancy = self.vacancies[channel.source - visible]
            inflow = channel.rate * vacancy.capacity
            channels.append(replace(channel, rate=inflow, source=None, offspring=made))
            for index, weight in enumerate(vacancy.weights):
                if weight:
                    litter = tuple(count + (k == index) for k, count in enumerate(made))
                    rate = -weight * channel.rate
                    channels.append(replace(channel, rate=rate, source=index, offspring=litter))
        return replace(self, channels=tuple(channels), vacancies=(), is_markov=False)

    @cached_property
    def _by_source(self) -> dict[int | None, list[Channel]]:
        return sp.sift(self.channels, lambda channel: channel.source)
