"""Antiderivatives of rational functions with linear and quadratic factors in the denominator."""

import sympy as sp

from liesym.derivation.integration.elementary import any_square_root
from liesym.derivation.integration.terms import exceeds, in_order, reduced

_MAX_DEGREE = 8
_MAX_CONSTANTS = 5
_MAX_SIZE = 120


def rational(kernel: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """Integrate by partial fractions, over the field of the parameters."""
    # Logarithms of complex factors could cross their branch cut between the limits.
    if kernel.has(sp.I) or exceeds(kernel, _MAX_SIZE) or not kernel.is_rational_function(u):
        return None
    powers = [atom for atom in kernel.atoms(sp.Pow) if atom.has(u)]
    if sum(abs(p.exp) for p in powers) > 2 * _MAX_DEGREE or all(p.exp > 0 for p in powers):
        return None
    constants = in_order(set(irreducible_constants(kernel, u)))
    if len(constants) > _MAX_CONSTANTS:
        return None
    masks = {constant: sp.Dummy(f"c{k}") for k, constant in enumerate(constants)}
    (top, bottom), _ = sp.parallel_poly_from_expr(
        sp.together(kernel.xreplace(masks)).as_numer_denom(), u, field=True
    )
    # The cost of exact arithmetic grows quickly with both the degree and the parameters.
    if bottom.degree() > _MAX_DEGREE - len(constants):
        return None
    factors = bottom.factor_list()[1]
    if any(factor.degree() > 2 for factor, _ in factors):
        return None
    parts = [top.quo(bottom).integrate().as_expr()]
    unmask = {mask: constant for constant, mask in masks.items()}
    for factor, multiplicity in factors:
        block = factor**multiplicity
        numerator = (top * bottom.quo(block).invert(block)).rem(block)
        for power in range(multiplicity, 0, -1):
            numerator, digit = numerator.div(factor)
            above, below = (p.as_expr().xreplace(unmask) for p in (digit, factor))
            parts.append(_fraction(above, below, power, u))
    return None if None in parts else sp.Add(*parts).xreplace(unmask)


def irreducible_constants(expression: sp.Expr, u: sp.Symbol) -> list[sp.Expr]:
    """The irreducible constants of a rational function: symbols, radicals, function values."""
    if expression == u or expression.is_Rational:
        return []
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return [constant for part in expression.args for constant in irreducible_constants(part, u)]
    return [expression]


def _fraction(numerator: sp.Expr, factor: sp.Expr, power: int, u: sp.Symbol) -> sp.Expr | None:
    """The antiderivative of numerator / factor^power, the numerator being of lower degree."""
    gradient = factor.diff(u)
    outer = sp.log(factor) if power == 1 else factor ** (1 - power) / (1 - power)
    if not gradient.has(u):
        return reduced(numerator / gradient) * outer
    curvature = gradient.diff(u)
    multiple = reduced(numerator.diff(u) / curvature)
    remainder = reduced((numerator - multiple * gradient).xreplace({u: sp.S.Zero}))
    gap = reduced((2 * curvature * factor - gradient**2).xreplace({u: sp.S.Zero}))
    if gap == 0:
        return None
    if gap.is_negative:
        root = sp.sqrt(-gap)
        inverse = (sp.log(gradient - root) - sp.log(gradient + root)) / root
    else:
        root = any_square_root(gap)
        inverse = 2 * sp.atan(reduced(gradient / root)) / root
    for k in range(1, power):
        inverse = (gradient / factor**k + (2 * k - 1) * curvature * inverse) / (k * gap)
    return multiple * outer + remainder * inverse
