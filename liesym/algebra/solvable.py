"""The order of a solvable algebra: ideals first, so that each equation is linear in its unknown.

Let n be a nilpotent ideal that holds [g, g]. On each layer of n, [n, n], [n, [n, n]], ... n acts
as zero, and the rest of g by commuting matrices. With the deepest layer first and the rest of g
last, a layer's unknowns obey a linear system with those matrices, driven by later unknowns.
"""

from collections.abc import Sequence

from liesym.algebra.linear import (
    Frame,
    LinearMap,
    Span,
    Vector,
    apply,
    combine,
    is_nilpotent,
    plus,
    units,
)
from liesym.algebra.spectrum import coupled_blocks, eigenspaces
from liesym.algebra.structure import Structure
from liesym.operators.field import Field
from liesym.operators.scalars import Scalar, Surd, TooLargeError


def solvable_order(structure: Structure, keep_whole: bool) -> list[Vector]:
    """The factors in coordinates. With ``keep_whole``, only reorder if that gives quadratures."""
    basis = units(structure.dimension)
    derived = Span(structure.derived)
    nilpotent = [
        v for v, ad in zip(basis, structure.ad, strict=True) if v in derived or is_nilpotent(ad)
    ]
    series = [Span([*nilpotent, *structure.derived]).basis()]
    while series[-1]:
        series.append(structure.commutator(series[0], series[-1]))
    *layers, top = _layers([basis, *series], basis)

    below: list[Vector] = []
    actions = []
    for layer in layers:
        actions.append([_action(structure, element, layer, below) for element in top])
        below += layer
    coupled = [any(len(block) > 1 for block in coupled_blocks(maps)) for maps in actions]
    # The interaction picture: each tail is an ideal, so every equation is a plain integral.
    interaction = top + [vector for layer in reversed(layers) for vector in layer]
    if keep_whole and any(coupled) and all(vector in basis for vector in below):
        return interaction

    order = []
    for layer, maps, is_coupled in zip(layers, actions, coupled, strict=True):
        change = _triangular_basis(maps, len(layer), structure.space.field) if is_coupled else None
        if is_coupled and structure.space.family.has_real_factors and not _is_real(change):
            return interaction
        order += [combine(weights, layer) for weights in change] if change else layer
    return order + top


def _is_real(change: list[Vector] | None) -> bool:
    """Whether it was found with no square root, which might be that of a negative number."""
    values = (value for vector in change or () for value in vector.values())
    return change is not None and not any(isinstance(value, Surd) for value in values)


def _layers(chain: Sequence[list[Vector]], preferred: Sequence[Vector]) -> list[list[Vector]]:
    """For a falling chain of subspaces that ends in 0, what each adds; the deepest first."""
    chosen = Span()
    layers = []
    for subspace in reversed(chain[:-1]):
        span = Span(subspace)
        layers.append(chosen.extend([*(v for v in preferred if v in span), *subspace]))
    return layers


def _action(
    structure: Structure, element: Vector, layer: list[Vector], below: list[Vector]
) -> LinearMap:
    frame = Frame(layer + below)
    images = (frame.express(structure.bracket(element, vector)) for vector in layer)
    return {j: {i: v for i, v in image.items() if i < len(layer)} for j, image in enumerate(images)}


def _triangular_basis(maps: list[LinearMap], size: int, field: Field) -> list[Vector] | None:
    """A basis in which commuting maps are triangular, if their eigenvalues can be written."""
    spaces: list[tuple[list[Scalar], list[Vector]]] = [([], units(size))]
    for matrix in maps:
        finer = []
        for values, space in spaces:
            try:
                parts = eigenspaces(matrix, space, field)
            except TooLargeError:
                parts = None
            if parts is None:
                return None
            finer += [([*values, value], part) for value, part in parts]
        spaces = finer
    basis = []
    for values, space in spaces:
        chain = [space]
        while chain[-1]:
            shifted = (
                plus(apply(matrix, vector), vector, -value)
                for matrix, value in zip(maps, values, strict=True)
                for vector in chain[-1]
            )
            chain.append(Span(shifted).basis())
        basis += [vector for layer in _layers(chain, space) for vector in layer]
    return basis
