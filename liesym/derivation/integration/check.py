"""A numerical test that an expression vanishes identically."""

import random

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import in_order

_DIGITS = 50


def agree(left: sp.Expr, right: sp.Expr, points: int = 2, digits: int = _DIGITS) -> bool:
    """Whether two expressions take equal values at fixed pseudo-random points.

    Integrals and undefined functions count as independent variables, so agreement
    holds whatever they stand for. Half of the digits may be lost to cancellation.
    """
    if left == right:
        return True
    unknowns = in_order(
        sp.Tuple(left, right).atoms(sp.Symbol, Primitive, AppliedUndef, sp.Derivative, sp.Subs)
    )
    generator = random.Random(0)
    for _ in range(points):
        point = {unknown: _sample(unknown, generator) for unknown in unknowns}
        try:
            sides = sp.Tuple(left, right).xreplace(point)
            # evalf would sum each series anew at every level of the expression.
            series = {F: F.evalf(digits) for F in sides.atoms(sp.hyper)}
            a, b = (side.xreplace(series).evalf(digits) for side in sides)
            if not abs(a - b) <= (abs(a) + abs(b)) / 10 ** (digits // 2):
                return False
        except (TypeError, ValueError, ArithmeticError):
            # A value that is not a finite number confirms nothing.
            return False
    return True


def _sample(unknown: sp.Expr, generator: random.Random) -> sp.Expr:
    if unknown.is_Symbol and unknown.is_integer:
        size = sp.Integer(generator.randrange(2, 6))
    else:
        size = sp.Float(generator.uniform(0.3, 1.3), _DIGITS)
    return -size if unknown.is_Symbol and unknown.is_nonpositive else size
