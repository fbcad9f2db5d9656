"""Operators that commute with a conserved number of quanta, which stands in their coefficients.

If N = a^+ a + R commutes with everything at hand, then a^+ a is the scalar N less the operator R.
No monomial then needs both a^+ and a. So [a sigma_+, a^+ sigma_-] is N sigma_z, and an algebra
that is infinite over the numbers can be finite over the functions of N.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.errors import UnsupportedError
from liesym.operators.family import Family, Monomial, Products, Terms, unit_powers
from liesym.operators.fermion import ANNIHILATE, CREATE, Fermion
from liesym.operators.normal_form import normal_form
from liesym.operators.pauli import Ladders
from liesym.operators.spin import Spin
from liesym.operators.tensor import Tensor, parts_of
from liesym.operators.weyl import Weyl


@dataclass(frozen=True)
class Conserved:
    """A weighted sum of the quanta on the sites."""

    mode: int
    """The place of a boson mode that has weight 1 here, and 0 in every other conserved sum."""
    weights: tuple[sp.Rational, ...]
    operator: sp.Expr


def quanta_added(family: Family, monomial: Monomial) -> list[int]:
    """How many quanta a monomial adds to each site. Pauli operators must be ``Ladders``."""
    added: list[int] = []
    pieces = monomial if isinstance(family, Tensor) else [monomial]
    for part, piece in zip(parts_of(family), pieces, strict=True):
        if isinstance(part, Weyl):
            added += map(int.__sub__, *piece)
        elif isinstance(part, Spin):
            added += (piece.count(3 * k) - piece.count(3 * k + 2) for k in range(len(part.spins)))
        elif isinstance(part, Fermion):
            added += ((letter == CREATE) - (letter == ANNIHILATE) for letter in piece)
        else:
            added += ((0, 1, -1, 0)[letter] for letter in piece)
    return added


def conserved_numbers(family: Family, monomials: Iterable[Monomial]) -> list[Conserved]:
    """Independent sums of quanta that every monomial keeps, and that each count some mode."""
    modes, counters = parts_of(family)[0], _counters(family)
    if not isinstance(modes, Weyl):
        return []
    changes = sp.Matrix([[0] * len(counters), *(quanta_added(family, m) for m in monomials)])
    rows, pivots = sp.Matrix([list(column) for column in changes.nullspace()]).rref()
    return [
        Conserved(mode, tuple(rows[k, :]), sp.Add(*map(sp.Mul, rows[k, :], counters)))
        for k, mode in enumerate(pivots)
        if mode < len(modes.species)
    ]


def _counters(family: Family) -> list[sp.Expr]:
    """The operator that counts the quanta on each site."""
    counters: list[sp.Expr] = []
    for part in parts_of(family):
        operators = part.elementary()
        if isinstance(part, Ladders):
            counters += map(sp.Mul, operators[::3], operators[1::3])
        else:
            counters += operators[1 if isinstance(part, Spin) else 2 :: 3]
    return counters


class Sectors(Family):
    """The monomials of ``inner`` that do not both create and destroy a quantum of a counted mode.

    ``conserved`` gives the sum for which each symbol in a coefficient stands.
    """

    kind = Tensor.kind

    def __init__(
        self, inner: Family, symbols: Sequence[sp.Symbol], sums: Sequence[Conserved]
    ) -> None:
        self.inner, self.identity = inner, inner.identity
        self.conserved = dict(zip(symbols, sums, strict=True))
        self.parameters = frozenset(symbols)
        self.modes: tuple[str, ...] = getattr(parts_of(inner)[0], "species", ())
        self._sums = {N: normal_form(each.operator, inner) for N, each in self.conserved.items()}
        self._reductions: dict[Monomial, Terms] = {}

    def knows(self, atom: sp.Basic) -> bool:
        return self.inner.knows(atom)

    def reads_whole(self, node: sp.Basic) -> bool:
        # A product commutes with N where its factors do not.
        return True

    def read(self, atom: sp.Basic) -> Terms:
        return self.reduced(normal_form(atom, self.inner).items())

    def check_commutes(self, X: sp.Expr) -> None:
        """Refuse an operator that changes a conserved sum."""
        for monomial in normal_form(X, self.inner):
            added = quanta_added(self.inner, monomial)
            for N, each in self.conserved.items():
                if sum(map(sp.Mul, each.weights, added)) != 0:
                    raise UnsupportedError(
                        f"{X} changes {N} = {each.operator}, which stands in the coefficients of "
                        f"this solution. Give an operator that commutes with {N}, or take numbers "
                        "from solution.compile() and its propagator."
                    )

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        return self.reduced(self.inner.multiply(left, right)).items()

    def reduced(self, products: Products) -> Terms:
        """The same operator, with the conserved sums as scalars."""
        total: Terms = {}
        for monomial, x in products:
            if monomial not in self._reductions:
                self._reductions[monomial] = self._reduction(monomial)
            for rest, y in self._reductions[monomial].items():
                total[rest] = total.get(rest, sp.S.Zero) + x * y
        return {monomial: value for monomial, value in total.items() if value != 0}

    def _reduction(self, monomial: Monomial) -> Terms:
        """Division by a sum: N times the quotient is the monomial plus terms of lower degree."""
        is_mixed = isinstance(self.inner, Tensor)
        powers = monomial[0] if is_mixed else monomial
        for N, each in self.conserved.items():
            if all(side[each.mode] for side in powers):
                unit = unit_powers(len(powers[0]), each.mode)
                fewer = tuple(tuple(map(int.__sub__, side, unit)) for side in powers)
                quotient = (fewer, *monomial[1:]) if is_mixed else fewer
                others = [
                    (product, -x * y)
                    for term, x in self._sums[N].items()
                    for product, y in self.inner.multiply(term, quotient)
                    if product != monomial
                ]
                rest = self.reduced([(quotient, N), *others])
                return {m: expanded for m, x in rest.items() if (expanded := x.expand()) != 0}
        return {monomial: sp.S.One}

    def write(self, monomial: Monomial) -> sp.Expr:
        return self.inner.write(monomial)

    def is_diagonal(self, monomial: Monomial) -> bool:
        return self.inner.is_diagonal(monomial)

    def degree(self, monomial: Monomial) -> int:
        return self.inner.degree(monomial)

    def order(self, monomial: Monomial) -> tuple:
        return self.inner.order(monomial)
