"""A model's random starts, quantities and events, as a solver holds them."""

from collections.abc import Iterable, Mapping

import sympy as sp

from liesym.codegen.analysis.calculus import slope
from liesym.codegen.planning.code import Call, Function, Value
from liesym.models.events import CountChange, Event
from liesym.models.laws import CountLaw, fixed
from liesym.models.model import Model
from liesym.models.quantities import Quantity


def statements_of(
    model: Model, batches: Iterable[CountLaw] = (), variables: Mapping[str, sp.Expr] | None = None
) -> Call:
    """The solver's ``_statements``. Its table of laws also holds those of ``batches``.

    It has the derivatives in ``variables``, if those are given.
    """
    events = [event for event in model._events if event.changes]
    changes = [change for event in events for change in event.changes]
    laws = [*batches, *(law for start in model._starts.values() for law in start)]
    laws += [law for quantity in model._quantities for law in quantity.laws]
    laws += [law for change in changes for law in (_kept(change), *change.added)]
    # A solver reads a whole number from its text.
    arguments = {str(law): list(law.arguments) for law in laws if not str(law).isdigit()}
    times = {str(event.schedule): list(event.schedule.formulas) for event in events}
    slopes = _slopes(arguments | times, {**variables, "": model.time}) if variables else {}
    fields: dict[str, Value] = {
        "laws": arguments and Function("_laws", "t, values", "Each law's arguments.", arguments),
        "schedules": times
        and Function("_schedules", "values", "Each first time, period and end.", times),
        "starts": {name: _texts(start) for name, start in model._starts.items()},
        "quantities": {quantity.name: _quantity(quantity) for quantity in model._quantities},
        "events": tuple(map(_event, events)),
        "slopes": slopes and Function("_slopes", "t, values", "Their derivatives.", slopes),
    }
    return Call("Statements", model.species, **{key: x for key, x in fields.items() if x})


def _slopes(
    table: Mapping[str, list[sp.Expr]], variables: Mapping[str, sp.Expr]
) -> dict[str, dict[str, list[sp.Expr]]]:
    found = {
        name: {
            text: [slope(value, variable) for value in values]
            for text, values in table.items()
            if sp.Tuple(*values).has(variable)
        }
        for name, variable in variables.items()
    }
    return {name: own for name, own in found.items() if own}


def _texts(laws: Iterable[CountLaw]) -> tuple[str, ...]:
    return tuple(map(str, laws))


def _kept(change: CountChange) -> CountLaw:
    return fixed(change.kept) if change.kept in (0, 1) else change.laws[0]


def _quantity(quantity: Quantity) -> Call:
    each = tuple((name, str(law)) for name, law in quantity.each)
    return Call("Quantity", each=each, extra=_texts(quantity.extra) or None)


def _event(event: Event) -> Call:
    changes = tuple(
        Call("Change", change.species, kept=str(_kept(change)), added=_texts(change.added) or None)
        for change in event.changes
    )
    return Call("Event", str(event.schedule), changes)
