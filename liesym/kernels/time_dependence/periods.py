"""Periodic rates, by Floquet's theorem: the solution over one period, raised to a power."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job, stack_formulas
from liesym.kernels.quadrature.composition import Compose, after_powers
from liesym.kernels.quadrature.panels import TIME_ROUNDING

# Periods are commensurate if their ratio is, to rounding, a fraction with no larger denominator.
MAX_DENOMINATOR = 10_000
# Past this many periods, rounding leaves four digits of the phase.
MAX_PERIODS = 1e12
# Fewer periods are quicker to solve than to fold.
FEW_PERIODS = 4


def _common_period(periods: Array) -> float:
    common = np.inf
    for period in periods[np.isfinite(periods)]:
        if common == np.inf:
            common = period
        ratio = Fraction(common / period).limit_denominator(MAX_DENOMINATOR)
        if abs(ratio * period - common) > TIME_ROUNDING / 2 * common:
            return np.inf
        common *= ratio.denominator
    return common


class Cycle(NamedTuple):
    """The periods of the parts of the rates, and the parameters that they depend on."""

    formulas: Formulas
    parameters: tuple[str, ...] = ()

    def fold(self, job: Job, fewest: int) -> tuple[Array, Array, Job, Job]:
        """The rows with enough periods: how many they have, one period, and what is left over."""
        period = self.period(job)
        repeats, left = np.divmod(job.t - job.t0, period)
        rows = np.flatnonzero(repeats >= fewest)
        if repeats[rows].max(initial=0) > MAX_PERIODS:
            raise ValueError("The interval has over 1e12 periods, so rounding hides their phase.")
        phase = np.mod((job.origin + job.t0)[rows], period[rows])
        one = job.select(rows, phase, phase + period[rows])._replace(origin=np.zeros(len(rows)))
        return rows, repeats[rows].astype(np.int64), one, one._replace(t=phase + left[rows])

    def rewound(self, job: Job) -> Job:
        """The same intervals in the first period, where phases have more digits."""
        period, start = self.period(job), job.origin + job.t0
        origin = np.where(np.isfinite(period), np.fmod(start, period), start)
        return job._replace(t0=np.zeros(len(start)), t=job.t - job.t0, origin=origin)

    def period(self, job: Job) -> Array:
        """The common period in each row, which is inf where there is none."""
        # A derivative with respect to the period grows from one period to the next.
        if job.has_callables or set(job.wrt) & set(self.parameters):
            return np.full(len(job.t), np.inf)
        periods = stack_formulas(self.formulas(job.values), job.t.shape, complex)
        if periods.imag.any() or not (abs(periods) > 0).all():
            return np.full(len(job.t), np.inf)
        if len(periods) == 1:
            return abs(periods[0])
        distinct, which = np.unique(abs(periods.T), axis=0, return_inverse=True)
        return np.array([_common_period(row) for row in distinct])[which.ravel()]

    def solve(self, job: Job, directly: Callable[[Job], Array], compose: Compose) -> Array:
        rows, repeats, one, left = self.fold(job, FEW_PERIODS)
        if not len(rows):
            return directly(job)
        folded = after_powers(compose, directly(left), directly(one), repeats)
        if len(rows) == len(job.t):
            return folded
        result = np.empty((len(folded), len(job.t), *folded.shape[2:]), folded.dtype)
        others = np.setdiff1d(np.arange(len(job.t)), rows)
        result[:, rows], result[:, others] = folded, directly(job.select(others))
        return result
