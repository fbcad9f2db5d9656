"""The checks in turn, and their report."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import sympy as sp

from liesym.derivation.stages import Derivation
from liesym.derivation.verification.characteristics import check_characteristics
from liesym.derivation.verification.identity import check_equations
from liesym.derivation.verification.inflow import InflowCheck, arguments
from liesym.derivation.verification.sample import draw
from liesym.derivation.verification.trajectory import (
    check_coefficients,
    precise_evaluator,
    solve_numerically,
    within_conditions,
)
from liesym.errors import LiesymError, UnsupportedError, VerificationError


@dataclass(frozen=True, repr=False)
class Verification:
    """What ``Solution.verify`` checked.

    Attributes
    ----------
    errors : dict of str to float
        The largest relative error that each check found, by its description.

    Examples
    --------
    >>> import liesym as ls
    >>> report = ls.solve(ls.reactions("X -> ; t*X")).verify()
    >>> max(report.errors.values()) < 1e-6
    True
    """

    errors: dict[str, float]

    def __repr__(self) -> str:
        lines = (f"  {check}: error {error:.0e}" for check, error in self.errors.items())
        return "\n".join(["Verified numerically, with arbitrary parameters and rates:", *lines])


class UnverifiableError(VerificationError, UnsupportedError):
    """A check could not be made, so the result is neither confirmed nor refuted."""


Claims = Callable[[], tuple[Sequence[sp.Eq], Sequence[sp.Expr]]]
"""Gives the equations and coefficients to check, which a user may have replaced."""


def verification_of(derivation: Derivation, claims: Claims) -> Verification:
    """The report of all checks on the derivation."""
    errors = check_characteristics(derivation)
    if errors and derivation.finite_at_hand is None:
        return Verification(errors)
    return Verification(_product_errors(derivation, *claims()) | errors)


@contextmanager
def checking() -> Iterator[None]:
    """Whatever stops a check in this context is a ``VerificationError``."""
    try:
        yield
    except VerificationError:
        raise
    except LiesymError as refusal:
        raise UnverifiableError(f"The check could not be finished. {refusal}") from refusal
    except Exception as error:
        # SymPy, mpmath and NumPy each have their own ways to fail on a user's function.
        raise UnverifiableError(
            "The check could not be finished: a formula has no value at arbitrary parameters "
            f"({type(error).__name__}: {error}). Verify the model with numbers for them."
        ) from error


def _product_errors(
    derivation: Derivation, equations: Sequence[sp.Eq], coefficients: Sequence[sp.Expr]
) -> dict[str, float]:
    product, inflow, conditions = derivation.product, derivation.inflow, derivation.conditions
    sample = draw(product, conditions)
    sample = replace(sample, parameters=sample.parameters | arguments(product))
    errors = {"equations against the action of H": check_equations(product, equations, sample)}
    has_formulas = tuple(coefficients) != product.unknowns
    if not has_formulas and inflow is None:
        return errors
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
    return errors
