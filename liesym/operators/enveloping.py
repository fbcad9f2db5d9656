"""Polynomials in operators that are known only through their commutators."""

import itertools
from collections.abc import Mapping, Sequence

import sympy as sp

from liesym.errors import ModelError
from liesym.operators.expressions import collected
from liesym.operators.family import Family, Monomial, Products, Terms


class Enveloping(Family):
    """A monomial is an ascending tuple of indices into ``generators``, multiplied in that order.

    ``brackets[i, j]`` is the commutator of generators i < j, of degree at most 1. Given the Jacobi
    identity, the monomials are a basis (Poincare-Birkhoff-Witt).
    """

    kind = "abstract"
    identity = ()

    def __init__(
        self, generators: Sequence[sp.Expr], brackets: Mapping[tuple[int, int], Terms]
    ) -> None:
        self.generators = tuple(generators)
        self.brackets = dict(brackets)
        constants = (value for terms in brackets.values() for value in terms.values())
        self.parameters = frozenset(sp.Tuple(*constants).free_symbols)
        self._appended: dict[tuple[Monomial, int], Terms] = {}

    def knows(self, atom: sp.Basic) -> bool:
        return atom in self.generators

    def read(self, atom: sp.Basic) -> Terms:
        return {(self.generators.index(atom),): sp.S.One}

    def multiply(self, left: Monomial, right: Monomial) -> Products:
        terms: Terms = {left: sp.S.One}
        for letter in right:
            terms = _expanded_sum(
                (product, value * factor)
                for word, value in terms.items()
                for product, factor in self._append(word, letter).items()
            )
        return terms.items()

    def _append(self, word: Monomial, letter: int) -> Terms:
        if not word or word[-1] <= letter:
            return {(*word, letter): sp.S.One}
        if (word, letter) not in self._appended:
            # w b a = (w a) b - w [a, b]
            head, last = word[:-1], word[-1]
            swapped = [
                (product, value * factor)
                for inner, value in self._append(head, letter).items()
                for product, factor in self._append(inner, last).items()
            ]
            corrections = [
                (product, -value * factor)
                for inner, value in self.brackets.get((letter, last), {}).items()
                for product, factor in self.multiply(head, inner)
            ]
            self._appended[word, letter] = _expanded_sum(swapped + corrections)
        return self._appended[word, letter]

    def write(self, monomial: Monomial) -> sp.Expr:
        return sp.Mul(*(self.generators[index] for index in monomial))

    def is_diagonal(self, monomial: Monomial) -> bool:
        return not monomial

    def degree(self, monomial: Monomial) -> int:
        return len(monomial)

    def order(self, monomial: Monomial) -> tuple:
        return len(monomial), monomial

    def check_jacobi(self) -> None:
        for triple in itertools.combinations(range(len(self.generators)), 3):
            i, j, k = triple
            total = _expanded_sum(
                (monomial, value * factor)
                for a, b, c in ((i, j, k), (j, k, i), (k, i, j))
                for inner, value in self._bracket(b, c)
                if inner
                for monomial, factor in self._bracket(a, inner[0])
            )
            if any(value.equals(0) is not True for value in total.values()):
                X, Y, Z = (self.generators[index] for index in triple)
                raise ModelError(
                    f"The relations break the Jacobi identity for {X}, {Y} and {Z}: "
                    f"[{X}, [{Y}, {Z}]] + [{Y}, [{Z}, {X}]] + [{Z}, [{X}, {Y}]] is "
                    f"{self.expression(total)}, not 0. Check their signs, and add any that is "
                    "missing: pairs left out commute."
                )

    def _bracket(self, i: int, j: int) -> Products:
        if i < j:
            return self.brackets.get((i, j), {}).items()
        return [(monomial, -value) for monomial, value in self.brackets.get((j, i), {}).items()]


def _expanded_sum(products: Products) -> Terms:
    expanded = ((m, x if x.is_Atom else x.expand()) for m, x in collected(products).items())
    return {monomial: value for monomial, value in expanded if value != 0}
