"""The factor exp(phi) that stands for the inflow, where that would make the algebra infinite."""

from dataclasses import dataclass

import sympy as sp

from liesym.derivation.generating.characteristics import bernoulli
from liesym.derivation.generating.function import LazyCoefficients, shown, transport, unused_symbol
from liesym.derivation.generating.population import Population, evaluated, population_of
from liesym.derivation.generating.quadrature import EARLIER, FormulaIntegrator, NoFormula
from liesym.derivation.integration.conditions import distinct, generic_conditions
from liesym.derivation.integration.definite import integrate
from liesym.derivation.integration.notation import names_in
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge, reduced
from liesym.derivation.integration.tidy import merged
from liesym.derivation.product import Product


@dataclass(frozen=True)
class Expansion:
    """phi as the sum over i = 1, 2, ... of f_i P_i, where P_i multiplies by z^i - z^(i - 1)."""

    index: sp.Symbol
    unknown: sp.Expr
    """The function f_i(t)."""
    coefficient: sp.Expr


@dataclass(frozen=True)
class Inflow:
    """The leftmost factor of U: it multiplies the generating function by exp(phi)."""

    variables: tuple[sp.Symbol, ...]
    unknown: sp.Expr
    """The function phi(z, t)."""
    equation: sp.Eq
    """Its partial differential equation, with phi = 0 at t = 0."""
    exponent: sp.Expr
    """Its formula, or ``unknown`` where only the equation defines it."""
    factor: sp.Expr
    """exp(phi), with each variable replaced by the operator that adds one individual."""
    expansion: Expansion | None
    conditions: tuple[sp.Basic, ...]


def inflow_of(product: Product, coefficients: LazyCoefficients) -> Inflow | None:
    """The inflow factor, or None if the basis holds all of H."""
    if product.inflow is None:
        return None
    population = population_of(product)
    t, z = population.time, population.variables
    given, unknown = _given(product), unknown_exponent(product)
    index = unused_symbol("i", _taken(product), integer=True, positive=True)
    conditions: list[sp.Basic] = []
    try:
        phi = transport(product, population, coefficients, [sp.S.Zero] * len(z), conditions).phi
        term = _coefficient(population, index, conditions)
    except (NoFormula, TooLarge):
        phi, term, conditions = unknown, None, []
    ranges = (condition.xreplace({EARLIER: sp.S.Zero}) for condition in conditions)
    exponent, f, *assumed = shown([phi, term or sp.S.Zero, *ranges], product)
    assumed += generic_conditions(sp.Tuple(exponent, f), given, t, index, *z)
    zero = (0,) * len(z)
    raising = {x: product.family.write((population.unit(j), zero)) for j, x in enumerate(z)}
    return Inflow(
        variables=z,
        unknown=unknown,
        equation=_equation(unknown, population, product),
        exponent=exponent,
        factor=sp.exp(exponent.xreplace(raising), evaluate=False),
        expansion=None if term is None else Expansion(index, _indexed(index, product), f),
        conditions=distinct(assumed),
    )


def unknown_exponent(product: Product) -> sp.Expr:
    """The function phi(z, t), under a name that the model does not use."""
    name = unused_symbol("phi", _taken(product)).name
    return sp.Function(name)(*product.variables, product.model.time)


def _indexed(index: sp.Symbol, product: Product) -> sp.Expr:
    stems = {name.partition("_")[0] for name in _taken(product)}
    stem = next((letter for letter in "fcq" if letter not in stems), "f'")
    return sp.Function(f"{stem}_{index}")(product.model.time)


def _given(product: Product) -> sp.Tuple:
    return sp.Tuple(product.model.time, product.inflow, *product.rates, *product.generator.values())


def _taken(product: Product) -> frozenset[str]:
    return names_in([_given(product), *product.unknowns]) | set(product.model.species)


def _equation(unknown: sp.Expr, population: Population, product: Product) -> sp.Eq:
    z = population.variables
    field = shown([evaluated(component, z) for component in population.field], product)
    drift = sp.Add(*(sp.factor_terms(v) * unknown.diff(x) for v, x in zip(field, z, strict=True)))
    return sp.Eq(unknown.diff(population.time), drift + product.inflow, evaluate=False)


def _coefficient(
    population: Population, i: sp.Symbol, conditions: list[sp.Basic]
) -> sp.Expr | None:
    """f_i, for one species with births and deaths that arrives singly or in bursts.

    With w = z - 1 and psi - 1 = m w / (1 - k w), each inflow along psi is a geometric series.
    """
    t = population.time
    equation = bernoulli(population, 0, centres=(1,)) if len(population.variables) == 1 else None
    arrivals = population.about_one(population.arrivals, 2)
    if equation is None or equation.power > 1 or not set(arrivals) <= {(1,)}:
        return None
    if equation.power == -1 and equation.c != 0:
        return None
    since = FormulaIntegrator(t, EARLIER, population.variables, conditions)
    sources = [(burst.rate * burst.mean, burst.mean) for burst in population.bursts]
    sources += [(rate, sp.S.Zero) for rate in arrivals.values()]
    total = sp.S.Zero
    m, k = equation.solved(since)
    for rate, mean in sources:
        spread = k + mean.xreplace({t: EARLIER}) * m
        weight = sp.factor_terms(rate).xreplace({t: EARLIER}) * _share(spread, m, since)
        total += _geometric_integral(weight, _share(spread, None, since), i, t)
    return total


def _share(k: sp.Expr, top: sp.Expr | None, integrator: FormulaIntegrator) -> sp.Expr:
    """top / (1 + k), or k / (1 + k), as one sum if the denominator is a single term."""
    top, bottom = k if top is None else top, integrator.tidy(1 + k)
    if not bottom.has(sp.exp, Primitive):
        return reduced(top / bottom)
    if isinstance(bottom, sp.exp):
        return integrator.tidy(top / bottom)
    return merged(top, *integrator.times) / bottom


def _geometric_integral(weight: sp.Expr, ratio: sp.Expr, i: sp.Symbol, t: sp.Symbol) -> sp.Expr:
    """The integral over the earlier time of weight * ratio^(i - 1), with 0 <= ratio < 1."""
    if ratio == 0:
        return sp.KroneckerDelta(i, 1) * integrate(weight, EARLIER, sp.S.Zero, t).value
    gradient = reduced(weight / ratio.diff(EARLIER)) if ratio.has(EARLIER) else None
    if gradient is not None and not gradient.has(EARLIER):
        late, early = (reduced(ratio.xreplace({EARLIER: s})) for s in (t, sp.S.Zero))
        return reduced(-gradient) * (early**i - late**i) / i
    return open_integral(weight * ratio ** (i - 1), EARLIER, sp.S.Zero, t)
