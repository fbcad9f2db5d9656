"""Paths of a Markov chain on counts, simulated one event at a time and with no limit on counts."""

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Statements
from liesym.kernels.quadrature.simulation import simulate
from liesym.kernels.solvers.box import BoxChain
from liesym.kernels.solvers.master import checked_weights


def simulated_step(
    chain: BoxChain, statements: Statements, job: Job, rng: np.random.Generator, counts: Array
) -> Array:
    """The counts [path, species] at the end of a job of one row, from those at its start."""

    def weights(times: Array, counts: Array) -> Array:
        return checked_weights(chain, statements, job, times, counts)

    def fire(rng: np.random.Generator, reaction: Array, times: Array, counts: Array) -> Array:
        counts = counts + np.array(chain.changes)[reaction]
        for batch in chain.batches:
            own = reaction == batch.reaction
            law = statements.law(batch.law, times[own], job.values)
            counts[own, batch.species] += law.draw(rng, times[own].shape)
        return counts

    t0, t = job.t0[0], job.t[0]
    for end, event in [*statements.happenings(t0, t, job.values), (t, None)]:
        piece = job.select([0], np.array([t0]), np.array([end]))
        counts, t0 = simulate(piece, rng, counts, weights, fire, chain.weights_vary), end
        if event:
            counts = statements.draw_changes(rng, event.changes, counts, end, job.values)
    return counts
