"""Taking outer variables out of nested integrals, so that each is computed once."""

from collections.abc import Collection

import sympy as sp

from liesym.algebra.grouping import summands


def separated(expression: sp.Expr, constants: Collection[sp.Symbol]) -> sp.Expr:
    """The same value, with factors such as the exp(-D(t)) of exp(D(u) - D(t)) moved outside."""

    def separate(integral: sp.Integral) -> sp.Expr:
        if integral.function.free_symbols <= {*integral.variables, *constants}:
            return integral
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for term in summands(integral.function):
            inside, outside = sp.sift(
                _factors(term), lambda f: not f.free_symbols.isdisjoint(integral.variables), True
            )
            groups.setdefault(sp.Mul(*outside), []).append(sp.Mul(*inside))
        parts = (f * sp.Integral(sp.Add(*terms), *integral.limits) for f, terms in groups.items())
        return sp.Add(*parts)

    return expression.replace(lambda node: isinstance(node, sp.Integral), separate)


def _factors(term: sp.Expr) -> list[sp.Expr]:
    factors: list[sp.Expr] = []
    for factor in sp.Mul.make_args(term):
        factors += map(sp.exp, summands(factor.exp)) if isinstance(factor, sp.exp) else [factor]
    return factors
