"""The law of any quantities of any linear model, for a batch of queries."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from liesym.kernels.branching.horizon import limiting_moments
from liesym.kernels.branching.moments import Moments, interval_moments, over_span
from liesym.kernels.branching.points import generating_values, outside_disc
from liesym.kernels.branching.probabilities import log_probabilities, probability_grids
from liesym.kernels.branching.process import Process
from liesym.kernels.branching.question import Question
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Statements


def alike(*columns: Array) -> list[Array]:
    """The indices at which all these columns are the same, in groups."""
    if len(columns[0]) < 2:
        return [np.zeros(1, int)] * len(columns[0])
    order = np.lexsort(columns)
    table = np.array(columns)[:, order]
    return np.split(order, np.flatnonzero((table[:, 1:] != table[:, :-1]).any(axis=0)) + 1)


@dataclass(frozen=True)
class Marginal:
    """In its methods, `row` gives the job's row of each query, and `initial` its certain counts."""

    process: Process
    statements: Statements
    names: tuple[str, ...]
    # The random counts at the start, as pairs of a species and the text of a law.
    starts: tuple[tuple[int, str], ...] = ()
    # Whether only the length of an interval matters.
    is_autonomous: bool = False

    def pmf(self, job: Job, row: Array, initial: Array, box: tuple[int, ...], atol: float) -> Array:
        result = np.empty((len(row), *box))
        for queries, case, question in self.questions(job, row, initial):
            result[queries] = probability_grids(question, box, atol)[case]
        return result

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        result = np.empty((1 + len(job.wrt), len(row)))
        for queries, case, question in self.questions(job, row, initial):
            result[:, queries] = log_probabilities(question, case, state[queries])
        return result

    def pgf(self, job: Job, row: Array, initial: Array, z: Array) -> Array:
        result = np.empty(len(row), complex)
        for queries, case, question in self.questions(job, row, initial):
            own = z[:, queries]
            result[queries] = generating_values(question, own, case)
            # The sum converges only where it does so absolutely.
            if (far := outside_disc(own) & (own != abs(own)).any(axis=0)).any():
                result[queries[far]] += 0 * generating_values(
                    question, abs(own[:, far]) + 0j, case[far]
                )
        if not np.isfinite(result).all():
            raise ValueError(
                "The generating function diverges or overflows at a z outside the unit disc. "
                "Take z nearer to it."
            )
        return result

    def moments(self, job: Job, row: Array, initial: Array, order: int) -> tuple[Array, Array]:
        """The means and the covariances of all species. Those that bear on no name are left 0."""
        size, founders = len(self.statements.species), self._founders(job, row, initial)
        mean = np.zeros((len(row), founders.shape[1]))
        covariance = np.zeros((*mean.shape, mean.shape[1] if order > 1 else 0))
        # Rows that differ only in their end are solved from each end to the next.
        key = np.where(np.isfinite(job.t0), 0, job.t)
        for group in alike(job.t0[row], key[row], *self._arrays(job, row)):
            question = self._question(job, row[group[0]], founders[group])
            types, so_far, start = question.process.types, None, question.job.t0[0]
            for same in alike(job.t[row[group]]):
                queries, end = group[same], job.t[row[group[same[0]]]]
                more, gone = self._moments(question, start, end, order)
                so_far, start = more.after(so_far) if so_far else more, end
                weights, spread = self._start_moments(question, founders[queries], gone)
                # A type with no founders adds nothing, even where its line overflows.
                used = np.flatnonzero(weights.any(axis=0))
                mean[np.ix_(queries, types)] = weights[:, used] @ so_far.means[used]
                if so_far.covariances is not None:
                    means = so_far.means[used]
                    total = np.tensordot(weights[:, used], so_far.covariances[used], 1)
                    covariance[np.ix_(queries, types, types)] = (
                        total + means.T * spread[used] @ means
                    )
        return np.maximum(mean[:, :size], 0), covariance[:, :size, :size]

    def _moments(
        self, question: Question, t0: float, t: float, order: int
    ) -> tuple[Moments, frozenset[int]]:
        """Over one interval, and the types whose founders are forgotten by then."""
        if np.isfinite(t0):
            job = over_span(question.job, t0, t)
            return interval_moments(job, question.process, self.statements, order), frozenset()
        return limiting_moments(question.horizon, question.process, order), question.horizon.gone

    def _start_moments(
        self, question: Question, founders: Array, gone: frozenset[int]
    ) -> tuple[Array, Array]:
        """The mean numbers [query, founder] of founders, the inflow last, and their variances."""
        job, types = question.job, question.process.types
        means, variances = founders.astype(float), np.zeros(founders.shape[1])
        for kind, text in self.starts:
            law = self.statements.law(text, np.nan_to_num(job.t0[0], neginf=0), job.values)
            means[:, kind] += law.mean
            variances[kind] += law.variance
        means[:, list(gone)] = 0
        return np.c_[means[:, types], np.ones(len(means))], np.append(variances[types], 0)

    def questions(
        self, job: Job, row: Array, initial: Array
    ) -> Iterator[tuple[Array, Array, Question]]:
        """Each distinct interval and set of values: its queries, their cases, and its question."""
        founders = self._founders(job, row, initial)
        times = (
            [job.t - job.t0] if self.is_autonomous and not job.has_callables else [job.t0, job.t]
        )
        for queries in alike(*(x[row] for x in times), *self._arrays(job, row)):
            cases, case = founders[queries[:1]], np.zeros(len(queries), int)
            if (founders[queries] != cases).any():
                cases, case = np.unique(founders[queries], axis=0, return_inverse=True)
            yield queries, case.ravel(), self._question(job, row[queries[0]], cases)

    def _question(self, job: Job, row: int, founders: Array) -> Question:
        one = job.single(row)
        return Question(one, self.process, self.statements, self.names, founders, self.starts)

    def _founders(self, job: Job, row: Array, initial: Array) -> Array:
        vacancies = self.process.vacancies
        return vacancies.extend(job, row, initial) if vacancies else initial

    def _arrays(self, job: Job, row: Array) -> list[Array]:
        return [value[row] for value in job.arrays]
