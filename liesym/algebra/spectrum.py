"""Eigenvalues and generalised eigenspaces of sparse exact matrices."""

from collections.abc import Sequence

from sympy.utilities.iterables import strongly_connected_components

from liesym.algebra import polynomials
from liesym.algebra.linear import LinearMap, Vector, apply, kernel, plus, restricted
from liesym.operators.field import Field
from liesym.operators.scalars import Scalar, has_parameters, inverse, rational

# Larger blocks take long to expand and to factor, and seldom have roots that can be written.
_MAX_BLOCK = 40
_MAX_SYMBOLIC_BLOCK = 8


def coupled_blocks(maps: Sequence[LinearMap]) -> list[list[int]]:
    """The diagonal blocks of a common block-triangular form, invariant ones first."""
    edges = sorted({(j, i) for matrix in maps for j, column in matrix.items() for i in column})
    return strongly_connected_components((sorted({k for edge in edges for k in edge}), edges))


def eigenvalues(matrix: LinearMap, field: Field, new_surds: bool = True) -> list[Scalar]:
    """The distinct eigenvalues that can be written down. Zero is always listed."""
    found: list[Scalar] = [0]
    solved: list[polynomials.Polynomial] = []
    for indices in coupled_blocks([matrix]):
        block = {j: {i: v for i, v in matrix.get(j, {}).items() if i in indices} for j in indices}
        symbolic = any(has_parameters(v) for column in block.values() for v in column.values())
        if len(block) > (_MAX_SYMBOLIC_BLOCK if symbolic else _MAX_BLOCK):
            continue
        polynomial = _characteristic_polynomial(block)
        if polynomial not in solved:
            solved.append(polynomial)
            for root in polynomials.roots(polynomial, field, new_surds):
                if root not in found:
                    found.append(root)
    return found


def _characteristic_polynomial(block: LinearMap) -> polynomials.Polynomial:
    """By Faddeev and LeVerrier, who divide by integers only."""
    coefficients: list[Scalar] = [1]
    power: LinearMap = {j: {} for j in block}
    for k in range(1, len(block) + 1):
        power = {j: apply(block, plus(power[j], {j: 1}, coefficients[-1])) for j in block}
        coefficients.append(sum(power[j].get(j, 0) for j in block) * rational(-1, k))
    return coefficients[::-1]


def eigenspaces(
    matrix: LinearMap, vectors: Sequence[Vector], field: Field, new_surds: bool = True
) -> list[tuple[Scalar, list[Vector]]] | None:
    """Split an invariant subspace by eigenvalue; None if some cannot be written down."""
    if len(vectors) == 1:
        key, value = next(iter(vectors[0].items()))
        return [(apply(matrix, vectors[0]).get(key, 0) * inverse(value), [vectors[0]])]
    spaces = []
    for value in eigenvalues(restricted(matrix, vectors), field, new_surds):
        images, space = list(vectors), None
        while True:
            images = [plus(apply(matrix, image), image, -value) for image in images]
            larger = kernel(vectors, images)
            if len(larger) == len(space or ()):
                break
            space = larger
        if space:
            spaces.append((value, space))
    return spaces if sum(len(space) for _, space in spaces) == len(vectors) else None
