"""A solver that integrates the master equation on a box of counts."""

from collections.abc import Sequence

import sympy as sp

from liesym.codegen.analysis.timing import timing_of
from liesym.codegen.planning.code import Call, Function, Value
from liesym.codegen.planning.plan import Plan, Rates
from liesym.codegen.planning.statements import statements_of
from liesym.models.model import Model
from liesym.models.reaction import Reaction
from liesym.population.transitions import brief, rate_name


def master_plan(model: Model, reactions: Sequence[Reaction], shape: tuple[int, ...]) -> Plan:
    species, t = model.species, model.time
    counts = [sp.Symbol(name) for name in species]
    pairs = [reaction.rate.as_independent(*counts, as_Add=False) for reaction in reactions]
    pairs = [(-a, -b) if a.as_coeff_Mul()[0] < 0 and b != 1 else (a, b) for a, b in pairs]
    weights = [weight for _, weight in pairs]
    rates = Rates([scalar for scalar, _ in pairs], [rate_name(r, r.rate) for r in reactions])
    batches = [(i, name, law) for i, r in enumerate(reactions) for name, law in r.batches]
    sizes = [size for _, _, law in batches for size in law.arguments]
    # The integrator's steps follow the rates, so the time in a weight or a size must be among them.
    for part in sp.ordered({x for each in weights + sizes for x in _timed_parts(each, t, counts)}):
        rates.index(part**2, f"The term {brief(part)}")
    own = {count: f"counts[{index}]" for index, count in enumerate(counts)}
    summary = "The factor of each rate that depends on the counts."
    changes = [tuple(dict(r.change).get(name, 0) for name in species) for r in reactions]
    is_thinned = any(change.kept != 1 for event in model._events for change in event.changes)
    fields: dict[str, Value] = {
        "shape": shape,
        "changes": changes,
        "weights": Function("_weights", "t, counts, values", summary, weights, own),
        "batches": tuple(
            Call("Batch", reaction=index, species=species.index(name), law=str(law))
            for index, name, law in batches
        ),
        "weights_vary": any(weight.has(t) for weight in weights),
        "batches_vary": any(size.has(t) for size in sizes),
        "never_returns": min(min(change) for change in changes) >= 0 and not is_thinned,
    }
    attributes: dict[str, Value] = {
        "_chain": Call("BoxChain", **{name: value for name, value in fields.items() if value}),
        "_statements": statements_of(model, [law for _, _, law in batches]),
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
