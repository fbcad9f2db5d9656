"""Questions about parameters that one arbitrary value of them settles, far more cheaply."""

import math
import random
from collections.abc import Sequence
from functools import cache

from liesym.algebra.linear import Span, Vector, add_to
from liesym.operators.scalars import Ratio, Scalar, Surd, has_parameters, rational, simplest, surd

Powers = tuple[tuple[int, int], ...]
"""A product of parameters, as pairs of a position and a power."""


def spanning_basis(vectors: Sequence[Vector]) -> list[Vector]:
    """A basis of the span in reduced echelon form.

    The coefficients of the products of parameters span a space that holds the vectors. If they
    fill it at one value of the parameters, they do so at almost all.
    """
    if any(has_parameters(value) for vector in vectors for value in vector.values()):
        split = [part for part in map(_by_powers, vectors) if part is not None]
        if len(split) == len(vectors):
            hull = Span(piece for part in split for piece in part.values())
            if len(Span(map(_at_a_point, split))) == len(hull):
                return hull.basis()
    return Span(vectors).basis()


def _by_powers(vector: Vector) -> dict[Powers, Vector] | None:
    parts: dict[Powers, Vector] = {}
    for key, value in vector.items():
        terms = _terms(value)
        if terms is None:
            return None
        for powers, number in terms.items():
            parts.setdefault(powers, {})[key] = number
    return parts


def _terms(value: Scalar) -> dict[Powers, Scalar] | None:
    """None unless the value is a polynomial in the parameters."""
    if not has_parameters(value):
        return {(): value} if value else {}
    if isinstance(value, Ratio) and value.denominator.is_ground:
        return {
            tuple(pair for pair in enumerate(powers) if pair[1]): rational(
                x.numerator, x.denominator
            )
            for powers, x in value.numerator.items()
        }
    if isinstance(value, Surd) and not has_parameters(value.root.square):
        plain, radical = _terms(value.plain), _terms(value.radical)
        if plain is not None and radical is not None:
            return {
                powers: surd(plain.get(powers, 0), radical.get(powers, 0), value.root)
                for powers in plain | radical
            }
    return None


def _at_a_point(parts: dict[Powers, Vector]) -> Vector:
    total: Vector = {}
    for powers, piece in parts.items():
        add_to(total, piece, math.prod(_arbitrary(place) ** power for place, power in powers))
    return total


def specialised(value: Scalar) -> Scalar | None:
    """The value at arbitrary parameters; None if it holds the square root of one, or a pole."""
    if isinstance(value, Ratio):
        point = list(map(_arbitrary, range(value.numerator.ring.ngens)))
        bottom = value.denominator(*point)
        return simplest(value.numerator(*point) / bottom) if bottom else None
    if isinstance(value, Surd):
        plain, radical = specialised(value.plain), specialised(value.radical)
        if plain is None or radical is None or has_parameters(value.root.square):
            return None
        return surd(plain, radical, value.root)
    return value


@cache
def _arbitrary(place: int) -> int:
    return random.Random(place).randrange(100, 100_000)
