"""Numerical values of expressions that hold integrals and undefined functions."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial, reduce
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.verification.quadrature import Antiderivative
from liesym.errors import UnsupportedError

Point = Mapping[sp.Basic, Any]
"""Numbers for symbols, and for calls such as g_1(t) that are to be read as symbols."""

Formula = Callable[[Point], Any]

# For one value. Each level of an integral that does not separate multiplies their number by 17.
_MAX_INTEGRATIONS = 3000
# Each difference loses three digits.
_MAX_DERIVATIVES = 2


class Evaluator:
    """Turns expressions into functions of a ``Point``, by walking them: no text is executed.

    ``functions`` gives undefined functions by name. Integrals are cached over ``edges``, which
    run from 0 to the last time of interest through the points where a rate switches. With
    ``digits``, everything outside integrals is computed to that precision.
    """

    def __init__(
        self,
        functions: Mapping[str, Callable[[float], complex]],
        parameters: Mapping[sp.Symbol, float],
        edges: Sequence[float] = (0.0, 1.0),
        digits: int | None = None,
    ) -> None:
        self._functions, self.parameters, self._edges = functions, parameters, list(edges)
        self._digits = digits or mpmath.fp.dps
        self._context = mpmath.mp if digits else mpmath.fp
        self._in_floats = Evaluator(functions, parameters, edges) if digits else self
        self._formulas: dict[sp.Basic, Formula] = {}
        self._integrations = 0

    def __call__(self, expression: sp.Basic, point: Point) -> complex:
        self._in_floats._integrations = 0
        with mpmath.workdps(self._digits):
            numbers = {key: self._context.convert(value) for key, value in point.items()}
            return complex(self.formula(expression)(numbers))

    def formula(self, node: sp.Basic) -> Formula:
        if node not in self._formulas:
            self._formulas[node] = self._compile(node)
        return self._formulas[node]

    def _compile(self, node: sp.Basic) -> Formula:
        if node.is_Symbol and node not in self.parameters:
            return lambda point: point[node]
        if node.is_Atom:
            value = self._constant(node)
            return lambda point: value
        if isinstance(node, sp.Integral):
            integral = self._in_floats._integral(node)
            return lambda point: self._context.convert(integral(point))
        if isinstance(node, sp.Derivative) and len(node.variables) <= _MAX_DERIVATIVES:
            return reduce(_derivative, node.variables, self.formula(node.expr))
        if isinstance(node, sp.Sum) and all((b - a).is_Integer for _, a, b in node.limits):
            return self.formula(_written_out(node))
        if isinstance(node, sp.RootSum):
            return self._root_sum(node)
        if isinstance(node, sp.hyper):
            tops, bottoms = ([self.formula(x) for x in side] for side in (node.ap, node.bq))
            x = self.formula(node.argument)
            return lambda p: self._context.convert(
                mpmath.hyper([a(p) for a in tops], [b(p) for b in bottoms], x(p))
            )
        if isinstance(node, sp.Piecewise):
            cases = [(self.formula(value), self.formula(when)) for value, when in node.args]
            return lambda p: next((value for value, when in cases if when(p)), _undefined)(p)
        if not (node.is_Add or node.is_Mul or node.is_Pow or _is_function(node)):
            raise UnsupportedError(
                f"verify cannot evaluate {node}. Verify the model with an undefined function of "
                "time in its place."
            )
        parts = [self.formula(argument) for argument in node.args]
        if node.is_Add or node.is_Mul:
            fold: Callable = sum if node.is_Add else math.prod
            return lambda point: fold([part(point) for part in parts])
        if node.is_Pow:
            return lambda point: _plain(parts[0](point)) ** parts[1](point)
        if isinstance(node, AppliedUndef):
            return lambda p: p[node] if node in p else self._call(node.name, parts[0](p))
        function = self._function(node)
        return lambda point: function(*[_plain(part(point)) for part in parts])

    def _constant(self, node: sp.Basic) -> Any:
        if isinstance(node, sp.logic.boolalg.BooleanAtom):
            return bool(node)
        if node in self.parameters:
            return self._context.convert(self.parameters[node])
        if node.is_Integer:
            return int(node) if self._context is mpmath.fp else mpmath.mpf(int(node))
        real, imaginary = sp.N(node, self._digits + 2).as_real_imag()
        return _plain(self._context.convert(mpmath.mpc(real, imaginary)))

    def _call(self, name: str, time: Any) -> Any:
        return self._context.convert(self._functions[name](float(time.real)))

    def _function(self, node: sp.Basic) -> Callable:
        if isinstance(node, sp.exp | sp.sin | sp.cos | sp.tan | sp.sinh | sp.cosh | sp.tanh):
            return getattr(self._context, type(node).__name__)
        function = _mpmath_function(node.func, len(node.args))
        if isinstance(node, sp.Rel) and node.rel_op not in ("==", "!="):
            # A condition such as z > 0 keeps z off a branch cut, and holds for rounding in Im z.
            return lambda left, right: function(left.real, right.real)
        if isinstance(node, sp.Expr):
            return lambda *arguments: self._context.convert(function(*arguments))
        return function

    def _integral(self, node: sp.Integral) -> Formula:
        *inner, (variable, lower, upper) = node.limits
        integrand = sp.Integral(node.function, *inner) if inner else node.function
        function, start, stop = map(self.formula, (integrand, lower, upper))
        others = sorted(integrand.free_symbols - {variable, *self.parameters}, key=str)
        antiderivatives: dict[tuple, Antiderivative] = {}

        def value(point: Point) -> complex:
            a, b = float(start(point).real), float(stop(point).real)
            fixed = {symbol: _plain(complex(point[symbol])) for symbol in others}
            low, high = sorted((a, b))
            # One antiderivative up to the nearest outer time serves all limits below that.
            outer = [x.real for x in fixed.values()] or self._edges[-1:]
            if low >= 0 and (ends := [x for x in outer if x >= high]):
                low, high = 0.0, min(ends)
            key = (low, high, *fixed.values())
            if a != b and key not in antiderivatives:
                self._count_integration()
                edges = [low, *(edge for edge in self._edges if low < edge < high), high]
                antiderivatives[key] = Antiderivative(
                    lambda x: function({**fixed, variable: x}), edges
                )
            return antiderivatives[key](b) - antiderivatives[key](a) if a != b else 0.0

        return value

    def _count_integration(self) -> None:
        self._integrations += 1
        if self._integrations > _MAX_INTEGRATIONS:
            raise UnsupportedError(
                "verify cannot evaluate integrals that are nested this deeply. Verify a smaller "
                "model of the same kind, or compare solution.compile() with ls.direct."
            )

    def _root_sum(self, node: sp.RootSum) -> Formula:
        coefficients = [self.formula(value) for value in node.poly.all_coeffs()]
        (variable,), term = node.fun.variables, self.formula(node.fun.expr)

        def value(point: Point) -> Any:
            polynomial = [coefficient(point) for coefficient in coefficients]
            roots = mpmath.polyroots(polynomial, maxsteps=500, extraprec=100)
            return sum(term({**point, variable: self._context.convert(root)}) for root in roots)

        return value


def _is_function(node: sp.Basic) -> bool:
    """Whether the node applies a function, a comparison or a connective to plain arguments."""
    kinds = sp.core.function.Application | sp.core.relational.Relational
    return isinstance(node, kinds) and not any(isinstance(x, sp.Tuple) for x in node.args)


@cache
def _mpmath_function(kind: type, arity: int) -> Callable:
    if kind is sp.Heaviside:
        return lambda x, at_zero=0.5: at_zero if x == 0 else int(x > 0)
    if kind in (sp.airyaiprime, sp.airybiprime):
        return partial(mpmath.airyai if kind is sp.airyaiprime else mpmath.airybi, derivative=1)
    arguments = [sp.Dummy() for _ in range(arity)]
    function = sp.lambdify(arguments, kind(*arguments), "mpmath")

    def call(*values: Any) -> Any:
        try:
            return function(*values)
        except NameError:
            raise UnsupportedError(
                f"verify cannot evaluate {kind.__name__}, which mpmath lacks. Verify the model "
                "with an undefined function of time in its place."
            ) from None

    return call


def _derivative(function: Formula, x: sp.Symbol) -> Formula:
    """By central differences of fourth order."""
    step, weights = 1e-3, {-2: 1, -1: -8, 1: 8, 2: -1}
    return lambda point: (
        sum(weight * function({**point, x: point[x] + k * step}) for k, weight in weights.items())
        / (12 * step)
    )


def _written_out(node: sp.Sum) -> sp.Expr:
    total = node.function
    for index, first, last in node.limits:
        total = sp.Add(*(total.xreplace({index: first + k}) for k in range(last - first + 1)))
    return total


def _plain(number: Any) -> Any:
    """A real number as a real type, which comparisons and ``floor`` need."""
    return number if isinstance(number, bool) or number.imag else number.real


def _undefined(point: Point) -> float:
    return math.nan
