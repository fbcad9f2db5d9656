"""The master equation on the states of a box that a starting distribution can reach."""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from liesym.kernels.core.arrays import Array, box_states
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Change, Quantity, Statements
from liesym.kernels.core.work import MAX_WORK
from liesym.kernels.quadrature.ode import Ode, march
from liesym.kernels.quadrature.panels import first_panels, node_times
from liesym.kernels.quadrature.rates import rates_at
from liesym.kernels.solvers.box import BoxChain, Moves, with_quantity

# So many times show which moves can happen, and how fast the fastest is.
SAMPLED_TIMES = 40
# An explicit method takes a step for about every event of the fastest state. With more events
# than this, the factorisations of an implicit one cost less.
STIFF_EVENTS = 2e4
# The integrator's tolerances, which leave an error of about 1e-10 in a probability. Radau's
# estimate of its error is cautious, so it gets RADAU_LENIENCE times these.
MASTER_ATOL = 1e-15
MASTER_RTOL = 1e-10
RADAU_LENIENCE = 10


class NewStateError(Exception):
    """At this time a move leads to a state that none of the sampled times had shown."""


class MasterEquation:
    """For a job of one row, and the states that those in `starts` lead to."""

    def __init__(self, chain: BoxChain, statements: Statements, job: Job, starts: Array) -> None:
        self.chain, self.statements, self.job = chain, statements, job
        times = node_times(job, first_panels(job)).ravel()
        self.times = times[:: 1 + len(times) // SAMPLED_TIMES]
        self.reach_from(starts)

    def reach_from(self, starts: Array) -> None:
        """Give a row to each state that can be reached from these."""
        chain, counts = self.chain, box_states(self.chain.shape)
        size, sampled = len(counts), self.times if chain.weights_vary else self.times[:1]
        acts = np.any([chain.weights_at(t, counts, self.job.values) != 0 for t in sampled], axis=0)
        reaction, state = np.nonzero(acts)
        edges = [(np.full(len(starts), size), starts)]
        for time in self.times if chain.batches_vary else self.times[:1]:
            target, move = self._outcomes(reaction, counts[state], time)[:size].tocoo().coords
            edges.append((state[move], target))
        source, target = np.concatenate(edges, axis=1)
        graph = sparse.csr_array((np.ones(len(source)), (source, target)), (size + 1, size + 1))
        self.states = np.sort(breadth_first_order(graph, size, return_predecessors=False)[1:])
        self.counts = counts[self.states]
        self.rows = np.r_[self.states, size + np.arange(chain.exit_rows)]
        self.weights = self._checked_weights(self.times[0])
        self.effects = self._effects(self.times[0])

    def _outcomes(self, reaction: Array, counts: Array, time: Array) -> sparse.csr_array:
        """[row, move] for these reactions from these counts."""
        chain = self.chain
        moves = Moves.certain(counts + np.array(chain.changes)[reaction])
        for batch in chain.batches:
            law = self.statements.law(batch.law, time, self.job.values)
            is_own = reaction[moves.source] == batch.reaction
            moves = moves.plus(law.summed(is_own), batch.species, chain.shape[batch.species] - 1)
        return moves.matrix(chain.shape, len(reaction))

    def _effects(self, time: Array) -> tuple[sparse.csr_array, Array]:
        """What a unit of each flow adds to each row, and the flows to states that have none."""
        reaction, state = np.indices((len(self.chain.changes), len(self.states))).reshape(2, -1)
        outcomes = self._outcomes(reaction, self.counts[state], time)
        strays = outcomes[np.delete(np.arange(outcomes.shape[0]), self.rows)].sum(axis=0)
        gains, moves = outcomes[self.rows], np.arange(len(state))
        losses = sparse.csr_array((np.ones(len(state)), (state, moves)), gains.shape)
        return gains - losses, np.flatnonzero(strays)

    def _checked_weights(self, time: Array) -> Array:
        return checked_weights(self.chain, self.statements, self.job, time, self.counts)

    def _terms(self, time: Array) -> tuple[sparse.csr_array, Array]:
        """The effects, and the propensities [reaction, state]."""
        rates = rates_at(self.job, time)
        weights = self._checked_weights(time) if self.chain.weights_vary else self.weights
        effects, strays = self._effects(time) if self.chain.batches_vary else self.effects
        if weights.ravel()[strays].any():
            raise NewStateError(time)
        return effects, rates[: len(weights)] * weights

    def solve(self, t0: Array, times: Array, first: Array) -> Array:
        """[time, row, column] from first[row, column] at t0, where no event lies between."""
        while True:
            try:
                return self._on_known_states(t0, times, first)
            except NewStateError as found:
                self.times = np.append(self.times, found.args)
                self.reach_from(self.states)

    def _on_known_states(self, t0: Array, times: Array, first: Array) -> Array:
        result, first = np.zeros((len(times), *first.shape)), first[self.rows]
        (size, columns), states = first.shape, len(self.states)

        def derivative(time: Array, y: Array) -> Array:
            effects, propensities = self._terms(time)
            flows = propensities[..., None] * y.reshape(first.shape)[:states]
            return (effects @ flows.reshape(-1, columns)).ravel()

        def jacobian(time: Array) -> sparse.csc_array:
            effects, propensities = self._terms(time)
            moves = np.arange(propensities.size)
            flows = propensities.ravel(), (moves, moves % states)
            matrix = effects @ sparse.csr_array(flows, (len(moves), size))
            return sparse.kron(matrix, sparse.eye_array(columns), format="csc")

        atol, evaluations = MASTER_ATOL * abs(first[:states]).max(), int(MAX_WORK / first.size)
        ode = Ode(derivative, atol or MASTER_ATOL, MASTER_RTOL)
        ode = ode._replace(max_evaluations=min(ode.max_evaluations, evaluations))
        if self.is_stiff:
            ode = ode._replace(atol=RADAU_LENIENCE * ode.atol, rtol=RADAU_LENIENCE * ode.rtol)
            ode = ode._replace(method="Radau", jacobian=jacobian)
        rows = self.job.select(np.zeros(len(times), int), np.full(len(times), t0), times)
        result[:, self.rows] = march(rows, lambda _: ode, first.ravel()).reshape(-1, size, columns)
        return result

    @cached_property
    def is_stiff(self) -> bool:
        fastest = max(self._terms(time)[1].sum(axis=0).max(initial=0) for time in self.times)
        return fastest * (self.job.t[0] - self.job.t0[0]) > STIFF_EVENTS


def checked_weights(
    chain: BoxChain, statements: Statements, job: Job, time: Array, counts: Array
) -> Array:
    weights = chain.weights_at(time, counts, job.values)
    if (faulty := ~(np.isfinite(weights) & (weights >= 0))).any():
        reaction, state = np.argwhere(faulty)[0]
        named = dict(zip(statements.species, counts[state].tolist(), strict=True))
        raise ValueError(
            f"{job.model.names[reaction]} is negative or not finite at the counts {named}, which "
            "can be reached at some time. Make it zero there, as with max(0, ...)."
        )
    return weights


def _occupied(chain: BoxChain, distribution: Array) -> Array:
    return np.flatnonzero(distribution[: -chain.exit_rows].any(axis=1))


def after_changes(
    chain: BoxChain,
    statements: Statements,
    job: Job,
    time: Array,
    changes: Sequence[Change],
    before: Array,
) -> Array:
    """The distribution [row, column] after an event."""
    size = prod(chain.shape)
    for name, kept, added in changes:
        axis = statements.species.index(name)
        for quantity in Quantity(((name, kept),)), *(Quantity((), (law,)) for law in added):
            states = _occupied(chain, before)
            counts = box_states(chain.shape)[states]
            moves, place = Moves.certain(counts), (axis, chain.shape[axis] - 1)
            if quantity.each:
                moves.ends[:, axis] = 0
            moves = with_quantity(moves, statements, quantity, counts, place, (time, job.values))
            after = moves.matrix(chain.shape, len(states)) @ before[states]
            after[size:] += before[size:]
            before = after
    return before


def master_solution(
    chain: BoxChain, statements: Statements, job: Job, times: Array, state: Array
) -> Array:
    """[time, row, column] from state[row, column] at the start of a job of one row."""
    result, t0 = np.empty((len(times), *state.shape)), job.t0[0]
    happenings = statements.happenings(t0, times.max(), job.values)
    schedules = [statements.schedule(event, job.values) for event in statements.events]
    stretch = sum((each.passed(times) - each.passed(t0) for each in schedules), 0 * times)
    equation = MasterEquation(chain, statements, job, _occupied(chain, state))
    for number, (end, event) in enumerate([*happenings, (times.max(), None)]):
        if not np.isin(occupied := _occupied(chain, state), equation.states).all():
            equation.reach_from(occupied)
        asked = np.flatnonzero(stretch == number)
        stops, place = np.unique(np.append(times[asked].clip(t0, end), end), return_inverse=True)
        solved = (
            equation.solve(t0, stops, state) if len(occupied) else state[None].repeat(len(stops), 0)
        )
        result[asked], state, t0 = solved[place[:-1]], solved[-1], end
        if event:
            state = after_changes(chain, statements, job, end, event.changes, state)
    return result
