"""The times at which the trigger of an Antimony or SBML event turns true."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, typed
from liesym.models.events import Schedule
from liesym.models.propensity import Counts, linear_terms

DELAYED = "An event with a delay is not supported. Add the delay to the time of its trigger."

_NUMBER = sp.Dummy("n")
"""How often the event has happened before."""


def trigger_schedule(
    trigger: sp.Basic, counts: Counts, own: Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
) -> Schedule:
    """The schedule of a trigger such as ``time >= 25`` or ``time >= next && time < 72``.

    ``own`` gives the first and the new value of each parameter that only this event sets. An
    event that moves its own threshold by a constant step, as in ``next = next + 8``, repeats.
    """
    if held := sorted(count.name for count in counts if trigger.has(count)):
        raise ModelError(
            f"The trigger holds the count {held[0]}, and events triggered by counts are not "
            "supported. Use a trigger on time alone, such as time >= 25."
        )
    unknown = ModelError(
        f"The times of the trigger {typed(trigger)} cannot be listed. Write time >= T, or, for "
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
