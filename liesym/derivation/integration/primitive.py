"""The integral that no rule closes, as an inert function of its limits."""

from functools import cache, lru_cache

import sympy as sp


@cache
def _bound_variable(depth: int) -> sp.Symbol:
    return sp.Dummy(f"x{depth}")


class Primitive(sp.Function):
    """``Primitive(integrand, variable, lower, upper)``: a definite integral while work goes on.

    The bound variable depends on the depth of nesting alone. So equal integrals are equal
    expressions and cancel, and ``xreplace`` never captures a variable.
    """

    nargs = 4

    @classmethod
    def of(cls, integrand: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        """The integral of ``integrand`` over ``u``."""
        variable = _bound_variable(nesting(integrand))
        return cls(integrand.xreplace({u: variable}), variable, lower, upper)

    @classmethod
    def eval(cls, integrand: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        if lower == upper:
            return sp.S.Zero
        return None if integrand.has(u) else integrand * (upper - lower)

    @classmethod
    def _should_evalf(cls, _: sp.Expr) -> int:
        return -1

    def at(self, point: sp.Expr) -> sp.Expr:
        """The integrand at a point."""
        integrand, variable = self.args[:2]
        if integrand.has(sp.Derivative) and not point.is_Symbol:
            return integrand.subs(variable, point)
        return integrand.xreplace({variable: point})

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        integrand, variable, lower, upper = self.args
        return (integrand.free_symbols - {variable}) | lower.free_symbols | upper.free_symbols

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        integrand, variable, lower, upper = self.args
        total = self.at(upper) * upper.diff(symbol) - self.at(lower) * lower.diff(symbol)
        if symbol != variable and integrand.has(symbol):
            total += Primitive(integrand.diff(symbol), variable, lower, upper)
        return total

    def _eval_evalf(self, _: int) -> None:
        return None


@lru_cache(maxsize=8192)
def nesting(expression: sp.Basic) -> int:
    """How many integrals deep an expression is."""
    if isinstance(expression, Primitive | sp.Integral):
        integrand, *limits = expression.args
        return max(1 + nesting(integrand), *map(nesting, limits))
    return max(map(nesting, expression.args), default=0)
