"""The pieces of a generated solver, as records that know nothing of how they are printed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import sympy as sp

Formulas: TypeAlias = "sp.Basic | int | Sequence[Formulas] | Mapping[str, Formulas]"
Value: TypeAlias = (
    "Call | Function | Name | Noted | str | complex | None | Sequence[Value] | Mapping[str, Value]"
)


@dataclass(frozen=True)
class Name:
    """A definition in the kernels, or a built-in."""

    name: str


@dataclass(frozen=True)
class Noted:
    """A value under a comment."""

    lines: Sequence[str]
    value: Value


@dataclass(frozen=True)
class Function:
    """One of the model's own functions, which returns nested lists of formulas.

    Among its arguments, ``t``, ``t0`` and ``span`` stand for the time, START and SPAN, and
    ``values`` holds the parameters.
    """

    name: str
    arguments: str
    summary: str
    result: Formulas
    symbols: Mapping[sp.Symbol, str] = field(default_factory=dict)
    """The code for any further symbol, such as ``g[0]``."""


@dataclass(frozen=True, init=False)
class Call:
    """A call of a kernel. It is written like one, and keywords that are None are left out."""

    function: str
    arguments: tuple[Value, ...]
    keywords: Mapping[str, Value]

    def __init__(self, function: str, /, *arguments: Value, **keywords: Value) -> None:
        given = {name: value for name, value in keywords.items() if value is not None}
        vars(self).update(function=function, arguments=arguments, keywords=given)


@dataclass(frozen=True)
class System:
    """Ordinary differential equations: the derivative in ``time`` of each unknown."""

    time: sp.Symbol
    unknowns: tuple[sp.Symbol, ...]
    slopes: tuple[sp.Expr, ...]
