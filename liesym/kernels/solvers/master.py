"""The master equation on the states of a box that a starting distribution can reach."""

from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from liesym.kernels.core.arrays import Array, box_states, ragged_ranges
from liesym.kernels.core.batch import Job, stack_formulas
from liesym.kernels.core.validation import check_grid
from liesym.kernels.quadrature.ode import Ode, march
from liesym.kernels.quadrature.panels import first_panels, node_times
from liesym.kernels.quadrature.rates import checked_rates


class MasterEquation:
    """For one set of parameters. One more state, the last, collects what leaves the box."""

    def __init__(self, model: Any, job: Job, starts: Array) -> None:
        self.job, self.model = job, model
        self.counts = box_states(self.model._shape)
        size = len(self.counts)
        times = node_times(job, first_panels(job)).ravel()
        self.times = times[:: 1 + len(times) // 40]
        sampled = self.times if self.model._weights_vary else self.times[:1]
        possible = np.any([self._weights(time) != 0 for time in sampled], axis=0)
        reaction, source, target, share = self._moves(*np.nonzero(possible))

        edges = np.r_[source, np.full(len(starts), size + 1)], np.r_[target, starts]
        graph = sparse.csr_array((np.ones(len(edges[0])), edges), (size + 2, size + 2))
        reached = breadth_first_order(graph, size + 1, return_predecessors=False)
        self.states = np.sort(reached[reached < size])
        self.counts, number = self.counts[self.states], len(self.states)
        place = np.full(size + 1, number)
        place[self.states] = np.arange(number)

        # Every reaction has a column for every state, in case its weight wakes up later.
        every = np.indices((len(possible), number)).reshape(2, -1)
        reaction, source, target, share = self._moves(*every)
        columns = np.tile(reaction * number + source, 2)
        entries = np.r_[share, -share], (np.r_[place[target], source], columns)
        self.effects = sparse.csr_array(entries, (number + 1, len(possible) * number))
        self.weights = self._checked_weights(self.times[0])

    def _weights(self, time: Any) -> Array:
        formulas = self.model._weights(time, self.counts.T.astype(float), self.job.values)
        return stack_formulas(formulas, (len(self.counts),))

    def _checked_weights(self, time: Any) -> Array:
        weights = self._weights(time)
        faulty = ~(np.isfinite(weights) & (weights >= 0))
        if faulty.any():
            reaction, state = np.argwhere(faulty)[0]
            counts = dict(zip(self.model.species, self.counts[state].tolist(), strict=True))
            raise ValueError(
                f"{self.job.model.names[reaction]} is negative or not finite at the counts "
                f"{counts}, which can be reached. Make it zero there, as with max(0, ...)."
            )
        return weights

    def _moves(self, reaction: Array, source: Array) -> tuple[Array, Array, Array, Array]:
        """Each outcome of these reactions in these states, with its target and its chance."""
        shape = self.model._shape
        ends = self.counts[source] + np.array(self.model._changes)[reaction]
        axes, means = np.zeros((2, len(self.model._changes)))
        for index, axis, mean in self.model._bursts(self.job.values):
            if mean < 0:
                raise ValueError(f"The mean size of a burst is negative ({mean}).")
            axes[index], means[index] = axis, mean
        axis, mean = axes.astype(int)[reaction], means[reaction]
        room = np.array(shape)[axis] - ends[np.arange(len(ends)), axis]
        outcomes = np.where(mean > 0, np.maximum(room, 0) + 1, 1)
        check_grid(int(outcomes.sum()))
        move, extra = ragged_ranges(outcomes)
        ends, mean = ends[move], mean[move]
        ends[np.arange(len(ends)), axis[move]] += extra
        share = (mean / (1 + mean)) ** extra / np.where(extra < outcomes[move] - 1, 1 + mean, 1)
        inside = ((ends >= 0) & (ends < shape)).all(axis=1)
        target = np.where(inside, np.ravel_multi_index(ends.T, shape, mode="clip"), prod(shape))
        return reaction[move], source[move], target, share

    def _propensities(self, time: Any) -> Array:
        rates = checked_rates(self.job, np.zeros(1, int), np.full((1, 1), time))[:, 0]
        weights = self._checked_weights(time) if self.model._weights_vary else self.weights
        return rates[: len(weights)] * weights

    def solve(self, times: Array, first: Array) -> Array:
        """[time, state, column] from first[state, column], both with the last state for losses."""
        first = first[np.append(self.states, -1)]
        size, columns = first.shape

        def derivative(time: Any, y: Array) -> Array:
            flows = self._propensities(time)[..., None] * y.reshape(first.shape)[:-1]
            return (self.effects @ flows.reshape(-1, columns)).ravel()

        def jacobian(time: Any) -> Any:
            flows = self._propensities(time).ravel()
            places = np.arange(len(flows)), np.arange(len(flows)) % (size - 1)
            matrix = self.effects @ sparse.csr_array((flows, places), (len(flows), size))
            return sparse.kron(matrix, sparse.eye_array(columns), format="csc")

        fastest = max(self._propensities(time).sum(axis=0).max() for time in self.times)
        budget = int(min(1e6, 2e10 / first.size))
        ode = Ode(derivative, 1e-15 * abs(first).max(), 1e-10, max_evaluations=budget)
        if fastest * (self.job.t[0] - self.job.t0[0]) > 2e4:
            ode = ode._replace(method="Radau", jacobian=jacobian, atol=10 * ode.atol, rtol=1e-9)
        rows = self.job.select(np.zeros(len(times), int), t=times)
        result = np.zeros((len(times), prod(self.model._shape) + 1, columns))
        solved = march(rows, lambda _: ode, first.ravel())
        result[:, np.append(self.states, -1)] = solved.reshape(len(times), size, columns)
        return result
