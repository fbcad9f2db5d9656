"""Rates that the user supplies as numbers, callables or splines."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job


def value_at(rate: Any, t: Array) -> Any:
    """A rate function that may have been given as a number."""
    return rate(t) if callable(rate) else rate


def _call_once(function: Callable, time: float) -> Any:
    try:
        return function(time)
    except (TypeError, AttributeError, IndexError):
        return np.asarray(function(np.full(2, time)))[0]


def _call_on_array(name: str, function: Callable, dtype: type, t: Array) -> Array:
    times = np.array(t, dtype=float).ravel()
    try:
        # An array of one would slip through a function that is meant for single numbers.
        values = np.asarray(function(times)) if len(times) > 1 else np.empty(())
    except (TypeError, ValueError, AttributeError, IndexError):
        values = np.empty(())
    if values.shape != times.shape:
        # The function takes one time only, as math.exp does, or an `if` on t.
        try:
            values = np.array([_call_once(function, time) for time in times.tolist()])
        except (ArithmeticError, ValueError) as error:
            raise ValueError(f"Rate function {name!r} is not finite: {error}.") from error
    if values.shape != times.shape or values.dtype.kind not in "biufcO":
        raise ValueError(f"Rate function {name!r} must return one number for each time.")
    if values.dtype.kind != "c":
        return values.astype(float).reshape(np.shape(t))
    if dtype is not complex and values.imag.any():
        raise ValueError(f"Rate function {name!r} must be real in this model.")
    return (values if dtype is complex else values.real).reshape(np.shape(t))


def _spline_knots(function: Any) -> Array | None:
    if not any(kind.__module__.startswith("scipy.") for kind in type(function).__mro__):
        return None
    if hasattr(function, "get_knots"):
        return function.get_knots()
    return getattr(function, "x", getattr(function, "t", None))


def _rough_places(function: Callable, first: float, last: float) -> Array:
    """Times that fence in each feature wider than 1e-4 of the span, so that none is skipped."""
    blocks, per_block = 512, 32
    edges = np.linspace(first, last, blocks + 1)
    step = (last - first) / (blocks * per_block)
    values = function(first + step * (np.arange(blocks * per_block) + 0.5))
    roughness = np.pad(abs(np.diff(values, 6)), 3)
    smooth = roughness <= 1e-8 * abs(values) + 1e-13 * abs(values).max()
    rough = np.flatnonzero(~smooth.reshape(blocks, per_block).all(axis=1))
    return edges[np.concatenate([rough, rough + 1])]


def _windows(job: Job) -> list[Array]:
    """The stretches to scan: everything, and for rows with one start, a few shorter ones."""
    ends, spans = np.concatenate([job.t0, job.t]), job.t - job.t0
    if np.ptp(job.t0) or spans.min() < 0:
        return [np.array([ends.min(), ends.max()])]
    spans = np.sort(spans[spans > 0])[::-1]
    longest = np.unique(np.floor(np.log(spans) / np.log(1.6)), return_index=True)[1]
    return [job.t0[0] + np.array([0, span]) for span in spans[longest]]


class RateFunctions(NamedTuple):
    """The parameters that may be functions of time."""

    names: tuple[str, ...]

    def prepare(self, job: Job) -> Job:
        """Make each function take arrays, and add its breakpoints."""
        values, cuts = dict(job.values), [job.breakpoints]
        for name in self.names:
            function = values[name]
            if callable(function) and len(job.t):
                values[name] = partial(_call_on_array, name, function, job.model.dtype)
                knots = _spline_knots(function)
                if knots is None:
                    cuts += [_rough_places(values[name], *window) for window in _windows(job)]
                else:
                    cuts.append(np.ravel(knots))
        return job._replace(values=values, breakpoints=np.unique(np.concatenate(cuts)))
