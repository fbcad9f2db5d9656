"""Taking outer variables out of nested integrals, so that each is computed once."""

from collections.abc import Collection

import sympy as sp

from liesym.algebra.grouping import summands


def separated(expression: sp.Expr, constants: Collection[sp.Symbol]) -> sp.Expr:
    """The same value, with factors such as the exp(-D(t)) of exp(D(u) - D(t)) moved outside."""

    def separate(integral: sp.Integral) -> sp.Expr:
        value = integral.function
        # SymPy joins directly nested integrals into one with several limits, innermost first.
        for limit in integral.limits:
            is_plain = value.free_symbols <= {limit[0], *constants}
            value = sp.Integral(value, limit) if is_plain else _separated_once(value, limit)
        return value

    return expression.replace(lambda node: isinstance(node, sp.Integral), separate)


def _separated_once(integrand: sp.Expr, limit: sp.Tuple) -> sp.Expr:
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in summands(integrand):
        inside, outside = sp.sift(_factors(term), lambda f: limit[0] in f.free_symbols, True)
        groups.setdefault(sp.Mul(*outside), []).append(sp.Mul(*inside))
    return sp.Add(*(f * sp.Integral(sp.Add(*terms), limit) for f, terms in groups.items()))


def _factors(term: sp.Expr) -> list[sp.Expr]:
    factors: list[sp.Expr] = []
    for factor in sp.Mul.make_args(term):
        factors += map(sp.exp, summands(factor.exp)) if isinstance(factor, sp.exp) else [factor]
    return factors
