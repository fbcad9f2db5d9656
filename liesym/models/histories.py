"""A parameter that events change, written exactly as a function of time.

Rates that hold these functions need nothing more of a solver. In a reader's formulas, ``k`` is
the value that the parameter starts from, and ``present("k")`` is the value that it has now.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import sympy as sp
from sympy.logic.boolalg import Boolean

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, substitute
from liesym.models.events import Event, Schedule
from liesym.models.propensity import linear_terms


def present(name: str) -> sp.Symbol:
    """The value that a parameter has now. No model can spell this name."""
    return sp.Symbol(f"{name}'")


@dataclass(frozen=True)
class _Past:
    """The times of a schedule up to ``now``, which is one of them only if ``inclusive``."""

    schedule: Schedule
    now: sp.Expr
    inclusive: bool

    @property
    def has_begun(self) -> Boolean:
        first, until = self.schedule.first, self.schedule.until
        begun = self.now >= first if self.inclusive else self.now > first
        return sp.And(begun, until is None or until >= first, self.schedule.condition)

    @property
    def repeats(self) -> sp.Expr:
        """How many times there have been after the first."""
        first, period, until = self.schedule.first, self.schedule.period, self.schedule.until
        if period is None:
            return sp.S.Zero
        elapsed = sp.expand((self.now - first) / period)
        whole = sp.floor(elapsed) if self.inclusive else sp.ceiling(elapsed) - 1
        return whole if until is None else sp.Min(whole, sp.floor((until - first) / period))

    @property
    def number(self) -> sp.Expr:
        return sp.Piecewise((self.repeats + 1, self.has_begun), (0, True))

    @property
    def latest(self) -> sp.Expr:
        return self.schedule.first + (self.schedule.period or 0) * self.repeats


class Histories:
    """The values over time of the parameters in ``starts``, which gives their first values."""

    def __init__(self, events: Sequence[Event], starts: Mapping[str, sp.Expr]) -> None:
        self._events = events
        self._starts = {present(name): value for name, value in starts.items()}
        self._settings = [{present(k): value for k, value in e.settings} for e in events]
        self._over_time: dict[sp.Symbol, sp.Expr] = {}

    def over_time(self, formula: sp.Expr) -> sp.Expr:
        """``formula`` with each present value as a function of time, just after any event."""
        held = formula.free_symbols & self._starts.keys()
        for symbol in held - self._over_time.keys():
            self._over_time[symbol] = self._value(symbol, TIME, len(self._events))
        return formula.xreplace(self._over_time) if held else formula

    def event(self, index: int) -> Event:
        """An event whose changes of counts hold the values from just before it."""
        event, number = self._events[index], sp.Dummy(integer=True, nonnegative=True)
        first, period = event.schedule.first, event.schedule.period
        now, condition = first + (period or 0) * number, event.schedule.condition
        # The nearest whole number, so that the rounding of a solver's time does not matter.
        from_time = {number: sp.floor((TIME - first) / (period or 1) + sp.S.Half)}

        def just_before(formula: sp.Expr) -> sp.Expr:
            held = formula.free_symbols & self._starts.keys()
            values = {symbol: self._value(symbol, now, index) for symbol in held}
            return formula.xreplace(values).xreplace(from_time)

        plain = {symbol: sp.Symbol(symbol.name[:-1]) for symbol in self._starts}
        return replace(
            event,
            changes=tuple(x.mapped(just_before).provided(condition) for x in event.changes),
            settings=tuple((name, value.xreplace(plain)) for name, value in event.settings),
        )

    def _value(self, symbol: sp.Symbol, now: sp.Expr, done: int) -> sp.Expr:
        """The value at ``now``, once the first ``done`` of the events at that time are over."""
        pasts = [_Past(e.schedule, now, index < done) for index, e in enumerate(self._events)]
        if (order := self._known_order(symbol)) is not None:
            values, cases = dict(self._starts), []
            for index in order:
                schedule = self._events[index].schedule
                if symbol in self._settings[index]:
                    past = replace(pasts[index], schedule=Schedule(schedule.first))
                    cases.append((values[symbol], ~past.has_begun))
                before = {**values, TIME: schedule.first}
                values |= {
                    k: sp.Piecewise(
                        (substitute(new, before), schedule.condition), (values[k], True)
                    )
                    for k, new in self._settings[index].items()
                }
            return sp.Piecewise(*cases, (values[symbol], True))
        steps = [(p, s[symbol]) for p, s in zip(pasts, self._settings, strict=True) if symbol in s]
        if not any(new.has(*self._starts) for _, new in steps):
            return _latest_value(self._starts[symbol], steps)
        return self._accumulated(symbol, steps)

    def _known_order(self, symbol: sp.Symbol) -> list[int] | None:
        """The events that bear on a parameter, in order, if each happens once and that is known."""
        needed: set[sp.Symbol] = set()
        known = {symbol}
        while needed != known:
            needed = set(known)
            news = [new for each in self._settings for key, new in each.items() if key in needed]
            known |= sp.Tuple(*news).free_symbols & self._starts.keys()
        schedules = {
            index: event.schedule
            for index, event in enumerate(self._events)
            if needed & self._settings[index].keys()
        }
        origin = next((each.first for each in schedules.values()), sp.S.Zero)
        offsets = {index: sp.expand(each.first - origin) for index, each in schedules.items()}
        if any(schedules[i].period is not None or not x.is_number for i, x in offsets.items()):
            return None
        return sorted(offsets, key=offsets.__getitem__)

    def _accumulated(self, symbol: sp.Symbol, steps: list[tuple[_Past, sp.Expr]]) -> sp.Expr:
        """Maps k -> a k + b that commute can be applied in any order, so their numbers suffice."""
        name, value = symbol.name[:-1], self._starts[symbol]
        refusal = ModelError(
            f"The events that set {name} repeat, or their order depends on parameters. Each may "
            f"then give it a new value, or all may add to it, or all may scale it. Otherwise "
            f"write it as a formula in time: {name} := ..."
        )
        maps = []
        for past, new in steps:
            terms = linear_terms(new, (symbol,))
            if terms is None or not terms[0] or new.has(TIME, *self._starts.keys() - {symbol}):
                raise refusal
            maps.append((past.number, terms[0][0][1], terms[1]))
        if any(
            sp.expand((a - 1) * d - (c - 1) * b) != 0
            for (_, a, b), (_, c, d) in combinations(maps, 2)
        ):
            raise refusal
        for number, scale, shift in maps:
            power = scale**number
            if scale.is_negative:
                power = (-scale) ** number * (1 - 2 * sp.Mod(number, 2, evaluate=False))
            series = sp.Piecewise((number, sp.Eq(scale, 1)), ((power - 1) / (scale - 1), True))
            value = power * value + shift * series
        return value


def _latest_value(start: sp.Expr, steps: list[tuple[_Past, sp.Expr]]) -> sp.Expr:
    """The value given by the latest event; of several at one time, by the last in the model."""
    cases = []
    for index, (past, new) in enumerate(steps):
        # A case is reached only if no earlier one holds, so it need only beat those after it.
        beats = [~later.has_begun | _is_later(past, later) for later, _ in steps[index + 1 :]]
        cases.append((new.xreplace({TIME: past.latest}), sp.And(past.has_begun, *beats)))
    return sp.Piecewise(*cases, (start, True))


def _is_later(one: _Past, other: _Past) -> Boolean:
    """Whether the latest time of ``one`` is after that of ``other``, once both have begun."""
    a, b = one.schedule, other.schedule
    if a.period is not None and (a.period, a.until, b.until, one.now) == (
        b.period,
        None,
        None,
        TIME,
    ):
        # In this form the condition is evidently periodic, and it changes only at the events.
        phase = sp.Mod(TIME - a.first, a.period, evaluate=False)
        return phase < sp.Mod(b.first - a.first, a.period)
    return one.latest > other.latest
