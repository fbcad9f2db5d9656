"""The times at which a condition on time turns true, found from its formula."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from liesym.models.arithmetic import TIME, with_positive_symbols
from liesym.models.events import Change, Schedule
from liesym.models.propensity import linear_terms

Counters = Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
"""The first and the new value of each parameter that only this event sets."""

_NUMBER = sp.Dummy("n")
"""How often the event has happened before."""
_PHASE = sp.Dummy("phase")
"""The fraction of a period that has passed."""


class UnlistedError(Exception):
    """The condition has none of the forms whose times are known."""


class Onsets:
    """Finds schedules. What a parameter decides stays in them, as their ``condition``."""

    def __init__(self, own: Counters, at_defaults: Change) -> None:
        self._own, self._at_defaults = own, at_defaults

    def of(self, trigger: Boolean) -> list[Schedule]:
        if trigger.has(AppliedUndef):
            raise UnlistedError
        trigger = sp.to_nnf(trigger, simplify=False)
        if any(x.has(TIME) and x.has(*self._own) for x in trigger.atoms(sp.Rel)):
            return [self._self_moving(trigger)]
        if is_cyclic(trigger):
            found = self._cyclic(trigger)
        else:
            flags = {symbol: first for symbol, (first, _) in self._own.items()}
            edges = self._edges(trigger.xreplace(flags), TIME)
            found = [Schedule(time, condition=condition) for time, condition in edges]
        # A flag such as done == 0 has its first value only until the event happens.
        if trigger.has(*self._own) and (len(found) > 1 or is_cyclic(trigger)):
            raise UnlistedError
        return [schedule for schedule in found if schedule.condition != sp.false]

    def _sign(self, scale: sp.Expr) -> int:
        """That of a scale of time, whose parameters are positive unless the model says not."""
        signs = {sp.sign(with_positive_symbols(x)) for x in (scale, self._at_defaults(scale))}
        if signs not in ({1}, {-1}):
            raise UnlistedError
        return int(signs.pop())

    def _crossing(self, relation: sp.Rel, variable: sp.Symbol) -> tuple[sp.Expr, int]:
        """Where the two sides meet, and whether the left one then rises above the right."""
        terms = linear_terms(relation.lhs - relation.rhs, (variable,))
        if terms is None or not terms[0]:
            raise UnlistedError
        ((_, slope),), constant = terms
        return sp.cancel(-constant / slope), self._sign(slope)

    def _near(self, trigger: Boolean, variable: sp.Symbol, point: sp.Expr, side: int) -> Boolean:
        """The trigger just before a point, at it or just after it, for a side of -1, 0 or 1."""
        truths = {}
        for relation in self._relations(trigger, variable):
            crossing, sign = self._crossing(relation, variable)
            gap = sp.cancel(point - crossing)
            ends = (gap, 0) if gap.is_number else (point, crossing)
            if not side:
                truths[relation] = relation.func(*ends[::sign])
            elif isinstance(relation, sp.Eq | sp.Ne):
                truths[relation] = sp.S(isinstance(relation, sp.Ne))
            else:
                is_past = sp.Ge(*ends) if side > 0 else sp.Gt(*ends)
                truths[relation] = is_past if _opens(relation, sign) else ~is_past
        return trigger.xreplace(truths)

    def _relations(self, trigger: Boolean, variable: sp.Symbol) -> list[sp.Rel]:
        """Those in a variable, of a trigger in which only && and || join them."""
        found = [x for x in sp.ordered(trigger.atoms(sp.Rel)) if x.has(variable)]
        if trigger.xreplace(dict.fromkeys(found, sp.true)).has(variable):
            raise UnlistedError
        return found

    def _edges(self, trigger: Boolean, variable: sp.Symbol) -> Iterator[tuple[sp.Expr, Boolean]]:
        """Each point at which a trigger may turn true, and the condition that it does.

        Under && and || alone, it can do so only where one of its relations does.
        """
        crossings = {x: self._crossing(x, variable) for x in self._relations(trigger, variable)}
        points = list(dict.fromkeys(at for x, (at, sign) in crossings.items() if _opens(x, sign)))
        for index, point in enumerate(points):
            truths = (self._near(trigger, variable, point, side) for side in (-1, 0, 1))
            is_new = (sp.Ne(point, other) for other in points[:index])
            yield point, sp.And(_turns_true(*truths), *is_new)

    def _cyclic(self, trigger: Boolean) -> list[Schedule]:
        """For a condition on the time within a period, which further conditions may end."""
        # With time and periods positive, the signed remainders of SBML lose their cases.
        signed = sp.Tuple(*trigger.atoms(sp.Mod, sp.floor, sp.ceiling, sp.sign, sp.Abs))
        positive = {symbol: sp.Dummy(positive=True) for symbol in signed.free_symbols}
        back = {dummy: symbol for symbol, dummy in positive.items()}
        parts = sp.sift(sp.And.make_args(trigger), is_cyclic)
        cycle = sp.And(*parts[True]).xreplace(positive).xreplace(back)
        found = self._remainders(cycle) if cycle.has(sp.Mod, sp.floor) else [self._wave(cycle)]
        return [
            self._ended(each, parts[False], {TIME: each.first + _NUMBER * each.period})
            for each in found
        ]

    def _periodic(self, turns: sp.Expr, phase: sp.Expr, condition: Boolean) -> Schedule:
        """The times from 0 on at which ``turns`` is ``phase`` and a whole number."""
        speed, start = turns.diff(TIME), turns.xreplace({TIME: 0})
        if speed.has(TIME) or self._sign(speed) < 0:
            raise UnlistedError
        first = (phase - start) % 1 if start else phase
        return Schedule(sp.cancel(first / speed), 1 / speed, condition=condition)

    def _remainders(self, trigger: Boolean) -> list[Schedule]:
        """For thresholds such as mod(time, 24) >= 8."""
        steps = [x for x in trigger.atoms(sp.Mod, sp.floor) if x.has(TIME)]
        if len(steps) != 1:
            raise UnlistedError
        step, is_floor = steps[0], isinstance(steps[0], sp.floor)
        turns = step.args[0] if is_floor else step.args[0] / step.args[1]
        meaning = {step: turns - _PHASE if is_floor else _PHASE * step.args[1]}
        trigger = trigger.replace(
            lambda x: x.is_Relational and x.has(step),
            lambda x: x.func(sp.expand((x.lhs - x.rhs).xreplace(meaning)), 0),
        )
        if trigger.has(TIME):
            raise UnlistedError
        edges = [(x, holds & (x < 1)) for x, holds in self._edges(trigger, _PHASE)]
        # Phase 0 is an edge of its own only if the return to it can open a relation.
        signs = {x: self._crossing(x, _PHASE)[1] for x in self._relations(trigger, _PHASE)}
        if any(_opens(x, -sign) for x, sign in signs.items()):
            edges = [(phase, holds & (phase > 0)) for phase, holds in edges]
            truths = (self._near(trigger, _PHASE, *x) for x in ((1, -1), (0, 0), (0, 1)))
            edges.append((sp.S.Zero, _turns_true(*truths)))
        else:
            edges = [(phase, holds & ~self._near(trigger, _PHASE, 0, 0)) for phase, holds in edges]
        return [self._periodic(turns, phase, condition) for phase, condition in edges]

    def _wave(self, trigger: Boolean) -> Schedule:
        """For a threshold on one sine or cosine, which it passes upwards once in each period."""
        waves = [x for x in trigger.atoms(sp.sin, sp.cos) if x.has(TIME)]
        if len(waves) != 1 or not isinstance(trigger, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            raise UnlistedError
        level, sign = self._crossing(sp.Gt(trigger.gts, trigger.lts).subs(waves[0], _PHASE), _PHASE)
        if level.has(TIME):
            raise UnlistedError
        height, is_strict = sign * level, isinstance(trigger, sp.Lt | sp.Gt)
        passes = (height >= -1) & (height < 1) if is_strict else (height > -1) & (height <= 1)
        onset = sp.asin(sp.Max(-1, sp.Min(1, height)))
        quarters = isinstance(waves[0], sp.cos) + 2 * (sign < 0)
        angle = waves[0].args[0] + quarters * sp.pi / 2
        return self._periodic((angle - onset) / (2 * sp.pi), sp.S.Zero, passes)

    def _self_moving(self, trigger: Boolean) -> Schedule:
        """An event that moves its threshold by a constant step, as in next = next + 8, repeats."""
        parts = sp.And.make_args(trigger)
        timed = [part for part in parts if part.has(TIME)]
        if not all(part.is_Relational for part in timed):
            raise UnlistedError
        openings = {part: time for part in timed for time, _ in self._edges(part, TIME)}
        if len(openings) != 1:
            raise UnlistedError
        ((opening, onset),) = openings.items()
        counters = {}
        for symbol, (first, new) in self._own.items():
            step = sp.expand(new.xreplace({TIME: onset}) - symbol)
            if trigger.has(symbol) and step.has(*self._own):
                raise UnlistedError
            counters[symbol] = first + _NUMBER * step
        nth_time = onset.xreplace(counters)
        first, period = nth_time.xreplace({_NUMBER: 0}), sp.expand(nth_time).diff(_NUMBER)
        if period.has(_NUMBER) or period == 0:
            raise UnlistedError
        others = [part for part in parts if part != opening]
        return self._ended(Schedule(first, period), others, {**counters, TIME: nth_time})

    def _ended(
        self, schedule: Schedule, parts: list[Boolean], at_nth: dict[sp.Symbol, sp.Expr]
    ) -> Schedule:
        """The times of a repeated schedule at which further conditions still hold."""
        ends, condition = [], schedule.condition
        for part in (each.xreplace(at_nth) for each in parts):
            if part.is_Relational:
                part = part.func(sp.expand(part.lhs - part.rhs), 0)
            if not part.has(_NUMBER):
                condition &= part
                continue
            if not isinstance(part, sp.Lt | sp.Le | sp.Gt | sp.Ge):
                raise UnlistedError
            limit, sign = self._crossing(part, _NUMBER)
            if (sign > 0) != isinstance(part, sp.Lt | sp.Le):
                raise UnlistedError
            last = sp.ceiling(limit) - 1 if isinstance(part, sp.Lt | sp.Gt) else sp.floor(limit)
            ends.append(schedule.first + schedule.period * last)
        return replace(schedule, until=sp.Min(*ends) if ends else None, condition=condition)


def is_cyclic(trigger: sp.Basic) -> bool:
    """Whether it can turn false and true again for ever, even if the event does not happen."""
    return any(part.has(TIME) for part in trigger.atoms(sp.Mod, sp.floor, sp.sin, sp.cos))


def _opens(relation: sp.Rel, sign: int) -> bool:
    """Whether it can turn true while its left side moves with this sign."""
    return not isinstance(relation, sp.Lt | sp.Le if sign > 0 else sp.Gt | sp.Ge)


def _turns_true(before: Boolean, at: Boolean, after: Boolean) -> Boolean:
    def rises(old: Boolean, new: Boolean) -> Boolean:
        return new & ~sp.And(*set(sp.And.make_args(old)) - set(sp.And.make_args(new)))

    return rises(before, at) | rises(at, after)
