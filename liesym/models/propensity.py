"""A reaction's rate as a sum of scalar factors times weights that hold only counts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import product
from math import prod

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.combinatorial.numbers import stirling

from liesym.errors import ModelError
from liesym.models.arithmetic import substitute

MAX_DEGREE = 12
MAX_TERMS = 100

Counts = tuple[sp.Symbol, ...]
Polynomial = dict[tuple[int, ...], sp.Expr]
"""Coefficients, which may hold time and parameters, by the powers of the counts."""


class _NotPolynomialError(Exception):
    pass


def falling(count: sp.Expr, order: int) -> sp.Expr:
    """n (n - 1) ... (n - order + 1), the number of ways to pick that many individuals in turn."""
    return sp.Mul(*(count - taken for taken in range(order)))


def separate(rate: sp.Expr, species: Counts) -> list[tuple[sp.Expr, sp.Expr]]:
    """Pairs of a scalar and a weight whose products add up to ``rate``.

    Weights are built from falling factorials, so each vanishes wherever the whole rate must.
    A rate that is no polynomial in the counts keeps its parameters in a single weight.
    """
    counts = _counts_in(rate, species)
    terms = falling_terms(rate, counts)
    if terms is None:
        return [rate.as_independent(*counts, as_Add=False)]
    scalar, weight = rate.as_independent(*counts, as_Add=False) if counts else (rate, sp.S.One)
    if weight.free_symbols <= set(counts):
        return [(scalar, weight)] if terms else []
    return [(value, sp.Mul(*map(falling, counts, orders))) for orders, value in terms.items()]


def falling_terms(rate: sp.Expr, counts: Counts) -> Polynomial | None:
    """The coefficients of ``rate`` in falling factorials, or None if it is no polynomial."""
    try:
        polynomial = _polynomial(rate, counts)
    except _NotPolynomialError:
        return None
    return _limited_sum(
        (orders, value * prod(map(stirling, powers, orders)))
        for powers, value in polynomial.items()
        for orders in product(*(range(min(power, 1), power + 1) for power in powers))
    )


def linear_terms(
    formula: sp.Expr, symbols: Counts
) -> tuple[list[tuple[sp.Symbol, sp.Expr]], sp.Expr] | None:
    """The symbols with their coefficients, and the constant term, if the formula is linear."""
    terms = falling_terms(formula, symbols)
    if terms is None or any(sum(orders) > 1 for orders in terms):
        return None
    constant = terms.pop((0,) * len(symbols), sp.S.Zero)
    return [(symbols[orders.index(1)], terms[orders]) for orders in reversed(terms)], constant


def vanishes_below(rate: sp.Expr, species: Counts, count: sp.Symbol, least: int) -> bool:
    """Whether the rate is zero whenever ``count`` is less than ``least``."""
    counts = _counts_in(rate, species)
    if count not in counts:
        return rate == 0
    terms = falling_terms(rate, counts)
    if terms is not None:
        return all(orders[counts.index(count)] >= least for orders in terms)
    # Positive parameters let 0^n be 0 in a Hill function.
    generic = {symbol: sp.Dummy(positive=True) for symbol in sorted(rate.free_symbols, key=str)}
    # A rate function or a ceiling is taken as positive too: where it is not, a solver refuses.
    ceilings = [x for least_of in rate.atoms(sp.Min) for x in least_of.args if not x.has(*counts)]
    unknown = [x for x in [*rate.atoms(AppliedUndef), *ceilings] if not x.is_number]
    generic |= {part: sp.Dummy(positive=True) for part in unknown}
    try:
        return all(substitute(rate, generic | {count: sp.Integer(n)}) == 0 for n in range(least))
    except ModelError:
        return False


def _counts_in(rate: sp.Expr, species: Counts) -> Counts:
    symbols = rate.free_symbols
    return tuple(count for count in species if count in symbols)


def _polynomial(rate: sp.Expr, counts: Counts) -> Polynomial:
    """Expand in the counts only, so that the scalar factors stay as they were written."""
    constant = (0,) * len(counts)
    if rate.free_symbols.isdisjoint(counts):
        return _limited_sum([(constant, rate)])
    if rate in counts:
        return {tuple(int(count == rate) for count in counts): sp.S.One}
    if rate.is_Add:
        return _limited_sum(
            term for part in rate.args for term in _polynomial(part, counts).items()
        )
    if rate.is_Mul:
        return _multiply([_polynomial(factor, counts) for factor in rate.args], constant)
    if rate.is_Pow and rate.exp.is_Integer and rate.exp > 0:
        return _multiply([_polynomial(rate.base, counts)] * int(rate.exp), constant)
    if isinstance(rate, sp.Piecewise) and not any(case.cond.has(*counts) for case in rate.args):
        cases = [(_polynomial(case.expr, counts), case.cond) for case in rate.args]
        return _limited_sum(
            (powers, sp.Piecewise(*((terms.get(powers, 0), when) for terms, when in cases)))
            for powers in sorted({powers for terms, _ in cases for powers in terms})
        )
    raise _NotPolynomialError


def _multiply(factors: list[Polynomial], constant: tuple[int, ...]) -> Polynomial:
    result: Polynomial = {constant: sp.S.One}
    for factor in factors:
        result = _limited_sum(
            (tuple(a + b for a, b in zip(left, right, strict=True)), x * y)
            for left, x in result.items()
            for right, y in factor.items()
        )
    return result


def _limited_sum(terms: Iterable[tuple[tuple[int, ...], sp.Expr]]) -> Polynomial:
    groups: Mapping[tuple[int, ...], list[sp.Expr]] = defaultdict(list)
    for powers, value in terms:
        groups[powers].append(value)
        if len(groups) > MAX_TERMS or sum(powers) > MAX_DEGREE:
            raise ModelError(
                f"The rate passes the limit of degree {MAX_DEGREE} or {MAX_TERMS} terms in the "
                "counts. Write it more simply."
            )
    sums = {powers: sp.Add(*groups[powers]) for powers in sorted(groups)}
    return {powers: value for powers, value in sums.items() if value != 0}
