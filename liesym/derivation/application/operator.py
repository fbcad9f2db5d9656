"""Differential operators that act on ordinary functions, and the equations of their flows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.coefficients import integrate_equations


class NoFormula(Exception):
    """No rule gives the exponential of this operator on this function."""


@dataclass(frozen=True)
class Operator:
    """The sum of each coefficient times the derivative of those orders in the variables."""

    terms: Mapping[tuple[int, ...], sp.Expr]
    variables: tuple[sp.Symbol, ...]

    def __call__(self, f: sp.Expr) -> sp.Expr:
        return sp.Add(
            *(
                value * f.diff(*zip(self.variables, orders, strict=True))
                for orders, value in self.terms.items()
            )
        )

    @property
    def order(self) -> int:
        return max(map(sum, self.terms), default=0)

    def coefficient(self, *variables: sp.Symbol) -> sp.Expr:
        """That of the derivative with respect to these variables."""
        return self.terms.get(tuple(map(variables.count, self.variables)), sp.S.Zero)

    def on_exponential(self, exponent: sp.Expr) -> sp.Expr:
        """exp(-Q) X exp(Q)."""
        total = sp.S.Zero
        for orders, value in self.terms.items():
            ratio = sp.S.One
            for x, order in zip(self.variables, orders, strict=True):
                for _ in range(order):
                    ratio = ratio.diff(x) + ratio * exponent.diff(x)
            total += value * ratio
        return total


def solved(rates: Mapping[sp.Symbol, sp.Expr], starts: Sequence[sp.Expr], s: sp.Symbol) -> list:
    """Closed forms for dy/ds = rates[y], with the given values at s = 0."""
    changes = [sp.Function(f"<change {k}>")(s) for k in range(len(rates))]
    moved = {y: start + change for y, start, change in zip(rates, starts, changes, strict=True)}
    equations = [
        sp.Eq(change.diff(s), rate.xreplace(moved), evaluate=False)
        for change, rate in zip(changes, rates.values(), strict=True)
    ]
    values = integrate_equations(equations, s).values
    if sp.Tuple(*values).has(*(change.func for change in changes)):
        raise NoFormula
    return [shortest(start + value) for start, value in zip(starts, values, strict=True)]


# Putting a longer expression over one denominator may take minutes, and seldom shortens it.
_MAX_REWRITTEN = 120


def shortest(value: sp.Expr) -> sp.Expr:
    """The value as it is, multiplied out, or over one denominator."""
    if sp.count_ops(value) > _MAX_REWRITTEN or value.has(sp.Integral, sp.Piecewise):
        return value
    numerator, denominator = sp.together(value).as_numer_denom()
    fraction = sp.factor_terms(sp.expand_mul(numerator)) / denominator
    forms = (sp.powsimp(form, combine="exp") for form in (sp.expand_mul(value), fraction, value))
    return min(forms, key=sp.count_ops)
