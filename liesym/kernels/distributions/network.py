"""Several species whose flow is affine: each founder ends in one of them, or is gone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from liesym.kernels.core.arrays import Array, chunks, convolve_last
from liesym.kernels.core.batch import Job
from liesym.kernels.core.draws import draw_multinomial, draw_poisson
from liesym.kernels.core.jets import LOG_ZERO, exp_jet, log_add, log_factorial, log_falling, log_sum
from liesym.kernels.core.work import CALL_WORK, LOG_SUM_WORK, check_work
from liesym.kernels.distributions.parts import Draw, Part
from liesym.kernels.inversion.contour import by_contour, contour_work, heaviest_tree
from liesym.kernels.inversion.elimination import by_elimination, elimination_work
from liesym.kernels.inversion.panjer import log_compound
from liesym.kernels.inversion.saddle import Coefficient, saddle_point
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.kendall import binomial_pmf, poisson_pmf

# However large a count is, Cauchy's integral needs about this many points for it.
WIDEST_CIRCLE = 30


def fates_of(solution: Array, visible: int) -> Array:
    """[jet, row, founder's species, fate]; fate 0 is to be gone or hidden, fate i + 1 species i."""
    columns = solution[..., :-1, :-2].swapaxes(-1, -2)
    has_hidden = columns.shape[-1] > visible + 1
    gone = log_sum(columns[..., visible:])[..., None] if has_hidden else columns[..., -1:]
    return np.concatenate([gone, columns[..., :visible]], axis=-1)


def _multinomial_pmf(fates: Array, founders: Array, shape: tuple[int, ...]) -> Array:
    """Independent Poissons, given their total: factors below 1, with no exponential on the grid."""
    rows, n = len(fates), founders[:, None]
    log_n = np.log(np.maximum(n, 1))
    totals = np.arange(sum(shape) - len(shape) + 1)
    placed = np.minimum(totals, n)
    # The factor for those that are gone, with the means exp(-n p) that the other factors take.
    by_total = log_falling(n, placed) - placed * log_n + (n - placed) * fates[:, :1]
    means = fates[:, 1:] + log_n
    by_total = np.exp(by_total + np.exp(means).sum(axis=1, keepdims=True)) * (totals <= n)
    # This view holds at each state the factor for its total.
    grid = sliding_window_view(by_total, shape[1:], axis=(1,) * len(shape[1:]))
    for axis, size in enumerate(shape):
        along = (rows, *[1] * axis, size, *[1] * (len(shape) - axis - 1))
        factor = poisson_pmf(means[:, axis], size).reshape(along)
        grid = np.multiply(grid, factor, out=grid if axis else None, order="C")
    return grid


def _convolve_along(grid: Array, weights: Array, axis: int) -> Array:
    moved = np.ascontiguousarray(grid.swapaxes(axis + 1, -1))
    return convolve_last(moved, weights).swapaxes(axis + 1, -1)


def add_founders(grid: Array, fates: Array, founders: Array) -> Array:
    """Multiply the generating function grid[query, ...] by psi^founders, from log fates."""
    if not founders.any():
        return grid
    axes = np.flatnonzero((fates[:, 1:] > LOG_ZERO / 2).any(axis=0))
    if len(axes) == 1:
        size = grid.shape[axes[0] + 1]
        weights = binomial_pmf(fates[:, axes[0] + 1], fates[:, 0], founders, size)
        return _convolve_along(grid, weights, axes[0])
    passes = int(founders.max()) * (1 + len(axes))
    check_work(passes * (grid.size + CALL_WORK), np.subtract(grid.shape[1:], 1), len(grid))
    chances, stay = np.exp(fates), np.arange(fates.shape[1]) == 0
    for added in range(founders.max()):
        step = np.where((founders > added)[:, None], chances, stay).T
        step = step.reshape(*step.shape, *[1] * (grid.ndim - 1))
        moved = step[0] * grid
        for axis in axes:
            lead = (slice(None),) * (axis + 1)
            moved[(*lead, slice(1, None))] += step[axis + 1] * grid[(*lead, slice(-1))]
        grid = moved
    return grid


def log_add_founders(grid: Array, fates: Array, founders: int) -> Array:
    """The same on jets [jet, query, ...], for one number of founders."""
    passes = founders * (grid.ndim - 2)
    check_work(passes * (LOG_SUM_WORK * grid.size + CALL_WORK), np.subtract(grid.shape[2:], 1))
    step = np.moveaxis(fates, -1, 0).reshape(-1, *grid.shape[:2], *[1] * (grid.ndim - 2))
    for _ in range(founders):
        moved = step[0] + grid
        for axis in range(grid.ndim - 2):
            lead = (slice(None),) * (axis + 2)
            later = (*lead, slice(1, None))
            moved[later] = log_add(moved[later], step[axis + 1] + grid[(*lead, slice(-1))])
        grid = moved
    return grid


def sum_where_missing(result: Array, asked: Coefficient, fates: Array) -> Array:
    """Fill in the coefficients that are NaN, by sums of logarithms on the whole grid."""
    if len(missing := np.flatnonzero(np.isnan(result).any(axis=0))):
        _, _, founders, state = asked.take(missing)
        terms = (state + 1.0).prod(axis=1) @ (1 + founders.sum(axis=1)) * state.shape[1]
        check_work(LOG_SUM_WORK * len(result) * terms, state.max(axis=0), len(missing))
    for query in missing:
        shape = tuple((asked.state[query] + 1).tolist())
        grid = log_compound(asked.steps, asked.logs[:, [query], 0], shape)
        for source, count in enumerate(asked.founders[query].tolist()):
            grid = log_add_founders(grid, fates[:, [query], source], count)
        result[:, query] = grid.reshape(len(grid), -1)[:, -1]
    return result


def _on_unit_steps(logs: Array, founders: Array, state: Array) -> Coefficient:
    size = state.shape[1]
    return Coefficient(np.eye(size + 1, size, -1, dtype=np.int64), logs, founders, state)


def _from_the_sparser_end(asked: Coefficient) -> Array:
    """With one variable for each species at the end, or each at the start if those are fewer.

    The sum over the ways to get there is symmetric: inflow and outflow change places.
    """
    result, spans = np.empty(asked.logs.shape[:2]), (asked.founders, asked.state)
    start, end = (np.log1p(np.minimum(counts, WIDEST_CIRCLE)).sum(axis=1) for counts in spans)
    if (ahead := start >= end - 1).any():
        result[:, ahead] = _by_the_quicker_sum(asked.take(ahead))
    if not ahead.all():
        _, logs, founders, state = asked.take(~ahead)
        mirrored = _on_unit_steps(logs.swapaxes(-1, -2), state, founders)
        result[:, ~ahead] = _by_the_quicker_sum(mirrored)
        result[0, ~ahead] += log_factorial(founders).sum(axis=1) - log_factorial(state).sum(axis=1)
    return result


def _by_the_quicker_sum(asked: Coefficient) -> Array:
    """Jets by Cauchy's integral or by elimination, which are NaN where both lose their digits."""
    result = np.zeros(asked.logs.shape[:2])
    result[0], series = saddle_point(asked)
    if not (possible := result[0] > LOG_ZERO / 2).any():
        return result
    asked, series = asked.take(possible), series[possible]
    tree = heaviest_tree(asked, series)
    on_contour, on_grid = contour_work(tree), elimination_work(asked, series)
    check_work(np.minimum(on_contour, on_grid).sum(), asked.state.max(axis=0), len(series))
    jets = by_contour(asked, series, tree, on_contour < on_grid)
    if (left := np.isnan(jets).any(axis=0)).any():
        check_work(on_grid[left].sum(), asked.state[left].max(axis=0), len(series))
        jets[:, left] = by_elimination(asked.take(left), series[left])
    result[:, possible] += jets
    return result


def draw_fates(rng: np.random.Generator, fates: Array, founders: Array) -> Array:
    """The counts [path, species] that founders[path] end as, from their log fates[path]."""
    return draw_multinomial(rng, founders, np.exp(fates))[..., 1:].sum(axis=1)


class Network(Part):
    """Inflow, outflow and conversion: multinomials convolved with independent Poissons."""

    def _law(self, job: Job, row: Array) -> tuple[Array, Array]:
        solution, visible = transfer(self.system, job)[:, row], len(self.species)
        return fates_of(solution, visible), solution[..., :visible, -1]

    def pmf(self, job: Job, row: Array, initial: Array, shape: tuple[int, ...]) -> Array:
        fates, arrivals = (jets[0] for jets in self._law(job, row))
        founders = self.founders(job, row, initial)
        most, reach = founders.max(axis=0).tolist(), self.system.reach[: len(shape)].sum(axis=0)
        # One group has a formula; let it be the one that would cost most to convolve.
        first, *others = sorted(
            range(len(most)), key=lambda j: (most[j] > 0 and reach[j] > 1, most[j]), reverse=True
        )
        grid = _multinomial_pmf(fates[:, first], founders[:, first], shape)
        for source in filter(most.__getitem__, others):
            grid = add_founders(grid, fates[:, source], founders[:, source])
        for axis in self.system.reach[: len(shape), -1].nonzero()[0].tolist():
            grid = _convolve_along(grid, poisson_pmf(arrivals[:, axis], shape[axis]), axis)
        return grid

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        fates, arrivals = self._law(job, row)
        founders, size = self.founders(job, row, initial), len(self.species)
        logs = np.zeros((*fates.shape[:2], 1 + fates.shape[2], 1 + size))
        logs[0, :, 0, 0], logs[:, :, 0, 1:], logs[:, :, 1:] = LOG_ZERO, arrivals, fates
        asked, result = _on_unit_steps(logs, founders, state), np.empty(logs.shape[:2])
        for some in chunks(len(row), logs[:, 0].size):
            result[:, some] = _from_the_sparser_end(asked.take(some))
        return sum_where_missing(result, asked, fates) - exp_jet(arrivals).sum(axis=-1)

    def sampler(self, job: Job) -> Draw:
        fates, arrivals = (jets[0] for jets in self._law(job, np.arange(len(job.t))))

        def draw(rng: np.random.Generator, row: Array, counts: Array) -> Array:
            moved = draw_fates(rng, fates[row], self.founders(job, row, counts))
            return moved + draw_poisson(rng, np.exp(arrivals[row]))

        return draw
