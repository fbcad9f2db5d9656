"""The search for a maximum: rounds of SciPy's SLSQP, each in coordinates that suit its start.

A round takes the logarithm of the distance to a bound, scales by the curvature, and stays within
a trust region. Newton's method then polishes the result, and judges whether it is a maximum. Where
the model stops being valid, the edge is measured and becomes a linear constraint.
"""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from liesym.inference.surface import Point, Quadratic, Surface, Wall
from liesym.kernels.core.arrays import Array

_MAX_ROUNDS = 25
# A round changes a rate by at most this factor, since wild values are slow to evaluate.
_TRUSTED_FACTOR = 30.0
# At this gain in log-likelihood, the estimates are within 2e-4 standard errors of the maximum.
_CONVERGED_GAIN = 2e-8
_NEWTON_GAIN = 1e-3
# A parameter that keeps growing tenfold for less than this gain is on its way to infinity.
_IDLE_GAIN = 0.25
# A curvature below minus this, in a Hessian with a unit diagonal, is more than its error.
_SADDLE = 1e-4


@np.errstate(all="ignore")
def maximise(
    surface: Surface, start: Point, information: Array | None = None
) -> tuple[Quadratic, bool]:
    """The highest point found, and whether it is a maximum.

    ``information`` from a maximum nearby saves finding it again.
    """
    is_trusted = information is not None
    first = surface.information(start, order=1) if information is None else information
    local, was_growing, last_gain = Quadratic(surface, start, first), np.False_, 0.0
    for _ in range(_MAX_ROUNDS):
        before, surface.refused = local.point, None
        local = replace(local, point=_climbed(local))
        refused = surface.refused
        gain, factors = local.point.value - before.value, abs(local.point.x / before.x)
        is_growing = factors > _TRUSTED_FACTOR / 3
        if (is_growing & was_growing).any() and gain < min(_IDLE_GAIN, last_gain / 5):
            surface.runaway = abs(np.log(factors)) > 1
            return local, False
        was_growing, last_gain = is_growing, gain
        if is_trusted and local.gain < _CONVERGED_GAIN:
            return local, True
        local = _polished(replace(local, information=surface.information(local.point)))
        if local.gain < _CONVERGED_GAIN:
            higher = _off_saddle(local)
            if higher is None:
                return local, True
            local = replace(local, point=higher)
            continue
        surface.walls = list(filter(local.touches, surface.walls))
        has_new_wall = refused is not None and _add_wall(local, *refused)
        local = replace(local)
        if local.point.value - before.value < _CONVERGED_GAIN and not has_new_wall:
            break
    return local, False


class _Coordinates:
    """u = log(x - lower + pad) - log(upper - x + pad), without the terms of absent bounds.

    The pad keeps each bound within reach. With no bounds, u is x.
    """

    def __init__(self, local: Quadratic) -> None:
        surface, (x, _, gradient) = local.surface, local.point
        size = surface.size(x)
        pad = np.minimum(local.scale, size) / 10
        self.low, self.high = surface.lower - pad, surface.upper + pad
        self.has_low, self.has_high = np.isfinite(self.low), np.isfinite(self.high)
        is_plain = ~(self.has_low | self.has_high)
        stretch = self.stretch(x)
        reach = np.where(is_plain, 3 * np.maximum(size, local.scale), np.log(_TRUSTED_FACTOR))
        # Far from the maximum the curvature may vanish, and the slope then limits the first step.
        curvature = (stretch / local.scale) ** 2 + 3 * abs(gradient * stretch) / reach
        self.origin, self.unit = self.of(x), np.minimum(curvature**-0.5, reach / 3)
        lowest = np.fmax(self.of(surface.lower) - self.origin, -reach)
        highest = np.fmin(self.of(surface.upper) - self.origin, reach)
        self.bounds = np.stack([lowest, highest], axis=1) / self.unit[:, None]

    def of(self, x: Array) -> Array:
        above = np.where(self.has_low, np.log(x - self.low), 0)
        below = np.where(self.has_high, np.log(self.high - x), 0)
        return np.where(self.has_low | self.has_high, above - below, x)

    def stretch(self, x: Array) -> Array:
        """dx/du."""
        slope = 1 / (x - self.low) + 1 / (self.high - x)
        return np.where(self.has_low | self.has_high, 1 / slope, 1)

    def x_at(self, steps: Array) -> Array:
        u = self.origin + self.unit * steps
        between = self.low + (self.high - self.low) / (1 + np.exp(-u))
        cases = [self.has_low & self.has_high, self.has_low, self.has_high]
        return np.select(cases, [between, self.low + np.exp(u), self.high - np.exp(-u)], u)


def _climbed(local: Quadratic) -> Point:
    """The best point that one run of SLSQP meets."""
    surface, coordinates, best = local.surface, _Coordinates(local), local.point
    if (surface.lower == surface.upper).all():
        return best
    # SLSQP loses its way among huge numbers, which a rough start gives.
    weight = 1 / max(1, 1e-4 * abs(best.gradient * local.scale).max() ** 2)
    refusals = 0

    def objective(steps: Array) -> tuple[float, Array]:
        nonlocal best, refusals
        point = surface.at(_snapped(local, coordinates.x_at(steps))) if steps.any() else local.point
        if point is None:
            # A value worse than any so far makes the line search step back.
            refusals += 1
            return weight * (1 + best.value - local.point.value), np.zeros(len(steps))
        best = point if point.value > best.value else best
        slope = point.gradient * coordinates.stretch(point.x) * coordinates.unit
        return weight * (local.point.value - point.value), -weight * slope

    def stop_at_a_wall(_: Array) -> None:
        if refusals > 30:
            raise StopIteration

    def constraint(wall: Wall) -> dict[str, object]:
        normal, level = (part / (abs(wall.normal) @ local.scale) for part in wall[:2])
        return {"type": "ineq", "fun": lambda steps: level - normal @ coordinates.x_at(steps)}

    # Older versions of SciPy pass the callback's StopIteration on.
    with warnings.catch_warnings(), suppress(StopIteration):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(
            objective,
            np.zeros(len(best.x)),
            jac=True,
            method="SLSQP",
            bounds=coordinates.bounds,
            constraints=[constraint(wall) for wall in surface.walls],
            callback=stop_at_a_wall,
            options={"ftol": 1e-10, "maxiter": 40 + 10 * len(best.x)},
        )
    return best


def _snapped(local: Quadratic, x: Array) -> Array:
    """The point within the bounds, and on any that it misses only by rounding."""
    surface = local.surface
    blur = 1e-10 * np.minimum(local.scale, surface.size(x))
    x = np.where(x < surface.lower + blur, surface.lower, x)
    return np.where(x > surface.upper - blur, surface.upper, x)


def _polished(local: Quadratic) -> Quadratic:
    """Newton's method, from close to a maximum."""
    first = local.point
    for _ in range(4):
        if not 1e-18 < local.gain < _NEWTON_GAIN:
            break
        point = local.surface.at(_snapped(local, local.point.x + local.newton_step))
        # So near the top, the gradient shows progress that the value is too blunt to show.
        if point is None or point.value < local.point.value - _CONVERGED_GAIN:
            break
        if (moved := replace(local, point=point)).gain >= local.gain:
            break
        local = moved
    # Whether a ridge is level can be told only from its very top.
    if local.point is not first and local.axes[0].min(initial=1) < _SADDLE:
        return replace(local, information=local.surface.information(local.point))
    return local


def _off_saddle(local: Quadratic) -> Point | None:
    """A higher point in a direction of negative curvature, if there is one."""
    curvatures, directions = local.axes
    if curvatures.min(initial=0) > -_SADDLE:
        return None
    for length in (1, -1, 0.1, -0.1, 0.01, -0.01):
        step = length * local.scale * directions[:, 0]
        point = local.surface.at(local.surface.clipped(local.point.x + step))
        if point is not None and point.value > local.point.value + _CONVERGED_GAIN:
            return point
    return None


def _valid_share(surface: Surface, inside: Array, step: Array, halvings: int) -> float:
    """How much of a step, at whose end the model is not valid, can be taken."""
    low, high = 0.0, 1.0
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if surface.at(inside + middle * step) else (low, middle)
    return low


def _add_wall(local: Quadratic, outside: Array, refusal: ValueError) -> bool:
    """Measure the edge of the valid values from its distance along each axis, if it is near."""
    surface, x = local.surface, local.point.x
    unit = np.minimum(local.scale, surface.size(x))
    direction = (outside - x) / max(np.linalg.norm((outside - x) / unit), 1e-300)
    probe = surface.clipped(x + direction / 10) - x
    if surface.at(x + probe):
        return False
    edge = x + probe * _valid_share(surface, x, probe, 30)
    inside, normal = surface.clipped(edge - direction / 1000), np.zeros(len(x))
    if not surface.at(inside):
        return False
    for index, axis in enumerate(np.diag(unit) / 10):
        for step in (surface.clipped(inside + side * axis) - inside for side in (1, -1)):
            if step[index] and not normal[index] and not surface.at(inside + step):
                normal[index] = 1 / (
                    step[index] * max(_valid_share(surface, inside, step, 30), 1e-9)
                )
    if not normal.any() or len(surface.walls) >= 2 * len(x):
        return False
    # The margin keeps steps along the wall valid, in spite of the error in its direction.
    surface.walls.append(Wall(normal, normal @ edge - 1e-7 * abs(normal) @ unit, refusal))
    return True
