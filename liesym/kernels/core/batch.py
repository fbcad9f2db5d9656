"""A flat batch of time intervals, each with its own parameter values."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from liesym.kernels.core.arrays import Array

# By parameter: a number, an array with one entry a row, or a function of time.
Values = dict[str, Any]
Formulas = Callable[..., Any]
Rows = Array | slice | list[int] | int

# Error estimates are Chebyshev tails, which overstate the error of a smooth integrand.
FULL_TOLERANCE = 1e-12


class Panels(NamedTuple):
    """Subintervals of a job's rows, sorted by row and then by time."""

    row: Array
    start: Array
    end: Array

    def take(self, which: Rows) -> "Panels":
        return Panels(self.row[which], self.start[which], self.end[which])


class Cutter(Protocol):
    """Knows some of the breakpoints of the rates."""

    def cut(self, job: "Job", panels: Panels) -> Panels: ...


class SuppliedFunctions(Cutter, Protocol):
    """The parameters that may be functions of time."""

    @property
    def names(self) -> tuple[str, ...]: ...
    def prepare(self, job: "Job") -> "Job": ...


class Periodicity(Protocol):
    """The periods of the rates."""

    def fold(self, job: "Job", fewest: int) -> tuple[Array, Array, "Job", "Job"]: ...
    def rewound(self, job: "Job") -> "Job": ...
    def solve(self, job: "Job", directly: Callable, compose: Callable) -> Array: ...


class Switches(Protocol):
    """The jumps of the rates that move with parameters."""

    @property
    def sizes(self) -> tuple[int, ...]: ...
    def impulse(self, job: "Job", panels: Panels) -> Array: ...
    def sweeps(self, job: "Job", panels: Panels) -> Iterator[tuple]: ...


class RateModel(NamedTuple):
    """The scalar functions of time in a model, and what is known of them."""

    # One phrase for each rate, by which a refusal names it.
    names: tuple[str, ...]
    # rates(t, values) is a list, and gradients(t, values) holds such a list for each parameter.
    rates: Formulas
    gradients: Formulas | None = None
    dtype: type = float
    # The rates of a Markov model must not be negative, and its time runs only forwards.
    is_markov: bool = False
    # The parts that only some models need, and only their modules hold.
    functions: SuppliedFunctions | None = None
    cutters: tuple[Cutter, ...] = ()
    cycle: Periodicity | None = None
    moving_switches: Switches | None = None


class Job(NamedTuple):
    """Intervals [origin + t0, origin + t]; array-valued parameters have one entry a row."""

    model: RateModel
    values: Values
    t0: Array
    t: Array
    breakpoints: Array
    origin: Array
    # The parameters whose derivatives the jets carry.
    wrt: tuple[str, ...] = ()
    # The size given to a rate that is zero but has a derivative, whose logarithm needs one.
    rate_floor: float = 0.0
    tolerance: float = FULL_TOLERANCE

    @property
    def has_callables(self) -> bool:
        return bool(self.model.functions) and any(map(callable, self.values.values()))

    @property
    def arrays(self) -> list[Array]:
        """The values of the parameters that differ by row."""
        return [value for value in self.values.values() if isinstance(value, np.ndarray)]

    @property
    def has_arrays(self) -> bool:
        return bool(self.arrays)

    def values_at(self, rows: Rows) -> Values:
        return {
            name: value[rows] if isinstance(value, np.ndarray) else value
            for name, value in self.values.items()
        }

    def select(self, rows: Rows, t0: Array | None = None, t: Array | None = None) -> "Job":
        """Some of the rows, perhaps over other intervals."""
        return self._replace(
            values=self.values_at(rows),
            t0=self.t0[rows] if t0 is None else t0,
            t=self.t[rows] if t is None else t,
            origin=self.origin[rows],
        )

    def single(self, row: int | np.integer) -> "Job":
        """One row, with a plain number for each parameter."""
        return self.select([int(row)])._replace(values=self.values_at(int(row)))

    def prepared(self) -> "Job":
        """With any rate functions that the user supplied made ready for these intervals."""
        return self.model.functions.prepare(self) if self.model.functions else self


def stack_formulas(
    formulas: Sequence[Array | complex], shape: tuple[int, ...], dtype: type = float
) -> Array:
    """One array from a list of numbers and arrays."""
    stacked: Array = np.empty((len(formulas), *shape), dtype)
    for index, formula in enumerate(formulas):
        stacked[index] = formula
    return stacked
