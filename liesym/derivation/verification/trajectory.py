"""Checking the coefficients against a numerical solution of their equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.integrate import DOP853, OdeSolution

from liesym.derivation.product import Product
from liesym.derivation.verification.evaluation import Evaluator
from liesym.derivation.verification.sample import Sample
from liesym.errors import UnsupportedError, VerificationError

TOLERANCE = 1e-6
_MAX_STEPS = 800
# The coordinates may have a pole, so the comparison stops where they grow large.
_MAX_SIZE = 1e3
# Closed forms may cancel badly and still be right.
_DIGITS = 80


@dataclass(frozen=True)
class Trajectory:
    values: OdeSolution
    edges: list[float]
    """The sample's edges, as far as the integration came."""


def integrate(
    derivative: Callable[[float, np.ndarray], Sequence[complex]],
    start: Sequence[complex],
    edges: Sequence[float],
) -> Trajectory:
    """Step from edge to edge, until the values grow large or the steps run out."""
    times, pieces, state = [edges[0]], [], np.array(start, complex)
    for a, b in zip(edges, edges[1:], strict=False):
        # Staying off the edges keeps each interval on one branch, and clear of a rate like t^-1/2.
        low, high = sorted((a + (b - a) * 1e-13, b - (b - a) * 1e-13))

        def inside(time: float, values: np.ndarray, low: float = low, high: float = high) -> list:
            return list(derivative(min(max(time, low), high), values))

        stepper = DOP853(inside, a, state, b, rtol=1e-11, atol=1e-13, max_step=abs(b - a) / 8)
        while stepper.status == "running" and len(pieces) < _MAX_STEPS:
            if stepper.step() or not np.abs(stepper.y).max() < _MAX_SIZE:
                break
            times.append(stepper.t)
            pieces.append(stepper.dense_output())
        if times[-1] != b:
            break
        state = stepper.y
    if not pieces:
        raise UnsupportedError(
            "verify cannot integrate the equations from t = 0, where a rate seems to be infinite. "
            "Verify the model with undefined rate functions instead."
        )
    passed = [edge for edge in edges if abs(edge - edges[0]) < abs(times[-1] - edges[0])]
    return Trajectory(OdeSolution(times, pieces), [*passed, times[-1]])


def solve_numerically(product: Product, equations: Sequence[sp.Eq], sample: Sample) -> Trajectory:
    evaluate = sample.evaluator()
    formulas = [evaluate.formula(equation.rhs) for equation in equations]

    def derivative(time: float, values: np.ndarray) -> list[complex]:
        point = dict(zip(product.unknowns, values.tolist(), strict=True))
        point[product.model.time] = float(time)
        try:
            return [formula(point) for formula in formulas] or [0.0]
        except OverflowError:
            # A trial step past a pole; the stepper shortens a step that gives no number.
            return [np.nan] * len(formulas)

    with np.errstate(all="ignore"):
        return integrate(derivative, [0.0] * max(len(formulas), 1), sample.edges)


def precise_evaluator(product: Product, sample: Sample, trajectory: Trajectory) -> Evaluator:
    """Evaluates results, reading a coefficient that they name from the trajectory."""
    functions = dict(sample.functions)
    for index, unknown in enumerate(product.unknowns):
        functions[unknown.name] = lambda time, i=index: complex(trajectory.values(time)[i])  # type: ignore[misc]
    return Evaluator(functions, sample.parameters, trajectory.edges, _DIGITS)


def check_coefficients(
    product: Product, coefficients: Sequence[sp.Expr], evaluate: Evaluator, trajectory: Trajectory
) -> float:
    """The largest error, relative to the larger of 1 and the coefficient."""
    edges = trajectory.edges
    times = [a + 0.47 * (b - a) for a, b in zip(edges, edges[1:], strict=False)]
    worst = 0.0
    for time in [*times, edges[-1] - 0.1 * (edges[-1] - edges[-2])]:
        rows = zip(product.unknowns, coefficients, trajectory.values(time), strict=False)
        for unknown, coefficient, expected in rows:
            found = evaluate(sp.sympify(coefficient, strict=True), {product.model.time: time})
            error = abs(found - expected) / max(1, abs(expected))
            if not error <= TOLERANCE:
                raise VerificationError(
                    f"{unknown.name} = {coefficient} does not solve its equation: at t = "
                    f"{time:.3g}, with arbitrary rates, it gives {found:.8g} where integration "
                    f"gives {expected:.8g}. Do not use this coefficient."
                )
            worst = max(worst, float(error))
    return worst
