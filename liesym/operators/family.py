"""What a family of operators must provide."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import sympy as sp

Monomial = Any
"""A tuple of integers, or of such tuples. Each family documents its own."""

Terms = dict[Monomial, sp.Expr]
"""The normal form of an operator: a SymPy coefficient for each monomial."""

Products = Iterable[tuple[Monomial, Any]]
"""Monomials with integer or SymPy coefficients. A monomial may come more than once."""


class Family(ABC):
    """An associative algebra with a basis of monomials."""

    kind: str
    """What ``kind_of`` says of the family's elementary operators."""
    identity: Monomial
    parameters: frozenset[sp.Symbol] = frozenset()
    """Those on which the products of monomials depend."""
    has_real_factors = False
    """Whether factors must be real combinations, even where complex ones give simpler equations."""

    @abstractmethod
    def knows(self, atom: sp.Basic) -> bool:
        """Whether an elementary operator of the right kind is among this family's."""

    @abstractmethod
    def read(self, atom: sp.Basic) -> Terms:
        """The normal form of one of the family's elementary operators."""

    @abstractmethod
    def multiply(self, left: Monomial, right: Monomial) -> Products:
        """The product of two monomials."""

    @abstractmethod
    def write(self, monomial: Monomial) -> sp.Expr:
        """A monomial as a user would write it."""

    @abstractmethod
    def is_diagonal(self, monomial: Monomial) -> bool:
        """Whether the monomial is diagonal on the family's usual states."""

    def adopted(self, expression: sp.Expr) -> sp.Expr:
        """What a user wrote, in terms of the family's elementary operators."""
        return expression

    def reads_whole(self, node: sp.Basic) -> bool:
        """Whether ``read`` takes this function of elementary operators, such as cos(x)."""
        return False

    def one(self) -> Terms:
        return {self.identity: sp.S.One}

    def evidently_commute(self, left: Monomial, right: Monomial) -> bool:
        """A shortcut past two products. Answering False is always safe."""
        return left == right

    def degree(self, monomial: Monomial) -> int:
        """What grows without bound in an infinite algebra; 0 in a family of finite dimension."""
        return 0

    def order(self, monomial: Monomial) -> Any:
        """A sort key that puts simpler monomials first."""
        return monomial

    def source(self, monomial: Monomial) -> Any:
        """An operator conserves probability if its coefficients add up to 0 for each source."""
        return monomial

    def familiar(self) -> list[sp.Expr]:
        """Operators of several monomials that users know by a name."""
        return []

    def elementary(self) -> list[sp.Expr]:
        """The raising, lowering and counting operators of each site, if it has sites."""
        return []

    def exits(self) -> list[list[dict[Monomial, int]]]:
        """Markov generators that each empty one compartment, in a list for each destination.

        An algebra that conserves probability has no diagonal operator to grade it. These do
        that instead, and give factors of few terms.
        """
        return []

    def expression(self, terms: Terms) -> sp.Expr:
        return sp.Add(*(value * self.write(monomial) for monomial, value in terms.items()))


def natural_key(name: str) -> tuple:
    """A sort key under which ``x2`` comes before ``x10``."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def unit_powers(length: int, position: int, power: int = 1) -> tuple[int, ...]:
    return tuple(power if index == position else 0 for index in range(length))
