"""Checking the inflow factor exp(phi) along characteristics that are integrated numerically.

On generating functions H is c + sum of v_j d/dz_j. It sends the empty state to c, and one
individual of species j to c z_j + v_j, so both can be read from its action.
"""

import math
import random
from collections.abc import Sequence

import numpy as np
import sympy as sp

from liesym.derivation.generating.inflow import Inflow
from liesym.derivation.product import Product
from liesym.derivation.verification.actions import Representation
from liesym.derivation.verification.evaluation import Evaluator
from liesym.derivation.verification.sample import Sample
from liesym.derivation.verification.trajectory import TOLERANCE, compare, integrate
from liesym.errors import UnsupportedError, VerificationError
from liesym.operators.family import unit_powers

# At the small z used here, later terms of the expansion are far below the tolerance.
_EXPANSION_TERMS = 12
_HALVINGS = 8


def arguments(product: Product) -> dict[sp.Symbol, float]:
    """The point at which phi is checked."""
    rng = random.Random(0)
    return {z: rng.uniform(0.1, 0.2) for z in product.variables}


class InflowCheck:
    def __init__(self, product: Product, inflow: Inflow, sample: Sample) -> None:
        self._product, self._inflow, self._sample = product, inflow, sample
        self._states = Representation(product, sample.evaluator())
        self._z = [sample.parameters[z] for z in product.variables]

    def _measured(self, time: float, z: Sequence[complex]) -> list[complex]:
        """Each v_j, then c."""
        self._states.radius = min(1, max(map(abs, z)))
        act = self._states.untruncated(self._product.model.generator, time)

        def image(state: tuple[int, ...]) -> complex:
            return sum(x * math.prod(map(pow, z, new)) for new, x in act({state: 1}).items())

        c = image((0,) * len(z))
        return [*(image(unit_powers(len(z), j)) - c * z[j] for j in range(len(z))), c]

    def equation_error(self) -> float:
        """The largest error of the equation for phi, with arbitrary numbers for its gradient."""
        slopes = [sp.Rational(7 + j, 11) for j in range(len(self._z))]
        gradient = [self._inflow.unknown.diff(z) for z in self._product.variables]
        right = self._inflow.equation.rhs.xreplace(dict(zip(gradient, slopes, strict=True)))
        evaluate, worst = self._sample.evaluator(), 0.0
        for time in self._sample.times():
            terms = np.array(self._measured(time, self._z)) * [*map(float, slopes), 1]
            found = evaluate(right, {self._product.model.time: time})
            error = abs(found - terms.sum()) / (np.abs(terms).sum() + 1e-300)
            if not error <= TOLERANCE:
                raise VerificationError(
                    f"The equation of the inflow factor does not reproduce H: its relative error "
                    f"is {error:.1e}. Do not use this solution."
                )
            worst = max(worst, float(error))
        return worst

    def exponent_error(self, evaluate: Evaluator, end: float) -> float:
        """The largest error of the formulas for phi, at a time before ``end``."""
        time, expected = self._integrated(0.9 * end)
        formulas = {str(self._inflow.unknown): self._inflow.exponent}
        if expansion := self._inflow.expansion:
            (z,) = self._product.variables
            terms = (
                expansion.coefficient.xreplace({expansion.index: sp.Integer(i)}) * z ** (i - 1)
                for i in range(1, _EXPANSION_TERMS + 1)
            )
            formulas[f"The series of the {expansion.unknown}"] = (z - 1) * sp.Add(*terms)
        point = {self._product.model.time: time}
        return max(compare(name, f, expected, evaluate, point) for name, f in formulas.items())

    def _integrated(self, time: float) -> tuple[float, complex]:
        """A time up to the given one, and phi then: the integral of c back along dz/dt = -v."""

        def derivative(earlier: float, values: np.ndarray) -> list[complex]:
            return [-value for value in self._measured(earlier, values[:-1].tolist())]

        for _ in range(_HALVINGS):
            edges = [time, *(edge for edge in reversed(self._sample.edges) if edge < time)]
            trajectory = integrate(derivative, [*self._z, 0.0], edges)
            if trajectory.edges[-1] == 0:
                return time, complex(trajectory.values(0.0)[-1])
            time /= 4
        raise UnsupportedError(
            "verify cannot integrate the inflow from t = 0. "
            "Verify the model with undefined rate functions instead."
        )
