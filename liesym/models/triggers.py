"""The times at which the trigger of an Antimony or SBML event turns true."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME
from liesym.models.events import Change, Event, Schedule
from liesym.models.histories import present
from liesym.models.onsets import Counters, Onsets, UnlistedError, is_cyclic
from liesym.models.propensity import Counts
from liesym.models.source import Place
from liesym.models.spelling import spelled

DELAYED = "An event with a delay is not supported. Add the delay to the time of its trigger."


@dataclass(frozen=True)
class Trigger:
    """When a condition on time alone turns true."""

    schedules: list[Schedule]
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
        try:
            if isinstance(condition, sp.Expr):
                raise UnlistedError
            schedules = Onsets(own, at_defaults).of(condition)
        except UnlistedError:
            shown = spelled(condition).replace("'", "")  # A present value's mark is not the user's.
            raise ModelError(
                f"The times of the trigger {shown} cannot be listed. Write time >= T, or, for "
                "an event that repeats, every 8 from 0: ..."
            ) from None
        at_zero = {TIME: sp.S.Zero, **{symbol: first for symbol, (first, _) in own.items()}}
        holds = at_defaults(condition.xreplace(at_zero)) == sp.true
        return Trigger(schedules, holds, is_cyclic(condition))


def warn_of_ties(events: Sequence[tuple[Event, Place]], at_defaults: Change) -> None:
    """Warn where an event reads what another sets at the same time."""
    for (one, _), (other, place) in combinations(events, 2):
        formulas = sp.Tuple(*other.formulas, *(value for _, value in other.settings))
        kept = {change.species for change in other.changes if change.kept != 0}
        shared = [change.species for change in one.changes if change.species in kept]
        shared += [name for name, _ in one.settings if formulas.has(present(name))]
        both = sp.Eq(one.schedule.first, other.schedule.first) & one.schedule.condition
        if shared and at_defaults(both & other.schedule.condition) == sp.true:
            place.warn(
                f"This event reads {shared[0]} after an earlier one has set it at the same time. "
                "Other tools may read it before. Join the two events into one."
            )
