"""The coefficients over many periods: those of one period, raised to a power in the group."""

from functools import partial

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job, Values
from liesym.kernels.quadrature.composition import after_powers
from liesym.kernels.quadrature.ode import StalledError, Stepper
from liesym.kernels.wei_norman.coefficients import WeiNorman, as_stiff, coefficient_ode

# Fewer periods are quicker to integrate through than to multiply.
MANY_PERIODS = 200
# One factor that takes an explicit method longer than this is stiff.
FACTOR_EVALUATIONS = 2000


def over_periods(system: WeiNorman, job: Job) -> Array:
    if job.model.cycle is None:
        return system.integrate(job)
    rows, repeats, one, left = job.model.cycle.fold(job, MANY_PERIODS)
    result: Array = np.empty((len(job.t), system.size), system.dtype)
    if len(others := np.setdiff1d(np.arange(len(job.t)), rows)):
        result[others] = system.integrate(job.select(others))
    for index, row in enumerate(rows):
        later, step = (system.integrate(part.select([index]))[None] for part in (left, one))
        compose = partial(_multiplied, system, job.values_at(row))
        result[row] = after_powers(compose, later, step, repeats[[index]])[0, 0]
    return result


def _multiplied(system: WeiNorman, values: Values, later: Array, earlier: Array) -> Array:
    """To multiply by exp(c X_i) is to follow the equations of H = c X_i for a unit of time."""
    g = earlier[0, 0].view(float)
    for h in np.diag(later[0, 0])[::-1]:

        def derivative(_: float, y: Array, h: Array = h) -> Array:
            return system.slope(h, y.view(system.dtype), values).view(float)

        ode = coefficient_ode(derivative, abs(later).max() / 10)
        try:
            g = Stepper(ode._replace(max_evaluations=FACTOR_EVALUATIONS)).over_panel(0, 1, g)
        except StalledError:
            g = Stepper(as_stiff(ode)).over_panel(0, 1, g)
    return g.view(system.dtype)[None, None]
