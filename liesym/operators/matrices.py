"""Square matrices."""

import sympy as sp

from liesym.operators.family import Family, Monomial, Products, Terms


class Matrices(Family):
    """The monomial ``(row, column)`` is the matrix with a single 1 at that place."""

    kind = "matrix"

    def __init__(self, size: int) -> None:
        self.size = size

    def one(self) -> Terms:
        return {(index, index): sp.S.One for index in range(self.size)}

    def knows(self, atom: sp.Basic) -> bool:
        return atom.shape == (self.size, self.size)

    def read(self, atom: sp.Basic) -> Terms:
        return dict(sorted(atom.todok().items()))

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        return [((left[0], right[1]), 1)] if left[1] == right[0] else []

    def write(self, monomial: Monomial) -> sp.Expr:
        return self.expression({monomial: sp.S.One})

    def expression(self, terms: Terms) -> sp.Expr:
        indices = range(self.size)
        return sp.ImmutableMatrix(
            [[terms.get((i, j), sp.S.Zero) for j in indices] for i in indices]
        )

    def source(self, monomial: Monomial) -> int:
        return monomial[1]

    def exits(self) -> list[list[dict[Monomial, int]]]:
        states = range(self.size)
        return [
            [{(end, state): 1, (state, state): -1} for state in states if state != end]
            for end in reversed(states)
        ]

    def is_diagonal(self, monomial: Monomial) -> bool:
        return monomial[0] == monomial[1]
