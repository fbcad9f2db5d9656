"""From a solution, or from a model and a box of counts, to the text of a solver module."""

from collections.abc import Mapping
from math import isfinite, prod
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym._version import __version__
from liesym.algebra.naming import plain_text
from liesym.codegen import manual
from liesym.codegen.calculus import slope
from liesym.codegen.channels import channels_of
from liesym.codegen.coefficients import coefficient_plan
from liesym.codegen.landmarks import cutters, moving_switches
from liesym.codegen.layout import Call, Code, statement
from liesym.codegen.library import reached
from liesym.codegen.master import master_plan
from liesym.codegen.periods import cycle
from liesym.codegen.plan import Plan, Rates, brief
from liesym.codegen.population import population_plan
from liesym.codegen.stability import guarded, stable_rate
from liesym.codegen.transitions import transitions_of
from liesym.codegen.vectors import mode_names, vector_plan
from liesym.codegen.writer import Writer
from liesym.errors import ModelError, UnsupportedError
from liesym.models.model import Model
from liesym.operators.atoms import survey
from liesym.operators.scalars import to_sympy
from liesym.output import render

if TYPE_CHECKING:
    from liesym.derivation.product import Product
    from liesym.solution import Solution

_MAX_STATES = 5_000_000


def solution_text(solution: "Solution") -> str:
    product = solution._product
    constants = (
        value for row in product.algebra._structure.ad for x in row.values() for value in x.values()
    )
    variables = _variables(product.model, [*product.rates, *map(to_sympy, constants)])
    writer = Writer(product.model.time, variables)
    plan = _plan(product, writer)
    factored = {
        "basis": tuple(plain_text(element.label) for element in solution.algebra._elements),
        "_coefficients": coefficient_plan(product, plan, writer),
    }
    return _rendered(
        product.model, plan, variables, writer, factored, manual.formula_lines(solution)
    )


def direct_text(model: Model, max_count: Any) -> str:
    variables = _variables(model, [])
    writer, reactions = Writer(model.time, variables), transitions_of(model)
    if reactions:
        plan: Plan | str = master_plan(
            reactions, model.species, _box(model.species, max_count), writer
        )
    else:
        modes = mode_names(model)
        plan = vector_plan(model, _box(modes, max_count) if modes else ())
    if isinstance(plan, str):
        raise UnsupportedError(f"This model cannot be integrated directly: {plan}.")
    return _rendered(model, plan, variables, writer, {}, [])


def _plan(product: "Product", writer: Writer) -> Plan:
    model, reactions = product.model, transitions_of(product.model)
    if not reactions:
        plan = vector_plan(model)
    elif found := channels_of(reactions, model.species, model.time):
        plan = population_plan(found, model.species, writer)
    elif product.truncate and len(product.truncate) == len(model.species):
        plan = master_plan(reactions, model.species, _box(model.species, product.truncate), writer)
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


def _box(species: tuple[str, ...], max_count: Any) -> tuple[int, ...]:
    is_mapping = isinstance(max_count, Mapping)
    tops = (
        {str(k): v for k, v in max_count.items()}
        if is_mapping
        else dict.fromkeys(species, max_count)
    )
    if set(tops) != set(species):
        raise ModelError(
            f"max_count names {sorted(tops)}. Give a limit for each of {list(species)}."
        )
    for top in tops.values():
        if not isinstance(top, Integral) or isinstance(top, bool) or int(top) < 0:
            raise ModelError(f"max_count needs whole numbers of at least 0, not {top!r}.")
    shape = tuple(int(tops[name]) + 1 for name in species)
    if prod(shape) > _MAX_STATES:
        raise ModelError(
            f"max_count gives {prod(shape):,} states, past the limit of {_MAX_STATES:,}. Lower it, "
            "for each species by name if they differ."
        )
    return shape


def _variables(model: Model, more: list[sp.Expr]) -> dict[str, sp.Expr]:
    """The parameters and the rate functions, by name."""
    if model._reactions is None:
        formulas = [*survey([model.generator]).scalars, model._normal_form().bursts]
    else:
        formulas = [x for r in model._reactions for x in (r.rate, r.burst[1] if r.burst else 0)]
    together = sp.Tuple(*formulas, *more)
    found = {atom.name: atom for atom in together.free_symbols | together.atoms(AppliedUndef)}
    others = {model.time.name, *model.species}
    return {name: found[name] for name in sorted(found) if name not in others}


def _defaults(given: Mapping[str, Any], known: Any, kind: type) -> dict[str, Any]:
    for name, value in given.items():
        if str(name) not in known or not isinstance(value, kind) or not isfinite(value):  # type: ignore[arg-type]
            raise ModelError(
                f"The model's default {name} = {value!r} is not valid. Give a finite "
                f"{'count' if kind is Integral else 'real number'} for one of {list(known)}."
            )
    return {str(k): int(v) if isinstance(v, Integral) else float(v) for k, v in given.items()}


def _rate_attributes(plan: Plan, variables: dict[str, sp.Expr], writer: Writer) -> dict[str, Any]:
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
        attributes["_moving_switches"] = moving_switches(rates, variables, writer, plan.burst_sizes)
    return attributes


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
        "_defaults": _defaults(model.parameters, variables, Real),
        "_initial": _defaults(model.initial, model.species, Integral),
        **_rate_attributes(plan, variables, writer),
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
