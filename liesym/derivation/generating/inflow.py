"""The factor exp(phi) that stands for the inflow, where that would make the algebra infinite."""

from dataclasses import dataclass

import sympy as sp

from liesym.derivation.generating.characteristics import bernoulli
from liesym.derivation.generating.exponent import geometric_mean
from liesym.derivation.generating.field import Field, evaluated
from liesym.derivation.generating.function import transport
from liesym.derivation.generating.problem import Problem
from liesym.derivation.generating.quadrature import EARLIER, FormulaIntegrator, NoFormula
from liesym.derivation.integration.conditions import distinct, generic_conditions
from liesym.derivation.integration.definite import integrate
from liesym.derivation.integration.notation import names_in
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge, reduced
from liesym.derivation.integration.tidy import merged
from liesym.derivation.product import Product
from liesym.operators.expressions import unused_name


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


def inflow_of(product: Product, problem: Problem) -> Inflow:
    """The inflow factor of a product that has one."""
    field = problem.field()
    t, z = field.time, field.variables
    given, unknown = _given(product), unknown_exponent(product)
    index = sp.Symbol(unused_name("i", _taken(product)), integer=True, positive=True)
    conditions: list[sp.Basic] = []
    try:
        phi = transport(problem, field, [], conditions).phi
        term = _coefficient(field, index, conditions)
    except (NoFormula, TooLarge):
        phi, term, conditions = unknown, None, []
    ranges = (condition.xreplace({EARLIER: sp.S.Zero}) for condition in conditions)
    exponent, f, *assumed = problem.shown([phi, term or sp.S.Zero, *ranges])
    assumed += generic_conditions(sp.Tuple(exponent, f), given, t, index, *z)
    zero = (0,) * len(z)
    raising = {x: product.family.write((field.unit(j), zero)) for j, x in enumerate(z)}
    return Inflow(
        variables=z,
        unknown=unknown,
        equation=_equation(unknown, problem, product),
        exponent=exponent,
        factor=sp.exp(exponent.xreplace(raising), evaluate=False),
        expansion=None if term is None else Expansion(index, _indexed(index, product), f),
        conditions=distinct(assumed),
    )


def unknown_exponent(product: Product) -> sp.Expr:
    """The function phi(z, t), under a name that the model does not use."""
    name = unused_name("phi", _taken(product))
    return sp.Function(name)(*product.variables, product.model.time)


def _indexed(index: sp.Symbol, product: Product) -> sp.Expr:
    stems = {name.partition("_")[0] for name in _taken(product)}
    stem = next((letter for letter in "fcq" if letter not in stems), "f'")
    return sp.Function(f"{stem}_{index}")(product.model.time)


def _given(product: Product) -> sp.Tuple:
    return sp.Tuple(product.model.time, product.inflow, *product.rates, *product.generator.values())


def _taken(product: Product) -> frozenset[str]:
    return names_in([_given(product), *product.unknowns]) | set(product.model.species)


def _equation(unknown: sp.Expr, problem: Problem, product: Product) -> sp.Eq:
    z = problem.variables
    field = problem.shown([evaluated(component, z) for component in problem.field().components])
    drift = sp.Add(*(sp.factor_terms(v) * unknown.diff(x) for v, x in zip(field, z, strict=True)))
    return sp.Eq(unknown.diff(product.model.time), drift + product.inflow, evaluate=False)


def _coefficient(field: Field, i: sp.Symbol, conditions: list[sp.Basic]) -> sp.Expr | None:
    """f_i, for one species with births and deaths that arrives singly or in bursts.

    With w = z - 1 and psi - 1 = m w / (1 - k w), each inflow along psi is a geometric series.
    """
    t = field.time
    equation = bernoulli(field, 0, centres=(1,)) if len(field.variables) == 1 else None
    batched = [x for x in field.population.channels_of(None) if x.batches]
    bursts = [(x.rate, mean) for x in batched if (mean := geometric_mean(x)) is not None]
    if equation is None or equation.power > 1 or field.population.gain_of(None) != 0:
        return None
    if not set(field.arrivals) <= {(0,), (1,)} or len(bursts) < len(batched):
        return None
    if equation.power == -1 and equation.c != 0:
        return None
    since = FormulaIntegrator(t, EARLIER, field.variables, conditions)
    sources = [(rate * mean, mean) for rate, mean in bursts]
    sources += [(rate, sp.S.Zero) for powers, rate in field.arrivals.items() if any(powers)]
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
