"""What the paths that left a box would add to the moments.

A tiny mass can hold most of the mean, if it goes on growing. So the paths that leave in each
stretch of time are followed by the rate equations, from their mean counts on leaving. They may
have left at any time in the stretch, so they start at its start, and no count falls until its end.
"""

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Statements
from liesym.kernels.quadrature.ode import Ode, StalledError, march
from liesym.kernels.quadrature.rates import rates_at
from liesym.kernels.solvers.box import BoxChain

# The numbers of stretches that are tried in turn. One is quick, and overstates the most.
ESCAPE_STRETCHES = (1, 32)
# An estimate needs few digits, and counts that need more steps than this are taken to explode.
ESCAPE_TOLERANCE = 1e-4
ESCAPE_EVALUATIONS = 20_000


def escaped_moments(
    chain: BoxChain, statements: Statements, job: Job, times: Array, exits: Array, centre: Array
) -> tuple[Array, Array]:
    """The sums [time, species] of the counts of lost paths, and of their squares about `centre`.

    `times` are those of `centre` and then the edges of the stretches, and `exits` are the losses
    by each. A path that cannot be followed has infinite counts.
    """
    (asked, edges), (by_time, by_edge) = (np.split(x, [len(centre)]) for x in (times, exits))
    by_edge[0] = 0  # What a random start puts outside the box belongs to the first stretch.
    during = np.diff(by_edge, axis=0)
    stretch, way = np.nonzero(during[..., 0] > 0)
    if not len(stretch):
        return 0 * centre, 0 * centre
    mass = during[stretch, way, 0]
    # Rounding in a difference of losses must not put a path back inside the box.
    first = np.maximum(during[stretch, way, 1:] / mass[:, None], np.diag(chain.shape)[way])
    try:
        counts = _followed(chain, statements, job, first, edges[[stretch, stretch + 1]], asked)
    except StalledError:
        return np.full(centre.shape, np.inf), np.full(centre.shape, np.inf)
    lost = (by_time[:, way, 0] - by_edge[stretch, way, 0]).clip(0, mass)[..., None]
    return (lost * counts).sum(axis=1), (lost * (counts - centre[:, None]) ** 2).sum(axis=1)


def _followed(
    chain: BoxChain, statements: Statements, job: Job, counts: Array, stretches: Array, asked: Array
) -> Array:
    """[time, path, species] by the rate equations, for paths that leave in these stretches."""
    t0, values, shape = job.t0[0], job.values, counts.shape
    opens, closes = stretches[..., None]

    def allowed(change: Array, time: Array) -> Array:
        return np.where(time > closes, change, np.maximum(change, 0) * (time >= opens))

    def drift(time: Array, flat: Array) -> Array:
        steps = np.array(chain.changes, float)
        for batch in chain.batches:
            steps[batch.reaction, batch.species] += statements.law(batch.law, time, values).mean
        rates = rates_at(job, time)[: len(steps)]
        weights = np.maximum(chain.weights_at(time, flat.reshape(shape), values), 0)
        return allowed((rates * weights).T @ steps, time).ravel()

    tolerances = ESCAPE_TOLERANCE, ESCAPE_TOLERANCE
    ode = Ode(drift, *tolerances, method="LSODA", max_evaluations=ESCAPE_EVALUATIONS)
    happenings = statements.happenings(t0, asked.max(), values)
    stops = np.unique([*stretches.flat, *asked, *(time for time, _ in happenings)])
    found = np.empty((len(stops), *shape))
    for index, stop in enumerate(stops):
        piece = job.select([0], np.array([t0]), np.array([stop]))
        counts, t0 = march(piece, lambda _: ode, counts.ravel()).reshape(shape), stop
        while happenings and happenings[0][0] <= stop:
            for name, kept, added in happenings.pop(0)[1].changes:
                means = [statements.law(text, stop, values).mean for text in (kept, *added)]
                count = counts[:, [axis := statements.species.index(name)]]
                counts[:, [axis]] += allowed(count * (means[0] - 1) + sum(means[1:]), stop)
        found[index] = counts
    return found[np.searchsorted(stops, asked)]
