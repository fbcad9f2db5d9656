"""Definite integrals in the working form, where those that stay open are ``Primitive``s."""

import sympy as sp

from liesym.derivation.integration.conditions import Integrated
from liesym.derivation.integration.periodic import periodic_integral
from liesym.derivation.integration.smooth import open_integral, smooth_integral
from liesym.derivation.integration.switching import switches_in, switching_integral
from liesym.derivation.integration.terms import exceeds, may_jump

_MAX_INTEGRAND_SIZE = 3000
_VARIABLE = sp.Dummy("u")


def integrate(f: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Integrated:
    """Integrate f over u. The conditions are those on the range; divisors are not listed."""
    if f == 0 or lower == upper:
        return Integrated(sp.S.Zero)
    # The limits may hold u itself, and one variable for all calls lets them share their caches.
    f, u = f.xreplace({u: _VARIABLE}), _VARIABLE
    if exceeds(f, _MAX_INTEGRAND_SIZE):
        return Integrated(open_integral(f, u, lower, upper))
    if switches_in(f, u) and (found := switching_integral(f, u, lower, upper, _on_one_stretch)):
        return found
    return _on_one_stretch(f, u, lower, upper)


def _on_one_stretch(f: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Integrated:
    if may_jump(f, u) and (found := periodic_integral(f, u, lower, upper)):
        return found
    return smooth_integral(f, u, lower, upper)
