"""A population as a solver holds it for the backward equations."""

import sympy as sp

from liesym.codegen.analysis.calculus import slope, with_constant_functions
from liesym.codegen.analysis.periods import periods_of
from liesym.codegen.planning.code import Call, Function
from liesym.codegen.planning.plan import Rates
from liesym.errors import UnsupportedError
from liesym.models.laws import ARGUMENTS
from liesym.population.record import Channel, Population
from liesym.population.transitions import brief


def process_of(population: Population, rates: Rates) -> Call:
    _check_vacancies(population)
    t, changes = population.time, (x for event in population.events for x in event.changes)
    formulas = [value for channel in population.channels for value in channel.formulas]
    formulas += [value for change in changes for law in change.laws for value in law.arguments]
    periods = periods_of(formulas, t)
    repeats = periods or not with_constant_functions(sp.Tuple(*formulas)).has(t)
    summary = "The periods of the rates and of the events' laws."
    return Call(
        "Process",
        channels=tuple(_channel(channel, rates) for channel in population.channels),
        layers=tuple(map(tuple, population.layers())),
        vacancies=vacancies_of(population),
        periods=Function("_repeats", "values", summary, periods) if repeats else None,
    )


def _channel(channel: Channel, rates: Rates) -> Call:
    leaves = [(kind, str(count)) for kind, count in enumerate(channel.offspring) if count]
    leaves += [(batch.species, str(batch.law)) for batch in channel.batches]
    rate = rates.index(channel.rate, channel.name)
    return Call("Channel", rate=rate, source=channel.source, leaves=tuple(leaves) or None)


def vacancies_of(group: Population) -> Call | None:
    if not group.vacancies:
        return None
    counts = [sp.Symbol(name) for name in group.species]
    names = (brief(x.capacity - sp.Add(*map(sp.Mul, x.weights, counts))) for x in group.vacancies)
    capacities = [vacancy.capacity for vacancy in group.vacancies]
    function = Function("_capacities", "values", "The numbers of places.", capacities)
    return Call("Vacancies", tuple(names), function, tuple(x.weights for x in group.vacancies))


def _check_vacancies(population: Population) -> None:
    """A draw that is made without regard to the free places could take more than there are."""
    drawn = {change.species for event in population.events for change in event.changes}
    drawn |= {name for name, laws in population.starts if any(x.name != "fixed" for x in laws)}
    for vacancy in population.vacancies:
        for name, weight in zip(population.species, vacancy.weights, strict=True):
            if weight and name in drawn:
                raise UnsupportedError(
                    f"{name} fills {brief(vacancy.capacity)} places, and it has an event or a "
                    "random start. Make the free places a species of their own, or use "
                    "ls.direct(model, max_count)."
                )


def whole_numbers(population: Population) -> tuple[str, ...]:
    """The parameters that are counts, and so have no derivative."""
    laws = [batch.law for channel in population.channels for batch in channel.batches]
    laws += [law for _, start in population.starts for law in start]
    laws += [law for quantity in population.quantities for law in quantity.laws]
    laws += [law for event in population.events for x in event.changes for law in x.added]
    counts = [law.arguments[0] for law in laws if ARGUMENTS[law.name][0] == "count"]
    counts += [vacancy.capacity for vacancy in population.vacancies]
    symbols = ((x, count) for count in counts for x in count.free_symbols - {population.time})
    return tuple(sorted({x.name for x, count in symbols if slope(count, x) != 0}))
