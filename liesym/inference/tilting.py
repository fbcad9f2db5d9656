"""The exponential change of measure under which the counts that were seen are typical.

Let K(theta) = log E exp(theta . Y), where Y holds all the counts of a chain. At the saddle point,
where K(theta) - theta . y is least, the tilted mean of Y is y. The tilted process is again a
branching process, whose generating functions are those of the model on circles of other radii.
Any tilt gives the same likelihood; this one keeps the digits that a Fourier transform would lose.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from liesym.inference.draws import Draw
from liesym.inference.evidence import Chains
from liesym.inference.setting import Setting
from liesym.kernels.core.arrays import Array

# A penalty on theta^2 keeps the saddle finite for a count of 0, and moves means by under 1/4.
_RIDGE = 0.01
# The tilted means are then within a third of a standard deviation of the counts.
_NEWTON_DECREMENT = 0.1
_LONGEST_STEP, _MAX_SWEEPS = 4.0, 120
# The angle at which the flow is probed for its first two derivatives.
_PROBE = 1e-4


@dataclass(frozen=True)
class Tilt:
    """For each occasion: log z before and after its counts, and the tilted law that leads to it."""

    before: Array
    after: Array
    means: Array
    """[occasion, source, species]: the descendants of one individual, and last the arrivals."""
    covariances: Array

    def predicted(self, which: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The moments at these occasions, from those at the occasions before them."""
        sources, each = np.c_[mean, np.ones(len(mean))], self.means[which, :-1]
        spread = np.einsum("rs,rsij->rij", sources, self.covariances[which])
        mean = np.einsum("rs,rsi->ri", sources, self.means[which])
        return mean, spread + each.swapaxes(1, 2) @ covariance @ each


class _Look(NamedTuple):
    """One quantity at one visit, for the chains that have it at some depth."""

    chain: Array
    seen: Array
    draws: list[Draw]
    slot: int


class _Saddle:
    """K and its derivatives, for chains that are sorted with the longest first."""

    def __init__(self, setting: Setting, chains: Chains, layers: list[Array]) -> None:
        self.setting, self.chains, self.layers = replace(setting, wrt=()), chains, layers
        self.looks: list[list[_Look]] = []
        self.slots, occasions = 0, chains.occasions
        for layer in layers:
            self.looks.append([])
            for visit in range(occasions.rows[layer].max()):
                chain = np.flatnonzero(occasions.rows[layer] > visit)
                rows = occasions.first_row[layer[chain]] + visit
                for name, column in occasions.records.counts.items():
                    if (seen := column[rows] >= 0).any():
                        draws = chains.observations(self.setting, name, rows[seen])
                        look = _Look(chain[seen], column[rows[seen]], draws, self.slots)
                        self.looks[-1].append(look)
                        self.slots += 1

    def sweep(self, theta: Array) -> tuple[Array, Tilt]:
        """K(theta) - theta . y with its penalty, by the backward equations, and the tilt."""
        occasions, size = self.chains.occasions, len(self.chains.species)
        before, after = np.zeros((2, len(occasions), size))
        means = np.zeros((len(occasions), size + 1, size))
        covariances = np.zeros((*means.shape, size))
        total = _RIDGE / 2 * (theta**2).sum(axis=1)
        for depth, layer in reversed(list(enumerate(self.layers))):
            before[layer] = after[layer]
            for chain, count, draws, slot in self.looks[depth]:
                added = _cumulants(draws, theta[chain, slot])[0]
                before[layer[chain]] += added[:, :-1]
                total[chain] += added[:, -1] - theta[chain, slot] * count
            # A chain whose expectation is infinite is lost already, and must not spoil the others.
            is_lost = ~np.isfinite(np.exp(before[layer]).sum(axis=1) + total[: len(layer)])
            total[: len(layer)][is_lost], before[layer[is_lost]] = np.inf, 0
            if depth:
                logs, means[layer], covariances[layer] = self._flow(layer, before[layer])
                after[layer - 1] = logs[:, :-1]
                total[: len(layer)] += logs[:, -1]
            else:
                logs, means[layer, -1], spread = self.chains.start_cumulants(
                    self.setting, layer, before[layer]
                )
                covariances[layer, -1] = spread[..., None] * np.eye(size)
                total += logs.sum(axis=1)
        return total, Tilt(before, after, means, covariances)

    def _flow(self, layer: Array, tilts: Array) -> tuple[Array, Array, Array]:
        """log psi and phi [row, source], with their derivatives in log z, by complex steps."""
        occasions, size = self.chains.occasions, tilts.shape[1]
        axes, pairs = np.eye(size), list(combinations(range(size), 2))
        probes = np.array([0 * axes[0], *axes, *(axes[i] + axes[j] for i, j in pairs)])
        logs = tilts.T[:, :, None] + 1j * _PROBE * probes.T[:, None]
        interval = occasions.held[layer], occasions.since[layer], occasions.time[layer]
        flow = self.setting.flow(*interval, self.chains.species, logs)[0].swapaxes(0, 1)
        bends = 2 * (flow[..., :1] - flow[..., 1:]).real / _PROBE**2
        second = np.maximum(bends[..., :size, None], 0) * axes
        for index, (i, j) in enumerate(pairs, start=size):
            mixed = (bends[..., index] - bends[..., i] - bends[..., j]) / 2
            second[..., i, j] = second[..., j, i] = mixed
        return flow[..., 0].real, flow[..., 1 : size + 1].imag / _PROBE, second

    def derivatives(self, theta: Array, tilt: Tilt) -> tuple[Array, Array]:
        """The tilted mean of Y less y, and the tilted covariance of Y, each with its penalty."""
        count, size = len(theta), len(self.chains.species)
        gradient, hessian = _RIDGE * theta, np.zeros((count, self.slots, self.slots))
        mean, covariance = np.zeros((count, size)), np.zeros((count, size, size))
        # The covariance of the present state with each count so far.
        cross = np.zeros((count, size, self.slots))
        for layer, looks in zip(self.layers, self.looks, strict=True):
            mean, covariance = tilt.predicted(layer, mean[: len(layer)], covariance[: len(layer)])
            cross = tilt.means[layer, :-1].swapaxes(1, 2) @ cross[: len(layer)]
            for chain, seen, draws, slot in looks:
                _, each, spread = _cumulants(draws, theta[chain, slot])
                sources = np.c_[mean[chain], np.ones(len(chain))]
                gradient[chain, slot] += (each * sources).sum(axis=1) - seen
                cross[chain, :, slot] = (covariance[chain] @ each[:, :-1, None])[..., 0]
                hessian[chain, slot] = (each[:, None, :-1] @ cross[chain])[:, 0]
                hessian[chain, slot, slot] += (spread * sources).sum(axis=1)
        # The probes leave a relative error near 1e-6, which must not make the matrix indefinite.
        diagonal = np.eye(self.slots) * (1e-5 * abs(hessian) + _RIDGE)
        return gradient, hessian + np.tril(hessian, -1).swapaxes(1, 2) + diagonal


def _cumulants(draws: list[Draw], theta: Array) -> Array:
    return np.sum([draw.cumulants(theta) for draw in draws], axis=0)


def saddle_tilt(setting: Setting, chains: Chains, layers: list[Array]) -> Tilt:
    """By Newton's method, in which each chain halves its own step until K falls.

    ``layers[k]`` holds the occasions at depth k. Each lists the chains in the same order.
    """
    saddle = _Saddle(setting, chains, layers)
    theta = np.zeros((len(layers[0]), saddle.slots))
    # This slight tilt is harmless, and tames a model whose mean far exceeds the counts.
    for chain, count, _, slot in (look for looks in saddle.looks for look in looks):
        theta[chain, slot] = -0.1 / np.sqrt(count + 1)
    (value, tilt), length = saddle.sweep(theta), np.ones(len(theta))
    for _ in range(_MAX_SWEEPS):
        gradient, hessian = saddle.derivatives(theta, tilt)
        is_sound = np.isfinite(hessian).all(axis=(1, 2)) & np.isfinite(gradient).all(axis=1)
        hessian[~is_sound], gradient[~is_sound] = np.eye(saddle.slots), 0
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        # Where steps must be cut short, as near a pole, only a clear gain is worth another.
        gain = -(step * gradient).sum(axis=1) * length
        is_moving = gain > np.where(length == 1, _NEWTON_DECREMENT, 1)
        if not is_moving.any():
            break
        step /= np.maximum(1, abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
        trial = theta + (is_moving * length)[:, None] * step
        try:
            found, moved = saddle.sweep(trial)
        except ValueError:  # The flow has blown up in some row.
            length /= 4
            continue
        is_better = is_moving & (found < value)
        for layer in layers:
            own = layer[is_better[: len(layer)]]
            for name, array in vars(tilt).items():
                array[own] = vars(moved)[name][own]
        theta[is_better], value[is_better] = trial[is_better], found[is_better]
        length = np.where(is_better, np.minimum(3 * length, 1), length / np.where(is_moving, 3, 1))
    return tilt
