"""Structure constants, and the series of ideals that follow from them."""

from collections.abc import Sequence
from functools import cached_property

from liesym.algebra.generic import spanning_basis
from liesym.algebra.linear import LinearMap, Span, Vector, add_to, apply, scaled
from liesym.algebra.space import Space
from liesym.algebra.units import as_matrices, is_dense, state_count
from liesym.operators.matrices import Matrices
from liesym.progress import progress


class Structure:
    """A Lie algebra in coordinates: ``ad[i][j]`` is [X_i, X_j], and is absent if that is 0."""

    def __init__(self, space: Space, vectors: Sequence[Vector]) -> None:
        self.space = space
        self.vectors = tuple(vectors)
        self.dimension = len(vectors)
        self.frame = space.frame(vectors)

    @cached_property
    def ad(self) -> list[dict[int, Vector]]:
        space, vectors = self.space, self.vectors
        if is_dense(space, vectors) and (matrices := as_matrices(space, vectors)):
            return Structure(Space(Matrices(state_count(space))), matrices).ad
        table: list[dict[int, Vector]] = [{} for _ in self.vectors]
        with progress("structure constants") as show:
            for i, left in enumerate(self.vectors):
                show(f"operator {i + 1} of {self.dimension}")
                for j in range(i + 1, self.dimension):
                    bracket = self.space.bracket(left, self.vectors[j])
                    if bracket and (coordinates := self.frame.express(bracket)):
                        table[i][j], table[j][i] = coordinates, scaled(coordinates, -1)
        return table

    def adjoint(self, element: Vector) -> LinearMap:
        columns: dict[int, Vector] = {}
        for i, weight in element.items():
            for j, image in self.ad[i].items():
                add_to(columns.setdefault(j, {}), image, weight)
        return {j: column for j, column in columns.items() if column}

    def bracket(self, left: Vector, right: Vector) -> Vector:
        total: Vector = {}
        for i, weight in left.items():
            add_to(total, apply(self.ad[i], right), weight)
        return total

    def commutator(self, left: Sequence[Vector], right: Sequence[Vector]) -> list[Vector]:
        """A basis of the span of all brackets between two subspaces. It must lie in ``right``."""
        span = Span()
        for ad in filter(None, map(self.adjoint, left)):
            span.extend(filter(None, (apply(ad, vector) for vector in right)))
            if len(span) == len(right):
                break
        return span.basis()

    @cached_property
    def derived(self) -> list[Vector]:
        """A basis of [g, g]."""
        pairs = ((i, j) for i, row in enumerate(self.ad) for j in row if i < j)
        return spanning_basis([self.ad[i][j] for i, j in pairs])

    def is_deeper_than(self, depth: int) -> bool:
        """Whether some bracket of more than so many members of [g, g] is not zero."""
        layer = self.derived
        for _ in range(depth):
            layer = layer and self.commutator(self.derived, layer)
        return bool(layer)

    @cached_property
    def is_solvable(self) -> bool:
        size, ideal = self.dimension, self.derived
        while 0 < len(ideal) < size:
            size, ideal = len(ideal), self.commutator(ideal, ideal)
        return not ideal
