"""Rates that may jump: their derivatives, and the symbols of an interval of time."""

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.operators.expressions import by_floor

START, SPAN = sp.Dummy("t0"), sp.Dummy("span")
"""The start t0 of an interval, and its length t - t0."""

_STEPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside)


class SlopeAt(sp.Function):
    """The derivative of the rate function with this symbol's name, at a time."""


class SinceKnot(sp.Function):
    """A time, less the nearest one at which the rate function with this symbol's name may jump."""


def with_constant_functions(expression: sp.Basic) -> sp.Basic:
    """The expression for a user who gives a number for each rate function."""
    calls = expression.atoms(AppliedUndef)
    return expression.xreplace({call: sp.Symbol(call.name) for call in calls})


def with_floors(expression: sp.Basic) -> sp.Basic:
    """Remainders and ceilings, written with floor."""
    return expression.replace(lambda _: True, lambda part: by_floor(part, evaluate=False))


def slope(expression: sp.Expr, variable: sp.Expr) -> sp.Expr:
    """The derivative between jumps, in a real symbol or in a rate function given as a number."""
    is_function = isinstance(variable, AppliedUndef)
    if not expression.has(variable.func if is_function else variable):
        return sp.S.Zero
    if expression == variable or (is_function and expression.func == variable.func):
        return sp.S.One
    if isinstance(expression, _STEPS):
        return sp.S.Zero
    if isinstance(expression, sp.Piecewise):
        cases = [(slope(value, variable), condition) for value, condition in expression.args]
        varies = any(value != 0 for value, _ in cases)
        return sp.Piecewise(*cases, evaluate=False) if varies else sp.S.Zero
    inner = [slope(argument, variable) for argument in expression.args]
    return sp.Add(*(_partial(expression, i) * value for i, value in enumerate(inner) if value != 0))


def _partial(node: sp.Expr, index: int) -> sp.Expr:
    argument, others = node.args[index], node.args[:index] + node.args[index + 1 :]
    if node.is_Add or isinstance(node, sp.frac):
        return sp.S.One
    if node.is_Mul:
        return sp.Mul(*others)
    if isinstance(node, AppliedUndef):
        return SlopeAt(sp.Symbol(node.name), argument)
    if node.is_Pow:
        return node * sp.log(node.base) if index else node.exp * node.base ** (node.exp - 1)
    if isinstance(node, sp.Abs):
        return sp.sign(argument, evaluate=False)
    if isinstance(node, sp.Mod):
        return -sp.floor(node.args[0] / argument, evaluate=False) if index else sp.S.One
    if isinstance(node, sp.Min | sp.Max):
        lead = argument - node.func(*others, evaluate=False)
        return sp.Heaviside(lead if isinstance(node, sp.Max) else -lead)
    plain = [sp.Dummy(real=True) for _ in node.args]
    found = node.func(*plain).diff(plain[index])
    # NaN makes the solver refuse this one derivative, and leaves the rest of it working.
    unknown = found.has(sp.Derivative, sp.meijerg)
    return sp.nan if unknown else found.xreplace(dict(zip(plain, node.args, strict=True)))


def affine_parts(expression: sp.Expr, *variables: sp.Symbol) -> list[sp.Expr] | None:
    """The constant term and each variable's factor, if the expression is affine in them."""
    if not expression.is_polynomial(*variables) or any(
        call.has(*variables) for call in expression.atoms(sp.Function)
    ):
        return None
    factors = [expression.diff(variable) for variable in variables]
    if any(factor.has(*variables) for factor in factors):
        return None
    return [expression.xreplace(dict.fromkeys(variables, sp.S.Zero)), *factors]
