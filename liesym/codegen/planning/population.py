"""A solver for independent individuals: one kernel a group, chosen by the form of its flow."""

from collections.abc import Sequence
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
from liesym.codegen.planning.process import process_of, vacancies_of, whole_numbers
from liesym.codegen.planning.statements import population_statements
from liesym.models.events import Event
from liesym.models.laws import ARGUMENTS
from liesym.population.record import Channel, Population
from liesym.population.transitions import brief

# With more types than these, a group's moments come from the backward equations alone: the first
# number is for a group that has a law of its own, and the second for one that has none.
_MOST_WITH_MOMENTS = 10
_MOST_WITH_ONLY_MOMENTS = 4
_SIZE_NAMES = {"mean": "mean burst size", "count": "batch size"}
_BACKWARD = "the backward equations of psi and phi are solved by collocation, as power series."


@dataclass(frozen=True)
class _Part:
    """The kernel for one group of species, if it has one of its own."""

    kernel: Call | None
    law: str = _BACKWARD
    """What the generated module says of it."""
    has_lineages: bool = False


def population_plan(population: Population, events: Sequence[Event] = ()) -> Plan:
    planner, species, groups = _Planner(population), population.species, population.groups()
    parts = [planner.part(group) for group in groups]
    visible = tuple(tuple(k for k in group if k < len(species)) for group in groups)
    method = [
        "U sends the generating function G(z) to exp(phi(z)) G(psi(z)). The factors are composed "
        "in the linear system of one individual, and never multiplied as large matrices."
    ]
    for group, part in zip(visible, parts, strict=True):
        method.append(f"For {', '.join(species[index] for index in group)}, {part.law}")
    batches = [batch.law for channel in population.channels for batch in channel.batches]
    attributes: dict[str, Value] = {
        "_process": process_of(population, planner.rates, events),
        "_statements": population_statements(population, batches),
        "_groups": visible,
        "_parts": tuple(part.kernel for part in parts if part.kernel),
        "_whole_numbers": whole_numbers(population),
    }
    is_plain = not population.events
    return Plan(
        "population",
        "PopulationSolver",
        planner.rates,
        planner.timing,
        attributes,
        method,
        burst_sizes=planner.sizes,
        independent_rates=len(planner.written),
        has_law=True,
        has_lineages=is_plain and len(parts) == 1 and parts[0].has_lineages,
    )


class _Planner:
    def __init__(self, population: Population) -> None:
        self.population, self.time, self.rates = population, population.time, Rates()
        for channel in population.channels:
            self.rates.index(channel.rate, channel.name)
        laws = [(x.rate, batch.law) for x in population.channels for batch in x.batches]
        self.sizes = tuple(
            self.rates.index(value, f"The {_SIZE_NAMES.get(role, role)} {brief(value)}")
            for _, law in laws
            for role, value in zip(ARGUMENTS[law.name], law.arguments, strict=True)
        )
        self.written = list(self.rates.formulas)
        # A rate and the size of its bursts can make a pulse together.
        flows = [rate * law.mean**k for rate, law in laws for k in (1, 2)]
        self.timing = timing_of([*self.written, *flows], self.time)

    def part(self, indices: list[int]) -> _Part:
        group = self.population.restricted(indices)
        size, channels, inflows = group.size, group.channels, group.channels_of(None)
        own = [channel for channel in channels if channel.source is not None]
        visible = tuple(indices[: len(group.species)])
        litter = max((sum(channel.offspring) for channel in own), default=0)
        grouped = any(channel.multiplies for channel in inflows)
        vacancies, batched = vacancies_of(group), [x for x in channels if x.batches]
        is_geometric = all(batch.law.name == "geometric" for x in batched for batch in x.batches)
        has_plain_bursts = is_geometric and all(
            x.source is None and not any(x.offspring) and len(x.batches) == 1 for x in batched
        )
        if not has_plain_bursts or litter > (2 if size == 1 else 1):
            if not is_geometric or size > _MOST_WITH_ONLY_MOMENTS:
                return _Part(None)
            system = systems.moment_system(group, self.rates)
            return _Part(Call("Part", visible, system, vacancies=vacancies))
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
        is_small = size <= _MOST_WITH_MOMENTS
        moments = systems.moment_system(group, self.rates) if is_small else None
        if size == 1:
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
        system = systems.affine_system(
            replace(group, channels=tuple(own)), self.rates, self.written
        )
        named = {"vacancies": vacancies, "has_moments": None if is_small else False}
        return _Part(
            Call("ClusteredNetwork", visible, system, moments, **named, **self._inflows(inflows)),
            "psi is affine, giving multinomials, and phi is compound Poisson.",
        )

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
