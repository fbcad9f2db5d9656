"""The Gaussian kernel of a product of factors that are quadratic in x and d/dx.

Such a product sends exp(k . x) to exp(q(x) + m(x) . k + k . C k / 2). By Fourier's theorem it then
sends any f to exp(q) times the mean of f under the normal law of mean m and covariance C.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.application.flows import flow
from liesym.derivation.application.invariant import moved_exponent
from liesym.derivation.application.operator import Operator


@dataclass(frozen=True)
class Kernel:
    exponent: sp.Expr
    mean: sp.Matrix
    covariance: sp.Matrix


def origins(factors: Sequence[Operator]) -> dict[sp.Symbol, sp.Expr]:
    """The x_0 of each variable that diffuses as (x - x_0)^2, and so is normal in log(x - x_0)."""
    found = {}
    for X in factors:
        for x in X.variables:
            diffusion = X.coefficient(x, x)
            if (curvature := diffusion.diff(x, 2)) != 0 and not curvature.has(*X.variables):
                found[x] = sp.cancel(x - diffusion.diff(x) / curvature)
    return {x: origin for x, origin in found.items() if not origin.has(*factors[0].variables)}


def in_logarithms(X: Operator, origin: dict[sp.Symbol, sp.Expr]) -> Operator:
    """The operator after x - x_0 has been renamed exp(x), in the variables that have an origin."""
    waves = [sp.Dummy() for _ in X.variables]
    places = [sp.log(x - origin[x]) if x in origin else x for x in X.variables]
    symbol = X.on_exponential(sp.Matrix(waves).dot(places))
    symbol = sp.expand(symbol.xreplace({x: x0 + sp.exp(x) for x, x0 in origin.items()}))
    return Operator(sp.Poly(symbol, *waves, domain=sp.EX).as_dict(), X.variables)


def is_quadratic(X: Operator) -> bool:
    return all(
        value.is_polynomial(*X.variables)
        and sp.Poly(value, *X.variables).total_degree() + sum(orders) <= 2
        for orders, value in X.terms.items()
    )


def kernel_of(factors: Sequence[Operator], coefficients: Sequence[sp.Symbol]) -> Kernel:
    variables = factors[0].variables
    waves = sp.Matrix([sp.Dummy() for _ in variables])
    exponent = waves.dot(variables)
    for X, g in reversed(list(zip(factors, coefficients, strict=True))):
        if X.order <= 1:
            places, gain = flow(X, g)
            exponent = exponent.xreplace(places) + gain
        elif not sp.Tuple(*X.terms.values()).has(*variables):
            exponent = _diffused(X, g, exponent)
        else:
            exponent = moved_exponent(X, g, exponent)
    slopes, zero = sp.Matrix([exponent.diff(k) for k in waves]), dict.fromkeys(waves, sp.S.Zero)
    return Kernel(exponent.xreplace(zero), slopes.xreplace(zero), slopes.jacobian(waves))


def _diffused(X: Operator, g: sp.Symbol, exponent: sp.Expr) -> sp.Expr:
    """log exp(g X) exp(Q) for constant coefficients and a quadratic Q, by completing the square."""
    variables = X.variables
    spread = sp.Matrix(
        [[g * X.coefficient(x, y) * (1 + (x == y)) for x in variables] for y in variables]
    )
    slope = sp.Matrix([exponent.diff(x) for x in variables])
    narrowing = sp.eye(len(variables)) - spread * slope.jacobian(variables)
    volume = narrowing.det(method="berkowitz")
    exponent += slope.dot(narrowing.adjugate() * spread * slope) / (2 * volume) - sp.log(volume) / 2
    return exponent.xreplace({x: x + g * X.coefficient(x) for x in variables}) + g * X.coefficient()
