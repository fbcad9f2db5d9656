"""The coefficients of the operators z^(i-1) (z - 1), each to relative accuracy."""

from functools import partial
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import log_sum
from liesym.kernels.distributions.clustered_species import ClusteredSpecies
from liesym.kernels.linear_system.kendall import lineage_from
from liesym.kernels.quadrature.adaptive import in_halves
from liesym.kernels.wei_norman.coefficients import WeiNorman


class Tails(NamedTuple):
    """The leading factors make up phi, so the i-th counts the arrivals that leave i or more.

    That is one integral of a positive function, whereas their equations couple all of them.
    """

    part: ClusteredSpecies
    orders: tuple[int, ...]
    scales: tuple[float, ...]
    rest: WeiNorman

    def evaluate(self, job: Job) -> Array:
        tails = np.exp(in_halves(partial(self._integrate, self.part), job)[0]) / self.scales
        return np.concatenate([tails, self.rest.evaluate(job)], axis=1)

    def _integrate(self, part: ClusteredSpecies, job: Job) -> Array:
        def density(orders: Array, rates: Array, solution: Array) -> Array:
            line = lineage_from(solution)
            rate = log_sum(rates[..., [inflow.rate for inflow in part.inflows]])
            return (rate + line.survive)[..., None] + line.grow[..., None] * (orders - 1.0)

        probes = part.probes(max(self.orders))[1:]
        nodes = part.nodes(part.system, job, partial(density, probes))
        return nodes.integrate(partial(density, np.array(self.orders)), len(self.orders))
