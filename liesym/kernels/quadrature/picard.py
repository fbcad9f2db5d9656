"""A small matrix equation, solved on each panel by Picard iteration and then composed."""

from functools import partial

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.quadrature.adaptive import PANEL_COST, Results, over_intervals, refine_panels
from liesym.kernels.quadrature.composition import Compose, compose_runs, square_repeatedly
from liesym.kernels.quadrature.panels import Panels, panel_rule
from liesym.kernels.quadrature.rates import Sampled

# The iteration converges as longest_step^n / n!, and stops when a few nodes change by rounding.
MAX_ITERATIONS = 60
SETTLED_CHANGE = 1e-14
# Rounding costs a phase of this many radians its eighth decimal.
MAX_PHASE = 1e8
# Below this size, einsum multiplies stacks of matrices faster than matmul does.
EINSUM_SIZE = 5


class MatrixFlow:
    """Y' = (sum of rates[k] matrices[k]) Y. A subclass may put another group law in its place."""

    # The largest norm of the generator, integrated over a panel.
    longest_step = 4.0

    def __init__(self, matrices: Array) -> None:
        self.matrices, self.identity = matrices, np.eye(matrices.shape[-1])

    def derivative(self, generator: Array, state: Array) -> Array:
        small = state.shape[-1] < EINSUM_SIZE
        return np.einsum("...ij,...jk->...ik", generator, state) if small else generator @ state

    def compose(self, later: Array, earlier: Array) -> Array:
        return later @ earlier

    def solve(self, job: Job) -> Array:
        """[row, :, :]; an interval may run backwards."""
        dtype = np.result_type(self.matrices, job.model.dtype)
        result = np.empty((len(job.t), *self.identity.shape), dtype)
        for backwards in np.unique(job.t < job.t0):
            rows = (job.t < job.t0) == backwards
            ends = np.sort([job.t0[rows], job.t[rows]], axis=0)
            compose = self._compose_backwards if backwards else self.compose
            over_panels = partial(self._over_panels, compose, backwards)
            result[rows] = over_intervals(job.select(rows, *ends), over_panels, compose)[0]
        return result

    def _compose_backwards(self, later: Array, earlier: Array) -> Array:
        return self.compose(earlier, later)

    def _over_panels(self, compose: Compose, backwards: bool, job: Job) -> Array:
        estimate, cost = partial(self._on_panels, backwards), PANEL_COST * self.identity.size
        panels, (steps, _) = refine_panels(job, estimate, lambda _, found, __: found[1], cost)
        return compose_runs(compose, steps[None], panels.row)

    def _on_panels(self, backwards: bool, panels: Panels, sampled: Sampled) -> Results:
        rates = sampled.rates[0] * (panels.end - panels.start)[:, None]
        generator = np.tensordot(-rates[..., ::-1] if backwards else rates, self.matrices, (0, 0))
        speed = abs(generator).sum(axis=-1).max(axis=(1, 2)) / self.longest_step
        squarings = np.ceil(np.log2(np.maximum(speed * sampled.constant, 1)))
        if (long := self.longest_step * 2**squarings > MAX_PHASE).any():
            _check_phases(generator[long, 0])
        short = sampled.constant | (speed <= 1)
        steps = np.zeros((len(short), *self.identity.shape), generator.dtype)
        error = np.ones(len(short))
        if short.any():
            scaled = generator[short] * 2.0 ** -squarings[short, None, None, None]
            steps[short], error[short] = self._iterate(scaled)
        return square_repeatedly(self.compose, steps[None], squarings)[0], error

    def _iterate(self, generator: Array) -> tuple[Array, Array]:
        # Nodes lie next to each other in memory, because NumPy is slow along short axes.
        generator = np.ascontiguousarray(generator.transpose(2, 3, 0, 1)).transpose(2, 3, 0, 1)
        rule, state = panel_rule(), np.zeros_like(generator) + self.identity
        for _ in range(MAX_ITERATIONS):
            slope = self.derivative(generator, state).transpose(2, 3, 0, 1)
            integral = (slope.reshape(-1, len(rule.nodes)) @ rule.running).reshape(slope.shape)
            last, state = state, self.identity + integral.transpose(2, 3, 0, 1)
            change = abs(state[:, ::8] - last[:, ::8]).max(axis=(1, 2, 3))
            if change.max() < SETTLED_CHANGE:
                break
        return state[:, -1], change + abs(slope @ rule.tail).sum(axis=-1).max(axis=(0, 1))


def _check_phases(generators: Array) -> None:
    if abs(np.linalg.eigvals(generators).imag).max() > MAX_PHASE:
        raise ValueError(
            "A phase passes 1e8 radians, so rounding would spoil the result. "
            "Ask for a shorter interval, or move to a rotating frame."
        )
