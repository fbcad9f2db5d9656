"""One coefficient of multinomials times Poissons, by variable elimination on a grid.

The founders are placed one at a time. A species leaves the grid as soon as no later founder can
reach it: the inflow must then make up the rest of its count. All terms are positive, and the
tilted series keep them in range. Where counts are small this beats Cauchy's integral.
"""

from math import prod

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.special import gammaln, xlogy

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.work import CALL_WORK
from liesym.kernels.inversion.saddle import Coefficient

# A tilted probability below this has lost terms to underflow.
SMALLEST_TILTED = 1e-250


def _schedule(asked: Coefficient, series: Array) -> tuple[Array, Array, Array]:
    """The order of the founders' species, the widest reach first, and the grid at each turn.

    The grid is given by `feeds` and `extents`, both [query, turn, species]. An extent is 0 once
    the species has left the grid.
    """
    feeds = (series[:, 1:, 1:] > 0) & (asked.founders[..., None] > 0)
    order = np.argsort(-feeds.any(axis=0).sum(axis=1), kind="stable")
    feeds = feeds[:, order]
    placed = np.cumsum(feeds * asked.founders[:, order, None], axis=1)
    is_open = np.logical_or.accumulate(feeds[:, ::-1], axis=1)[:, ::-1]
    return order, feeds, is_open * (np.minimum(placed, asked.state[:, None]) + 1)


def elimination_work(asked: Coefficient, series: Array) -> Array:
    order, feeds, extents = _schedule(asked, series)
    size = np.maximum(extents + feeds, 1.0).prod(axis=2) * len(asked.logs)
    passes = (asked.founders[:, order] + len(asked.logs)) * (feeds.sum(axis=2) + 1)
    return (passes * (size + CALL_WORK)).sum(axis=1)


def by_elimination(asked: Coefficient, series: Array) -> Array:
    """The jets of the tilted probabilities, for the steps 0, e_1, e_2, ...; NaN on underflow."""
    order, feeds, extents = _schedule(asked, series)
    result = np.empty(asked.logs.shape[:2])
    for query, state in enumerate(asked.state):
        # The first axis holds the value and then its derivatives.
        grid = np.eye(len(result), 1).reshape(-1, *[1] * len(state))
        log_slopes, waiting = asked.logs[1:, query], np.ones(len(state), bool)
        for source, fed, extent in zip(order, feeds[query], extents[query], strict=True):
            grid = _with_inflow(grid, waiting & (extent == 0), state, series[query], log_slopes)
            waiting = extent > 0
            if count := asked.founders[query, source]:
                chances, slopes = series[query, 1 + source], log_slopes[:, 1 + source]
                grid = _with_founders(grid, np.maximum(extent, 1), fed, count, chances, slopes)
        result[:, query] = _with_inflow(grid, waiting, state, series[query], log_slopes).ravel()
    value = np.where(result[0] > SMALLEST_TILTED, result[0], np.nan)
    return np.vstack([np.log(value), result[1:] / value])


def _with_founders(
    grid: Array, extent: Array, fed: Array, count: int, chances: Array, log_slopes: Array
) -> Array:
    """Multiply by psi^count. The derivative of that is count psi' psi^(count - 1)."""
    # One more plane on each axis that is fed stays empty, so that a shift can run over flat memory.
    padded, axes = np.zeros((len(grid), *(extent + fed))), 1 + np.flatnonzero(fed)
    padded[tuple(map(slice, grid.shape))] = grid
    for _ in range(count - 1):
        padded = _times_psi(padded, chances, axes)
    result = _times_psi(padded, chances, axes)
    for jet, slopes in enumerate(log_slopes, start=1):
        result[jet] += _times_psi(padded[:1], count * chances * slopes, axes)[0]
    return result[(slice(None), *map(slice, extent))]


def _times_psi(grid: Array, chances: Array, axes: Array) -> Array:
    result = chances[0] * grid
    for axis in axes:
        shift = prod(grid.shape[axis + 1 :])
        daxpy(grid.ravel()[:-shift], result.ravel()[shift:], a=chances[axis])
    for axis in axes:
        result.swapaxes(0, axis)[-1] = 0
    return result


def _with_inflow(grid: Array, leaving: Array, state: Array, series: Array, slopes: Array) -> Array:
    """Sum out these species, weighted by the Poisson chance that newcomers complete the state."""
    for axis in 1 + np.flatnonzero(leaving):
        newcomers, mean = state[axis - 1] - np.arange(grid.shape[axis]), series[0, axis]
        weights = np.exp(xlogy(newcomers, mean) - mean - gammaln(newcomers + 1))
        lines = np.moveaxis(grid, axis, -1)
        summed = lines @ weights
        summed[1:] += np.multiply.outer(slopes[:, 0, axis], lines[0] @ (weights * newcomers))
        grid = np.expand_dims(summed, axis)
    return grid
