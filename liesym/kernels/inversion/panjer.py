"""The coefficients of exp(phi), by Panjer's recurrence n p_n = sum of k c_k p_(n-k).

Here phi(z) = sum of c_k (z^k - 1), so every term is positive.
"""

import numpy as np
from scipy.linalg.blas import dtrsv

from liesym.kernels.core.arrays import Array, box_states, layers_of, toeplitz_rows
from liesym.kernels.core.jets import LOG_ZERO, log_sum


def compound_pmf(clusters: Array, total: Array, size: int) -> Array:
    """p[row, n] for n below `size`, from clusters[row, k] = c_k (c_0 is unused) and their total."""
    weighted = clusters * np.arange(clusters.shape[1])
    if len(total) * 8 < size or total.max() > 600:
        return np.array([_by_blocks(*pair, size) for pair in zip(weighted, total, strict=True)])
    # The factor keeps products near 1e-300 clear of underflow.
    result = np.empty((size, len(total)))
    result[0], weighted = 1e20 * np.exp(-total), weighted.T.copy()
    for n in range(1, size):
        reach = min(n, len(weighted) - 1)
        result[n] = np.einsum("kr,kr->r", weighted[reach:0:-1], result[n - reach : n]) / n
    return result.T / 1e20


def _by_blocks(weighted: Array, total: float, size: int) -> Array:
    """Triangular solves, rescaled between them because p_0 = exp(-total) may underflow."""
    result, log_scale = np.zeros(size), -total - 100
    matrix = toeplitz_rows(-weighted, min(size, 256))
    # No p_n / p_0 is above exp(total), so a modest total needs no care.
    first = len(matrix) if total <= 400 else 1
    result[0], mean = np.exp(100.0), weighted.sum()
    matrix.flat[:: len(matrix) + 1] = np.maximum(np.arange(len(matrix)), 1)
    result[:first] = dtrsv(matrix[:first, :first].T, result[:first], lower=1)
    if first == size:
        return result * np.exp(log_scale)
    weighted = weighted[: np.flatnonzero(weighted).max(initial=0) + 1]
    while first < size:
        growth = np.log(max(mean / first, 2)) if total > 400 else 1
        length = min(size - first, len(matrix), max(1, int(400 / growth)))
        known = min(first, len(weighted))
        kernel = np.zeros(known + length - 1)
        kernel[: len(weighted) - 1] = weighted[1 : known + length]
        block = matrix[:length, :length].copy()
        block.flat[:: length + 1] = np.arange(first, first + length)
        history = np.convolve(kernel, result[first - known : first], "valid")
        result[first : first + length] = dtrsv(block.T, history, lower=1)
        first += length
        if total > 400 and (excess := np.log(result[first - length : first].max()) - 100) > 0:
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
    states, shifts = box_states(shape), np.ravel_multi_index(steps.T, shape)
    if len(states) * len(steps) * clusters[..., 0].size > 1e9:
        raise too_much_work(shape)
    result = np.zeros((*clusters.shape[:2], len(states) + 1))
    result[0, :, 1:] = LOG_ZERO
    for degree, layer in enumerate(layers_of(states)):
        if reach := np.searchsorted(sizes, degree, "right"):
            fits = (states[layer, None] >= steps[:reach]).all(axis=2)
            sources = np.where(fits, layer[:, None] - shifts[:reach], -1)
            result[..., layer] = log_sum(result[..., sources] + weighted[..., None, :reach])
            result[0][:, layer] -= np.log(degree)
    return result[..., :-1].reshape(*clusters.shape[:2], *shape)


def too_much_work(shape: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"The exact sum up to the counts {[int(size) - 1 for size in shape]} is past the limit "
        "on work. Use fewer species or smaller counts; mean, covariance and sample have no limit."
    )
