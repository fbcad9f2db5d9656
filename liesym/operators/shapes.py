"""Functions of position, as sums of independent shapes with constant coefficients.

A shape is a product over the variables of x^a log(x)^m exp(b x), perhaps times cos(k x) or
sin(k x). Sums of shapes are closed under products and derivatives, and a function has only one
such sum, so an exact test for zero needs no simplification.
"""

import itertools
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import ModelError
from liesym.operators.expressions import collected, switches

# Sums are multiplied out, so a higher power of one is more likely a slip than a model.
_MAX_POWER = 64


class Factor(NamedTuple):
    """x^power log(x)^logs exp(growth x), times a wave of the given frequency."""

    power: sp.Expr = sp.S.Zero
    logs: int = 0
    growth: sp.Expr = sp.S.Zero
    frequency: sp.Expr = sp.S.Zero
    is_sine: bool = False

    def at(self, x: sp.Expr) -> sp.Expr:
        wave = (sp.sin if self.is_sine else sp.cos)(self.frequency * x)
        return x**self.power * sp.log(x) ** self.logs * sp.exp(self.growth * x) * wave

    @property
    def constants(self) -> tuple[sp.Expr, ...]:
        return self.power, self.growth, self.frequency


Shape = tuple[Factor, ...]
"""One factor for each variable."""

Expansion = dict[Shape, sp.Expr]


class ShapeError(ModelError):
    """A function of position is no sum of shapes."""


def expansion(function: sp.Expr, variables: Sequence[sp.Symbol]) -> Expansion:
    """The coefficient of each shape.

    >>> x = sp.Symbol("x")
    >>> {shape[0].at(x): value for shape, value in expansion(2 * sp.cos(x) ** 2, [x]).items()}
    {cos(2*x): 1, 1: 1}
    """
    found = _Reader(variables).read(function)
    if not any(factor.frequency for shape in found for factor in shape):
        return found
    real = collected(
        (tuple(factor for factor, _ in choice), value * sp.Mul(*(x for _, x in choice)))
        for shape, value in found.items()
        for choice in itertools.product(*map(_real_waves, shape))
    )
    return collected((shape, sp.expand_mul(value)) for shape, value in real.items())


def _real_waves(factor: Factor) -> list[tuple[Factor, sp.Expr]]:
    """Euler's formula, with the sign of the frequency fixed."""
    if factor.frequency == 0:
        return [(factor, sp.S.One)]
    sign = -1 if factor.frequency.could_extract_minus_sign() else 1
    cosine = factor._replace(frequency=sign * factor.frequency)
    return [(cosine, sp.S.One), (cosine._replace(is_sine=True), sign * sp.I)]


class _Reader:
    """While a function is read, the frequency k stands for exp(i k x), so that shapes multiply."""

    def __init__(self, variables: Sequence[sp.Symbol]) -> None:
        self.variables = tuple(variables)
        self.one: Shape = (Factor(),) * len(variables)

    def read(self, node: sp.Expr) -> Expansion:
        if not node.has_free(*self.variables):
            return collected([(self.one, node)])
        if node in self.variables:
            return {self._only(node, Factor(power=sp.S.One)): sp.S.One}
        if node.is_Add:
            return collected(term for part in node.args for term in self.read(part).items())
        if node.is_Mul:
            return reduce(_product, map(self.read, node.args))
        if isinstance(node, sp.exp | sp.sinh | sp.cosh | sp.sin | sp.cos):
            return self._exponentials(node)
        if node.is_Pow:
            return self._power(node)
        if isinstance(node, sp.log):
            return self._logarithm(node)
        if isinstance(node, sp.Piecewise):
            return self._cases(node)
        raise self._refusal(node)

    def _only(self, x: sp.Symbol, factor: Factor) -> Shape:
        return tuple(factor if y == x else Factor() for y in self.variables)

    def _exponentials(self, node: sp.Expr) -> Expansion:
        slopes = [sp.expand(node.args[0].diff(x)) for x in self.variables]
        if sp.Tuple(*slopes).has_free(*self.variables):
            raise self._refusal(node)
        offset = node.args[0].subs(dict.fromkeys(self.variables, 0))
        unit = sp.I if isinstance(node, sp.sin | sp.cos) else 1
        up, down = (tuple(_growing(sign * unit * b) for b in slopes) for sign in (1, -1))
        if isinstance(node, sp.exp):
            return {up: sp.exp(offset)}
        # The addition theorem: F(c + y) = F(c) cos(y) + F'(c) sin(y), and so for cosh and sinh.
        y = sp.Dummy()
        even, odd = node.func(offset) / 2, node.func(y).diff(y).subs(y, offset) / (2 * unit)
        return collected([(up, even + odd), (down, even - odd)])

    def _power(self, node: sp.Pow) -> Expansion:
        base, exponent = node.args
        if not base.has_free(*self.variables):
            return self._exponentials(sp.exp(exponent * sp.log(base), evaluate=False))
        terms = self.read(base)
        if exponent.is_Integer and 0 <= exponent <= _MAX_POWER:
            return reduce(_product, [terms] * int(exponent), {self.one: sp.S.One})
        shape, value = self._lone(terms, node, is_whole=bool(exponent.is_integer))
        if exponent.has_free(*self.variables):
            raise self._refusal(node)
        powers = (
            Factor(sp.expand(factor.power * exponent), 0, sp.expand(factor.growth * exponent))
            for factor in shape
        )
        return {tuple(powers): value**exponent}

    def _logarithm(self, node: sp.log) -> Expansion:
        shape, value = self._lone(self.read(node.args[0]), node, is_whole=False)
        terms = [(self.one, sp.log(value))]
        for x, factor in zip(self.variables, shape, strict=True):
            terms.append((self._only(x, Factor(logs=1)), factor.power))
            terms.append((self._only(x, Factor(power=sp.S.One)), factor.growth))
        return collected(terms)

    def _lone(self, terms: Expansion, node: sp.Expr, is_whole: bool) -> tuple[Shape, sp.Expr]:
        """The one term under a power or a logarithm, if that may be taken factor by factor."""
        if len(terms) != 1:
            raise self._refusal(node)
        ((shape, value),) = terms.items()
        # The root of x^2 is not x, and that of -x is not real where that of x is.
        hides_sign = value.is_negative or any(
            factor.power != 0 and factor.power.is_even and not x.is_positive
            for x, factor in zip(self.variables, shape, strict=True)
        )
        if any(f.logs or f.frequency != 0 for f in shape) or (hides_sign and not is_whole):
            raise self._refusal(node)
        return shape, value

    def _cases(self, node: sp.Piecewise) -> Expansion:
        if any(case.cond.has_free(*self.variables) for case in node.args):
            raise self._refusal(node)
        return collected(
            (shape, value * switch)
            for case, switch in switches(node.args)
            for shape, value in self.read(case).items()
        )

    def _refusal(self, node: sp.Expr) -> ShapeError:
        names = " and ".join(x.name for x in self.variables if node.has_free(x))
        if isinstance(node, sp.Piecewise | sp.Heaviside | sp.DiracDelta | sp.Max | sp.Min | sp.Abs):
            cause = f"{node} sets a boundary in {names}, and liesym solves no boundary problems."
        elif isinstance(node, AppliedUndef):
            cause = f"{node} is an undefined function of {names}, which gives no finite algebra."
        else:
            cause = f"Cannot read {node} as a coefficient."
        return ShapeError(
            f"{cause} Coefficients are built from functions of time and from powers, logarithms, "
            f"exponentials, sines and cosines of {names}. A change of variable may give that form."
        )


def _growing(rate: sp.Expr) -> Factor:
    real, imaginary = sp.expand(rate).as_independent(sp.I, as_Add=True)
    return Factor(growth=real, frequency=sp.expand(imaginary / sp.I))


def _product(left: Expansion, right: Expansion) -> Expansion:
    def times(a: Factor, b: Factor) -> Factor:
        sums = a.power + b.power, a.logs + b.logs, a.growth + b.growth, a.frequency + b.frequency
        return Factor(*sums)

    return collected(
        (tuple(map(times, a, b)), x * y) for a, x in left.items() for b, y in right.items()
    )
