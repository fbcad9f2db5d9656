"""The methods of a solver that integrates a truncated master equation."""

import warnings
from math import prod
from typing import Any, ClassVar

import numpy as np

from liesym.kernels.core.arrays import Array, box_states
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import as_path, as_vector, by_species, check_grid, grid_shape
from liesym.kernels.solvers.base import BaseSolver
from liesym.kernels.solvers.master import MasterEquation

# The lost mass above which probabilities come with a warning, and moments are refused.
NOTABLE_LOSS = 1e-6


class DirectSolver(BaseSolver):
    """Probabilities to about 1e-10, of paths that stay in a box; the others are lost mass."""

    _initial: ClassVar[dict[str, int]] = {}
    _shape: tuple[int, ...] = ()
    _changes: ClassVar[list[tuple[int, ...]]] = []
    _weights_vary = False
    # If no count ever falls, nothing that is lost could return, and the probabilities are exact.
    _never_returns = False

    @staticmethod
    def _bursts(values: dict) -> list[tuple[int, int, Any]]:
        """(reaction, species, mean size) for each reaction that makes a geometric burst."""
        return []

    def pmf(self, t: Any, initial: Any, max_count: Any = None, t0: Any = 0) -> Array:
        """P(counts at t), one last axis a species. Warns if more than 1e-6 is lost."""
        grid = self._shape if max_count is None else grid_shape(max_count, self.species)
        corner = self._corner(grid)
        probabilities, lost = self._from_state(t, initial, t0)
        self._warn(lost)
        return probabilities[..., corner].reshape(lost.shape + grid)

    def lost_mass(self, t: Any, initial: Any, t0: Any = 0) -> Any:
        """The chance of passing max_count by time t, which bounds every probability's error."""
        return self._from_state(t, initial, t0)[1][()]

    def mean(self, t: Any, initial: Any, t0: Any = 0) -> Array:
        """The mean counts at t. Refused if more than 1e-6 is lost."""
        return self._whole(t, initial, t0) @ box_states(self._shape)

    def covariance(self, t: Any, initial: Any, t0: Any = 0) -> Array:
        """The covariance of the counts at t. Refused if more than 1e-6 is lost."""
        probabilities, counts = self._whole(t, initial, t0), box_states(self._shape)
        centred = counts - (probabilities @ counts)[..., None, :]
        return (centred * probabilities[..., None]).swapaxes(-1, -2) @ centred

    def logpmf(self, state: Any, t: Any, initial: Any, t0: Any = 0) -> Any:
        """log P(state at t). Refused where the probability is too small to be trusted."""
        ends = np.broadcast_arrays(*by_species(state, self.species, "state", complete=True))
        self._corner(tuple(int(end.max()) + 1 for end in ends))
        probabilities, lost = self._from_state(t, initial, t0)
        rows = np.arange(lost.size).reshape(lost.shape)
        found = probabilities.reshape(lost.size, -1)[rows, np.ravel_multi_index(ends, self._shape)]
        if (found < 1e-10).any():
            raise ValueError(
                "A probability is below 1e-10, which direct integration cannot resolve."
            )
        if not self._never_returns and (lost > NOTABLE_LOSS * found).any():
            self._warn(np.maximum(lost, 0), always=True)
        return np.log(found)[()]

    def loglik(self, times: Any, states: Any) -> Any:
        """The log-likelihood of counts seen at these times, given the first of them."""
        times, counts = as_path(times, states, self.species)
        path = [dict(zip(self.species, row, strict=True)) for row in counts]
        steps = zip(path[1:], times[1:], path, times, strict=False)
        return sum((self.logpmf(*step) for step in steps), 0.0)

    def evolve(self, vector: Any, t: Any, t0: Any = 0) -> Array:
        """The distribution at t from one at t0, on the same grid."""
        vector = as_vector(vector, len(self.species), f"one axis for each of {self.species}")
        if np.iscomplexobj(vector):
            raise ValueError("vector must be real in this model.")
        corner = self._corner(vector.shape)
        result = self._solve(t, t0, corner, vector.reshape(-1, 1))[..., 0]
        self._warn(abs(result[..., -1]) / (abs(vector).sum() or 1))
        return result[..., corner].reshape(result.shape[:-1] + vector.shape)

    def propagator(self, t: Any, t0: Any = 0, *, max_count: Any = None) -> Array:
        """Transition probabilities [to, from]; a column's shortfall from 1 is beyond or lost."""
        corner = self._corner(
            self._shape if max_count is None else grid_shape(max_count, self.species)
        )
        check_grid(len(corner), prod(self._shape))
        return self._solve(t, t0, corner, np.eye(len(corner)))[..., corner, :]

    def _corner(self, grid: tuple[int, ...]) -> Array:
        """The places in the box of the states of a smaller grid."""
        for name, size, most in zip(self.species, grid, self._shape, strict=True):
            if size > most:
                raise ValueError(
                    f"This solver keeps {name} up to {most - 1}, not {size - 1}. "
                    "Make one that keeps higher counts."
                )
        return np.ravel_multi_index(box_states(grid).T, self._shape)

    def _from_state(self, t: Any, initial: Any, t0: Any) -> tuple[Array, Array]:
        given = self._initial if initial is None else initial
        counts = by_species(given, self.species, "initial", complete=False)
        if any(count.ndim for count in counts):
            raise ValueError("Direct integration takes one initial state at a time.")
        start = self._corner(tuple(int(count) + 1 for count in counts))[-1:]
        result = self._solve(t, t0, start, np.ones((1, 1)))[..., 0]
        return result[..., :-1], result[..., -1]

    def _whole(self, t: Any, initial: Any, t0: Any) -> Array:
        probabilities, lost = self._from_state(t, initial, t0)
        if lost.max(initial=0) > NOTABLE_LOSS:
            raise ValueError(f"{self._loss(lost)} The moments would be wrong.")
        return probabilities

    def _loss(self, lost: Array) -> str:
        tops = {name: size - 1 for name, size in zip(self.species, self._shape, strict=True)}
        return f"A mass of {lost.max():.3g} is lost past max_count = {tops}; raise max_count."

    def _warn(self, lost: Array, always: bool = False) -> None:
        if not self._never_returns and (always or lost.max(initial=0) > NOTABLE_LOSS):
            warnings.warn(self._loss(lost), RuntimeWarning, stacklevel=3)

    @np.errstate(all="ignore")
    def _solve(self, t: Any, t0: Any, places: Array, values: Array) -> Array:
        job, shape = self._job(t, t0)
        first = np.zeros((prod(self._shape) + 1, values.shape[1]))
        check_grid(*shape, *first.shape)
        first[places] = values
        result = np.zeros((len(job.t), *first.shape))
        for rows in _groups(job) if first.any() else ():
            last = rows[np.argmax(job.t[rows])]
            one = job.select([last])._replace(values=job.values_at(last))
            equation = MasterEquation(self, one, np.flatnonzero(first.any(axis=1)))
            result[rows] = equation.solve(job.t[rows], first)
        if first.min() >= 0:
            # The integrator's error may leave a probability just under zero.
            if result.min(initial=0) < -1e-9 * first.max():
                raise ValueError(
                    "The integrator's tolerance is not met; ask for a shorter interval."
                )
            result = np.maximum(result, 0)
        return result.reshape(shape + first.shape)


def _groups(job: Job) -> list[Array]:
    """The rows that share their parameters and their start."""
    arrays = [value for value in job.values.values() if isinstance(value, np.ndarray)]
    label = np.unique([job.t0, *arrays], axis=1, return_inverse=True)[1].ravel()
    return [np.flatnonzero(label == group) for group in np.unique(label)]
