"""Small array helpers."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided

Array = np.ndarray

# How many numbers an intermediate array may hold, to stay in the processor's cache, to be of an
# everyday size, or to take no more than a modest part of the memory.
FITS_CACHE = 2**16
USUAL_CHUNK = 2**18
FITS_MEMORY = 2**22
# The exponential of this leaves room for a large factor before it overflows.
LARGEST_EXPONENT = 600
# Added to a divisor that may be zero.
TINY = 1e-300
# A convolution is done shift by shift if it has fewer products than this, and as a product with a
# Toeplitz matrix if that has at most this many rows and serves more than a few lines.
SHORT_CONVOLUTION = 4096
FEW_LINES = 8


def ragged_ranges(lengths: Array) -> tuple[Array, Array]:
    """All pairs (i, k) with 0 <= k < lengths[i], as two flat arrays."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]


def chunks(count: int, cost_each: float, budget: float = USUAL_CHUNK) -> Iterator[slice]:
    """Slices of range(count) that each hold about `budget` numbers."""
    step = max(1, int(budget // max(cost_each, 1)))
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def run_starts(row: Array) -> Array:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.concatenate([[True], row[1:] != row[:-1]]))


def box_states(shape: tuple[int, ...]) -> Array:
    """Every index of an array of this shape, one a row, in the order of `ravel`."""
    return np.indices(shape).reshape(len(shape), -1).T


def layers_of(states: Array) -> list[Array]:
    """The rows of `states` whose counts add up to 0, then to 1, and so on."""
    totals = states.sum(axis=1)
    return np.split(np.argsort(totals, kind="stable"), np.cumsum(np.bincount(totals))[:-1])


def toeplitz_rows(first: Array, size: int) -> Array:
    """The upper triangular matrix whose row i is `first` moved i places to the right."""
    padded = np.zeros(2 * size)
    padded[size : size + len(first)] = first[:size]
    # Each row starts one item earlier. The checks of sliding_window_view cost more than the copy.
    return as_strided(padded[size:], (size, size), (-padded.itemsize, padded.itemsize)).copy()


def convolve_last(grid: Array, weights: Array) -> Array:
    """Convolve grid[i, ..., :] with weights[i, :] by direct sums, which keep tails exact."""
    size = grid.shape[-1]
    if grid.size == size:
        last = weights.shape[1] - (weights[0, ::-1] != 0).argmax()
        return np.convolve(grid.ravel(), weights[0, :last])[:size].reshape(grid.shape)
    result = np.zeros(grid.shape)
    used = np.flatnonzero(weights[:, :size].any(axis=0))
    if not len(used):
        return result
    low, high = used[0], used[-1] + 1
    lines = grid.reshape(len(grid), -1, size)
    summed = result.reshape(lines.shape)
    if lines.shape[0] * lines.shape[1] > high - low and size * (high - low) < SHORT_CONVOLUTION:
        for shift in used:
            summed[..., shift:] += weights[:, shift, None, None] * lines[..., : size - shift]
        return result
    if lines.shape[1] > FEW_LINES and size <= SHORT_CONVOLUTION:
        for row, kernel in enumerate(weights):
            summed[row] = lines[row] @ toeplitz_rows(kernel, size)
        return result
    for line, kernel, target in zip(lines, weights[:, low:high], summed, strict=True):
        for values, out in zip(line[:, : size - low], target, strict=True):
            out[low:] = np.convolve(values, kernel)[: size - low]
    return result
