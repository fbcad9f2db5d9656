"""Small linear systems y' = A(t) y in which A is non-negative off its diagonal."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.jets import LOG_ZERO, log_matmul, log_sum

# For each state, its edges as pairs (place among the edges, state at the other end).
Feeds = list[list[tuple[int, int]]]


class LinearSystem:
    """The rate equations for one individual: `terms` are (to, from, rate, weight) of A.

    The first `conserved` columns of the solution are probability distributions. A state that
    nothing enters or leaves is a source of inflow. `closed(system, job)` gives closed forms, and
    the rows in which they are accurate.
    """

    def __init__(
        self,
        size: int,
        terms: Sequence[tuple[int, int, int, int]],
        conserved: int = 0,
        closed: Callable[..., tuple[Array, Array]] | None = None,
    ) -> None:
        self.size, self.terms, self.conserved, self.closed = size, terms, conserved, closed

    @cached_property
    def edges(self) -> list[tuple[int, int]]:
        return sorted({(to, source) for to, source, _, _ in self.terms if to != source})

    @cached_property
    def edge_ends(self) -> Array:
        return np.array(self.edges, dtype=int).reshape(-1, 2).T

    @cached_property
    def feeds(self) -> Feeds:
        edges = list(enumerate(self.edges))
        return [[(k, j) for k, (i, j) in edges if i == state] for state in range(self.size)]

    @cached_property
    def drains(self) -> Feeds:
        edges = list(enumerate(self.edges))
        return [[(k, i) for k, (i, j) in edges if j == state] for state in range(self.size)]

    @cached_property
    def reach(self) -> Array:
        """reach[i, j] is 1 if a path leads from j to i."""
        reach = np.eye(self.size)
        for edge in self.edges:
            reach[edge] = 1
        for _ in range(self.size.bit_length()):
            reach = np.minimum(reach @ reach, 1)
        return reach

    @cached_property
    def order(self) -> list[int]:
        """The states, upstream ones first."""
        return np.argsort(self.reach.sum(axis=1), kind="stable").tolist()

    @cached_property
    def in_cycle(self) -> Array:
        return np.array([self.reach[source, to] > 0 for to, source in self.edges], dtype=bool)

    @cached_property
    def has_cycle(self) -> bool:
        return bool(self.in_cycle.any())

    @cached_property
    def is_source(self) -> Array:
        entered = {to for to, _, _, _ in self.terms}
        return np.array([i >= self.conserved and i not in entered for i in range(self.size)])

    @cached_property
    def wanted(self) -> Array:
        """The entries that results depend on: not the inflow that has left again."""
        wanted = self.reach > 0
        if 0 < self.conserved < self.size:
            wanted[self.conserved - 1, self.conserved :] = False
        return wanted

    def assemble(self, rates: Array) -> tuple[Array, Array]:
        """A's diagonal [state, ...] and its other entries [edge, ...], from rates[rate, ...]."""
        diagonal = np.zeros((self.size, *rates.shape[1:]))
        flows = np.zeros((len(self.edges), *rates.shape[1:]))
        for to, source, rate, weight in self.terms:
            entry = diagonal[to] if to == source else flows[self.edges.index((to, source))]
            entry += weight * rates[rate]
        return diagonal, flows

    def identity(self, jets: int, rows: int) -> Array:
        result = np.zeros((jets, rows, self.size**2))
        result[0] = LOG_ZERO
        result[..., :: self.size + 1] = 0
        return result.reshape(jets, rows, self.size, self.size)

    def compose(self, later: Array, earlier: Array) -> Array:
        return self.conserving(log_matmul(later, earlier))

    def conserving(self, solution: Array) -> Array:
        """Restore, in place, the sums of 1 whose rounding errors would double at each squaring."""
        if self.conserved:
            columns = solution[..., : self.conserved]
            columns -= log_sum(columns, -2)[..., None, :]
        return solution
