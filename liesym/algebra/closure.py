"""Closing a set of operators under the commutator, within limits."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from liesym.algebra.linear import Vector
from liesym.algebra.naming import describe
from liesym.algebra.space import Space
from liesym.errors import ModelError, NotClosedError
from liesym.operators.matrices import Matrices
from liesym.operators.weyl import Weyl
from liesym.progress import progress

DEFAULT_MAX_DIMENSION = 256
# Matrices always close, and their brackets are cheap. This is enough for any chain of 25 states.
_MATRIX_DIMENSION = 625
# Operators can swell while their number stays small, so the arithmetic is limited as well.
_WORK_PER_DIMENSION = 1500
_SHOWN_BRACKETS = 4


@dataclass(frozen=True)
class Limits:
    """Where closure gives up. None asks for a limit that suits the generators."""

    dimension: int | None = None
    degree: int | None = None

    def __post_init__(self) -> None:
        for name, limit in (("max_dimension", self.dimension), ("max_degree", self.degree)):
            if limit is not None and (not isinstance(limit, Integral) or limit < 1):
                raise ModelError(f"{name} must be a whole number of at least 1, not {limit!r}.")


def closure(
    space: Space,
    generators: Sequence[Vector],
    limits: Limits,
    shown_as: Sequence[Vector] | None = None,
) -> list[Vector]:
    """A basis of the Lie algebra generated: the independent generators, then what they lack.

    A refusal names the generators by ``shown_as``, if they stand in for other operators.
    """
    return _Search(space, generators, limits, shown_as or generators).run()


def default_dimension(space: Space) -> int:
    if isinstance(space.family, Matrices):
        return _MATRIX_DIMENSION
    return DEFAULT_MAX_DIMENSION + min(sum(space.limits.values()), DEFAULT_MAX_DIMENSION)


class _Search:
    """Brackets with the generators suffice, by the Jacobi identity.

    The pair of highest degree goes first, so an infinite algebra shows itself along one chain
    instead of filling every degree on the way.
    """

    def __init__(
        self, space: Space, generators: Sequence[Vector], limits: Limits, shown: Sequence[Vector]
    ) -> None:
        self.space, self.span = space, space.span()
        independent = [index for index, vector in enumerate(generators) if self.span.add(vector)]
        self.basis = [generators[index] for index in independent]
        self.shown = [shown[index] for index in independent]
        self.degrees = [space.degree(vector) for vector in self.basis]
        self.parents: dict[int, tuple[int, int]] = {}
        self.max_degree = limits.degree or 2 * max(self.degrees, default=0) + 4
        self.max_dimension = limits.dimension or default_dimension(space)
        self.max_work = _WORK_PER_DIMENSION * max(self.max_dimension, DEFAULT_MAX_DIMENSION)
        self.pending: list[tuple[int, int, int]] = []

    def run(self) -> list[Vector]:
        for index in range(len(self.basis)):
            self._admit(index)
        products = 0
        with progress("closing the algebra") as show:
            while self.pending:
                _, index, generator = heapq.heappop(self.pending)
                left, right = self.basis[generator], self.basis[index]
                products += len(left) * len(right)
                if products // 4 + self.span.work > self.max_work:
                    limit = f"the arithmetic that max_dimension={self.max_dimension} allows"
                    raise self._refusal(len(self.basis) - 1, limit)
                bracket = self.space.bracket(left, right)
                rest = self.span.remainder(bracket)
                if self.span.add(rest):
                    plainer = len(bracket) < len(rest) or self.space.recognise(bracket)
                    self.parents[len(self.basis)] = generator, index
                    self.basis.append(self.space.normalised(bracket if plainer else rest))
                    self.degrees.append(self.space.degree(self.basis[-1]))
                    self._admit(len(self.basis) - 1)
                show(f"dimension {len(self.basis)}")
        return self.basis

    def _admit(self, index: int) -> None:
        if self.degrees[index] > self.max_degree:
            raise self._refusal(index, f"max_degree={self.max_degree}")
        if index >= self.max_dimension:
            raise self._refusal(index, f"max_dimension={self.max_dimension}")
        for generator in range(min(index, len(self.shown))):
            priority = -self.degrees[index] - self.degrees[generator]
            heapq.heappush(self.pending, (priority, index, generator))

    def _refusal(self, index: int, limit: str) -> NotClosedError:
        if isinstance(self.space.family, Weyl):
            ways_out = [
                "ls.direct(model, max_count) needs no algebra: it integrates on a grid of counts.",
                "If a count never falls, truncate=m keeps it up to m exactly.",
            ]
        elif isinstance(self.space.family, Matrices):
            ways_out = [f"These matrices generate at most {self.space.family.size**2} dimensions."]
        else:
            ways_out = ["Drop the term that makes them grow, or write H as a matrix of few states."]
        ways_out.append("If the algebra is finite but large, raise max_dimension= or max_degree=.")
        heading = f"The operators do not close into a Lie algebra within {limit}."
        return NotClosedError("\n".join([heading, *self._chain(index), *ways_out]))

    def _chain(self, index: int) -> list[str]:
        """The brackets that led to an operator."""
        steps = []
        while index in self.parents:
            steps.append(index)
            index = self.parents[index][1]
        previous = describe(self.space, self.shown[index])
        lines = []
        for number, step in enumerate(reversed(steps), 1):
            generator = describe(self.space, self.shown[self.parents[step][0]])
            size = f"{len(self.basis[step])} term{'s' * (len(self.basis[step]) > 1)}"
            degree = f"degree {self.degrees[step]}, " if self.degrees[step] else ""
            lines.append(f"  [{generator}, {previous}] needs a new C{number} ({degree}{size})")
            previous = f"C{number}"
        if len(lines) > _SHOWN_BRACKETS + 1:
            lines[_SHOWN_BRACKETS:-1] = ["  ..."]
        return ["The brackets keep growing:", *lines] if lines else []
