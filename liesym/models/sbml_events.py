"""The events of an SBML model, where their triggers depend on time alone."""

from dataclasses import replace
from typing import Any

import sympy as sp

from liesym.errors import ModelError
from liesym.models.arithmetic import TIME, as_quantity, with_names
from liesym.models.events import Event, count_change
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
    model: Any, ids: Identifiers, firsts: dict[str, sp.Expr]
) -> list[tuple[Event, Place]]:
    """The events in the order in which they act if their times are the same."""

    def at_defaults(formula: sp.Expr) -> sp.Expr:
        return with_names(formula, ids.defaults)

    found = []
    for element in model.getListOfEvents():
        place = ids.place(element)
        with place.blamed():
            event, trigger = _event(element, ids, firsts)
            priority = at_defaults(_priority(element, ids))
            if not priority.is_number:
                raise ModelError("Its priority is not a constant. Give it a number.")
        found.append((-priority, _from_start(event, trigger, element, place), place, element))
    found.sort(key=lambda each: each[0])
    early_readers = [(e, place) for _, e, place, x in found if x.getUseValuesFromTriggerTime()]
    warn_of_ties(early_readers, at_defaults)
    return [(event, place) for _, event, place, _ in found if event.changes or event.settings]


def amount_draws(species: Any, math: Any, ids: Identifiers, at_start: bool) -> list[CountLaw]:
    """The laws that add up to the amount which an assignment gives a species."""
    certain, *draws = ids.math.draws(math, ids.lookup(at_start), sp.S.Zero if at_start else TIME)
    size = ids.size(species, at_start)
    if draws and size != 1:
        raise ModelError(
            f"'{species.getId()}' is a concentration, and only a count can be drawn at random. "
            "Give it only substance units."
        )
    return [fixed(sp.expand_mul(certain.mean * size)), *draws]


def _event(element: Any, ids: Identifiers, firsts: dict[str, sp.Expr]) -> tuple[Event, Trigger]:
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
    trigger = Trigger.read(condition, ids.counts, own, lambda x: with_names(x, ids.defaults))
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
    event = Event(trigger.schedule, tuple(changes), tuple(settings.items()), element.getId())
    return event, trigger


def _priority(element: Any, ids: Identifiers) -> sp.Expr:
    if not element.isSetPriority():
        return sp.S.Zero
    return as_quantity(ids.read(element.getPriority().getMath(), at_start=False))


def _from_start(event: Event, trigger: Trigger, element: Any, place: Place) -> Event:
    """A trigger that holds at time 0 fires then only if its initial value is false."""
    if not trigger.holds_at_zero:
        return event
    schedule, fires = event.schedule, not element.getTrigger().getInitialValue()
    if schedule.first == 0 and fires:
        return event
    if trigger.is_cyclic and not fires:
        first = schedule.period if schedule.first == 0 else schedule.first
        return replace(event, schedule=replace(schedule, first=first))
    if not fires:
        place.warn("Its trigger holds from the start and never turns true, so it is left out.")
        return replace(event, changes=(), settings=())
    if schedule.period is not None and schedule.first.is_number:
        raise place.error("Its trigger turns true before time 0. Let it start at time 0 or later.")
    return replace(event, schedule=replace(schedule, first=sp.Max(schedule.first, 0)))
