"""Operators of one family as exact vectors with a bracket."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import sympy as sp

from liesym.algebra.linear import Frame, Span, Vector, add_to, scaled
from liesym.operators.family import Family, Monomial, Terms
from liesym.operators.field import Field
from liesym.operators.normal_form import normal_form
from liesym.operators.scalars import (
    Ratio,
    Scalar,
    Surd,
    components,
    inverse,
    leading_rational,
    ratio,
    size,
    to_sympy,
)


class Space:
    """A family over a field, perhaps modulo the monomials that only reach counts above a limit.

    ``limits`` gives the largest count kept, by the position of the species. Vectors keep their
    monomials beyond it, so that linear rates can be shown whole, but spans ignore them.
    """

    def __init__(self, family: Family, limits: Mapping[int, int] | None = None) -> None:
        self.family = family
        self.field = Field()
        self.limits = dict(limits or {})
        self._commutators: dict[tuple[Monomial, Monomial], Vector] = {}
        self._known: dict[frozenset, list[tuple[sp.Expr, Vector]]] = {}

    def vector(self, operator: sp.Expr) -> Vector:
        return self.convert(normal_form(operator, self.family))

    def convert(self, terms: Terms) -> Vector:
        values = ((monomial, self.field.convert(value)) for monomial, value in terms.items())
        return {monomial: value for monomial, value in values if value}

    def terms(self, vector: Vector) -> Terms:
        return {m: to_sympy(vector[m]) for m in sorted(vector, key=self.family.order)}

    def expression(self, vector: Vector) -> sp.Expr:
        return self.family.expression(self.terms(vector))

    def visible(self, monomial: Monomial) -> bool:
        return not self.limits or all(monomial[0][i] <= top for i, top in self.limits.items())

    def degree(self, vector: Vector) -> int:
        """The highest degree of a monomial, leaving out species that truncation bounds."""
        return max(
            self.family.degree(m) - sum(m[0][i] + m[1][i] for i in self.limits) for m in vector
        )

    def span(self, vectors: Iterable[Vector] = ()) -> Span:
        return Span(vectors, self.family.order, self.visible)

    def frame(self, vectors: Iterable[Vector]) -> Frame:
        return Frame(vectors, self.visible)

    def bracket(self, left: Vector, right: Vector) -> Vector:
        total: Vector = {}
        for a, x in left.items():
            for b, y in right.items():
                commutator = self._commutators.get((a, b))
                if commutator is None:
                    commutator = self._commutators[a, b] = self._commutator(a, b)
                if commutator:
                    add_to(total, commutator, x * y)
        return total

    def _commutator(self, a: Monomial, b: Monomial) -> Vector:
        total: Vector = {}
        if not self.family.evidently_commute(a, b):
            for sign, pair in ((1, (a, b)), (-1, (b, a))):
                for monomial, value in self.family.multiply(*pair):
                    # Past a truncation, second and higher derivatives would only swell.
                    if self.visible(monomial) or sum(monomial[1]) <= 1:
                        add_to(total, {monomial: self.field.convert(value)}, sign)
        return total

    def learn(self, operator: sp.Expr, vector: Vector) -> None:
        """Prefer this operator to any other multiple of it."""
        self._known.setdefault(frozenset(vector), []).append((operator, vector))

    @cached_property
    def _familiar(self) -> list[tuple[sp.Expr, Vector]]:
        return [(operator, self.vector(operator)) for operator in self.family.familiar()]

    def recognise(self, vector: Vector) -> tuple[sp.Expr, Vector] | None:
        """An operator with a name of which ``vector`` is a multiple, and its own vector."""
        for operator, known in [*self._known.get(frozenset(vector), ()), *self._familiar]:
            if known.keys() == vector.keys():
                first = next(iter(known))
                if all(known[m] * vector[first] == vector[m] * known[first] for m in known):
                    return operator, known
        return None

    def conserves_probability(self, vector: Vector) -> bool:
        totals: Vector = {}
        for monomial, value in vector.items():
            add_to(totals, {self.family.source(monomial): value})
        return not totals

    def normalised(self, vector: Vector) -> Vector:
        """The multiple with no parameter in a denominator and a leading coefficient of 1.

        The negative of a Markov generator then changes sign.
        """
        if known := self.recognise(vector):
            return known[1]
        family = self.family
        monomials = sorted(vector, key=lambda m: (-family.degree(m), family.order(m)))
        # Without roots, every pivot leads to the same multiple, and the smallest is the cheapest.
        has_roots = any(isinstance(value, Surd) for value in vector.values())
        pivot = vector[monomials[0]] if has_roots else min(vector.values(), key=size)
        vector = scaled(vector, inverse(pivot))
        while (denominator := _first_denominator(vector)) is not None:
            vector = scaled(vector, denominator)
        if not has_roots:
            vector = scaled(vector, inverse(leading_rational(vector[monomials[0]])))
        gains = [value for m, value in vector.items() if not family.is_diagonal(m)]
        if all(leading_rational(x) < 0 for x in gains) and self.conserves_probability(vector):
            return scaled(vector, -1)
        return vector


def _first_denominator(vector: Vector) -> Scalar | None:
    for value in vector.values():
        for part in components(value):
            if isinstance(part, Ratio) and not part.denominator.is_ground:
                return ratio(part.denominator, part.denominator.ring.one)
    return None
