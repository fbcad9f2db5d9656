"""Choosing the kind of solver for a model, and gathering all that its class holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

import sympy as sp

from liesym.algebra.naming import plain_text
from liesym.codegen.analysis.timing import timing_of
from liesym.codegen.planning.code import Call, Value
from liesym.codegen.planning.coefficients import coefficient_plan
from liesym.codegen.planning.master import master_plan
from liesym.codegen.planning.parameters import box_of, checked_defaults, variables_of
from liesym.codegen.planning.plan import Plan, Rates
from liesym.codegen.planning.population import population_plan
from liesym.codegen.planning.rates import rate_attributes
from liesym.codegen.planning.vectors import mode_names, vector_plan
from liesym.derivation.product import Product
from liesym.derivation.stages import Derivation
from liesym.errors import UnsupportedError
from liesym.models.model import Model
from liesym.population.transitions import brief, transitions_of


@dataclass(frozen=True)
class SolverClass:
    """What planning hands to emitting."""

    model: Model
    plan: Plan
    parameters: Mapping[str, sp.Expr]
    """The symbols and the rate functions, by name."""
    bases: tuple[str, ...]
    attributes: Mapping[str, Value]
    product: Product | None = None
    equations: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    """The derivatives of those of the product's unknowns that the solver integrates."""


def plan_solver(derivation: Derivation) -> SolverClass:
    model, product, plan = derivation.model, derivation.finite_for_solver, _plan(derivation)
    if product is None or product.conserved:
        cause = "events that change counts" if derivation.events else "no finite Lie algebra"
        if product is not None:
            cause = "an operator in them; solution.equations and solution.coefficients show them"
        elif derivation.population is None:
            cause = "no small Lie algebra"
        reason = f"This solver has no coefficients, because its model has {cause}."
        none: dict[str, Value] = {"_coefficients": Call("NoCoefficients", reason)}
        return _solver_class(model, plan, variables_of(model), none)
    coefficients, formulas = coefficient_plan(product, plan)
    factored: dict[str, Value] = {
        "basis": tuple(plain_text(element.label) for element in product.algebra._elements),
        "_coefficients": coefficients,
    }
    solver = _solver_class(model, plan, variables_of(model, product), factored)
    return replace(solver, product=product, equations=formulas)


def plan_direct_solver(model: Model, max_count: int | Mapping[str, int]) -> SolverClass:
    if reactions := transitions_of(model):
        shape = box_of(model.species, max_count)
        plan: Plan | str = master_plan(model, reactions, shape)
    else:
        modes = mode_names(model)
        plan = vector_plan(model, box_of(modes, max_count) if modes else ())
    if isinstance(plan, str):
        raise UnsupportedError(f"This model cannot be integrated directly: {plan}.")
    return _solver_class(model, plan, variables_of(model), {})


def _plan(derivation: Derivation) -> Plan:
    if derivation.population:
        return population_plan(derivation.population, derivation.model._events)
    model, reactions = derivation.model, derivation.transitions
    if not reactions:
        plan = vector_plan(model)
    elif (truncate := derivation.product.truncate) and len(truncate) == len(model.species):
        shape = box_of(model.species, truncate)
        plan = master_plan(model, reactions, shape)
    else:
        plan = (
            "its rates are not linear in the counts, or fill a number of places that is not fixed; "
            "use liesym.direct(model, max_count)"
        )
    if isinstance(plan, Plan):
        return plan
    rates, product = Rates(), derivation.product
    if product.conserved:
        raise UnsupportedError(f"This model has no solver, because {plan}.")
    for rate in product.rates:
        rates.index(rate, f"The coefficient {brief(rate)}")
    return Plan(
        "coefficients",
        "BaseSolver",
        rates,
        timing_of(rates.formulas, model.time),
        {"_why_not": plan},
        [f"This solver gives only the coefficients, because {plan}."],
        is_complex=model.schrodinger or sp.Tuple(*product.rates).has(sp.I),
        is_markov=False,
    )


def _solver_class(
    model: Model, plan: Plan, variables: dict[str, sp.Expr], factored: dict[str, Value]
) -> SolverClass:
    attributes = {
        "species": model.species,
        "parameters": tuple(variables),
        "basis": (),
        "_defaults": checked_defaults(model.parameters, variables, Real),
        "_initial": checked_defaults(model.initial, model.species, Integral),
        **rate_attributes(plan, variables, model.time),
        **plan.attributes,
        **factored,
    }
    bases = (plan.base, "Factored") if factored else (plan.base,)
    given = {name: value for name, value in attributes.items() if value}
    return SolverClass(model, plan, variables, bases, given)
