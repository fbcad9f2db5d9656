"""The events of an SBML model, where their triggers depend on time alone."""

from dataclasses import replace
from functools import partial

import libsbml
import sympy as sp

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, as_quantity, with_names
from liesym.models.events import Change, Event, Schedule, count_change
from liesym.models.histories import present
from liesym.models.laws import CountLaw, fixed
from liesym.models.sbml_scope import Identifiers
from liesym.models.source import Place
from liesym.models.triggers import DELAYED, Trigger, warn_of_ties


def first_values(ids: Identifiers) -> dict[str, sp.Expr]:
    """The starts of all but the counts that events set. That of a species is its amount."""
    values = {}
    for name in ids.setters:
        element = ids.elements[name]
        with ids.place(element).blamed():
            if name in ids.rules or element.getElementName() == "reaction":
                raise ModelError("Both an event and a formula set it. Keep one of them.")
            if name not in ids.changing:
                values[ids.symbol(name).name] = ids.amount(element, at_start=True)
    return values


def read_events(
    model: libsbml.Model, ids: Identifiers, firsts: dict[str, sp.Expr]
) -> list[tuple[Event, Place]]:
    """The events in the order in which they act if their times are the same."""

    at_defaults = partial(with_names, formulas=ids.defaults)
    found = []
    for element in model.getListOfEvents():
        place = ids.place(element)
        with place.blamed():
            events = _events(element, ids, firsts, place)
            priority = at_defaults(_priority(element, ids))
            if not priority.is_number:
                raise ModelError("Its priority is not a constant. Give it a number.")
        found += [(-priority, event, place, element) for event in events]
    found.sort(key=lambda each: each[0])
    early_readers = [(e, place) for _, e, place, x in found if x.getUseValuesFromTriggerTime()]
    warn_of_ties(early_readers, at_defaults)
    return [(event, place) for _, event, place, _ in found if event.changes or event.settings]


def amount_draws(
    species: libsbml.Species, math: libsbml.ASTNode, ids: Identifiers, at_start: bool
) -> list[CountLaw]:
    """The laws that add up to the amount which an assignment gives a species."""
    certain, *draws = ids.math.draws(math, ids.lookup(at_start), sp.S.Zero if at_start else TIME)
    size = ids.size(species, at_start)
    if draws and size != 1:
        raise ModelError(
            f"'{species.getId()}' is a concentration, and only a count can be drawn at random. "
            "Give it only substance units."
        )
    return [fixed(sp.expand_mul(certain.mean * size)), *draws]


def _events(
    element: libsbml.Event, ids: Identifiers, firsts: dict[str, sp.Expr], place: Place
) -> list[Event]:
    if element.isSetDelay() and ids.read(element.getDelay().getMath(), at_start=False) != 0:
        raise ModelError(DELAYED)
    if not element.isSetTrigger():
        raise ModelError("It has no trigger. Add one, or remove the event.")
    condition = ids.read(element.getTrigger().getMath(), at_start=False)
    effects = {x.getVariable(): x.getMath() for x in element.getListOfEventAssignments()}
    settings, own = {}, {}
    for key in (key for key in effects if key not in ids.changing):
        name, size = ids.symbol(key).name, ids.size(ids.elements[key], at_start=False)
        settings[name] = as_quantity(ids.read(effects[key], at_start=False)) * size
        if ids.setters[key] == 1:
            own[present(name)] = (firsts[name], settings[name])
    at_defaults = partial(with_names, formulas=ids.defaults)
    trigger = Trigger.read(condition, ids.counts, own, at_defaults)
    changes = []
    for key, math in effects.items():
        target = ids.elements[key]
        if ids.size(target, at_start=False).has(*map(present, settings)):
            raise ModelError(
                f"It sets both the concentration '{key}' and the size of its compartment, and "
                "tools disagree on the amount that results. Give the species only substance units."
            )
        if key in ids.changing:
            draws = amount_draws(target, math, ids, at_start=False)
            changes.append(count_change(ids.symbol(key).name, draws, ids.counts))
    schedules = _from_start(trigger, not element.getTrigger().getInitialValue(), at_defaults)
    if not schedules:
        reason = "holds from the start and never" if trigger.holds_at_zero else "never"
        place.warn(f"Its trigger {reason} turns true, so it is left out.")
    return [Event(x, tuple(changes), tuple(settings.items()), element.getId()) for x in schedules]


def _priority(element: libsbml.Event, ids: Identifiers) -> sp.Expr:
    if not element.isSetPriority():
        return sp.S.Zero
    return as_quantity(ids.read(element.getPriority().getMath(), at_start=False))


def _from_start(trigger: Trigger, fires: bool, at_defaults: Change) -> list[Schedule]:
    """A trigger that holds at time 0 ``fires`` then only if its initial value is false."""
    if not trigger.holds_at_zero:
        return trigger.schedules
    early = [x for x in trigger.schedules if at_defaults((x.first <= 0) & x.condition) == sp.true]
    later = [x for x in trigger.schedules if x not in early]
    if not fires:
        cycles = early if trigger.is_cyclic else []
        return [*(replace(x, first=x.first + x.period) for x in cycles), *later]
    if not early:
        return [Schedule(sp.S.Zero), *later]
    opening = max(early, key=lambda schedule: at_defaults(schedule.first))
    if opening.period is not None and at_defaults(opening.first) < 0:
        raise ModelError("Its trigger turns true before time 0. Let it start at time 0 or later.")
    return [replace(opening, first=sp.Max(opening.first, 0)), *later]
