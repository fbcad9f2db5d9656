"""The docstring of a generated module: its model, its formulas and how to use it."""

from collections.abc import Collection, Mapping

import sympy as sp

from liesym.algebra.naming import plain_text
from liesym.codegen.emitting.layout import prose, quoted
from liesym.codegen.planning.plan import Plan
from liesym.codegen.planning.solver import SolverClass
from liesym.derivation.product import Product
from liesym.models.model import Model
from liesym.models.spelling import spelled
from liesym.operators.named import Jump

_MOST_FORMULAS = 8
_LONGEST_FORMULA = 400
# An example should run at once, whatever the model.
_EXAMPLE_STATES = 1000


def _short(formula: sp.Basic) -> str:
    text = spelled(formula)
    return text if len(text) <= _LONGEST_FORMULA else f"{text[:_LONGEST_FORMULA]} ..."


def _abridged(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_FORMULAS:
        return lines
    return [
        *lines[: _MOST_FORMULAS - 3],
        f"... {len(lines) - _MOST_FORMULAS + 2} more ...",
        lines[-1],
    ]


def model_lines(model: Model) -> list[str]:
    if model._reactions is None:
        return [f"{'i ' if model.schrodinger else ''}dU/dt = H U", f"H = {_short(model.generator)}"]
    reactions = (
        f"{r.label}{': ' * bool(r.label)}{r.arrow}; {_short(r.rate)}" for r in model._reactions
    )
    random = {name: laws for name, laws in model._starts.items() if name not in model.initial}
    starts = (f"{name} ~ {' + '.join(map(str, laws))}" for name, laws in random.items())
    return [*reactions, *starts, *map(str, model._quantities), *map(str, model._events)]


def factor_lines(product: Product) -> list[str]:
    """What each X_i is."""
    lines = []
    for index, element in enumerate(product.algebra._elements, start=1):
        names, definition = [f"X_{index}", plain_text(element.label)], element.definition
        line = " = ".join(dict.fromkeys(names))
        if isinstance(definition, Jump):
            line += f": weight {_short(definition.weight)}, change {definition.change}"
        elif definition is not None:
            line += f" = {_short(definition)}"
        lines.append(line)
    return _abridged(lines)


def formula_lines(solver: SolverClass) -> list[str]:
    """The factors and their equations."""
    if (product := solver.product) is None:
        return []
    lines = factor_lines(product)
    if product.inflow is not None:
        lines.append(f"phi integrates the inflow {_short(product.inflow)} along the flow")
    named = {g: sp.Symbol(g.name) for g in product.unknowns}
    slopes = (f"{g.name}' = {_short(x.xreplace(named))}" for g, x in solver.equations.items())
    return lines + _abridged(list(slopes))


def parameter_section(model: Model, parameters: Mapping[str, sp.Expr]) -> str:
    """The entries of a NumPy-style docstring."""
    lines = []
    for name, variable in parameters.items():
        kind = "float or array_like" if variable.is_Symbol else "float, array_like or callable"
        default = f", default {model.parameters[name]}" if name in model.parameters else ""
        lines.append(f"{name} : {kind}{default}")
    return prose(lines)


def usage_lines(model: Model, plan: Plan, parameters: Collection[str]) -> list[str]:
    values = ", ".join(f"{quoted(name)}: {model.parameters.get(name, 1.0)}" for name in parameters)
    lines = [f"solver = Solver({{{values}}})" if parameters else "solver = Solver()"]
    if plan.kind in ("population", "direct"):
        counts = ", ".join(
            f"{quoted(name)}: {model.initial.get(name, 1)}" for name in model.species
        )
        lines.append(f"initial = {{{counts}}}")
        if plan.kind == "direct":
            return [*lines, "solver.pmf(1.0, initial)", "solver.lost_mass(1.0, initial)"]
        lines.append("solver.mean([0.5, 1.0], initial)")
        if plan.has_law:
            top = max(1, min(50, int(_EXAMPLE_STATES ** (1 / len(model.species))) - 1))
            lines += [
                f"solver.pmf(1.0, initial, max_count={top})",
                "solver.logpmf(initial, 1.0, initial)",
                "paths = solver.sample([1.0, 2.0, 3.0], initial, size=10)",
                "solver.loglik_grad([1.0, 2.0, 3.0], paths[0])",
            ]
    if plan.kind == "vector":
        sized = ", max_count=3" * ("mode" in plan.sizes) + ", spin=1" * ("spin" in plan.sizes)
        lines.append(f"solver.propagator(1.0{sized})")
    return lines


def example(model: Model, plan: Plan, parameters: Collection[str]) -> str:
    """The start of the usage, as a doctest. A call ends in an assignment, so it prints nothing."""
    first = usage_lines(model, plan, parameters)[:3]
    lines = (f"result = {line}" if line.startswith("solver.") else line for line in first)
    return "\n".join(prose([f">>> {line}"], hang="... ") for line in lines)
