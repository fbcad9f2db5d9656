"""The checks in turn, and their report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from liesym.derivation.generating.inflow import Inflow
from liesym.derivation.product import Product
from liesym.derivation.verification.identity import check_equations
from liesym.derivation.verification.inflow import InflowCheck, arguments
from liesym.derivation.verification.sample import draw
from liesym.derivation.verification.trajectory import (
    check_coefficients,
    precise_evaluator,
    solve_numerically,
    within_conditions,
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
    inflow: Inflow | None,
    conditions: Sequence[sp.Basic],
) -> Verification:
    sample = draw(product, conditions)
    sample = replace(sample, parameters=sample.parameters | arguments(product))
    errors = {"equations against the action of H": check_equations(product, equations, sample)}
    has_formulas = tuple(coefficients) != product.unknowns
    if not has_formulas and inflow is None:
        return Verification(errors)
    trajectory = solve_numerically(product, equations, sample)
    trajectory = within_conditions(product, sample, trajectory, conditions)
    evaluate, end = precise_evaluator(product, sample, trajectory), trajectory.edges[-1]
    if has_formulas:
        error = check_coefficients(product, coefficients, evaluate, trajectory)
        errors[f"coefficients against integration up to t = {end:.3g}"] = error
    if inflow is not None:
        check = InflowCheck(product, inflow, sample)
        errors["equation of the inflow against the action of H"] = check.equation_error()
        if inflow.exponent != inflow.unknown:
            errors["inflow factor against integration"] = check.exponent_error(evaluate, end)
    return Verification(errors)
