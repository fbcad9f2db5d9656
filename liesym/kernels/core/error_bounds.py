"""Numbers that carry a bound on their rounding error, and their derivatives.

A closed form divides by zero at some parameter values and cancels near them. Evaluating it on
these numbers shows where, whatever its shape.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job

_ROUNDING = 2.0**-53
# A result that underflows is wrong by up to this much.
_UNDERFLOW = 1e-305
# expm1(r t) / r keeps its digits near r = 0, but its derivative in r loses as many as r t is
# small. This error, added where derivatives are wanted, asks for r t above 1e-8.
_SLOPE_PENALTY = 1e-4 * _ROUNDING

# The derivative of each function, from its argument x and its value y.
_DERIVATIVES: dict[str, Callable[[Any, Any], Any]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: y + 1,
    "log": lambda x, y: 1 / x,
    "log1p": lambda x, y: 1 / (1 + x),
    "sqrt": lambda x, y: 0.5 / y,
    "sin": lambda x, y: np.cos(x),
    "cos": lambda x, y: -np.sin(x),
    "sinh": lambda x, y: np.cosh(x),
    "cosh": lambda x, y: np.sinh(x),
    "tanh": lambda x, y: 1 / np.cosh(x) ** 2,
    "arctan": lambda x, y: 1 / (1 + x * x),
    "erf": lambda x, y: np.exp(-x * x) * (2 / np.sqrt(np.pi)),
}


class Tracked:
    """A value, its error to first order, and its derivatives along a new first axis, if any."""

    __slots__ = ("error", "slope", "value")

    def __init__(self, value: Any, error: Any = 0.0, slope: Any = None) -> None:
        self.value, self.error, self.slope = value, error, slope

    def _result(self, value: Any, by_self: Any, other: Any = None, by_other: Any = 0) -> "Tracked":
        """An operation's result, from its partial derivatives."""
        error = abs(by_self) * self.error + _ROUNDING * abs(value) + _UNDERFLOW
        slope = None if self.slope is None else by_self * self.slope
        if type(other) is Tracked:
            error = error + abs(by_other) * other.error
            if other.slope is not None:
                slope = by_other * other.slope + (0 if slope is None else slope)
        return Tracked(value, error, slope)

    def __add__(self, other: Any) -> "Tracked":
        return self._result(self.value + getattr(other, "value", other), 1, other, 1)

    def __sub__(self, other: Any) -> "Tracked":
        return self._result(self.value - getattr(other, "value", other), 1, other, -1)

    def __mul__(self, other: Any) -> "Tracked":
        factor = getattr(other, "value", other)
        return self._result(self.value * factor, factor, other, self.value)

    def __truediv__(self, other: Any) -> "Tracked":
        divisor = getattr(other, "value", other)
        value = self.value / divisor
        return self._result(value, 1 / divisor, other, -value / divisor)

    def __pow__(self, other: Any) -> "Tracked":
        power = getattr(other, "value", other)
        value = self.value**power
        by_power = value * np.log(self.value) if type(other) is Tracked else 0
        return self._result(value, power * self.value ** (power - 1), other, by_power)

    def __neg__(self) -> "Tracked":
        return Tracked(-self.value, self.error, None if self.slope is None else -self.slope)

    def __rsub__(self, other: Any) -> "Tracked":
        return self._result(other - self.value, -1)

    def __rtruediv__(self, other: Any) -> "Tracked":
        return Tracked(other) / self

    def __rpow__(self, other: Any) -> "Tracked":
        return Tracked(np.float64(other)) ** self

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any) -> "Tracked":
        if len(inputs) == 2:  # A NumPy constant stands to the left of an operator.
            name = {"subtract": "sub", "multiply": "mul", "divide": "truediv", "power": "pow"}
            operator = name.get(function.__name__, function.__name__)
            return getattr(self, f"__r{operator}__")(inputs[0])
        value = function(self.value)
        result = self._result(value, _DERIVATIVES[function.__name__](self.value, value))
        if self.slope is not None and function in (np.expm1, np.log1p):
            result.error = result.error + _SLOPE_PENALTY
        return result


def evaluate_tracked(formulas: Formulas, holds: Formulas, job: Job) -> tuple[list[Tracked], Array]:
    """formulas(t0, t, t - t0, values) with errors, and where holds(t0, t, values) allows them."""
    single = len(job.t) == 1  # Scalars are several times faster than arrays of one.
    rows = 0 if single else slice(None)
    origin, start, end, plain = job.origin[rows], job.t0[rows], job.t[rows], job.values_at(rows)
    t0, t, span = origin + start, origin + end, end - start
    values = {name: Tracked(value) for name, value in plain.items()}
    for name, direction in zip(job.wrt, np.eye(len(job.wrt)) if job.wrt else (), strict=True):
        values[name].slope = direction[:, None]
    blur = 2 * _ROUNDING * abs(origin)
    times = Tracked(t0, blur), Tracked(t, blur), Tracked(span, _ROUNDING * abs(span))
    results = [x if type(x) is Tracked else Tracked(x) for x in formulas(*times, values)]
    return results, holds(t0, t, plain)
