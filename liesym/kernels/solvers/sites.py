"""The matrices of operators, from the two-level systems, spins and modes that they act on."""

from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liesym.kernels.core.arrays import Array


def _letters(kind: str, size: int) -> dict[str, sparse.dia_array | list[list[complex]]]:
    """Pauli and spin states run from the highest z down; occupations run from 0 up."""
    steps = np.arange(1.0, size)
    if kind == "pauli":
        return {
            "x": [[0, 1], [1, 0]],
            "y": [[0, -1j], [1j, 0]],
            "z": [[1, 0], [0, -1]],
            "+": [[0, 1], [0, 0]],
            "-": [[0, 0], [1, 0]],
        }
    if kind == "spin":
        up = sparse.diags_array(np.sqrt(steps * (size - steps)), offsets=1, shape=(size, size))
        return {"+": up, "-": up.T, "z": sparse.diags_array((size - 1) / 2 - np.arange(size))}
    weights = (steps**0, steps) if kind == "count" else (np.sqrt(steps),) * 2
    return {
        "+": sparse.diags_array(weights[0], offsets=-1, shape=(size, size)),
        "-": sparse.diags_array(weights[1], offsets=1, shape=(size, size)),
        "p": sparse.diags_array((-1.0) ** np.arange(size)),
    }


class Sites(NamedTuple):
    """`terms` are (rate, weight, one word a site); the first site varies slowest."""

    kinds: tuple[str, ...]
    terms: list[tuple[int, complex, tuple[str, ...]]]

    def matrices(self, sizes: tuple[int, ...], number: int) -> list[sparse.csr_array]:
        """The matrix that each of `number` rates multiplies."""
        letters = [_letters(*site) for site in zip(self.kinds, sizes, strict=True)]
        result = [sparse.csr_array((prod(sizes), prod(sizes)))] * number
        for rate, weight, words in self.terms:
            matrix = sparse.eye_array(1)
            for word, own, size in zip(words, letters, sizes, strict=True):
                factors = (sparse.csr_array(own[letter]) for letter in word)
                local = reduce(lambda a, b: a @ b, factors, sparse.eye_array(size))
                matrix = sparse.kron(matrix, local, format="csr")
            result[rate] = result[rate] + weight * matrix
        return result


class Entries(NamedTuple):
    """`terms` are (to, from, rate, weight)."""

    terms: list[tuple[int, int, int, complex]]

    def matrices(self, sizes: tuple[int, ...], number: int) -> list[sparse.csr_array]:
        weights: Array = np.array([term[3] for term in self.terms])
        to, source, rates = np.array([term[:3] for term in self.terms], int).reshape(-1, 3).T
        shape, dtype = (prod(sizes), prod(sizes)), np.result_type(weights, float)
        return [
            sparse.csr_array((weights[own], (to[own], source[own])), shape, dtype)
            for own in rates == np.arange(number)[:, None]
        ]
