"""Eigenvalues and generalised eigenspaces of sparse exact matrices."""

from collections.abc import Sequence

from sympy.utilities.iterables import strongly_connected_components

from liesym.algebra import polynomials
from liesym.algebra.generic import specialised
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
    for block in _blocks(matrix):
        if len(block) > (_MAX_SYMBOLIC_BLOCK if _is_symbolic(block) else _MAX_BLOCK):
            continue
        if (sample := _sampled_polynomial(block)) and not polynomials.writable_roots(sample):
            continue
        polynomial = _characteristic_polynomial(block)
        if polynomial not in solved:
            solved.append(polynomial)
            for root in polynomials.roots(polynomial, field, new_surds):
                if root not in found:
                    found.append(root)
    return found


def _blocks(matrix: LinearMap) -> list[LinearMap]:
    return [
        {j: {i: v for i, v in matrix.get(j, {}).items() if i in indices} for j in indices}
        for indices in coupled_blocks([matrix])
    ]


def _is_symbolic(block: LinearMap) -> bool:
    return any(has_parameters(value) for column in block.values() for value in column.values())


def _sampled_polynomial(block: LinearMap) -> polynomials.Polynomial | None:
    """At arbitrary parameters. What does not factor there does not factor, and is slow to try."""
    if not 2 < len(block) <= _MAX_BLOCK or not _is_symbolic(block):
        return None
    sample = {j: {i: specialised(v) for i, v in column.items()} for j, column in block.items()}
    if any(value is None for column in sample.values() for value in column.values()):
        return None
    return _characteristic_polynomial(sample)


def _may_split(block: LinearMap) -> bool:
    """False if some eigenvalue is sure not to be found."""
    sample = _sampled_polynomial(block)
    if sample is None:
        return len(block) <= _MAX_BLOCK or not _is_symbolic(block)
    found = polynomials.writable_roots(sample) if len(block) <= _MAX_SYMBOLIC_BLOCK else 0
    return found == len(polynomials.deflate(sample, 0)[0]) - 1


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
    spaces, action = [], restricted(matrix, vectors)
    if not all(map(_may_split, _blocks(action))):
        return None
    for value in eigenvalues(action, field, new_surds):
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
