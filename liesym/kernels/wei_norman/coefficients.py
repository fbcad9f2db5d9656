"""The g_i of U = exp(g_1 X_1) ... exp(g_m X_m), from their closed forms or their equations."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array, chunks
from liesym.kernels.core.batch import Formulas, Job, Values, stack_formulas
from liesym.kernels.core.error_bounds import evaluate_tracked
from liesym.kernels.quadrature.ode import Ode, StalledError, Stepper, march
from liesym.kernels.quadrature.panels import TooManyPanelsError, first_panels

# Relative errors, far enough inside the promise of 1e-8 for those of many steps to add up.
COEFFICIENT_RTOL = 1e-13
CLOSED_COEFFICIENT_ERROR = 1e-11
# The absolute error for a coefficient of size 1, which starts from 0. It never falls so low that
# the squares in an integrator's norm of the error overflow.
COEFFICIENT_ATOL = COEFFICIENT_RTOL / 100
LEAST_ATOL = np.finfo(float).tiny ** 0.25
# Equations that take an explicit method longer than the first of these are taken to be stiff.
EXPLICIT_EVALUATIONS = 30_000
MOST_EVALUATIONS = 500_000
# Between these numbers, rows are quicker as one system, though all take the smallest step.
FEW_ROWS = 8
MOST_ROWS = 1024


class ClosedCoefficients(NamedTuple):
    formulas: Formulas
    holds: Formulas

    def __call__(self, job: Job, result: Array) -> Array:
        """Write them into result[row, factor], and say in which rows they keep their digits."""
        if job.has_callables or any(map(np.iscomplexobj, job.values.values())):
            return np.zeros(len(job.t), dtype=bool)
        values, accurate = evaluate_tracked(self.formulas, self.holds, job)
        for index, entry in enumerate(values):
            result[:, index] = entry.value
            accurate = accurate & (entry.error <= CLOSED_COEFFICIENT_ERROR * abs(entry.value))
        return accurate & np.isfinite(result).all(axis=1) & (job.t >= job.t0)


class WeiNorman(NamedTuple):
    """g' = equations(h, g), where H = sum of h_i X_i and h = coordinates(t)."""

    size: int
    coordinates: Formulas
    equations: Formulas
    dtype: type = float
    # closed(job, result) fills in closed forms, and says in which rows they keep their digits.
    closed: Callable[[Job, Array], Array] | None = None
    # route(self, job), where there is a better one than to integrate straight through.
    route: Callable[..., Array] | None = None

    def evaluate(self, job: Job) -> Array:
        result: Array = np.zeros((len(job.t), self.size), self.dtype)
        left = ~self.closed(job, result) if self.closed else np.ones(len(job.t), dtype=bool)
        if not left.any():
            return result
        job = job.select(left)
        found = self.route(self, job) if self.route else self.integrate(job)
        result = result.astype(found.dtype)
        result[left] = found
        return result

    def integrate(self, job: Job) -> Array:
        """By Dormand and Prince's method, or by LSODA if fast decay makes the equations stiff."""
        first: Array = np.zeros(self.size, self.dtype)
        if len(job.t) > FEW_ROWS and _same_panels(job):
            with suppress(StalledError):
                batches = chunks(len(job.t), 1, MOST_ROWS)
                return np.concatenate([self._together(job.select(rows)) for rows in batches])
        try:
            return march(job, self.ode, first)
        except StalledError:
            # LSODA takes only real numbers.
            found = march(job, lambda one: as_stiff(self.ode(one)), first.view(float))
            return found.view(self.dtype)

    def _together(self, job: Job) -> Array:
        """Many sets of parameters as one system."""

        def derivative(t: float, y: Array) -> Array:
            g = y.reshape(self.size, -1)
            return self.slope(self.coordinates(t, job.values), g, job.values).ravel()

        stepper = Stepper(self.ode(job)._replace(derivative=derivative))
        first: Array = np.zeros(self.size * len(job.t), self.dtype)
        return stepper.over_interval(job, first).reshape(self.size, -1).T

    def ode(self, job: Job) -> Ode:
        def derivative(t: float, y: Array) -> Array:
            slope = self.slope(self.coordinates(t, job.values), y.view(self.dtype), job.values)
            return slope.view(y.dtype)

        return coefficient_ode(derivative, abs(job.t[0] - job.t0[0]))

    def slope(self, h: Array, g: Array, values: Values) -> Array:
        if self.dtype is complex:  # A root of a negative parameter must not be NaN.
            values = {name: x if callable(x) else x + 0j for name, x in values.items()}
        return stack_formulas(self.equations(h, g, values), g.shape[1:], g.dtype.type)


def coefficient_ode(derivative: Callable[[float, Array], Array], size: float = 1) -> Ode:
    """With tolerances just above rounding, for coefficients of about this size or more."""
    atol = COEFFICIENT_ATOL * min(1, size) + LEAST_ATOL
    return Ode(derivative, atol, COEFFICIENT_RTOL, max_evaluations=EXPLICIT_EVALUATIONS)


def as_stiff(ode: Ode) -> Ode:
    return ode._replace(method="LSODA", max_evaluations=MOST_EVALUATIONS)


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
