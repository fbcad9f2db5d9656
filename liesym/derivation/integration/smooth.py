"""Definite integrals of integrands that do not switch between formulas."""

import sympy as sp

from liesym.derivation.integration.antiderivative import antiderivative
from liesym.derivation.integration.conditions import Integrated, as_real, distinct, positive
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import (
    NOT_FINITE,
    TooLarge,
    linear_terms,
    powers_of_zero,
    reduced,
    slope,
)


def smooth_integral(f: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Integrated:
    """The closed part between the limits, plus an open integral for each term that is left."""
    found = antiderivative(f, u)
    value, conditions = _between(found.closed, u, lower, upper)
    if value.has(*NOT_FINITE) or sp.false in conditions:
        return Integrated(open_integral(f, u, lower, upper))
    for kernel, constant in found.left.items():
        value += constant * Primitive.of(kernel, u, lower, upper)
    return Integrated(value, distinct(conditions))


def open_integral(f: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """The integral left as it is, with constant factors in front."""
    constant, kernel = f.as_independent(u, as_Add=False)
    return constant * Primitive.of(kernel, u, lower, upper)


def _between(
    closed: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr
) -> tuple[sp.Expr, list[sp.Basic]]:
    try:
        terms = linear_terms(closed, u)
    except TooLarge:
        terms = {closed: sp.S.One}
    value = sp.S.Zero
    for shape, constant in terms.items():
        if isinstance(shape, sp.log):
            # The ratio is positive, and its logarithm real, whatever the sign of the argument.
            value += constant * sp.log(_ratio(shape.args[0], u, lower, upper))
        else:
            value += constant * (_at(shape, u, upper) - _at(shape, u, lower))
    zeros = powers_of_zero(value)
    complete = {f: sp.gamma(f.args[0]) for f in value.atoms(sp.uppergamma) if f.args[1] == 0}
    conditions = [positive(power.exp) for power in zeros] + [positive(f.args[0]) for f in complete]
    conditions += [positive(_ratio(base, u, lower, upper)) for base in _poles(closed, u)]
    return value.xreplace(complete).xreplace(zeros), conditions


def _at(shape: sp.Expr, u: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """The value at a limit, where x^p log(x)^k counts as 0 at x = 0 for positive p."""
    factors = sp.Mul.make_args(shape)
    vanishing: dict[sp.Expr, sp.Expr] = {}
    for base, power in (factor.as_base_exp() for factor in factors):
        if slope(base, u) and reduced(base.xreplace({u: point})) == 0:
            vanishing[base] = vanishing.get(base, 0) + power
    rest = sp.Mul(*(f for f in factors if f.as_base_exp()[0] not in vanishing))
    if vanishing:
        rest = rest.xreplace({sp.log(base): sp.Dummy() for base in vanishing})
        order = reduced(sp.Add(*vanishing.values()))
        return sp.nan if order == 0 else _flat_zero(order, rest.xreplace({u: point}))
    return shape.xreplace({u: point})


def _flat_zero(order: sp.Expr, cofactor: sp.Expr) -> sp.Expr:
    return sp.nan if cofactor.has(*NOT_FINITE) else sp.S.Zero**order


def _ratio(base: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    top, bottom = base.xreplace({u: upper}), base.xreplace({u: lower})
    if slope(base, u) and bottom.is_number:
        return sp.expand_mul(top / bottom)
    return -top / -bottom if bottom.could_extract_minus_sign() else top / bottom


def _poles(closed: sp.Expr, u: sp.Symbol) -> list[sp.Expr]:
    """The real functions at whose zeros the antiderivative is infinite."""
    bases = [f.args[0] for f in closed.atoms(sp.Ei)]
    bases += [p.base for p in closed.atoms(sp.Pow) if p.exp.is_negative]
    bases += [sp.cos(f.args[0]) for f in closed.atoms(sp.tan)]
    bases += [f.args[0] for f in closed.atoms(sp.log) if not closed.coeff(f).has(u)]
    return [b for b in bases if b.has(u) and not b.has(sp.I) and as_real(b).is_zero is None]
