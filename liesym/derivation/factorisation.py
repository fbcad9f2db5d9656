"""From a model to its product of exponentials."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, TypeAlias

import sympy as sp

from liesym.algebra.closure import Limits
from liesym.algebra.grouping import Groups
from liesym.algebra.lie_algebra import LieAlgebra, independent_vectors
from liesym.algebra.linear import Vector
from liesym.algebra.naming import name_elements, related_to
from liesym.algebra.space import Space
from liesym.algebra.structure import Structure
from liesym.algebra.truncation import Truncate, truncation_limits
from liesym.algebra.written import pieces_of, term_basis, terms_of
from liesym.derivation.choice import Chooser, without_inflow
from liesym.derivation.conditions import divisors, non_zero
from liesym.derivation.product import Product
from liesym.errors import ModelError, NotClosedError
from liesym.models.model import Model, NormalForm
from liesym.operators.atoms import Survey, survey
from liesym.operators.conserved import Sectors, conserved_numbers
from liesym.operators.differential import Differential
from liesym.operators.expressions import Operator
from liesym.operators.family import Terms
from liesym.operators.growth import with_exponentials
from liesym.operators.normal_form import BurstFunction, normal_form
from liesym.operators.pauli import with_ladders
from liesym.operators.scalars import to_sympy
from liesym.operators.tensor import parts_of
from liesym.operators.validation import parameters_of
from liesym.operators.weyl import Weyl

Basis: TypeAlias = Sequence[Operator] | Literal["minimal", "terms"] | None


def factorise(model: Model, basis: Basis, truncate: Truncate, limits: Limits) -> Product:
    """Choose the factors. ``basis`` is a list of operators, "minimal", "terms" or None."""
    given = _listed(basis)
    form = model._normal_form(given)
    try:
        return _factorised(model, form, basis, truncate, limits)
    except NotClosedError as refusal:
        # Single terms, unlike their sum, may change what H conserves.
        if basis == "terms":
            given = list(sp.Add.make_args(sp.expand_mul(model.generator)))
        if truncate is None and (reduced := _over_conserved(model, form, given)):
            with suppress(NotClosedError):
                return _factorised(model, reduced, basis, truncate, limits)
        raise refusal from None


def _listed(basis: Basis) -> list[sp.Expr]:
    """The operators that the user has given as factors."""
    return [] if basis is None or isinstance(basis, str) else list(basis)


def over_conserved(model: Model, X: sp.Expr) -> Product | None:
    """The least product with the numbers of quanta that both H and X keep as scalars, if any."""
    if reduced := _over_conserved(model, model._normal_form([X]), [X]):
        with suppress(NotClosedError):
            return _factorised(model, reduced, "minimal", None, Limits())
    return None


def _over_conserved(model: Model, form: NormalForm, given: list[sp.Expr]) -> NormalForm | None:
    """A Hamiltonian with its conserved numbers of quanta as scalars, if it has any."""
    modes = parts_of(form.family)[0]
    if not model.schrodinger or not isinstance(modes, Weyl):
        return None
    inner = with_ladders(form.family)
    terms = normal_form(with_exponentials(model.generator, model.time), inner)
    monomials = [*terms, *(m for X in given for m in normal_form(X, inner))]
    if not (sums := conserved_numbers(inner, monomials)):
        return None
    found = survey([model.generator, *given])
    taken = {*_scalar_names(found, model), *found.names(), *modes.species}
    names = _free_names("NK", [f"_{k + 1}" * (len(sums) > 1) for k in range(len(sums))], taken)
    family = Sectors(inner, sp.symbols(names, real=True), sums)
    return NormalForm(family, family.reduced(terms.items()), form.bursts)


def _factorised(
    model: Model, form: NormalForm, basis: Basis, truncate: Truncate, limits: Limits
) -> Product:
    given = _listed(basis)
    monomials = [*form.terms, *(m for X in given for m in _constant_terms(X, form, model))]
    if isinstance(form.family, Differential):
        form.family.check_time(model.time)
    space = Space(form.family, truncation_limits(truncate, form.family, monomials))
    if basis == "terms":
        fixed = _written_basis(model, form, space, limits)
    else:
        fixed = independent_vectors(space, given)
    choice = Chooser(model, form, space, limits, fixed).choose(basis == "minimal")

    found = survey([model.generator, *given])
    taken = found.names() if model._reactions is None else survey(given).names()
    structure = Structure(space, choice.vectors)
    elements = name_elements(space, choice.vectors, given, taken)
    elements = related_to(model.generator, model.time, space, choice.vectors, elements)
    algebra = LieAlgebra(structure, elements)
    coordinates = {f: structure.frame.express(v) for f, v in choice.groups.by_time.items()}
    phase = -sp.I if model.schrodinger else sp.S.One
    names = _scalar_names(found, model)
    variables = generating_variables(model, basis)
    finite = without_inflow(form.terms) if choice.splits_inflow else form.terms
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


def _written_basis(model: Model, form: NormalForm, space: Space, limits: Limits) -> list[Vector]:
    """The terms of H and their brackets, without an inflow that keeps them from closing."""
    t, is_written = model.time, not model._reactions
    if form.bursts == 0:
        terms = (
            terms_of(space, model.generator, t) if is_written else pieces_of(space, form.terms, t)
        )
        try:
            return term_basis(space, terms, limits)
        except NotClosedError:
            if not isinstance(form.family, Weyl) or model.schrodinger:
                raise
    return term_basis(space, pieces_of(space, without_inflow(form.terms), t), limits)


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
    parameters = (symbol.name for symbol in parameters_of(found))
    return {model.time.name, *found.function_names(), *parameters}


def _free_names(stems: str, suffixes: Sequence[str], taken: set[str]) -> list[str]:
    """The first stem, repeated if need be, under which no name is the user's."""
    candidates = (stem * copies for copies in itertools.count(1) for stem in stems)
    families = ([stem + suffix for suffix in suffixes] for stem in candidates)
    return next(names for names in families if taken.isdisjoint(names))


def _unknowns(size: int, t: sp.Symbol, taken: set[str]) -> tuple[sp.Expr, ...]:
    names = _free_names("gfh", [f"_{index + 1}" for index in range(size)], taken)
    return tuple(sp.Function(name)(t) for name in names)


def generating_variables(model: Model, basis: Basis) -> tuple[sp.Symbol, ...]:
    """The arguments of the generating function, under names that are not the user's."""
    given = _listed(basis)
    taken = {*_scalar_names(survey([model.generator, *given]), model), *model.species}
    suffixes = [""] if len(model.species) == 1 else [f"_{name}" for name in model.species]
    return tuple(map(sp.Symbol, _free_names("zsw", suffixes, taken)))
