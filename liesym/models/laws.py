"""The law of a random count: the size of a burst, a start, a dose, or what a census sees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import sympy as sp
from sympy.logic.boolalg import Boolean

from liesym.errors import ModelError
from liesym.models.spelling import spelled

LawName = Literal["fixed", "poisson", "binomial", "negative_binomial", "geometric"]

ARGUMENTS: dict[LawName, tuple[str, ...]] = {
    "fixed": ("count",),
    "poisson": ("mean",),
    "binomial": ("count", "probability"),
    "negative_binomial": ("mean", "size"),
    "geometric": ("mean",),
}
"""The role of each argument of each law. The geometric law is that on 0, 1, 2, ..."""

LAWS: dict[str, LawName] = {name: name for name in ARGUMENTS if name != "fixed"}
"""The laws that model text can name."""

_DOMAINS: dict[str, tuple[Callable[[sp.Expr], Boolean], str]] = {
    "count": (lambda n: (n >= 0) & sp.Eq(n, sp.floor(n)), "a whole number, 0 or more"),
    "mean": (lambda mean: mean >= 0, "0 or more"),
    "probability": (lambda p: (p >= 0) & (p <= 1), "between 0 and 1"),
    "size": (lambda size: size > 0, "positive"),
}


@dataclass(frozen=True)
class CountLaw:
    """A law on 0, 1, 2, ..., whose arguments are formulas in the parameters and time."""

    name: LawName
    arguments: tuple[sp.Expr, ...]

    def pgf(self, z: sp.Expr) -> sp.Expr:
        """The generating function E[z^N]."""
        first, last = self.arguments[0], self.arguments[-1]
        match self.name:
            case "fixed":
                return z**first
            case "poisson":
                return sp.exp(first * (z - 1))
            case "binomial":
                return (1 - last + last * z) ** first
            case "negative_binomial":
                return (1 + first * (1 - z) / last) ** -last
            case "geometric":
                return 1 / (1 + first * (1 - z))

    def factorial_moment(self, order: int) -> sp.Expr:
        """E[N (N - 1) ... (N - order + 1)], the derivative of that order at z = 1."""
        z = sp.Dummy("z")
        return self.pgf(z).diff(z, order).xreplace({z: sp.S.One})

    @property
    def mean(self) -> sp.Expr:
        return self.factorial_moment(1)

    def thinned(self, kept: sp.Expr) -> "CountLaw":
        """The law of those that remain, if each does so with the probability ``kept``."""
        first, last = self.arguments[0], self.arguments[-1]
        if kept == 1:
            return self
        if self.name in ("fixed", "binomial"):
            return CountLaw("binomial", (first, kept if self.name == "fixed" else kept * last))
        return CountLaw(self.name, (kept * first, *self.arguments[1:]))

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "CountLaw":
        """The same law, with ``change`` applied to each argument."""
        return CountLaw(self.name, tuple(map(change, self.arguments)))

    def requirements(self) -> list[tuple[Boolean, str]]:
        """What must hold of each argument, as a condition and as a sentence."""
        found = []
        for role, value in zip(ARGUMENTS[self.name], self.arguments, strict=True):
            holds, wanted = _DOMAINS[role]
            where = "" if self.name == "fixed" else f" in {self}"
            found.append((holds(value), f"The {role} {spelled(value)}{where} must be {wanted}."))
        return found

    def check(self, evaluated: Callable[[sp.Expr], sp.Expr]) -> None:
        """Refuse the law if an argument, once ``evaluated``, is a number outside its domain."""
        for role, value, (_, sentence) in zip(
            ARGUMENTS[self.name], map(evaluated, self.arguments), self.requirements(), strict=True
        ):
            if value.is_number and not _DOMAINS[role][0](value):
                raise ModelError(f"{sentence} It is {float(value):.15g}: change it.")

    def __str__(self) -> str:
        inside = ", ".join(map(spelled, self.arguments))
        if self.name != "fixed":
            return f"{self.name}({inside})"
        return inside if self.arguments[0].is_Atom else f"({inside})"


def fixed(count: sp.Expr | int) -> CountLaw:
    """The law of a count that is certain."""
    return CountLaw("fixed", (sp.sympify(count, strict=True),))
