"""Means and covariances of the descendants of one individual, and of the inflow.

Let N_j(s) be the mean at t of the line of one individual of type j at s, and Q_j(s) its
covariance. A channel that changes the counts by the random vector D adds rate * E[D] . N to
-dN_j/ds, and rate * (E[D] . Q + E[(D . N)(D . N)']) to -dQ_j/ds. No large terms cancel in these.
"""

from collections.abc import Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from liesym.kernels.branching.collocation import Green
from liesym.kernels.branching.process import Channel, Process
from liesym.kernels.branching.timeline import Block, Jump, Timeline, settled, timeline_of
from liesym.kernels.core.arrays import TINY, Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Statements
from liesym.kernels.time_dependence.periods import Cycle

MOMENT_TOLERANCE = 1e-9
# The variance of a count that is certain comes out as the square of a rounding error: up to this
# share of the squared mean.
VARIANCE_NOISE = 1e-24
# With fewer periods than this, raising one to a power saves nothing.
FEWEST_REPEATS = 4
# With more, rounding hides their phase.
MOST_REPEATS = 1e12


class Moments(NamedTuple):
    """Over one interval. Types are in the order of `process.types`, and the inflow comes last."""

    means: Array  # [founder, type]
    covariances: Array | None  # [founder, type, type]
    # The places of each layer in which a founder's line always has exactly one member.
    conserved: list[list[int]]

    def after(self, earlier: "Moments") -> "Moments":
        """Over both intervals, by the laws of total mean and total covariance."""
        founders = np.c_[earlier.means, np.arange(len(earlier.means)) == len(earlier.means) - 1]
        means, spread = founders @ self.means, None
        if self.covariances is not None:
            spread = self.means[:-1].T @ earlier.covariances @ self.means[:-1]
            spread += np.tensordot(founders, self.covariances, 1)
        # Restoring what is conserved stops rounding errors from doubling with each squaring.
        for places in self.conserved:
            own = slice(places[0], places[-1] + 1)
            means[own, own] /= means[own, own].sum(axis=1, keepdims=True)
            for side in () if spread is None else (spread, spread.swapaxes(1, 2)):
                side[own, own] -= means[own, own, None] * side[own, own].sum(axis=1, keepdims=True)
        return Moments(means, spread, self.conserved)

    def repeated(self, times: int) -> "Moments":
        if times == 1:
            return self
        even = self.after(self).repeated(times // 2)
        return even.after(self) if times % 2 else even

    @property
    def variances(self) -> Array:
        return self.means if self.covariances is None else self.covariances.diagonal(0, 1, 2)


def _outer(means: Array) -> Array:
    return means[..., None] * means[..., None, :]


def _changes(channel: Channel, block: Block, place: dict[int, int]) -> Iterator[tuple]:
    """The place of each type that a channel changes, with the mean and variance of the change."""
    steps = {} if channel.source is None else {channel.source: (-1.0, 0.0)}
    for kind, text in channel.leaves:
        mean, variance = steps.get(kind, (0.0, 0.0))
        law = block.laws.get(text)
        steps[kind] = (mean + law.mean, variance + law.variance) if law else (mean + 1, variance)
    for kind, (mean, variance) in steps.items():
        yield place[kind], np.reshape(mean, (-1, 1)), np.reshape(variance, (-1, 1, 1))


def _advance_moments(process: Process, block: Block, means: Array, spread: Array | None) -> None:
    place, nodes = {kind: k for k, kind in enumerate(process.types)}, block.rates.shape[1]
    size, low = len(place), 0
    first = np.zeros((nodes, size + 1, size))
    second = np.zeros((nodes, size + 1, 0 if spread is None else size**2))
    for layer in (*process.layers, (None,)):
        own = slice(low, low + len(layer))
        jacobian, spreading = np.zeros((nodes, len(layer), size + 1)), []
        for channel in process.channels_from(layer):
            rate, member = block.rates[channel.rate, :, None], layer.index(channel.source)
            changes = list(_changes(channel, block, place))
            spreading.append((member, rate[..., None], changes))
            for other, mean, _ in changes:
                jacobian[:, member, other] += (rate * mean)[:, 0]
        green = Green(block.rule, jacobian[..., own].reshape(block.panels, -1, *[len(layer)] * 2))
        lower = np.flatnonzero(jacobian[..., :low].any(axis=(0, 1)))
        first[:, own] = green.solve(means[own], jacobian[..., lower] @ first[:, lower])
        if spread is not None:
            forcing = jacobian[..., lower] @ second[:, lower]
            for member, rate, changes in spreading:
                square = _outer(np.sum([mean * first[:, other] for other, mean, _ in changes], 0))
                noise = (v * _outer(first[:, other]) for other, _, v in changes if v.any())
                forcing[:, member] += (rate * sum(noise, square)).reshape(nodes, -1)
            second[:, own] = green.solve(spread[own].reshape(len(layer), -1), forcing)
        low = own.stop
    means[:] = first[-1]
    if spread is not None:
        spread[:] = second[-1].reshape(spread.shape)


def _conserved(process: Process, statements: Statements) -> list[list[int]]:
    changed = {statements.species.index(x.species) for y in statements.events for x in y.changes}
    return [
        list(map(process.types.index, layer))
        for layer in process.layers
        if changed.isdisjoint(layer)
        and all(
            [law for kind, law in channel.leaves if kind in layer] == ["1"]
            for channel in process.channels_from(layer)
        )
    ]


def _moments_on(order: int, timeline: Timeline) -> Moments:
    types = timeline.process.types
    means = np.eye(len(types) + 1, len(types))
    spread = np.zeros((*means.shape, len(types))) if order > 1 else None
    for step in timeline.steps(means.size * len(types) ** (order - 1)) if types else ():
        if not isinstance(step, Jump):
            _advance_moments(timeline.process, step, means, spread)
            continue
        own, kept = types.index(step.kind), step.kept
        for law in step.added:
            means[-1] += law.mean * means[own]
            if spread is not None:
                spread[-1] += law.mean * spread[own] + law.variance * _outer(means[own])
        if spread is not None:
            spread[own] = kept * (spread[own] + (1 - kept) * _outer(means[own]))
        means[own] *= kept
    return Moments(means, spread, _conserved(timeline.process, timeline.statements))


def _moments_agree(floor: float, new: Moments, old: Moments) -> bool:
    if not np.isfinite(new.variances).all():
        return not np.isfinite(old.variances).all()
    pairs = ((new.means, old.means), (new.variances, old.variances))
    noise = floor + VARIANCE_NOISE * new.means**2
    return all((abs(a - b) <= MOMENT_TOLERANCE * abs(a) + noise).all() for a, b in pairs)


def common_period(job: Job, process: Process, statements: Statements) -> float:
    """That of the rates and of the events within a job: 0 if nothing varies, and inf if none."""
    if process.periods is None or job.has_callables:
        return np.inf
    is_perpetual = statements.are_perpetual and process.are_onsets_events
    if not is_perpetual and job.t0 < max(process.onsets(job.values), default=-np.inf):
        return np.inf
    periods = list(process.periods(job.values))
    for event in statements.events:
        schedule = statements.schedule(event, job.values)
        if schedule.passed(job.t0) != schedule.passed(job.t):
            if (schedule.first > job.t0 and not schedule.is_perpetual) or schedule.until < job.t:
                return np.inf
            periods.append(schedule.period)
    return Cycle(lambda _: periods).period(job._replace(wrt=()))[0] if periods else 0.0


def over_span(job: Job, t0: float, t: float) -> Job:
    return job._replace(t0=np.array([t0], float), t=np.array([t], float))


def rewound(job: Job, process: Process, statements: Statements) -> Job:
    """The same interval in the first periods, where phases have more digits."""
    # A derivative in the period depends on how many have passed, and an event could be rounded out.
    period = 0 if job.wrt or statements.events else common_period(job, process, statements)
    if not 0 < period < np.inf:
        return job
    skipped = np.trunc((job.t0[0] - max(process.onsets(job.values), default=0)) / period) * period
    return over_span(job, job.t0[0] - skipped, job.t[0] - skipped)


def interval_moments(
    job: Job, process: Process, statements: Statements, order: int, floor: float = TINY
) -> Moments:
    """For a job of one row. They are right relatively, down to `floor`."""

    def directly(t0: float, t: float) -> Moments:
        timeline = timeline_of(
            rewound(over_span(job, t0, t), process, statements), process, statements
        )
        return settled(timeline, partial(_moments_on, order), partial(_moments_agree, floor))[0]

    def folded(t0: float, t: float) -> Moments:
        period = common_period(over_span(job, t0, t), process, statements)
        if not 0 < period * FEWEST_REPEATS <= t - t0:
            return directly(t0, t)
        if (repeats := (t - t0) // period) > MOST_REPEATS:
            raise ValueError("The interval has over 1e12 periods, so rounding hides their phase.")
        whole = directly(t0, t0 + period).repeated(int(repeats))
        return directly(min(t0 + repeats * period, t), t).after(whole)

    schedules = [statements.schedule(event, job.values) for event in statements.events]
    turns = [
        float(x) for each in schedules for x in (each.first, each.until) if not each.is_perpetual
    ]
    turns += map(float, process.onsets(job.values))
    edges = [job.t0[0], *sorted({x for x in turns if job.t0[0] < x < job.t[0]}), job.t[0]]
    return reduce(lambda done, more: more.after(done), (folded(*x) for x in pairwise(edges)))
