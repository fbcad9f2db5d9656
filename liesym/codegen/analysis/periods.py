"""Finding the periods of the rates from their formulas."""

from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import with_constant_functions

_CIRCULAR = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc)


class _NotPeriodicError(Exception):
    pass


def periods_of(rates: Sequence[sp.Expr], t: sp.Symbol) -> list[sp.Expr]:
    """The periods of the rates' parts, or none unless every rate repeats."""
    periods: dict[sp.Expr, None] = {}
    try:
        if any(_drift(rate, t, periods) != 0 for rate in rates):
            return []
    except _NotPeriodicError:
        return []
    return [with_constant_functions(period) for period in periods]


def _drift(node: sp.Basic, t: sp.Symbol, periods: dict[sp.Expr, None]) -> sp.Expr:
    """The s with node(t + T) = node(t) + s T, for each common multiple T of the periods."""
    if node == t:
        return sp.S.One
    # A solver folds periods only if its rate functions are numbers.
    if not node.has(t) or isinstance(node, AppliedUndef):
        return sp.S.Zero
    drifts = [_drift(argument, t, periods) for argument in node.args]
    moving = [index for index, drift in enumerate(drifts) if drift != 0]
    if not moving:
        return sp.S.Zero
    if node.is_Add:
        return sp.cancel(sp.Add(*drifts))
    if node.is_Relational and sp.cancel(drifts[0] - drifts[1]) == 0:
        return sp.S.Zero
    drift, others = (
        drifts[moving[0]],
        sp.Tuple(*(x for i, x in enumerate(node.args) if i != moving[0])),
    )
    if len(moving) > 1 or with_constant_functions(others).has(t):
        raise _NotPeriodicError
    if node.is_Mul:
        return drift * sp.Mul(*others)
    periods[_turn(node, moving[0], drift) / drift] = None
    return drift if isinstance(node, sp.floor | sp.ceiling) else sp.S.Zero


def _turn(node: sp.Basic, index: int, drift: sp.Expr) -> sp.Expr:
    """The change in an argument after which the function repeats."""
    if isinstance(node, _CIRCULAR):
        return 2 * sp.pi
    if isinstance(node, sp.floor | sp.ceiling | sp.frac):
        return sp.S.One
    if isinstance(node, sp.Mod) and index == 0:
        return node.args[1]
    if isinstance(node, sp.exp) and drift.has(sp.I):
        return 2 * sp.pi * sp.I
    if node.is_Pow and node.base == -1:
        return sp.Integer(2)
    raise _NotPeriodicError
