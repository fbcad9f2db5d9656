"""Finding the features of a function of time that can only be sampled.

A panel is resolved if its Chebyshev interpolant agrees with a fine, even scan. One that is not is
halved, until its own nodes are as close as the scan's points. The test knows nothing of shapes.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from liesym.kernels.core.arrays import Array, chunks
from liesym.kernels.quadrature.panels import (
    MAX_PANELS,
    TIME_ROUNDING,
    Panels,
    halves_of,
    panel_rule,
    times_within,
)
from liesym.kernels.quadrature.rates import UNDERFLOWED

# Spans that differ by up to this ratio share a scan. Its points are then 1e-4 of each span apart.
SCAN_POINTS = 2**14
SHARED_SCAN_RATIO = 1.6
# Intervals of one length that lie side by side share this many points at most.
MAX_SCAN_POINTS = 2**18
# The nodes of a panel this many points wide leave no gap that the scan would fill.
BLOCK_POINTS = 16
# A difference is a feature if it passes this share of the value there, and is not the rounding
# error of the largest value in the panel.
SCAN_TOLERANCE = 1e-9
SCAN_ROUNDING = 1e-13
# Jumps and kinks are looked for in this many rounds, down to this share of the function's size.
MAX_SEARCHES = 24
FAINTEST_EDGE = 1e-6
# After this many halvings of the step, a second difference has fallen by over FADING where the
# function is smooth, and by less at a kink.
FADING_HALVINGS = 8
FADING = 2.0 ** (-1.5 * FADING_HALVINGS)


def stretches_to_scan(start: Array, end: Array, group: Array) -> tuple[Panels, Array]:
    """The unions of each group's intervals of like length, and the spacing of each one's scan.

    Consecutive intervals form a path, and count as one interval of its whole length.
    """
    row = np.flatnonzero((end > start) & np.isfinite(end - start))
    start, end = start[row], end[row]
    if len(row) < 2:
        return Panels(row, start, end), (end - start) / SCAN_POINTS
    path = np.cumsum(np.append(False, start[1:] != end[:-1]))
    span = np.bincount(path, end - start)[path]
    level = (np.log(span.max() / span) / np.log(SHARED_SCAN_RATIO)).astype(int)
    label = group[row] * (level.max() + 1) + level
    # Ranks in place of times let one running maximum merge the intervals of every label.
    times, rank = np.unique(np.concatenate([start, end]), return_inverse=True)
    opens, closes = rank.reshape(2, -1) + label * len(times)
    order = np.argsort(opens, kind="stable")
    reached = np.maximum.accumulate(closes[order])
    is_first = np.append(True, opens[order][1:] > reached[:-1])
    first, last = order[is_first], times[reached[np.roll(is_first, -1)] % len(times)]
    covered = np.bincount(label[first], last - start[first])[label[first]]
    spacing = span.max() / SHARED_SCAN_RATIO ** level[first] / SCAN_POINTS
    return Panels(row[first], start[first], last), np.maximum(spacing, covered / MAX_SCAN_POINTS)


@cache
def _to_scan(points: int) -> Array:
    return panel_rule().interpolation((np.arange(points) + 0.5) / points)


def resolving_cuts(
    read: Callable[[Array, Array], Array], panels: Panels, spacing: Array
) -> tuple[Array, Panels]:
    """The times that cut these panels into resolved ones, and the blocks that stay rough.

    `read(row, times)` gives the functions at times[panel, point], along a new first axis.
    """
    blocks = (panels.end - panels.start) / spacing / BLOCK_POINTS
    halvings = np.ceil(np.log2(np.maximum(blocks, 1))).astype(int)
    cuts, rough = [np.empty(0)], [panels.take(halvings == 0)]
    for depth in np.unique(halvings[halvings > 0]).tolist():
        alike, points = np.flatnonzero(halvings == depth), BLOCK_POINTS << depth
        for chunk in chunks(len(alike), points):
            left = panels.take(alike[chunk])
            even = (np.arange(points) + 0.5) / points
            scan = read(left.row, times_within(left.start, left.end, even))
            while len(left.row) and scan.shape[-1] > BLOCK_POINTS:
                nodes = read(left.row, times_within(left.start, left.end, panel_rule().nodes))
                failed = _disagrees(nodes, scan)
                left = halves_of(left.take(failed))
                scan = scan[:, failed].reshape(len(scan), len(left.row), scan.shape[-1] // 2)
                cuts.append(left.start[1::2])
            rough.append(left)
    return np.concatenate(cuts), Panels(*map(np.concatenate, zip(*rough, strict=True)))


def _disagrees(nodes: Array, scan: Array) -> Array:
    fitted = nodes @ _to_scan(scan.shape[-1])
    allowed = SCAN_TOLERANCE * abs(scan) + SCAN_ROUNDING * abs(nodes).max(axis=-1, keepdims=True)
    failed = (abs(fitted - scan) > allowed + UNDERFLOWED) | (
        np.isfinite(fitted) != np.isfinite(scan)
    )
    return failed.any(axis=(0, 2))


def jumps_and_kinks(function: Callable[[Array], Array], start: Array, end: Array) -> Array:
    """The times in these intervals at which a function jumps or bends, as those of a table do.

    This only saves work: the quadrature would close in on each of them by halving, at some thirty
    times the cost. One is found in each interval at a time, and then its two sides are searched.
    """
    found, rounding = [np.empty(0)], 0.0
    for _ in range(MAX_SEARCHES):
        if not len(start) or sum(map(len, found)) > MAX_PANELS:
            break
        times = times_within(start, end, np.linspace(0, 1, 7))
        values = function(times)
        size = abs(values).max(axis=1)
        rounding = rounding or 10 * SCAN_ROUNDING * np.fmax.reduce(size)
        # Rounding of the times roughens a steep function, and must not outlast the test of fading.
        blur = TIME_ROUNDING * abs(end) / (end - start) * abs(np.diff(values)).max(axis=1)
        faintest = FAINTEST_EDGE * size + rounding + UNDERFLOWED + blur / FADING
        rough = abs(np.diff(values, 5)).max(axis=1) > faintest
        start, end = start[rough], end[rough]
        edge = _sharpest_point(function, times[rough].T, values[rough].T)
        inside = np.minimum(edge - start, end - edge) > FAINTEST_EDGE * (end - start)
        found.append(edge[inside])
        start, end = np.append(start[inside], found[-1]), np.append(found[-1], end[inside])
    return np.concatenate(found)


def _sharpest_point(function: Callable[[Array], Array], times: Array, values: Array) -> Array:
    """Follow the largest second difference of values[:, i] as the step is halved; NaN if it fades.

    At a jump it stays, at a kink it falls as the step, and elsewhere as the step's square.
    """
    result, left = np.full(times.shape[1], np.nan), np.arange(times.shape[1])
    finest = TIME_ROUNDING * np.maximum(abs(times).max(axis=0), times[-1] - times[0]) / 4
    last_bend = abs(np.diff(values, 2, axis=0)).max(axis=0)
    for halvings in range(np.finfo(float).nmant if len(left) else 0):
        bends = abs(np.diff(values, 2, axis=0))
        three = (bends.argmax(axis=0) + np.arange(3)[:, None]) * len(left) + np.arange(len(left))
        times, values = times.take(three), values.take(three)
        edge, done = times[1], times[1] - times[0] <= finest[left]
        if halvings == 1:
            # Most tables jump at round times, such as whole days, so try the roundest.
            grid = 2 ** np.floor(np.log2(times[2] - times[0]))
            guess = grid * np.ceil(times[0] / grid)
            sides = function(np.clip(guess + np.outer([-2, 2], finest[left]), times[0], times[2]))
            is_jump = abs(sides[1] - sides[0]) > last_bend[left] / 4
            edge, done = np.where(is_jump, guess, edge), done | is_jump
        result[left[done]] = edge[done]
        if halvings in (FADING_HALVINGS, 2 * FADING_HALVINGS):
            done |= bends.max(axis=0) < last_bend[left] * FADING
            last_bend[left] = bends.max(axis=0)
        if done.all():
            break
        left, times, values = left[~done], times[:, ~done], values[:, ~done]
        middles = (times[:-1] + times[1:]) / 2
        between, changes = values[1:].copy(), values[:-1] != values[1:]
        between[changes] = function(middles[changes])
        order = [0, 3, 1, 4, 2]
        times, values = np.vstack([times, middles])[order], np.vstack([values, between])[order]
    return result
