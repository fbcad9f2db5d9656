"""From a solver's arguments to distributions on a box, and to what may be read from them."""

import warnings
from collections.abc import Iterator
from math import prod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.core.arrays import Array, box_states
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Statements
from liesym.kernels.core.validation import (
    NamedCounts,
    QuantityNames,
    by_species,
    check_grid,
    grid_shape,
)
from liesym.kernels.solvers.base import BaseSolver
from liesym.kernels.solvers.box import BoxChain, Moves, with_quantity
from liesym.kernels.solvers.escapes import ESCAPE_STRETCHES, escaped_moments
from liesym.kernels.solvers.master import after_changes, master_solution

# The lost mass above which probabilities come with a warning, and moments are refused.
NOTABLE_LOSS = 1e-6
# The share of a moment that lost paths may hold. They lie in the tail, so it is more than theirs
# of the mass.
NOTABLE_SHARE = 1e-5
# The absolute error of a probability, and so the smallest that has a logarithm.
DIRECT_ERROR = 1e-10
# The integrator's error may leave a probability this far under zero.
DIRECT_UNDERSHOOT = 10 * DIRECT_ERROR


class BoxSolver(BaseSolver):
    _initial: ClassVar[dict[str, int]] = {}
    _chain: BoxChain
    _statements: Statements

    def _forward_job(
        self, t: ArrayLike, t0: ArrayLike, per_path: bool = False
    ) -> tuple[Job, tuple[int, ...]]:
        if np.any(np.asarray(t0) == -np.inf):
            raise ValueError(
                "Direct integration needs a finite t0. For the stationary law, start long before t."
            )
        return self._job(t, t0, per_path)

    def _grid(self, names: tuple[str, ...], max_count: NamedCounts | None) -> tuple[int, ...]:
        """The sizes of the axes of these quantities."""
        box = dict(zip(self.species, self._chain.shape, strict=True))
        if max_count is None:
            if not box.keys() >= set(names):
                raise ValueError(f"Give max_count: only a species has one by default, not {names}.")
            return tuple(box[name] for name in names)
        grid = grid_shape(max_count, names)
        for name, size in zip(names, grid, strict=True):
            if size > box.get(name, size):
                raise ValueError(
                    f"This solver keeps {name} up to {box[name] - 1}, not {size - 1}. "
                    "Make one that keeps higher counts."
                )
        return grid

    def _corner(self, grid: tuple[int, ...]) -> Array:
        """The places in the box of the states of a smaller grid."""
        self._grid(self.species, dict(zip(self.species, np.subtract(grid, 1), strict=True)))
        return np.ravel_multi_index(box_states(grid).T, self._chain.shape)

    def _placed(self, places: Array, columns: Array) -> Array:
        state = np.zeros((prod(self._chain.shape) + self._chain.exit_rows, columns.shape[1]))
        state[places] = columns
        return state

    def _counts(self, initial: NamedCounts | None, t0: Array) -> list[Array]:
        """The counts at the start, which are 0 where the model draws them."""
        if initial is None:
            initial = {**self._initial, **dict.fromkeys(self._statements.starts_at(t0), 0)}
        return by_species(initial, self.species, "initial", complete=False)

    def _start(self, one: Job, initial: NamedCounts | None) -> Array:
        counts = self._counts(initial, one.t0[0])
        if any(count.ndim for count in counts):
            raise ValueError("Direct integration takes one initial state at a time.")
        place = self._corner(tuple(int(count) + 1 for count in counts))[-1:]
        state = self._placed(place, np.ones((1, 1)))
        starting = self._statements.starting(one.t0[0]) if initial is None else []
        return after_changes(self._chain, self._statements, one, one.t0[0], starting, state)

    def _from_start(self, job: Job, initial: NamedCounts | None) -> Array:
        """The distribution [row of the job, row of the box]."""
        result = np.zeros((len(job.t), prod(self._chain.shape) + self._chain.exit_rows))
        for rows, one in _shared_starts(job):
            result[rows] = self._solve_one(one, job.t[rows], self._start(one, initial))[..., 0]
        return result

    def _solve(self, job: Job, first: Array) -> Array:
        check_grid(len(job.t), *first.shape)
        result = np.zeros((len(job.t), *first.shape))
        for rows, one in _shared_starts(job):
            result[rows] = self._solve_one(one, job.t[rows], first)
        return result

    @np.errstate(all="ignore")
    def _solve_one(self, one: Job, times: Array, first: Array) -> Array:
        check_grid(len(times), *first.shape)
        result = master_solution(self._chain, self._statements, one, times, first)
        if first.min() < 0:
            return result
        if result[:, : -self._chain.exit_rows].min() < -DIRECT_UNDERSHOOT * first.max():
            raise ValueError("The integrator's tolerance is not met; ask for a shorter interval.")
        return np.maximum(result, 0)

    def _law_of(
        self,
        names: tuple[str, ...],
        grid: tuple[int, ...],
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike,
    ) -> tuple[Array, Array]:
        """The probabilities of some quantities on a grid, and the lost mass."""
        (job, shape), statements = self._forward_job(t, t0), self._statements
        check_grid(*shape, max(prod(grid), prod(self._chain.shape)))
        whole = self._from_start(job, initial)
        lost = self._lost(whole).reshape(shape)
        if names == self.species:
            return whole[:, self._corner(grid)].reshape(shape + grid), lost
        states = np.flatnonzero(whole[:, : -self._chain.exit_rows].any(axis=0))
        counts, result = box_states(self._chain.shape)[states], np.empty((len(job.t), prod(grid)))
        for row, distribution in enumerate(whole):
            moves, at = (
                Moves.certain(np.zeros((len(states), len(names)))),
                (job.t[row], job.values_at(row)),
            )
            for axis, quantity in enumerate(map(statements.quantity, names)):
                moves = with_quantity(
                    moves, statements, quantity, counts, (axis, grid[axis] - 1), at
                )
            result[row] = (moves.matrix(grid, len(states)) @ distribution[states])[: prod(grid)]
        return result.reshape(shape + grid), lost

    @np.errstate(all="ignore")
    def _moments(
        self,
        t: ArrayLike,
        initial: NamedCounts | None,
        t0: ArrayLike,
        species: QuantityNames,
        order: int,
    ) -> tuple[Array, Array]:
        """The mean and the covariance. Lost paths do not matter to those up to `order`."""
        names, (job, shape) = self._statements.chosen(species), self._forward_job(t, t0)
        means = np.empty((len(job.t), len(self.species)))
        covariances = np.empty((*means.shape, len(self.species)))
        for rows, one in _shared_starts(job):
            first = self._start(one, initial)
            means[rows], covariances[rows] = self._whole_moments(one, job.t[rows], first, order)
        found = self._statements.moments(names, means, covariances, job.t, job.values)
        return found[0].reshape(*shape, len(names)), found[1].reshape(*shape, *found[1].shape[1:])

    def _whole_moments(
        self, one: Job, asked: Array, first: Array, order: int
    ) -> tuple[Array, Array]:
        chain, counts = self._chain, box_states(self._chain.shape)
        for stretches in ESCAPE_STRETCHES:
            times = np.append(asked, np.linspace(one.t0[0], one.t[0], 1 + stretches))
            whole = self._solve_one(one, times, first)[..., 0]
            lost, kept = self._lost(whole), whole[: len(asked), : len(counts)]
            if lost.max() > NOTABLE_LOSS:
                break
            mean = kept @ counts
            centred = counts - mean[:, None]
            covariance = (centred * kept[..., None]).swapaxes(1, 2) @ centred
            missed = escaped_moments(chain, self._statements, one, times, chain.exits(whole), mean)
            moments = np.array([mean, covariance.diagonal(axis1=1, axis2=2)])
            if (missed <= NOTABLE_SHARE * moments + DIRECT_ERROR)[:order].all():
                return mean, covariance
        raise ValueError(
            f"{self._loss(lost)} The counts of those paths matter, so the moments would be wrong. "
            "If every rate is linear in the counts, liesym.solve(model).compile() needs no grid."
        )

    def _lost(self, distribution: Array) -> Array:
        return self._chain.exits(distribution)[..., 0].sum(axis=-1)

    def _loss(self, lost: Array) -> str:
        tops = {name: size - 1 for name, size in zip(self.species, self._chain.shape, strict=True)}
        return f"A mass of {lost.max():.3g} is lost past max_count = {tops}; raise max_count."

    def _warn(self, lost: Array, limit: Array | float = NOTABLE_LOSS) -> None:
        if not self._chain.never_returns and (lost > limit).any():
            warnings.warn(self._loss(lost), RuntimeWarning, stacklevel=3)


def one_row_of(job: Job, row: int) -> Job:
    return job.single(row)


def _shared_starts(job: Job) -> Iterator[tuple[Array, Job]]:
    """The rows that share their parameters and their start, and the longest of them as a job."""
    label = np.unique([job.t0, *job.arrays], axis=1, return_inverse=True)[1].ravel()
    for group in np.unique(label):
        rows = np.flatnonzero(label == group)
        yield rows, job.single(rows[np.argmax(job.t[rows])])
