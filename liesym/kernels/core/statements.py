"""What a model says beside its reactions: random starts, quantities, and events at known times.

Each law and each schedule is known by its text in the model, and its numbers are looked up.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Values
from liesym.kernels.core.laws import Law, checked_law, katz_law, law_name
from liesym.kernels.core.validation import unknown_name

# Times this close, relatively, are one time: the third of steps of 0.1 is not after 0.3.
SAME_TIME = 2.0**-48
# Taking more events than this one after another would not end in about a minute.
MAX_EVENTS = 100_000


class Schedule(NamedTuple):
    """The times first + n period that are not after `until`. One time has an infinite period."""

    first: Array
    period: Array
    until: Array
    # Whether n takes negative values too.
    is_perpetual: bool = False

    def passed(self, t: Array) -> Array:
        """How many of the times are at or before t."""
        end = np.minimum(t, self.until)
        elapsed = end - self.first + SAME_TIME * np.nan_to_num(abs(end) + abs(self.first))
        if self.is_perpetual:
            return np.floor(elapsed / self.period) + 1
        return np.where(elapsed >= 0, np.floor(np.maximum(elapsed, 0) / self.period) + 1, 0)

    def time(self, number: Array) -> Array:
        return self.first + number * np.where(np.isfinite(self.period), self.period, 0)


class Change(NamedTuple):
    """Each individual stays by the law `kept`, and then a draw from each of `added` arrives."""

    species: str
    kept: str
    added: tuple[str, ...] = ()


class Event(NamedTuple):
    schedule: str
    changes: tuple[Change, ...]


class Quantity(NamedTuple):
    """A sum of draws: one for `each` individual of some species, and some `extra` ones."""

    each: tuple[tuple[str, str], ...]
    extra: tuple[str, ...] = ()


class Nudge(NamedTuple):
    """A tiny step in one parameter, from whose effect a derivative is read."""

    name: str
    step: complex
    # The step that it causes in the time of an event.
    delay: complex = 0


class Statements(NamedTuple):
    species: tuple[str, ...]
    # laws(t, values) and schedules(values) give the arguments of each, by its text.
    laws: Formulas = lambda t, values: {}
    schedules: Formulas = lambda values: {}
    # The draws that add up to a count at the start.
    starts: Mapping[str, tuple[str, ...]] = {}
    # Those that differ before time 0, because its events are still to come.
    early_starts: Mapping[str, tuple[str, ...]] = {}
    quantities: Mapping[str, Quantity] = {}
    # Events at one time happen in this order.
    events: tuple[Event, ...] = ()
    # slopes(t, values)[parameter][text] are the derivatives of the arguments of a law or of a
    # schedule. Those in time are under "".
    slopes: Formulas = lambda t, values: {}
    # In a process that has run for ever, so have the events that repeat without end.
    are_perpetual: bool = False

    def law(self, text: str, t: Array, values: Values, nudge: Nudge | None = None) -> Law:
        if text.isdigit():
            return Law("binomial", np.array(float(text)), np.ones(()))
        arguments = self.laws(t, values)[text]
        law = checked_law(text, arguments)
        if not nudge:
            return law
        for name, step in ((nudge.name, nudge.step), ("", nudge.delay)):
            slopes = self.slopes(t, values).get(name, {}).get(text) if step else None
            if slopes:
                arguments = [x + step * slope for x, slope in zip(arguments, slopes, strict=True)]
        return katz_law(law_name(text), list(map(np.asarray, arguments)))

    def delay(self, event: Event, time: Array, values: Values, nudge: Nudge) -> complex:
        """How far a nudge moves one time of an event."""
        first, *others = self.slopes(time, values).get(nudge.name, {}).get(event.schedule, [0])
        schedule = self.schedule(event, values)
        repeats = np.round((time - schedule.first) / schedule.period)
        return nudge.step * (first + (repeats * others[0] if others else 0))

    def quantity(self, name: str) -> Quantity:
        return self.quantities.get(name, Quantity(((name, "1"),)))

    def chosen(self, species: str | Sequence[str] | None) -> tuple[str, ...]:
        """The quantities that a `species=` argument names."""
        if species is None:
            return self.species
        is_one = isinstance(species, str) or not isinstance(species, Iterable)
        names = tuple(map(str, [species] if is_one else species))
        for name in names:
            if name not in self.species and name not in self.quantities:
                raise unknown_name("species", name, [*self.species, *self.quantities])
        if not names or len(set(names)) < len(names):
            raise ValueError(f"species= must name one quantity or more, each once, not {names}.")
        return names

    def moments(
        self, names: Sequence[str], mean: Array, covariance: Array, t: Array, values: Values
    ) -> tuple[Array, Array]:
        """The mean [row, name] and the covariance of quantities, from those of the species."""
        weights = np.zeros((len(mean), len(names), len(self.species)))
        constant, noise = np.zeros((2, len(mean), len(names)))
        for index, quantity in enumerate(map(self.quantity, names)):
            for name, text in quantity.each:
                law, axis = self.law(text, t, values), self.species.index(name)
                weights[:, index, axis] += law.mean
                noise[:, index] += law.variance * mean[:, axis]
            for law in (self.law(text, t, values) for text in quantity.extra):
                constant[:, index] += law.mean
                noise[:, index] += law.variance
        spread = weights @ covariance @ weights.swapaxes(1, 2)
        centre = constant + np.einsum("rqs,rs->rq", weights, mean)
        return centre, spread + noise[..., None] * np.eye(len(names))

    def schedule(self, event: Event, values: Values) -> Schedule:
        given = [np.asarray(x, float) for x in self.schedules(values)[event.schedule]]
        first, period, until = [*given, np.array(np.inf), np.array(np.inf)][:3]
        found = Schedule(first, period, until, self.are_perpetual and len(given) == 2)
        if not (np.isfinite(found.first).all() and (found.period > 0).all()):
            raise ValueError(f"'{event.schedule}' needs a finite start and a positive period.")
        return found

    def happenings(self, t0: Array, t: Array, values: Values) -> list[tuple[Array, Event]]:
        """The events in (t0, t] in their order, for one set of parameters."""
        found: list[tuple[Array, Event]] = []
        for event in self.events:
            schedule = self.schedule(event, values)
            before, by_end = schedule.passed(t0), schedule.passed(t)
            if len(found) + by_end - before > MAX_EVENTS:
                raise ValueError(
                    f"There are more than {MAX_EVENTS:,} events by t = {t:.9g}. "
                    "Ask for a shorter interval."
                )
            times = schedule.time(np.arange(before.item(), by_end.item())).clip(t0, t)
            found += [(time, event) for time in times]
        times = np.array([time for time, _ in found])
        order = np.argsort(times)
        is_later = np.diff(times[order], prepend=-np.inf) > SAME_TIME * abs(times[order])
        order = order[np.lexsort([order, np.cumsum(is_later)])]
        return [(time, found[index][1]) for time, index in zip(np.sort(times), order, strict=True)]

    def draw_quantity(
        self, rng: np.random.Generator, quantity: Quantity, counts: Array, t: Array, values: Values
    ) -> Array:
        """One draw for each state in counts[..., species]; t and the values broadcast with them."""
        laws = [self.law(text, t, values) for text in quantity.extra]
        for name, text in quantity.each:
            laws.append(self.law(text, t, values).summed(counts[..., self.species.index(name)]))
        shape = counts.shape[:-1]
        return sum((law.draw(rng, shape) for law in laws), np.zeros(shape, np.int64))

    def draw_changes(
        self,
        rng: np.random.Generator,
        changes: Sequence[Change],
        counts: Array,
        t: Array,
        values: Values,
    ) -> Array:
        """The counts [path, species] after an event, or after the random starts."""
        counts = counts.copy()
        for name, kept, added in changes:
            new = self.draw_quantity(rng, Quantity(((name, kept),), added), counts, t, values)
            counts[..., self.species.index(name)] = new
        return counts

    def starts_at(self, t0: Array) -> Mapping[str, tuple[str, ...]]:
        if not (self.early_starts and (t0 < 0).any()):
            return self.starts
        if (t0 >= 0).any():
            raise ValueError(
                "An event at time 0 changes the model's own start, so that start differs for a t0 "
                "below 0 and for one from 0 on. Ask for the two apart, or give `initial`."
            )
        return {**self.starts, **self.early_starts}

    def starting(self, t0: Array) -> list[Change]:
        """The random starts, as an event that sets their counts."""
        return [Change(name, "0", laws) for name, laws in self.starts_at(t0).items()]
