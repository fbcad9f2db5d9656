"""Closing a set of operators under the commutator, within limits."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from liesym.algebra.linear import Vector
from liesym.algebra.naming import describe
from liesym.algebra.space import Space
from liesym.errors import ModelError, NotClosedError
from liesym.operators.differential import Differential
from liesym.operators.matrices import Matrices
from liesym.operators.superoperators import Superoperators
from liesym.operators.tensor import Tensor
from liesym.operators.weyl import Weyl
from liesym.progress import progress

DEFAULT_MAX_DIMENSION = 256
# Matrices always close, and their brackets are cheap. This is enough for any chain of 25 states.
_MATRIX_DIMENSION = 625
# Operators can swell while their number stays small, so the arithmetic is limited as well.
_WORK_PER_DIMENSION = 1500
_SHOWN_BRACKETS = 4
_RUNAWAY_STEPS = 3


@dataclass(frozen=True)
class Limits:
    """Where closure gives up. None asks for a limit that suits the generators."""

    dimension: int | None = None
    degree: int | None = None
    #: The share of the usual arithmetic to spend, for a search that can be done without.
    effort: float = 1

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
        self.usual_degree = 2 * max(self.degrees, default=0) + 4
        self.max_degree = limits.degree or self.usual_degree
        self.max_dimension = limits.dimension or default_dimension(space)
        usual_work = _WORK_PER_DIMENSION * max(self.max_dimension, DEFAULT_MAX_DIMENSION)
        self.max_work = limits.effort * usual_work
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
        steps = self._steps(index)
        lines = [f"The operators do not close into a Lie algebra within {limit}."]
        lines += self._chain(steps)
        is_runaway = self._is_runaway(steps)
        if is_runaway:
            used = [self.parents[step][0] for step in steps] + [self.parents[steps[0]][1]]
            cause = max(used, key=lambda g: (self.degrees[g], used.count(g)))
            lines.append(f"The cause is {self._name(cause)}, which keeps raising the degree.")
        lines += self._ways_out(index)
        if not is_runaway or self.space.limits or self.max_degree < self.usual_degree:
            option = "max_degree" if self.degrees[index] > self.max_degree else "max_dimension"
            lines.append(f"If the algebra is finite but large, raise {option}=.")
        return NotClosedError("\n".join(lines))

    def _ways_out(self, index: int) -> list[str]:
        family = self.space.family
        if isinstance(family, Matrices):
            return [f"These matrices generate at most {family.size**2} dimensions."]
        ways = ["ls.direct(model, max_count) needs no algebra: it integrates on a grid of counts."]
        if isinstance(family, Tensor) and isinstance(family.parts[0], Weyl):
            return ways
        if isinstance(family, Superoperators):
            finite = "solution.compile() needs no algebra, since the states are finitely many."
            modes = "ls.direct(model, max_count) needs no algebra: it keeps that many quanta."
            return [modes if family.has_modes else finite]
        if isinstance(family, Differential):
            return [
                "Terms that scale alike, such as x*D_x**2 and D_x, or D_x**2 and 1/x**2, close "
                "only if their coefficients keep a constant ratio. Otherwise drop the term that "
                "makes the brackets grow."
            ]
        if not isinstance(family, Weyl):
            return ["Drop the term that makes them grow, or write H as a matrix of few states."]
        given = [monomial for vector in self.shown for monomial in vector]
        rising = [
            name
            for j, name in enumerate(family.species)
            if all(raised[j] >= lowered[j] for raised, lowered in given)
            if any(raised[j] > lowered[j] for raised, lowered in self.basis[index])
            if j not in self.space.limits
        ]
        if rising:
            ways.append(f"Nothing lowers {' or '.join(rising)}: truncate= keeps such counts exact.")
        return ways

    def _steps(self, index: int) -> list[int]:
        """The operators that brackets added on the way to this one, in order."""
        steps: list[int] = []
        while index in self.parents:
            steps.insert(0, index)
            index = self.parents[index][1]
        return steps

    def _is_runaway(self, steps: list[int]) -> bool:
        """Whether a run of brackets took the degree past its limit."""
        return len(steps) >= _RUNAWAY_STEPS and self.degrees[steps[-1]] > self.max_degree

    def _name(self, generator: int) -> str:
        return describe(self.space, self.shown[generator])

    def _chain(self, steps: list[int]) -> list[str]:
        lines = []
        for number, step in enumerate(steps, 1):
            generator, earlier = self.parents[step]
            previous = f"C{number - 1}" if number > 1 else self._name(earlier)
            size = f"{len(self.basis[step])} term{'s' * (len(self.basis[step]) > 1)}"
            degree = f"degree {self.degrees[step]}, " if self.degrees[step] else ""
            lines.append(f"  C{number} = [{self._name(generator)}, {previous}]  ({degree}{size})")
        if len(lines) > _SHOWN_BRACKETS + 1:
            lines[_SHOWN_BRACKETS:-1] = ["  ..."]
        return ["The brackets keep growing, and each is a new operator:", *lines] if lines else []
