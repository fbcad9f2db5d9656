"""Small hidden counts: the forward-backward recursion on one grid, for all subjects at once.

The grid is judged by the likelihood that it neglects, and not by the prior mass. That has two
parts: the posterior probability of the grid's edge, and the chance of jumping past the edge times
how well the edge explains the counts from then on.
"""

from typing import NamedTuple

import numpy as np

from liesym.inference.errors import LimitError
from liesym.inference.evidence import Chains, Evidence
from liesym.inference.occasions import distinct
from liesym.inference.setting import Setting
from liesym.kernels.core.arrays import Array, box_states, run_starts
from liesym.kernels.core.jets import LOG_ZERO

# Of the log-likelihood. This allows for a tail beyond the edge that is 100 times the edge itself.
_TOLERANCE = 2e-11
# A grid that neglects this share of the likelihood is doubled, and any other grows by a fifth.
_FAR_TOO_SMALL = 1e-3
# A shortfall in a row of transition probabilities that is below this may be their own error.
_ROUNDING = 1e-10
# With a backward weight above this, a forward probability that underflowed could have mattered.
_MAX_WEIGHT = 1e250
_UNDERFLOW = "The counts are too improbable at these values for a grid to hold them."


class Outcome(NamedTuple):
    jets: Array | None
    """None if the grid is too small."""
    shape: tuple[int, ...]
    """The grid to try next: a larger one, this one, or a smaller one that would do."""


def on_grid(setting: Setting, chains: Chains, shape: tuple[int, ...]) -> Outcome:
    """The likelihood of paths that stay within the counts 0 .. shape - 1 at every occasion."""
    occasions, states = chains.occasions, box_states(shape)
    evidence = Evidence(setting, chains, np.arange(len(occasions)), states[None])
    jets, law = _transitions(setting, chains, states, evidence.logs)
    matrices, groups = np.exp(jets[0]), _groups(occasions.depth, law)

    # One array holds the evidence, then the filter, and at last the posterior.
    weights, ones, gains, value = evidence.logs, np.ones(len(states)), [], 0.0
    for number, group in enumerate(groups):
        logs = weights[group]
        peaks = logs.max(axis=1)
        gain = np.exp(logs - peaks[:, None])
        joint = weights[group - 1] @ matrices[law[group[0]]] * gain if number else gain
        scales = joint @ ones
        if (is_lost := ~(scales > 0) | (peaks < LOG_ZERO / 2)).any():
            return _after_a_loss(setting, chains, shape, jets[0], law, group[is_lost.argmax()])
        weights[group] = joint / scales[:, None]
        gains.append(gain / scales[:, None])
        value += np.log(scales).sum() + peaks.sum()

    # The edge is a band, since batches may leave single counts empty.
    edges = np.array([size - 2 - size // 20 for size in shape])[:, None] <= states.T
    leaks, slopes = 1 - matrices @ ones, np.zeros(setting.jets - 1)
    leaks[leaks < _ROUNDING] = 0
    backward, neglected = np.empty(weights.shape), np.zeros(len(shape))
    backward[np.roll(occasions.is_first, -1)] = 1
    for group, gain in zip(groups[:0:-1], gains[:0:-1], strict=True):
        # The chance of the counts from here on, given the state, over their chance in all.
        own, before, arrival = law[group[0]], weights[group - 1], gain * backward[group]
        backward[group - 1] = arrival @ matrices[own].T
        neglected += edges @ (before @ leaks[own] @ arrival)
        if setting.wrt:
            slopes += np.tensordot(jets[1:, own], before.T @ arrival * matrices[own])
        if not arrival.max() < _MAX_WEIGHT:
            raise LimitError(_UNDERFLOW)
    weights *= backward
    by_state, allowed = np.ones(len(weights)) @ weights, _TOLERANCE * max(1, abs(value))
    neglected += edges @ by_state
    if (neglected > allowed).any():
        grown = np.where(neglected > _FAR_TOO_SMALL, 2, 1.2) * shape + 3
        return Outcome(None, tuple(map(int, np.where(neglected > allowed, grown, shape))))
    needed = 1.06 * (states[by_state > allowed / 30].max(axis=0) + 4)
    sizes = np.where(needed < 0.85 * np.array(shape), needed + 1, shape)
    return Outcome(np.append(value, slopes + evidence.gradient(weights)), tuple(map(int, sizes)))


def _transitions(
    setting: Setting, chains: Chains, states: Array, evidence: Array
) -> tuple[Array, Array]:
    """Jets [jet, law, from, to] of the log-probabilities, and the law of each occasion."""
    occasions, law = chains.occasions, np.zeros(len(chains.occasions), int)
    intervals = np.flatnonzero(~occasions.is_first)
    examples, law[intervals] = distinct(occasions.laws(setting.is_autonomous)[intervals])
    jets = np.zeros((setting.jets, len(examples), len(states), len(states)))
    sources = np.arange(len(states))
    if occasions.depth.max() == 1:
        # A start is often certain, and then one row of each matrix is enough.
        sources = sources[(evidence[intervals - 1] > LOG_ZERO / 2).any(axis=0) | (sources == 0)]
        jets[0] = LOG_ZERO
    for own in occasions.by_kind(intervals[examples]):
        rows = occasions.held[own]
        # A state with no room has no weight, so any valid state may stand in for it.
        has_room = setting.has_room(rows, chains.species, states[None, sources])
        initial = setting.named(chains.species, (states[sources] * has_room[..., None])[:, :, None])
        since, time, rows = (
            x[:, None, None] for x in (occasions.since[own], occasions.time[own], rows)
        )
        final = setting.named(chains.species, states)
        jets[:, law[own, None], sources] = setting.log_probabilities(
            rows, since, time, initial, final
        )
    return jets, law


def _groups(depth: Array, law: Array) -> list[Array]:
    """The occasions that share a depth and a law, with the starts first."""
    labels = depth * (law.max() + 1) + law
    order = np.argsort(labels, kind="stable")
    return np.split(order, run_starts(labels[order])[1:])


def _after_a_loss(
    setting: Setting, chains: Chains, shape: tuple[int, ...], steps: Array, law: Array, lost: int
) -> Outcome:
    """Tell why no probability is left: impossible counts, too small a grid, or underflow."""
    occasions = chains.occasions
    path = np.arange(lost - occasions.depth[lost], lost + 1)
    first, *fits = Evidence(setting, chains, path, box_states(shape)[None]).logs
    logs, is_spilt = first, False
    for index, fit in zip(path[1:], fits, strict=True):
        shares = np.exp(logs - logs.max())
        is_spilt |= shares @ np.exp(steps[law[index]]).sum(axis=1) < (1 - 1e-6) * shares.sum()
        logs = (logs[:, None] + steps[law[index]]).max(axis=0) + fit
    if logs.max() > LOG_ZERO / 2:
        raise LimitError(_UNDERFLOW)
    if is_spilt or min(shape) < 2 * chains.largest_count + 10:
        return Outcome(None, tuple(2 * size for size in shape))
    raise occasions.impossible(lost)
