"""A solver that integrates the master equation on a box of counts."""

from collections.abc import Sequence

import sympy as sp

from liesym.codegen.analysis.timing import timing_of
from liesym.codegen.planning.code import Call, Function, Value
from liesym.codegen.planning.plan import Plan, Rates
from liesym.errors import UnsupportedError
from liesym.models.reaction import Reaction
from liesym.population.transitions import brief, rate_name


def master_plan(
    reactions: Sequence[Reaction], species: Sequence[str], shape: tuple[int, ...], t: sp.Symbol
) -> Plan:
    counts = [sp.Symbol(name) for name in species]
    pairs = [reaction.rate.as_independent(*counts, as_Add=False) for reaction in reactions]
    pairs = [(-a, -b) if a.as_coeff_Mul()[0] < 0 and b != 1 else (a, b) for a, b in pairs]
    weights = [weight for _, weight in pairs]
    rates = Rates([scalar for scalar, _ in pairs], [rate_name(r, r.rate) for r in reactions])
    # The integrator's steps follow the rates, so the time inside a weight must be among them.
    for part in sp.ordered({x for weight in weights for x in _timed_parts(weight, t, counts)}):
        rates.index(part**2, f"The term {brief(part)}")
    own = {count: f"counts[{index}]" for index, count in enumerate(counts)}
    summary = "The factor of each rate that depends on the counts."
    changes = [tuple(dict(r.change).get(name, 0) for name in species) for r in reactions]
    attributes: dict[str, Value] = {
        "_shape": shape,
        "_changes": changes,
        "_weights": Call(
            "staticmethod", Function("_weights", "t, counts, values", summary, weights, own)
        ),
        "_weights_vary": any(weight.has(t) for weight in weights),
        "_never_returns": min(min(change) for change in changes) >= 0,
        "_bursts": _bursts(reactions, species, t),
        "_why_not": "it integrates the master equation directly",
    }
    tops = ", ".join(f"{name} <= {size - 1}" for name, size in zip(species, shape, strict=True))
    method = [
        f"The master equation is integrated on the reachable states with {tops}. Paths that pass "
        "those counts are dropped, and lost_mass says how likely they are."
    ]
    return Plan("direct", "DirectSolver", rates, timing_of(rates.formulas, t), attributes, method)


def _timed_parts(node: sp.Basic, t: sp.Symbol, counts: Sequence[sp.Symbol]) -> list[sp.Expr]:
    if not node.has(t):
        return []
    if node.has(*counts) or not (isinstance(node, sp.Expr) or node.is_Relational):
        return [part for argument in node.args for part in _timed_parts(argument, t, counts)]
    return [sp.Piecewise((1, node), (0, True)) if node.is_Relational else node]


def _bursts(reactions: Sequence[Reaction], species: Sequence[str], t: sp.Symbol) -> Call | None:
    found = [(i, species.index(r.burst[0]), r.burst[1]) for i, r in enumerate(reactions) if r.burst]
    for _, _, mean in found:
        if mean.has(t):
            raise UnsupportedError(
                f"Direct integration needs bursts of a constant mean size, not {mean}. "
                "Use ls.solve, or put the dependence on time in the rate."
            )
    summary = "Each burst's reaction, species and mean size."
    return Call("staticmethod", Function("_bursts", "values", summary, found)) if found else None
