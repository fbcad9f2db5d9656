"""The docstring of a generated module: its model, its formulas and how to use it."""

import textwrap
from collections.abc import Sequence

import sympy as sp

from liesym.algebra.naming import plain_text
from liesym.codegen.emitting.layout import WIDTH, quoted
from liesym.codegen.planning.plan import Plan
from liesym.derivation.stages import Derivation
from liesym.errors import LiesymError
from liesym.models.model import Model
from liesym.operators.named import Jump
from liesym.population.transitions import arrow

_MOST_FORMULAS = 8
_LONGEST_FORMULA = 400


def escaped(lines: Sequence[str], indent: str = "    ", hang: str = "    ") -> str:
    """Lines that can stand inside a docstring, whatever the names in them hold."""
    rows = []
    for line in lines:
        line = line.replace("\\", "\\\\").replace('"""', '\\"\\"\\"')
        line = "".join(char if char.isprintable() else " " for char in line)
        # Breaking a word could part a backslash from what it escapes.
        words = (
            word if len(word) < 80 or "\\" in word else " ".join(textwrap.wrap(word, 79))
            for word in line.split(" ")
        )
        rows += textwrap.wrap(
            " ".join(words),
            WIDTH,
            initial_indent=indent,
            subsequent_indent=indent + hang,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(rows)


def _short(formula: sp.Basic) -> str:
    text = plain_text(formula)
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
    return [
        ("" if r.name.startswith("H[") else f"{r.name}: ")
        + f"{arrow(r)} at the rate {_short(r.rate)}"
        for r in model._reactions
    ]


def formula_lines(derivation: Derivation) -> list[str]:
    product, lines = derivation.product, []
    for index, element in enumerate(derivation.algebra._elements, start=1):
        definition = element.definition
        if isinstance(definition, Jump):
            meaning = f": weight {definition.weight}, change {definition.change}"
        else:
            meaning = "" if definition is None else f" = {_short(definition)}"
        lines.append(f"X_{index} = {plain_text(element.label)}{meaning}")
    lines = _abridged(lines)
    if product.inflow is not None:
        lines.append(f"phi integrates the inflow {_short(product.inflow)} along the flow")
    try:
        pairs = zip(product.unknowns, derivation.equations, strict=True)
        lines += _abridged([f"{g.name}' = {_short(equation.rhs)}" for g, equation in pairs])
        if len(product.unknowns) <= _MOST_FORMULAS:
            solved = zip(product.unknowns, derivation.coefficients, strict=True)
            lines += [f"{g} = {_short(value)}" for g, value in solved if value != g]
    except LiesymError as refusal:
        lines.append(str(refusal))
    return lines


def usage_lines(model: Model, plan: Plan, parameters: Sequence[str]) -> list[str]:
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
            top = max(1, min(50, int(1e6 ** (1 / len(model.species))) - 1))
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
