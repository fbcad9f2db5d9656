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


def range_products(compose: Compose, steps: Array, first: Array, stop: Array) -> Array:
    """The product of steps[:, first:stop] for each pair, by a segment tree. None may be empty."""
    if not first.any():
        return running_products(compose, steps, np.zeros(steps.shape[1], int))[:, stop - 1]
    if (stop == steps.shape[1]).all():
        return running_products(compose, steps, np.zeros(steps.shape[1], int), True)[:, first]
    # Ranges that differ only at their ends share the pairs of steps between them.
    ranges, which = np.unique(first * (steps.shape[1] + 1) + stop, return_inverse=True)
    first, stop = np.divmod(ranges, steps.shape[1] + 1)
    result, has_pairs = steps[:, first], (first + 1) // 2 < stop // 2
    if has_pairs.any():
        pairs, inner = compose(steps[:, 1::2], steps[:, :-1:2]), ((first + 1) // 2, stop // 2)
        result[:, has_pairs] = range_products(compose, pairs, *(x[has_pairs] for x in inner))
    if len(odd := np.flatnonzero(has_pairs & (first % 2 == 1))):
        result[:, odd] = compose(result[:, odd], steps[:, first[odd]])
    if len(odd := np.flatnonzero((stop % 2 == 1) & (stop - 1 > first))):
        result[:, odd] = compose(steps[:, stop[odd] - 1], result[:, odd])
    return result[:, which]


def in_one_sweep(job: Job, solve: Callable[[Job], Array], compose: Compose) -> Array:
    """Solve from each time to the next and compose, if the rows overlap and differ only in time."""
    spans = job.t - job.t0
    if len(spans) < 5 or job.has_arrays or job.origin.any() or spans.min() < 0:
        return solve(job)
    if spans.sum() <= 2 * (job.t.max() - job.t0.min()):
        return solve(job)
    times, places = np.unique(np.concatenate([job.t0, job.t]), return_inverse=True)
    first, stop = places.reshape(2, -1)
    # The rates need not be valid between the rows, so a step that none of them covers is empty.
    covers = np.bincount(first, minlength=len(times)) - np.bincount(stop, minlength=len(times))
    ends = np.where(covers.cumsum() > 0, np.roll(times, -1), times)
    steps = solve(job.select(np.zeros(len(times), int), times, ends))
    # The last step is empty too, and stands for the rows that are.
    result, moves = steps[:, np.full(len(spans), -1)], first < stop
    result[:, moves] = range_products(compose, steps[:, :-1], first[moves], stop[moves])
    return result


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
