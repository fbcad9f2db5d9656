"""Growth from a distant origin, such as 2^(t - 2000), in a form that SymPy does not take apart."""

import sympy as sp

#: Offsets in an exponent are left to SymPy while the number that they give has fewer bits.
_PLAIN_BITS = 64


class log(sp.Function):
    """The natural logarithm, except that exp(c log(b)) does not turn into the number b^c.

    It has SymPy's name, so that it is printed and evaluated in the same way.
    """

    nargs = 1

    @classmethod
    def eval(cls, base: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if base == 1 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]

    def _eval_is_real(self) -> bool | None:
        return True if self.args[0].is_positive else None

    def _eval_is_extended_positive(self) -> bool | None:
        return sp.log(self.args[0]).is_extended_positive

    def _eval_is_extended_negative(self) -> bool | None:
        return sp.log(self.args[0]).is_extended_negative


def as_exponential(base: sp.Expr, exponent: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
    """base^exponent as an exponential, if it would split into a huge and a tiny factor.

    >>> t = sp.Symbol("t")
    >>> as_exponential(sp.Integer(2), t - 2000, t), as_exponential(sp.Integer(2), t - 3, t)
    (exp((t - 2000)*log(2)), None)
    """
    if not exponent.has(t) or base.has(t) or not base.is_commutative:
        return None
    if base.has(sp.I) or base.is_positive is False:
        return None
    numbers = base.atoms(sp.Rational)
    bits = max((max(abs(x.p), x.q).bit_length() for x in numbers), default=1)
    sums = (total for total in exponent.atoms(sp.Add) if total.has(t))
    shifts = (total.as_independent(t, as_Add=True)[0] for total in sums)
    # A shift that is a parameter may have any size.
    if all(shift.is_number and abs(shift) * bits <= _PLAIN_BITS for shift in shifts):
        return None
    return sp.exp(exponent * log(base))


def with_exponentials(expression: sp.Basic, t: sp.Symbol) -> sp.Basic:
    """The expression with each such power as an exponential."""
    found = {x: as_exponential(x.base, x.exp, t) for x in expression.atoms(sp.Pow)}
    return expression.xreplace({power: new for power, new in found.items() if new is not None})
