"""Weights on a box of counts that lies in another place for each chain, and their transforms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array, box_states, chunks

# A weight below this share of the largest is less than the rounding error of a transform.
NEGLIGIBLE = 1e-17


class Window(NamedTuple):
    """The counts low[chain] + (0 .. shape - 1)."""

    low: Array
    shape: tuple[int, ...]

    @property
    def states(self) -> Array:
        """[chain, state, species], with the states in the order of ``ravel``."""
        return self.low[:, None] + box_states(self.shape)

    def first(self, chains: int) -> "Window":
        return Window(self.low[:chains], self.shape)

    def marginal(self, weights: Array, axis: int) -> Array:
        others = tuple(1 + k for k in range(len(self.shape)) if k != axis)
        return weights.reshape(-1, *self.shape).sum(axis=others)

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """The mean and the covariance, for weights [chain, state] that add up to 1."""
        offsets = box_states(self.shape)
        centred = offsets - (mean := weights @ offsets)[:, None]
        return self.low + mean, (centred * weights[..., None]).swapaxes(1, 2) @ centred

    def trimmed(self, weights: Array, pad: int) -> tuple["Window", Array]:
        """The part in which the weights are not negligible, and its places [chain, state] here."""
        firsts, shape = [], []
        for axis, size in enumerate(self.shape):
            marginal = self.marginal(abs(weights), axis)
            matters = marginal >= NEGLIGIBLE * marginal.max(axis=1, keepdims=True)
            first, end = matters.argmax(axis=1), size - matters[:, ::-1].argmax(axis=1)
            first, end = np.maximum(first - pad, 0), np.minimum(end + pad, size)
            shape.append(int((end - first).max()))
            firsts.append(np.minimum(first, size - shape[-1]))
        inner = Window(np.transpose(firsts), tuple(shape))
        places = np.ravel_multi_index(tuple(np.moveaxis(inner.states, -1, 0)), self.shape)
        return Window(self.low + inner.low, inner.shape), places

    def polynomial(self, weights: Array, logs: Array) -> Array:
        """The sums [set, chain, point] of weights[set, chain, n] exp([*n, 1] @ logs) over n.

        ``logs`` has the axes [species and then 1, chain, point].
        """
        sets, chains, _ = weights.shape
        grid = np.moveaxis(weights.reshape(sets, chains, *self.shape), 2 + self._longest, -1)
        grid = grid.reshape(sets, chains, -1, max(self.shape))
        result = np.zeros((sets, *logs.shape[1:]), complex)
        for some, longest, others in self._powers(logs):
            along = (grid @ longest.view(float)).view(complex)
            result[..., some] = np.einsum("kcop,cop->kcp", along, others)
        return result

    def transposed(self, values: Array, logs: Array) -> Array:
        """The real parts [chain, n] of the sums of values exp([*n, 1] @ logs) over the points."""
        total = np.zeros(())
        for some, longest, others in self._powers(logs):
            weighted = np.conj(others * values.take(some, axis=1)[:, None])
            total = total + weighted.view(float) @ longest.view(float).swapaxes(1, 2)
        rest = [size for axis, size in enumerate(self.shape) if axis != self._longest]
        grid = np.moveaxis(total.reshape(len(values), *rest, -1), -1, 1 + self._longest)
        return grid.reshape(len(values), -1)

    def live_points(self, logs: Array) -> Array:
        """The points at which some term is not negligible. With large counts they are few."""
        low, slopes = self.low.T[..., None], logs[:-1].real
        high = low + np.array(self.shape)[:, None, None] - 1
        largest = logs[-1].real + np.maximum(low * slopes, high * slopes).sum(axis=0)
        return np.flatnonzero(~(largest < np.log(NEGLIGIBLE)).all(axis=0))

    @property
    def _longest(self) -> int:
        return int(np.argmax(self.shape))

    def _powers(self, logs: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For some points at a time, the factor of the longest axis and that of all the others."""
        chains, points = logs.shape[1], self.live_points(logs)
        cost = chains * (max(self.shape) + np.prod(self.shape) // max(self.shape))
        for some in map(points.__getitem__, chunks(len(points), cost, 2**17)):
            *bases, scale = logs.take(some, axis=2)
            factors = []
            for base, low, size in zip(bases, self.low.T, self.shape, strict=True):
                # Powers are taken from the end at which they are largest, so none overflows.
                rises = base.real > 1e-3 / size
                scale = scale + base * (low[:, None] + (size - 1) * rises)
                powers = _powers_of(np.where(rises, -base, base), size)
                factors.append(
                    np.where(rises[:, None], powers[:, ::-1], powers) if rises.any() else powers
                )
            longest, others = factors.pop(self._longest), np.exp(scale)[:, None]
            for factor in factors:
                others = (others[:, :, None] * factor[:, None]).reshape(chains, -1, scale.shape[1])
            yield some, longest, others


def _powers_of(logs: Array, size: int) -> Array:
    """exp(k logs) [chain, k, point] for k below ``size``, by doubling."""
    powers, done = np.ones((len(logs), size, logs.shape[1]), complex), 1
    while done < size:
        more = min(done, size - done)
        np.multiply(
            powers[:, :more], np.exp(done * logs)[:, None], out=powers[:, done : done + more]
        )
        done += more
    return powers
