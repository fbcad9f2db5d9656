"""The order of an algebra with a semisimple part: raising, neutral, lowering operators.

Weights add under the bracket, so in any lexicographic order the operators after the first block
form a subalgebra, and so on. In coordinates along the simple roots those subalgebras are
parabolic, and the equations of a block are of Riccati type.
"""

import itertools
import random
from collections.abc import Iterator, Sequence

from liesym.algebra.linear import Frame, Span, Vector, kernel, plus, units
from liesym.algebra.spectrum import eigenspaces
from liesym.algebra.structure import Structure
from liesym.operators.scalars import Ratio, Scalar, Surd, TooLargeError

Weight = tuple[Scalar, ...]
Grading = dict[Weight, list[Vector]]
"""Generalised eigenspaces of some elements, by rational stand-ins for the eigenvalues."""

_MAX_CANDIDATES = 120


def weight_order(structure: Structure) -> list[Vector]:
    """The factors in coordinates."""
    grading = _grading(structure)
    axes = _axes(structure, grading)
    frame = Frame(map(_as_vector, axes))

    def position(weight: Weight) -> tuple:
        coordinates = frame.express(_as_vector(weight))
        if not coordinates:
            return (0,)
        first = min(coordinates)
        sign = 1 if coordinates[first] > 0 else -1
        return -sign, sign * first, [sign * coordinates.get(k, 0) for k in range(len(axes))]

    return [vector for weight in sorted(grading, key=position) for vector in grading[weight]]


def cascade_order(structure: Structure) -> list[Vector] | None:
    """The factors of an algebra of triangular matrices, column by column; else None.

    Each column is an abelian ideal of what is left, so the coefficients are the entries of a
    triangular matrix, and their equations are linear. Any other order multiplies them together.
    """
    grading = _evident_grading(structure)
    neutral = grading.pop(next((weight for weight in grading if not any(weight)), ()), [])
    if structure.commutator(neutral, neutral) or any(len(part) > 1 for part in grading.values()):
        return None
    order: list[Vector] = []
    while grading:
        column = _leading_column(list(grading))
        if column is None:
            return None
        order += [grading.pop(weight)[0] for weight in column]
    return order + neutral


def _leading_column(weights: list[Weight]) -> list[Weight] | None:
    """Those on which one linear form is 1, if it is 0 on the rest: inflow first, then a source."""
    forms = [[-sum(weight) for weight in weights], *map(list, zip(*weights, strict=True))]
    for sign, values in itertools.product((1, -1), forms):
        if set(values) - {0} == {sign}:
            column = [weight for weight, value in zip(weights, values, strict=True) if value]
            return sorted(column, key=lambda weight: [-abs(x) for x in weight])
    return None


def _evident_grading(structure: Structure) -> Grading:
    grading: Grading = {(): units(structure.dimension)}
    for element in _diagonal_elements(structure):
        grading = _refined(structure, grading, element, new_surds=False) or grading
    for element in _exits(structure):
        if element in Span(_neutral(grading)):
            grading = _refined(structure, grading, element, new_surds=False) or grading
    return grading


def _grading(structure: Structure) -> Grading:
    grading = _evident_grading(structure)
    while True:
        neutral = _neutral(grading)
        if not structure.commutator(neutral, neutral):
            return grading
        attempts = (
            _refined(structure, grading, element, new_surds)
            for new_surds in (False, True)
            for element in itertools.islice(_candidates(structure, neutral), _MAX_CANDIDATES)
        )
        finer = next((found for found in attempts if found and len(found) > len(grading)), None)
        if finer is None:
            return grading
        grading = finer


def _neutral(grading: Grading) -> list[Vector]:
    return next(space for weight, space in grading.items() if not any(weight))


def _exits(structure: Structure) -> list[Vector]:
    """Those of the family's Markov generators that stand in for diagonal operators."""
    found = [
        list(filter(None, map(structure.frame.coordinates, exits)))
        for exits in structure.space.family.exits()
    ]
    # Those with one destination commute, and the destination that most can reach grades best.
    return [element for exits in sorted(found, key=len, reverse=True) for element in exits]


def _diagonal_elements(structure: Structure) -> list[Vector]:
    is_diagonal = structure.space.family.is_diagonal
    rests = [{m: x for m, x in v.items() if not is_diagonal(m)} for v in structure.vectors]
    return kernel(units(structure.dimension), rests)


def _candidates(structure: Structure, neutral: list[Vector]) -> Iterator[Vector]:
    yield from neutral
    for left, right in itertools.combinations(neutral, 2):
        if bracket := structure.bracket(left, right):
            yield bracket
            yield plus(left, right)


def _refined(
    structure: Structure, grading: Grading, element: Vector, new_surds: bool
) -> Grading | None:
    """An element of weight zero keeps each weight space, and may split it."""
    matrix, is_real = structure.adjoint(element), structure.space.family.has_real_factors
    finer: Grading = {}
    for weight, space in grading.items():
        try:
            parts = eigenspaces(matrix, space, structure.space.field, new_surds)
        except TooLargeError:
            return None
        if parts is None or (is_real and any(isinstance(value, Surd) for value, _ in parts)):
            return None
        for value, part in parts:
            finer.setdefault((*weight, _stand_in(value)), []).extend(part)
    return finer


def _stand_in(value: Scalar) -> Scalar:
    """A rational that is additive in ``value``, since only rationals can be compared."""
    if isinstance(value, Surd):
        return _stand_in(value.plain) + _stand_in(value.radical) * _arbitrary(-value.root.level - 1)
    if isinstance(value, Ratio):
        point = [_arbitrary(index) for index in range(value.numerator.ring.ngens)]
        return value.numerator(*point) / value.denominator(*point)
    return value


def _arbitrary(seed: int) -> int:
    return random.Random(str(seed)).randrange(10**5, 10**6)


def _as_vector(weight: Weight) -> Vector:
    return {index: value for index, value in enumerate(weight) if value}


def _axes(structure: Structure, grading: Grading) -> list[Weight]:
    """The simple roots in the order of their blocks, then what else the weights need."""
    positive = sorted((w for w in grading if w > (0,) * len(w)), reverse=True)
    roots = [weight for weight in positive if _is_root(structure, grading, weight)]
    sums = {tuple(a + b for a, b in zip(u, v, strict=True)) for u in roots for v in roots}
    frame = Frame()
    simple = [root for root in roots if root not in sums and frame.add(_as_vector(root))]
    others = [weight for weight in [*positive, *grading] if frame.add(_as_vector(weight))]
    order = _block_order([frame.express(_as_vector(root)) for root in roots], len(simple))
    return [simple[index] for index in order] + others


def _is_root(structure: Structure, grading: Grading, weight: Weight) -> bool:
    """Whether the weight belongs to an sl(2), and not only to the radical."""
    pairs = itertools.product(grading[weight], grading.get(tuple(-x for x in weight), ()))
    return any(structure.bracket(structure.bracket(up, down), up) for up, down in pairs)


def _block_order(roots: Sequence[Vector], rank: int) -> list[int]:
    """A simple root that no root holds twice gives an abelian block, and equations of degree 2."""
    order: list[int] = []
    while len(order) < rank:
        costs = []
        for index in range(rank):
            heights = [root[index] for root in roots if index in root]
            if index not in order:
                costs.append((max(heights, default=0), len(heights), index))
        order.append(min(costs)[-1])
        roots = [root for root in roots if order[-1] not in root]
    return order
