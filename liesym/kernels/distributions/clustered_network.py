"""Several species that convert into each other, with arrivals in batches or bursts."""

from functools import reduce
from math import prod

import numpy as np

from liesym.kernels.core.arrays import FITS_MEMORY, Array, box_states, chunks
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import LOG_ZERO, exp_jet, log_add, log_factorial, log_sum
from liesym.kernels.core.work import check_work
from liesym.kernels.distributions.clusters import ClusteredPart, Inflow, log_any_left
from liesym.kernels.distributions.network import (
    add_founders,
    draw_fates,
    fates_of,
    log_add_founders,
    sum_where_missing,
)
from liesym.kernels.distributions.parts import Draw
from liesym.kernels.inversion.cauchy_fft import log_coefficient_by_fft
from liesym.kernels.inversion.panjer import log_compound
from liesym.kernels.inversion.saddle import Coefficient
from liesym.kernels.linear_system.fundamental_matrix import transfer

# The work of integrating the chance of one kind of cluster over the times of arrival.
CLUSTER_WORK = 5000
# The quadrature is checked on at most this many kinds of cluster.
MAX_PROBES = 1500
# For draws it is checked up to this size, past which the integrands hardly change their shapes.
SAMPLED_CLUSTER = 1000


def _burst_density(inflow: Inflow, steps: Array, rates: Array, fates: Array) -> Array:
    """A geometric number, thinned and shared out, is negative multinomial."""
    means = fates[:, :, np.argmax(inflow.batch), 1:] + rates[..., inflow.burst, None]
    kept, sizes = log_sum(means), steps.sum(axis=1)
    members = log_add(np.zeros(kept.shape), kept)
    logs = means @ steps.T - members[..., None] * (sizes + 1)
    logs[0] += log_factorial(sizes) - log_factorial(steps).sum(axis=1)
    logs[..., 0] = kept - members
    return logs


def _batch_density(inflow: Inflow, steps: Array, fates: Array) -> Array:
    shape = np.minimum(steps.max(axis=0), sum(inflow.batch)) + 1
    grid = np.zeros((*fates.shape[:2], prod(shape)))
    grid[0, :, 1:] = LOG_ZERO
    grid = grid.reshape(*fates.shape[:2], *shape)
    for source, count in enumerate(inflow.batch):
        grid = log_add_founders(grid, fates[:, :, source], count)
    logs = grid[(..., *np.minimum(steps, shape - 1).T)]
    logs[0][:, (steps >= shape).any(axis=1)] = LOG_ZERO
    logs[..., 0] = log_any_left(
        log_sum(fates[..., 1:]), fates[..., 0], np.array(inflow.batch, float)
    )
    return logs


class ClusteredNetwork(ClusteredPart):
    """Multinomials for the founders, convolved with a compound Poisson law for the inflow."""

    def density(self, steps: Array, rates: Array, solution: Array) -> Array:
        fates = fates_of(solution, len(self.species))
        terms = (
            _batch_density(inflow, steps, fates)
            if inflow.burst is None
            else _burst_density(inflow, steps, rates, fates)
            for inflow in self.inflows
        )
        weights = (rates[..., inflow.rate, None] for inflow in self.inflows)
        return reduce(log_add, map(np.add, terms, weights))

    def _steps(self, shape: Array) -> Array:
        if not self.has_bursts:
            shape = np.minimum(shape, self.largest + 1)
        check_work(CLUSTER_WORK * prod(shape.tolist()), shape - 1)
        steps = box_states(tuple(shape))
        return steps if self.has_bursts else steps[steps.sum(axis=1) <= self.largest]

    def _probes(self, shape: Array) -> Array:
        """A multinomial peak is as wide as the root of its counts, so squares are close enough."""
        if not self.has_bursts:
            return self._steps(shape)
        most = max(2, int(MAX_PROBES ** (1 / len(shape))))
        roots = (np.linspace(0, top, min(most, int(top) + 2)) for top in np.sqrt(shape - 1))
        axes = [np.unique(np.round(root**2).astype(np.int64)) for root in roots]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))

    def _law(self, job: Job, shape: Array) -> tuple[Array, Array, Array]:
        steps, fates = self._steps(shape), fates_of(transfer(self.system, job), len(shape))
        return steps, self.clusters(job, steps, self._probes(shape)), fates

    def pmf(self, job: Job, row: Array, initial: Array, shape: tuple[int, ...]) -> Array:
        steps, clusters, fates = self._law(job, np.array(shape))
        logs = [log_compound(steps, clusters[:, [i]], shape)[0, 0] for i in range(len(job.t))]
        total = np.exp(clusters[0, :, 0]).reshape(-1, *[1] * len(shape))
        grid = np.exp(logs - total)[row]
        for source, founders in enumerate(self.founders(job, row, initial).T):
            grid = add_founders(grid, fates[0, row, source], founders)
        return grid

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        steps, clusters, fates = self._law(job, np.maximum(state.max(axis=0), 1) + 1)
        founders, result = self.founders(job, row, initial), np.empty((len(fates), len(row)))
        # The grid's order lists the unit steps from the last species to the first.
        single = [0, *np.flatnonzero(steps.sum(axis=1) == 1)[::-1]]
        for some in chunks(len(row), len(steps) * founders.shape[1]):
            own = fates[:, row[some]]
            logs = np.zeros((*own.shape[:2], 1 + own.shape[2], len(steps)))
            logs[0] = LOG_ZERO
            logs[:, :, 0, 1:], logs[:, :, 1:, single] = clusters[:, row[some], 1:], own
            asked = Coefficient(steps, logs, founders[some], state[some])
            result[:, some] = sum_where_missing(log_coefficient_by_fft(asked), asked, own)
        return result - exp_jet(clusters[:, row, 0])

    def sampler(self, job: Job) -> Draw:
        visible = len(self.species)
        nodes = self.sampling_nodes(job, self._probes(np.full(visible, SAMPLED_CLUSTER + 1)))
        fates = fates_of(transfer(self.system, job), visible)[0]
        from_nodes = fates_of(nodes.solution, visible)[0]

        def draw(rng: np.random.Generator, row: Array, counts: Array) -> Array:
            result = draw_fates(rng, fates[row], self.founders(job, row, counts))
            for some in chunks(len(row), len(nodes.row) / len(job.t), FITS_MEMORY / 4):
                for path, node, new in self.arrivals(rng, nodes, row[some]):
                    np.add.at(result[some], path, draw_fates(rng, from_nodes[node], new))
            return result

        return draw
