"""Gillespie's simulation with rates that vary, by Lewis and Shedler's thinning.

A propensity is one of the model's rates times a weight that depends on the counts. On each panel,
events are proposed at a ceiling on the propensities, and kept in proportion to their true values.
"""

from collections.abc import Callable

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.work import CALL_WORK, MAX_WORK
from liesym.kernels.quadrature.adaptive import resolving_panels
from liesym.kernels.quadrature.panels import node_times
from liesym.kernels.quadrature.rates import rates_at

# From times [path] and counts [path, species] to the weights [reaction, path].
Weights = Callable[[Array, Array], Array]
# From the reaction of each path, its time and its counts, to the counts after the event.
Fire = Callable[[np.random.Generator, Array, Array, Array], Array]

# Between the nodes of a panel that resolves it, a rate rises by far less than this factor.
CEILING = 1.25
# One proposal makes about this many passes over the weights.
PASSES_PER_PROPOSAL = 25


def simulate(
    job: Job,
    rng: np.random.Generator,
    counts: Array,
    weights: Weights,
    fire: Fire,
    weights_vary: bool = False,
) -> Array:
    """The counts [path, species] at the end of a job of one row, from those at its start."""
    panels, highest = resolving_panels(job, lambda sampled: sampled.rates[0].max(axis=-1).T)
    counts, nodes, work = counts.copy(), node_times(job, panels), 0.0
    path, panel = np.arange(len(counts)), np.zeros(len(counts), np.int64)
    time = panels.start[panel]
    while len(path):
        read_at = nodes[panel].T if weights_vary else nodes[panel, :1].T
        heaviest = np.max([weights(times, counts[path]) for times in read_at], axis=0)
        ceiling = CEILING * (highest[panel, : len(heaviest)].T * heaviest).sum(axis=0)
        work += (PASSES_PER_PROPOSAL + len(read_at)) * (CALL_WORK + 2 * heaviest.size)
        if not (work <= MAX_WORK and np.isfinite(ceiling).all()):
            raise ValueError(
                f"The simulation is only at t = {job.origin[0] + time.min():.6g}, and its events "
                "are past the limit on work. Ask for fewer paths or a shorter interval."
            )
        time = time + rng.standard_exponential(len(path)) / ceiling
        inside = time < panels.end[panel]
        if inside.any():
            now = (job.origin[0] + time).clip(nodes[panel, 0], nodes[panel, -1])[inside]
            asked = path[inside]
            rates = rates_at(job, now)[: len(heaviest)]
            running = np.cumsum(rates * weights(now, counts[asked]), axis=0) / ceiling[inside]
            if running[-1].max() > 1:
                raise ValueError(
                    f"A rate has a peak near t = {now[running[-1].argmax()]:.9g} that is too "
                    "narrow to simulate. Pass its edges in `breakpoints`."
                )
            reaction = (running <= rng.random(len(asked))).sum(axis=0)
            kept = reaction < len(heaviest)
            counts[asked[kept]] = fire(rng, reaction[kept], now[kept], counts[asked[kept]])
        time, panel = np.minimum(time, panels.end[panel]), panel + ~inside
        path, time, panel = (x[panel < len(nodes)] for x in (path, time, panel))
    return counts
