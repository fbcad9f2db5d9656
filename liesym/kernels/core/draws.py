"""Random counts that are right at any size.

NumPy's rejection samplers compare differences of huge logarithms, so they drift from their laws
as the variance grows: at a Poisson mean of 8e15 the variance of their draws is a quarter too high.
"""

import numpy as np

from liesym.kernels.core.arrays import Array

# Floating point holds every whole number up to here.
MAX_COUNT = 2**53
# From this variance on, a normal law with Cornish and Fisher's correction for skew is the closer
# one. Its distribution function is then right to 1e-9.
NORMAL_VARIANCE = 1e8


def _skewed_normal(rng: np.random.Generator, variance: Array, skew: Array | float) -> Array:
    """Deviations from the mean. `skew` is the third cumulant over the variance."""
    normal = rng.standard_normal(variance.shape)
    return np.sqrt(variance) * normal + skew * (normal**2 - 1) / 6


def _rounded(mean: Array, deviation: Array) -> Array:
    return mean.astype(np.int64) + np.round(mean % 1 + deviation).astype(np.int64)


def draw_poisson(rng: np.random.Generator, mean: Array) -> Array:
    if not mean.max(initial=0) <= MAX_COUNT:
        raise ValueError("A sampled count passes 2**53; ask for a shorter interval.")
    counts, large = rng.poisson(mean), mean > NORMAL_VARIANCE
    counts[large] = _rounded(mean[large], _skewed_normal(rng, mean[large], 1))
    return counts


def draw_gamma(rng: np.random.Generator, shape: Array) -> Array:
    values, large = rng.standard_gamma(shape), shape > NORMAL_VARIANCE
    values[large] = shape[large] + _skewed_normal(rng, shape[large], 2)
    return values


def draw_binomial(rng: np.random.Generator, trials: Array, chance: Array) -> Array:
    # A chance that comes from a logarithm may be a rounding error above 1.
    trials, chance = np.broadcast_arrays(trials, np.minimum(chance, 1))
    counts, variance = rng.binomial(trials, chance), trials * chance * (1 - chance)
    large = variance > NORMAL_VARIANCE
    deviation = _skewed_normal(rng, variance[large], 1 - 2 * chance[large])
    counts[large] = _rounded(trials[large] * chance[large], deviation)
    return counts


def draw_multinomial(rng: np.random.Generator, trials: Array, chances: Array) -> Array:
    """The outcomes are on the last axis of `chances`, and of the result."""
    if trials.max(initial=0) <= NORMAL_VARIANCE:
        return rng.multinomial(trials, chances / chances.sum(axis=-1, keepdims=True))
    counts, remaining = np.zeros(chances.shape, np.int64), np.cumsum(chances, axis=-1)
    for outcome in reversed(range(chances.shape[-1])):
        share = np.nan_to_num(chances[..., outcome] / remaining[..., outcome])
        counts[..., outcome] = draw_binomial(rng, trials - counts.sum(axis=-1), share)
    return counts
