"""The backward equations, solved layer by layer.

A layer is a class of species that can all give rise to each other. Offspring are solved first, and
then stand in the coefficients of their parents' equations.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.generating.characteristics import Characteristics, bernoulli
from liesym.derivation.generating.exponent import exponent_of
from liesym.derivation.generating.field import Field
from liesym.derivation.generating.problem import Problem
from liesym.derivation.generating.quadrature import EARLIER, LayerIntegrator, NoFormula
from liesym.derivation.integration.nested import integral
from liesym.derivation.integration.primitive import Primitive, nesting
from liesym.derivation.integration.terms import (
    TooLarge,
    exceeds,
    linear_terms,
    reduced,
    size,
    split_exponential,
)
from liesym.derivation.integration.tidy import merged
from liesym.derivation.odes.integrator import written_out
from liesym.derivation.odes.system import solve_system
from liesym.display import TypesetList
from liesym.operators.expressions import unused_name
from liesym.population.backward import backward_rate, backward_rates
from liesym.population.record import Population

#: The psi of a species with more kinds of descendant would fill pages, so it is left unsolved.
_MAX_FAMILY = 8
#: A longer equation is of no classical type, and finding that out can take minutes.
_MAX_CLASSICAL_SIZE = 120
_ELEMENTARY = (AppliedUndef, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh)


@dataclass(frozen=True)
class BackwardEquations:
    """The equations of each psi_j and then of phi, as functions of the earlier time s."""

    start: sp.Symbol
    unknowns: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]
    """Each v_j and then c: the derivatives in s, with the opposite sign."""

    @cached_property
    def equations(self) -> list[sp.Eq]:
        pairs = (
            (f.diff(self.start), _negated(x))
            for f, x in zip(self.unknowns, self.rates, strict=True)
        )
        return TypesetList(sp.Eq(*pair, evaluate=False) for pair in pairs)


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
    population, everyone = field.population, range(len(field.variables))
    short = [j for j in everyone if len(population.descendants([j])) <= _MAX_FAMILY]
    values = [name(EARLIER) for name in names]
    lineages = replace(
        population, channels=tuple(x for x in population.channels if x.source is not None)
    )
    is_fed = population.children(None) <= set(short)
    found = solved_layers(field if is_fed else replace(field, population=lineages), short, names)
    for j in [*short, len(everyone)] if is_fed else short:
        values[j] = found[j]
    with suppress(NoFormula, TooLarge):
        values[-1] = exponent_of(field, []) if is_fed else values[-1]
    values[-1] = values[-1].xreplace({EARLIER: sp.S.Zero})
    s, t = backward.start, field.time
    shown = problem.shown([value.xreplace({EARLIER: s}) for value in values], times=(t, s))
    return [value.replace(sp.Integral, lambda *x: _forward(t, *x)) for value in shown]


def _forward(t: sp.Symbol, f: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    """An integral that runs back from t as one that runs up to it."""
    u, lower, upper = limits[-1]
    if lower == t:
        return -integral(f, *limits[:-1], (u, upper, t))
    return integral(f, *limits)


def solved_layers(
    field: Field, species: Iterable[int], names: list[sp.FunctionClass]
) -> dict[int, sp.Expr]:
    """psi from the time ``EARLIER``, for some species, for the inflow's, and for all descendants.

    phi is under the key that follows the species. ``names`` has a function for each key, and a
    value holds one wherever the rules find no formula.
    """
    population, t = field.population, field.time
    family = population.descendants([*species, *population.children(None)])
    if not sp.Tuple(*population.formulas).has(t):
        # With constant rates all depends on the age t - s alone, and formulas in that are shorter.
        found = _integrated(field, family, names, t, sp.S.Zero)
        if not sp.Tuple(*found.values()).has(*names):
            return {j: value.xreplace({t: t - EARLIER}) for j, value in found.items()}
    return _integrated(field, family, names, EARLIER, t)


def _integrated(
    field: Field, family: list[int], names: list[sp.FunctionClass], time: sp.Symbol, start: sp.Expr
) -> dict[int, sp.Expr]:
    """The solution in the earlier time back from t, or in the age from 0."""
    z, sign = field.variables, 1 if start == 0 else -1
    since = Characteristics(field, sp.S.Zero if start == 0 else EARLIER, [])
    known = {}
    for j in family:
        with suppress(NoFormula, TooLarge):
            if not (start == 0 and is_worth_special_functions(field, since.of(j))):
                known[j] = since.of(j)
    rest, phi = [j for j in family if j not in known], names[-1](time)
    psi = dict(enumerate(field.ends)) | known | {j: names[j](time) for j in rest}
    constants: dict[sp.Symbol, sp.Expr] = {}
    for j in {k for parent in rest for k in field.population.children(parent)} & known.keys():
        psi[j] = _in_one_constant(field, j, psi[j], start == 0, constants)
    point = {field.time: time, **{z[j]: value for j, value in psi.items()}}
    rates = {psi[j]: sign * backward_rate(field.population, j, z).xreplace(point) for j in rest}
    rates[phi] = sign * backward_rate(field.population, None, z).xreplace(point)
    integrator = LayerIntegrator(time, start, [*z, *constants])
    integrator.special = all(_may_be_classical(rates[psi[j]], time) for j in rest)
    solved = solve_system(rates, integrator, {psi[j]: field.ends[j] for j in rest})
    values = {j: solved[psi[j]] for j in rest} | {len(z): solved[phi]}
    short = {
        name: _by_mode(value, time, constants) for name, value in integrator.abbreviations.items()
    }
    values = {j: written_out(value, short).xreplace(constants) for j, value in values.items()}
    return dict(sorted((known | values).items()))


def is_worth_special_functions(field: Field, psi: sp.Basic) -> bool:
    """Whether constant rates gave integrals of integrals, as when two types both divide."""
    return nesting(psi) > 1 and not sp.Tuple(*field.population.formulas).has(field.time)


def _may_be_classical(rate: sp.Expr, time: sp.Symbol) -> bool:
    """Whether to try special functions: for a short rate in powers, exponentials and waves.

    That leaves out switches, whose rule needs a time that runs forward.
    """
    if rate.has(Primitive, sp.Min, sp.Max) or exceeds(rate, _MAX_CLASSICAL_SIZE):
        return False
    calls = (x for x in rate.atoms(sp.Function) if x.has(time))
    return all(isinstance(x, _ELEMENTARY) for x in calls)


def _in_one_constant(
    field: Field, j: int, psi: sp.Expr, is_in_age: bool, constants: dict[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """psi_j with its z in a new constant, which the rules cannot multiply out.

    Constant births and deaths move along the orbit psi - centre = (a / c) x / (1 - x), where
    x = K exp(a t). In K, the exponents of a parent's equation are plainly free of z.
    """
    z, K = field.ends[j], sp.Dummy(f"K{j}")
    if z == 1:
        return psi
    is_alone = is_in_age and field.population.children(j) <= {j}
    equation = bernoulli(field, j, centres=(1, 0)) if is_alone else None
    if equation and equation.power == 1 and equation.a != 0:
        a, c, w = equation.a, equation.c, z - equation.centre
        constants[K], x = c * w / sp.expand(a + c * w), K * sp.exp(a * field.time)
        return equation.centre + a / c * x / (1 - x)
    constants[K] = z - 1
    return psi.xreplace({z: K + 1})


def _by_mode(value: sp.Expr, time: sp.Symbol, constants: Iterable[sp.Symbol]) -> sp.Expr:
    """A combination of the solutions of a linear equation, with each of them written once."""
    modes: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(value):
        weight, mode = term.as_independent(time, as_Add=False)
        modes.setdefault(mode, []).append(weight)
    total = []
    for mode, weights in modes.items():
        try:
            terms = linear_terms(sp.Add(*weights), *constants)
        except TooLarge:
            return value
        weight = sp.Add(*(reduced(constant) * shape for shape, constant in terms.items()))
        factors = (_factored(x, time, *constants) for x in (weight, mode))
        total.append(merged(sp.Mul(*factors), time, *constants))
    shared = _shared_powers(total)
    return shared * sp.Add(*(term / shared for term in total))


def _factored(total: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    """A sum with the exponential of its shortest term, and any common power, in front."""
    terms = sp.Add.make_args(total)
    if len(terms) == 1:
        return total
    exponent = split_exponential(min(terms, key=size), *variables)[1]
    common = _shared_powers(terms) * sp.exp(exponent)
    return common * sp.Add(*(merged(term / common, *variables) for term in terms))


def _shared_powers(terms: Sequence[sp.Expr]) -> sp.Expr:
    powers = (x for x in sp.Mul.make_args(terms[0]) if x.is_Pow)
    return sp.Mul(*(x for x in powers if all(x in sp.Mul.make_args(term) for term in terms)))
