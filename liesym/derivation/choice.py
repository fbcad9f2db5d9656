"""Which algebra H gets, and whether its inflow is split off."""

import itertools
import math
from dataclasses import dataclass, replace

from liesym.algebra import selection
from liesym.algebra.cascade import cascade_basis
from liesym.algebra.closure import Limits, closure, default_dimension
from liesym.algebra.grouping import Groups, by_transition, group, regrouped
from liesym.algebra.linear import Vector
from liesym.algebra.space import Space
from liesym.algebra.structure import Structure
from liesym.algebra.units import is_dense, triangular_basis
from liesym.errors import NotClosedError
from liesym.models.model import Model, NormalForm
from liesym.operators.atoms import outermost_named
from liesym.operators.conserved import Sectors
from liesym.operators.family import Terms
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.weyl import Weyl

# A batch brings a factor for each product of powers of z - 1 up to its size. Past this many, one
# inflow factor is shorter, and does not cancel as their alternating sum does.
_MAX_POWERS = 12
# Triangular operators that pass this dimension are on their way to all triangular matrices.
_SMALL_TRIANGLE = 16


@dataclass(frozen=True)
class Choice:
    """The factors in order, for all of H or for H without its inflow."""

    vectors: list[Vector]
    groups: Groups
    splits_inflow: bool


class Chooser:
    """Tries the algebras for H from the most to the least preferred."""

    def __init__(
        self, model: Model, form: NormalForm, space: Space, limits: Limits, fixed: list[Vector]
    ) -> None:
        self.model, self.form, self.space = model, form, space
        self.limits, self.fixed = limits, fixed
        self.named = self._named_vectors()

    def _named_vectors(self) -> list[Vector]:
        """The user's own constant operators in H. Those of a reaction model are liesym's."""
        vectors = []
        for operator in outermost_named(self.model.generator) if not self.model._reactions else ():
            terms = normal_form(operator, self.form.family)
            if not any(v.has(self.model.time, BurstFunction) for v in terms.values()):
                vectors.append(self.space.convert(terms))
                self.space.learn(operator, vectors[-1])
        return [vector for vector in vectors if vector]

    def choose(self, minimal: bool) -> Choice:
        refusals = []
        lone: list[tuple[Groups, bool]] = []
        splittings = self._splittings(minimal)
        # A named operator need not commute with what H conserves.
        use_names = not isinstance(self.form.family, Sectors)
        for regrouping, splits in itertools.product((group, regrouped), splittings):
            if lone and regrouping is regrouped:
                break
            terms = without_inflow(self.form.terms) if splits else self.form.terms
            groups = regrouping(self.space, terms, self.model.time)
            if groups is None:
                continue
            try:
                vectors = self._factors(groups, minimal, use_names=use_names and not splits)
            except NotClosedError as refusal:
                refusals.append(refusal)
                continue
            if vectors is not None:
                return Choice(vectors, groups, splits)
            lone.append((groups, splits))
        if not lone:
            raise self._explained(refusals[-1])
        groups, splits = lone[0]
        vectors = selection.unrefined(self.space, groups, self.limits)
        return Choice(self._ordered(vectors), groups, splits)

    def _splittings(self, minimal: bool) -> list[bool]:
        """Whether to split off the inflow, in the order in which to try it."""
        if self.form.bursts != 0 and not self._can_split():
            raise NotClosedError(
                "Bursts solve only beside rates of degree at most 1 in the counts, with a basis "
                "free of inflow. Use ls.direct(model, max_count)."
            )
        if self.form.bursts != 0 or not self._can_split():
            return [self.form.bursts != 0]
        batch = max(sum(raised) for raised, lowered in self.form.terms if not any(lowered))
        is_large = batch > 1 and math.comb(batch + len(self.model.species), batch) > _MAX_POWERS
        is_asked_for = minimal or self.fixed or self.space.limits
        return [True, False] if is_large and not is_asked_for else [False, True]

    def _explained(self, refusal: NotClosedError) -> NotClosedError:
        """The refusal in terms of single transitions, if H has them and they too fail to close."""
        terms = self.form.terms
        if not isinstance(self.form.family, Weyl) or self.fixed or self.model.schrodinger:
            return refusal
        is_linear = all(sum(lowered) <= 1 for _, lowered in terms)
        groups = group(self.space, without_inflow(terms) if is_linear else terms, self.model.time)
        pieces = by_transition(self.space, groups.by_parameter)
        try:
            closure(self.space, [self.space.normalised(piece) for piece in pieces], self.limits)
        except NotClosedError as clearer:
            refusal = clearer
        if fixed := selection.catalysts(self.space, terms):
            names = ", ".join(self.model.species[index] for index in fixed)
            return NotClosedError(
                f"{refusal}\nNo reaction changes {names}. Such a count is a parameter if you leave "
                "it out of both sides, as in 'S -> P; k*E*S', and the rates are then linear."
            )
        return refusal

    def _can_split(self) -> bool:
        """Whether H is a vector field plus a function, and the given factors are vector fields."""
        if not isinstance(self.form.family, Weyl) or self.model.schrodinger:
            return False
        orders = {sum(lowered) for _, lowered in self.form.terms}
        has_inflow = 0 in orders or self.form.bursts != 0
        fields_only = all(sum(lowered) == 1 for vector in self.fixed for _, lowered in vector)
        return has_inflow and orders <= {0, 1} and fields_only

    def _factors(self, groups: Groups, minimal: bool, use_names: bool) -> list[Vector] | None:
        """None if H is a single operator that no good algebra takes apart."""
        space, limits = self.space, self.limits
        if self.fixed:
            return selection.smallest(space, groups, limits, self.fixed)
        if not minimal:
            if use_names and (whole := self._named_factors(groups)):
                return whole
            if is_dense(space, groups.by_parameter) and (vectors := self._triangular(groups)):
                return vectors
            if len(space.span(groups.by_time.values())) == 1:
                vectors = selection.refined(space, groups, limits)
                return None if vectors is None else self._ordered(vectors)
            if vectors := cascade_basis(space, groups, limits):
                # A cascade of n stages has n^2 / 2 factors, so this allows about 3 n.
                few = min(len(vectors) - 1, max(_SMALL_TRIANGLE, 4 * math.isqrt(len(vectors))))
                return self._at_most(few, groups) or vectors
        return self._ordered(selection.smallest(space, groups, limits))

    def _triangular(self, groups: Groups) -> list[Vector] | None:
        """For nonlinear rates on finitely many states, where closing is slow and gains little."""
        space, limit = self.space, self.limits.dimension or default_dimension(self.space)
        whole = space.span().extend(groups.by_time.values())
        small = min(limit, _SMALL_TRIANGLE)
        if len(whole) == 1:
            return triangular_basis(space, groups.by_parameter, small) or whole
        return self._at_most(small, groups) or triangular_basis(space, groups.by_parameter, limit)

    def _at_most(self, dimension: int, groups: Groups) -> list[Vector] | None:
        """The smallest algebra, if it is no larger than that."""
        limits = replace(self.limits, dimension=dimension)
        try:
            return self._ordered(selection.smallest(self.space, groups, limits))
        except NotClosedError:
            return None

    def _named_factors(self, groups: Groups) -> list[Vector] | None:
        """The named operators, with the identity if H needs it, if they are solvable."""
        space = self.space
        for generators in (self.named, [*self.named, space.convert(space.family.one())]):
            span = space.span(generators)
            if self.named and all(vector in span for vector in groups.by_time.values()):
                try:
                    vectors = closure(space, generators, self.limits)
                except NotClosedError:
                    return None
                structure = Structure(space, selection.by_simplicity(space, vectors))
                return selection.ordered(structure, True) if structure.is_solvable else None
        return None

    def _ordered(self, vectors: list[Vector]) -> list[Vector]:
        return selection.ordered(
            Structure(self.space, selection.by_simplicity(self.space, vectors))
        )


def without_inflow(terms: Terms) -> Terms:
    return {monomial: value for monomial, value in terms.items() if any(monomial[1])}
