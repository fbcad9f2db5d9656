"""The coefficients g_i(t): the Wei-Norman equations integrated as far as the rules reach."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.integration.conditions import distinct, generic_conditions
from liesym.derivation.integration.notation import in_notation, names_in, presented, working_form
from liesym.derivation.integration.tidy import circular
from liesym.derivation.odes.angles import angles, by_traces, small_quotients
from liesym.derivation.odes.integrator import Integrator, SecondOrder, written_out
from liesym.derivation.odes.system import attempt, solve_system
from liesym.derivation.product import Product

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
    second_order: tuple[SecondOrder, ...] = field(default=(), repr=False)
    """The linear form of each Riccati equation."""
    abbreviations: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict, repr=False)
    """Names for the long functions of time that the values and the conditions hold."""
    abbreviated: Mapping[sp.Basic, sp.Basic] = field(default_factory=dict, repr=False)
    """Each value and condition in terms of those names."""


def integrate_equations(
    equations: Sequence[sp.Eq], t: sp.Symbol, start: sp.Expr = 0
) -> Coefficients:
    """Solve explicit equations ``Eq(g_i'(t), ...)`` with g_i(start) = 0, by the elementary rules.

    >>> t, b, d = sp.symbols("t b d")
    >>> g = sp.Function("g")(t)
    >>> integrate_equations([sp.Eq(g.diff(t), b - d * g)], t)
    Coefficients(values=(b*(1 - exp(-d*t))/d,), forms=('closed',), conditions=(Ne(d, 0),))
    """
    integrator = Integrator(t, working_form(sp.sympify(start, strict=True)))
    rates = rates_of(equations)
    return finished(solve_system(rates, integrator), rates, integrator)


def integrate_product(product: Product, equations: Sequence[sp.Eq]) -> Coefficients:
    """The coefficients by every rule, also those whose formulas are too slow for a solver."""
    rates, ad = rates_of(equations), product.algebra._structure.ad
    integrator = Integrator(product.model.time, sp.S.Zero, special=True)
    solved = solve_system(rates, integrator)
    unsolved = {k for k, (g, value) in enumerate(solved.items()) if g == value}
    drive = [circular(working_form(rate)) for rate in product.rates] if unsolved else []
    known: dict[int, sp.Expr] = {}
    for factors, matrices in small_quotients(ad) if unsolved else ():
        rule = partial(angles, matrices, [drive[k] for k in factors], integrator)
        if unsolved.intersection(factors) and (values := attempt(rule, integrator)):
            known.update(zip(factors, values, strict=True))
    if known:
        known |= by_traces(ad, drive, known, integrator)
        integrator.second_order.clear()
        found = {product.unknowns[k]: value for k, value in known.items()}
        solved = solve_system(rates, integrator, known=found)
    return finished(solved, rates, integrator)


def rates_of(equations: Sequence[sp.Eq]) -> dict[sp.Expr, sp.Expr]:
    """The derivative of each unknown, in working form."""
    return {equation.lhs.expr: circular(working_form(equation.rhs)) for equation in equations}


def finished(
    solved: Mapping[sp.Expr, sp.Expr], rates: Mapping[sp.Expr, sp.Expr], integrator: Integrator
) -> Coefficients:
    """The record for values in working form."""
    given, times = sp.Tuple(*rates.values()), integrator.times
    taken = names_in([*rates, given, *times])
    values = [presented(value, times, taken) for value in solved.values()]
    conditions = [presented(condition, times, taken) for condition in integrator.conditions]
    used = sp.Tuple(*values).atoms(AppliedUndef)
    names = {
        name: in_notation(definition, times, taken | names_in(sp.Tuple(*values).atoms(sp.Symbol)))
        for name, definition in integrator.abbreviations.items()
        if any(call.func == name.func for call in used)
    }
    full = {x: written_out(x, {**integrator.abbreviations, **names}) for x in values + conditions}
    values, conditions = [full[x] for x in values], [full[x] for x in conditions]
    return Coefficients(
        tuple(values),
        tuple(_form(unknown, value) for unknown, value in zip(solved, values, strict=True)),
        distinct(conditions + generic_conditions(sp.Tuple(*values), given, *times)),
        tuple(integrator.second_order),
        names,
        {long: short for short, long in full.items() if long != short},
    )


def _form(unknown: sp.Expr, value: sp.Expr) -> Form:
    if value == unknown:
        return "ode"
    return "quadrature" if value.has(sp.Integral) else "closed"
