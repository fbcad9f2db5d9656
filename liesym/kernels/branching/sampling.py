"""Paths of a process whose law has no form to draw from, simulated one event at a time."""

import numpy as np

from liesym.kernels.branching.process import Process
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Statements
from liesym.kernels.quadrature.simulation import simulate


def simulated_counts(
    process: Process, statements: Statements, job: Job, rng: np.random.Generator, counts: Array
) -> Array:
    """The counts [path, type] at the end of a job of one row, which holds no timed event."""
    channels = process.channels
    if not channels or job.t0 == job.t:
        return counts
    # The simulation wants one rate for each channel, and channels can share theirs.
    places, rates = [channel.rate for channel in channels], job.model.rates
    names = tuple(job.model.names[place] for place in places)
    model = job.model._replace(
        names=names, rates=lambda t, values: list(map(rates(t, values).__getitem__, places))
    )
    sources = [-1 if channel.source is None else channel.source for channel in channels]
    steps, batches = np.zeros((len(channels), counts.shape[1] + 1), np.int64), []
    for index, channel in enumerate(channels):
        steps[index, sources[index]] -= 1
        for kind, text in channel.leaves:
            steps[index, kind] += int(text) if text.isdigit() else 0
            batches += [] if text.isdigit() else [(index, kind, text)]

    def weights(_: Array, counts: Array) -> Array:
        return np.vstack([counts.T, np.ones(len(counts))])[sources]

    def fire(rng: np.random.Generator, chosen: Array, times: Array, counts: Array) -> Array:
        counts = counts + steps[chosen, :-1]
        for index, kind, text in batches:
            if len(own := np.flatnonzero(chosen == index)):
                counts[own, kind] += statements.law(text, times[own], job.values).draw(
                    rng, own.shape
                )
        return counts

    return simulate(job._replace(model=model), rng, counts, weights, fire)
