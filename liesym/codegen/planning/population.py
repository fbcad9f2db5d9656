"""A solver for independent individuals: one kernel a group, chosen by the form of its flow."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.periods import is_periodic
from liesym.codegen.analysis.signs import UnprovedError
from liesym.codegen.emitting.layout import Call, Code
from liesym.codegen.emitting.writer import Writer, with_constant_functions
from liesym.codegen.planning import systems
from liesym.codegen.planning.closed_forms import (
    Term,
    closed_integral,
    closed_system,
    is_trackable,
    where_valid,
)
from liesym.codegen.planning.plan import Plan, Rates
from liesym.population.channels import Channel, Channels, independent_groups
from liesym.population.transitions import brief

_LAWS = {
    "AffineSpecies": "psi is affine and phi linear: binomial survivors, plus Poisson newcomers.",
    "MoebiusSpecies": "psi is a Moebius map: binomially many lines survive, of geometric sizes.",
    "ClusteredSpecies": "psi is a Moebius map for the founders, and phi is compound Poisson.",
    "Network": "psi is affine and phi linear: multinomials, convolved with independent Poissons.",
    "ClusteredNetwork": "psi is affine, giving multinomials, and phi is compound Poisson.",
    "Branching": "psi is neither affine nor a Moebius map, and is integrated as a power series.",
    "Part": "psi is neither affine nor a Moebius map, and with bursts only the moments are given.",
}


def population_plan(found: Channels, species: Sequence[str], writer: Writer) -> Plan:
    planner = _Planner(found, species, writer)
    groups = independent_groups(found, len(species))
    parts = [planner.part(group) for group in groups]
    method = [
        "U sends the generating function G(z) to exp(phi(z)) G(psi(z)). The factors are composed "
        "in the linear system of one individual, and never multiplied as large matrices."
    ]
    for part in parts:
        names = ", ".join(species[index] for index in part.arguments[0])
        method.append(f"For {names}, {_LAWS[part.function]}")
    whole = sorted({x.name for vacancy in found.vacancies for x in vacancy.capacity.free_symbols})
    attributes: dict[str, Any] = {"_parts": tuple(parts), "_whole_numbers": tuple(whole)}
    return Plan(
        "population",
        "PopulationSolver",
        planner.rates,
        attributes,
        method,
        burst_sizes=planner.sizes,
        independent_rates=len(planner.written),
    )


class _Planner:
    def __init__(self, found: Channels, species: Sequence[str], writer: Writer) -> None:
        self.found, self.species, self.writer, self.rates = found, species, writer, Rates()
        for channel in found.channels:
            self.rates.index(channel.rate, channel.name)
        means = [channel.burst for channel in found.channels if channel.burst is not None]
        self.sizes = tuple(self.rates.index(x, f"The mean burst size {brief(x)}") for x in means)
        self.written = list(self.rates.formulas)

    def part(self, group: list[int]) -> Call:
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
            return Call(kernel, visible, self._affine(channels, size), vacancies=vacancies)
        moments = Call("LinearSystem", *systems.moment_terms(channels, size, self.rates))
        if size == 1 and litter <= 2:
            system = self._system(3, systems.moebius_terms(own, self.rates))
            if not inflows:
                return Call("MoebiusSpecies", visible, system, moments)
            shortcuts = {} if grouped else self._shortcuts(own, inflows)
            return Call(
                "ClusteredSpecies", visible, system, moments, **self._inflows(inflows), **shortcuts
            )
        if litter < 2:
            named = {"vacancies": vacancies, **self._inflows(inflows)}
            return Call("ClusteredNetwork", visible, self._affine(own, size), moments, **named)
        if all(channel.burst is None for channel in inflows):
            place = self.rates.formulas.index
            events = [
                (place(x.rate), size if x.source is None else x.source, x.offspring)
                for x in channels
            ]
            return Call("Branching", visible, moments, vacancies=vacancies, events=events)
        return Call("Part", visible, moments, vacancies=vacancies)

    def _affine(self, channels: list[Channel], size: int) -> Call:
        return self._system(size + 2, systems.affine_terms(channels, size, self.rates), size + 1)

    def _system(self, size: int, terms: list[Term], conserved: int | None = None) -> Call:
        inflow_gone = (size - 2, size - 1) if conserved else ()
        closed = closed_system(size, terms, self.written, self.writer, inflow_gone)
        return Call("LinearSystem", size, terms, conserved=conserved, closed=closed)

    def _inflows(self, inflows: list[Channel]) -> dict[str, Any]:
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
        periodic = is_periodic(self.written, self.writer.time)
        return {
            "inflows": tuple(calls),
            "nodes": Code("periodic_arrival_nodes") if periodic else None,
        }

    def _shortcuts(self, own: list[Channel], inflows: list[Channel]) -> dict[str, Call]:
        """Exact inflow integrals, by substituting the flow's own parameter for the arrival time."""
        t, arrival = self.writer.time, sp.Add(*(channel.rate for channel in inflows))
        birth = sp.Add(*(channel.rate for channel in own if channel.offspring == (2,)))
        general = sp.factor_terms(arrival) / sp.factor_terms(birth)
        general = sp.cancel(general) if general.has(t) else general
        ratio = with_constant_functions(general)
        if not is_trackable(ratio):
            return {}
        if not ratio.has(t) and len(inflows) == 1:
            summary = "The rate of immigration over the rate of birth."
            function = self.writer.function("_ratio", "t0, t, span, values", summary, [ratio])
            constants = sorted(call.name for call in general.atoms(AppliedUndef))
            return {"shape": Call("ConstantRatio", function, tuple(constants))}
        power = sp.cancel(ratio.diff(t) / with_constant_functions(arrival))
        if not power.has(t) and all(channel.offspring == (2,) for channel in own):
            with suppress(UnprovedError):
                growth, conditions = closed_integral(birth, t)
                holds = where_valid(self.written, conditions, self.writer)
                summary = "C and nu, where immigration over birth is C s^nu, and then -log s."
                arguments, formulas = "t0, t, span, values", [ratio, power, growth]
                function = self.writer.function("_power_law", arguments, summary, formulas)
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
        function = self.writer.function(
            "_capacities", "values", "The numbers of places.", capacities
        )
        weights = tuple(tuple(vacancy.weights[index] for index in visible) for vacancy in hidden)
        return Call("Vacancies", tuple(names), function, weights)
