"""Generators that are quadratic in boson operators: exact matrix elements, with no truncation.

U sends exp(w.z) to exp(y M y / 2), where y = (z, w, 1), z stands for a^+ and d/dz for a.
"""

from collections.abc import Sequence
from math import prod
from typing import ClassVar

import numpy as np
from scipy.special import gammaln

from liesym.kernels.core.arrays import FITS_MEMORY, Array, box_states, chunks, layers_of
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import check_grid
from liesym.kernels.quadrature.picard import MatrixFlow
from liesym.kernels.solvers.state_vector import VectorSolver

# The Gaussian integral between two steps diverges as an eigenvalue of their overlap nears 1.
LEAST_CONVERGENCE = 1e-6
# Floating point holds exp(-650) with all its digits, and shifting the exponent doubles that range.
SAFE_EXPONENT = 650
# The two passes over the recurrence differ by one rounding error, and must agree this closely.
ROUNDING_NUDGE = 1 + 2**-51
ELEMENT_ERROR = 1e-9


class GaussianFlow(MatrixFlow):
    """The Riccati equation of M, for a generator x G x / 2 in normal order, x = (z, d/dz, 1)."""

    longest_step = 1.0

    def __init__(self, matrices: Array) -> None:
        super().__init__(matrices)
        self.modes = n = len(self.identity) // 2
        self.identity = np.pad(np.roll(np.eye(2 * n), n, axis=0), (0, 1))

    def derivative(self, generator: Array, state: Array) -> Array:
        n = self.modes
        x = np.broadcast_to(np.eye(2 * n + 1, dtype=generator.dtype), state.shape).copy()
        x[..., n:-1, :] = state[..., :n, :]
        result = x.swapaxes(-1, -2) @ generator @ x
        result[..., -1, -1] += (generator[..., n:-1, n:-1] * state[..., :n, :n]).sum(axis=(-1, -2))
        return result

    def compose(self, later: Array, earlier: Array) -> Array:
        """A Gaussian integral over the state in between."""
        n = self.modes
        overlap = np.linalg.eigvals(later[..., n:-1, n:-1] @ earlier[..., :n, :n]) + 0j
        if (1 - overlap).real.min(initial=1) < LEAST_CONVERGENCE:
            raise ValueError(
                "The squeezing is so strong that the matrix elements diverge or lose their digits. "
                "Ask for a shorter interval."
            )
        # The variables are z, w and 1, and then the two that are integrated out.
        z, w, inner = np.arange(n), n + np.arange(n), 2 * n + 1 + np.arange(2 * n)
        whole = np.zeros((*later.shape[:-2], 4 * n + 1, 4 * n + 1), later.dtype)
        whole[..., inner, np.roll(inner, n)] = -1
        for part, places in ((later, (z, inner[:n])), (earlier, (inner[n:], w))):
            order = np.concatenate([*places, [2 * n]])
            whole[..., order[:, None], order] += part
        link = whole[..., 2 * n + 1 :, : 2 * n + 1]
        result = whole[..., : 2 * n + 1, : 2 * n + 1]
        result -= link.swapaxes(-1, -2) @ np.linalg.solve(whole[..., inner[:, None], inner], link)
        spread = np.log(1 - overlap).sum(axis=-1)
        result[..., -1, -1] -= spread if np.iscomplexobj(result) else spread.real
        return result


def _hermite(kernel: Array, shape: tuple[int, ...]) -> Array:
    """sqrt(k!) times the coefficients of exp(y M y / 2), for kernel[row] = M.

    Each of the usual recurrences amplifies rounding errors; their weighted mean hardly does.
    """
    states, vacuum = box_states(shape), kernel[:, -1, -1] / 2
    if vacuum.real.min() < -2 * SAFE_EXPONENT:
        raise ValueError("The mean number of quanta passes 2,600; ask for a weaker drive.")
    shift = np.maximum(-vacuum.real - SAFE_EXPONENT, 0)
    # The state with one quantum fewer on each axis. With none there, its weight below is zero.
    places = np.arange(len(states)).reshape(shape)
    fewer = [np.roll(places, 1, axis).ravel() for axis in range(len(shape))]
    result = np.zeros((len(kernel), len(states)), kernel.dtype)
    result[:, 0] = np.exp(vacuum + shift)
    for degree, layer in enumerate(layers_of(states)[1:], start=1):
        counts, total = states[layer].T, np.zeros((len(kernel), len(layer)), kernel.dtype)
        for i in range(len(shape)):
            below = fewer[i][layer]
            terms = kernel[:, i, -1, None] * result.take(below, axis=1)
            for j in range(i + 1):
                weight = np.sqrt(np.maximum(counts[j] - (i == j), 0)) * (1 if i == j else 2)
                terms += kernel[:, i, j, None] * weight * result.take(fewer[j][below], axis=1)
            total += np.sqrt(counts[i]) * terms
        result[:, layer] = total / degree
    return result * np.exp(-shift)[:, None]


class GaussianSolver(VectorSolver):
    """`_form` lists (i, j, rate, weight) for each term x_i x_j of the generator."""

    _form: ClassVar[list[tuple[int, int, int, complex]]] = []
    # Whether states are counts of individuals, z^n, and not Fock states, z^n / sqrt(n!).
    _counts_individuals = False

    def _propagators(self, job: Job, sizes: tuple[int, ...]) -> Array:
        return self._elements(self._kernels(job, sizes), sizes, sizes)

    def _evolved(self, job: Job, sizes: tuple[int, ...], vector: Array) -> Array:
        return self._applied(self._kernels(job, sizes), sizes, vector)

    def _kernels(self, job: Job, sizes: tuple[int, ...]) -> Array:
        return GaussianFlow(self._quadratic_forms(len(sizes))).solve(job)

    def _applied(self, kernels: Array, sizes: tuple[int, ...], vector: Array) -> Array:
        used = tuple(np.argwhere(vector.reshape(sizes)).max(axis=0, initial=0) + 1)
        check_grid(*sizes, *map(int, used))
        first = vector.reshape(sizes)[tuple(map(slice, used))].ravel()
        rows = chunks(len(kernels), prod(sizes) * prod(used), FITS_MEMORY)
        return np.concatenate([self._elements(kernels[some], sizes, used) @ first for some in rows])

    def _quadratic_forms(self, modes: int, scales: Sequence[float] = ()) -> Array:
        """The G that each rate multiplies. `scales`, if any, multiply the terms of `_form`."""
        size = 2 * modes + 1
        matrices: Array = np.zeros((len(self._model.names), size, size), self._model.dtype)
        for term, (i, j, rate, weight) in enumerate(self._form):
            matrices[rate, i, j] += weight * (scales[term] if scales else 1)
        return matrices + matrices.swapaxes(1, 2)

    def _elements(self, kernels: Array, to: tuple[int, ...], source: tuple[int, ...]) -> Array:
        # A second pass with other rounding errors shows whether the recurrence amplified them.
        first, second = (
            _hermite(kernels * nudge, to + source).reshape(len(kernels), prod(to), prod(source))
            for nudge in (1, ROUNDING_NUDGE)
        )
        if self._counts_individuals:
            logs = [gammaln(box_states(shape) + 1.0).sum(axis=1) for shape in (to, source)]
            half = np.exp((logs[1] - logs[0][:, None]) / 4)
            first, second = first * half * half, second * half * half
        if not abs(first - second).max() <= ELEMENT_ERROR * max(1, abs(first).max()):
            raise ValueError(
                "The matrix elements lose their digits at these counts. Lower max_count, or use "
                "evolve on a vector with fewer quanta."
            )
        return first
