"""The assumptions under which a closed form holds."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.functions.special.bessel import AiryBase, BesselBase

from liesym.derivation.integration.terms import exceeds, in_order, reduced
from liesym.operators.expressions import integration_variables


@dataclass(frozen=True)
class Integrated:
    """A definite integral, and the relations among real parameters and limits that it assumes."""

    value: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()


def as_real(expression: sp.Expr) -> sp.Expr:
    """The expression in real symbols, for asking about its sign."""
    unknown = [symbol for symbol in expression.free_symbols if symbol.is_real is None]
    return expression.xreplace({symbol: sp.Dummy(symbol.name, real=True) for symbol in unknown})


def positive(expression: sp.Expr) -> sp.Basic:
    """The condition that an expression is positive, decided where that is evident."""
    known = as_real(expression).is_positive
    return sp.Gt(expression, 0, evaluate=False) if known is None else sp.sympify(known)


def off_the_cut(name: sp.Expr, definition: sp.Expr) -> sp.Basic:
    """A condition that keeps a function which starts at 1 off the cut of the logarithm."""
    if name == 1 or (name.is_Pow and name.exp == sp.S.Half):
        # The principal root lies in the right half plane.
        return sp.true
    is_real = not definition.has(sp.I, sp.hyper, BesselBase, AiryBase) and not any(
        power.exp.is_Rational
        and not power.exp.is_Integer
        and not as_real(power.base).is_nonnegative
        for power in definition.atoms(sp.Pow)
    )
    return sp.Gt(name if is_real else sp.re(name, evaluate=False), 0, evaluate=False)


def generic_conditions(value: sp.Basic, given: sp.Basic, *times: sp.Symbol) -> list[sp.Basic]:
    """Ne(x, 0) for each constant that divides in ``value`` but did not in ``given``."""
    new = _divisors(value, times) - _divisors(given, times)
    return [sp.Ne(x, 0, evaluate=False) for x in in_order(new) if _may_vanish(x)]


def _may_vanish(x: sp.Expr) -> bool:
    """False for what is evidently not zero, also where a square has been multiplied out."""
    real = as_real(x)
    if real.is_zero is not None:
        return False
    number, rest = real.as_independent(*real.free_symbols, as_Add=True)
    if not (number.is_positive and rest.is_Add and rest.is_polynomial()) or exceeds(rest, 100):
        return True
    return not sp.factor(rest).is_nonnegative


def _divisors(expression: sp.Basic, times: tuple[sp.Symbol, ...]) -> set[sp.Expr]:
    found = set()
    times += tuple(integration_variables(expression))
    for power in expression.atoms(sp.Pow):
        if power.exp.could_extract_minus_sign() and not power.base.has(*times):
            for factor in sp.Mul.make_args(reduced(power.base)):
                base, exponent = factor.as_base_exp()
                if base.free_symbols and not exponent.is_negative:
                    found.add(-base if base.could_extract_minus_sign() else base)
    return found


def distinct(conditions: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
    """The conditions that say something, once each, in a fixed order."""
    return tuple(in_order(set(conditions) - {sp.true}))
