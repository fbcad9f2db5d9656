"""Choosing the kind of solver for a model, and gathering all that its class holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real

import sympy as sp

from liesym.algebra.naming import plain_text
from liesym.codegen.analysis.timing import timing_of
from liesym.codegen.planning.code import Value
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
from liesym.operators.scalars import to_sympy
from liesym.population.channels import channels_of
from liesym.population.transitions import brief, transitions_of


@dataclass(frozen=True)
class SolverClass:
    """What planning hands to emitting."""

    model: Model
    plan: Plan
    parameters: tuple[str, ...]
    bases: tuple[str, ...]
    attributes: Mapping[str, Value]


def plan_solver(derivation: Derivation) -> SolverClass:
    product = derivation.product
    constants = (
        value for row in product.algebra._structure.ad for x in row.values() for value in x.values()
    )
    variables = variables_of(product.model, [*product.rates, *map(to_sympy, constants)])
    plan = _plan(product)
    factored: dict[str, Value] = {
        "basis": tuple(plain_text(element.label) for element in derivation.algebra._elements),
        "_coefficients": coefficient_plan(product, plan),
    }
    return _solver_class(product.model, plan, variables, factored)


def plan_direct_solver(model: Model, max_count: int | Mapping[str, int]) -> SolverClass:
    if reactions := transitions_of(model):
        shape = box_of(model.species, max_count)
        plan: Plan | str = master_plan(reactions, model.species, shape, model.time)
    else:
        modes = mode_names(model)
        plan = vector_plan(model, box_of(modes, max_count) if modes else ())
    if isinstance(plan, str):
        raise UnsupportedError(f"This model cannot be integrated directly: {plan}.")
    return _solver_class(model, plan, variables_of(model, []), {})


def _plan(product: Product) -> Plan:
    model, reactions = product.model, transitions_of(product.model)
    if not reactions:
        plan = vector_plan(model)
    elif found := channels_of(reactions, model.species, model.time):
        plan = population_plan(found, model.species, model.time)
    elif product.truncate and len(product.truncate) == len(model.species):
        shape = box_of(model.species, product.truncate)
        plan = master_plan(reactions, model.species, shape, model.time)
    else:
        plan = "its rates are not linear in the counts; use liesym.direct(model, max_count)"
    if isinstance(plan, Plan):
        return plan
    rates = Rates()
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
    return SolverClass(model, plan, tuple(variables), bases, given)
