"""Paths of a process whose law has no form to draw from, simulated one event at a time."""

import numpy as np

from liesym.kernels.branching.process import Process
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Statements
from liesym.kernels.core.work import CALL_WORK, MAX_WORK
from liesym.kernels.quadrature.adaptive import resolving_panels
from liesym.kernels.quadrature.panels import panel_rule
from liesym.kernels.quadrature.simulation import PASSES_PER_PROPOSAL, simulate

# Within the limit on work, a path cannot have more events than this.
MOST_PATH_EVENTS = MAX_WORK / (PASSES_PER_PROPOSAL * CALL_WORK)


def _check_first_events(job: Job, sources: list[int], counts: Array) -> None:
    """Refuse at once if the first events of the founders alone are too many."""
    if counts.sum(axis=1, dtype=float).max(initial=0) <= MOST_PATH_EVENTS:
        return
    panels, means = resolving_panels(job, lambda x: (x.rates[0] @ panel_rule().weights).T)
    integrals = (panels.end - panels.start) @ means
    hazards = np.bincount(np.add(sources, 1), integrals, counts.shape[1] + 1)[1:]
    if (events := (counts @ -np.expm1(-hazards)).max()) > MOST_PATH_EVENTS:
        raise ValueError(
            f"This model is sampled event by event, and a path has about {events:.2g} events or "
            "more, which is past the limit on work. For one time, draw from pmf(..., species=), "
            "or write the large population as a rate, as in '-> M; mu*N0*exp(r*t)'."
        )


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

    job = job._replace(model=model)
    _check_first_events(job, sources, counts)
    return simulate(job, rng, counts, weights, fire)
