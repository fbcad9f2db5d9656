"""Equations in which each rate stands whole, as the user wrote it."""

from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.algebra.grouping import summands
from liesym.derivation.integration.terms import size
from liesym.report.record import Whole

Weights = dict[sp.Expr, sp.Expr]
"""A sum, as the number that multiplies each of its terms."""


def weights_of(total: sp.Expr) -> Weights:
    weights: Weights = {}
    for number, term in (summand.as_coeff_Mul() for summand in summands(total)):
        weights[term] = weights.get(term, 0) + number
    return {term: number for term, number in weights.items() if number}


def written_sums(generator: sp.Basic) -> list[sp.Expr]:
    """The sums within the rates of H, which the derivation multiplies out. The longest is first."""
    return sorted(dict.fromkeys(_sums(generator)), key=size, reverse=True)


def _sums(node: sp.Basic) -> Iterator[sp.Expr]:
    parts = node.args if node.is_Add or node.is_Mul else []
    if isinstance(node, sp.MatrixBase):
        # A diagonal entry is usually a total of several rates, and not a rate.
        entries = node.todok().items()
        parts = [x for (i, j), a in entries for x in (sp.Add.make_args(a) if i == j else [a])]
    elif node.is_Add and node.is_commutative and not node.has(sp.MatrixBase):
        yield node
    for part in parts:
        yield from _sums(part)


def by_rate(
    total: sp.Expr, sums: Sequence[sp.Expr], unknowns: set[sp.Expr], t: sp.Symbol
) -> sp.Expr:
    """A sum with one term for each rate: b (1 + a cos(t)) (g_1 - g_2).

    >>> t, a, b = sp.symbols("t a b")
    >>> g = sp.Function("g")(t)
    >>> by_rate(a * g * t + a * t + g + 1 - b, [a * t + 1], {g}, t)
    -b + Whole(a*t + 1)*(g(t) + 1)
    """
    weights = weights_of(total) if sums else {}
    found = [_gather(weights, written, t) for written in sums if total.has(*written.free_symbols)]
    if any(found):
        total = sp.Add(*(number * term for term, number in weights.items()))
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(total):
        number, factors = term.as_coeff_mul()
        # Sifted, because SymPy does not cancel a piecewise rate against its reciprocal.
        rate, rest = sp.sift(factors, lambda f: unknowns.isdisjoint(f.atoms(AppliedUndef)), True)
        groups.setdefault(sp.Mul(*rate), []).append(sp.Mul(number, *rest))
    if len(groups) == len(sp.Add.make_args(total)):
        return total.args[0] if isinstance(total, Whole) else total
    primitives = {rate: sp.Add(*terms).primitive() for rate, terms in groups.items()}
    return sp.Add(*(sp.Mul(number, rate, rest) for rate, (number, rest) in primitives.items()))


def _gather(weights: Weights, written: sp.Expr, t: sp.Symbol) -> bool:
    """Replace each multiple of the written sum by one term, and say whether there was any."""
    parts = weights_of(written)
    if len(parts) < 2:
        return False
    pivot = max(parts, key=lambda part: (part.has(t), size(part)))
    factors, found = set(sp.Mul.make_args(pivot)), False
    for term in list(weights):
        if term not in weights or not factors <= set(sp.Mul.make_args(term)):
            continue
        cofactor = sp.Mul(*(set(sp.Mul.make_args(term)) - factors))
        number = weights[term] / parts[pivot]
        multiple = {cofactor * part: number * weight for part, weight in parts.items()}
        # The constant in a varying rate may have merged with that of another rate.
        if all(x in weights and (pivot.has(t) or weights[x] == multiple[x]) for x in multiple):
            for x, weight in multiple.items():
                if rest := weights.pop(x) - weight:
                    weights[x] = rest
            whole = cofactor * Whole(written)
            weights[whole], found = weights.get(whole, 0) + number, True
    return found
