"""How far back a population remembers, which turns t0 = -inf into a finite start.

No generating function differs between two starts by more than the means do, so the start is moved
back, twice as far each time, until the means of every line stop changing. Where individuals
multiply, the variances must stop too, because a critical line keeps its mean while it dies out.
Lines may grow for ever if none is founded long ago: a population that starts empty, and has had
finitely many arrivals, remembers only as far back as those reach.
"""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from liesym.kernels.branching.moments import Moments, common_period, interval_moments, over_span
from liesym.kernels.branching.process import Process
from liesym.kernels.branching.timeline import UnsettledError
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Formulas, Job, Values
from liesym.kernels.core.statements import Statements
from liesym.kernels.quadrature.panels import TooManyPanelsError
from liesym.kernels.quadrature.rates import rates_at
from liesym.kernels.time_dependence.breakpoints import Points

# A change this small from one span to twice it leaves its square at the second.
STEADY_CHANGE = 1e-8
# A line whose mean has fallen below this has died out.
FORGOTTEN = 1e-22
# A finite interval is shortened only if it holds this many periods.
SHORTENED_PERIODS = 256
# The first span holds this many of the quickest individual's events.
FIRST_SPAN = 4.0
# It is at least this share of the present time, so that it holds many floating-point numbers.
LEAST_SPAN_SHARE = 1e-9
DOUBLINGS = 64
# A moment is said to grow if twice the span multiplies it by more than this.
GROWING = 1.2
# Past the last arrivals that matter to the law, a growing line overflows within these.
MOMENT_DOUBLINGS = 5
# While a population remembers, a past that does not repeat is searched this many times as far back
# as the times and the lifetimes in question.
SEARCHED_PAST = 1000
# A finite stand-in for the start of a process that has run for ever.
DISTANT_PAST = -1e300


class NoLimitError(ValueError):
    """The answer keeps changing as the start moves back."""


class Horizon(NamedTuple):
    """A finite job with the same law, if the founders of the types in `gone` are left out."""

    job: Job
    statements: Statements
    gone: frozenset[int] = frozenset()
    # No probability is changed by more than 10^-digits.
    digits: float = np.inf
    # Whether the moments have settled too. A heavy tail can have a limit where they have none.
    holds_moments: bool = True


def _steady(new: Moments, old: Moments) -> Array:
    """[founder, type]: whether a line's moments are the same, or are both as good as 0."""
    now, before = np.array([new.means, new.variances]), np.array([old.means, old.variances])
    is_gone = (abs(now) < FORGOTTEN) & (abs(before) < FORGOTTEN**0.5) & (now <= abs(before))
    return (is_gone | (abs(now - before) <= STEADY_CHANGE * now + FORGOTTEN**2)).all(axis=0)


def _earliest_landmark(job: Job, statements: Statements) -> float:
    """The first time at which the model is known to change its ways."""
    times = [job.t[0], *job.breakpoints]
    for cutter in job.model.cutters:
        times += list(np.real(cutter.formulas(job.values))) if isinstance(cutter, Points) else []
    times += [statements.schedule(event, job.values).first for event in statements.events]
    return min(time for time in times if np.isfinite(time))


def _no_limit(names: list[str], history: list[Moments]) -> NoLimitError:
    new, old = history[-1], history[max(len(history) - 2, 0)]
    founder, kind = np.unravel_index(np.argmin(_steady(new, old)), new.means.shape)
    if not new.means[founder, kind] <= GROWING * old.means[founder, kind]:
        reason = f"the mean of {names[kind]} grows without bound"
    elif new.variances[founder, kind] > GROWING * old.variances[founder, kind]:
        reason = f"births balance deaths, so the variance of {names[kind]} grows without bound"
    else:
        reason = f"the mean of {names[kind]} does not settle, as far back as it can be followed,"
    return NoLimitError(
        f"There is no limit for t0 = -inf: {reason} as the start moves back. Give a finite t0, "
        "or ask with species= for quantities that do settle."
    )


def _for_ever(job: Job, process: Process, statements: Statements) -> tuple[Job, Statements]:
    """Carry the events that set parameters without end back to the infinite past."""
    if not (process.are_onsets_events and process.periods):
        return job, statements
    model, periods = job.model, process.periods
    period = common_period(over_span(job, 0, 0), process, statements._replace(events=()))
    for name in job.wrt:
        if periods(job.values) != periods({**job.values, name: 2 * job.values[name] + 1}):
            raise ValueError(
                f"With t0 = -inf, the period {name!r} has no derivative in this model."
            )
    if period == np.inf:
        raise ValueError(
            "With t0 = -inf, events that set parameters need a period in common with each other "
            "and with the rates, which then cannot be callables. Give a finite t0."
        )
    first = max(process.onsets(job.values)) + period

    def later(formulas: Formulas) -> Formulas:
        def shifted(t: Array, values: Values) -> object:
            skipped = np.ceil(np.maximum(first - t, 0) / period) * period if period else first - t
            return formulas(t + skipped, values)

        return shifted

    gradients = model.gradients and later(model.gradients)
    model = model._replace(rates=later(model.rates), gradients=gradients)
    laws, slopes = later(statements.laws), later(statements.slopes)
    return job._replace(model=model), statements._replace(laws=laws, slopes=slopes)


def horizon_of(
    job: Job, process: Process, statements: Statements, digits: float, is_empty: bool = False
) -> Horizon:
    """For a job of one row. A long finite interval that repeats is shortened likewise."""
    t0, t, types = job.t0[0], job.t[0], process.types
    if np.isfinite(t0):
        latest = over_span(job, t - (t - t0) / SHORTENED_PERIODS, t)
        if not 0 < common_period(latest, process, statements) < latest.t - latest.t0:
            return Horizon(job, statements)
    else:
        job, statements = _for_ever(job, process, statements._replace(are_perpetual=True))
    if not types:
        return Horizon(over_span(job, t, t), statements)
    order = 1 if all(map(process.is_linear, process.layers)) else 2
    spans, history, is_settled = _past_moments(job, process, statements, order)
    if np.isfinite(t0):
        whole = interval_moments(job, process, statements, order)
        is_small = whole.means[:-1] < FORGOTTEN
        if (
            not is_settled
            or not _steady(whole, history[-1]).all()
            or whole.means[:-1][is_small].any()
        ):
            return Horizon(job, statements)
    elif not is_settled:
        if is_empty and not statements.events:
            inflow, inert = tuple(process.channels_from((None,))), tuple((kind,) for kind in types)
            with suppress(NoLimitError):
                arrivals = process._replace(channels=inflow, layers=inert)
                return horizon_of(job, arrivals, statements, digits)._replace(holds_moments=False)
        species = statements.species
        raise _no_limit([species[k] if k < len(species) else "a vacancy" for k in types], history)
    limit = history[-1]
    span, near = next(
        pair for pair in zip(spans, history, strict=True) if _steady(limit, pair[1]).all()
    )
    is_gone = (limit.means[:-1] < FORGOTTEN).all(axis=1)
    # What is left of the start falls by as many digits again in each further span.
    left = abs(near.means - limit.means) / np.where(limit.means < FORGOTTEN, 1, limit.means)
    each = -np.log10(np.clip(left.max(), FORGOTTEN, STEADY_CHANGE))
    repeats = np.ceil(digits / each)
    span *= repeats
    if t - span <= t0:
        return Horizon(job, statements)
    gone = frozenset(np.array(types)[is_gone].tolist())
    return Horizon(over_span(job, t - span, t), statements, gone, repeats * each)


def limiting_moments(horizon: Horizon, process: Process, order: int) -> Moments:
    """Those at t0 = -inf. Where lines grow for ever, only the inflow's are limits."""
    job, statements, earlier = horizon.job, horizon.statements, None
    for _ in range(MOMENT_DOUBLINGS):
        moments = interval_moments(job, process, statements, order, FORGOTTEN**2)
        if horizon.holds_moments:
            return moments
        if not np.isfinite(moments.variances).all():
            break
        if earlier and _steady(moments, earlier)[-1].all():
            return moments
        job, earlier = over_span(job, 2 * job.t0[0] - job.t[0], job.t[0]), moments
    raise NoLimitError(
        "With t0 = -inf the probabilities have a limit, but these moments do not settle, as far "
        "back as they can be followed. Give a finite t0."
    )


def _past_moments(
    job: Job, process: Process, statements: Statements, order: int
) -> tuple[list[float], list[Moments], bool]:
    """Ever longer spans before t, and the moments over each, and whether these stop changing."""
    t0, t = job.t0[0], job.t[0]

    def between(older: float, newer: float) -> Moments:
        past = over_span(job, t - older, t - newer)
        return interval_moments(past, process, statements, order, FORGOTTEN**2)

    now = over_span(job, t, t)
    rates = rates_at(now.prepared(), now.t)[:, 0]
    own = [(rates[x.rate], x.leaves) for x in process.channels if x.source is not None]
    lifetime = 1 / (max((rate for rate, _ in own), default=0) or 1.0)
    period = common_period(over_span(job, max(t0, DISTANT_PAST), t), process, statements)
    # A slow loss would pass for none over a shorter span.
    reach = max([0, *(1 / rate for rate, leaves in own if rate and not leaves and not period)])
    if period == np.inf:
        reach = SEARCHED_PAST * (lifetime + abs(t) + abs(_earliest_landmark(now, statements)))
    # A callable is dear to follow, so past this a mean that grows with the span is given up.
    patience = reach + SEARCHED_PAST / min((rate for rate, _ in own if rate), default=np.inf)
    first = max(FIRST_SPAN * lifetime, LEAST_SPAN_SHARE * abs(t))
    spans = [period if 0 < period < np.inf else first]
    history = [between(spans[0], 0)]
    while len(spans) < DOUBLINGS and 2 * spans[-1] < t - t0:
        span, last = spans[-1], history[-1]
        try:
            new = last.after(last if period < np.inf else between(2 * span, span))
        except (UnsettledError, TooManyPanelsError):
            break
        spans.append(2 * span)
        history.append(new)
        if not new.variances.max() < 1 / FORGOTTEN**2:
            break
        if _steady(new, last).all() and (span > reach or _has_forgotten(process, new)):
            return spans, history, True
        # One pulse can raise a mean in two doublings running, but not in three.
        grows = [later.means > GROWING * early.means for early, later in pairwise(history[-4:])]
        if job.has_callables and span > patience and np.all(grows, axis=0).any():
            break
    return spans, history, False


def _has_forgotten(process: Process, moments: Moments) -> bool:
    """Whether nothing earlier can matter: each layer has died out, or is closed and mixed."""
    for layer in process.layers:
        means = moments.means[places := [process.types.index(kind) for kind in layer]]
        entries = (x for x in process.channels if x.source not in layer)
        is_closed = places in moments.conserved and not any(
            kind in layer for channel in entries for kind, _ in channel.leaves
        )
        is_mixed = is_closed and np.allclose(means, means[0], STEADY_CHANGE, FORGOTTEN)
        if not (is_mixed or abs(means).max() < FORGOTTEN):
            return False
    return True
