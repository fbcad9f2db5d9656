"""Checking that the equations make dU/dt U^-1 equal H."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from liesym.derivation.product import Product
from liesym.derivation.verification.actions import Action, Representation, Superposition
from liesym.derivation.verification.brackets import TOLERANCE, Adjoint, measure
from liesym.derivation.verification.distributions import Distributions
from liesym.derivation.verification.sample import Sample
from liesym.errors import VerificationError
from liesym.operators.differential import Differential


def check_equations(product: Product, equations: Sequence[sp.Eq], sample: Sample) -> float:
    """The largest relative error, at random values of the unknowns and a time in each interval."""
    if not equations:
        return 0.0
    evaluate = sample.evaluator()
    if isinstance(product.family, Differential):
        states: Representation = Distributions(product, evaluate, product.family)
    else:
        states = Representation(product, evaluate)
    times = sample.times()
    generators = [_finite_part(product, states, time) for time in times]
    ad, rates = measure(product, states, generators)
    rng = np.random.default_rng(0)
    reach = np.array([1 / max(1, adjoint.norm / 3) for adjoint in ad])
    worst = 0.0
    for time, expected in zip(times, rates.T, strict=True):
        values = reach * rng.uniform(0.2, 0.6, len(ad)) * rng.choice([-1, 1], len(ad))
        point = {
            product.model.time: time,
            **dict(zip(product.unknowns, values.tolist(), strict=True)),
        }
        derivatives = [evaluate(equation.rhs, point) for equation in equations]
        found, scale = _velocity(ad, values, derivatives)
        errors = np.abs(found - expected) / scale
        if not errors.max() <= TOLERANCE:
            label = product.algebra._elements[int(np.argmax(errors))].label
            raise VerificationError(
                f"The equations do not reproduce H: the coefficient of {label} in dU/dt U^-1 has "
                f"a relative error of {errors.max():.1e}. Do not use this solution."
            )
        worst = max(worst, float(errors.max()))
    return worst


def _velocity(
    ad: Sequence[Adjoint], values: np.ndarray, derivatives: Sequence[complex]
) -> tuple[np.ndarray, float]:
    """dU/dt U^-1 = g_1' X_1 + exp(g_1 ad X_1) (g_2' X_2 + ...), and its largest partial sum."""
    total, scale = np.zeros(len(ad), complex), 1e-300
    for k in reversed(range(len(ad))):
        total = ad[k].exponential(values[k], total)
        total[k] += derivatives[k]
        scale = max(scale, abs(derivatives[k]), np.abs(total).max())
    return total, scale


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
