"""Passing a pole of the coordinates g, where U itself is regular.

With a generic complex group element E, the path E U(t) misses the poles. So go out along E,
follow E H E^-1, and come back. Past a pole g may be complex, and is fixed only up to the periods
of the exponentials.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job
from liesym.kernels.quadrature.ode import Ode, StalledError, march, over_panel
from liesym.kernels.wei_norman.coefficients import WeiNorman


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

        def turned(t: Any, g: Array) -> Array:
            return system.slope(turn @ np.array(system.coordinates(t, job.values)), g, job.values)

        side = Ode(lambda _, g: system.slope(direction, g, job.values), 1e-15, 1e-13)
        g = over_panel(side, 0, length, np.zeros(system.size, complex), iter(range(10**5)), 1)
        g = march(job, lambda _: Ode(turned, 1e-15, 1e-13, max_evaluations=500_000), g)[0]
        try:
            g = over_panel(side, length, 0, g, iter(range(10**5)), 1)
            if abs(system.slope(direction, g, job.values)).max() < 1e12:
                return g[None]
        except StalledError:
            pass
        raise ValueError(
            f"The coefficients have a pole at or near t = {job.t[0]:.9g}. U is regular there: "
            "use propagator or evolve."
        )


def _straight(system: WeiNorman, job: Job) -> Ode:
    def derivative(t: Any, g: Array) -> Array:
        a = system.coordinates(t, job.values)
        slope = system.slope(a, g, job.values)
        # Passing close to a pole costs digits that the detour keeps.
        if abs(slope).max() > 1e5 * (max(map(abs, a)) + 1e-300):
            raise StalledError
        return slope

    return Ode(derivative, 1e-15 * min(1, abs(job.t[0] - job.t0[0]) + 1e-30), 1e-13)
