"""What a result assumes of the parameters: that nothing it divides by is zero."""

from collections.abc import Iterable

import sympy as sp

from liesym.errors import UnsupportedError
from liesym.operators.scalars import Ratio, Scalar, components


def divisors(scalars: Iterable[Scalar]) -> list[sp.Expr]:
    """The distinct irreducible factors of the denominators."""
    parts = (part for scalar in scalars for part in components(scalar))
    denominators = dict.fromkeys(part.denominator for part in parts if isinstance(part, Ratio))
    factors = (factor for polynomial in denominators for factor, _ in polynomial.factor_list()[1])
    return list(dict.fromkeys(factor.as_expr() for factor in factors))


def non_zero(expressions: Iterable[sp.Expr]) -> tuple[sp.Basic, ...]:
    """One ``Ne`` for each expression that could be zero."""
    conditions = []
    for expression in expressions:
        if isinstance(expression, sp.exp):
            continue
        # The field takes cos(a) and sin(a) for independent, so it cannot see such a zero itself.
        if not expression.is_polynomial() and expression.equals(0):
            raise UnsupportedError(
                f"The derivation would divide by {expression}, which is zero. Simplify the "
                "coefficients of H, or give the constants in it symbols of their own."
            )
        conditions.append(sp.Ne(expression, 0))
    return tuple(condition for condition in conditions if condition is not sp.true)
