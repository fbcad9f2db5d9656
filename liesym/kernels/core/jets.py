"""Arithmetic on logarithms that carry their derivatives.

A jet is an array whose first axis holds log x and then d(log x) for each parameter. Products are
sums of jets, so only sums of x need routines of their own.
"""

import numpy as np
from scipy.special import gammaln

from liesym.kernels.core.arrays import FITS_CACHE, Array, chunks, run_starts

# A finite stand-in for log(0), so that a count of zero times it is zero.
LOG_ZERO = -1e200
# Below this, a derivative divided by its value could overflow.
SMALLEST_DIVISOR = 1e-250
# From this count on, a difference of two log-factorials loses more than 1e-9.
STIRLING_COUNT = 10**6
# From this count on, Stirling's series up to its term in 1 / n is exact to rounding.
STIRLING_EXACT = 10**4
# Large stacks of matrices are multiplied this many at a time, so that they stay in the cache.
MATRICES_AT_ONCE = 128


def safe_log(value: Array) -> Array:
    return np.maximum(np.log(value), LOG_ZERO)


def log_jet(linear: Array) -> Array:
    """The jet of x, from x and dx."""
    jet = np.zeros(linear.shape)
    jet[0] = safe_log(linear[0])
    if len(jet) > 1:
        np.divide(linear[1:], linear[0], out=jet[1:], where=linear[0] > SMALLEST_DIVISOR)
    return jet


def exp_jet(jet: Array) -> Array:
    """x and dx, from the jet of x."""
    linear = jet * np.exp(jet[0])
    linear[0] = np.exp(jet[0])
    return linear


def log_sum(terms: Array, axis: int = -1) -> Array:
    """The jet of a sum of jets; `axis` counts from the end."""
    peak = terms[0].max(axis=axis, keepdims=True)
    weights = np.exp(terms[0] - peak)
    total = weights.sum(axis=axis)
    value = (np.log(total) + peak.squeeze(axis))[None]
    if len(terms) == 1:
        return value
    return np.concatenate([value, (terms[1:] * weights).sum(axis=axis) / total])


def log_sum_runs(terms: Array, row: Array) -> Array:
    """The jets of the sums along axis 1 over each run of the sorted labels 0, 1, ... in `row`."""
    starts = run_starts(row)
    peak = np.maximum.reduceat(terms[0], starts)
    weights = np.exp(terms[0] - peak[row])
    total = np.add.reduceat(weights, starts)
    slopes = np.add.reduceat(terms[1:] * weights, starts, axis=1) / total
    return np.concatenate([(np.log(total) + peak)[None], slopes])


def log_add(first: Array, second: Array) -> Array:
    """The jet of a sum of two."""
    value = np.logaddexp(first[:1], second[:1])
    if len(first) == 1:
        return value
    share = 1 / (1 + np.exp(second[0] - first[0]))
    other = 1 / (1 + np.exp(first[0] - second[0]))
    return np.concatenate([value, first[1:] * share + second[1:] * other])


def log_matmul(later: Array, earlier: Array) -> Array:
    """The jet of a product of non-negative matrices."""
    if later.size > 2 * FITS_CACHE and later.shape[1] == earlier.shape[1] > 2 * MATRICES_AT_ONCE:
        parts = chunks(later.shape[1], 1, MATRICES_AT_ONCE)
        return np.concatenate([log_matmul(later[:, x], earlier[:, x]) for x in parts], axis=1)
    # The summed index goes first and the rows last, because NumPy is slow along short axes.
    left = np.ascontiguousarray(later.transpose(0, 3, 2, 1))
    right = np.ascontiguousarray(earlier.transpose(0, 2, 3, 1))
    terms = left[0, :, :, None] + right[0, :, None]
    peak = terms.max(axis=0)
    weights = np.exp(terms - peak)
    total = weights.sum(axis=0)
    result = np.empty((len(left), *total.shape))
    result[0] = np.log(total) + peak
    if len(left) > 1:
        # No array holds a term for every derivative, which would cost several times as much.
        weights /= total
        np.einsum("kijr,pkir->pijr", weights, left[1:], out=result[1:])
        result[1:] += np.einsum("kijr,pkjr->pijr", weights, right[1:])
    return result.transpose(0, 3, 1, 2)


def log_factorial(counts: Array) -> Array:
    top = int(counts.max(initial=0))
    if top < counts.size // 2:
        return gammaln(np.arange(1.0, top + 2))[counts]
    return gammaln(counts + 1.0)


def log_falling(total: Array, taken: Array) -> Array:
    """log(total! / (total - taken)!), for 0 <= taken <= total."""
    left = total - taken
    plain = log_factorial(total) - log_factorial(left)
    if total.max(initial=0) < STIRLING_COUNT:
        return plain
    # Two huge log-factorials cancel, so take the difference of their Stirling series.
    low, high = left + 1.0, total + 1.0
    series = (low - 0.5) * np.log1p(taken / low) + taken * (np.log(high) - 1 - 1 / 12 / low / high)
    return np.where(left > STIRLING_EXACT, series, plain)
