"""Stepping an ODE from panel to panel, so that no step crosses a jump or skips a pulse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.quadrature.adaptive import resolving_panels
from liesym.kernels.quadrature.panels import edge_margin

# This many steps read a panel's rates at least as densely as the nodes that resolved them.
FEWEST_STEPS = 8
# A step may take a little more than its share, so that rounding leaves no sliver for a last one.
STEP_SLACK = 1.001


class StalledError(ValueError):
    """The integrator cannot reach the end."""


class Ode(NamedTuple):
    """y' = derivative(t, y), for one set of parameter values, and SciPy's method for it."""

    derivative: Callable[..., Array]
    atol: float
    rtol: float = 1e-12
    method: str = "DOP853"
    # jacobian(t), a dense or a sparse matrix.
    jacobian: Callable[..., object] | None = None
    # exponential(t, width, y), if there is a quicker way over a panel with constant rates.
    exponential: Callable[..., Array] | None = None
    max_evaluations: int = 1_000_000


def march(job: Job, ode_of: Callable[[Job], Ode], first: Array) -> Array:
    """[row, :] from y(t0) = first. Rows that differ only in their end share one pass."""
    results = [first] * len(job.t)
    shared = not (job.has_arrays or np.ptp(job.t0) or (job.t < job.t0).any())
    for rows in [np.argsort(job.t)] if shared else np.arange(len(job.t))[:, None]:
        one = job.single(rows[-1])
        stepper, state, start = Stepper(ode_of(one)), first, one.t0
        for row in rows:
            piece = one._replace(t0=start, t=job.t[[row]])
            results[row] = state = stepper.over_interval(piece, state)
            start = piece.t
    return np.array(results)


class Stepper:
    """One integration of an ODE, which counts its evaluations."""

    def __init__(self, ode: Ode) -> None:
        self.ode, self.evaluations = ode, 0

    def over_interval(self, job: Job, state: Array) -> Array:
        """From t0 to t. Several rows must share those times, and make up the state together."""
        direction = 1 if job.t[0] >= job.t0[0] else -1
        forwards = job._replace(t0=np.minimum(job.t0, job.t), t=np.maximum(job.t0, job.t))
        panels, constant = resolving_panels(forwards, lambda sampled: sampled.constant)
        edges = np.column_stack([panels.start, panels.end])
        if len(job.t) > 1:
            cuts = np.unique(edges)
            edges, constant = np.column_stack([cuts[:-1], cuts[1:]]), np.zeros(len(cuts) - 1, bool)
        pieces = list(zip(job.origin[0] + edges, constant, strict=True))
        for ends, is_constant in pieces[::direction]:
            start, end = ends[::direction]
            if is_constant and self.ode.exponential:
                state = self.ode.exponential((start + end) / 2, end - start, state)
            elif start != end:
                state = self.over_panel(start, end, state, 1 if is_constant else FEWEST_STEPS)
        return state

    def over_panel(self, start: float, end: float, state: Array, fewest_steps: int = 1) -> Array:
        # Slow to import, and most calls of a solver never need it.
        from scipy import integrate

        ode, (earliest, latest) = self.ode, np.sort([start, end])
        low = earliest + edge_margin(earliest, latest - earliest)
        high = latest - edge_margin(latest, latest - earliest)

        def derivative(elapsed: float, y: Array) -> Array:
            self.evaluations += 1
            if self.evaluations > ode.max_evaluations:
                raise StalledError(
                    f"The integrator is only at t = {start + elapsed:.9g} after "
                    f"{ode.max_evaluations:,} evaluations. Ask for a shorter interval."
                )
            return ode.derivative(min(max(start + elapsed, low), high), y)

        options: dict[str, object] = {"max_step": STEP_SLACK * (latest - earliest) / fewest_steps}
        if jacobian := ode.jacobian:
            options["jac"] = lambda elapsed, _: jacobian(min(max(start + elapsed, low), high))
        if np.isfinite(derivative(0, state)).all():
            method = getattr(integrate, ode.method)
            run = method(derivative, 0, state, end - start, rtol=ode.rtol, atol=ode.atol, **options)
            while run.status == "running" and np.isfinite(run.y).all():
                run.step()
            if run.status == "finished" and np.isfinite(run.y).all():
                return run.y
            start += run.t
        raise StalledError(
            f"The solution is not finite past t = {start:.9g}: it overflows, has a pole, or its "
            "equations divide by zero at these parameter values."
        )
