"""From a model to its product of exponentials."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.algebra import selection
from liesym.algebra.closure import Limits, closure
from liesym.algebra.grouping import Groups, by_transition, group
from liesym.algebra.lie_algebra import LieAlgebra, independent_vectors, operator_list
from liesym.algebra.linear import Vector
from liesym.algebra.naming import name_elements
from liesym.algebra.space import Space
from liesym.algebra.structure import Structure
from liesym.algebra.truncation import Truncate, truncation_limits
from liesym.derivation.conditions import divisors, non_zero
from liesym.derivation.product import Product
from liesym.errors import ModelError, NotClosedError
from liesym.models.model import Model, NormalForm
from liesym.operators.atoms import Survey, outermost_named, survey
from liesym.operators.family import Terms
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.scalars import to_sympy
from liesym.operators.validation import parameters_of
from liesym.operators.weyl import Weyl

# A batch brings a factor for each product of powers of z - 1 up to its size. Past this many, one
# inflow factor is shorter, and does not cancel as their alternating sum does.
_MAX_POWERS = 12


@dataclass(frozen=True)
class _Choice:
    """The factors in order, for all of H or for H without its inflow."""

    vectors: list[Vector]
    groups: Groups
    splits_inflow: bool


def factorise(model: Model, basis: Any, truncate: Truncate, limits: Limits) -> Product:
    """Choose the factors. ``basis`` is a list of operators, "minimal" or None."""
    minimal = isinstance(basis, str) and basis == "minimal"
    given = [] if basis is None or minimal else operator_list(basis, 'basis, unless "minimal",')
    form = model._normal_form(given)
    monomials = [*form.terms, *(m for X in given for m in _constant_terms(X, form, model))]
    space = Space(form.family, truncation_limits(truncate, form.family, monomials))
    chooser = _Chooser(model, form, space, limits, independent_vectors(space, given))
    choice = chooser.choose(minimal)

    found = survey([model.generator, *given])
    taken = found.names() if model._reactions is None else survey(given).names()
    structure = Structure(space, choice.vectors)
    algebra = LieAlgebra(structure, name_elements(space, choice.vectors, given, taken))
    coordinates = {f: structure.frame.express(v) for f, v in choice.groups.by_time.items()}
    phase = -sp.I if model.schrodinger else sp.S.One
    names = _scalar_names(found, model)
    variables = _variables(model.species, names)
    finite = _without_inflow(form.terms) if choice.splits_inflow else form.terms
    return Product(
        model=model,
        algebra=algebra,
        unknowns=_unknowns(algebra.dimension, model.time, names),
        rates=_rates(coordinates, algebra.dimension, phase),
        inflow=_inflow(form, model, variables) if choice.splits_inflow else None,
        variables=variables,
        truncate={model.species[index]: top for index, top in space.limits.items()} or None,
        generator={monomial: phase * value for monomial, value in finite.items()},
        conditions=_conditions(coordinates, choice.groups),
    )


def _constant_terms(operator: sp.Expr, form: NormalForm, model: Model) -> Terms:
    terms = normal_form(operator, form.family)
    if any(value.has_free(model.time) for value in terms.values()):
        raise ModelError(f"{operator} in the basis depends on time. Give constant operators.")
    if isinstance(form.family, Weyl) and form.family.species != model.species:
        raise ModelError(
            f"The basis uses {form.family.species[-1]}, but the species of the model are "
            f"{', '.join(model.species)}. Leave out the operators that act on it."
        )
    return terms


class _Chooser:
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

    def choose(self, minimal: bool) -> _Choice:
        refusals, lone = [], []
        for splits in self._splittings(minimal):
            terms = _without_inflow(self.form.terms) if splits else self.form.terms
            groups = group(self.space, terms, self.model.time)
            try:
                vectors = self._factors(groups, minimal, use_names=not splits)
            except NotClosedError as refusal:
                refusals.append(refusal)
                continue
            if vectors is not None:
                return _Choice(vectors, groups, splits)
            lone.append((groups, splits))
        if not lone:
            raise self._explained(refusals[-1])
        groups, splits = lone[0]
        vectors = selection.unrefined(self.space, groups, self.limits)
        return _Choice(self._ordered(vectors), groups, splits)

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
        groups = group(self.space, _without_inflow(terms) if is_linear else terms, self.model.time)
        pieces = by_transition(self.space, groups.by_parameter)
        try:
            closure(self.space, [self.space.normalised(piece) for piece in pieces], self.limits)
        except NotClosedError as clearer:
            refusal = clearer
        if is_linear and len(groups.by_time) > 1:
            hint = "Linear rates do solve if all but the inflow share one function of time."
            return NotClosedError(f"{refusal}\n{hint}")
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
            if len(space.span(groups.by_time.values())) == 1:
                vectors = selection.refined(space, groups, limits)
                return None if vectors is None else self._ordered(vectors)
        return self._ordered(selection.smallest(space, groups, limits))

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


def _without_inflow(terms: Terms) -> Terms:
    return {monomial: value for monomial, value in terms.items() if any(monomial[1])}


def _inflow(form: NormalForm, model: Model, variables: Sequence[sp.Symbol]) -> sp.Expr:
    def burst(species: sp.Symbol, mean: sp.Expr) -> sp.Expr:
        return 1 / (1 + mean * (1 - variables[model.species.index(species.name)])) - 1

    polynomial = (
        value * sp.Mul(*map(sp.Pow, variables, raised))
        for (raised, lowered), value in form.terms.items()
        if not any(lowered)
    )
    return sp.factor_terms(sp.Add(*polynomial)) + form.bursts.replace(BurstFunction, burst)


def _rates(coordinates: dict[sp.Expr, Vector], size: int, phase: sp.Expr) -> tuple[sp.Expr, ...]:
    parts: list[list[sp.Expr]] = [[] for _ in range(size)]
    for function, weights in coordinates.items():
        for index, weight in weights.items():
            parts[index].append(sp.Mul(phase, to_sympy(weight), function))
    return tuple(sp.Add(*terms) for terms in parts)


def _conditions(coordinates: dict[sp.Expr, Vector], groups: Groups) -> tuple[sp.Basic, ...]:
    own = divisors(value for vector in groups.by_time.values() for value in vector.values())
    found = divisors(value for weights in coordinates.values() for value in weights.values())
    return non_zero(divisor for divisor in found if divisor not in own)


def _scalar_names(found: Survey, model: Model) -> set[str]:
    functions = {call.name for scalar in found.scalars for call in scalar.atoms(AppliedUndef)}
    return {model.time.name, *functions, *(symbol.name for symbol in parameters_of(found))}


def _free_names(stems: str, suffixes: Sequence[str], taken: set[str]) -> list[str]:
    """The first stem, repeated if need be, under which no name is the user's."""
    candidates = (stem * copies for copies in itertools.count(1) for stem in stems)
    families = ([stem + suffix for suffix in suffixes] for stem in candidates)
    return next(names for names in families if taken.isdisjoint(names))


def _unknowns(size: int, t: sp.Symbol, taken: set[str]) -> tuple[sp.Expr, ...]:
    names = _free_names("gfh", [f"_{index + 1}" for index in range(size)], taken)
    return tuple(sp.Function(name)(t) for name in names)


def _variables(species: Sequence[str], taken: set[str]) -> tuple[sp.Symbol, ...]:
    suffixes = [""] if len(species) == 1 else [f"_{name}" for name in species]
    return tuple(map(sp.Symbol, _free_names("zsw", suffixes, {*taken, *species})))
