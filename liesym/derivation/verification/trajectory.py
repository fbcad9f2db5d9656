"""Checking the coefficients against a numerical solution of their equations."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp
from scipy.integrate import DOP853, OdeSolution

from liesym.derivation.integration.terms import size
from liesym.derivation.product import Product
from liesym.derivation.verification.evaluation import Evaluator, Point
from liesym.derivation.verification.sample import Sample
from liesym.derivation.verification.separation import separated
from liesym.errors import UnsupportedError, VerificationError
from liesym.progress import progress

TOLERANCE = 1e-6
_MAX_STEPS = 800
_MIN_STEPS = 8
# Steps times the nodes of the equations, so that long equations are followed less far.
_MAX_WORK = 200_000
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
    max_steps: int = _MAX_STEPS,
) -> Trajectory:
    """Step from edge to edge, until the values grow large or the steps run out."""
    times, state = [edges[0]], np.array(start, complex)
    pieces: list[Callable] = []
    for a, b in itertools.pairwise(edges):
        # Staying off the edges keeps each interval on one branch, and clear of a rate like t^-1/2.
        low, high = sorted((a + (b - a) * 1e-13, b - (b - a) * 1e-13))

        def inside(time: float, values: np.ndarray, low: float = low, high: float = high) -> list:
            return list(derivative(min(max(time, low), high), values))

        stepper = DOP853(inside, a, state, b, rtol=1e-11, atol=1e-13, max_step=abs(b - a) / 8)
        while stepper.status == "running" and len(pieces) < max_steps:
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
        point = dict(zip(product.unknowns, values.tolist(), strict=False))
        point[product.model.time] = float(time)
        try:
            return [formula(point) for formula in formulas] or [0.0]
        except OverflowError:
            # A trial step past a pole; the stepper shortens a step that gives no number.
            return [np.nan] * len(formulas)

    nodes = sum(size(equation.rhs) for equation in equations)
    steps = min(max(_MAX_WORK // (nodes + 1), _MIN_STEPS), _MAX_STEPS)
    # The stepper needs one unknown, even if the inflow is the only factor.
    with np.errstate(all="ignore"):
        return integrate(derivative, [0.0] * max(len(formulas), 1), sample.edges, steps)


def precise_evaluator(product: Product, sample: Sample, trajectory: Trajectory) -> Evaluator:
    """Evaluates results, reading a coefficient that they name from the trajectory."""
    values = cache(lambda time: trajectory.values(time).tolist())

    def component(index: int) -> Callable[[float], complex]:
        return lambda time: values(time)[index]

    named = {unknown.name: component(index) for index, unknown in enumerate(product.unknowns)}
    return Evaluator(sample.functions | named, sample.parameters, trajectory.edges, _DIGITS)


def within_conditions(
    product: Product, sample: Sample, trajectory: Trajectory, conditions: Sequence[sp.Basic]
) -> Trajectory:
    """The trajectory up to where a condition on time, such as t < pi / R, first fails."""
    t, evaluate = product.model.time, precise_evaluator(product, sample, trajectory)
    on_time = [c for c in conditions if c.free_symbols - set(sample.parameters) == {t}]
    steps = trajectory.values.ts
    for previous, time in itertools.pairwise(steps.tolist()):
        if not all(evaluate(condition, {t: time}) for condition in on_time):
            end = previous or time / 100
            return Trajectory(trajectory.values, [*(x for x in trajectory.edges if x < end), end])
    return trajectory


def check_coefficients(
    product: Product, coefficients: Sequence[sp.Expr], evaluate: Evaluator, trajectory: Trajectory
) -> float:
    """The largest error, in each interval and near the end."""
    edges = trajectory.edges
    times = [a + 0.47 * (b - a) for a, b in itertools.pairwise(edges)]
    times.append(edges[-1] - 0.1 * (edges[-1] - edges[-2]))
    errors = [0.0]
    with progress("verifying") as show:
        for index, unknown in enumerate(product.unknowns):
            show(f"coefficient {index + 1} of {len(coefficients)}")
            formula = sp.sympify(coefficients[index], strict=True)
            for time in times:
                expected, point = trajectory.values(time)[index], {product.model.time: time}
                errors.append(compare(unknown.name, formula, expected, evaluate, point))
    return max(errors)


def compare(
    name: str, formula: sp.Expr, expected: complex, evaluate: Evaluator, point: Point
) -> float:
    """The error of a formula, relative to the larger of 1 and its value, if that is small."""
    scale = max(1, abs(expected))
    # The separated form is much quicker, but may overflow or cancel, so it can only acquit.
    with suppress(ArithmeticError, UnsupportedError), np.errstate(all="ignore"):
        error = abs(evaluate(separated(formula, evaluate.parameters), point) - expected) / scale
        if error <= TOLERANCE / 100:
            return float(error)
    found = evaluate(formula, point)
    if not abs(found - expected) <= TOLERANCE * scale:
        (time,) = point.values()
        raise VerificationError(
            f"{name} = {str(formula):.400} does not solve its equation: at t = {time:.3g}, with "
            f"arbitrary rates, it gives {found:.8g} where integration gives {expected:.8g}. "
            "Do not use it."
        )
    return float(abs(found - expected) / scale)
