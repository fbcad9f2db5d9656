"""Symbolic integration by a bounded set of rules.

Every antiderivative is confirmed by differentiating it. What no rule covers stays a definite
``Integral``. Parameters are taken to be real, whatever assumptions their symbols carry.
"""

import sympy as sp

from liesym.derivation.integration.conditions import Integrated, distinct, generic_conditions
from liesym.derivation.integration.definite import integrate
from liesym.derivation.integration.notation import names_in, presented, working_form

__all__ = ["Integrated", "definite_integral"]


def definite_integral(f: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Integrated:
    """The integral of f over u between two limits, which may be symbols.

    The value holds wherever the conditions do and f has no singularity between the limits.

    >>> u, t, r = sp.symbols("u t r")
    >>> definite_integral(sp.exp(r * u), u, 0, t)
    Integrated(value=(exp(r*t) - 1)/r, conditions=(Ne(r, 0),))
    >>> definite_integral(sp.exp(sp.sin(u)), u, 0, t).value
    Integral(exp(sin(u)), (u, 0, t))
    """
    f, lower, upper = (working_form(sp.sympify(x, strict=True)) for x in (f, lower, upper))
    times = (u, *sp.ordered(lower.free_symbols | upper.free_symbols))
    taken = names_in([f.xreplace({u: sp.Dummy()}), lower, upper])
    found = integrate(f, u, lower, upper)
    value = presented(found.value, times, taken)
    conditions = [presented(condition, times, taken) for condition in found.conditions]
    return Integrated(value, distinct(conditions + generic_conditions(value, f, *times)))
