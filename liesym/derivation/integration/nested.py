"""Nested integrals that ``evalf`` can evaluate, which SymPy's own cannot."""

import cmath
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.errors import UnsupportedError

#: Two unrelated sets of first panels, as fractions of the range. Decays act fastest at its ends.
_MESHES = ((0, 1e-3, 0.999, 1), (0, 0.01, 0.43, 0.99, 1))
#: The two results must agree this closely, relative to their size.
_TOLERANCE = 1e-9


class Integral(sp.Integral):
    """SymPy's class, under its own name and equal to it, with a value to about 10 digits."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sp.Integral) and self.args == other.args

    __hash__ = sp.Integral.__hash__

    def _eval_evalf(self, _: int) -> sp.Expr | None:
        return None if self.free_symbols or self.has(AppliedUndef) else _value(self)


def integral(integrand: sp.Expr, *limits: tuple) -> sp.Expr:
    """A definite integral that ``evalf`` evaluates, even if it holds others, or sums over roots."""
    if isinstance(integrand, Integral):
        integrand = sp.Integral(*integrand.args)
    plain = sp.Integral(integrand, *limits)
    is_nested = integrand.has(sp.Integral, sp.RootSum) or len(limits) > 1
    return Integral(*plain.args) if is_nested else plain


@lru_cache(maxsize=256)
def _value(nested: Integral) -> sp.Expr | None:
    """None where the quadrature is in doubt, so that the integral stays as it is."""
    end = max(nested.limits[-1][1:])
    # Imported here, so that importing liesym does not load NumPy.
    from liesym.derivation.verification.evaluation import Evaluator

    try:
        a, b = (Evaluator({}, {}, [float(end) * x for x in mesh])(nested, {}) for mesh in _MESHES)
    except (UnsupportedError, ArithmeticError):
        return None
    if not (cmath.isfinite(b) and abs(a - b) <= _TOLERANCE * abs(b)):
        return None
    return sp.sympify(b if abs(b.imag) > _TOLERANCE * abs(b) else b.real)
