"""The checks in turn, and their report."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.product import Product
from liesym.derivation.verification.identity import check_equations
from liesym.derivation.verification.sample import draw
from liesym.derivation.verification.trajectory import (
    check_coefficients,
    precise_evaluator,
    solve_numerically,
)


@dataclass(frozen=True, repr=False)
class Verification:
    """What was checked, each with the largest relative error found."""

    errors: dict[str, float]

    def __repr__(self) -> str:
        lines = (f"  {check}: error {error:.0e}" for check, error in self.errors.items())
        return "\n".join(["Verified numerically, with arbitrary parameters and rates:", *lines])


def verify(
    product: Product,
    equations: Sequence[sp.Eq],
    coefficients: Sequence[sp.Expr],
    conditions: Sequence[sp.Basic],
) -> Verification:
    sample = draw(product, conditions)
    errors = {"equations against the action of H": check_equations(product, equations, sample)}
    if tuple(coefficients) != product.unknowns:
        trajectory = solve_numerically(product, equations, sample)
        evaluate = precise_evaluator(product, sample, trajectory)
        check = f"coefficients against integration up to t = {trajectory.edges[-1]:.3g}"
        errors[check] = check_coefficients(product, coefficients, evaluate, trajectory)
    return Verification(errors)
