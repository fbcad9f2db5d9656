"""The g_i of U = exp(g_1 X_1) ... exp(g_m X_m), from their closed forms or their equations."""

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array, chunks
from liesym.kernels.core.batch import Formulas, Job, stack_formulas
from liesym.kernels.core.error_bounds import evaluate_tracked
from liesym.kernels.quadrature.ode import Ode, StalledError, march, over_interval
from liesym.kernels.quadrature.panels import TooManyPanelsError, first_panels


class ClosedCoefficients(NamedTuple):
    formulas: Formulas
    holds: Formulas

    def fill(self, job: Job, result: Array) -> Array:
        """Write them into result[row, factor], and say in which rows they keep their digits."""
        if job.has_callables or any(map(np.iscomplexobj, job.values.values())):
            return np.zeros(len(job.t), dtype=bool)
        values, accurate = evaluate_tracked(self.formulas, self.holds, job)
        for index, entry in enumerate(values):
            result[:, index] = entry.value
            accurate = accurate & (entry.error <= 1e-11 * abs(entry.value))
        return accurate & np.isfinite(result).all(axis=1) & (job.t >= job.t0)


class WeiNorman(NamedTuple):
    """g' = equations(a, g), where H = sum of a_i X_i and a = coordinates(t)."""

    size: int
    coordinates: Formulas
    equations: Formulas
    dtype: type = float
    closed: Any = None
    # route(self, job), where there is a better one than to integrate straight through.
    route: Any = None

    def evaluate(self, job: Job) -> Array:
        result: Array = np.zeros((len(job.t), self.size), self.dtype)
        left = ~self.closed.fill(job, result) if self.closed else np.ones(len(job.t), dtype=bool)
        if not left.any():
            return result
        job = job.select(left)
        found = self.route(self, job) if self.route else self.integrate(job)
        result = result.astype(found.dtype)
        result[left] = found
        return result

    def integrate(self, job: Job) -> Array:
        first: Array = np.zeros(self.size, self.dtype)
        if len(job.t) > 8 and _same_panels(job):
            with suppress(StalledError):
                return np.concatenate(
                    [self._together(job.select(x)) for x in chunks(len(job.t), 256)]
                )
        try:
            return march(job, partial(self._ode, "DOP853", 30_000), first)
        except StalledError:
            # Fast decay makes the equations stiff.
            return march(job, partial(self._ode, "LSODA", 500_000), first.view(float)).view(
                self.dtype
            )

    def _together(self, job: Job) -> Array:
        """Many sets of parameters as one system."""

        def derivative(t: Any, y: Array) -> Array:
            g = y.reshape(self.size, -1)
            return self.slope(self.coordinates(t, job.values), g, job.values).ravel()

        ode = self._ode("DOP853", 30_000, job)._replace(derivative=derivative)
        first: Array = np.zeros(self.size * len(job.t), self.dtype)
        return (
            over_interval(job, ode, first, iter(range(ode.max_evaluations)))
            .reshape(self.size, -1)
            .T
        )

    def _ode(self, method: str, budget: int, job: Job) -> Ode:
        def derivative(t: Any, y: Array) -> Array:
            slope = self.slope(self.coordinates(t, job.values), y.view(self.dtype), job.values)
            return slope.view(y.dtype)

        atol = 1e-15 * min(1, abs(job.t[0] - job.t0[0]) + 1e-30)
        return Ode(derivative, atol, 1e-13, method, max_evaluations=budget)

    def slope(self, a: Any, g: Array, values: dict) -> Array:
        if self.dtype is complex:  # A root of a negative parameter must not be NaN.
            values = {name: x if callable(x) else x + 0j for name, x in values.items()}
        return stack_formulas(self.equations(a, g, values), g.shape[1:], g.dtype.type)


def _same_panels(job: Job) -> bool:
    if np.ptp(job.t0) or np.ptp(job.t) or job.t[0] < job.t0[0]:
        return False
    with suppress(TooManyPanelsError):
        starts = first_panels(job).start
        return len(starts) == len(job.t) * len(np.unique(starts))
    return False


class NoCoefficients(NamedTuple):
    reason: str

    def evaluate(self, job: Job) -> Array:
        raise ValueError(self.reason)
