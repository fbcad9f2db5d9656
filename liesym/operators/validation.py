"""Slips in writing H that would otherwise be solved as a different model."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.operators.atoms import Survey, survey
from liesym.operators.expressions import integration_variables
from liesym.operators.named import Jump
from liesym.operators.recognition import (
    Relations,
    check_not_operators,
    count_symbols,
    read_relations,
)


def _sorted_atoms(expressions: Iterable[sp.Basic], kind: type) -> list[sp.Basic]:
    found = {atom for expression in expressions for atom in expression.atoms(kind)}
    return sorted(found, key=lambda atom: atom.name)


def parameters_of(found: Survey) -> list[sp.Symbol]:
    """The free symbols of the scalars, time among them."""
    symbols = {symbol for scalar in found.scalars for symbol in scalar.free_symbols}
    return sorted(symbols, key=lambda symbol: symbol.name)


def check_time(found: Survey, t: sp.Symbol, relations: Relations | None) -> None:
    symbols = parameters_of(found)
    for symbol in symbols:
        if symbol != t and symbol.name == t.name:
            raise ModelError(
                f"H holds a symbol {t} with other assumptions than the time symbol {t}, and SymPy "
                "takes them for different symbols. Pass the very symbol that H was built with."
            )
        if symbol.name == "t" and t not in symbols:
            raise ModelError(
                f"H depends on t, but the time symbol given is {t}. Pass t as the time symbol, "
                "or rename that parameter."
            )
    _check_functions(found, t)
    for jump in found.atoms:
        if isinstance(jump, Jump) and t.name in (count.name for count in jump.counts):
            raise ModelError(
                f"The jump {jump} uses the time symbol {t} as a count. Keep time out of the "
                "weight, and multiply the operator by the rate."
            )
    for X, Y, value in read_relations(relations):
        if any(symbol.name == t.name for symbol in value.free_symbols):
            raise ModelError(f"The relation [{X}, {Y}] = {value} holds time. Make it constant.")


def _check_functions(found: Survey, t: sp.Symbol) -> None:
    for scalar in found.scalars:
        # Inside a definite integral a rate function is applied to the variable of integration.
        times = [t, *integration_variables(scalar)]
        for call in _sorted_atoms([scalar], AppliedUndef):
            if len(call.args) != 1 or not any(_is_clock(call.args[0], u) for u in times):
                raise ModelError(
                    f"H holds {call}, but the time symbol is {t}, and an undefined function may "
                    f"depend on time alone. Write {call.name}({t}), or pass the right time symbol."
                )


def _is_clock(argument: sp.Expr, t: sp.Symbol) -> bool:
    """Whether the argument is time, perhaps shifted or scaled."""
    slope = argument.diff(t)
    return slope != 0 and not slope.has(t) and not argument.has(AppliedUndef, sp.Piecewise)


def check_names(found: Survey, relations: Relations | None = None) -> None:
    """Solvers take species and parameters by name, so a name must mean one thing."""
    related = survey(member for triple in read_relations(relations) for member in triple)
    found = Survey(found.atoms | related.atoms, found.named, found.scalars | related.scalars)
    operators: dict[str, sp.Basic] = {}
    for operator in [*found.named, *found.of_kind("abstract")]:
        if operators.setdefault(str(operator), operator) != operator:
            raise ModelError(f"Two different operators are named {operator}. Rename one of them.")
    check_not_operators(parameters_of(found), found.atoms)
    counts = count_symbols(list(found.atoms))
    scalars: dict[str, sp.Basic] = {
        x.variable.name: x.variable for x in found.of_kind("differential")
    }
    for scalar in [*parameters_of(found), *_sorted_atoms(found.scalars, AppliedUndef)]:
        if scalar.name in counts:
            raise ModelError(
                f"{scalar.name} is a count, since a jump uses it, but it also stands in a scalar "
                "coefficient. Put counts in the weight of a jump, and parameters outside it."
            )
        meaning = scalar if scalar.is_Symbol else scalar.func
        if scalars.setdefault(scalar.name, meaning) != meaning:
            raise ModelError(
                f"Two different symbols or functions are named {scalar.name}. Create it once, "
                "with one set of assumptions, or rename one of them."
            )
