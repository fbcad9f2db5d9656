"""Rates that the user supplies as numbers, callables or splines."""

from collections.abc import Callable
from contextlib import suppress
from time import process_time
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from liesym.kernels.core.arrays import Array, chunks
from liesym.kernels.core.batch import Formulas, Job, stack_formulas
from liesym.kernels.quadrature.panels import Panels, TooManyPanelsError, cut_at_knots
from liesym.kernels.time_dependence.elementwise import is_elementwise
from liesym.kernels.time_dependence.scan import (
    BLOCK_POINTS,
    SCAN_POINTS,
    SCAN_TOLERANCE,
    jumps_and_kinks,
    resolving_cuts,
    stretches_to_scan,
)

# NumPy's loops over arrays round differently from its functions of one number.
ARRAY_ROUNDING = 1e-12
# A value near zero may be a difference, so its rounding is that of this share of the largest.
ROUNDED_SHARE = 2.0**-10
# A function that may reduce over its times is checked at each scanned one, in so many interleaved
# rounds. A slow one, such as the solution of an ODE, gets those that fit in so many seconds.
DOUBT_ROUNDS = 256
DOUBT_SECONDS = 2.0
MAX_KNOTS = 2**22
# The step of a numerical derivative, as a share of the smooth piece, balances its two errors.
SLOPE_STEP = 2.0**-10
# Its points reach three steps to each side, and must stop just short of a knot.
STENCIL_REACH = 3.01


class SuppliedRate:
    """A user's function, made to take arrays, and the times between which it is smooth.

    What the function returns for one time is the truth. It is handed arrays only for as long as
    its answers to them agree with that.
    """

    def __init__(self, name: str, function: Callable, dtype: type) -> None:
        self.name, self.function, self.dtype = name, function, dtype
        self.is_spline = type(function).__module__.startswith("scipy.interpolate")
        self.takes_arrays = True
        self.is_in_doubt, self.doubt_ends = False, 0.0
        self.knots = np.empty(0)
        # The times beyond which it may have no values.
        self.covered = (-np.inf, np.inf)

    def __call__(self, t: Array) -> Array:
        times = np.asarray(t, dtype=float).ravel()
        values = self._on_array(times) if self.takes_arrays and len(times) > 1 else None
        if values is None:
            values = self._one_by_one(times)
        if values.size != times.size or values.dtype.kind not in "biufcO":
            raise ValueError(f"Rate function {self.name!r} must return one number for each time.")
        if values.dtype.kind != "c":
            return values.astype(float, copy=False).reshape(np.shape(t))
        if self.dtype is not complex and values.imag.any():
            raise ValueError(f"Rate function {self.name!r} must be real in this model.")
        return (values if self.dtype is complex else values.real).reshape(np.shape(t))

    def _on_array(self, times: Array) -> Array | None:
        with suppress(Exception):
            values = np.array(self.function(times.copy()))
            if values.shape == times.shape and (self.is_spline or self._agrees(times, values)):
                return values
        self.takes_arrays = False
        return None

    def _agrees(self, times: Array, values: Array) -> bool:
        for first in range(min(DOUBT_ROUNDS, len(times)) if self.is_in_doubt else 0):
            if process_time() > self.doubt_ends:
                break
            some = np.arange(first, len(times), DOUBT_ROUNDS)
            if not self._agrees_at(times, values, some, SCAN_TOLERANCE):
                return False
        some = np.array([0, len(times) // 2, -1, values.argmin(), values.argmax()])
        return self._agrees_at(times, values, some, ARRAY_ROUNDING)

    def _agrees_at(self, times: Array, values: Array, some: Array, tolerance: float) -> bool:
        with suppress(Exception):
            single = np.ravel(list(map(self.function, times[some].tolist()))) * 1.0
            rounding = tolerance * (abs(single) + ROUNDED_SHARE * np.fmax.reduce(abs(single)))
            apart = abs(values[some] - single) > rounding
            return not (apart | (np.isnan(single) != np.isnan(values[some] * 1.0))).any()
        # It takes nothing but arrays.
        return True

    def _one_by_one(self, times: Array) -> Array:
        with suppress(Exception):
            return np.array(list(map(self.function, times.tolist())))
        return np.array([np.squeeze(self._at(time)) for time in times.tolist()])

    def _at(self, time: float) -> complex:
        try:
            return self.function(time)
        except Exception as error:
            if isinstance(error, ArithmeticError | ValueError):
                fault = "is not finite"
            else:
                fault = f"raises {type(error).__name__}"
                with suppress(Exception):
                    return np.asarray(self.function(np.full(2, time)))[0]
            message = f"Rate function {self.name!r} {fault} at {time:.9g}: {error}."
            raise ValueError(message) from error

    def find_knots(self, start: Array, end: Array) -> None:
        """Over these intervals of its own time: a spline's knots, and what a scan reveals."""
        stretches, spacing = stretches_to_scan(start, end, np.zeros(len(start), int))
        if not len(spacing):
            return
        self.knots = _spline_knots(self.function, stretches.start.min(), stretches.end.max())
        if self.is_spline and hasattr(self.function, "c") and len(self.knots):
            return
        stretch, zero = np.arange(len(spacing)), np.zeros(len(spacing))
        panels = cut_at_knots(stretches._replace(row=stretch), zero, self.knots)
        probe = stretches.start[0] + spacing[0] * np.arange(1, BLOCK_POINTS)
        self.is_in_doubt = not (self.is_spline or is_elementwise(self.function, probe))
        self.doubt_ends = process_time() + DOUBT_SECONDS
        cuts, rough = resolving_cuts(lambda _, t: self(t)[None], panels, spacing[panels.row])
        self.is_in_doubt = False
        edges = jumps_and_kinks(self, rough.start, rough.end)
        self.knots = np.unique(np.concatenate([self.knots, cuts, edges]))
        self.covered = stretches.start.min(), stretches.end.max()

    def piece_around(self, t: Array) -> tuple[Array, Array]:
        """The knots before and after each time."""
        knots = np.concatenate([[-np.inf], self.knots, [np.inf]])
        after = np.searchsorted(knots, t, "right")
        return knots[after - 1], knots[after]


def _spline_knots(function: Callable, first: float, last: float) -> Array:
    """The knots of one of SciPy's interpolators, repeated from first to last if it is periodic."""
    if not any(kind.__module__.startswith("scipy.") for kind in type(function).__mro__):
        return np.empty(0)
    if hasattr(function, "get_knots"):
        return np.unique(function.get_knots())
    knots = np.sort(np.ravel(getattr(function, "x", getattr(function, "t", ()))))
    if getattr(function, "extrapolate", None) != "periodic":
        return np.unique(knots)
    # A B-spline has k more knots at each end than the interval that it repeats.
    extra = getattr(function, "k", 0)
    knots = np.unique(knots[extra : len(knots) - extra])
    period = knots[-1] - knots[0]
    earliest, latest = np.floor((np.array([first, last]) - knots[0]) / period)
    if (latest - earliest) * len(knots) > MAX_KNOTS:
        raise TooManyPanelsError
    return (knots[:-1] + period * np.arange(earliest, latest + 2)[:, None]).ravel()


def value_at(rate: SuppliedRate | Array, t: Array) -> Array:
    """A rate function that may have been given as a number."""
    return rate(t) if callable(rate) else rate


def slope_at(rate: SuppliedRate | Array, t: Array) -> Array | float:
    """Its derivative: that of the polynomial through seven close points between the same knots."""
    if not callable(rate):
        return 0.0
    low, high = np.clip(rate.piece_around(t), *rate.covered)
    # Beyond a spline's last knot nothing sets a scale but the distance from it.
    scale = np.where(np.isfinite(high - low), high - low, np.fmin(t - low, high - t) + 1)
    step, offsets = SLOPE_STEP * np.nan_to_num(scale, posinf=1), np.arange(-3, 4)
    centre = np.clip(t, low + STENCIL_REACH * step, high - STENCIL_REACH * step)
    values = rate(centre + np.multiply.outer(offsets, step))
    to_series = np.linalg.inv(polynomial.polyvander(offsets, 6))
    series = polynomial.polyder(np.tensordot(to_series, values - values[3], 1))
    return polynomial.polyval((t - centre) / step, series, tensor=False) / step


def since_knot(rate: SuppliedRate | Array, t: Array) -> Array | float:
    """The time since its nearest knot, where it may jump; negative if that is still to come."""
    if not callable(rate):
        return np.inf
    before, after = rate.piece_around(t)
    return np.where(t - before < after - t, t - before, t - after)


class RateFunctions(NamedTuple):
    """The parameters that may be functions of time, and how the rates use them."""

    names: tuple[str, ...]
    # clocks(values) holds, for each name, the (offset, scale) of each use f(offset + scale t).
    clocks: Formulas | None = None
    # nonlinear(t, values) lists the parts of the rates that are not linear in these functions, and
    # so can have features of their own. They and the clocks depend on `parameters` alone.
    nonlinear: Formulas | None = None
    parameters: tuple[str, ...] = ()

    def prepare(self, job: Job) -> Job:
        """The job with functions that take arrays, and are resolved over its finite intervals."""
        values = dict(job.values)
        ends = job.origin + np.array([job.t0, job.t])
        for name in self.names:
            if callable(function := values[name]):
                function = function.function if isinstance(function, SuppliedRate) else function
                values[name] = SuppliedRate(name, function, job.model.dtype)
                if own := [offset + scale * ends for offset, scale in self._clocks(job, name)]:
                    values[name].find_knots(*np.sort(np.concatenate(own, axis=1), axis=0))
        job = job._replace(values=values)
        if self.nonlinear is None or not job.has_callables or not len(job.t):
            return job
        cuts = self._scan(self.nonlinear, job, *np.sort(ends, axis=0))
        return job._replace(breakpoints=np.union1d(job.breakpoints, cuts))

    def cut(self, job: Job, panels: Panels) -> Panels:
        for name in self.names:
            if isinstance(rate := job.values[name], SuppliedRate):
                for clock in self._clocks(job, name):
                    panels = cut_at_knots(panels, job.origin, rate.knots, *clock)
        return panels

    def _clocks(self, job: Job, name: str) -> list[tuple[float, float]]:
        return self.clocks(job.values)[name] if self.clocks else [(0, 1)]

    def _scan(self, nonlinear: Formulas, job: Job, start: Array, end: Array) -> Array:
        arrays = [job.values[x] for x in self.parameters if isinstance(job.values[x], np.ndarray)]
        group = np.zeros(len(start), int)
        if arrays:
            group = np.unique(np.column_stack(arrays), axis=0, return_inverse=True)[1].ravel()
        stretches, spacing = stretches_to_scan(start, end, group)
        cuts = [np.empty(0)]
        for chunk in chunks(len(spacing), SCAN_POINTS):
            some, step = stretches.take(chunk), spacing[chunk]
            own = job.select(some.row, some.start, some.end)._replace(origin=np.zeros(len(step)))

            def read(row: Array, times: Array, own: Job = own) -> Array:
                parts = nonlinear(times, own.values_at(row[:, None]))
                return stack_formulas(parts, times.shape, own.model.dtype)

            panels = self.cut(own, some._replace(row=np.arange(len(step))))
            cuts.append(resolving_cuts(read, panels, step[panels.row])[0])
        found = np.unique(np.concatenate(cuts))
        if not group.any() or not len(found):
            return found
        # All rows share the cuts, so a grid keeps their number from growing with that of the rows.
        grid = BLOCK_POINTS * spacing.min()
        return grid * np.union1d(np.floor(found / grid), np.ceil(found / grid))
