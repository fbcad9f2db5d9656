"""Immigration at a rate a(u) beside births at a rate b(u), where a / b makes phi exact."""

from typing import NamedTuple

import numpy as np
from scipy import special

from liesym.kernels.arrays import Array
from liesym.kernels.job import Formulas, Job, stack_formulas
from liesym.kernels.tracked import evaluate_tracked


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
        return result if ((result[0] > 0) & (result[0] < 1e5)).all() else None


class PowerRatio(NamedTuple):
    """With no deaths, let s = exp(-integral of b from u to t), and a / b = C s^nu.

    Then c_k is C times the integral of s^nu (1 - s)^(k - 1) ds, an incomplete beta function.
    """

    formulas: Formulas
    holds: Formulas

    def evaluate(self, job: Job, solution: Array, size: int) -> Array | None:
        """c[row, k], with their total in place of c_0; None where these formulas do not hold."""
        if job.model._functions and any(map(callable, job.values.values())):
            return None
        scale, power = stack_formulas(self.formulas(job.t, job.values), job.t.shape)
        if not (self.holds(job.t0, job.t, job.values) & (scale < 1e6) & (power >= 0)).all():
            return None
        growth = np.logaddexp(0, solution[:, 0, 1])
        counts, order = np.arange(float(size)), power[:, None] + 1
        result = special.betainc(counts, order, -np.expm1(-growth)[:, None])
        result *= special.beta(counts, order)
        result[:, 0] = growth * special.exprel(-power * growth)
        return scale[:, None] * result if np.isfinite(result).all() else None
