"""What a solver knows of its rates: their values, landmarks, periods and derivatives."""

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.calculus import slope
from liesym.codegen.landmarks import cutters, moving_switches
from liesym.codegen.layout import Call, Code
from liesym.codegen.periods import cycle
from liesym.codegen.plan import Plan
from liesym.codegen.stability import guarded, stable_rate
from liesym.codegen.writer import Writer, with_constant_functions


def rate_attributes(plan: Plan, variables: dict[str, sp.Expr], writer: Writer) -> dict[str, Any]:
    rates = plan.rates.formulas
    safe = rates if plan.is_complex else [guarded(rate) for rate in rates]
    stable = [stable_rate(rate) for rate in safe] if plan.is_markov else safe
    functions = tuple(name for name, x in variables.items() if isinstance(x, AppliedUndef))
    attributes = {
        "_rate_names": tuple(plan.rates.names),
        "_rates": Call(
            "staticmethod", writer.function("_rates", "t, values", "The rates.", stable)
        ),
        "_dtype": Code("complex") if plan.is_complex else None,
        "_functions": Call("RateFunctions", functions) if functions else None,
        "_cutters": cutters(rates, writer),
        "_cycle": None if plan.kind == "direct" else cycle(rates, writer),
    }
    if plan.kind == "population":
        slopes = {
            name: [stable_rate(slope(rate, x)) for rate in safe] for name, x in variables.items()
        }
        summary = "The derivatives of the rates, by parameter."
        function = writer.function("_rate_gradients", "t, values", summary, slopes)
        attributes["_rate_gradients"] = Call("staticmethod", function)
        attributes["_is_autonomous"] = not with_constant_functions(sp.Tuple(*rates)).has(
            writer.time
        )
        attributes["_moving_switches"] = moving_switches(rates, variables, writer, plan.burst_sizes)
    return attributes
