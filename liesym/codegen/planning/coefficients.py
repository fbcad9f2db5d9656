"""How a solver finds the coefficients g_i."""

from dataclasses import replace

import sympy as sp

from liesym.codegen.analysis.signs import UnprovedError
from liesym.codegen.analysis.stability import guarded
from liesym.codegen.planning.closed_forms import closed_solution, since_start, where_valid
from liesym.codegen.planning.code import Call, Function, Name
from liesym.codegen.planning.plan import Plan
from liesym.derivation.equations import derive_equations
from liesym.derivation.integration.terms import size
from liesym.derivation.product import Product
from liesym.errors import LiesymError
from liesym.operators.scalars import to_sympy

# Closed forms double in length with each further factor, and take seconds to find.
_MAX_CLOSED_FACTORS = 4
_MAX_OPERATIONS = 60_000
_MAX_DETOUR_DIMENSION = 64


def coefficient_plan(product: Product, plan: Plan) -> tuple[Call, dict[sp.Expr, sp.Expr]]:
    """The kernel, and the derivative of each unknown whose equation it holds.

    Too large a system costs the solver this one method, with the reason as its refusal.
    """
    orders, scales = _tails(product, plan)
    reason = ""
    for route in dict.fromkeys([_route(product, plan), None]):
        try:
            rest, slopes = _wei_norman(product, len(orders), route, plan)
        except LiesymError as refusal:
            reason = str(refusal)
        else:
            kernel = Call("Tails", Name("_parts[0]"), orders, scales, rest) if orders else rest
            return kernel, slopes
    return Call("NoCoefficients", f"This solver has no coefficients. {reason}"), {}


def _route(product: Product, plan: Plan) -> str | None:
    """The kernel that does better than to integrate the equations straight through."""
    if not product.algebra.is_solvable:
        return "Detour" if product.algebra.dimension <= _MAX_DETOUR_DIMENSION else None
    repeats = plan.kind != "direct" and plan.timing.periods
    return "over_periods" if repeats else None


def _wei_norman(
    product: Product, first: int, route: str | None, plan: Plan
) -> tuple[Call, dict[sp.Expr, sp.Expr]]:
    """The factors from ``first`` on, whose equations do not hold those before them."""
    # Both routes follow generators that have a part along every factor.
    h = [sp.Dummy(f"h{i:04}") if route or a != 0 else a for i, a in enumerate(product.rates)]
    sides = [x.rhs for x in derive_equations(replace(product, rates=tuple(h))).equations[first:]]
    if sum(map(size, sides)) > _MAX_OPERATIONS:
        raise LiesymError("Their equations are too long to print; see solution.equations.")
    g = [sp.Dummy(f"g{i:04}") for i in range(len(sides))]
    sides = [side.xreplace(dict(zip(product.unknowns[first:], g, strict=True))) for side in sides]
    own = {x: f"g[{i}]" for i, x in enumerate(g)} | {
        x: f"h[{i}]" for i, x in enumerate(h[first:]) if x != 0
    }
    rates = list(product.rates[first:])
    safe = rates if plan.is_complex else [guarded(rate) for rate in rates]
    formulas = sp.Tuple(*sides, *rates)
    has_roots = any(
        not x.exp.is_Integer and not x.has(product.model.time, *g) for x in formulas.atoms(sp.Pow)
    )
    is_complex = plan.is_complex or formulas.has(sp.I) or has_roots
    coordinates = Function("_coordinates", "t, values", "The h_i in H = sum of h_i X_i.", safe)
    summary = f"The Wei-Norman equations: the derivatives of the g_i, where g[0] is g_{first + 1}."
    given = dict(zip(h[first:], rates, strict=True))
    kernel = Call(
        "WeiNorman",
        size=len(sides),
        coordinates=coordinates,
        equations=Function("_equations", "h, g, values", summary, sides, own),
        dtype=Name("complex") if is_complex else None,
        closed=None
        if is_complex or not product.algebra.is_solvable
        else _closed(sides, g, given, plan, product.model.time),
        route=Call(route, _brackets(product)) if route == "Detour" else route and Name(route),
    )
    unknowns = product.unknowns[first:]
    shown = given | dict(zip(g, unknowns, strict=True))
    return kernel, {x: side.xreplace(shown) for x, side in zip(unknowns, sides, strict=True)}


def _brackets(product: Product) -> Function:
    constants = [
        (i, j, k, to_sympy(value))
        for i, row in enumerate(product.algebra._structure.ad)
        for j in sorted(row)
        for k, value in sorted(row[j].items())
        if i < j
    ]
    return Function("_brackets", "values", "The structure constants.", constants)


def _closed(
    sides: list[sp.Expr], g: list[sp.Symbol], rates: dict, plan: Plan, t: sp.Symbol
) -> Call | None:
    if not 0 < len(g) <= _MAX_CLOSED_FACTORS:
        return None
    shifted = {h: since_start(rate, t) for h, rate in rates.items()}
    try:
        slopes = {x: side.xreplace(shifted) for x, side in zip(g, sides, strict=True)}
        formulas, conditions = closed_solution(slopes, t)
        checked = plan.rates.formulas[: plan.independent_rates]
        holds = where_valid(checked, conditions, t, not plan.is_markov)
    except UnprovedError:
        return None
    function = Function("_closed_g", "t0, t, span, values", "The g_i in closed form.", formulas)
    return Call("ClosedCoefficients", formulas=function, holds=holds)


def _tails(product: Product, plan: Plan) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The i and c of leading factors c z^(i-1) (z - 1), if together they make up all of phi."""
    if not (product.truncate and plan.has_lineages):
        return (), ()
    (top,), orders, scales = product.truncate.values(), [], []
    for terms in product.factors[: top + 1]:
        powers = {p: value for ((p,), (q,)), value in terms.items() if q == 0 and p <= top}
        low = min(powers, default=0)
        scale = -powers.get(low, sp.nan)
        expected = {p: value for p, value in ((low, -scale), (low + 1, scale)) if p <= top}
        if powers != expected or not scale.is_Rational or any(q != (0,) for _, q in terms):
            return (), ()
        orders.append(low + 1)
        scales.append(int(scale) if scale.is_Integer else float(scale))
    fields = all(q == (1,) for terms in product.factors[top + 1 :] for _, q in terms)
    return (tuple(orders), tuple(scales)) if fields and len(set(orders)) == top + 1 else ((), ())
