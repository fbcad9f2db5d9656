"""Halving panels until their errors no longer matter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from liesym.kernels.core.arrays import Array, chunks, run_starts
from liesym.kernels.core.batch import Job
from liesym.kernels.quadrature.composition import Compose, in_one_sweep
from liesym.kernels.quadrature.panels import MAX_PANELS, Panels, TooManyPanelsError, first_panels
from liesym.kernels.quadrature.rates import Sampled, sample_rates

Results = tuple[Array, ...]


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
    for depth in range(400):
        share = np.maximum(
            judge(panels, results[2:], depth), _rate_share(job, panels, *results[:2])
        )
        rough = (results[0] > 1e-6 * results[1]).max(axis=1)
        split = _splittable(job, panels, share, rough)
        if not split.any():
            if depth:
                _check_poles(job, panels, results[1][:, : len(job.model.names)])
            return panels, results[2:]
        parent = np.repeat(np.arange(len(split)), 1 + split)
        if len(parent) > MAX_PANELS or len(parent) * results[2][0].size > 2**26:
            raise TooManyPanelsError
        fresh = np.flatnonzero(split[parent])
        middle = (panels.start[split] + panels.end[split]) / 2
        panels = panels.take(parent)
        panels.end[fresh[::2]] = panels.start[fresh[1::2]] = middle
        results = tuple(result[parent] for result in results)
        for result, update in zip(results, evaluate(panels.take(fresh)), strict=True):
            result[fresh] = update
    raise _unresolved(job, panels, np.argmin(panels.end - panels.start))


def _rate_share(job: Job, panels: Panels, error: Array, size: Array) -> Array:
    """Resolve even rates that do not matter well enough to see their sign, and derivatives well."""
    total = np.add.reduceat(size, run_starts(panels.row))[panels.row]
    # A derivative that should vanish is all rounding error, so measure it against its rate too.
    number = len(job.model.names)
    share = error / (total + 1e-4 * np.tile(total[:, :number], 1 + len(job.wrt)) + 1e-300)
    share[:, :number] *= 1e-3
    return 1e-3 * share.max(axis=1, initial=0)


def _splittable(job: Job, panels: Panels, share: Array, rough: Array) -> Array:
    wanted = ~(share <= job.tolerance)
    if not wanted.any():
        return wanted
    clock = np.maximum(abs(panels.end), rough * abs(job.origin[panels.row] + panels.end))
    stuck = wanted & (panels.end - panels.start <= 4e-15 * clock)
    hopeless = stuck & ~(share <= 1e-9)
    if hopeless.any():
        raise _unresolved(job, panels, np.argmax(hopeless))
    return wanted & ~stuck


def _check_poles(job: Job, panels: Panels, size: Array) -> None:
    """Rounding caps a pole, whose integral then sits in the last few floating-point numbers."""
    width, clock = panels.end - panels.start, abs(job.origin[panels.row] + panels.end)
    if (tiny := width < 1e-12 * clock).any():
        starts, height = run_starts(panels.row), size / width[:, None]
        total = np.add.reduceat(size, starts)[panels.row]
        # A jump leaves tiny panels too, but no higher ones than the wide panels beside them.
        usual = np.fmax.reduceat(np.where((width > 1e-9 * clock)[:, None], height, np.nan), starts)
        pole = tiny & ((size > 1e-10 * total) & (height > 10 * usual[panels.row])).any(axis=1)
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
    """Jets with one row of the job on axis 1, in smaller batches if the panels are too many."""
    try:
        return compute(job)
    except TooManyPanelsError:
        if len(job.t) == 1:
            raise
    middle = len(job.t) // 2
    halves = (slice(middle), slice(middle, None))
    return np.concatenate([in_halves(compute, job.select(half)) for half in halves], axis=1)
