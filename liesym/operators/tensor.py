"""Several families side by side, each commuting with the others."""

import itertools
import math
from collections.abc import Sequence

import sympy as sp

from liesym.operators.atoms import kind_of
from liesym.operators.family import Family, Monomial, Products, Terms


class Tensor(Family):
    """A monomial is a tuple with one monomial of each of ``parts``."""

    kind = "mixed"

    def __init__(self, parts: Sequence[Family]) -> None:
        self.parts = tuple(parts)
        self.identity = tuple(part.identity for part in self.parts)

    def knows(self, atom: sp.Basic) -> bool:
        return any(part.kind == kind_of(atom) and part.knows(atom) for part in self.parts)

    def read(self, atom: sp.Basic) -> Terms:
        index = [part.kind == kind_of(atom) for part in self.parts].index(True)
        before, after = self.identity[:index], self.identity[index + 1 :]
        return {(*before, m, *after): value for m, value in self.parts[index].read(atom).items()}

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        pieces = (part.multiply(a, b) for part, a, b in zip(self.parts, left, right, strict=True))
        for choice in itertools.product(*pieces):
            monomial, values = zip(*choice, strict=True)
            yield monomial, math.prod(values)

    def _pieces(self, monomial: Monomial) -> list[tuple[Family, Monomial]]:
        return list(zip(self.parts, monomial, strict=True))

    def write(self, monomial: Monomial) -> sp.Expr:
        return sp.Mul(*(part.write(piece) for part, piece in self._pieces(monomial)))

    def is_diagonal(self, monomial: Monomial) -> bool:
        return all(part.is_diagonal(piece) for part, piece in self._pieces(monomial))

    def degree(self, monomial: Monomial) -> int:
        return sum(part.degree(piece) for part, piece in self._pieces(monomial))

    def order(self, monomial: Monomial) -> tuple:
        return tuple(part.order(piece) for part, piece in self._pieces(monomial))

    def familiar(self) -> list[sp.Expr]:
        return [operator for part in self.parts for operator in part.familiar()]


def parts_of(family: Family) -> tuple[Family, ...]:
    """The families that stand side by side in this one, with any bosons first."""
    return family.parts if isinstance(family, Tensor) else (family,)
