"""The backward equations, solved layer by layer.

A layer is a class of species that can all give rise to each other. Offspring are solved first, and
then stand in the coefficients of their parents' equations.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.generating.characteristics import Characteristics
from liesym.derivation.generating.exponent import exponent_of
from liesym.derivation.generating.field import Field, evaluated
from liesym.derivation.generating.problem import Problem, unused_name
from liesym.derivation.generating.quadrature import EARLIER, BackwardIntegrator, NoFormula
from liesym.derivation.integration.terms import TooLarge
from liesym.derivation.odes.system import solve_system
from liesym.population.backward import backward_rate, backward_rates
from liesym.population.record import Population


@dataclass(frozen=True)
class BackwardEquations:
    """The equations of each psi_j and then of phi, as functions of the earlier time s."""

    start: sp.Symbol
    unknowns: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]
    """Each v_j and then c: the derivatives in s, with the opposite sign."""

    @property
    def equations(self) -> list[sp.Eq]:
        pairs = zip(self.unknowns, self.rates, strict=True)
        return [sp.Eq(f.diff(self.start), _negated(rate), evaluate=False) for f, rate in pairs]


def backward_equations(population: Population, taken: frozenset[str]) -> BackwardEquations:
    """The equations as they are shown, under names that are not among those taken."""
    population, species = population.without_vacancies(), population.species
    names = ["psi"] if len(species) == 1 else [f"psi_{name}" for name in species]
    s = sp.Symbol(unused_name("s", taken))
    unknowns = tuple(sp.Function(unused_name(name, taken))(s) for name in [*names, "phi"])
    earlier = population.mapped(lambda formula: formula.xreplace({population.time: s}))
    return BackwardEquations(s, unknowns, tuple(backward_rates(earlier, unknowns[:-1])))


def _negated(total: sp.Expr) -> sp.Expr:
    """-total, with the sign of each channel taken into its bracket: d (psi - 1)."""

    def turned(term: sp.Expr) -> sp.Expr:
        changes = (x for x in sp.Mul.make_args(term) if x.is_Add and x.has(AppliedUndef))
        change = next(changes, None)
        return -term if change is None else term.xreplace({change: -change})

    return sp.Add(*map(turned, sp.Add.make_args(total)))


def solved_equations(problem: Problem, backward: BackwardEquations) -> list[sp.Expr]:
    """Each psi_j in s, t and z, and then phi at s = 0. One with no formula stays as its unknown."""
    field = problem.field()
    names = [f.func for f in backward.unknowns]
    values = list(solved_layers(field, range(len(field.variables)), names).values())
    with suppress(NoFormula, TooLarge):
        values[-1] = exponent_of(field, [])
    values[-1] = values[-1].xreplace({EARLIER: sp.S.Zero})
    s, t = backward.start, field.time
    return problem.shown([value.xreplace({EARLIER: s}) for value in values], times=(t, s))


def solved_layers(
    field: Field, species: Iterable[int], names: list[sp.FunctionClass]
) -> dict[int, sp.Expr]:
    """psi from the time ``EARLIER``, for some species, for the inflow's, and for all descendants.

    phi is under the key that follows the species. ``names`` has a function for each key, and a
    value holds one wherever the rules find no formula.
    """
    population, z = field.population, field.variables
    since, psi = Characteristics(field, EARLIER, []), dict(enumerate(field.ends))
    family, rest = population.descendants([*species, *population.children(None)]), []
    for j in family:
        try:
            psi[j] = since.of(j)
        except (NoFormula, TooLarge):
            psi[j] = names[j](EARLIER)
            rest.append(j)
    point = {field.time: EARLIER, **{z[j]: value for j, value in psi.items()}}
    rates = {psi[j]: -evaluated(field.components[j], z).xreplace(point) for j in rest}
    phi = names[-1](EARLIER)
    rates[phi] = -backward_rate(population, None, z).xreplace(point)
    integrator = BackwardIntegrator(field.time, z)
    solved = solve_system(rates, integrator, {psi[j]: field.ends[j] for j in rest})
    solved = {f: integrator.written_out(value) for f, value in solved.items()}
    return {j: solved[psi[j]] if j in rest else psi[j] for j in family} | {len(z): solved[phi]}
