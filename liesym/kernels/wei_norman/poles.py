"""Passing a pole of the coordinates g, where U itself is regular.

With a generic complex group element E, the path E U(t) misses the poles. So go out along E,
follow E H E^-1, and come back. Past a pole g may be complex, and is fixed only up to the periods
of the exponentials.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job
from liesym.kernels.quadrature.ode import Ode, StalledError, Stepper, march
from liesym.kernels.wei_norman.coefficients import MOST_EVALUATIONS, WeiNorman, coefficient_ode

# Slopes of the g_i, against H's coordinates. Past the first, going straight costs digits that the
# detour keeps; past the second, no digits are left.
SLOPE_NEAR_POLE = 1e5
SLOPE_AT_POLE = 1e12


class Detour(NamedTuple):
    """`brackets` lists (i, j, k, c) for each term c X_k of [X_i, X_j] with i < j."""

    brackets: Formulas

    def __call__(self, system: WeiNorman, job: Job) -> Array:
        try:
            return march(job, partial(_straight, system), np.zeros(system.size, system.dtype))
        except StalledError:
            if len(job.t) > 1:
                half = job.t <= np.median(job.t)
                half = np.arange(len(half)) < len(half) // 2 if half.all() else half
                result = np.empty((len(job.t), system.size), complex)
                for rows in (half, ~half):
                    result[rows] = self(system, job.select(rows))
                return result
        return self._around(system._replace(dtype=complex), job._replace(values=job.values_at(0)))

    def _around(self, system: WeiNorman, job: Job) -> Array:
        adjoint = np.zeros((system.size, system.size), complex)
        direction = np.exp(1j * np.sqrt(2) * np.arange(1, system.size + 1) ** 2)
        for i, j, k, value in self.brackets(job.values):
            adjoint[k, j] += direction[i] * value
            adjoint[k, i] -= direction[j] * value
        length = 0.5 / np.maximum(np.linalg.norm(adjoint, 2), 1)
        turn = expm(length * adjoint)

        def turned(t: float, g: Array) -> Array:
            return system.slope(turn @ np.array(system.coordinates(t, job.values)), g, job.values)

        side = Stepper(coefficient_ode(lambda _, g: system.slope(direction, g, job.values)))
        along = coefficient_ode(turned)._replace(max_evaluations=MOST_EVALUATIONS)
        g = side.over_panel(0, length, np.zeros(system.size, complex))
        g = march(job, lambda _: along, g)[0]
        with suppress(StalledError):
            g = side.over_panel(length, 0, g)
            if abs(system.slope(direction, g, job.values)).max() < SLOPE_AT_POLE:
                return g[None]
        raise ValueError(
            f"The coefficients have a pole at or near t = {job.t[0]:.9g}. U is regular there: "
            "use propagator or evolve."
        )


def _straight(system: WeiNorman, job: Job) -> Ode:
    def derivative(t: float, g: Array) -> Array:
        h = system.coordinates(t, job.values)
        slope = system.slope(h, g, job.values)
        if abs(slope).max() > SLOPE_NEAR_POLE * max(map(abs, h)):
            raise StalledError
        return slope

    return system.ode(job)._replace(derivative=derivative, max_evaluations=2 * MOST_EVALUATIONS)
