"""Hidden species: the N - X free places behind a rate such as k*(N - X)."""

from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job, stack_formulas

# A capacity such as a density times a volume is whole only up to rounding.
CAPACITY_ROUNDING = 1e-12


class Vacancies(NamedTuple):
    """Each hidden count is a capacity less a weighted sum of the counts."""

    names: tuple[str, ...]
    capacities: Formulas
    weights: tuple[tuple[int, ...], ...]

    def extend(self, job: Job, row: Array, initial: Array) -> Array:
        capacities = stack_formulas(self.capacities(job.values_at(row)), row.shape).T
        free = capacities - initial @ np.transpose(self.weights)
        whole = np.round(free)
        faulty = ~(abs(free - whole) <= CAPACITY_ROUNDING * abs(capacities)) | (whole < 0)
        if faulty.any():
            query, index = np.argwhere(faulty)[0]
            raise ValueError(
                f"{self.names[index]} is {free[query, index]:.9g} at the start. It must be a whole "
                "number of at least 0, or a rate would turn negative."
            )
        return np.concatenate([initial, whole.astype(np.int64)], axis=1)
