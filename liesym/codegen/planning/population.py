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
    Term,
    closed_integral,
    closed_system,
    is_trackable,
    where_valid,
)
from liesym.codegen.planning.code import Call, Function, Name, Value
from liesym.codegen.planning.plan import Plan, Rates
from liesym.population.channels import Channel, Channels, independent_groups
from liesym.population.transitions import brief


@dataclass(frozen=True)
class _Part:
    """The kernel for one group of species."""

    kernel: Call
    law: str
    """What the generated module says of it."""
    has_law: bool = True
    has_lineages: bool = False


def population_plan(found: Channels, species: Sequence[str], t: sp.Symbol) -> Plan:
    planner = _Planner(found, species, t)
    groups = independent_groups(found, len(species))
    parts = [planner.part(group) for group in groups]
    method = [
        "U sends the generating function G(z) to exp(phi(z)) G(psi(z)). The factors are composed "
        "in the linear system of one individual, and never multiplied as large matrices."
    ]
    for group, part in zip(groups, parts, strict=True):
        names = ", ".join(species[index] for index in group if index < len(species))
        method.append(f"For {names}, {part.law}")
    whole = sorted({x.name for vacancy in found.vacancies for x in vacancy.capacity.free_symbols})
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
    def __init__(self, found: Channels, species: Sequence[str], t: sp.Symbol) -> None:
        self.found, self.species, self.time, self.rates = found, species, t, Rates()
        for channel in found.channels:
            self.rates.index(channel.rate, channel.name)
        means = [channel.burst for channel in found.channels if channel.burst is not None]
        self.sizes = tuple(self.rates.index(x, f"The mean burst size {brief(x)}") for x in means)
        self.written = list(self.rates.formulas)
        # A rate and the size of its bursts can make a pulse together.
        flows = [x.rate * x.burst**k for x in found.channels if x.burst is not None for k in (1, 2)]
        self.timing = timing_of([*self.written, *flows], t)

    def part(self, group: list[int]) -> _Part:
        channels = [
            replace(
                channel,
                source=None if channel.source is None else group.index(channel.source),
                offspring=tuple(channel.offspring[index] for index in group),
            )
            for channel in self.found.channels
            if channel.touched <= set(group)
        ]
        size, visible = len(group), tuple(index for index in group if index < len(self.species))
        own = [channel for channel in channels if channel.source is not None]
        inflows = [channel for channel in channels if channel.source is None]
        litter = max((sum(channel.offspring) for channel in own), default=0)
        grouped = any(sum(x.offspring) > 1 or x.burst is not None for x in inflows)
        vacancies = self._vacancies(group, visible)
        if litter < 2 and not grouped:
            kernel = "AffineSpecies" if size == 1 else "Network"
            law = "binomial survivors" if size == 1 else "multinomial survivors"
            return _Part(
                Call(kernel, visible, self._affine(channels, size), vacancies=vacancies),
                f"psi is affine and phi linear: {law}, plus Poisson newcomers.",
            )
        moments = Call("LinearSystem", *systems.moment_terms(channels, size, self.rates))
        if size == 1 and litter <= 2:
            system = self._system(3, systems.moebius_terms(own, self.rates))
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
            named = {"vacancies": vacancies, **self._inflows(inflows)}
            return _Part(
                Call("ClusteredNetwork", visible, self._affine(own, size), moments, **named),
                "psi is affine, giving multinomials, and phi is compound Poisson.",
            )
        law = "psi is neither affine nor a Moebius map, and "
        if all(channel.burst is None for channel in inflows):
            place = self.rates.formulas.index
            events = [
                (place(x.rate), size if x.source is None else x.source, x.offspring)
                for x in channels
            ]
            branching = Call("Branching", visible, moments, vacancies=vacancies, events=events)
            return _Part(branching, law + "is integrated as a power series.", has_law=False)
        plain = Call("Part", visible, moments, vacancies=vacancies)
        return _Part(plain, law + "with bursts only the moments are given.", has_law=False)

    def _affine(self, channels: list[Channel], size: int) -> Call:
        return self._system(size + 2, systems.affine_terms(channels, size, self.rates), size + 1)

    def _system(self, size: int, terms: list[Term], conserved: int | None = None) -> Call:
        inflow_gone = (size - 2, size - 1) if conserved else ()
        closed = closed_system(size, terms, self.written, self.time, inflow_gone)
        return Call("LinearSystem", size, terms, conserved=conserved, closed=closed)

    def _inflows(self, inflows: list[Channel]) -> dict[str, Value]:
        place = self.rates.formulas.index
        calls = (
            Call(
                "Inflow",
                place(x.rate),
                x.offspring,
                burst=None if x.burst is None else place(x.burst),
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

    def _vacancies(self, group: list[int], visible: tuple[int, ...]) -> Call | None:
        hidden = [
            self.found.vacancies[index - len(self.species)] for index in group[len(visible) :]
        ]
        if not hidden:
            return None
        counts = [sp.Symbol(name) for name in self.species]
        names = (brief(x.capacity - sp.Add(*map(sp.Mul, x.weights, counts))) for x in hidden)
        capacities = [vacancy.capacity for vacancy in hidden]
        function = Function("_capacities", "values", "The numbers of places.", capacities)
        weights = tuple(tuple(vacancy.weights[index] for index in visible) for vacancy in hidden)
        return Call("Vacancies", tuple(names), function, weights)
