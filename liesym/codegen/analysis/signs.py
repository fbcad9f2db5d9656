"""Conditions under which a formula is finite and non-negative from t0 to t.

A closed form never reads the rates in between, so it may be used only where these hold.
"""

from collections.abc import Iterable

import sympy as sp

from liesym.codegen.analysis.calculus import START, affine_parts

_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf)
_MONOTONE = (sp.exp, sp.sinh, sp.tanh, sp.atan, sp.erf, sp.log)


class UnprovedError(Exception):
    """No simple condition shows it."""


def all_of(conditions: Iterable[sp.Basic]) -> sp.Basic:
    kept = [condition for condition in dict.fromkeys(conditions) if condition != sp.true]
    return sp.And(*kept, evaluate=False) if len(kept) > 1 else kept[0] if kept else sp.true


def non_negative(formula: sp.Expr, t: sp.Symbol, strictly: bool = False) -> list[sp.Basic]:
    if not formula.has(t):
        return [_above_zero(formula, strictly)]
    if formula.is_Mul:
        constant, varying = formula.as_independent(t, as_Add=False)
        factors = [constant, *sp.Mul.make_args(varying)]
        return [found for factor in factors for found in non_negative(factor, t, strictly)]
    if isinstance(formula, sp.exp | sp.cosh) or (
        formula.is_Pow and formula.exp.is_even and not strictly
    ):
        return finite(formula, t)
    if formula.is_Pow:
        return non_negative(formula.base, t, strictly) + finite(formula, t)
    if _is_monotone(formula, t):
        ends = (formula.xreplace({t: START}), formula)
        return finite(formula, t) + [_above_zero(end, strictly) for end in ends]
    conditions: list[sp.Basic] = finite(formula, t)
    lowest = sp.Add(*(_lowest(term, t, conditions) for term in sp.Add.make_args(formula)))
    return [*conditions, _above_zero(lowest, strictly)]


def finite(formula: sp.Expr, t: sp.Symbol) -> list[sp.Basic]:
    if formula.is_Atom or not formula.has(t):
        return []
    inner = [found for argument in formula.args for found in finite(argument, t)]
    if formula.is_Add or formula.is_Mul or isinstance(formula, _ENTIRE):
        return inner
    if formula.is_Pow and formula.exp.is_Number and formula.exp > 0:
        return inner + ([] if formula.exp.is_Integer else non_negative(formula.base, t))
    if formula.is_Pow or isinstance(formula, sp.log):
        return inner + non_negative(formula.args[0], t, strictly=True)
    raise UnprovedError


def _above_zero(value: sp.Expr, strictly: bool) -> sp.Basic:
    # Left unevaluated, because a solver's values need not obey the assumptions of a symbol.
    return (sp.Gt if strictly else sp.Ge)(value, 0, evaluate=bool(value.is_number))


def _is_monotone(formula: sp.Expr, t: sp.Symbol) -> bool:
    if affine_parts(formula, t) is not None:
        return True
    if formula.is_Add or formula.is_Mul:
        varying = [argument for argument in formula.args if argument.has(t)]
        return len(varying) == 1 and _is_monotone(varying[0], t)
    return isinstance(formula, _MONOTONE) and _is_monotone(formula.args[0], t)


def _lowest(term: sp.Expr, t: sp.Symbol, conditions: list[sp.Basic]) -> sp.Expr:
    factor, varying = term.as_independent(t, as_Add=False)
    if not term.has(t):
        return term
    if isinstance(varying, sp.sin | sp.cos):
        return -sp.Abs(factor, evaluate=bool(factor.is_number))
    if _is_monotone(term, t):
        return sp.Min(term.xreplace({t: START}), term, evaluate=False)
    if not (term.is_Mul or term.is_Pow or isinstance(term, sp.exp | sp.cosh)):
        raise UnprovedError
    conditions += non_negative(term, t)
    return sp.S.Zero
