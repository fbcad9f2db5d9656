"""Under a truncation of every count, operators are triangular matrices."""

import itertools
import math
from collections.abc import Sequence

from liesym.algebra.linear import Vector, add_to
from liesym.algebra.space import Space
from liesym.operators.scalars import rational
from liesym.operators.weyl import Weyl

State = tuple[int, ...]

_MAX_STATES = 400


def is_dense(space: Space, vectors: Sequence[Vector]) -> bool:
    """Whether every count is bounded and rates are nonlinear, so that brackets have many terms."""
    if not isinstance(space.family, Weyl) or len(space.limits) < len(space.family.species):
        return False
    return any(sum(lowered) > 1 for vector in vectors for _, lowered in vector)


def state_count(space: Space) -> int:
    return math.prod(top + 1 for top in space.limits.values())


def as_matrices(space: Space, vectors: Sequence[Vector]) -> list[Vector] | None:
    """The entries by row and column, unless there are too many states."""
    if state_count(space) > _MAX_STATES:
        return None
    place = {state: index for index, state in enumerate(_states(space))}
    return [
        {(place[to], place[start]): value for (to, start), value in _entries(space, vector).items()}
        for vector in vectors
    ]


def triangular_basis(space: Space, pieces: Sequence[Vector], limit: int) -> list[Vector] | None:
    """One operator for each path between two states, by its start; then the pieces' diagonals.

    Nonlinear rates generate all of these or nearly all. In this basis the equations are linear.
    None if there would be more than ``limit``.
    """
    if state_count(space) > _MAX_STATES:
        return None
    steps = {pair for piece in pieces for pair in _entries(space, piece) if pair[0] != pair[1]}
    reach: dict[State, set[State]] = {state: set() for state in _states(space)}
    # Counts never fall, so in this order every later state is finished first.
    for to, start in sorted(steps, key=lambda step: step[::-1], reverse=True):
        reach[start] |= {to, *reach[to]}
    diagonals = [
        {m: value for m, value in piece.items() if m[0] == m[1] and space.visible(m)}
        for piece in pieces
    ]
    diagonals = space.span().extend(map(space.normalised, filter(None, diagonals)))
    if sum(map(len, reach.values())) + len(diagonals) > limit:
        return None
    return [_unit(space, start, to) for start in reach for to in sorted(reach[start])] + diagonals


def _states(space: Space, beside: State | None = None) -> list[State]:
    """The counts that are kept, or those that may be added to ``beside``."""
    tops = zip(space.limits.values(), beside or itertools.repeat(0), strict=False)
    return list(itertools.product(*(range(top - count + 1) for top, count in tops)))


def _shifted(state: State, extra: State) -> State:
    return tuple(map(int.__add__, state, extra))


def _entries(space: Space, vector: Vector) -> Vector:
    entries: Vector = {}
    for (raised, lowered), value in vector.items():
        for extra in _states(space, raised):
            start = _shifted(lowered, extra)
            ways = math.prod(map(math.perm, start, lowered))
            add_to(entries, {(_shifted(raised, extra), start): ways}, value)
    return entries


def _unit(space: Space, start: State, to: State) -> Vector:
    """z^to times the projector on the empty state, :exp(-z d/dz):, times d^start / start!."""
    return {
        (_shifted(to, extra), _shifted(start, extra)): rational(
            (-1) ** sum(extra), math.prod(map(math.factorial, (*start, *extra)))
        )
        for extra in _states(space, to)
    }
