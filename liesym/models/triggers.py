"""The times at which the trigger of an Antimony or SBML event turns true."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, typed
from liesym.models.events import Change, Event, Schedule
from liesym.models.histories import present
from liesym.models.propensity import Counts, linear_terms
from liesym.models.source import Place

DELAYED = "An event with a delay is not supported. Add the delay to the time of its trigger."

_NUMBER = sp.Dummy("n")
"""How often the event has happened before."""


Counters = Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
"""The first and the new value of each parameter that only this event sets."""


@dataclass(frozen=True)
class Trigger:
    """When a condition on time alone turns true."""

    schedule: Schedule
    holds_at_zero: bool
    """With the defaults. Tools differ on whether the event then happens at the start."""
    is_cyclic: bool = False
    """Whether it turns false and true again even if the event does not happen."""

    @staticmethod
    def read(condition: sp.Basic, counts: Counts, own: Counters, at_defaults: Change) -> "Trigger":
        if held := sorted(count.name for count in counts if condition.has(count)):
            raise ModelError(
                f"The trigger holds the count {held[0]}, and events triggered by counts are not "
                "supported. Use a trigger on time alone, such as time >= 25."
            )
        cycle = None if condition.has(*own) else _cycle(condition, at_defaults)
        schedule = cycle or _thresholds(condition, own)
        at_zero = {TIME: sp.S.Zero, **{symbol: first for symbol, (first, _) in own.items()}}
        holds = at_defaults(condition.xreplace(at_zero)) == sp.true
        return Trigger(schedule, holds, cycle is not None)


def warn_of_ties(events: Sequence[tuple[Event, Place]], at_defaults: Change) -> None:
    """Warn where an event reads what another sets at the same time."""
    for (one, _), (other, place) in combinations(events, 2):
        formulas = sp.Tuple(*other.formulas, *(value for _, value in other.settings))
        kept = {change.species for change in other.changes if change.kept != 0}
        shared = [change.species for change in one.changes if change.species in kept]
        shared += [name for name, _ in one.settings if formulas.has(present(name))]
        if shared and at_defaults(one.schedule.first - other.schedule.first) == 0:
            place.warn(
                f"This event reads {shared[0]} after an earlier one has set it at the same time. "
                "Other tools may read it before. Join the two events into one."
            )


def _cycle(condition: sp.Basic, at_defaults: Change) -> Schedule | None:
    """The schedule of a threshold on the time within a period, such as mod(time, 24) >= 8."""
    if not condition.has(sp.Mod, sp.floor):
        return None
    # With time and periods positive, the signed remainders of Antimony and SBML lose their cases.
    positive = {symbol: sp.Dummy(positive=True) for symbol in condition.free_symbols}
    condition = condition.xreplace(positive).xreplace({x: s for s, x in positive.items()})
    steps = [x for x in condition.atoms(sp.Mod, sp.floor) if x.has(TIME)]
    if len(steps) != 1 or not isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return None
    step, fraction = steps[0], sp.Dummy()
    is_floor = isinstance(step, sp.floor)
    turns = step.args[0] if is_floor else step.args[0] / step.args[1]
    meaning = turns - fraction if is_floor else fraction * step.args[1]
    excess = sp.expand((condition.gts - condition.lts).xreplace({step: meaning}))
    speed = turns.diff(TIME)
    if excess.has(TIME) or speed.has(TIME) or excess.diff(fraction).has(fraction):
        return None
    before, after = excess.xreplace({fraction: 0}), excess.xreplace({fraction: 1})
    signs = [sp.sign(_with_positive_symbols(at_defaults(x))) for x in (speed, before, after)]
    if signs not in ([1, -1, 1], [1, 1, -1]):
        return None
    onset = before / (before - after) if signs[2] == 1 else 0
    first = sp.cancel((onset - turns.xreplace({TIME: 0})) / speed)
    return Schedule(first if turns.xreplace({TIME: 0}) == 0 else first % (1 / speed), 1 / speed)


def _thresholds(trigger: sp.Basic, own: Counters) -> Schedule:
    """The schedule of a trigger such as ``time >= 25`` or ``time >= next && time < 72``.

    An event that moves its own threshold by a constant step, as in ``next = next + 8``, repeats.
    """
    shown = typed(trigger).replace("'", "")  # The mark of a present value is not the user's.
    unknown = ModelError(
        f"The times of the trigger {shown} cannot be listed. Write time >= T, or, for "
        "an event that repeats, every 8 from 0: ..."
    )
    parts = sp.And.make_args(trigger) if isinstance(trigger, sp.And) else [trigger]
    if trigger.has(AppliedUndef) or not all(isinstance(part, Relational) for part in parts):
        raise unknown
    onsets = {part: onset for part in parts if (onset := _onset(part)) is not None}
    if len(onsets) != 1:
        raise unknown
    ((opening, onset),) = onsets.items()
    counters = {}
    for symbol, (first, new) in own.items():
        step = sp.expand(new.xreplace({TIME: onset}) - symbol)
        if trigger.has(symbol) and step.has(*own):
            raise unknown
        counters[symbol] = first + _NUMBER * step
    nth_time = onset.xreplace(counters)
    first, period = nth_time.xreplace({_NUMBER: 0}), sp.expand(nth_time).diff(_NUMBER)
    at_nth = {**counters, TIME: nth_time}
    lasts = [_last_number(part, at_nth) for part in parts if part != opening]
    if period.has(_NUMBER) or None in lasts:
        raise unknown
    ends = [first + period * last for last in lasts if last != sp.oo]
    if period == 0:
        return Schedule(first)
    return Schedule(first, period, sp.Min(*ends) if ends else None)


def _onset(relation: Relational) -> sp.Expr | None:
    """The time from which a relation that is linear in time holds, if it did not before."""
    is_equation = isinstance(relation, sp.Eq)
    if isinstance(relation, sp.Ne):
        return None
    excess = relation.lhs - relation.rhs if is_equation else relation.gts - relation.lts
    terms = linear_terms(excess, (TIME,))
    if terms is None or not terms[0]:
        return None
    ((_, slope),), constant = terms
    return -constant / slope if is_equation or _with_positive_symbols(slope).is_positive else None


def _last_number(relation: Relational, at_nth: dict[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """The last n at which a further condition holds: infinite if always, and None if unknown."""
    if isinstance(relation, sp.Eq | sp.Ne):
        return None
    terms = linear_terms((relation.gts - relation.lts).xreplace(at_nth), (_NUMBER,))
    if terms is None:
        return None
    slopes, margin = terms
    if not slopes:
        return sp.oo if _with_positive_symbols(margin).is_positive else None
    fall = -slopes[0][1]
    if not _with_positive_symbols(fall).is_positive:
        return None
    is_strict = isinstance(relation, sp.Lt | sp.Gt)
    return sp.ceiling(margin / fall) - 1 if is_strict else sp.floor(margin / fall)


def _with_positive_symbols(value: sp.Expr) -> sp.Expr:
    """Durations and scales of time are positive."""
    return value.xreplace({symbol: sp.Dummy(positive=True) for symbol in value.free_symbols})
