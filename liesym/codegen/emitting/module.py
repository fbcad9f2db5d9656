"""From a solution, or from a model and a box of counts, to the text of a solver module."""

from numbers import Integral, Real
from typing import Any

import sympy as sp

from liesym._version import __version__
from liesym.algebra.naming import plain_text
from liesym.codegen.emitting import manual
from liesym.codegen.emitting.layout import statement
from liesym.codegen.emitting.library import reached
from liesym.codegen.emitting.writer import Writer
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
from liesym.output import render
from liesym.population.channels import channels_of
from liesym.population.transitions import brief, transitions_of


def solution_text(derivation: Derivation) -> str:
    product = derivation.product
    constants = (
        value for row in product.algebra._structure.ad for x in row.values() for value in x.values()
    )
    variables = variables_of(product.model, [*product.rates, *map(to_sympy, constants)])
    writer = Writer(product.model.time, variables)
    plan = _plan(product, writer)
    factored = {
        "basis": tuple(plain_text(element.label) for element in derivation.algebra._elements),
        "_coefficients": coefficient_plan(product, plan, writer),
    }
    return _rendered(
        product.model, plan, variables, writer, factored, manual.formula_lines(derivation)
    )


def direct_text(model: Model, max_count: Any) -> str:
    variables = variables_of(model, [])
    writer, reactions = Writer(model.time, variables), transitions_of(model)
    if reactions:
        plan: Plan | str = master_plan(
            reactions, model.species, box_of(model.species, max_count), writer
        )
    else:
        modes = mode_names(model)
        plan = vector_plan(model, box_of(modes, max_count) if modes else ())
    if isinstance(plan, str):
        raise UnsupportedError(f"This model cannot be integrated directly: {plan}.")
    return _rendered(model, plan, variables, writer, {}, [])


def _plan(product: Product, writer: Writer) -> Plan:
    model, reactions = product.model, transitions_of(product.model)
    if not reactions:
        plan = vector_plan(model)
    elif found := channels_of(reactions, model.species, model.time):
        plan = population_plan(found, model.species, writer)
    elif product.truncate and len(product.truncate) == len(model.species):
        plan = master_plan(
            reactions, model.species, box_of(model.species, product.truncate), writer
        )
    else:
        plan = "its rates are not linear in the counts; use liesym.direct(model, max_count)"
    if isinstance(plan, Plan):
        return plan
    rates = Rates()
    for rate in product.rates:
        rates.index(rate, f"The coefficient {brief(rate)}")
    is_complex = model.schrodinger or sp.Tuple(*product.rates).has(sp.I)
    method = [f"This solver gives only the coefficients, because {plan}."]
    return Plan("coefficients", "BaseSolver", rates, {"_why_not": plan}, method, is_complex, False)


def _rendered(
    model: Model,
    plan: Plan,
    variables: dict[str, sp.Expr],
    writer: Writer,
    factored: dict[str, Any],
    formulas: list[str],
) -> str:
    attributes = {
        "species": model.species,
        "parameters": tuple(variables),
        "basis": (),
        "_defaults": checked_defaults(model.parameters, variables, Real),
        "_initial": checked_defaults(model.initial, model.species, Integral),
        **rate_attributes(plan, variables, writer),
        **plan.attributes,
        **factored,
    }
    lines = (
        statement(f"{name}: ClassVar = " if isinstance(value, dict | list) else f"{name} = ", value)
        for name, value in attributes.items()
        if value
    )
    bases = plan.base + ", Factored" * bool(factored)
    solver = render("python", "solver_class.py.jinja", bases=bases, attributes="\n".join(lines))
    functions = "\n\n".join(writer.functions.values())
    imports, routines = reached(functions + solver)
    return render(
        "python",
        "solver_module.py.jinja",
        version=__version__,
        model=manual.escaped(manual.model_lines(model)),
        formulas=manual.escaped(formulas),
        method=manual.escaped(plan.method, "", ""),
        usage=manual.escaped(manual.usage_lines(model, plan, list(variables))),
        imports=imports,
        functions=functions,
        routines=routines,
        solver=solver,
    )
