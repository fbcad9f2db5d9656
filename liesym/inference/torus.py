"""The flow at the many points of a torus, from its values at a few.

The points must resolve the law of the whole population. But psi and phi describe one individual
and one arrival, so their power series are short, and a coarser torus fixes their coefficients.
"""

from collections.abc import Callable
from math import prod

import numpy as np
from scipy import fft

from liesym.kernels.core.arrays import Array, box_states

# The first coarse torus has this many points on an axis, halved for each axis.
_FIRST_SIZE = 64
# The series has ended if what it misses is no more than the flow's own rounding.
_AGREEMENT, _SLOPE_AGREEMENT = 1e-14, 1e-8


def torus(shape: tuple[int, ...]) -> Array:
    """The angles [point, species] at which a real transform of this shape needs values."""
    steps = box_states((*shape[:-1], shape[-1] // 2 + 1))
    return 2 * np.pi * (steps / shape - (2 * steps > shape))


def flow_on_torus(solve: Callable[[Array], Array], logs: Array, shape: tuple[int, ...]) -> Array:
    """``solve(logs)``, where logs[species, row, point] holds the torus, and then a point an axis.

    Those last points are always solved for, so they test the interpolation too.
    """
    axes, size = tuple(range(-len(shape), 0)), max(_FIRST_SIZE >> len(shape), 4)
    on_torus, extra = slice(-len(shape)), slice(-len(shape), None)
    while 4 * prod(coarse := tuple(min(n, size) for n in shape)) <= prod(shape):
        some = logs[..., :1] + 1j * torus(coarse).T[:, None]
        flow = solve(np.concatenate([some, logs[..., extra]], axis=2))
        values, lead = flow.copy(), flow.shape[:3]
        values[0, :-1] = np.exp(flow[0, :-1])
        values[1:, :-1] *= values[0, :-1]
        series = fft.irfftn(
            values[..., on_torus].conj().reshape(*lead, *coarse[:-1], -1), coarse, axes
        )
        # Terms past the end are folded onto the early ones, which shows between the points.
        terms, phases = series.reshape(*lead, -1), box_states(coarse) @ logs[:, 0, extra].imag
        misses = abs(terms @ np.exp(1j * phases) - values[..., extra])[..., np.less(coarse, shape)]
        sizes = abs(terms).sum(axis=3, keepdims=True)
        allowed = _SLOPE_AGREEMENT * sizes.max(axis=1, keepdims=True) + _AGREEMENT * sizes[0]
        if (misses[0] <= _AGREEMENT * sizes[0]).all() and (misses <= allowed).all():
            values = fft.rfftn(series, shape, axes).conj().reshape(*lead, -1)
            psi = np.where(values[0, :-1] == 0, 1e-20, values[0, :-1])
            values[0, :-1], values[1:, :-1] = np.log(psi), values[1:, :-1] / psi
            return np.concatenate([values, flow[..., extra]], axis=3)
        size *= 4 if len(shape) == 1 else 2
    return solve(logs)
