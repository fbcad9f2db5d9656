"""One coefficient of a generating function, by Cauchy's integral through the saddle point."""

from math import prod

import numpy as np
from scipy import fft

from liesym.kernels.core.arrays import Array, chunks
from liesym.kernels.core.jets import LOG_ZERO
from liesym.kernels.inversion.saddle import Coefficient, alias_free_sizes, complex_log, saddle_point


def log_coefficient_by_fft(asked: Coefficient) -> Array:
    """Jets, which are NaN where the integral is too large or too inexact."""
    result = np.zeros(asked.logs.shape[:2])
    result[0], series = saddle_point(asked)
    possible = np.flatnonzero(result[0] > LOG_ZERO / 2)
    if not len(possible):
        return result
    axes = np.eye(asked.state.shape[1])[None]
    sizes = alias_free_sizes(asked.take(possible), series[possible], axes, 40)
    octave = 2.0 ** np.floor(np.log2(sizes) - 1).clip(0)
    shapes, which = np.unique(np.ceil(sizes / octave) * octave, axis=0, return_inverse=True)
    for index, lengths in enumerate(shapes):
        queries, shape = possible[which.ravel() == index], tuple(map(int, lengths))
        if prod(shape) * series.shape[1] > 2**27:
            result[0, queries] = np.nan
            continue
        for some in chunks(len(queries), prod(shape), 2**16):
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
        j: complex_log(values(j + 1) + 1e-100) for j, count in enumerate(founders) if count.any()
    }
    exponent = values(0) - inflow.reshape(-1, *[1] * len(shape))
    whole = np.exp(sum((founders[j] * logarithm for j, logarithm in logs.items()), exponent))
    probability = coefficients(whole, asked.state[:, None])[:, 0]
    noise = np.sqrt((abs(whole) ** 2).mean(axis=axes) / prod(shape))
    error = 1e-15 * (10 + inflow + asked.founders.sum(axis=1)) * noise + 1e-18
    value = np.where(error < 1e-9 * probability, np.log(probability), np.nan)
    if len(asked.logs) == 1:
        return value[None]
    expected, before = np.zeros(series.shape), asked.state[:, None] - asked.steps
    expected[:, 0] = coefficients(whole, before)
    for j, logarithm in logs.items():
        expected[:, j + 1] = coefficients(founders[j] * whole * np.exp(-logarithm), before)
    slopes = asked.slopes(series, expected / probability[:, None, None], error / probability)
    return np.concatenate([value[None], slopes])
