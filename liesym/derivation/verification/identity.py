"""Checking that the equations make dU/dt U^-1 equal H.

Brackets are measured, not derived: the operators act on random states, and least squares finds
the combination of the basis that acts as each commutator does. Exponentials are SciPy's.
"""

import random
from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy import linalg, sparse

from liesym.derivation.product import Product
from liesym.derivation.verification.actions import Action, Representation, State, Superposition
from liesym.derivation.verification.sample import Sample
from liesym.errors import UnsupportedError, VerificationError

TOLERANCE = 1e-7
_PROBE_COUNTS = (6, 24, 96, 384)


def check_equations(product: Product, equations: Sequence[sp.Eq], sample: Sample) -> float:
    """The largest relative error, at random values of the unknowns and a time in each interval."""
    if not equations:
        return 0.0
    evaluate = sample.evaluator()
    states = Representation(product, evaluate)
    times = sample.times()
    generators = [_finite_part(product, states, time) for time in times]
    ad, rates = _measure(product, states, generators)
    rng = np.random.default_rng(0)
    reach = 1 / np.maximum(1, np.abs(ad).sum(axis=1).max(axis=1) / 3)
    worst = 0.0
    for time, expected in zip(times, rates.T, strict=True):
        values = reach * rng.uniform(0.2, 0.6, len(ad)) * rng.choice([-1, 1], len(ad))
        point = {
            product.model.time: time,
            **dict(zip(product.unknowns, values.tolist(), strict=True)),
        }
        derivatives = [evaluate(equation.rhs, point) for equation in equations]
        terms = _directions(ad, values) * derivatives
        errors = np.abs(terms.sum(axis=1) - expected) / (np.abs(terms).sum(axis=1).max() + 1e-300)
        if not errors.max() <= TOLERANCE:
            label = product.algebra._elements[int(np.argmax(errors))].label
            raise VerificationError(
                f"The equations do not reproduce H: the coefficient of {label} in dU/dt U^-1 has "
                f"a relative error of {errors.max():.1e}. Do not use this solution."
            )
        worst = max(worst, float(errors.max()))
    return worst


def _directions(ad: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Column k is exp(g_1 ad X_1) ... exp(g_(k-1) ad X_(k-1)) X_k."""
    prefix = np.eye(len(ad), dtype=complex)
    directions = np.empty_like(prefix)
    for k, (matrix, value) in enumerate(zip(ad, values, strict=True)):
        directions[:, k] = prefix[:, k]
        prefix = prefix @ linalg.expm(value * matrix)
    return directions


def _finite_part(product: Product, states: Representation, time: float) -> Action:
    """H with any -i, less a split-off inflow, which is what H does to the empty state."""
    act = states.action(product.model.generator, time)
    phase = -1j if product.model.schrodinger else 1
    inflow = {} if product.inflow is None else act({(0,) * len(product.variables): 1})

    def finite(vector: Superposition) -> Superposition:
        image = act(vector)
        for state, x in vector.items():
            for batch, y in inflow.items():
                target = tuple(map(int.__add__, state, batch))
                if states.keeps(target):
                    image[target] = image.get(target, 0) - x * y
        return {state: phase * value for state, value in image.items()}

    return finite


def _measure(
    product: Product, states: Representation, generators: list[Action]
) -> tuple[np.ndarray, np.ndarray]:
    """``ad[i]``, the matrix of [X_i, .], and the coordinates of each generator as a column."""
    factors = [states.action(operator) for operator in product.algebra.basis]
    size = len(factors)
    for count in _PROBE_COUNTS:
        rng = random.Random(count)
        probes = [states.state(rng, 1), *(states.state(rng, 3 + count // 4) for _ in range(count))]
        singles, brackets = _matrix_elements(factors, generators, list(dict.fromkeys(probes)))
        norms = np.linalg.norm(singles[:, :size], axis=0) + 1e-300
        basis = singles[:, :size] / norms
        if np.linalg.cond(basis) < 1e7:
            break
    else:
        raise UnsupportedError(
            "verify cannot tell the basis apart by its action on states. If constants in it "
            "depend on one another, such as cos(a) and sin(a), give them symbols of their own."
        )
    targets = np.hstack([singles[:, size:], brackets.reshape(len(basis), -1)])
    fit = np.linalg.lstsq(basis, targets, rcond=None)[0]
    misfit = np.linalg.norm(basis @ fit - targets, axis=0)
    scales = np.concatenate(
        [np.zeros(len(generators)), np.outer(norms, norms).ravel() / len(basis)]
    )
    failed = np.flatnonzero(misfit > TOLERANCE * (np.linalg.norm(targets, axis=0) + scales))
    if failed.size:
        culprit = "H" if failed[0] < len(generators) else "a commutator of two factors"
        raise VerificationError(f"The basis does not span {culprit}. Do not use this solution.")
    fit /= norms[:, None]
    rates, constants = np.hsplit(fit, [len(generators)])
    return constants.reshape(size, size, size).transpose(1, 0, 2), rates


def _matrix_elements(
    factors: list[Action], generators: list[Action], probes: list[State]
) -> tuple[np.ndarray, np.ndarray]:
    """<l|A|r> for each operator and <l|[X_i, X_j]|r> for each pair, for many random l and r."""
    index = {state: position for position, state in enumerate(probes)}
    first = _entries([*factors, *generators], probes, index)
    near = len(index)
    second = _entries(factors, list(index), index)
    count, size = len(factors) + len(generators), len(factors)
    number, row, column, value = first
    forward = sparse.csr_array((value, (number * near + row, column)), (count * near, len(probes)))
    number, row, column, value = second
    backward = sparse.csr_array((value, (number * near + column, row)), (size * near, len(index)))
    rng = np.random.default_rng(1)
    singles, brackets = [], []
    for _ in range(2 * size + 8):
        left, right = rng.normal(size=len(index)), rng.normal(size=len(probes))
        images = (forward @ right).reshape(count, near)
        products = (backward @ left).reshape(size, near) @ images[:size].T
        singles.append(images @ left[:near])
        brackets.append(products - products.T)
    return np.array(singles), np.array(brackets)


def _entries(
    operators: list[Action], sources: list[State], index: dict[State, int]
) -> tuple[np.ndarray, ...]:
    """The operator, row, column and value of each entry. New states join ``index``."""
    places, values = [], []
    for number, act in enumerate(operators):
        for source in sources:
            for state, value in act({source: 1}).items():
                places.append((number, index.setdefault(state, len(index)), index[source]))
                values.append(value)
    return *np.array(places, int).reshape(-1, 3).T, np.array(values, complex)
