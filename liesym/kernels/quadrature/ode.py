"""Stepping an ODE from panel to panel, so that no step crosses a jump or skips a pulse."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.quadrature.adaptive import refine_panels
from liesym.kernels.quadrature.panels import edge_margin


class StalledError(ValueError):
    """The integrator cannot reach the end."""


class Ode(NamedTuple):
    """y' = derivative(t, y), for one set of parameter values."""

    derivative: Callable[[Any, Array], Array]
    atol: float
    rtol: float = 1e-12
    method: str = "DOP853"
    jacobian: Callable[[Any], Any] | None = None
    # exponential(t, width, y), if there is a quicker way over a panel with constant rates.
    exponential: Callable[[Any, float, Array], Array] | None = None
    max_evaluations: int = 1_000_000


def march(job: Job, ode_of: Callable[[Job], Ode], first: Array) -> Array:
    """[row, :] from y(t0) = first. Rows that differ only in their end share one pass."""
    results: list[Any] = [None] * len(job.t)
    shared = not (job.has_arrays or np.ptp(job.t0) or (job.t < job.t0).any())
    for rows in [np.argsort(job.t)] if shared else np.arange(len(job.t))[:, None]:
        one = job.select(rows[-1:])._replace(values=job.values_at(rows[-1]))
        ode, state, start = ode_of(one), first, one.t0
        budget = iter(range(ode.max_evaluations))
        for row in rows:
            piece = one._replace(t0=start, t=job.t[[row]])
            results[row] = state = over_interval(piece, ode, state, budget)
            start = piece.t
    return np.array(results)


def over_interval(job: Job, ode: Ode, state: Array, budget: Any) -> Array:
    """From t0 to t. Several rows must share those times, and make up the state together."""
    direction = 1 if job.t[0] >= job.t0[0] else -1
    forwards = job._replace(t0=np.minimum(job.t0, job.t), t=np.maximum(job.t0, job.t))
    panels, (constant,) = refine_panels(
        forwards, lambda _, sampled: (sampled.constant,), lambda found, *_: 0 * found.end, 64
    )
    edges = np.column_stack([panels.start, panels.end])
    if len(job.t) > 1:
        cuts = np.unique(edges)
        edges, constant = np.column_stack([cuts[:-1], cuts[1:]]), np.zeros(len(cuts) - 1, bool)
    for ends, is_constant in list(zip(job.origin[0] + edges, constant, strict=True))[::direction]:
        start, end = ends[::direction]
        if is_constant and ode.exponential:
            state = ode.exponential((start + end) / 2, end - start, state)
        elif start != end:
            state = over_panel(ode, start, end, state, budget, 1 if is_constant else 8)
    return state


def over_panel(ode: Ode, start: Any, end: Any, state: Array, budget: Any, fewest: int) -> Array:
    # Slow to import, and most calls of a solver never need it.
    from scipy import integrate

    low, high = sorted([start, end])
    low, high = low + edge_margin(low, high - low), high - edge_margin(high, high - low)

    def derivative(elapsed: float, y: Array) -> Array:
        if next(budget, None) is None:
            raise StalledError(
                f"The integrator is only at t = {start + elapsed:.9g} after "
                f"{ode.max_evaluations:,} evaluations. Ask for a shorter interval."
            )
        return ode.derivative(min(max(start + elapsed, low), high), y)

    options: dict[str, Any] = {"rtol": ode.rtol, "atol": ode.atol}
    if jacobian := ode.jacobian:
        options["jac"] = lambda elapsed, _: jacobian(min(max(start + elapsed, low), high))
    if np.isfinite(derivative(0, state)).all():
        method, step = getattr(integrate, ode.method), 1.001 * abs(end - start) / fewest
        stepper = method(derivative, 0, state, end - start, max_step=step, **options)
        while stepper.status == "running" and np.isfinite(stepper.y).all():
            stepper.step()
        if stepper.status == "finished" and np.isfinite(stepper.y).all():
            return stepper.y
        start += stepper.t
    raise StalledError(
        f"The solution is not finite past t = {start:.9g}: it overflows, has a pole, or its "
        "equations divide by zero at these parameter values."
    )
