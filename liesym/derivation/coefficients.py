"""The coefficients g_i(t): the Wei-Norman equations integrated as far as the rules reach."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from liesym.derivation.integration.conditions import distinct, generic_conditions
from liesym.derivation.integration.notation import names_in, presented, working_form
from liesym.derivation.integration.terms import exceeds, in_order
from liesym.derivation.odes.integrator import Integrator
from liesym.derivation.odes.system import solve_system

_MAX_REWRITTEN_SIZE = 400

Form = Literal["closed", "quadrature", "ode"]


@dataclass(frozen=True)
class Coefficients:
    """One value and one form a factor, and what the closed forms assume.

    A ``"quadrature"`` may hold other coefficients by name, as g_j(u) under its integral.
    A condition on t must hold at every time from the start up to t.
    """

    values: tuple[sp.Expr, ...]
    forms: tuple[Form, ...]
    conditions: tuple[sp.Basic, ...]


def integrate_equations(
    equations: Sequence[sp.Eq], t: sp.Symbol, start: sp.Expr = 0
) -> Coefficients:
    """Solve explicit equations ``Eq(g_i'(t), ...)`` with g_i(start) = 0.

    >>> t, b, d = sp.symbols("t b d")
    >>> g = sp.Function("g")(t)
    >>> integrate_equations([sp.Eq(g.diff(t), b - d * g)], t)
    Coefficients(values=(b*(1 - exp(-d*t))/d,), forms=('closed',), conditions=(Ne(d, 0),))
    """
    integrator = Integrator(t, working_form(sp.sympify(start, strict=True)))
    rates = rates_of(equations)
    return finished(solve_system(rates, integrator), rates, integrator)


def rates_of(equations: Sequence[sp.Eq]) -> dict[sp.Expr, sp.Expr]:
    """The derivative of each unknown, in working form."""
    return {equation.lhs.expr: _circular(working_form(equation.rhs)) for equation in equations}


def _circular(rate: sp.Expr) -> sp.Expr:
    """The rate with cos(x) + i sin(x) as one exponential, if that saves terms."""
    if exceeds(rate, _MAX_REWRITTEN_SIZE) or not rate.has(sp.I):
        return rate
    for x in in_order(wave.args[0] for wave in rate.atoms(sp.sin)):
        if rate.has(sp.cos(x)):
            up, down = sp.Dummy(), sp.Dummy()
            turned = rate.xreplace({sp.cos(x): (up + down) / 2, sp.sin(x): sp.I * (down - up) / 2})
            turned = sp.expand_mul(turned)
            if len(sp.Add.make_args(turned)) < len(sp.Add.make_args(rate)):
                rate = turned.xreplace({up: sp.exp(sp.I * x), down: sp.exp(-sp.I * x)})
    return rate


def finished(
    solved: Mapping[sp.Expr, sp.Expr], rates: Mapping[sp.Expr, sp.Expr], integrator: Integrator
) -> Coefficients:
    """The record for values in working form."""
    given, times = sp.Tuple(*rates.values()), integrator.times
    taken = names_in([*rates, given, *times])
    values = tuple(presented(value, times, taken) for value in solved.values())
    forms = tuple(_form(unknown, value) for unknown, value in zip(solved, values, strict=True))
    conditions = [presented(condition, times, taken) for condition in integrator.conditions]
    return Coefficients(
        values, forms, distinct(conditions + generic_conditions(sp.Tuple(*values), given, *times))
    )


def _form(unknown: sp.Expr, value: sp.Expr) -> Form:
    if value == unknown:
        return "ode"
    return "quadrature" if value.has(sp.Integral) else "closed"
