"""Brackets that are measured, not derived.

The operators act on random states, and least squares finds the combination of the basis that
acts as each commutator does.
"""

import random
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liesym.derivation.product import Product
from liesym.derivation.verification.actions import Action, Representation, State
from liesym.errors import UnsupportedError, VerificationError
from liesym.progress import progress

TOLERANCE = 1e-7
_PROBE_COUNTS = (6, 24, 96, 384)
# The work grows as the probes times the square of the dimension, so from here on try fewer first.
_LARGE_DIMENSION = 100
_TAYLOR_TERMS = 25


@dataclass(frozen=True)
class Adjoint:
    """The matrix of [X, .], by those of its columns that are not zero."""

    places: np.ndarray
    columns: np.ndarray

    @property
    def norm(self) -> float:
        return float(np.abs(self.columns).sum(axis=0).max(initial=0))

    def exponential(self, x: float, vector: np.ndarray) -> np.ndarray:
        """exp(x ad X) applied to a vector, for |x| times the norm up to 2."""
        term, total = vector, vector.copy()
        for order in range(1, _TAYLOR_TERMS):
            term = self.columns @ term[self.places] * (x / order)
            total += term
        return total


def measure(
    product: Product, states: Representation, generators: list[Action]
) -> tuple[list[Adjoint], np.ndarray]:
    """ad X_i for each factor, and the coordinates of each generator as a column."""
    factors = [states.action(operator) for operator in product.algebra.basis]
    size = len(factors)
    elements = _telling_elements(factors, generators, states)
    (left, right), brackets = elements.brackets(factors)
    singles = elements.singles
    norms = np.linalg.norm(singles[:, :size], axis=0)
    basis, targets = singles[:, :size] / norms, np.hstack([singles[:, size:], brackets])
    orthonormal, triangle = np.linalg.qr(basis)
    fit = np.linalg.solve(triangle, orthonormal.conj().T @ targets)
    misfit = np.linalg.norm(basis @ fit - targets, axis=0)
    scales = np.concatenate([np.zeros(len(generators)), norms[left] * norms[right] / len(basis)])
    failed = np.flatnonzero(misfit > TOLERANCE * (np.linalg.norm(targets, axis=0) + scales))
    if failed.size:
        culprit = "H" if failed[0] < len(generators) else "a commutator of two factors"
        raise VerificationError(f"The basis does not span {culprit}. Do not use this solution.")
    rates, constants = np.hsplit(fit / norms[:, None], [len(generators)])
    ad = [
        Adjoint(
            np.concatenate([right[left == k], left[right == k]]),
            np.hstack([constants[:, left == k], -constants[:, right == k]]),
        )
        for k in range(size)
    ]
    return ad, rates


def _telling_elements(
    factors: list[Action], generators: list[Action], states: Representation
) -> "_MatrixElements":
    """Matrix elements on enough states to tell the factors apart."""
    size = len(factors)
    for count in (3, *_PROBE_COUNTS) if size > _LARGE_DIMENSION else _PROBE_COUNTS:
        rng = random.Random(count)
        probes = [states.state(rng, 1), *(states.state(rng, 3 + count // 4) for _ in range(count))]
        elements = _MatrixElements([*factors, *generators], probes, 2 * size + 8)
        basis = elements.singles[:, :size]
        if np.linalg.cond(basis / (np.linalg.norm(basis, axis=0) + 1e-300)) < 1e7:
            return elements
    raise UnsupportedError(
        "verify cannot tell the basis apart by its action on states. If constants in it "
        "depend on one another, such as cos(a) and sin(a), give them symbols of their own."
    )


class _MatrixElements:
    """``singles`` holds <l|A|r> for each operator, in a row for each random l and r."""

    def __init__(self, operators: list[Action], probes: list[State], samples: int) -> None:
        self._index = {state: place for place, state in enumerate(dict.fromkeys(probes))}
        rng = np.random.default_rng(1)
        self._rights = rng.normal(size=(samples, len(self._index)))
        self._first = _entries(operators, list(self._index), self._index)
        self._lefts = rng.normal(size=(samples, len(self._index)))
        images = (self._images(right, len(operators)) for right in self._rights)
        self.singles = np.array([x @ left for x, left in zip(images, self._lefts, strict=True)])

    def _images(self, right: np.ndarray, count: int) -> sparse.csr_array:
        """A|r> for the first ``count`` operators, as rows."""
        number, row, column, value = (part[self._first[0] < count] for part in self._first)
        shape = count, self._lefts.shape[1]
        return sparse.csr_array((value * right[column], (number, row)), shape)

    def brackets(self, factors: list[Action]) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The pairs i < j that do not commute, and <l|[X_i, X_j]|r> for them."""
        index, size, near = dict(self._index), len(factors), len(self._index)
        number, row, column, value = _entries(factors, list(index), index)
        backward = sparse.csr_array(
            (value, (column * size + number, row)), (near * size, len(index))
        )
        rng = np.random.default_rng(2)
        rows: list[np.ndarray] = []
        for left, right in zip(self._lefts, self._rights, strict=True):
            whole = np.concatenate([left, rng.normal(size=len(index) - near)])
            images, duals = self._images(right, size), (backward @ whole).reshape(near, size)
            products = images @ duals
            if not rows:
                # Between random l and r, only an operator that is zero gives zero.
                bound = abs(images) @ (abs(backward) @ abs(whole)).reshape(near, size)
                is_seen = abs(products - products.T) > 1e-14 * (bound + bound.T)
                pairs = np.nonzero(np.triu(is_seen))
            rows.append(products[pairs[::-1]] - products[pairs])
        return pairs, np.array(rows)


def _entries(
    operators: list[Action], sources: list[State], index: dict[State, int]
) -> tuple[np.ndarray, ...]:
    """The operator, row, column and value of each entry. New states join ``index``."""
    places, values = [], []
    with progress("verifying") as show:
        for number, act in enumerate(operators):
            show(f"operator {number + 1} of {len(operators)}")
            for source in sources:
                for state, value in act({source: 1}).items():
                    places.append((number, index.setdefault(state, len(index)), index[source]))
                    values.append(value)
    entries = np.array(values, complex)
    return *np.array(places, int).reshape(-1, 3).T, entries if entries.imag.any() else entries.real
