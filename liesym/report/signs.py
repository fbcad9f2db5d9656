"""Formulas without a double minus: b (z - 1), and not -b (1 - z)."""

import sympy as sp


def plain_signs(node: sp.Basic, leads: bool = True) -> sp.Basic:
    """The same value, with the minus of a product taken into a difference, or out of a sum.

    A term that is subtracted from another keeps its sign, and so do the arguments of functions:
    1 - z (1 - p) and exp(-d (t - u)) read well.

    >>> a, b, z = sp.symbols("a b z")
    >>> plain_signs(-b * (1 - z)), plain_signs((-a - b) / z)
    (b*(z - 1), -(a + b)/z)
    """
    if isinstance(node, sp.Integral):
        inside = plain_signs(node.function)
        return node if inside == node.function else sp.Integral(inside, *node.limits)
    if not (node.is_Add or node.is_Mul or node.is_Pow) or node.has(sp.MatrixBase):
        return node
    may_lead = not node.is_Add or all(map(_is_negative, node.args))
    parts = tuple(plain_signs(part, may_lead) for part in node.args)
    node = node if parts == node.args else node.func(*parts)
    return _turned(node, leads) if node.is_Mul else node


def _turned(product: sp.Expr, leads: bool) -> sp.Expr:
    number, rest = product.as_coeff_Mul()
    factors = list(sp.Mul.make_args(rest))
    differences = [
        k
        for k, x in enumerate(factors)
        if x.is_Add and x.is_commutative and any(map(_is_negative, x.args))
    ]
    turned = [k for k in differences if all(map(_is_negative, factors[k].args))]
    if leads and (number * (-1) ** len(turned)).is_negative:
        turned += [k for k in differences if k not in turned][:1]
    # SymPy would spread the number over a lone sum.
    if not turned or len(factors) < 2:
        return product
    changed = (-x if k in turned else x for k, x in enumerate(factors))
    return sp.Mul(number * (-1) ** len(turned), *changed)


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)
