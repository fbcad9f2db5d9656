"""Solvers for density matrices, which are vectors on two copies of each site."""

from math import prod

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.core.arrays import Array, box_states
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import NamedCounts, as_numbers, check_grid
from liesym.kernels.solvers.base import finite_result
from liesym.kernels.solvers.channel import MOST_CHANNEL_LEVELS, channel_moments, through_channel
from liesym.kernels.solvers.finite import MatrixSolver, stepped_states
from liesym.kernels.solvers.gaussian import GaussianSolver
from liesym.kernels.solvers.state_vector import VectorSolver, site_sizes

# A box of modes grows until the elements and the trace change by less than this.
SETTLED_ELEMENTS = 1e-10
# The levels that are first added to each mode, and the most states that a box may reach.
FIRST_MARGIN = 4
LARGEST_BOX = 500_000
# The recurrence for the elements of U takes about a second for this many of them.
QUICK_ELEMENTS = 2_000_000


class DensitySolver(VectorSolver):
    """The sites of the row of rho come first, and then those of its column."""

    @np.errstate(all="ignore")
    def evolve(self, rho: ArrayLike, t: ArrayLike, t0: ArrayLike = 0) -> Array:
        """The density matrix at t, from the one at t0.

        Parameters
        ----------
        rho : array_like
            A square matrix. Its size gives that of a spin or a mode. With several of those, give
            it one axis for each site of the row, and then one for each site of the column.
        t : array_like
            The end. It broadcasts with t0 and with any arrays of parameters.
        t0 : array_like, optional
            The start.

        Returns
        -------
        ndarray
            The shape of the times, and then that of `rho`. The trace lacks whatever has moved to
            levels of a mode that `rho` does not have.

        Raises
        ------
        ValueError
            If the shape of `rho` does not fit the model.

        Examples
        --------
        >>> import liesym as ls, sympy as sp
        >>> from sympy.physics.quantum.pauli import SigmaMinus
        >>> solver = ls.solve(ls.lindblad(0, sp.Symbol("t"), [SigmaMinus()])).compile()()
        >>> solver.evolve([[1, 0], [0, 0]], 1.0).real.round(4).tolist()
        [[0.3679, 0.0], [0.0, 0.6321]]
        """
        rho = np.asarray(as_numbers(rho, "rho", allow_complex=True))
        row = rho.shape[: rho.ndim // 2]
        if not row or rho.shape != 2 * row:
            raise ValueError(
                f"rho has shape {rho.shape}, but a density matrix is square. For a state vector "
                "psi, pass np.multiply.outer(psi, psi.conj())."
            )
        sizes = 2 * site_sizes(self._sizes[: len(self._sizes) // 2], row, "Each side of rho")
        job, shape = self._job(t, t0)
        check_grid(*shape, *sizes)
        result = self._evolved(job, sizes, rho.ravel() + 0j) if len(job.t) else np.empty(0)
        return finite_result(result, "The state").reshape(shape + rho.shape)

    def _chosen_sizes(
        self, max_count: NamedCounts | None, spin: ArrayLike | None
    ) -> tuple[int, ...]:
        if spin is not None and 2 * np.size(spin) == self._sizes.count("spin"):
            spin = np.tile(np.ravel(spin), 2)
        return super()._chosen_sizes(max_count, spin)

    def _occupations(self, states: Array, sizes: tuple[int, ...]) -> Array:
        row, column = np.hsplit(box_states(sizes), 2)
        return abs(states) * (row == column).all(axis=1)


class GrowingSolver(MatrixSolver):
    """A density matrix of modes, on a box of levels that grows until it no longer matters."""

    def _propagators(self, job: Job, sizes: tuple[int, ...]) -> Array:
        return self._grown(job, sizes, np.eye(prod(sizes)))

    def _evolved(self, job: Job, sizes: tuple[int, ...], vector: Array) -> Array:
        return self._grown(job, sizes, vector[:, None])[..., 0]

    def _grown(self, job: Job, sizes: tuple[int, ...], columns: Array) -> Array:
        is_mode = np.array([kind == "mode" for kind in self._sizes])
        margin, last, allowed = FIRST_MARGIN, None, SETTLED_ELEMENTS * abs(columns).max()
        while (
            prod(wide := tuple(map(int, sizes + margin * is_mode))) * len(columns.T) <= LARGEST_BOX
        ):
            states = box_states(wide)
            check_grid(len(job.t), len(states), len(columns.T))
            asked, diagonal = (states < sizes).all(1), np.equal(*np.hsplit(states, 2)).all(1)
            first = np.zeros((len(states), len(columns.T)), complex)
            first[asked] = columns
            whole = stepped_states(
                self._operators.matrices(wide, len(self._model.names)), first, job
            )[0]
            # Two boxes that lose everything agree too, so the trace must be kept as well.
            lost = abs(whole[:, diagonal].sum(axis=1) - first[diagonal].sum(axis=0)).max()
            if last is not None and max(lost, abs(whole[:, asked] - last).max()) <= allowed:
                return whole[:, asked]
            margin, last = margin + max(FIRST_MARGIN, margin // 2), whole[:, asked]
        raise ValueError(
            f"The exact elements need more than {LARGEST_BOX:,} numbers on the way. Ask for fewer "
            "levels, or accept a cutoff with liesym.direct(model, max_count)."
        )


class ChannelSolver(GaussianSolver, GrowingSolver):
    """A master equation that is quadratic in its modes, by the quickest of three exact ways."""

    def _evolved(self, job: Job, sizes: tuple[int, ...], vector: Array) -> Array:
        is_single = len(sizes) == 2 and sizes[0] <= MOST_CHANNEL_LEVELS
        if is_single and (moments := channel_moments(job, self._quadratic_forms(2))):
            return through_channel(vector.reshape(sizes), *moments).reshape(len(job.t), -1)
        used = np.argwhere(vector.reshape(sizes)).max(axis=0, initial=0) + 1
        if prod(sizes) * prod(map(int, used)) <= QUICK_ELEMENTS:
            return GaussianSolver._evolved(self, job, sizes, vector)
        return GrowingSolver._evolved(self, job, sizes, vector)
