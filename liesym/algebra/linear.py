"""Sparse exact linear algebra."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from liesym.operators.scalars import Scalar, inverse, is_rational, simplest, size

Vector = dict[Any, Scalar]
"""Non-zero scalars by key: by monomial for an operator, by index for coordinates."""

LinearMap = Mapping[Any, Vector]
"""The non-zero images of unit vectors."""


def add_to(target: Vector, source: Vector, factor: Scalar = 1) -> None:
    for key, value in source.items():
        total = value * factor + target.get(key, 0)
        if total:
            target[key] = total
        else:
            target.pop(key, None)


def scaled(vector: Vector, factor: Scalar) -> Vector:
    return {key: simplest(value * factor) for key, value in vector.items()} if factor else {}


def plus(left: Vector, right: Vector, factor: Scalar = 1) -> Vector:
    total = dict(left)
    add_to(total, right, factor)
    return total


def combine(weights: Vector, vectors: Sequence[Vector]) -> Vector:
    total: Vector = {}
    for index, weight in weights.items():
        add_to(total, vectors[index], weight)
    return total


def apply(linear_map: LinearMap, vector: Vector) -> Vector:
    total: Vector = {}
    for key, value in vector.items():
        if key in linear_map:
            add_to(total, linear_map[key], value)
    return total


def units(dimension: int) -> list[Vector]:
    return [{index: 1} for index in range(dimension)]


def _itself(key: Any) -> Any:
    return key


def _always(key: Any) -> bool:
    return True


class Span:
    """A subspace in reduced echelon form.

    Each row's pivot is its first key under ``order``. Keys that are not ``visible`` are carried
    along but count as zero, which makes this a subspace of a quotient.
    """

    def __init__(
        self,
        vectors: Iterable[Vector] = (),
        order: Callable[[Any], Any] = _itself,
        visible: Callable[[Any], bool] = _always,
    ) -> None:
        self._order, self._visible = order, visible
        self.rows: dict[Any, Vector] = {}
        self.work = 0
        for vector in vectors:
            self.add(vector)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, vector: Vector) -> bool:
        return not any(map(self._visible, self.remainder(vector)))

    def remainder(self, vector: Vector) -> Vector:
        rest = dict(vector)
        for key, value in vector.items():
            if key in self.rows:
                self._subtract(rest, self.rows[key], value)
        return rest

    def add(self, vector: Vector) -> bool:
        """Whether the vector enlarged the span."""
        rest = self.remainder(vector)
        keys = list(filter(self._visible, rest))
        if not keys:
            return False
        # Dividing by a parameter makes every later row a fraction, so it is the last resort.
        pivot = min([key for key in keys if is_rational(rest[key])] or keys, key=self._order)
        row = rest if rest[pivot] == 1 else scaled(rest, inverse(rest[pivot]))
        for other in self.rows.values():
            if pivot in other:
                self._subtract(other, row, other[pivot])
        self.rows[pivot] = row
        return True

    def _subtract(self, target: Vector, row: Vector, factor: Scalar) -> None:
        self.work += len(row) * size(factor)
        add_to(target, row, simplest(-factor))

    def basis(self) -> list[Vector]:
        return [dict(self.rows[pivot]) for pivot in sorted(self.rows, key=self._order)]

    def extend(self, vectors: Iterable[Vector]) -> list[Vector]:
        """Add vectors in turn, and return those that were independent."""
        return [vector for vector in vectors if self.add(vector)]


class _Tag(int):
    """A key that records how much of an input a row holds. It never equals an ordinary key."""

    def __eq__(self, other: object) -> bool:
        return type(other) is _Tag and int(self) == int(other)

    __hash__ = int.__hash__


class Frame:
    """Independent vectors, and coordinates with respect to them."""

    def __init__(
        self, vectors: Iterable[Vector] = (), visible: Callable[[Any], bool] = _always
    ) -> None:
        self._visible = visible
        self._span = Span(visible=self._counts)
        for vector in vectors:
            self.add(vector)

    def _counts(self, key: Any) -> bool:
        return type(key) is not _Tag and self._visible(key)

    def add(self, vector: Vector) -> bool:
        return self._span.add({**vector, _Tag(len(self._span)): -1})

    def coordinates(self, vector: Vector) -> Vector | None:
        """None if the vector lies outside the span."""
        rest = self._span.remainder(vector)
        if any(map(self._counts, rest)):
            return None
        return {int(key): value for key, value in rest.items() if type(key) is _Tag}

    def express(self, vector: Vector) -> Vector:
        """The coordinates of a vector that is known to lie in the span."""
        coordinates = self.coordinates(vector)
        if coordinates is None:
            raise ArithmeticError("A vector left a subspace that should be invariant.")
        return coordinates


def kernel(vectors: Sequence[Vector], images: Sequence[Vector]) -> list[Vector]:
    """A basis of the combinations of ``vectors`` whose image is zero."""
    frame, independent, result = Frame(), [], []
    for vector, image in zip(vectors, images, strict=True):
        if frame.add(image):
            independent.append(vector)
        else:
            result.append(plus(vector, combine(frame.express(image), independent), -1))
    return result


def restricted(linear_map: LinearMap, vectors: Sequence[Vector]) -> LinearMap:
    """The action on an invariant subspace, in coordinates along ``vectors``."""
    frame = Frame(vectors)
    images = (frame.express(apply(linear_map, vector)) for vector in vectors)
    return {index: image for index, image in enumerate(images) if image}


def is_nilpotent(linear_map: LinearMap) -> bool:
    # Traces settle most cases, and need no division by parameters.
    squared = {key: apply(linear_map, column) for key, column in linear_map.items()}
    if any(sum(power[key].get(key, 0) for key in power) for power in (linear_map, squared)):
        return False
    image = Span(linear_map.values())
    while image:
        smaller = Span(apply(linear_map, row) for row in image.rows.values())
        if len(smaller) == len(image):
            return False
        image = smaller
    return True
