"""Formulas of a model as numbers, with their derivatives.

A *jet* is an array whose first axis holds a value, and then its derivative in each of some names.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy import special
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import slope
from liesym.codegen.emitting.printing import Printer
from liesym.inference.errors import DataError
from liesym.kernels.core.arrays import Array
from liesym.operators.expressions import all_names

Value = float | Array | Callable[..., object]


def jets_of(
    formula: sp.Expr, time: sp.Symbol, t: Array, values: Mapping[str, Value], wrt: Sequence[str]
) -> Array:
    """The jets [jet, row] at the times t, where each array among the values has one entry a row."""
    jets = np.zeros((1 + len(wrt), len(t)))
    if formula.is_Number:
        jets[0] = float(formula)
        return jets
    functions = frozenset(name for name, value in values.items() if callable(value))
    names, layers, evaluate = _compiled(formula, time, functions, tuple(wrt))
    arguments = (t if name == time.name else values[name] for name in names)
    found = evaluate(*(x if callable(x) else np.asarray(x, float) for x in arguments))
    for layer, value in zip(layers, found, strict=True):
        jets[layer] = value
    return jets


@lru_cache(maxsize=1024)
def _compiled(
    formula: sp.Expr, time: sp.Symbol, functions: frozenset[str], wrt: tuple[str, ...]
) -> tuple[list[str], list[int], Callable[..., list[Array]]]:
    """The names that the formula reads, the layers of its jet that are not 0, and their code."""
    calls = formula.atoms(AppliedUndef)
    formula = formula.xreplace({x: sp.Symbol(x.name) for x in calls if x.name not in functions})
    for call in formula.atoms(AppliedUndef):
        if inside := sorted(all_names(call.args).intersection(wrt)):
            raise DataError(
                f"There is no derivative in {inside[0]}, which shifts or scales the time of the "
                f"callable {call.name}. Write {call.name} as a formula in the model."
            )
    layers = {0: formula}
    for symbol in formula.free_symbols - {time}:
        if symbol.name in wrt:
            layers[1 + wrt.index(symbol.name)] = slope(formula, symbol)
    names = sorted(all_names([formula]) | {time.name})
    # The code holds numbered variables, and no text of the model.
    printer = Printer(layers.values(), lambda node: f"v{names.index(node.name)}", "x")
    results = ", ".join(map(printer.text, layers.values()))
    lines = [f"def evaluate({', '.join(f'v{index}' for index in range(len(names)))}):"]
    lines += [f"{name} = {code}" for code, name in printer.temporaries.items()]
    scope = {"np": np, "special": special, "value_at": _value_at}
    exec("\n    ".join([*lines, f"return [{results}]"]), scope)
    return names, list(layers), scope["evaluate"]


def _value_at(function: Callable[[float], float], t: Array) -> Array:
    """One call for each distinct time, which suits functions of numbers and of arrays alike."""
    times, which = np.unique(t, return_inverse=True)
    return np.array([function(time) for time in times], float).ravel()[which]
