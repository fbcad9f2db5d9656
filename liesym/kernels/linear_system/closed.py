"""The solution of a linear system from its closed forms."""

from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job
from liesym.kernels.core.error_bounds import evaluate_tracked
from liesym.kernels.linear_system.system import LinearSystem

# Each individual passes this relative error on to a probability, and a derivative cancels worse.
CLOSED_ERROR = 5e-12
CLOSED_ERROR_WITH_SLOPES = 1e-12


class ClosedForm(NamedTuple):
    """Formulas for the entries (to, from), logarithms on the diagonal, and where they hold."""

    entries: tuple[tuple[int, int], ...]
    formulas: Formulas
    holds: Formulas

    def __call__(self, system: LinearSystem, job: Job) -> tuple[Array, Array]:
        """The jets, and the rows in which they are accurate."""
        result = system.identity(1 + len(job.wrt), len(job.t))
        if job.has_callables:
            return result, np.zeros(len(job.t), dtype=bool)
        values, accurate = evaluate_tracked(self.formulas, self.holds, job)
        tolerance = CLOSED_ERROR_WITH_SLOPES if job.wrt else CLOSED_ERROR
        for (to, source), entry in zip(self.entries, values, strict=True):
            if to == source:
                logarithm, scale, size = entry.value, 1, 1 + abs(entry.value)
            else:
                logarithm, scale, size = np.log(entry.value), entry.value, entry.value
            accurate = accurate & (entry.error < tolerance * size)
            result[0, :, to, source] = logarithm
            if entry.slope is not None:
                result[1:, :, to, source] = entry.slope / scale
        return result, accurate & np.isfinite(result).all(axis=(0, 2, 3))
