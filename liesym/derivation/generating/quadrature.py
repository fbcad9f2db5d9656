"""Integrals in time of expressions that hold the variables of the generating function."""

from collections.abc import Sequence

import sympy as sp

from liesym.derivation.generating.spectral import ROOT, root_sum
from liesym.derivation.integration.conditions import generic_conditions
from liesym.derivation.integration.definite import integrate
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge, exceeds, linear_terms
from liesym.derivation.odes.integrator import Integrator

EARLIER = sp.Dummy("s")
"""The time from which an individual is followed."""

#: Above this, a closed form in square roots of the parameters is far longer than its integral.
_MAX_SIZE_WITH_ROOTS = 250
_BRANCHED = (sp.uppergamma, sp.expint, sp.Ei, sp.atan, sp.erf, sp.erfi)


class NoFormula(Exception):
    """One way to a formula has failed; the caller tries the next."""


class FormulaIntegrator(Integrator):
    """Closes an integral only in a form that holds at every z, 0 and 1 included."""

    def __init__(
        self,
        time: sp.Symbol,
        start: sp.Expr,
        variables: Sequence[sp.Symbol],
        conditions: list[sp.Basic],
    ) -> None:
        super().__init__(time, start)
        self.variables, self.conditions = variables, conditions

    def integral(self, f: sp.Expr) -> sp.Expr:
        if not f.has(*self.variables, sp.RootSum):
            return super().integral(f)
        return self.over(f, self.time)

    def over(self, f: sp.Expr, u: sp.Symbol) -> sp.Expr:
        """The integral over u from the start to the present, on which f may depend too."""
        if f.has(sp.RootSum):
            return self._over_roots(f, u)
        if is_unwieldy(f):
            return open_integral(f, u, self.start, self.time)
        found = integrate(f, u, self.start, self.time)
        stays_open = bool(found.value.atoms(Primitive) - f.atoms(Primitive))
        if self._is_singular(found.value, f, u) or (stays_open and f.has(*self.variables)):
            return open_integral(f, u, self.start, self.time)
        self.conditions += [c for c in found.conditions if not c.has(*self.variables, ROOT)]
        return found.value

    def _is_singular(self, value: sp.Expr, f: sp.Expr, u: sp.Symbol) -> bool:
        suspects = [*value.atoms(*_BRANCHED), *generic_conditions(value, f, u, *self.times)]
        return any(suspect.has(*self.variables) for suspect in suspects)

    def _over_roots(self, f: sp.Expr, u: sp.Symbol) -> sp.Expr:
        """Term by term, under the sum over the roots, if no term has two such sums."""
        try:
            terms = linear_terms(f, u)
        except TooLarge:
            return open_integral(f, u, self.start, self.time)
        total = sp.S.Zero
        for kernel, constant in terms.items():
            sums = [factor for factor in sp.Mul.make_args(kernel) if factor.has(sp.RootSum)]
            if len(sums) > 1 or (sums and not isinstance(sums[0], sp.RootSum)):
                return open_integral(f, u, self.start, self.time)
            total += constant * (self._under(sums[0], kernel, u) if sums else self.over(kernel, u))
        return total

    def _under(self, roots: sp.RootSum, kernel: sp.Expr, u: sp.Symbol) -> sp.Expr:
        value = self.over(kernel.xreplace({roots: roots.fun(ROOT)}), u)
        # The rules take parameters to be real, which matters to all but exponentials and waves.
        if value.has(Primitive, sp.log, *_BRANCHED):
            return open_integral(kernel, u, self.start, self.time)
        return root_sum(roots.poly.as_expr(ROOT), self.tidy(value))


class _AlongLineage(FormulaIntegrator):
    """The integrand is finite along a lineage, so its value may divide by what its ends do."""

    def _is_singular(self, value: sp.Expr, f: sp.Expr, u: sp.Symbol) -> bool:
        ends = (f.xreplace({u: end}) for end in (self.start, self.time))
        return super()._is_singular(value, sp.Tuple(f, *ends), u)


class LayerIntegrator(Integrator):
    """Integrates a layer's equations, with special functions, in a form that holds at every z.

    It leaves aside the identities of a Riccati equation: for complex z, the argument of their
    logarithm may wind round 0.
    """

    def __init__(self, time: sp.Symbol, start: sp.Expr, variables: Sequence[sp.Symbol]) -> None:
        super().__init__(time, start, special=True)
        self._is_backward = start != 0
        ends = (start, time) if self._is_backward else (time, start)
        self._forward = _AlongLineage(*ends, variables, self.conditions)

    def integral(self, f: sp.Expr) -> sp.Expr:
        value = self._forward.over(self.explicit(f), self.time)
        return -value if self._is_backward else value


def is_unwieldy(f: sp.Expr) -> bool:
    """Whether f is long and holds a square root of parameters, so is best not multiplied out."""
    roots = (p for p in f.atoms(sp.Pow) if p.exp == sp.S.Half and p.base.free_symbols)
    return exceeds(f, _MAX_SIZE_WITH_ROOTS) and next(roots, None) is not None
