"""Power series in several variables, cut off at a box. Products of positive series keep tails."""

from functools import reduce

import numpy as np

from liesym.kernels.core.arrays import Array, toeplitz_rows


def _convolve(first: Array, second: Array) -> Array:
    """first[...] times each of second[jet, ...]."""
    result, shape = np.zeros(second.shape), first.shape
    if len(shape) == 1:
        return np.array([np.convolve(first, line)[: len(first)] for line in second])
    few = np.count_nonzero(first) <= 12 or shape[-1] > 2000
    for index in np.argwhere(first if few else first.any(axis=-1)).tolist():
        target = result[(slice(None), *(slice(k, None) for k in index))]
        source = second[(slice(None), *(slice(n - k) for n, k in zip(shape, index, strict=False)))]
        factor = first[tuple(index)]
        target += factor * source if few else source @ toeplitz_rows(factor, shape[-1])
    return result


def series_product(first: Array, second: Array) -> Array:
    """Of two series that carry their derivatives on axis 0."""
    if np.count_nonzero(first[0]) > np.count_nonzero(second[0]):
        first, second = second, first
    result = _convolve(first[0], second)
    for index in range(1, len(first)):
        result[index] += _convolve(first[index], second[:1])[0]
    return result


def series_powers(series: Array, powers: list[int], unit: Array) -> Array:
    """The product of series[j] ** powers[j], by squaring."""
    factors = []
    for base, power in zip(series, powers, strict=True):
        while power:
            factors += [base] * (power & 1)
            if power := power >> 1:
                base = series_product(base, base)
    return reduce(series_product, factors) if factors else unit
