"""Composing the solutions over consecutive intervals, U(t, t0) = U(t, s) U(s, t0).

The arrays here hold one solution at each index of axis 1, and `compose(later, earlier)` is their
group law.
"""

from collections.abc import Callable

import numpy as np

from liesym.kernels.core.arrays import Array, run_starts
from liesym.kernels.core.batch import Job

Compose = Callable[[Array, Array], Array]


def compose_runs(compose: Compose, steps: Array, row: Array) -> Array:
    """The product over each run of the sorted labels 0, 1, ... in `row`."""
    while len(row) > row[-1] + 1:
        kept = np.flatnonzero((np.arange(len(row)) - run_starts(row)[row]) % 2 == 0)
        paired = np.append(row[1:], -1)[kept] == row[kept]
        merged = steps[:, kept]
        merged[:, paired] = compose(steps[:, kept[paired] + 1], merged[:, paired])
        steps, row = merged, row[kept]
    return steps


def running_products(compose: Compose, steps: Array, row: Array, backwards: bool = False) -> Array:
    """The product from the start of its run up to each step, or from each step to the end."""
    if backwards:
        return running_products(lambda a, b: compose(b, a), steps[:, ::-1], row[::-1])[:, ::-1]
    starts, result = run_starts(row), steps.copy()
    place = np.arange(len(row)) - np.repeat(starts, np.diff(starts, append=len(row)))
    if len(odd := np.flatnonzero(place % 2)):
        pairs = compose(steps[:, odd], steps[:, odd - 1])
        result[:, odd] = running_products(compose, pairs, row[odd])
    if len(even := np.flatnonzero((place % 2 == 0) & (place > 0))):
        result[:, even] = compose(steps[:, even], result[:, even - 1])
    return result


def in_one_sweep(job: Job, solve: Callable[[Job], Array], compose: Compose) -> Array:
    """Solve from each time to the next, if the rows differ only in their end."""
    shared = len(job.t) > 4 and not (np.ptp(job.t0) or job.origin.any() or (job.t < job.t0).any())
    if not shared or job.has_arrays:
        return solve(job)
    order = np.argsort(job.t)
    steps = solve(job.select(order, t0=np.append(job.t0[0], job.t[order[:-1]])))
    return running_products(compose, steps, np.zeros_like(order))[:, np.argsort(order)]


def square_repeatedly(compose: Compose, steps: Array, squarings: Array) -> Array:
    """Raise each step to the power 2**squarings, in place."""
    for level in range(int(squarings.max(initial=0))):
        active = np.flatnonzero(squarings > level)
        some = steps[:, active]
        steps[:, active] = compose(some, some)
    return steps


def after_powers(compose: Compose, later: Array, step: Array, power: Array) -> Array:
    """`later` after `power` repeats of `step`."""
    later, power = later.copy(), power.astype(np.int64)
    while power.any():
        odd = np.flatnonzero(power & 1)
        if len(odd):
            later[:, odd] = compose(later[:, odd], step[:, odd])
        step, power = compose(step, step), power >> 1
    return later
