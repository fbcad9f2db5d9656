"""Halving panels until their errors no longer matter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from liesym.kernels.core.arrays import Array, chunks, ragged_ranges, run_starts
from liesym.kernels.core.batch import Job
from liesym.kernels.quadrature.composition import Compose, in_one_sweep
from liesym.kernels.quadrature.panels import (
    MAX_PANELS,
    NARROWEST_PANEL,
    TIME_ROUNDING,
    Panels,
    TooManyPanelsError,
    first_panels,
)
from liesym.kernels.quadrature.rates import Sampled, sample_rates

Results = tuple[Array, ...]

# Rounds of halving. Towards t = 0 a panel can be halved far more often than there are digits.
MAX_DEPTH = 400
# The results on all panels together may hold this many numbers.
MAX_STORED = 2**26
# Rows with too many panels are split this many ways, which soon reaches a row that is hopeless.
PANEL_BATCHES = 16
# About how many numbers it takes to hold one quantity at the nodes of a panel, and to work on it.
PANEL_COST = 64
# A panel that cannot be halved may cause this error, which is a tenth of the promise.
TOLERATED_ERROR = 1e-9
# Rates are resolved to this many times the tolerance even where they do not matter, so that their
# sign is seen; and their derivatives, which no other estimate covers, to this many.
RATE_LENIENCE = 1e6
SLOPE_LENIENCE = 1e3
# A derivative that should vanish is all rounding error, so it counts as this share of its rate.
VANISHING_SLOPE = 1e-4
# As shares of the time: a panel this narrow holds few numbers, and a pole that matters falls
# by the factor POLE_FALL within this distance.
TINY_PANEL = 1e-12
NEARBY = 1e-10
POLE_FALL = 10
# A rate that stays rough at t = 0 through this many halvings has a pole or a root there. Its panel
# is then cut at these fractions, between which the rule just resolves a power of t.
GRADING_DEPTH = 8
GRADED_EDGES = np.append(0, 4.0 ** np.arange(-16, 1))


def refine_panels(
    job: Job,
    estimate: Callable[[Panels, Sampled], Results],
    judge: Callable[[Panels, Results, int], Array],
    cost_each: float,
) -> tuple[Panels, Results]:
    """Panels on which the tolerance is met, and the results on them.

    `estimate` gives arrays with one panel a row. `judge` gives, from them and the depth of
    halving, the relative error that each panel causes in the final result.
    """

    def evaluate(panels: Panels) -> Results:
        parts = []
        for chunk in chunks(len(panels.row), cost_each):
            some = panels.take(chunk)
            sampled = sample_rates(job, some)
            parts.append((sampled.error, sampled.size, *estimate(some, sampled)))
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))

    panels = first_panels(job)
    results = evaluate(panels)
    for depth in range(MAX_DEPTH):
        error, size = results[:2]
        share = np.maximum(judge(panels, results[2:], depth), _rate_share(job, panels, error, size))
        rough = (error > RATE_LENIENCE * job.tolerance * size).max(axis=1)
        split = _splittable(job, panels, share, rough)
        if not split.any():
            if depth:
                _check_poles(job, panels, size[:, : len(job.model.names)])
            return panels, results[2:]
        at_pole = (
            split & rough & (job.origin[panels.row] + panels.start == 0) & (depth > GRADING_DEPTH)
        )
        panels, parent = _subdivided(panels, split, at_pole)
        if len(parent) > MAX_PANELS or len(parent) * results[2][0].size > MAX_STORED:
            raise TooManyPanelsError
        fresh = np.flatnonzero(split[parent])
        results = tuple(result[parent] for result in results)
        for result, update in zip(results, evaluate(panels.take(fresh)), strict=True):
            result[fresh] = update
    raise _unresolved(job, panels, np.argmin(panels.end - panels.start))


def resolving_panels(job: Job, summary: Callable[[Sampled], Array]) -> tuple[Panels, Array]:
    """Panels that resolve the rates alone, and a summary of the rates on each."""
    panels, (summaries,) = refine_panels(
        job, lambda _, sampled: (summary(sampled),), lambda found, *_: 0 * found.end, PANEL_COST
    )
    return panels, summaries


def _subdivided(panels: Panels, split: Array, graded: Array) -> tuple[Panels, Array]:
    """The panels after halving some and grading others, and the place of each one's parent."""
    parent, part = ragged_ranges(np.where(graded, len(GRADED_EDGES) - 1, 1 + split))
    finer, inner = panels.take(parent), np.flatnonzero(part)
    fraction = np.where(graded[parent[inner]], GRADED_EDGES[part[inner]], 0.5)
    finer.start[inner] += fraction * (finer.end[inner] - finer.start[inner])
    finer.end[inner - 1] = finer.start[inner]
    return finer, parent


def _rate_share(job: Job, panels: Panels, error: Array, size: Array) -> Array:
    """The errors in the integrals of the rates and their derivatives, as shares of the whole."""
    total = np.add.reduceat(size, run_starts(panels.row))[panels.row]
    number = len(job.model.names)
    total += VANISHING_SLOPE * np.tile(total[:, :number], 1 + len(job.wrt)) + np.finfo(float).tiny
    total[:, :number] *= RATE_LENIENCE
    total[:, number:] *= SLOPE_LENIENCE
    return (error / total).max(axis=1, initial=0)


def _splittable(job: Job, panels: Panels, share: Array, rough: Array) -> Array:
    wanted = ~(share <= job.tolerance)
    if not wanted.any():
        return wanted
    clock = np.maximum(abs(panels.end), rough * abs(job.origin[panels.row] + panels.end))
    stuck = wanted & (panels.end - panels.start <= 2 * TIME_ROUNDING * clock + NARROWEST_PANEL)
    hopeless = stuck & ~(share <= TOLERATED_ERROR)
    if hopeless.any():
        raise _unresolved(job, panels, np.argmax(hopeless))
    return wanted & ~stuck


def _check_poles(job: Job, panels: Panels, size: Array) -> None:
    """Rounding caps a pole, whose integral then sits in the last few floating-point numbers."""
    width, clock = panels.end - panels.start, abs(job.origin[panels.row] + panels.end)
    if (tiny := width < TINY_PANEL * clock).any():
        total = np.add.reduceat(size, run_starts(panels.row))[panels.row]
        # Jumps and steep pulses leave tiny panels too, but no higher than the rate is nearby.
        height, ends = size / width[:, None], width.cumsum()
        around = ends + np.outer([-1, 1], NEARBY * clock)
        nearby = np.searchsorted(ends[:-1], around)
        inside = (panels.row[nearby] == panels.row) & (around > 0) & (around < ends[-1])
        usual = np.fmax(*np.where(inside[..., None], height[nearby], np.nan))
        matters = size > TOLERATED_ERROR / 10 * total
        pole = tiny & (matters & (height > POLE_FALL * usual)).any(axis=1)
        if pole.any():
            raise _unresolved(job, panels, np.argmax(pole))


def _unresolved(job: Job, panels: Panels, index: np.intp) -> ValueError:
    time = job.origin[panels.row[index]] + panels.start[index]
    return ValueError(
        f"The quadrature tolerance is not met near t = {time:.9g}: a rate is not finite there, "
        "or it is too sharp. If it jumps, pass that time in `breakpoints`."
    )


def over_intervals(job: Job, over_panels: Callable[[Job], Array], compose: Compose) -> Array:
    """A solution for each row, sharing the work between times and between periods."""
    solve = partial(in_halves, over_panels)
    if job.model.cycle:
        solve = partial(job.model.cycle.solve, directly=solve, compose=compose)
    return in_one_sweep(job, solve, compose)


def in_halves(compute: Callable[[Job], Array], job: Job) -> Array:
    """Jets with one row of the job on axis 1, in smaller batches if the panels are too many.

    Rows that share their parameters are split once only, which bounds the work on all of them.
    """
    try:
        return compute(job)
    except TooManyPanelsError:
        if len(job.t) == 1:
            raise
    solve = partial(in_halves, compute) if job.has_arrays else compute
    batches = np.array_split(np.arange(len(job.t)), min(len(job.t), PANEL_BATCHES))
    return np.concatenate([solve(job.select(rows)) for rows in batches], axis=1)
