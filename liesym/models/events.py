"""Events at known times, in a normal form: a count is thinned, and then added to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, substitute
from liesym.models.laws import CountLaw, fixed
from liesym.models.propensity import Counts
from liesym.models.quantities import quantity
from liesym.models.spelling import spelled

Change = Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class Schedule:
    """The times first + n period, for n = 0, 1, ..., as formulas in the parameters."""

    first: sp.Expr
    period: sp.Expr | None = None
    """Positive, or None for an event that happens once."""
    until: sp.Expr | None = None
    """No time is later than this one, which is included. None stands for no end."""
    condition: Boolean = sp.true
    """On the parameters. Where it fails, nothing happens: a model's formulas already follow it."""

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        return tuple(part for part in (self.first, self.period, self.until) if part is not None)

    def mapped(self, change: Change) -> "Schedule":
        return replace(Schedule(*map(change, self.formulas)), condition=change(self.condition))

    def holds_zero(self) -> Boolean:
        """The condition that 0 is one of the times."""
        if self.period is None:
            return sp.Eq(self.first, 0)
        steps = -self.first / self.period
        in_time = sp.true if self.until is None else self.until >= 0
        return sp.And(steps >= 0, sp.Eq(steps, sp.floor(steps)), in_time)

    def __str__(self) -> str:
        only = "" if self.condition == sp.true else f", if {spelled(self.condition)}"
        if self.period is None:
            return f"at time >= {spelled(self.first)}{only}"
        end = "" if self.until is None else f" until {spelled(self.until)}"
        return f"every {spelled(self.period)} from {spelled(self.first)}{end}{only}"


@dataclass(frozen=True)
class CountChange:
    """Each individual stays with the probability ``kept``, and then each of ``added`` arrives.

    So G(z) becomes G(1 - kept + kept z) times the generating functions of ``added``. A count that
    is set has ``kept`` 0. Time in a formula is the time of the event.
    """

    species: str
    kept: sp.Expr
    added: tuple[CountLaw, ...] = ()

    @property
    def laws(self) -> tuple[CountLaw, ...]:
        """The law of what remains of one individual, and those of the arrivals."""
        return (CountLaw("binomial", (sp.S.One, self.kept)), *self.added)

    def mapped(self, change: Change) -> "CountChange":
        added = tuple(law.mapped(change) for law in self.added)
        return CountChange(self.species, change(self.kept), added)

    def provided(self, condition: Boolean) -> "CountChange":
        """The change that does nothing where a condition fails."""

        def scaled(law: CountLaw) -> CountLaw:
            size = sp.Piecewise((law.arguments[0], condition), (0, True))
            return CountLaw(law.name, (size, *law.arguments[1:]))

        kept = sp.Piecewise((self.kept, condition), (1, True))
        return CountChange(self.species, kept, tuple(map(scaled, self.added)))

    def __str__(self) -> str:
        stays = (
            self.species if self.kept == 1 else f"binomial({self.species}, {spelled(self.kept)})"
        )
        terms = [stays] * (self.kept != 0) + [str(law) for law in self.added]
        return f"{self.species} = {' + '.join(terms) or 0}"


@dataclass(frozen=True)
class Event:
    """What happens at the times of a schedule. Events at one time happen in the model's order."""

    schedule: Schedule
    changes: tuple[CountChange, ...]
    """At most one for each species."""
    settings: tuple[tuple[str, sp.Expr], ...] = ()
    """New values of parameters. A model only lists them: its formulas already follow them."""
    label: str = ""

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        """Those of the schedule and of the changes of counts."""
        laws = [law for change in self.changes for law in change.laws]
        return (*self.schedule.formulas, *(value for law in laws for value in law.arguments))

    def mapped(self, change: Change) -> "Event":
        """The same event, with ``change`` applied to each formula."""
        return replace(
            self,
            schedule=self.schedule.mapped(change),
            changes=tuple(each.mapped(change) for each in self.changes),
            settings=tuple((name, change(value)) for name, value in self.settings),
        )

    def __str__(self) -> str:
        settings = [f"{name} = {spelled(value)}" for name, value in self.settings]
        effects = ", ".join([*map(str, self.changes), *settings])
        return f"{self.label + ': ' if self.label else ''}{self.schedule}: {effects}"


def count_change(species: str, draws: Iterable[CountLaw], counts: Counts) -> CountChange:
    """The normal form of giving ``species`` the sum of ``draws`` as its new count."""
    new = quantity(species, draws, counts)
    if not new.each:
        return CountChange(species, sp.S.Zero, new.extra)
    (source, law), *others = new.each
    if others or source != species or law.name == "poisson" or law.arguments[0] != 1:
        raise ModelError(
            f"An event may set a count ({species} = 50), add to it ({species} = {species} + 10), "
            f"or keep each individual with some probability ({species} = binomial({species}, "
            "0.5)). It may not scale a count, or read that of another species."
        )
    return CountChange(species, law.mean, new.extra)


def after_time_zero(
    species: str, start: tuple[CountLaw, ...], events: Iterable[Event]
) -> tuple[CountLaw, ...]:
    """The laws whose draws add up to a count, once the events at time 0 have acted on it."""
    for event in events:
        happens = event.schedule.holds_zero()
        for change in event.changes if happens != sp.false else ():
            if change.species == species:
                at_zero = change.mapped(lambda value: substitute(value, {TIME: sp.S.Zero}))
                start = _changed(start, at_zero.provided(happens))
    return start


def _changed(start: tuple[CountLaw, ...], change: CountChange) -> tuple[CountLaw, ...]:
    laws = [*(law.thinned(change.kept) for law in start if change.kept != 0), *change.added]
    certain = sp.Add(*(law.arguments[0] for law in laws if law.name == "fixed"))
    random = [law for law in laws if law.name != "fixed" and law.arguments[0] != 0]
    return tuple([fixed(certain)] * (certain != 0 or not random) + random)
