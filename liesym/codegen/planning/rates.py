"""What a solver knows of its rates: their values, landmarks, periods and derivatives."""

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.breakpoints import Breakpoints, moving_switches, nonlinear_in_functions
from liesym.codegen.analysis.calculus import affine_parts, slope, with_constant_functions
from liesym.codegen.analysis.stability import guarded, stable_rate
from liesym.codegen.planning.code import Call, Function, Name, Value
from liesym.codegen.planning.plan import Plan


def rate_attributes(plan: Plan, variables: dict[str, sp.Expr], t: sp.Symbol) -> dict[str, Value]:
    rates = plan.rates.formulas
    safe = rates if plan.is_complex else [guarded(rate) for rate in rates]
    stable = [stable_rate(rate) for rate in safe] if plan.is_markov else safe
    functions = tuple(name for name, x in variables.items() if isinstance(x, AppliedUndef))
    model: dict[str, Value] = {
        "names": tuple(plan.rates.names),
        "rates": Function("_rates", "t, values", "The rates.", stable),
        "dtype": Name("complex") if plan.is_complex else None,
        "is_markov": plan.is_markov or None,
        "functions": _functions(functions, plan, t) if functions else None,
        "cutters": _cutters(plan.timing.breakpoints) or None,
        "cycle": None if plan.kind == "direct" else _cycle(plan.timing.periods),
    }
    if plan.kind != "population":
        return {"_model": Call("RateModel", **model)}
    slopes = {name: [stable_rate(slope(rate, x)) for rate in safe] for name, x in variables.items()}
    summary = "The derivatives of the rates, by parameter."
    model["gradients"] = Function("_rate_gradients", "t, values", summary, slopes)
    if moving := moving_switches(safe, variables, t):
        summary = "Jumps that move with parameters, as (time since, velocity by parameter)."
        function = Function("_moving", "t, values", summary, moving)
        model["moving_switches"] = Call("MovingSwitches", function, sizes=plan.burst_sizes or None)
    is_autonomous = not with_constant_functions(sp.Tuple(*rates)).has(t)
    return {"_model": Call("RateModel", **model), "_is_autonomous": is_autonomous}


def _functions(names: tuple[str, ...], plan: Plan, t: sp.Symbol) -> Call:
    """The rate functions, the times at which they are read, and the parts to scan."""
    rates = [rate if plan.is_complex else guarded(rate) for rate in plan.timing.formulas]
    calls = list(sp.ordered(sp.Tuple(*rates).atoms(AppliedUndef)))
    known: dict[str, Value] = {}
    if any(call.args != (t,) for call in calls):
        clocks = {
            name: [tuple(affine_parts(x.args[0], t) or ()) for x in calls if x.name == name]
            for name in names
        }
        summary = "For each use f(offset + scale t) of a rate function, (offset, scale)."
        known["clocks"] = Function("_clocks", "values", summary, clocks)
    if parts := nonlinear_in_functions(rates, t):
        summary = "The parts of the rates that are not linear in the rate functions."
        known["nonlinear"] = Function("_nonlinear_parts", "t, values", summary, parts)
        inputs = sp.Tuple(*parts, *(call.args[0] for call in calls))
        used = inputs.free_symbols - {t} | inputs.atoms(AppliedUndef)
        known["parameters"] = tuple(sorted({atom.name for atom in used}))
    return Call("RateFunctions", names, **known)


def _cutters(found: Breakpoints) -> tuple[Call, ...]:
    """The objects that cut a solver's intervals at the breakpoints."""
    calls = []
    if found.points:
        summary = "Times at which a rate jumps, bends or peaks."
        calls.append(Call("Points", Function("_landmarks", "values", summary, [*found.points])))
    if found.lattices:
        summary = "Such times that recur, as (offset, spacing)."
        function = Function("_recurrences", "values", summary, [*found.lattices])
        calls.append(Call("Lattices", function))
    if found.searched:
        summary = "Functions at whose zeros a rate may jump or bend."
        function = Function("_switches", "t, values", summary, [*found.searched])
        calls.append(Call("SignChanges", function, len(found.searched)))
    return tuple(calls)


def _cycle(periods: tuple[sp.Expr, ...]) -> Call | None:
    if not periods:
        return None
    function = Function("_periods", "values", "The periods of the rates' parts.", [*periods])
    return Call("Cycle", function, tuple(sorted(x.name for x in sp.Tuple(*periods).free_symbols)))
