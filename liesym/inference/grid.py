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
    """The grid to try next: now if this one is too small, and otherwise at the next values."""


def on_grid(setting: Setting, chains: Chains, shape: tuple[int, ...]) -> Outcome:
    """The likelihood of paths that stay within the counts 0 .. shape - 1 at every occasion."""
    occasions, states = chains.occasions, box_states(shape)
    everyone = np.arange(len(occasions))
    evidence = Evidence(setting, chains, everyone, states[None])
    peaks = evidence.logs.max(axis=1)
    fits = np.exp(evidence.logs - peaks[:, None])
    jets, law = _transitions(setting, chains, states)
    matrices, groups = np.exp(jets[0]), _groups(occasions.depth, law)

    forward, scales = fits.copy(), fits.sum(axis=1)
    forward[occasions.is_first] /= scales[occasions.is_first, None]
    for group in groups:
        joint = forward[group - 1] @ matrices[law[group[0]]] * fits[group]
        scales[group] = joint.sum(axis=1)
        forward[group] = joint / scales[group, None]
    if (is_lost := ~(scales > 0) | (peaks < LOG_ZERO / 2)).any():
        return _after_a_loss(chains, shape, evidence.logs, jets[0], law, int(is_lost.argmax()))

    # An arrival is the chance of the counts from an occasion on, given its state, over their own.
    backward, arrivals = np.ones(fits.shape), np.divide(fits, scales[:, None], out=fits)
    slopes, escapes = np.zeros(setting.jets - 1), np.zeros(len(occasions))
    leaks = 1 - matrices.sum(axis=2)
    leaks[leaks < _ROUNDING] = 0
    for group in reversed(groups):
        own, before = law[group[0]], forward[group - 1]
        arrivals[group] = arrival = arrivals[group] * backward[group]
        backward[group - 1] = arrival @ matrices[own].T
        escapes[group] = before @ leaks[own]
        if setting.wrt:
            slopes += np.tensordot(jets[1:, own], before.T @ arrival * matrices[own])
    if not backward.max() + arrivals.max() < _MAX_WEIGHT:
        raise LimitError(_UNDERFLOW)
    posterior = np.multiply(forward, backward, out=forward)
    value = np.log(scales).sum() + peaks.sum()
    allowed = _TOLERANCE * max(1, abs(value))

    by_state, sizes = posterior.sum(axis=0), []
    for counts, size in zip(states.T, shape, strict=True):
        # The edge is a band, since batches may leave single counts empty.
        is_edge = counts >= size - 2 - size // 20
        neglected = by_state[is_edge].sum() + escapes @ arrivals[:, is_edge].max(axis=1)
        needed = _grown(counts[by_state > 1e-2 * allowed].max())
        if neglected > allowed:
            sizes.append(2 * size if neglected > _FAR_TOO_SMALL else _grown(size))
        else:
            sizes.append(needed if 1.5 * needed < size else size)
    if np.greater(sizes, shape).any():
        return Outcome(None, tuple(map(max, sizes, shape)))
    return Outcome(np.append(value, slopes + evidence.gradient(posterior)), tuple(sizes))


def _grown(size: int) -> int:
    return int(1.2 * size) + 5


def _transitions(setting: Setting, chains: Chains, states: Array) -> tuple[Array, Array]:
    """Jets [jet, law, from, to] of the log-probabilities, and the law of each occasion."""
    occasions, law = chains.occasions, np.zeros(len(chains.occasions), int)
    intervals = np.flatnonzero(~occasions.is_first)
    examples, law[intervals] = distinct(occasions.laws(setting.is_autonomous)[intervals])
    jets = np.zeros((setting.jets, len(examples), len(states), len(states)))
    for own in occasions.by_kind(intervals[examples]):
        rows = occasions.held[own]
        # A state with no room has no weight, so any valid state may stand in for it.
        has_room = setting.has_room(rows, chains.species, states[None])
        initial = setting.named(chains.species, (states * has_room[..., None])[:, :, None])
        since, time, rows = (
            x[:, None, None] for x in (occasions.since[own], occasions.time[own], rows)
        )
        final = setting.named(chains.species, states)
        jets[:, law[own]] = setting.log_probabilities(rows, since, time, initial, final)
    return jets, law


def _groups(depth: Array, law: Array) -> list[Array]:
    """The intervals that share a depth and a law, with the earliest first."""
    order = np.lexsort((law, depth))
    order = order[depth[order] > 0]
    labels = depth[order] * (law.max() + 1) + law[order]
    return np.split(order, run_starts(labels)[1:]) if len(order) else []


def _after_a_loss(
    chains: Chains, shape: tuple[int, ...], fits: Array, steps: Array, law: Array, lost: int
) -> Outcome:
    """Tell why no probability is left: impossible counts, too small a grid, or underflow."""
    occasions = chains.occasions
    first = lost - occasions.depth[lost]
    logs, is_spilt = fits[first], False
    for index in range(first + 1, lost + 1):
        shares = np.exp(logs - logs.max())
        is_spilt |= shares @ np.exp(steps[law[index]]).sum(axis=1) < (1 - 1e-6) * shares.sum()
        logs = (logs[:, None] + steps[law[index]]).max(axis=0) + fits[index]
    if logs.max() > LOG_ZERO / 2:
        raise LimitError(_UNDERFLOW)
    if is_spilt or min(shape) < 2 * chains.largest_count + 10:
        return Outcome(None, tuple(2 * size for size in shape))
    raise occasions.impossible(lost)
