"""Operators that carry a name and a definition."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from liesym.errors import ModelError


class NamedOperator(sp.Symbol):
    """A noncommutative symbol that remembers what it stands for.

    It is an atom, so that ``expand`` and ``simplify`` leave the definition alone.
    """

    __slots__ = ("content",)

    def __new__(cls, name: str, *content: Any) -> "NamedOperator":
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"An operator's name must be a non-empty string, not {name!r}.")
        self = sp.Symbol.__xnew__(cls, name, commutative=False)
        self.content = sp.Tuple(*content)
        return self

    def __getnewargs_ex__(self) -> tuple[tuple, dict]:
        return (self.name, *self.content), {}

    def __getstate__(self) -> None:
        return None

    def _hashable_content(self) -> tuple:
        return (*super()._hashable_content(), self.content)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> "NamedOperator":
        return type(self)(self.name, *self.content._subs(old, new))

    def _latex(self, printer: Any) -> str:
        from liesym.report.names import operator_latex

        return operator_latex(self.name)


class Jump(NamedOperator):
    """Sends the state n to ``weight(n)`` times the state n + ``change``."""

    __slots__ = ()

    @property
    def weight(self) -> sp.Expr:
        return self.content[0]

    @property
    def change(self) -> dict[sp.Symbol, int]:
        return {count: int(step) for count, step in self.content[1]}


class Defined(NamedOperator):
    """A name for a matrix, or for a polynomial in other operators."""

    __slots__ = ()

    @property
    def definition(self) -> sp.Basic:
        return self.content[0]


class Burst(NamedOperator):
    """The generator of arrivals in geometric bursts: 1 / (1 + mean (1 - z)) - 1.

    It multiplies the generating function by a function that is no polynomial, so it is never a
    member of a basis and always goes into the inflow factor.
    """

    __slots__ = ()

    @property
    def species(self) -> sp.Symbol:
        return self.content[0]

    @property
    def mean(self) -> sp.Expr:
        return self.content[1]


def jump(name: str, weight: Any, change: Mapping[sp.Symbol, int] | None = None) -> Jump:
    """The operator that sends the state n to ``weight(n)`` times the state n + ``change``."""
    steps = sorted((change or {}).items(), key=lambda item: item[0].name)
    return Jump(name, sp.sympify(weight, strict=True), sp.Tuple(*steps))


def operator(name: str, definition: Any) -> Defined:
    """A name for a SymPy matrix, or for a polynomial in other operators."""
    return Defined(name, sp.sympify(definition, strict=True))
