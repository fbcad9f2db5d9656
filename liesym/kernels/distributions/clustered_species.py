"""One species with births and immigration, batches or bursts."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from liesym.kernels.core.arrays import FITS_CACHE, FITS_MEMORY, Array, chunks, convolve_last
from liesym.kernels.core.batch import Job
from liesym.kernels.core.draws import MAX_COUNT
from liesym.kernels.core.jets import LOG_ZERO, exp_jet, log_add, log_sum
from liesym.kernels.distributions.clusters import ClusteredPart, Inflow, log_any_left
from liesym.kernels.distributions.one_species import descendants_pmf
from liesym.kernels.distributions.parts import Draw
from liesym.kernels.immigration.closed_arrivals import ConstantRatio, PowerRatio
from liesym.kernels.inversion.cauchy_fft import log_coefficient_by_fft
from liesym.kernels.inversion.panjer import compound_pmf, log_compound
from liesym.kernels.inversion.saddle import Coefficient
from liesym.kernels.linear_system.kendall import (
    Lineage,
    draw_descendants,
    lineage_from,
    lineage_over,
    log_descendants,
)

# One integral is needed for every count up to the one that is asked for.
MAX_CLUSTERED_COUNT = 2_000_000
SMALL_COUNT = 32
# The chance that a line survives has the rounding error of the logarithm of its mean.
MOST_GROWTH = 1e8


def one_line(lineage: Lineage, counts: Array) -> Array:
    """The jets of one founder's chances of these counts; `counts` starts with 0."""
    logs = (counts - 1.0) * lineage.grow[..., None]
    logs += (lineage.survive + lineage.stop)[..., None]
    logs[..., 0] = lineage.die
    return logs


def line_of(inflow: Inflow, rates: Array, solution: Array) -> Lineage:
    """The lineage of one arrival. A geometric number of geometric lines is one such line."""
    if inflow.burst is None:
        return lineage_from(solution)
    mean = rates[..., inflow.burst] + solution[..., 0, 0]
    births = log_add(solution[..., 0, 1], mean)
    members = log_add(np.zeros(births.shape), births)
    die = log_add(np.zeros(births.shape), solution[..., 0, 1]) - members
    return Lineage(mean - members, die, -log_add(np.zeros(births.shape), -births), -members)


@dataclass(kw_only=True)
class ClusteredSpecies(ClusteredPart):
    """The founders' descendants, plus a compound Poisson number that stems from the inflow.

    `shape` and `closed` are shortcuts for rates that let the inflow integral be done exactly.
    """

    shape: ConstantRatio | None = None
    closed: PowerRatio | None = None

    @cached_property
    def is_bounded(self) -> bool:
        """Whether there are neither bursts nor births, so that no arrival outgrows its batch."""
        return not self.has_bursts and (0, 1) not in self.system.edges

    def density(self, steps: Array, rates: Array, solution: Array) -> Array:
        if (0, 2) in self.system.edges and solution[0, ..., 0, 0].max() > MOST_GROWTH:
            raise ValueError(
                f"The population grows by more than exp({MOST_GROWTH:.0e}), so rounding hides the "
                "chance that an immigrant's line dies out. Ask for a shorter interval."
            )
        terms = []
        for inflow in self.inflows:
            line, (batch,) = line_of(inflow, rates, solution), inflow.batch
            if batch == 1:
                logs = one_line(line, steps)
                logs[..., 0] = line.survive
            else:
                node, count = np.divmod(np.arange(rates.shape[1] * len(steps)), len(steps))
                logs = log_descendants(line.take(node), np.full(len(node), batch), steps[count])
                logs = logs.reshape(len(logs), -1, len(steps))
                stay, leave = line.survive[..., None], line.die[..., None]
                logs[..., 0] = log_any_left(stay, leave, np.array([float(batch)]))
            logs += rates[..., inflow.rate, None]
            terms.append(logs)
        return reduce(log_add, terms)

    def probes(self, top: int) -> Array:
        """Counts so close that every c_k between them peaks in a stretch that they resolve."""
        # Among the sizes up to a batch, binomial peaks are evenly spaced in the arcsine. Beyond
        # it, negative binomial ones are evenly spaced in the logarithm.
        batch, root = self.largest, np.sqrt(self.largest)
        counts = batch * np.sin(np.linspace(0, np.pi / 2, int(4 * root))) ** 2
        if not self.is_bounded:
            counts = np.r_[counts, batch * np.exp(np.arange(0, np.log(top + 1), 1 / (1 + root)))]
        last = self._most(top)
        return np.union1d([0, 1, last], np.round(counts[counts < last])).astype(np.int64)

    def _most(self, top: int) -> int:
        """The most individuals, up to `top`, that one arrival can leave."""
        return min(top, self.largest) if self.is_bounded else top

    def _clusters(self, job: Job, top: int) -> Array:
        return self.clusters(job, np.arange(self._most(top) + 1), self.probes(top))

    def pmf(self, job: Job, row: Array, initial: Array, shape: tuple[int, ...]) -> Array:
        (size,), founders = shape, initial[:, 0]
        if self.shape and (order := self.shape.evaluate(job)) is not None:
            return descendants_pmf(self._lineage(job, row), founders, size, order[:, row])
        clusters = self.closed.evaluate(job, size) if self.closed else None
        if clusters is None:
            clusters = np.exp(self._clusters(job, size - 1)[0])
        newcomers = compound_pmf(clusters, clusters[:, 0], size)[row]
        if not np.count_nonzero(founders):
            return newcomers
        descendants = descendants_pmf(self._lineage(job, row), founders, size, None)
        return convolve_last(newcomers, descendants)

    def _lineage(self, job: Job, row: Array) -> Lineage:
        return lineage_over(self.system, job).take(row)

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        lineage = self._lineage(job, row)
        if self.shape and (order := self.shape.evaluate(job)) is not None:
            return log_descendants(lineage, initial[:, 0], state[:, 0], order[:, row])
        if state.max() > MAX_CLUSTERED_COUNT:
            raise ValueError(
                f"With batches or immigration, logpmf takes counts up to {MAX_CLUSTERED_COUNT:,}."
            )
        clusters, result = self._clusters(job, int(state.max())), np.empty(lineage.die.shape)
        # Queries of about the same size share their arrays, and so do all small ones.
        octave = np.log2(state[:, 0] + SMALL_COUNT).astype(int)
        for queries in (np.flatnonzero(octave == level) for level in np.unique(octave)):
            top = max(int(state[queries].max()), 1)
            steps = np.arange(self._most(top) + 1)
            for some in (queries[chunk] for chunk in chunks(len(queries), len(steps), FITS_CACHE)):
                own = clusters[:, row[some], 1 : len(steps)]
                result[:, some] = _log_sum_of(
                    own, lineage.take(some), steps, initial[some], state[some]
                )
        return result - exp_jet(clusters[:, row, 0])

    def sampler(self, job: Job) -> Draw:
        lineage = lineage_over(self.system, job)
        if self.shape and (order := self.shape.evaluate(job)) is not None:
            return lambda rng, row, counts: draw_descendants(
                rng, lineage.take(row), counts[:, 0], order[0, row]
            )[:, None]
        nodes = self.sampling_nodes(job, self.probes(MAX_COUNT))
        from_nodes = lineage_from(nodes.solution)

        def draw(rng: np.random.Generator, row: Array, counts: Array) -> Array:
            result = draw_descendants(rng, lineage.take(row), counts[:, 0])
            for some in chunks(len(row), len(nodes.row) / len(job.t), FITS_MEMORY):
                for path, node, new in self.arrivals(rng, nodes, row[some]):
                    np.add.at(
                        result[some], path, draw_descendants(rng, from_nodes.take(node), new[:, 0])
                    )
            return result[:, None]

        return draw


def _log_sum_of(
    clusters: Array, lineage: Lineage, steps: Array, founders: Array, state: Array
) -> Array:
    """The jets of the coefficient of z^state in exp(sum of c_k z^k) psi(z)^founders."""
    logs = np.zeros((*clusters.shape[:2], 2, len(steps)))
    logs[0, :, 0] = LOG_ZERO
    logs[:, :, 0, 1 : 1 + clusters.shape[2]], logs[:, :, 1] = clusters, one_line(lineage, steps)
    result = log_coefficient_by_fft(Coefficient(steps[:, None], logs, founders, state))
    # Batches leave gaps between likely counts, where only a positive sum keeps its digits.
    for query in np.flatnonzero(np.isnan(result).any(axis=0)):
        counts = np.arange(state[query, 0] + 1)
        newcomers = log_compound(steps[:, None], logs[:, [query], 0], (len(counts),))[:, 0]
        same = np.full(len(counts), query)
        descendants = log_descendants(lineage.take(same), founders[same, 0], counts[::-1])
        result[:, query] = log_sum(newcomers + descendants)
    return result
