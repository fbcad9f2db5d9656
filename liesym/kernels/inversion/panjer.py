"""Compound Poisson laws, by Panjer's recurrence n p_n = sum of k c_k p_(n-k).

The p_n are the coefficients of exp(phi), where phi(z) = sum of c_k (z^k - 1). Every term is
positive, so the tails keep their digits. The recurrence runs in three orders, each of which is ten
or more times the quickest in its own case: across many laws at once, as triangular solves for one
long law, and on logarithms for several species or for probabilities that underflow.
"""

from math import prod

import numpy as np
from scipy.linalg.blas import dtrsv

from liesym.kernels.core.arrays import Array, box_states, layers_of, toeplitz_rows
from liesym.kernels.core.jets import LOG_ZERO, log_sum
from liesym.kernels.core.work import LOG_SUM_WORK, check_work

# Probabilities are held times exp(HEADROOM), which keeps products near 1e-300 clear of underflow.
HEADROOM = 100.0
# They may then grow by exp(SAFE_GROWTH) without overflow. No p_n / p_0 is above exp(total).
SAFE_GROWTH = 400
# The rows of a triangular solve. Its matrix then fits in the cache.
PANJER_BLOCK = 256
# A step across all laws costs about as much as this share of one law's triangular solves.
STEP_SHARE = 1 / 8


def compound_pmf(clusters: Array, total: Array, size: int) -> Array:
    """p[row, n] for n below `size`, from clusters[row, k] = c_k (c_0 is unused) and their total."""
    weighted = clusters * np.arange(clusters.shape[1])
    if len(total) < STEP_SHARE * size or total.max() > SAFE_GROWTH + 2 * HEADROOM:
        return np.array([_by_blocks(*pair, size) for pair in zip(weighted, total, strict=True)])
    result = np.empty((size, len(total)))
    result[0], weighted = np.exp(HEADROOM - total), weighted.T.copy()
    for n in range(1, size):
        reach = min(n, len(weighted) - 1)
        result[n] = np.einsum("kr,kr->r", weighted[reach:0:-1], result[n - reach : n]) / n
    return result.T * np.exp(-HEADROOM)


def _by_blocks(weighted: Array, total: float, size: int) -> Array:
    """Triangular solves, rescaled between them because p_0 = exp(-total) may underflow."""
    result, log_scale, rescales = np.zeros(size), -total - HEADROOM, total > SAFE_GROWTH
    matrix = toeplitz_rows(-weighted, min(size, PANJER_BLOCK))
    first = 1 if rescales else len(matrix)
    result[0], mean = np.exp(HEADROOM), weighted.sum()
    matrix.flat[:: len(matrix) + 1] = np.maximum(np.arange(len(matrix)), 1)
    result[:first] = dtrsv(matrix[:first, :first].T, result[:first], lower=1)
    if first == size:
        return result * np.exp(log_scale)
    weighted = weighted[: np.flatnonzero(weighted).max(initial=0) + 1]
    while first < size:
        # No p_n is more than mean / n times the largest before it.
        growth = np.log(max(mean / first, 2)) if rescales else 1
        length = min(size - first, len(matrix), max(1, int(SAFE_GROWTH / growth)))
        known = min(first, len(weighted))
        kernel = np.zeros(known + length - 1)
        kernel[: len(weighted) - 1] = weighted[1 : known + length]
        block = matrix[:length, :length].copy()
        block.flat[:: length + 1] = np.arange(first, first + length)
        history = np.convolve(kernel, result[first - known : first], "valid")
        result[first : first + length] = dtrsv(block.T, history, lower=1)
        first += length
        if rescales and (excess := np.log(result[first - length : first].max()) - HEADROOM) > 0:
            result[:first] *= np.exp(-excess)
            log_scale += excess
    return result * np.exp(log_scale / 2) * np.exp(log_scale / 2)


def log_compound(steps: Array, clusters: Array, shape: tuple[int, ...]) -> Array:
    """The jets of the coefficients of exp(sum of c_k z^k) on a grid, in any number of species.

    `clusters` is [jet, query, k], for the exponents steps[k].
    """
    sizes = steps.sum(axis=1)
    used = (sizes > 0) & (steps < shape).all(axis=1) & (clusters[0] > LOG_ZERO / 2).any(axis=0)
    used = np.flatnonzero(used)[np.argsort(sizes[used], kind="stable")]
    steps, sizes, weighted = steps[used], sizes[used], clusters[..., used]
    weighted[0] += np.log(sizes)
    # On average, a step fits into at most half of the states.
    terms = prod(shape) * (len(steps) / 2 + len(shape)) * clusters[..., 0].size
    check_work(LOG_SUM_WORK * terms, np.subtract(shape, 1))
    states, shifts = box_states(shape), np.ravel_multi_index(steps.T, shape)
    result = np.zeros((*clusters.shape[:2], len(states) + 1))
    result[0, :, 1:] = LOG_ZERO
    for degree, layer in enumerate(layers_of(states)):
        if reach := np.searchsorted(sizes, degree, "right"):
            fits = (states[layer, None] >= steps[:reach]).all(axis=2)
            sources = np.where(fits, layer[:, None] - shifts[:reach], -1)
            result[..., layer] = log_sum(result[..., sources] + weighted[..., None, :reach])
            result[0][:, layer] -= np.log(degree)
    return result[..., :-1].reshape(*clusters.shape[:2], *shape)
