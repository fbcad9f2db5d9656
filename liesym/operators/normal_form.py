"""From an expression to a coefficient for each monomial of its family."""

from functools import reduce

import sympy as sp

from liesym.errors import ModelError
from liesym.operators.atoms import commutator_sign, is_scalar, kind_of, rewritten
from liesym.operators.expressions import collected, exact, switches
from liesym.operators.family import Family, Terms
from liesym.operators.named import Burst

_MAX_POWER = 1000
_MAX_PRODUCTS = 200_000


def normal_form(expression: sp.Basic, family: Family) -> Terms:
    """The terms of an operator. Coefficients are exact, and are left unexpanded."""
    return _read(family.adopted(expression), family)


def _read(expression: sp.Basic, family: Family) -> Terms:
    if isinstance(expression, Burst):
        return {family.identity: burst_placeholder(expression)}
    if kind_of(expression) or family.reads_whole(expression):
        return {monomial: exact(value) for monomial, value in family.read(expression).items()}
    if is_scalar(expression):
        return _scaled(family.one(), expression)
    if expression.is_Add:
        return _sum([_read(term, family) for term in expression.args])
    if expression.is_Mul:
        scalars, operators = sp.sift(expression.args, is_scalar, binary=True)
        forms = [_read(operator, family) for operator in operators]
        return _scaled(_product(forms, family), sp.Mul(*scalars))
    if expression.is_Pow:
        return _power(expression, family)
    if isinstance(expression, sp.Piecewise):
        return _piecewise(expression, family)
    if sign := commutator_sign(expression):
        forms = [_read(operator, family) for operator in expression.args]
        reverse = _scaled(_product(forms[::-1], family), sp.Integer(sign))
        return _sum([_product(forms, family), reverse])
    return _read(rewritten(expression), family)


def burst_placeholder(burst: Burst) -> sp.Expr:
    """The scalar that stands for a burst in the coefficient of the identity."""
    return BurstFunction(burst.species, exact(burst.mean))


class BurstFunction(sp.Function):
    """1 / (1 + mean (1 - z)) - 1 for the z of a species; its arguments are species and mean."""

    is_commutative = True


def _sum(forms: list[Terms]) -> Terms:
    return collected(term for form in forms for term in form.items())


def _scaled(form: Terms, scalar: sp.Expr) -> Terms:
    # Dagger leaves itself on a scalar that it cannot conjugate.
    scalar = exact(scalar)
    if scalar.has(sp.adjoint):
        scalar = scalar.replace(sp.adjoint, sp.conjugate)
    return collected((monomial, scalar * value) for monomial, value in form.items())


def _product(forms: list[Terms], family: Family) -> Terms:
    def times(left: Terms, right: Terms) -> Terms:
        if len(left) * len(right) > _MAX_PRODUCTS:
            raise ModelError(
                f"A product of operators has more than {_MAX_PRODUCTS} terms. Lower its degree."
            )
        return collected(
            (monomial, x * y * factor)
            for a, x in left.items()
            for b, y in right.items()
            for monomial, factor in family.multiply(a, b)
        )

    return reduce(times, forms) if forms else family.one()


def _power(power: sp.Pow, family: Family) -> Terms:
    exponent = exact(power.exp)
    if not exponent.is_Integer or not 0 <= exponent <= _MAX_POWER:
        raise ModelError(
            f"{power} is not a polynomial in operators. The exponent of an operator must be a "
            f"whole number from 0 to {_MAX_POWER}."
        )
    return _product([_read(power.base, family)] * int(exponent), family)


def _piecewise(expression: sp.Piecewise, family: Family) -> Terms:
    return _sum([_scaled(_read(x, family), switch) for x, switch in switches(expression.args)])
