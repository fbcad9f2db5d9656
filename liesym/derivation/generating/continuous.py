"""A formula in special functions that keeps its value at its removable singularities.

A generating function is analytic in z and in the rates. The special functions that it is written
in are not: they are singular at z = 0 or 1, and where a ratio of rates is whole. SymPy would turn
the formula into nan there, or cancel all the digits of nearby floats. So the values are kept beside
the formula, which is evaluated a tiny step away from them, in as many digits as that takes.
"""

import math
from functools import lru_cache
from itertools import product

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.special.bessel import BesselBase
from sympy.printing.precedence import precedence
from sympy.printing.printer import Printer

from liesym.derivation.integration.terms import NOT_FINITE, in_order
from liesym.errors import UnsupportedError

#: The step lies this many digits below those asked for, since the slope multiplies it.
_GUARD_DIGITS = 8
#: A pole of order k costs k times the digits of the step, so these reach an order of about 30.
_DOUBLINGS = 5
#: A series with larger parameters takes minutes. They mean that its equation has changed type.
_MAX_PARAMETER = 1e6


def continuous(formula: sp.Expr) -> sp.Expr:
    """The formula, extended by continuity if it is in special functions alone."""
    if not formula.has(sp.hyper, BesselBase) or formula.has(sp.Integral, AppliedUndef):
        return formula
    formula = _with_powers_merged(formula)
    symbols = in_order(formula.free_symbols)
    bound = {x: sp.Dummy(x.name) for x in symbols}
    return Continuous(sp.Lambda(tuple(bound.values()), formula.xreplace(bound)), *symbols)


class Continuous(sp.Expr):
    """``Continuous(Lambda, *values)``: it prints as the formula, which ``doit()`` returns."""

    is_commutative = True

    @property
    def is_number(self) -> bool:
        return all(value.is_number for value in self.args[1:])

    def doit(self, **_: object) -> sp.Expr:
        function, *values = self.args
        plain = function(*values)
        return self if plain.has(*NOT_FINITE) else plain

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        function, *values = self.args
        return sp.Add(
            *(
                Continuous(sp.Lambda(function.variables, function.expr.diff(x)), *values) * slope
                for x, value in zip(function.variables, values, strict=True)
                if (slope := value.diff(symbol)) != 0
            )
        )

    def _eval_nseries(self, x: sp.Symbol, n: int, *_: object, **__: object) -> sp.Expr:
        terms = (self.diff(x, k).subs(x, 0) * x**k / math.factorial(k) for k in range(n))
        return sp.Add(*terms) + sp.Order(x**n, x)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        # evalf asks many times over at slightly different precisions, so one value serves them all.
        return _limit(self, 10 * (1 + prec // 33)) if self.is_number else None

    @property
    def precedence(self) -> int:
        return precedence(self._shown())

    def _shown(self) -> sp.Expr:
        function, *values = self.args
        plain = self.doit()
        if plain is not self:
            return plain
        names = [sp.Symbol(x.name) for x in function.variables]
        return sp.Subs(function(*names), names, values)

    def _printed(self, printer: Printer, *_: object) -> object:
        return printer._print(self._shown())

    _sympystr = _latex = _pretty = _pythoncode = _mpmathcode = _numpycode = _printed


@lru_cache(maxsize=256)
def _limit(formula: Continuous, digits: int) -> sp.Expr:
    """The value on which two working precisions agree, from whichever side gives one first."""
    small, last = digits + _GUARD_DIGITS, dict.fromkeys((-1, 1), mpmath.nan)
    for doublings, side in product(range(1, _DOUBLINGS + 1), last):
        with mpmath.workdps(small * 2**doublings):
            value = _beside(formula, side * mpmath.mpf(10) ** -small)
            noise = abs(value) / 10**digits
            if abs(value - last[side]) < noise:
                parts = (value.real, value.imag)
                real, imaginary = (sp.Float(x, digits) if abs(x) > noise else 0 for x in parts)
                return real + sp.I * imaginary
            last[side] = value
    raise UnsupportedError(
        "This formula is for generic rates, and has no limit that can be evaluated at these, as "
        "where births and deaths balance. Write the values in the model's rates and call pgf "
        "again, or use the pgf of solution.compile()."
    )


def _beside(formula: Continuous, step: mpmath.mpf) -> mpmath.mpf | mpmath.mpc:
    """The value at a relative step from the given point, at the working precision; or nan."""
    # Imported here, so that importing liesym does not load NumPy.
    from liesym.derivation.verification.evaluation import Evaluator

    (function, *values), digits = formula.args, mpmath.mp.dps
    point, evaluator = {}, Evaluator({}, {}, digits=digits)
    for k, (x, value) in enumerate(zip(function.variables, values, strict=True)):
        # No two values move in proportion, or their ratio would stay whole.
        own, exact = step * mpmath.sqrt(sp.prime(k + 1)), mpmath.mpmathify(value.evalf(digits))
        point[x] = exact * (1 + own) if exact else abs(own)
    special = {F: sp.Dummy() for F in function.atoms(sp.hyper, BesselBase)}
    orders = (x for F in special for x in ((*F.ap, *F.bq) if F.has(sp.hyper) else [F.order]))
    try:
        if any(abs(evaluator.formula(x)(point)) > _MAX_PARAMETER for x in orders):
            return mpmath.nan
        point |= {name: evaluator.formula(F)(point) for F, name in special.items()}
        return evaluator.formula(function.expr.xreplace(special))(point)
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return mpmath.nan


def _with_powers_merged(formula: sp.Expr) -> sp.Expr:
    """Powers of one base as one. SymPy leaves x^(a - 1) x^(1 - a) as it is."""

    def merged(term: sp.Expr) -> sp.Expr:
        powers = sp.sift([f.as_base_exp() for f in term.args], lambda pair: pair[0]).items()
        sums = ((base, sp.Add(*(e for _, e in pairs))) for base, pairs in powers)
        return sp.Mul(*(base ** min(e, sp.expand(e), key=sp.count_ops) for base, e in sums))

    def repeats_a_base(x: sp.Basic) -> bool:
        return x.is_Mul and len({f.as_base_exp()[0] for f in x.args}) < len(x.args)

    return formula.replace(repeats_a_base, merged)
