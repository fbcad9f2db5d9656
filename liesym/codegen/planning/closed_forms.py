"""Closed forms over an interval from t0 to t, where they are quick and can keep their digits."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.utilities.iterables import strongly_connected_components

from liesym.codegen.analysis.calculus import SPAN, START, affine_parts, with_constant_functions
from liesym.codegen.analysis.signs import UnprovedError, all_of, finite, non_negative
from liesym.codegen.analysis.stability import stabilised
from liesym.codegen.planning.code import Call, Function
from liesym.derivation.coefficients import integrate_equations

Term = tuple[int, int, int, int]
"""(to, from, rate, weight) of a linear system."""

_TRACKED = (
    sp.exp,
    expm1,
    sp.log,
    log1p,
    sp.sin,
    sp.cos,
    sp.sinh,
    sp.cosh,
    sp.tanh,
    sp.atan,
    sp.erf,
)
# Past this many operations, quadrature is as quick.
_MAX_OPERATIONS = 300
# Larger systems seldom stay within that, and the attempt would take seconds.
_MAX_STATES, _MAX_UNKNOWNS = 5, 12


def is_trackable(formula: sp.Basic) -> bool:
    return all(
        (node.is_Atom and node not in (sp.I, sp.nan, sp.zoo))
        or node.is_Add
        or node.is_Mul
        or node.is_Pow
        or isinstance(node, _TRACKED)
        for node in sp.preorder_traversal(formula)
    )


def since_start(rate: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """A rate as a function of SPAN, with numbers for any rate functions."""
    rate = with_constant_functions(rate)
    return (
        rate.subs(t, START + SPAN) if rate.has(sp.Derivative) else rate.xreplace({t: START + SPAN})
    )


def where_valid(
    rates: Iterable[sp.Expr], conditions: Iterable[sp.Basic], t: sp.Symbol, signed: bool = False
) -> Function:
    """The function that says where closed forms hold. Raises ``UnprovedError``."""
    check = finite if signed else non_negative
    found = [each for rate in rates for each in check(with_constant_functions(rate), t)]
    for condition in conditions:
        found += _throughout(condition, t)
    summary = "Whether the rates are valid, and the closed forms hold, from t0 to t."
    return Function("_holds", "t0, t, values", summary, all_of(found))


def _throughout(condition: sp.Basic, t: sp.Symbol) -> list[sp.Basic]:
    if not condition.has(SPAN):
        # A division by zero shows in the error bound by itself.
        return [] if isinstance(condition, sp.Ne) else [condition]
    if not isinstance(condition, sp.Gt | sp.Ge | sp.Lt | sp.Le):
        raise UnprovedError
    margin, fixed = condition.gts - condition.lts, sp.Dummy()
    margin = margin.xreplace({SPAN: t - fixed, START: fixed})
    if affine_parts(margin, t) is None:
        margin = sp.factor(margin)
    strictly = isinstance(condition, sp.Gt | sp.Lt)
    found = non_negative(margin, t, strictly)
    return [
        each.func(*(x.xreplace({fixed: START}) for x in each.args), evaluate=False)
        if each.args
        else each
        for each in found
    ]


def closed_solution(
    slopes: Mapping[sp.Symbol, sp.Expr], t: sp.Symbol
) -> tuple[list[sp.Expr], tuple[sp.Basic, ...]]:
    """The unknowns that have these slopes in SPAN and start at 0, and what their formulas assume.

    Raises ``UnprovedError`` unless every formula is short and can bound its own rounding error.
    """
    if len(slopes) > _MAX_UNKNOWNS or not all(map(is_trackable, slopes.values())):
        raise UnprovedError
    unknowns = {x: sp.Function(f"<{x.name}>")(SPAN) for x in slopes}
    equations = [
        sp.Eq(unknowns[x].diff(SPAN), slope.xreplace(unknowns), evaluate=False)
        for x, slope in slopes.items()
    ]
    found = integrate_equations(equations, SPAN)
    if not all(map(is_trackable, found.values)) or sp.count_ops(found.values) > _MAX_OPERATIONS:
        raise UnprovedError
    return [stabilised(value, t) for value in found.values], found.conditions


def closed_integral(rate: sp.Expr, t: sp.Symbol) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
    """The integral from t0 to t, and its conditions. Raises ``UnprovedError``."""
    (value,), conditions = closed_solution({sp.Dummy(): since_start(rate, t)}, t)
    return value, conditions


def closed_system(
    size: int, terms: Sequence[Term], rates: Sequence[sp.Expr], t: sp.Symbol, skip: tuple = ()
) -> Call | None:
    """The fundamental matrix of a system with no cycle, leaving out the entry ``skip``."""
    links = [(source, to) for to, source, _, _ in terms if to != source]
    order = strongly_connected_components((list(range(size)), links))[::-1]
    if size > _MAX_STATES or len(order) < size:
        return None
    matrix = sp.zeros(size)
    for to, source, rate, weight in terms:
        matrix[to, source] += weight * since_start(rates[rate], t)
    slopes: dict[tuple[int, int], sp.Expr] = {(i, i): matrix[i, i] for i in range(size)}
    unknowns = {(i, j): sp.Dummy(f"y{i}{j}") for i in range(size) for j in range(size)}
    for source in range(size):
        column = sp.zeros(size, 1)
        column[source] = sp.exp(unknowns[source, source]) if matrix[source, source] != 0 else 1
        for (to,) in order:
            if to != source and (to, source) != skip and matrix.row(to).dot(column) != 0:
                column[to] = unknowns[to, source]
                slopes[to, source] = matrix.row(to).dot(column)
    places = sorted(place for place, slope in slopes.items() if slope != 0)
    try:
        formulas, conditions = closed_solution({unknowns[x]: slopes[x] for x in places}, t)
        holds = where_valid(rates, conditions, t)
    except UnprovedError:
        return None
    summary = "The solution for one individual, with logarithms on its diagonal."
    function = Function("_closed", "t0, t, span, values", summary, formulas)
    return Call("ClosedForm", entries=tuple(places), formulas=function, holds=holds)
