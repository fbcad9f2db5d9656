"""A solver for independent individuals: one kernel a group, chosen by the form of its flow."""

from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import with_constant_functions
from liesym.codegen.analysis.signs import UnprovedError
from liesym.codegen.analysis.timing import timing_of
from liesym.codegen.planning import systems
from liesym.codegen.planning.closed_forms import (
    closed_integral,
    is_trackable,
    where_valid,
)
from liesym.codegen.planning.code import Call, Function, Name, Value
from liesym.codegen.planning.plan import Plan, Rates
from liesym.population.record import Channel, Population
from liesym.population.transitions import brief


@dataclass(frozen=True)
class _Part:
    """The kernel for one group of species."""

    kernel: Call
    law: str
    """What the generated module says of it."""
    has_law: bool = True
    has_lineages: bool = False


def population_plan(population: Population) -> Plan:
    planner, species, groups = _Planner(population), population.species, population.groups()
    parts = [planner.part(group) for group in groups]
    method = [
        "U sends the generating function G(z) to exp(phi(z)) G(psi(z)). The factors are composed "
        "in the linear system of one individual, and never multiplied as large matrices."
    ]
    for group, part in zip(groups, parts, strict=True):
        names = ", ".join(species[index] for index in group if index < len(species))
        method.append(f"For {names}, {part.law}")
    whole = sorted(
        {x.name for vacancy in population.vacancies for x in vacancy.capacity.free_symbols}
    )
    kernels = tuple(part.kernel for part in parts)
    attributes: dict[str, Value] = {"_parts": kernels, "_whole_numbers": tuple(whole)}
    return Plan(
        "population",
        "PopulationSolver",
        planner.rates,
        planner.timing,
        attributes,
        method,
        burst_sizes=planner.sizes,
        independent_rates=len(planner.written),
        has_law=all(part.has_law for part in parts),
        has_lineages=len(parts) == 1 and parts[0].has_lineages,
    )


class _Planner:
    def __init__(self, population: Population) -> None:
        self.population, self.time, self.rates = population, population.time, Rates()
        for channel in population.channels:
            self.rates.index(channel.rate, channel.name)
        bursts = [(x.rate, batch.law.mean) for x in population.channels for batch in x.batches]
        self.sizes = tuple(
            self.rates.index(mean, f"The mean burst size {brief(mean)}") for _, mean in bursts
        )
        self.written = list(self.rates.formulas)
        # A rate and the size of its bursts can make a pulse together.
        flows = [rate * mean**k for rate, mean in bursts for k in (1, 2)]
        self.timing = timing_of([*self.written, *flows], self.time)

    def part(self, indices: list[int]) -> _Part:
        group = self.population.restricted(indices)
        size, channels, inflows = group.size, group.channels, group.channels_of(None)
        own = [channel for channel in channels if channel.source is not None]
        visible = tuple(indices[: len(group.species)])
        litter = max((sum(channel.offspring) for channel in own), default=0)
        grouped = any(channel.multiplies for channel in inflows)
        vacancies = _vacancies(group)
        if any(x.batches and (x.source is not None or any(x.offspring)) for x in channels):
            moments = systems.moment_system(group, self.rates)
            plain = Call("Part", visible, moments, vacancies=vacancies)
            return _Part(plain, "only the moments are given.", has_law=False)
        if litter < 2 and not grouped:
            kernel = "AffineSpecies" if size == 1 else "Network"
            law = "binomial survivors" if size == 1 else "multinomial survivors"
            return _Part(
                Call(
                    kernel,
                    visible,
                    systems.affine_system(group, self.rates, self.written),
                    vacancies=vacancies,
                ),
                f"psi is affine and phi linear: {law}, plus Poisson newcomers.",
            )
        moments = systems.moment_system(group, self.rates)
        if size == 1 and litter <= 2:
            system = systems.moebius_system(group, self.rates, self.written)
            if not inflows:
                law = "psi is a Moebius map: binomially many lines survive, of geometric sizes."
                return _Part(Call("MoebiusSpecies", visible, system, moments), law)
            named = self._inflows(inflows) | ({} if grouped else self._shortcuts(own, inflows))
            return _Part(
                Call("ClusteredSpecies", visible, system, moments, **named),
                "psi is a Moebius map for the founders, and phi is compound Poisson.",
                has_lineages=not grouped,
            )
        if litter < 2:
            system = systems.affine_system(
                replace(group, channels=tuple(own)), self.rates, self.written
            )
            named = {"vacancies": vacancies, **self._inflows(inflows)}
            return _Part(
                Call("ClusteredNetwork", visible, system, moments, **named),
                "psi is affine, giving multinomials, and phi is compound Poisson.",
            )
        law = "psi is neither affine nor a Moebius map, and "
        if not any(channel.batches for channel in inflows):
            place = self.rates.formulas.index
            events = [
                (place(x.rate), size if x.source is None else x.source, x.offspring)
                for x in channels
            ]
            branching = Call("Branching", visible, moments, vacancies=vacancies, events=events)
            return _Part(branching, law + "is integrated as a power series.", has_law=False)
        plain = Call("Part", visible, moments, vacancies=vacancies)
        return _Part(plain, law + "with bursts only the moments are given.", has_law=False)

    def _inflows(self, inflows: list[Channel]) -> dict[str, Value]:
        place = self.rates.formulas.index
        calls = (
            Call(
                "Inflow",
                place(x.rate),
                tuple(count or int(k in x.made) for k, count in enumerate(x.offspring)),
                burst=place(x.batches[0].law.mean) if x.batches else None,
            )
            for x in inflows
        )
        return {
            "inflows": tuple(calls),
            "nodes": Name("periodic_arrival_nodes") if self.timing.periods else None,
        }

    def _shortcuts(self, own: list[Channel], inflows: list[Channel]) -> dict[str, Value]:
        """Exact inflow integrals, by substituting the flow's own parameter for the arrival time."""
        t, arrival = self.time, sp.Add(*(channel.rate for channel in inflows))
        birth = sp.Add(*(channel.rate for channel in own if channel.offspring == (2,)))
        general = sp.factor_terms(arrival) / sp.factor_terms(birth)
        general = sp.cancel(general) if general.has(t) else general
        ratio = with_constant_functions(general)
        if not is_trackable(ratio):
            return {}
        if not ratio.has(t) and len(inflows) == 1:
            summary = "The rate of immigration over the rate of birth."
            function = Function("_ratio", "t0, t, span, values", summary, [ratio])
            constants = sorted(call.name for call in general.atoms(AppliedUndef))
            return {"shape": Call("ConstantRatio", function, tuple(constants))}
        power = sp.cancel(ratio.diff(t) / with_constant_functions(arrival))
        if not power.has(t) and all(channel.offspring == (2,) for channel in own):
            with suppress(UnprovedError):
                growth, conditions = closed_integral(birth, t)
                holds = where_valid(self.written, conditions, self.time)
                summary = "C and nu, where immigration over birth is C s^nu, and then -log s."
                arguments, formulas = "t0, t, span, values", [ratio, power, growth]
                function = Function("_power_law", arguments, summary, formulas)
                return {"closed": Call("PowerRatio", function, holds)}
        return {}


def _vacancies(group: Population) -> Call | None:
    if not group.vacancies:
        return None
    counts = [sp.Symbol(name) for name in group.species]
    names = (brief(x.capacity - sp.Add(*map(sp.Mul, x.weights, counts))) for x in group.vacancies)
    capacities = [vacancy.capacity for vacancy in group.vacancies]
    function = Function("_capacities", "values", "The numbers of places.", capacities)
    return Call("Vacancies", tuple(names), function, tuple(x.weights for x in group.vacancies))
