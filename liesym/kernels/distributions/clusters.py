"""Inflow that is not Poisson at time t, because arrivals come in groups or have offspring."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from liesym.kernels.core.arrays import LARGEST_EXPONENT, Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.draws import draw_gamma, draw_poisson
from liesym.kernels.core.jets import LOG_ZERO, log_jet
from liesym.kernels.distributions.parts import Part
from liesym.kernels.immigration.arrivals import Density, Nodes, arrival_nodes, draw_arrivals
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.adaptive import in_halves

# The logarithm of a share of the arrivals that is too small for any sample to show.
NEVER_DRAWN = -30


class Inflow(NamedTuple):
    """Arrivals of `batch` individuals by species; with `burst`, a geometric number of batches."""

    rate: int
    batch: tuple[int, ...]
    # The place among the rates of a burst's mean size.
    burst: int | None = None


@dataclass(kw_only=True)
class ClusteredPart(Part):
    """phi(z) = sum of c_k (z^k - 1), where c_k counts the arrivals that leave k individuals."""

    batch: ClassVar[int] = 256

    inflows: tuple[Inflow, ...]
    nodes: Callable[[LinearSystem, Job, Density], Nodes] = arrival_nodes

    @cached_property
    def largest(self) -> int:
        """The size of the largest batch."""
        return max(sum(inflow.batch) for inflow in self.inflows)

    @cached_property
    def has_bursts(self) -> bool:
        return any(inflow.burst is not None for inflow in self.inflows)

    def density(self, steps: Array, rates: Array, solution: Array) -> Array:
        """The integrands of the c_k. The first step is 0, and stands for the sum of all others."""
        raise NotImplementedError

    def clusters(self, job: Job, steps: Array, probes: Array) -> Array:
        """The jets [jet, row, k] of the c_k, by a rule that is checked on the steps `probes`."""

        def integrate(job: Job) -> Array:
            nodes = self.nodes(self.system, job, partial(self.density, probes))
            return nodes.integrate(partial(self.density, steps), len(steps))

        return in_halves(integrate, job)

    def sampling_nodes(self, job: Job, probes: Array) -> Nodes:
        """A rule for draws, which need no relative accuracy in what never happens."""
        floor = NEVER_DRAWN - np.log1p(probes.reshape(len(probes), -1).sum(axis=1))

        def density(rates: Array, solution: Array) -> Array:
            logs = self.density(probes, rates, solution)
            return np.logaddexp(logs, logs[..., :1] + floor)

        return self.nodes(self.system, job, density)

    def arrivals(
        self, rng: np.random.Generator, nodes: Nodes, row: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """For each inflow, the paths and nodes that have arrivals, and their counts by species."""
        for inflow in self.inflows:
            path, node, number = draw_arrivals(rng, nodes, inflow.rate, row)
            if inflow.burst is not None:
                mean = np.exp(nodes.rates[0, node, inflow.burst])
                number = draw_poisson(rng, draw_gamma(rng, number) * mean)
            yield path, node, number[:, None] * inflow.batch


def log_any_left(stay: Array, leave: Array, batch: Array) -> Array:
    """The jet of 1 - prod(leave^batch), from those of the complements stay and leave."""
    small = -np.exp(stay[:1])
    exact = np.concatenate([np.log1p(small), stay[1:] * small / (1 + small)])
    # Where few stay, the logarithm of `leave` has more digits when it comes from `stay`.
    none = np.where(stay[0] < -1, exact, leave) @ batch
    linear = np.concatenate([-np.expm1(none[:1]), -np.exp(none[0]) * none[1:]])
    # Far below 1e-300 the total changes no probability, but its logarithm must stay smooth.
    rare = (stay[0] + np.where(batch > 0, np.log(batch), LOG_ZERO)).max(axis=-1)
    result = log_jet(linear)
    result[0] = np.where(rare < -LARGEST_EXPONENT, rare, result[0])
    return result
