"""The saddle point: an exponential tilt that makes one state the mean, and so no longer rare.

The generating function is G(z) = exp(sum of c_k z^k) times the product of psi_j(z)^(n_j).
"""

from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import LARGEST_EXPONENT, TINY, Array
from liesym.kernels.core.draws import MAX_COUNT
from liesym.kernels.core.jets import LOG_ZERO

# Added to a series before its logarithm is taken, since it may vanish at a point of a circle.
OFF_ZERO = 1e-100
# The relative error of a sum of a few hundred terms.
ROUNDING_NOISE = 1e-14
# A derivative's rounding error must be below this share of its terms, or below the floor. Both are
# a tenth of what loglik_grad promises, or less.
SLOPE_TOLERANCE = 1e-7
SLOPE_FLOOR = 1e-10
# The tilt need only make the state likely: a tenth of a standard deviation from the mean will do.
SADDLE_DISTANCE = 0.1
# The first trust radius for the logarithms of z, and how many steps may be tried.
FIRST_RADIUS = 4.0
MAX_NEWTON_STEPS = 400
# Armijo's rule: a step must gain this share of what its slope predicts.
SUFFICIENT_DECREASE = 0.1
# Chernoff's bound holds at every slope. These shares of the best slope for a Poisson law are tried;
# long steps make heavy tails, which need the small ones.
LIGHT_TAIL_SLOPES = (1, 0.7)
HEAVY_TAIL_SLOPES = (1 / 3, 1 / 10, 1 / 40)

# Stands for the variance of a count that is certain, so that the slopes above stay finite.
LEAST_VARIANCE = 1e-18


class Coefficient(NamedTuple):
    """A batch of questions: what is the coefficient of z^state in G?"""

    steps: Array  # [k, species]: the exponents
    logs: Array  # [jet, query, series, k]: the c_k, and then the coefficients of each psi_j
    founders: Array  # [query, j]
    state: Array  # [query, species]

    def take(self, which: Array | slice) -> "Coefficient":
        return Coefficient(self.steps, self.logs[:, which], self.founders[which], self.state[which])

    def slopes(self, series: Array, shifted: Array, error: Array) -> Array:
        """The derivatives of the logarithm, from how often each term is used given the state.

        That is its tilted size times `shifted`, the relative chance of the state without it.
        They are NaN where `error`, which is that of `shifted`, is not small beside the result.
        """
        terms = self.logs[1:] * series
        slopes, size = ((x * shifted).sum(axis=(2, 3)) for x in (terms, abs(terms)))
        copies = np.column_stack([np.ones(len(series)), self.founders])
        noise = error * (abs(terms).sum(axis=3) * copies).sum(axis=2)
        return np.where(noise <= SLOPE_TOLERANCE * size + SLOPE_FLOOR, slopes, np.nan)


def complex_log(z: Array) -> Array:
    """Several times quicker than np.log, to absolute accuracy."""
    return np.log(z.real**2 + z.imag**2) / 2 + 1j * np.arctan2(z.imag, z.real)


def _tilt(asked: Coefficient, logs: Array, theta: Array) -> tuple[Array, Array]:
    """log(G(z) / z^state) at z = exp(theta), and the series there with each psi_j made 1."""
    exponents = logs + (theta @ asked.steps.T)[:, None]
    peak = exponents.max(axis=2)
    peak[:, 0] = 0
    series = np.exp(exponents - peak[..., None])
    sums = series.sum(axis=2)
    series[:, 1:] /= sums[:, 1:, None]
    bound = sums[:, 0] + (asked.founders * (np.log(sums[:, 1:]) + peak[:, 1:])).sum(axis=1)
    return bound - (theta * asked.state).sum(axis=1), series


def tilted_moments(steps: Array, series: Array, founders: Array) -> tuple[Array, Array]:
    """The mean and the covariance of the counts under the tilt."""
    mass = series[:, 0] + np.einsum("qj,qjk->qk", founders, series[:, 1:])
    each = series[:, 1:] @ steps
    covariance = (steps.T * mass[:, None]) @ steps
    return mass @ steps, covariance - (each.swapaxes(1, 2) * founders[:, None]) @ each


def saddle_point(asked: Coefficient) -> tuple[Array, Array]:
    """Chernoff's bound on each coefficient, and the tilted series, by damped Newton steps.

    The bound is LOG_ZERO for a state that is impossible, and NaN if no saddle was found.
    """
    fits = (asked.steps <= asked.state[:, None, None]).all(axis=3)
    logs = np.where(fits, asked.logs[0], LOG_ZERO)
    asked = asked._replace(steps=asked.steps.astype(float), logs=asked.logs[:0])
    # A possible state is a product of so many terms, so a bound below this proves it impossible.
    individuals = asked.founders.sum(axis=1) + asked.state.sum(axis=1) + 1.0
    smallest = np.where(logs > LOG_ZERO / 2, logs, 0).min(axis=(1, 2), initial=0)
    lowest = individuals * (smallest - np.log(individuals) - 1)

    theta, radius = np.zeros(asked.state.shape), np.full(len(logs), FIRST_RADIUS)
    bound, series = _tilt(asked, logs, theta)
    active, unit = np.arange(len(logs)), np.eye(asked.state.shape[1])
    for _ in range(MAX_NEWTON_STEPS):
        mean, covariance = tilted_moments(asked.steps, series[active], asked.founders[active])
        gap = asked.state[active] - mean
        distance = (gap * np.linalg.solve(covariance + unit, gap[..., None])[..., 0]).sum(axis=1)
        going = ~(distance < SADDLE_DISTANCE**2) & ~(bound[active] < lowest[active])
        active, gap, covariance = active[going], gap[going], covariance[going]
        if not len(active):
            break
        # A conserved total makes the covariance singular, so the damping must outweigh rounding.
        damping = abs(gap).sum(axis=1) / radius[active] + ROUNDING_NOISE * covariance.max(
            axis=(1, 2)
        )
        step = np.linalg.solve(covariance + damping[:, None, None] * unit, gap[..., None])[..., 0]
        trial, tilted = _tilt(asked.take(active), logs[active], theta[active] + step)
        better = trial <= bound[active] - SUFFICIENT_DECREASE * (gap * step).sum(axis=1)
        radius[active] = np.where(better, 3 * radius[active], abs(step).sum(axis=1) / 4)
        moved = active[better]
        theta[moved] += step[better]
        bound[moved], series[moved] = trial[better], tilted[better]
    bound[active] = np.nan
    return np.where(bound < lowest, LOG_ZERO, bound), series


def alias_free_sizes(
    asked: Coefficient, series: Array, directions: Array, digits: Array | float
) -> Array:
    """How many points a circle needs, for the sums of counts directions[query, circle, species].

    The tilted probability that a sum is that far from the state's is below exp(-digits).
    """
    covariance = tilted_moments(asked.steps, series, asked.founders)[1]
    variance = np.maximum(((directions @ covariance) * directions).sum(axis=2), LEAST_VARIANCE)
    steps, target = directions @ asked.steps.T, (directions @ asked.state[..., None])[..., 0]
    usual = np.log1p(np.sqrt(2 * digits / variance) + digits / variance)
    longest = asked.steps.max()
    tries = [share * usual for share in LIGHT_TAIL_SLOPES]
    if longest > 1:
        tries += [share * usual for share in HEAVY_TAIL_SLOPES]
        tries.append(np.full(usual.shape, 3 / longest))

    def reach(slope: Array) -> Array:
        sums = np.exp(np.minimum(slope[..., None] * steps, LARGEST_EXPONENT)) @ series.swapaxes(
            1, 2
        )
        growth = sums[..., 0] - series[:, None, 0].sum(axis=2)
        growth += (np.log(sums[..., 1:] + TINY) * asked.founders[:, None]).sum(axis=2)
        return (growth - slope * target + digits) / abs(slope)

    sides = [np.min([reach(sign * slope) for slope in tries], axis=0) for sign in (1, -1)]
    # A derivative reads coefficients one step away from the state, which must be clean too.
    margin = np.minimum(longest + 1, 2 * target) if len(asked.logs) > 1 else 0
    return np.minimum(np.max(sides, axis=0) + margin + 1, MAX_COUNT).astype(np.int64)
