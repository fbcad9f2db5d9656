"""U^-1 X U, for X inside the algebra or outside it."""

from collections.abc import Mapping, Sequence

import sympy as sp

from liesym.algebra.closure import DEFAULT_MAX_DIMENSION
from liesym.algebra.flow import Column
from liesym.algebra.laurent import Ring
from liesym.algebra.linear import Vector
from liesym.algebra.space import Space
from liesym.algebra.truncation import check_never_lowered
from liesym.derivation.equations import inverse_flow
from liesym.derivation.product import Product
from liesym.errors import NotClosedError, UnsupportedError
from liesym.operators.normal_form import normal_form
from liesym.operators.recognition import check_member
from liesym.operators.weyl import Weyl

_MAX_ORBIT = 2 * DEFAULT_MAX_DIMENSION
_MAX_OPS = 150


def heisenberg(product: Product, X: sp.Expr, coefficients: Sequence[sp.Expr]) -> sp.Expr:
    """exp(-g_m ad X_m) ... exp(-g_1 ad X_1) X."""
    values = dict(zip(product.unknowns, coefficients, strict=True))
    algebra, space = product.algebra, product.algebra._space
    check_member(X, space.family)
    terms = normal_form(X, space.family)
    if isinstance(space.family, Weyl):
        check_never_lowered(space.limits, space.family, terms)
    if product.inflow is not None and any(any(lowered) for _, lowered in terms):
        raise UnsupportedError(
            f"The inflow factor turns {X} into an operator that is no polynomial. Use mean or "
            "covariance, or solve with truncate= if no count falls."
        )
    start = space.convert(terms)
    if not X.is_Matrix and (coordinates := algebra._structure.frame.coordinates(start)):
        weights = _transport(product, coordinates, algebra._structure.ad, values)
        return algebra._combination(weights)

    factors = algebra._structure.vectors
    orbit = _orbit(space, factors, start, X)
    frame = space.frame(orbit)
    actions = []
    for factor in factors:
        images = (frame.express(space.bracket(factor, vector)) for vector in orbit)
        actions.append({j: image for j, image in enumerate(images) if image})
    result: dict = {}
    for index, weight in _transport(product, frame.express(start), actions, values).items():
        for monomial, value in space.terms(orbit[index]).items():
            result[monomial] = result.get(monomial, 0) + weight * value
    return space.family.expression(result)


def _transport(
    product: Product, start: Vector, actions: Sequence[dict[int, Vector]], values: Mapping
) -> dict[int, sp.Expr]:
    ring = Ring()
    column: Column = {index: {0: value} for index, value in start.items()}
    for index, action in enumerate(actions):
        column = inverse_flow(action, product, index, ring).apply(column)
    weights = {index: ring.to_sympy(value).xreplace(values) for index, value in column.items()}
    return {index: _without_false_poles(weight) for index, weight in weights.items()}


def _without_false_poles(weight: sp.Expr) -> sp.Expr:
    """Cancel the tangents of the coordinates, as in cosh x tanh^2 x + 1 / cosh x = cosh x."""
    if (
        not weight.has(sp.tan, sp.tanh)
        or weight.has(sp.Integral)
        or sp.count_ops(weight) > _MAX_OPS
    ):
        return weight
    result = weight
    for tan, sin, cos, sign in ((sp.tan, sp.sin, sp.cos, 1), (sp.tanh, sp.sinh, sp.cosh, -1)):
        quotients = {x: sin(*x.args) / cos(*x.args) for x in result.atoms(tan)}
        result = sp.expand_mul(result.xreplace(quotients))
        squares = {
            x: x.base ** (x.exp % 2) * (sign - sign * cos(*x.base.args) ** 2) ** (x.exp // 2)
            for x in result.atoms(sp.Pow)
            if isinstance(x.base, sin) and x.exp.is_Integer and x.exp > 1
        }
        result = sp.expand_mul(sp.expand_multinomial(result.xreplace(squares)))
    return min(result, weight, key=sp.count_ops)


def _orbit(space: Space, factors: Sequence[Vector], start: Vector, X: sp.Expr) -> list[Vector]:
    """A basis of the least subspace that holds ``start`` and that brackets with factors keep."""
    span = space.span()
    pending = span.extend([start])
    max_degree = 2 * max(map(space.degree, [*pending, *factors]), default=0) + 4
    while pending:
        vector = pending.pop()
        if len(span) > _MAX_ORBIT or space.degree(vector) > max_degree:
            raise NotClosedError(
                f"The commutators of {X} with the basis pass degree {max_degree} or dimension "
                f"{_MAX_ORBIT}, so U^-1 X U has no short form. Use a generated solver instead."
            )
        pending += span.extend(span.remainder(space.bracket(f, vector)) for f in factors)
    return span.basis()
