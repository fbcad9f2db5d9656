"""Polynomials in one variable over the field of constants, and the roots that can be written."""

from collections.abc import Iterator

import sympy as sp
from sympy import QQ
from sympy.polys.rings import PolyRing

from liesym.operators.field import Field
from liesym.operators.scalars import Ratio, Scalar, Surd, conjugate, inverse, ratio, rational

Polynomial = list[Scalar]
"""Coefficients from the constant term up; the last is not zero."""


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    product: Polynomial = [0] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            product[i + j] += a * b
    return product


def divide(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder."""
    rest, quotient, scale = list(dividend), [], inverse(divisor[-1])
    while len(rest) >= len(divisor):
        quotient.append(rest.pop() * scale)
        for offset, value in enumerate(reversed(divisor[:-1]), 1):
            rest[-offset] -= quotient[-1] * value
    while rest and not rest[-1]:
        rest.pop()
    return quotient[::-1], rest


def gcd(left: Polynomial, right: Polynomial) -> Polynomial:
    while right:
        left, right = right, divide(left, right)[1]
    return divide(left, left[-1:])[0]


def derivative(polynomial: Polynomial) -> Polynomial:
    return [power * value for power, value in enumerate(polynomial)][1:]


def deflate(polynomial: Polynomial, root: Scalar) -> tuple[Polynomial, int]:
    """The polynomial without this root, and the root's multiplicity."""
    multiplicity = 0
    while True:
        quotient, rest = divide(polynomial, [-root, 1])
        if rest:
            return polynomial, multiplicity
        polynomial, multiplicity = quotient, multiplicity + 1


def roots(polynomial: Polynomial, field: Field, new_surds: bool = True) -> list[Scalar]:
    """The roots, with repetition, of the linear, quadratic and biquadratic factors."""
    polynomial, zeros = deflate(polynomial, 0)
    found: list[Scalar] = [0] * zeros
    for factor in list(_factors(polynomial)):
        for root in _roots_by_formula(factor, field) if new_surds or len(factor) == 2 else ():
            polynomial, multiplicity = deflate(polynomial, root)
            found += [root] * multiplicity
    return found


def writable_roots(polynomial: Polynomial) -> int:
    """How many roots other than 0, with repetition, belong to factors that have a formula."""
    rest = polynomial = deflate(polynomial, 0)[0]
    for factor in _factors(polynomial):
        if len(factor) in (2, 3) or (len(factor) == 5 and not factor[1] and not factor[3]):
            while len(rest) >= len(factor) and not any((parts := divide(rest, factor))[1]):
                rest = parts[0]
    return len(polynomial) - len(rest)


def _roots_by_formula(factor: Polynomial, field: Field) -> list[Scalar]:
    monic = divide(factor, factor[-1:])[0]
    if len(monic) == 2:
        return [-monic[0]]
    if len(monic) == 3:
        middle = monic[1] * rational(-1, 2)
        spread = field.sqrt(middle * middle - monic[0])
        return [] if spread is None else [middle + spread, middle - spread]
    if len(monic) == 5 and not monic[1] and not monic[3]:
        halves = map(field.sqrt, _roots_by_formula(monic[::2], field))
        return [sign * half for half in halves if half is not None for sign in (1, -1)]
    return []


def _factors(polynomial: Polynomial) -> Iterator[Polynomial]:
    """Divisors that hold every root: those shared with the irreducible factors of the norm."""
    if len(polynomial) <= 2:
        yield polynomial
        return
    norm = polynomial
    while surds := [value.root for value in norm if isinstance(value, Surd)]:
        top = max(surds, key=lambda root: root.level)
        norm = multiply(norm, [conjugate(value, top) for value in norm])
    for factor in _irreducible_factors(norm):
        yield factor if norm is polynomial else gcd(polynomial, factor)


def _irreducible_factors(polynomial: Polynomial) -> Iterator[Polynomial]:
    """Factor over the rational functions of the parameters."""
    while fractions := [
        value for value in polynomial if isinstance(value, Ratio) and value.denominator != 1
    ]:
        denominator = fractions[0].denominator
        polynomial = [value * ratio(denominator, denominator.ring.one) for value in polynomial]
    rings = [value.numerator.ring for value in polynomial if isinstance(value, Ratio)]
    parameters = max(rings, key=lambda ring: ring.ngens, default=PolyRing((), QQ))
    ring = PolyRing((sp.Dummy(), *parameters.symbols), QQ)
    whole = ring.zero
    for power, value in enumerate(polynomial):
        lifted = value.numerator.set_ring(ring) if isinstance(value, Ratio) else ring(value)
        whole += lifted * ring.gens[0] ** power
    for factor, _ in whole.factor_list()[1]:
        parts: list[dict] = [{} for _ in range(factor.degree(0) + 1)]
        for (power, *others), value in factor.items():
            parts[power][tuple(others)] = value
        yield [ratio(parameters.from_dict(part), parameters.one) for part in parts]
