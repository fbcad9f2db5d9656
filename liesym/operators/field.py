"""The field of constants of one problem. It grows as parameters and square roots turn up."""

import math
from typing import Any

import sympy as sp
from sympy import QQ
from sympy.polys.rings import PolyRing

from liesym.errors import ModelError
from liesym.operators.scalars import (
    IMAGINARY_ROOT,
    IMAGINARY_UNIT,
    Ratio,
    Root,
    Scalar,
    Surd,
    inverse,
    leading_rational,
    ratio,
    rational,
    to_sympy,
)

# The search for a square root visits every product of the roots already there.
_MAX_ROOTS = 9
_MAX_EXPANDED_POWER = 16


class Field:
    """Converts SymPy constants to exact scalars, and takes square roots.

    Whatever is neither arithmetic nor a square root, such as ``cos(theta)``, counts as one more
    parameter. Ignoring a relation between parameters can hide a simplification, but an identity
    derived without the relation still holds with it.
    """

    def __init__(self) -> None:
        self.generators: list[sp.Expr] = []
        self._roots = [IMAGINARY_ROOT]
        self._converted: dict[sp.Expr, Scalar] = {sp.I: IMAGINARY_UNIT}

    def convert(self, constant: sp.Expr | int) -> Scalar:
        if isinstance(constant, int):
            return constant
        if constant.is_Rational:
            return rational(constant.p, constant.q)
        if constant not in self._converted:
            self._converted[constant] = self._convert(constant)
        return self._converted[constant]

    def _convert(self, constant: sp.Expr) -> Scalar:
        if constant.is_Add:
            return sum(map(self.convert, constant.args))
        if constant.is_Mul:
            return math.prod(map(self.convert, constant.args))
        if isinstance(constant, sp.exp):
            # A phase and its conjugate are one parameter, or their product would not be 1.
            multiple, unit = constant.exp.as_coeff_Mul()
            if multiple.is_Integer and 1 != abs(multiple) <= _MAX_EXPANDED_POWER:
                return math.prod([self.convert(sp.exp(sp.sign(multiple) * unit))] * abs(multiple))
            if multiple.is_negative:
                return inverse(self.convert(sp.exp(-constant.exp)))
        if constant.is_Pow and constant.exp.is_Rational:
            base, exponent = constant.args
            if exponent == sp.S.Half:
                return self._principal_root(constant)
            if exponent.q <= 2 and abs(exponent.p) <= _MAX_EXPANDED_POWER:
                factor = self.convert(base if exponent.q == 1 else sp.sqrt(base))
                if exponent.p < 0 and not factor:
                    raise ModelError(f"{constant} divides by zero. Correct that coefficient.")
                return math.prod([factor if exponent.p > 0 else inverse(factor)] * abs(exponent.p))
        return self._parameter(constant)

    def _parameter(self, constant: sp.Expr) -> Ratio:
        self.generators.append(constant)
        ring = PolyRing(self.generators, QQ)
        return Ratio(ring.gens[-1], ring.one)

    def _principal_root(self, constant: sp.Pow) -> Scalar:
        """Of the two roots, the one that ``constant`` means; a parameter if that is unknown."""
        root = self.sqrt(self.convert(constant.base))
        if root is not None:
            for candidate in (root, -root):
                if sp.expand(to_sympy(candidate) - constant) == 0:
                    return candidate
        return self._parameter(constant)

    def sqrt(self, x: Scalar) -> Scalar | None:
        """One of the square roots of ``x``, or None if the field has no room for another."""
        root = self._existing_root(x, len(self._roots) - 1)
        if root is not None or len(self._roots) >= _MAX_ROOTS:
            return root
        outside = 1
        if not isinstance(x, Surd):
            outside, x = _extract_square(x)
            if leading_rational(x) < 0:
                outside, x = outside * IMAGINARY_UNIT, -x
        self._roots.append(Root(len(self._roots), x, sp.sqrt(to_sympy(x))))
        return outside * Surd(0, 1, self._roots[-1])

    def _existing_root(self, x: Scalar, level: int) -> Scalar | None:
        """A square root of ``x`` that uses only the roots up to ``level``."""
        if not x:
            return 0
        if level < 0:
            outside, inside = _extract_square(x)
            return outside if inside == 1 else None
        root = self._roots[level]
        if not isinstance(x, Surd) or x.root is not root:
            found = self._existing_root(x, level - 1)
            if found is not None:
                return found
            found = self._existing_root(x * inverse(root.square), level - 1)
            return None if found is None else Surd(0, found, root)
        # (u + v r)^2 = a + b r gives u^2 = (a +- sqrt(a^2 - b^2 r^2)) / 2 and v = b / 2u.
        norm = x.plain * x.plain - x.radical * x.radical * root.square
        modulus = self._existing_root(norm, level - 1)
        for signed in () if modulus is None else (modulus, -modulus):
            u = self._existing_root((x.plain + signed) * rational(1, 2), level - 1)
            if u:
                return Surd(u, x.radical * inverse(2 * u), root)
        return None


def _extract_square(x: Scalar) -> tuple[Scalar, Scalar]:
    """``(a, b)`` with ``x = a^2 b``, where b is 1 exactly if ``x`` is a square."""
    if isinstance(x, Ratio):
        return _extract_polynomial_square(x.numerator * x.denominator, x.denominator)
    whole = int(x.numerator * x.denominator)
    outside = math.isqrt(abs(whole))
    if outside * outside != abs(whole):
        outside = int(sp.sqrt(abs(whole)).as_coeff_Mul()[0])
    return rational(outside, x.denominator), whole // outside**2


def _extract_polynomial_square(polynomial: Any, denominator: Any) -> tuple[Scalar, Scalar]:
    one = polynomial.ring.one
    square_root = one
    for factor, power in polynomial.factor_list()[1]:
        square_root *= factor ** (power // 2)
    content, rest = polynomial.quo(square_root**2).primitive()
    outside, inside = _extract_square(content)
    return outside * ratio(square_root, denominator), inside * ratio(rest, one)
