"""One coefficient of a generating function, by Cauchy's integral through the saddle point.

The series may have any exponents, as batches and bursts need, so the whole torus is summed by FFT.
"""

from math import prod

import numpy as np
from scipy import fft

from liesym.kernels.core.arrays import FITS_CACHE, Array, chunks
from liesym.kernels.core.jets import LOG_ZERO
from liesym.kernels.core.work import check_work
from liesym.kernels.inversion.saddle import (
    OFF_ZERO,
    Coefficient,
    alias_free_sizes,
    complex_log,
    saddle_point,
)

# Aliased terms are kept below exp(-FFT_DIGITS), which is about ALIASING_ERROR.
FFT_DIGITS = 40
ALIASING_ERROR = 1e-18
# The rounding error of one term of an exponent, and the error that a probability may have.
EXPONENT_ROUNDING = 1e-15
FFT_TOLERANCE = 1e-9
# The work at one point of the torus for one series, and the most values that are held at once.
FFT_POINT_WORK = 50
MAX_TORUS = 2**27


def log_coefficient_by_fft(asked: Coefficient) -> Array:
    """Jets, which are NaN where the integral is too large or too inexact."""
    result = np.zeros(asked.logs.shape[:2])
    result[0], series = saddle_point(asked)
    possible = np.flatnonzero(result[0] > LOG_ZERO / 2)
    if not len(possible):
        return result
    axes = np.eye(asked.state.shape[1])[None]
    sizes = alias_free_sizes(asked.take(possible), series[possible], axes, FFT_DIGITS)
    # Sizes of 2^k and 3 * 2^k are quick to transform, and few enough for queries to share them.
    octave = 2.0 ** np.floor(np.log2(sizes) - 1).clip(0)
    sizes = np.ceil(sizes / octave) * octave
    values = sizes.prod(axis=1) * series.shape[1]
    result[0, possible[values > MAX_TORUS]] = np.nan
    possible, sizes, values = (x[values <= MAX_TORUS] for x in (possible, sizes, values))
    check_work(FFT_POINT_WORK * values.sum(), asked.state.max(axis=0), len(possible))
    shapes, which = np.unique(sizes, axis=0, return_inverse=True)
    for index, lengths in enumerate(shapes):
        queries, shape = possible[which.ravel() == index], tuple(map(int, lengths))
        for some in chunks(len(queries), prod(shape), FITS_CACHE):
            chosen = queries[some]
            result[:, chosen] += _on_torus(asked.take(chosen), series[chosen], shape)
    return result


def _on_torus(asked: Coefficient, series: Array, shape: tuple[int, ...]) -> Array:
    axes, each = tuple(range(1, len(shape) + 1)), np.arange(len(series))
    places = np.ravel_multi_index(asked.steps.T, shape, mode="wrap")
    places = (places + prod(shape) * each[:, None]).ravel()
    founders = asked.founders.T.reshape(-1, len(series), *[1] * len(shape))

    def values(index: int) -> Array:
        wrapped = np.bincount(places, series[:, index].ravel(), len(series) * prod(shape))
        return fft.rfftn(wrapped.reshape(-1, *shape), axes=axes)

    def coefficients(function: Array, states: Array) -> Array:
        grid = fft.irfftn(function, shape, axes=axes).reshape(len(series), -1)
        index = np.ravel_multi_index(np.moveaxis(states, -1, 0), shape, mode="wrap")
        return np.take_along_axis(grid, index, axis=1)

    inflow = series[:, 0].sum(axis=1)
    logs = {
        j: complex_log(values(j + 1) + OFF_ZERO) for j, count in enumerate(founders) if count.any()
    }
    exponent = values(0) - inflow.reshape(-1, *[1] * len(shape))
    whole = np.exp(sum((founders[j] * logarithm for j, logarithm in logs.items()), exponent))
    probability = coefficients(whole, asked.state[:, None])[:, 0]
    noise = np.sqrt((abs(whole) ** 2).mean(axis=axes) / prod(shape))
    # The transforms themselves round about as much as ten more terms would.
    terms = 10 + inflow + asked.founders.sum(axis=1)
    error = EXPONENT_ROUNDING * terms * noise + ALIASING_ERROR
    value = np.where(error < FFT_TOLERANCE * probability, np.log(probability), np.nan)
    if len(asked.logs) == 1:
        return value[None]
    expected, before = np.zeros(series.shape), asked.state[:, None] - asked.steps
    expected[:, 0] = coefficients(whole, before)
    for j, logarithm in logs.items():
        expected[:, j + 1] = coefficients(founders[j] * whole * np.exp(-logarithm), before)
    slopes = asked.slopes(series, expected / probability[:, None, None], error / probability)
    return np.concatenate([value[None], slopes])
