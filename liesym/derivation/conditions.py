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


def without_repeats(conditions: Iterable[sp.Basic]) -> list[sp.Basic]:
    """The conditions, less each that only restates another.

    >>> x, y = sp.symbols("x y")
    >>> without_repeats([sp.Ne(x - y, 0), sp.Ne(4 * y - 4 * x, 0), sp.Ne(sp.exp(8 * x) - 1, 0)])
    [Ne(x - y, 0), Ne(x, 0)]
    """
    kept: dict[sp.Basic, sp.Basic] = {}
    implied = set()
    for condition in conditions:
        if not (isinstance(condition, sp.Ne) and condition.rhs == 0):
            kept[condition] = condition
            continue
        factors, exponent = [condition.lhs], _exponent_less_one(condition.lhs)
        if exponent is not None and _is_real(exponent):
            factors = [x for x in sp.Mul.make_args(sp.numer(exponent)) if x.is_zero is None]
        elif exponent is not None:
            # A complex exponent must avoid every multiple of 2 pi i, of which 0 is one.
            implied.add(_primitive(exponent))
        for factor in factors:
            kept.setdefault(_primitive(factor), sp.Ne(factor.primitive()[1], 0, evaluate=False))
    return [condition for key, condition in kept.items() if key not in implied]


def _primitive(x: sp.Expr) -> sp.Expr:
    x = x.primitive()[1]
    return -x if x.could_extract_minus_sign() else x


def _exponent_less_one(x: sp.Expr) -> sp.Expr | None:
    """The a of exp(a) - 1 or 1 - exp(a)."""
    return next((y.exp for y in (1 + x, 1 - x) if isinstance(y, sp.exp)), None)


def _is_real(x: sp.Expr) -> bool:
    """Whether x is real for all real parameters at which it is defined."""
    is_plain = x.is_rational_function() and not x.has(sp.I)
    return bool(is_plain and all(symbol.is_real is not False for symbol in x.free_symbols))
