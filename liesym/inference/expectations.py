"""What a model expects of the data, in the forms that a plot sets beside them."""

from typing import NamedTuple

import numpy as np

from liesym.inference.evidence import Chains
from liesym.inference.fourier import moments_at_start
from liesym.inference.occasions import Occasions, distinct
from liesym.inference.panel import Panel
from liesym.inference.setting import Setting
from liesym.inference.tilting import Tilt
from liesym.inference.transitions import exact_counts
from liesym.kernels.core.arrays import Array


class Course(NamedTuple):
    """Numbers that were seen at some times, with the model's mean and variance for each."""

    time: Array
    seen: Array
    mean: Array
    variance: Array


def histogram(setting: Setting, occasions: Occasions, name: str, rows: Array, top: int) -> Array:
    """The probabilities of the counts 0..top, averaged over snapshots at one time."""
    records = occasions.records
    examples, kind = distinct(records.time[rows], *(x[rows] for x in records.covariates.values()))
    own, counts = rows[examples, None], {name: np.arange(top + 1)}
    logs = setting.log_probabilities(own, occasions.time[:1], records.time[own], None, counts)
    return np.bincount(kind) @ np.exp(logs[0]) / len(rows)


def courses(setting: Setting, occasions: Occasions, from_first: bool) -> dict[str, Course]:
    """The moments of every count given the subject's start, through all changes of covariates.

    With ``from_first``, they are also given the counts at the subject's first time.
    """
    records, process = occasions.records, setting.process
    counted = {name: column for name, column in records.counts.items() if column.max() >= 0}
    species, firsts = process.species_behind(counted), np.flatnonzero(occasions.is_first)
    size, given = len(species), exact_counts(occasions, process, species)
    chains = Chains(occasions, species, np.where(from_first, given, -1))
    mean, covariance = np.zeros((len(occasions), size)), np.zeros((len(occasions), size, size))
    if from_first:
        mean[firsts], covariance[firsts] = moments_at_start(setting, chains.take(firsts))
    else:
        _, mean[firsts], spread = chains.start_cumulants(setting, firsts, mean[firsts])
        covariance[firsts] = spread[..., None] * np.eye(size)
    # The last source is the empty state, whose arrivals are no part of an individual's line.
    sources = np.eye(size + 1, size, dtype=np.int64)
    means, covariances = (
        np.zeros((len(mean), size + 1, size)),
        np.zeros((len(mean), size + 1, size, size)),
    )
    for which in occasions.by_kind(np.flatnonzero(~occasions.is_first)):
        rows, t0, t = (x[which, None] for x in (occasions.held, occasions.since, occasions.time))
        means[which], covariances[which] = setting.moments(rows, t0, t, species, sources)
    means[:, :-1] -= means[:, -1:]
    covariances[:, :-1] -= covariances[:, -1:]
    untilted = Tilt(0 * mean, 0 * mean, means, covariances)
    for depth in range(1, occasions.depth.max() + 1):
        own = np.flatnonzero(occasions.depth == depth)
        mean[own], covariance[own] = untilted.predicted(own, mean[own - 1], covariance[own - 1])

    found, (owners, all_rows) = {}, occasions.rows_of(np.arange(len(occasions)))
    for name, column in counted.items():
        owner, rows = (x[column[all_rows] >= 0] for x in (owners, all_rows))
        draws = chains.observations(setting, name, rows)
        _, each, spread = np.sum([x.cumulants(np.zeros(len(rows))) for x in draws], axis=0)
        counts = np.c_[mean[owner], np.ones(len(rows))]
        # In a mean over subjects, the visits of one occasion share their state.
        together = np.zeros(mean.shape)
        np.add.at(together, owner, each[:, :-1])
        shared = together[owner] if len(firsts) > 1 else each[:, :-1]
        variance = np.einsum("ri,rij,rj->r", each[:, :-1], covariance[owner], shared)
        variance += (spread * counts).sum(axis=1)
        found[name] = Course(
            records.time[rows], column[rows], (each * counts).sum(axis=1), variance
        )
    return found


def _chances(setting: Setting, panel: Panel, which: Array, until: Array) -> Array:
    """The probability of each state [interval, state], given the one that was last seen."""
    occasions, before = panel.occasions, panel.left[which - 1].astype(np.int64)
    interval = occasions.held[which], occasions.since[which], until
    return setting.moments(*interval, list(range(before.shape[1])), before)[0]


def _after_known_states(panel: Panel) -> Array:
    return np.flatnonzero(panel.depth == 0)


def shares(setting: Setting, panel: Panel, is_exact: Array) -> dict[str, Course]:
    """Whether each visit found each state, and its chance given the visit before.

    Rows with an exact time are not visits, so the chances are conditional on no such entry.
    """
    which = _after_known_states(panel)
    which = which[
        (panel.left[which].sum(axis=1) == 1) & ~panel.left[which][:, is_exact].any(axis=1)
    ]
    if not len(which):
        return {}
    time = panel.occasions.time[which]
    chances = _chances(setting, panel, which, time) * ~is_exact
    chances /= chances.sum(axis=1, keepdims=True)
    return {
        name: Course(time, panel.left[which, k], chances[:, k], chances[:, k] * (1 - chances[:, k]))
        for k, name in enumerate(setting.process.species)
        if not is_exact[k]
    }


def entries(setting: Setting, panel: Panel, is_exact: Array, times: Array) -> tuple[Array, Array]:
    """The number of exact entries by each time: as seen, and as the hazard of those at risk."""
    occasions, which = panel.occasions, _after_known_states(panel)
    which = which[~panel.left[which - 1][:, is_exact].any(axis=1)]
    since, time = occasions.since[which, None], occasions.time[which, None]
    interval, column = np.nonzero((since < times) & (times < time))
    ends = np.append(time, times[column])
    chances = _chances(setting, panel, np.append(which, which[interval]), ends)
    whole, part = np.split(-np.log(chances[:, ~is_exact].sum(axis=1)), [len(which)])
    expected = whole @ (time <= times) + np.bincount(column, part, len(times))
    return (time <= times)[panel.entered[which] >= 0].sum(axis=0), expected
