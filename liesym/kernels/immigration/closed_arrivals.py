"""Immigration at a rate a(u) beside births at a rate b(u), where a / b makes phi exact."""

from typing import NamedTuple

import numpy as np
from scipy import special

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job
from liesym.kernels.core.error_bounds import evaluate_tracked

# A shape, or its derivative, multiplies the rounding error of a difference of gamma functions.
MAX_SHAPE = 1e5
# The ratio C, and the count k, multiply the relative error of the integral of b.
MAX_RATIO = 1e6
GROWTH_ERROR = 1e-13


class ConstantRatio(NamedTuple):
    """With a / b constant, exp(phi) is negative binomial, with that ratio as its shape."""

    formulas: Formulas
    # The rate functions that must be numbers for the ratio to be constant.
    constants: tuple[str, ...] = ()

    def evaluate(self, job: Job) -> Array | None:
        """The shapes and their derivatives, or None if one is out of the range that is exact."""
        if any(callable(job.values[name]) for name in self.constants):
            return None
        (ratio,), _ = evaluate_tracked(self.formulas, lambda *_: True, job)
        result = np.zeros((1 + len(job.wrt), len(job.t)))
        result[0], result[1:] = ratio.value, 0 if ratio.slope is None else ratio.slope
        return result if (result[0] > 0).all() and (abs(result) < MAX_SHAPE).all() else None


class PowerRatio(NamedTuple):
    """With no deaths, let s = exp(-integral of b from u to t), and a / b = C s^nu.

    Then c_k is C times the integral of s^nu (1 - s)^(k - 1) ds, an incomplete beta function.
    The formulas give C, nu, and the integral of b from t0 to t.
    """

    formulas: Formulas
    holds: Formulas

    def evaluate(self, job: Job, size: int) -> Array | None:
        """c[row, k], with their total in place of c_0; None where these formulas do not hold."""
        if job.has_callables:
            return None
        found, holds = evaluate_tracked(self.formulas, self.holds, job)
        scale, power, growth = (np.asarray(entry.value)[..., None] for entry in found)
        holds = holds & (found[2].error < GROWTH_ERROR * found[2].value)
        if not np.all(holds & (found[0].value < MAX_RATIO) & (found[1].value >= 0)):
            return None
        # The incomplete beta function of each k is that of the last, plus positive terms.
        counts, order, grow = np.arange(1.0, size + 1), power + 1, -np.expm1(-growth)
        log_beta = np.log(np.maximum(counts - 1, 1) / (counts + power)).cumsum(axis=-1)
        terms = np.exp(counts * np.log(grow) - order * growth - log_beta) / counts
        terms[..., -1:] = special.betainc(size, order, grow)
        result = np.empty((len(job.t), size + 1))
        result[:, 1:] = scale * np.exp(log_beta) * terms[..., ::-1].cumsum(axis=-1)[..., ::-1]
        result[:, :1] = scale * growth * special.exprel(-power * growth)
        return result[:, :size] if np.isfinite(result.sum()) else None
