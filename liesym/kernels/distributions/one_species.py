"""One species whose distribution is a single sum of positive terms."""

import numpy as np
from scipy.special import gammaln

from liesym.kernels.core.arrays import FITS_CACHE, FITS_MEMORY, Array, chunks, convolve_last
from liesym.kernels.core.batch import Job
from liesym.kernels.core.draws import draw_binomial, draw_poisson
from liesym.kernels.core.jets import log_factorial
from liesym.kernels.distributions.parts import Draw, Part
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.kendall import (
    Lineage,
    binomial_pmf,
    draw_descendants,
    lineage_over,
    log_binomial_poisson,
    log_descendants,
    poisson_pmf,
)

# Up to this many surviving lines, a whole table of their sizes is quicker than a window of it for
# each count. A table that more than a few queries share may be larger.
OWN_LINES = 300
SHARED_LINES = 3000
FEW_QUERIES = 8


class AffineSpecies(Part):
    """Arrivals and departures: binomial survivors plus Poisson newcomers."""

    def _law(self, job: Job, row: Array) -> tuple[Array, Array, Array]:
        solution = transfer(self.system, job)[:, row]
        return solution[..., 0, 0], solution[..., 1, 0], solution[..., 0, 2]

    def pmf(self, job: Job, row: Array, initial: Array, shape: tuple[int, ...]) -> Array:
        survive, die, arrivals = self._law(job, row)
        survivors = binomial_pmf(survive[0], die[0], initial[:, 0], shape[0])
        return convolve_last(poisson_pmf(arrivals[0], shape[0]), survivors)

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        return log_binomial_poisson(*self._law(job, row), initial[:, 0], state[:, 0])

    def sampler(self, job: Job) -> Draw:
        survive, _, arrivals = np.exp(self._law(job, np.arange(len(job.t))))[:, 0]

        def draw(rng: np.random.Generator, row: Array, counts: Array) -> Array:
            survivors = draw_binomial(rng, counts[:, 0], survive[row])
            return (survivors + draw_poisson(rng, arrivals[row]))[:, None]

        return draw


def descendants_pmf(lineage: Lineage, founders: Array, size: int, shape: Array | None) -> Array:
    """The chances of j surviving lines, times the chances that j lines have k members."""
    lines = min(size, founders.max() + 1)
    extra = np.zeros(len(founders)) if shape is None else shape[0]
    shared = len(founders) > FEW_QUERIES and not np.ptp(np.vstack([*lineage, extra]), axis=1).any()
    if lines > (SHARED_LINES if shared else OWN_LINES) or lines * size > 4 * FITS_MEMORY:
        # With many founders only a window of j matters for each k.
        query, count = np.divmod(np.arange(len(founders) * size), size)
        shape = None if shape is None else shape[:, query]
        logs = log_descendants(lineage.take(query), founders[query], count, shape)
        return np.exp(logs[0]).reshape(-1, size)
    survivors = binomial_pmf(lineage.survive[0], lineage.die[0], founders, size)
    if shared:
        return survivors @ _members(lineage.take(slice(1)), extra[:1], lines, size)[0]
    result = np.empty((len(founders), 1, size))
    for rows in chunks(len(founders), lines * size, FITS_CACHE):
        result[rows] = survivors[rows, None] @ _members(
            lineage.take(rows), extra[rows], lines, size
        )
    return result[:, 0]


def _members(lineage: Lineage, extra: Array, lines: int, size: int) -> Array:
    """[row, j, k]: the negative binomial chance that j + extra lines gain k - j members."""
    counts = np.arange(size)
    born, order = counts - counts[:lines, None], counts + extra[:, None]
    gammas = gammaln(np.where(order > 0, order, 1))
    logs = np.maximum(born, 0) * lineage.grow[0, :, None, None] - log_factorial(abs(born))
    logs += (order * lineage.stop[0, :, None] - gammas)[:, :lines, None] + gammas[:, None]
    result = np.exp(np.minimum(logs, 1)) * (born >= 0)
    result[extra == 0, 0, 1:] = 0
    return result


class MoebiusSpecies(Part):
    """Births and deaths: a binomial number of lines survive, each of geometric size."""

    def pmf(self, job: Job, row: Array, initial: Array, shape: tuple[int, ...]) -> Array:
        lineage = lineage_over(self.system, job).take(row)
        return descendants_pmf(lineage, initial[:, 0], shape[0], None)

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        lineage = lineage_over(self.system, job).take(row)
        return log_descendants(lineage, initial[:, 0], state[:, 0])

    def sampler(self, job: Job) -> Draw:
        lineage = lineage_over(self.system, job)

        def draw(rng: np.random.Generator, row: Array, counts: Array) -> Array:
            return draw_descendants(rng, lineage.take(row), counts[:, 0])[:, None]

        return draw
