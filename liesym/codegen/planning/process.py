"""A population as a solver holds it for the backward equations."""

from collections.abc import Sequence

import sympy as sp

from liesym.codegen.analysis.calculus import affine_parts, slope, with_constant_functions
from liesym.codegen.analysis.periods import periods_of
from liesym.codegen.planning.code import Call, Function
from liesym.codegen.planning.plan import Rates
from liesym.errors import UnsupportedError
from liesym.models.events import Event
from liesym.models.laws import ARGUMENTS
from liesym.population.record import Channel, Population
from liesym.population.transitions import brief


def process_of(population: Population, rates: Rates, events: Sequence[Event]) -> Call:
    """``events`` are all those of the model, also the ones that only set parameters."""
    _check_vacancies(population)
    t, changes = population.time, (x for event in population.events for x in event.changes)
    formulas = [value for channel in population.channels for value in channel.formulas]
    formulas += [value for change in changes for law in change.laws for value in law.arguments]
    late, onsets = _in_the_long_run(sp.Tuple(*formulas), t)
    periods = periods_of(list(late), t)
    repeats = periods or not with_constant_functions(late).has(t)
    schedules = [event.schedule for event in events if event.settings]
    firsts = {x.first for x in schedules if x.period is not None and x.until is None}
    seen = [value for x in population.quantities for law in x.laws for value in law.arguments]
    late_seen, seen_onsets = _in_the_long_run(sp.Tuple(*seen), t)
    are_events = (
        onsets
        and firsts >= {*onsets, *seen_onsets}
        and repeats
        and (not late_seen.has(t) or periods_of([*late, *late_seen], t) == periods)
    )
    after = Function("_onsets", "values", "The rates repeat after these times.", onsets)
    summary = "The periods of the rates and of the events' laws."
    laws = (batch.law for channel in population.channels for batch in channel.batches)
    batches = {str(law): tuple(map(rates.formulas.index, law.arguments)) for law in laws}
    return Call(
        "Process",
        channels=tuple(_channel(channel, rates) for channel in population.channels),
        layers=tuple(map(tuple, population.layers())),
        batches=tuple(batches.items()) or None,
        vacancies=vacancies_of(population),
        periods=Function("_repeats", "values", summary, periods) if repeats else None,
        onsets=after if repeats and onsets else None,
        are_onsets_events=True if are_events else None,
    )


def _in_the_long_run(formulas: sp.Tuple, t: sp.Symbol) -> tuple[sp.Tuple, list[sp.Expr]]:
    """The formulas once time has passed all their fixed thresholds, and those thresholds."""
    truths, onsets = {}, set()
    for condition in formulas.atoms(sp.Rel):
        parts = affine_parts(condition.lhs - condition.rhs, t)
        if parts and parts[1].is_number and parts[1] != 0:
            truths[condition] = condition.func(parts[1], 0)
            onsets.add(-parts[0] / parts[1])
    return formulas.xreplace(truths), list(sp.ordered(onsets))


def _channel(channel: Channel, rates: Rates) -> Call:
    leaves = [(kind, str(count)) for kind, count in enumerate(channel.offspring) if count]
    leaves += [(batch.species, str(batch.law)) for batch in channel.batches]
    rate = rates.index(channel.rate, channel.name)
    return Call("Channel", rate=rate, source=channel.source, leaves=tuple(leaves) or None)


def vacancies_of(group: Population) -> Call | None:
    if not group.vacancies:
        return None
    counts = [sp.Symbol(name) for name in group.species]
    names = (brief(vacancy.count(counts)) for vacancy in group.vacancies)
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
    laws += [law for _, start in population.starts + population.early_starts for law in start]
    laws += [law for quantity in population.quantities for law in quantity.laws]
    laws += [law for event in population.events for x in event.changes for law in x.added]
    counts = [law.arguments[0] for law in laws if ARGUMENTS[law.name][0] == "count"]
    counts += [vacancy.capacity for vacancy in population.vacancies]
    symbols = ((x, count) for count in counts for x in count.free_symbols - {population.time})
    return tuple(sorted({x.name for x, count in symbols if slope(count, x) != 0}))
