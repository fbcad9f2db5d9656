"""Profile-likelihood intervals, by Newton's method on the signed root of the deviance."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from liesym.inference.errors import LimitError
from liesym.inference.maximise import maximise
from liesym.inference.surface import Point, Quadratic
from liesym.kernels.core.arrays import Array

_MAX_STEPS = 80
_ROOT_TOLERANCE = 1e-4
# A profile that has not fallen at this many times the parameter's size is taken never to fall.
_FOR_EVER = 1e6
# From this many times on, so is one that is clearly levelling off.
_FAR = 10
# A point that is this much higher shows that the fit had not found the maximum.
_HIGHER = 1e-3


class HigherPointError(LimitError):
    """The profile has met a point that is higher than the fit."""

    def __init__(self, point: Point) -> None:
        self.point = point


@np.errstate(all="ignore")
def profile_end(top: Quadratic, index: int, side: int, level: float, error: float) -> float:
    """The end of the interval on one side: where the profile has fallen enough, or a bound."""
    surface, target = top.surface, float(ndtri((1 + level) / 2))
    centre, size = top.point.x[index], surface.size(top.point.x)[index]
    # Distances from the estimate: the end lies between `near` and `far`.
    room = abs((surface.upper if side > 0 else surface.lower)[index] - centre)
    near, far, inner, last_drop = 0.0, np.inf, top.point, 0.0
    distance = target * (error if np.isfinite(error) else min(top.scale[index], size))
    for _ in range(_MAX_STEPS):
        distance = min(distance, room)
        if near == room or far - near <= 1e-9 * far < np.inf:
            return float(surface.clipped(top.point.x + side * near)[index])
        if near > _FOR_EVER * size:
            return float(centre + side * room)
        point, guess = _profiled(top, inner, index, centre + side * distance), np.nan
        if point is None:
            far = distance
            _check_edge(top, far < 1.5 * near)
        else:
            root = np.sqrt(max(2 * (top.point.value - point.value), 0))
            # At a maximum over the others, the slope of the profile is the partial derivative.
            fall = -side * point.gradient[index]
            guess = distance + (target - root) * root / fall if fall > 0 else np.nan
            if abs(root - target) < _ROOT_TOLERANCE and np.isfinite(guess):
                return float(centre + side * min(guess, room))
            # On the way to an asymptote, the profile has about this much left to fall.
            drop, is_far = fall * distance, distance > _FAR * size and far == np.inf
            if is_far and 0 < drop < min(last_drop / 2, (target**2 - root**2) / 20):
                return float(centre + side * room)
            last_drop = drop
            near, far, inner = (distance, far, point) if root < target else (near, distance, inner)
        fallback = (near + far) / 2 if np.isfinite(far) else 4 * near
        distance = guess if near < guess < min(far, 4 * distance) else fallback
    raise LimitError("The profile of the likelihood is too rough to follow.")


def _check_edge(top: Quadratic, is_near: bool) -> None:
    """An interval may end where the model stops being valid, but not where the numerics do."""
    refused = top.surface.refused
    if is_near and refused and isinstance(refused[1], LimitError):
        raise refused[1]


def _profiled(top: Quadratic, inner: Point, index: int, value: float) -> Point | None:
    """The maximum over the other parameters with this one held, or None if it is not valid."""
    lower, upper = top.surface.lower.copy(), top.surface.upper.copy()
    lower[index] = upper[index] = np.clip(value, lower[index], upper[index])
    surface = replace(top.surface, lower=lower, upper=upper, walls=[])
    moved = inner.x + _trace(top, index) * (value - inner.x[index])
    # Ridges are often power laws, as when only a product is determined.
    exponents = _trace(top, index) * top.point.x[index] / top.point.x
    scaled = inner.x * (value / inner.x[index]) ** exponents
    guesses = [x for x in (inner.x, moved, scaled)[: 2 * len(moved) - 1] if np.isfinite(x).all()]
    starts = [surface.at(surface.clipped(x)) for x in guesses]
    top.surface.refused = surface.refused
    if not any(starts):
        return None
    start = max(filter(None, starts), key=lambda point: point.value)
    point = maximise(surface, start, top.information)[0].point
    if point.value > top.point.value + _HIGHER:
        raise HigherPointError(point)
    return point


def _trace(top: Quadratic, index: int) -> Array:
    """How the others move with this parameter, by the quadratic model."""
    others = (np.arange(len(top.scale)) != index) & (top.surface.lower < top.surface.upper)
    scaled, trace = top.information * np.outer(top.scale, top.scale), np.zeros(len(others))
    trace[others] = -np.linalg.pinv(scaled[np.ix_(others, others)], 1e-7) @ scaled[others, index]
    return trace * top.scale / top.scale[index]
