"""Generators that are quadratic in some modes once the conserved sites have definite values."""

from collections.abc import Iterator
from math import prod

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.validation import check_grid
from liesym.kernels.solvers.gaussian import GaussianFlow, GaussianSolver
from liesym.kernels.solvers.sites import Sites


class SectorSolver(GaussianSolver):
    """Term k of `_form` is multiplied by the k-th operator on the `_conserved` sites."""

    _conserved: tuple[int, ...]
    # These operators are Hermitian and commute, so they share their eigenvectors.
    _multipliers: Sites

    def _propagators(self, job: Job, sizes: tuple[int, ...]) -> Array:
        moving, result = self._moving(sizes), np.zeros((len(job.t), *[prod(sizes)] * 2), complex)
        for places, amplitudes, forms in self._sectors(sizes):
            block = self._elements(GaussianFlow(forms).solve(job), moving, moving)
            projector = np.outer(amplitudes, amplitudes.conj())
            result[:, places.reshape(-1, 1), places.ravel()] += np.kron(projector, block)
        return result

    def _evolved(self, job: Job, sizes: tuple[int, ...], vector: Array) -> Array:
        result = np.zeros((len(job.t), len(vector)), complex)
        for places, amplitudes, forms in self._sectors(sizes):
            if (part := amplitudes.conj() @ vector[places]).any():
                moved = self._applied(GaussianFlow(forms).solve(job), self._moving(sizes), part)
                result[:, places] += amplitudes[:, None] * moved[:, None]
        return result

    def _moving(self, sizes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(size for site, size in enumerate(sizes) if site not in self._conserved)

    def _sectors(self, sizes: tuple[int, ...]) -> Iterator[tuple[Array, Array, Array]]:
        """For each eigenvector: the places [entry, state of the modes], its entries, and G."""
        fixed = tuple(sizes[site] for site in self._conserved)
        places = np.arange(prod(sizes)).reshape(sizes)
        places = np.moveaxis(places, self._conserved, range(len(fixed))).reshape(prod(fixed), -1)
        operators = self._multipliers.matrices(fixed, len(self._form))
        # A combination with unrelated weights tells apart all that any of them does.
        weights = np.random.default_rng(0).uniform(1, 2, len(operators))
        weights /= [abs(x).max() or 1 for x in operators]
        check_grid(*fixed, *fixed)
        pairs = zip(operators, weights, strict=True)
        mixed = sum((x * w for x, w in pairs), 0 * operators[0]).toarray()
        is_diagonal = np.count_nonzero(mixed) == np.count_nonzero(mixed.diagonal())
        for vector in (np.eye(len(mixed)) if is_diagonal else np.linalg.eigh(mixed)[1]).T:
            values = [(vector.conj() @ (x @ vector)).real for x in operators]
            forms = self._quadratic_forms(len(sizes) - len(fixed), values)
            yield places[vector != 0], vector[vector != 0], forms
