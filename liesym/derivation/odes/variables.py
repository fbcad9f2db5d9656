"""Changes of variable that make the coefficients of an equation ratios of sums of powers."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.integration.substitution import common_exponent, in_powers_of
from liesym.derivation.integration.terms import TooLarge, in_order, masks_for, reduced, size, slope
from liesym.derivation.integration.work import remembered, spend

X = sp.Dummy("x")
"""The new variable."""

_WAVES = (sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sin, sp.cos, sp.tan)
#: Common divisors of polynomials in more symbols than this take many seconds.
_MAX_SYMBOLS = 14

Powers = dict[sp.Expr, sp.Expr]
"""The coefficient of each power of X."""


@dataclass(frozen=True)
class Variable:
    """X = ``value``, which is a t + b or exp(a t + b)."""

    value: sp.Expr
    t: sp.Symbol

    @property
    def is_exponential(self) -> bool:
        return isinstance(self.value, sp.exp)

    @property
    def pace(self) -> sp.Expr:
        """X'/X, as a function of X."""
        return self.value.exp.diff(self.t) if self.is_exponential else self.value.diff(self.t) / X

    def log_since(self, start: sp.Expr) -> sp.Expr:
        """The growth of log X from the start to t."""
        if self.is_exponential:
            return self.pace * (self.t - start)
        return sp.log(sp.expand_mul(self.value / self.value.xreplace({self.t: start})))

    def of_x(self, f: sp.Expr) -> sp.Expr:
        """A function of t as one of X. What cannot be so written still holds t."""
        if self.is_exponential:
            return in_powers_of(_in_exponentials(f, self.t), self.value.exp, self.t, X)
        offset = self.value.xreplace({self.t: sp.S.Zero})
        return f.xreplace({self.value: X, self.t: (X - offset) / self.value.diff(self.t)})

    def of_t(self, f: sp.Expr) -> sp.Expr:
        """A function of X as one of t."""
        if self.is_exponential:
            f = f.xreplace(
                {p: sp.exp(p.exp * self.value.exp) for p in f.atoms(sp.Pow) if p.base == X}
            )
        return f.xreplace({X: self.value})


def variables_for(f: sp.Expr, t: sp.Symbol) -> Iterator[Variable]:
    """The variables in which f may be a ratio of few powers."""
    exponents = [e.exp for e in _in_exponentials(f, t).atoms(sp.exp) if e.has(t)]
    if all(slope(exponent, t) for exponent in exponents):
        if not f.has(t):
            yield Variable(sp.exp(t), t)
        elif exponents and (argument := common_exponent(in_order(exponents), t)):
            yield Variable(
                sp.exp(-argument if argument.could_extract_minus_sign() else argument), t
            )
    singular = (p.base for p in f.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0))
    bases = [base for base in in_order(singular) if slope(base, t)]
    for value in dict.fromkeys([*bases, *_centres(f, t)]):
        yield Variable(value, t)


def _in_exponentials(f: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return f.replace(
        lambda x: isinstance(x, _WAVES) and x.has(t),
        lambda x: x.rewrite(x.func, sp.exp, deep=False),
    )


def _centres(f: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """t less the mean of the poles of a rational function, or else the mean of its zeros."""
    fraction = as_fraction(f.xreplace({t: X})) if f.is_rational_function(t) else None
    for powers in reversed(fraction or ()):
        if top := max(powers, default=0):
            return [t + reduced(powers.get(top - 1, 0) / (top * powers[top]))]
    return []


@remembered
def cancelled(f: sp.Expr) -> sp.Expr:
    """A function of X in lowest terms, with radicals and i taken for independent symbols."""
    hidden = [x for x in f.atoms(sp.Function, sp.Pow) if not (x.is_Pow and x.exp.is_Integer)]
    masks = masks_for([*hidden, sp.I])
    masked = f.xreplace(masks)
    if len(masked.free_symbols) > _MAX_SYMBOLS:
        raise TooLarge
    spend(size(masked) * len(masked.free_symbols))
    field = sp.ZZ.frac_field(X, *in_order(masked.free_symbols - {X}))
    value = field.to_sympy(field.from_sympy(masked))
    return value.xreplace({mask: atom for atom, mask in masks.items()})


def as_fraction(f: sp.Expr) -> tuple[Powers, Powers] | None:
    """The powers of X above and below the line, or None if f holds X in any other way."""
    sides = []
    for side in sp.fraction(cancelled(f)):
        powers: Powers = {}
        for term in filter(None, sp.Add.make_args(sp.expand_mul(side))):
            constant, rest = term.as_independent(X, as_Add=False)
            factors = [x.as_base_exp() for x in sp.Mul.make_args(rest) if x != 1]
            if any(base != X for base, _ in factors):
                return None
            power = sp.expand(sp.Add(*(exponent for _, exponent in factors)))
            powers[power] = powers.get(power, 0) + constant
        sides.append({power: value for power, value in powers.items() if value != 0})
    return sides[0], sides[1]
