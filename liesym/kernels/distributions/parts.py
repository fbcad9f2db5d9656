"""A group of species that interact with each other and with no others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import log_sum
from liesym.kernels.distributions.vacancies import Vacancies
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.system import LinearSystem

# From a row of the job and the counts at its start, for each path, to the counts at its end.
Draw = Callable[[np.random.Generator, Array, Array], Array]


@dataclass
class Part:
    """Moments of a group; subclasses add the distribution that the form of its flow allows.

    Methods take a batch of queries: `row` gives the job's row of each, and `initial` its counts.
    `moments` has the means first and the source of inflow last. Between them, where individuals
    are not independent, lie the second factorial cumulants of the pairs i <= j.
    """

    # How many rows of a job to take at once.
    batch: ClassVar[int] = 8192

    species: tuple[int, ...]
    system: LinearSystem
    moments: LinearSystem | None = None
    vacancies: Vacancies | None = None
    # False where the system of the moments would be too large to be worth its speed.
    has_moments: bool = True

    @property
    def has_law(self) -> bool:
        return type(self) is not Part

    def founders(self, job: Job, row: Array, initial: Array) -> Array:
        """The initial counts, with those of any hidden species after them."""
        return self.vacancies.extend(job, row, initial) if self.vacancies else initial

    def mean(self, job: Job, row: Array, initial: Array) -> Array:
        founders = self.founders(job, row, initial)
        solution = transfer(self.moments or self.system, job)[0, row, : len(self.species)]
        return _expected(solution, founders)

    def covariance(self, job: Job, row: Array, initial: Array) -> Array:
        founders, moments = self.founders(job, row, initial), self.moments or self.system
        solution = transfer(moments, job)[:, row]
        size, each = founders.shape[1], np.arange(founders.shape[1])
        logs = solution[0, :, :size, :size]
        spread = np.exp(logs + np.log(founders[:, None, :]) / 2)
        result = -spread @ spread.swapaxes(1, 2)
        if moments.conserved:
            others = np.where(np.eye(size + 1)[:size, None], -np.inf, 0)
            columns = solution[..., None, : size + 1, :size].swapaxes(-1, -2)
            complement = np.exp(log_sum(columns + others)[0])
        else:
            complement = -np.expm1(logs)
        variance = np.where(founders[:, None, :] > 0, np.exp(logs) * complement, 0)
        result[:, each, each] = (variance * founders[:, None, :]).sum(axis=2)
        result[:, each, each] += np.exp(solution[0, :, :size, -1])
        if not moments.conserved:
            first, second = np.triu_indices(size)
            cumulants = _expected(solution[0, :, size:-1], founders)
            result[:, first, second] += cumulants
            result[:, second, first] = result[:, first, second]
        return result[:, : len(self.species), : len(self.species)]

    def pmf(self, job: Job, row: Array, initial: Array, shape: tuple[int, ...]) -> Array:
        """One grid a query."""
        raise NotImplementedError

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        """One jet a query."""
        raise NotImplementedError

    def sampler(self, job: Job) -> Draw:
        raise NotImplementedError


def _expected(logs: Array, founders: Array) -> Array:
    own = np.exp(logs[..., : founders.shape[1]])
    # A species with no founders adds nothing, even where the mean of its line overflows.
    descendants = np.where(founders[:, None] > 0, own * founders[:, None], 0).sum(axis=2)
    return descendants + np.exp(logs[..., -1])
