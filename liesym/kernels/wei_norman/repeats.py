"""The coefficients over many periods: those of one period, raised to a power in the group."""

from functools import partial

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.quadrature.composition import after_powers
from liesym.kernels.quadrature.ode import Ode, StalledError, over_panel
from liesym.kernels.wei_norman.coefficients import WeiNorman


def over_periods(system: WeiNorman, job: Job) -> Array:
    rows, repeats, one, left = job.model.cycle.fold(job, fewest=200)
    result: Array = np.empty((len(job.t), system.size), system.dtype)
    if len(others := np.setdiff1d(np.arange(len(job.t)), rows)):
        result[others] = system.integrate(job.select(others))
    for index, row in enumerate(rows):
        later, step = (system.integrate(part.select([index]))[None] for part in (left, one))
        compose = partial(_multiplied, system, job.values_at(row))
        result[row] = after_powers(compose, later, step, repeats[[index]])[0, 0]
    return result


def _multiplied(system: WeiNorman, values: dict, later: Array, earlier: Array) -> Array:
    """To multiply by exp(c X_i) is to follow the equations of H = c X_i for a unit of time."""
    g = earlier[0, 0].view(float)
    for h in np.diag(later[0, 0])[::-1]:

        def derivative(_: float, y: Array, h: Array = h) -> Array:
            return system.slope(h, y.view(system.dtype), values).view(float)

        ode = Ode(derivative, 1e-16 * min(1, abs(later).max()) + 1e-300, 1e-13)
        try:
            g = over_panel(ode, 0, 1, g, iter(range(2000)), 1)
        except StalledError:
            g = over_panel(ode._replace(method="LSODA"), 0, 1, g, iter(range(10**6)), 1)
    return g.view(system.dtype)[None, None]
