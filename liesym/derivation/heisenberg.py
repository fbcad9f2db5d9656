"""U^-1 X U, for X inside the algebra or outside it.

The brackets of X with the factors span a space that U keeps. Its members obey Heisenberg's linear
equations, (U^-1 O U)' = U^-1 [O, H] U. For a density matrix the adjoint of each superoperator
takes the place of the bracket.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import sympy as sp

from liesym.algebra.closure import DEFAULT_MAX_DIMENSION
from liesym.algebra.linear import LinearMap, Vector, add_to
from liesym.algebra.notation import combination, own_operators, spanned_by
from liesym.algebra.space import Space
from liesym.algebra.truncation import check_never_lowered
from liesym.derivation.factorisation import over_conserved
from liesym.derivation.linear_flow import solved_directly, summed, tidy_sum, transported
from liesym.derivation.product import Product
from liesym.errors import NotClosedError, UnsupportedError
from liesym.operators.conserved import Sectors
from liesym.operators.named import Commutation
from liesym.operators.normal_form import normal_form
from liesym.operators.pauli import Ladders, Pauli
from liesym.operators.recognition import check_member
from liesym.operators.scalars import to_sympy
from liesym.operators.superoperators import Superoperators
from liesym.operators.tensor import Tensor
from liesym.operators.weyl import Weyl

Basis = list[tuple[sp.Expr | None, Vector]]
"""Vectors, each with the operator that stands for it, or None for its normal form."""

_MAX_ORBIT = 2 * DEFAULT_MAX_DIMENSION
_INSTEAD = (
    "Its factors are those of solution.propagator. For numbers, take the matrix of U from "
    "ls.direct(solution.model, max_count)().propagator(t)."
)


class _Picture:
    """The space of the observables, and ``moved(O, X)``, the rate at which a factor changes one."""

    def __init__(self, product: Product) -> None:
        self.product, self.space = product, product.algebra._space
        self.moved: Callable[[Vector, Vector], Vector] = self.space.bracket
        # The factors and the expressions of the model that are observables themselves.
        self.factors, self.written = product.algebra._structure.vectors, [product.model.generator]
        if isinstance(family := product.family, Superoperators):
            self.space = Space(family.inner)
            self.space.field = product.algebra._space.field
            self.moved = partial(self._adjoint_action, family)
            named = sp.ordered(product.model.generator.atoms(Commutation))
            self.factors, self.written = (), [each.operators[0] for each in named]

    def _adjoint_action(self, family: Superoperators, observable: Vector, factor: Vector) -> Vector:
        total: Vector = {}
        for (X, x), (sandwich, y) in itertools.product(observable.items(), factor.items()):
            for monomial, value in family.adjoint_action(sandwich, X):
                add_to(total, {monomial: self.space.field.convert(value)}, x * y)
        return total


def heisenberg(
    product: Product, X: sp.Expr, coefficients: Callable[[], Sequence[sp.Expr]]
) -> sp.Expr:
    """exp(-g_m ad X_m) ... exp(-g_1 ad X_1) X, in the operators of X and of H."""
    picture = _Picture(product)
    space = picture.space
    check_member(X, space.family)
    if isinstance(space.family, Sectors):
        space.family.check_commutes(X)
    terms = normal_form(X, space.family)
    if isinstance(space.family, Weyl):
        check_never_lowered(space.limits, space.family, terms)
    if product.inflow is not None and any(any(lowered) for _, lowered in terms):
        raise UnsupportedError(
            f"The inflow factor turns {X} into an operator that is no polynomial. Use mean or "
            "covariance, or solve with truncate= if no count falls."
        )
    start, factors = space.convert(terms), product.algebra._structure.vectors
    # A lone factor holds the parameters, which make its brackets slow to follow to their limit.
    is_lone = len(factors) == 1 and isinstance(space.family, Tensor)
    if is_lone and (result := _in_sectors(product, X)) is not None:
        return result
    try:
        orbit = _orbit(picture, factors, start, X)
    except NotClosedError:
        if is_lone or (result := _in_sectors(product, X)) is None:
            raise
        return result
    basis = _own_basis(picture, X, start, orbit)
    if (result := _directly(picture, basis, start)) is not None:
        return result
    # In the factors' own span each exp(ad) is simplest, so the notation changes only afterwards.
    plain = [vector for _, vector in spanned_by(space, [(None, Y) for Y in picture.factors], orbit)]
    flows = list(zip(product.unknowns, _actions(picture, plain), strict=True))
    column = {index: {0: value} for index, value in space.frame(plain).express(start).items()}
    (image,) = transported(product, flows, [column], coefficients())
    return _written(space, basis, [(weight, plain[index]) for index, weight in image.items()])


def _in_sectors(product: Product, X: sp.Expr) -> sp.Expr | None:
    """The result with functions of conserved numbers of quanta, which are written out in it."""
    if product.conserved or product.truncate or not (reduced := over_conserved(product.model, X)):
        return None
    picture = _Picture(reduced)
    start = picture.space.convert(normal_form(X, reduced.family))
    orbit = _orbit(picture, picture.factors, start, X)
    result = _directly(picture, _own_basis(picture, X, start, orbit), start)
    return None if result is None else result.xreplace(reduced.conserved)


def _directly(picture: _Picture, basis: Basis, start: Vector) -> sp.Expr | None:
    """The result of Heisenberg's equations for the members of the basis, if they have a formula."""
    product, space, vectors = picture.product, picture.space, [vector for _, vector in basis]
    A = summed(product, _actions(picture, vectors), len(basis)).T
    if (Y := solved_directly(A, product.model.time)) is None:
        return None
    place = space.frame(vectors).express(start).items()
    weights = [sp.Add(*(to_sympy(x) * Y[j, k] for j, x in place)) for k in range(len(basis))]
    if len(place) > 1:
        weights = [tidy_sum(weight, product.model.time) for weight in weights]
    return combination(space, basis, weights)


def _actions(picture: _Picture, vectors: Sequence[Vector]) -> list[LinearMap]:
    """The matrix by which each factor X_i moves the span of the vectors."""
    frame, actions = picture.space.frame(vectors), list[LinearMap]()
    for factor in picture.product.algebra._structure.vectors:
        images = (frame.express(picture.moved(vector, factor)) for vector in vectors)
        actions.append({j: image for j, image in enumerate(images) if image})
    return actions


def _written(space: Space, basis: Basis, weighted: Sequence[tuple[sp.Expr, Vector]]) -> sp.Expr:
    """A weighted sum of vectors, in the members of the basis."""
    frame, weights = space.frame(vector for _, vector in basis), [sp.S.Zero] * len(basis)
    for weight, vector in weighted:
        for index, value in frame.express(vector).items():
            weights[index] += weight * to_sympy(value)
    return combination(space, basis, weights)


def _own_basis(picture: _Picture, X: sp.Expr, start: Vector, orbit: list[Vector]) -> Basis:
    """A basis of the orbit that prefers the operators of X, and then those of H."""
    algebra, space, model = picture.product.algebra, picture.space, picture.product.model
    known = [] if X.is_Matrix else own_operators(space, [X], model.time)
    if X.has(*(Y for Y in algebra.basis if Y.is_Symbol)):
        known += zip(algebra.basis, algebra._structure.vectors, strict=True)
    # Whoever asks for a ladder operator wants ladder operators, whatever H is written in.
    is_ladder = not X.is_Symbol and len(start) == 1 and not space.family.is_diagonal(*start)
    if not (X.is_Matrix or is_ladder):
        known += own_operators(space, [X, *picture.written], model.time)
        known += _pauli_strings(space, orbit)
    basis = spanned_by(space, known, orbit)
    # A matrix without a name cannot be added to one with a name.
    is_mixed = space.family.kind == "matrix" and any(Y is None or Y.is_Matrix for Y, _ in basis)
    return spanned_by(space, [], orbit) if is_mixed else basis


def _pauli_strings(space: Space, orbit: list[Vector]) -> list[tuple[sp.Expr, Vector]]:
    """The products of sigma_x, sigma_y and sigma_z in the orbit, whose equations are real."""
    if not isinstance(family := space.family, Ladders):
        return []
    pauli = Pauli(family.atoms)
    ladders = sorted({monomial for vector in orbit for monomial in space.terms(vector)})
    strings = sorted({m for each in ladders for m in normal_form(family.write(each), pauli)})
    return [(Y, space.convert(normal_form(Y, family))) for Y in map(pauli.write, strings)]


def _orbit(picture: _Picture, factors: Sequence[Vector], start: Vector, X: sp.Expr) -> list[Vector]:
    """A basis of the least subspace that holds ``start`` and that brackets with factors keep."""
    space, span = picture.space, picture.space.span()
    pending = span.extend([start])
    degrees = [*map(space.degree, pending), *map(picture.product.algebra._space.degree, factors)]
    max_degree = 2 * max(degrees, default=0) + 4
    while pending:
        vector = pending.pop()
        if len(span) > _MAX_ORBIT or space.degree(vector) > max_degree:
            raise NotClosedError(
                f"The commutators of {X} with the basis pass degree {max_degree} or dimension "
                f"{_MAX_ORBIT}, so U^-1 X U has no short form. {_INSTEAD}"
            )
        pending += span.extend(span.remainder(picture.moved(vector, f)) for f in factors)
    return span.basis()
