"""What a solver knows of its rates: their values, landmarks, periods and derivatives."""

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.breakpoints import cutters, moving_switches
from liesym.codegen.analysis.calculus import slope
from liesym.codegen.analysis.periods import cycle
from liesym.codegen.analysis.stability import guarded, stable_rate
from liesym.codegen.emitting.layout import Call, Code
from liesym.codegen.emitting.writer import Writer, with_constant_functions
from liesym.codegen.planning.plan import Plan


def rate_attributes(plan: Plan, variables: dict[str, sp.Expr], writer: Writer) -> dict[str, Any]:
    rates = plan.rates.formulas
    safe = rates if plan.is_complex else [guarded(rate) for rate in rates]
    stable = [stable_rate(rate) for rate in safe] if plan.is_markov else safe
    functions = tuple(name for name, x in variables.items() if isinstance(x, AppliedUndef))
    model: dict[str, Any] = {
        "names": tuple(plan.rates.names),
        "rates": writer.function("_rates", "t, values", "The rates.", stable),
        "dtype": Code("complex") if plan.is_complex else None,
        "is_markov": plan.is_markov or None,
        "functions": Call("RateFunctions", functions) if functions else None,
        "cutters": cutters(rates, writer) or None,
        "cycle": None if plan.kind == "direct" else cycle(rates, writer),
    }
    if plan.kind != "population":
        return {"_model": Call("RateModel", **model)}
    slopes = {name: [stable_rate(slope(rate, x)) for rate in safe] for name, x in variables.items()}
    summary = "The derivatives of the rates, by parameter."
    model["gradients"] = writer.function("_rate_gradients", "t, values", summary, slopes)
    model["moving_switches"] = moving_switches(rates, variables, writer, plan.burst_sizes)
    is_autonomous = not with_constant_functions(sp.Tuple(*rates)).has(writer.time)
    return {"_model": Call("RateModel", **model), "_is_autonomous": is_autonomous}
