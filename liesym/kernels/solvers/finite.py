"""Solvers for operators that act on finitely many states."""

import warnings
from functools import partial
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import expm

from liesym.kernels.core.arrays import Array, box_states
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import NamedCounts, check_grid
from liesym.kernels.core.work import MAX_WORK
from liesym.kernels.quadrature.adaptive import over_intervals
from liesym.kernels.quadrature.ode import Ode, march
from liesym.kernels.quadrature.picard import MatrixFlow
from liesym.kernels.quadrature.rates import rates_at
from liesym.kernels.solvers.sites import Entries, Sites
from liesym.kernels.solvers.state_vector import VectorSolver

# Up to this many states, composing whole matrices is quicker than stepping vectors.
SMALL_MATRIX = 16
# Up to this many, a dense exponential, or a power of one period's matrix, is still the quicker.
DENSE_MATRIX = 512
# The absolute tolerance of a step, as a share of the largest amplitude.
AMPLITUDE_ATOL = 1e-14
# The sparse matrices take about this many numbers for each state.
NUMBERS_PER_STATE = 10
# A truncated mode warns when its top two levels hold more than this share of the state.
NOTABLE_EDGE = 1e-8


class MatrixSolver(VectorSolver):
    """U is composed from short intervals in the matrices themselves, where it has no poles."""

    _operators: Sites | Entries
    # For modes: weights of the sites' levels in a total that never rises, or never falls. The
    # states up to a total then hold every path between their members, so nothing is truncated.
    _grading: tuple[int, ...] = ()

    def _space(self, sizes: tuple[int, ...]) -> tuple[list[sparse.csr_array], Array]:
        """The matrices, and the places in them of the states that were asked for."""
        number = len(self._model.names)
        if not self._grading:
            return self._operators.matrices(sizes, number), np.arange(prod(sizes))
        extremes = np.multiply(self._grading, np.subtract(sizes, 1))
        top, span = np.maximum(extremes, 0).sum(), abs(extremes).sum()
        sites = zip(self._sizes, self._grading, sizes, strict=True)
        wide = tuple(int(span // w) + 1 if kind == "mode" else n for kind, w, n in sites)
        check_grid(*wide, NUMBERS_PER_STATE)
        states = box_states(wide)
        kept = np.flatnonzero(states @ self._grading <= top)
        matrices = [matrix[kept][:, kept] for matrix in self._operators.matrices(wide, number)]
        return matrices, np.flatnonzero((states[kept] < sizes).all(axis=1))

    def _propagators(self, job: Job, sizes: tuple[int, ...]) -> Array:
        matrices, asked = self._space(sizes)
        size = matrices[0].shape[0]
        check_grid(len(job.t), size, size)
        if size <= SMALL_MATRIX:
            whole = MatrixFlow(np.array([matrix.toarray() for matrix in matrices])).solve(job)
        else:
            solve = partial(stepped_states, matrices, np.eye(size))
            forwards = (job.t >= job.t0).all()
            whole = (over_intervals(job, solve, np.matmul) if forwards else solve(job))[0]
        return whole[:, asked[:, None], asked]

    def _evolved(self, job: Job, sizes: tuple[int, ...], vector: Array) -> Array:
        matrices, asked = self._space(sizes)
        size = matrices[0].shape[0]
        repeats = self._model.cycle.fold(job, fewest=size)[1] if self._model.cycle else ()
        if size <= SMALL_MATRIX or (len(repeats) and size <= DENSE_MATRIX):
            return self._propagators(job, sizes) @ vector
        first = np.zeros((size, 1), vector.dtype)
        first[asked, 0] = vector
        return stepped_states(matrices, first, job)[0][:, asked, 0]


def stepped_states(matrices: list[sparse.csr_array], first: Array, job: Job) -> Array:
    """[1, row, state, column] from the columns of `first`."""
    stacked = sparse.vstack(matrices, format="csr")
    dtype = np.result_type(stacked.dtype, job.model.dtype, first)

    def ode_of(one: Job) -> Ode:
        def rates(t: Array) -> Array:
            return rates_at(one, t).ravel()

        def derivative(t: Array, y: Array) -> Array:
            return rates(t) @ (stacked @ y.reshape(first.shape)).reshape(len(matrices), -1)

        def exponential(t: Array, width: float, y: Array) -> Array:
            terms = zip(rates(t), matrices, strict=True)
            generator = sum(width * rate * matrix.toarray() for rate, matrix in terms)
            return (expm(generator) @ y.reshape(first.shape)).ravel()

        ode = Ode(
            derivative,
            AMPLITUDE_ATOL * (abs(first).max() or 1),
            exponential=exponential if len(first) <= DENSE_MATRIX else None,
        )
        return ode._replace(max_evaluations=min(ode.max_evaluations, int(MAX_WORK / first.size)))

    return march(job, ode_of, first.astype(dtype).ravel()).reshape(1, -1, *first.shape)


class TruncatedSolver(MatrixSolver):
    """Modes cut off at a fixed count. The result is that of the truncated generator."""

    _cutoff: tuple[int, ...] = ()

    def _chosen_sizes(
        self, max_count: NamedCounts | None, spin: ArrayLike | None
    ) -> tuple[int, ...]:
        own = {name: size - 1 for name, size in zip(self.species, self._cutoff, strict=True)}
        return super()._chosen_sizes(own if max_count is None else max_count, spin)

    def _whole(self, sizes: tuple[int, ...]) -> tuple[int, ...]:
        whole = self._with_sizes(sizes, "mode", self._cutoff)
        if np.greater(sizes, whole).any():
            raise ValueError(f"This solver has the sizes {whole}, not {sizes}. Raise max_count.")
        return whole

    def _space(self, sizes: tuple[int, ...]) -> tuple[list[sparse.csr_array], Array]:
        whole = self._whole(sizes)
        asked = np.flatnonzero((box_states(whole) < sizes).all(axis=1))
        return self._operators.matrices(whole, len(self._model.names)), asked

    def _evolved(self, job: Job, sizes: tuple[int, ...], vector: Array) -> Array:
        whole = self._whole(sizes)
        states = box_states(whole)
        asked, padded = (states < sizes).all(axis=1), np.zeros(len(states), vector.dtype)
        padded[asked] = vector
        result = super()._evolved(job, whole, padded)
        edge = ((states >= np.subtract(whole, 2)) & [kind == "mode" for kind in self._sizes]).any(1)
        occupations = self._occupations(result, whole)
        share = occupations[:, edge].sum(axis=1) / occupations.sum(axis=1)
        if share.max() > NOTABLE_EDGE:
            message = f"{share.max():.2g} of the state is in the top two levels; raise max_count."
            warnings.warn(message, RuntimeWarning, stacklevel=4)
        return result[:, asked]
