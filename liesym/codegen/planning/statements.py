"""A model's random starts, quantities and events, as a solver holds them."""

from collections.abc import Iterable, Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import slope
from liesym.codegen.planning.code import Call, Function, Value
from liesym.models.events import CountChange, Event
from liesym.models.laws import CountLaw, fixed
from liesym.models.model import Model
from liesym.models.quantities import Quantity
from liesym.population.record import Population


def statements_of(model: Model, batches: Iterable[CountLaw] = ()) -> Call:
    """The solver's ``_statements``. Its table of laws also holds those of ``batches``."""
    stated = Population(model.time, model.species, ()).with_statements_of(model)
    return population_statements(stated, batches, with_slopes=False)


def population_statements(
    population: Population, batches: Iterable[CountLaw], with_slopes: bool = True
) -> Call:
    """The same from the record of a population, and with the derivatives of all its numbers."""
    events, starts, quantities = population.events, dict(population.starts), population.quantities
    changes = [change for event in events for change in event.changes]
    early_starts = dict(population.early_starts)
    laws = [*batches, *(law for x in (*starts.values(), *early_starts.values()) for law in x)]
    laws += [law for quantity in quantities for law in quantity.laws]
    laws += [law for change in changes for law in (_kept(change), *change.added)]
    # A solver reads a whole number from its text.
    arguments = {str(law): list(law.arguments) for law in laws if not str(law).isdigit()}
    times = {str(event.schedule): list(event.schedule.formulas) for event in events}
    slopes = _slopes(arguments | times, population.time) if with_slopes else {}
    fields: dict[str, Value] = {
        "laws": arguments and Function("_laws", "t, values", "Each law's arguments.", arguments),
        "schedules": times
        and Function("_schedules", "values", "Each first time, period and end.", times),
        "starts": {name: _texts(start) for name, start in starts.items()},
        "early_starts": {name: _texts(start) for name, start in early_starts.items()},
        "quantities": {quantity.name: _quantity(quantity) for quantity in quantities},
        "events": tuple(map(_event, events)),
        "slopes": slopes and Function("_law_slopes", "t, values", "Their derivatives.", slopes),
    }
    return Call("Statements", population.species, **{key: x for key, x in fields.items() if x})


def _slopes(
    table: Mapping[str, list[sp.Expr]], t: sp.Symbol
) -> dict[str, dict[str, list[sp.Expr]]]:
    formulas = sp.Tuple(*(value for values in table.values() for value in values))
    atoms = sp.ordered(formulas.free_symbols | formulas.atoms(AppliedUndef))
    variables = {"" if atom == t else atom.name: atom for atom in atoms}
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
