"""Rewriting differences that cancel, so that short times keep their digits."""

import itertools
from collections.abc import Callable, Iterator

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import SPAN, START

# SymPy takes long to build these again.
_OPAQUE = (sp.floor, sp.Mod, sp.Min, sp.Max)
# From this exponent on, a power changes as abruptly as an exponential, and may overflow.
HIGH_POWER = 12


class Logistic(sp.Function):
    """1 / (1 + exp(-x)), whose derivative does not overflow in this form."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * Logistic(-self.args[0])


class Power(sp.Function):
    """A power of a ratio, kept whole."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) if argindex == 1 else self * sp.log(base)


def stabilised(formula: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """A closed form over an interval, with expm1 and log1p where it vanishes with SPAN."""
    if formula.is_Atom:
        return formula
    formula = formula.func(*(stabilised(argument, t) for argument in formula.args))
    if formula.is_Add:
        for rest, factor, late, early in _differences(formula):
            if late.has(SPAN) and not early.has(SPAN):
                return rest + factor * sp.exp(early) * _expm1(sp.expand(late - early))
    if isinstance(formula, sp.log) and sp.cancel(formula.args[0].xreplace({SPAN: 0})) == 1:
        return log1p(sp.cancel(formula.args[0] - 1), evaluate=False)
    if isinstance(formula, sp.sin | sp.cos):
        at_end = sp.expand(formula.args[0].xreplace({SPAN: t - START}))
        return formula if at_end.has(START) else formula.func(at_end)
    return formula


def _from_the_leaves(rate: sp.Basic, rule: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    if rate.is_Atom or isinstance(rate, AppliedUndef):
        return rate
    arguments = tuple(_from_the_leaves(argument, rule) for argument in rate.args)
    if isinstance(rate, _OPAQUE) or rate.is_Relational:
        return rate if arguments == rate.args else rate.func(*arguments, evaluate=False)
    return rule(rate if arguments == rate.args else rate.func(*arguments))


def guarded(rate: sp.Basic) -> sp.Basic:
    """A rate in which a factor that is switched off, or saturated, cannot meet an overflow."""
    return _from_the_leaves(rate, _without_overflow)


def _without_overflow(rate: sp.Basic) -> sp.Basic:
    if rate.is_Pow and rate.exp.is_Integer and rate.exp < 0 and rate.base.is_Add:
        exponent = _logarithm(rate.base - 1)
        return rate if exponent is None else Logistic(-exponent) ** -rate.exp
    return _switched_off(_saturated(_divided_through(rate))) if rate.is_Mul else rate


def _logarithm(term: sp.Expr) -> sp.Expr | None:
    """The x with term = exp(x), if the term is a positive number times a real exponential."""
    number, power = term.as_coeff_Mul()
    base, exponent = power.as_base_exp()
    if number > 0 and base.is_number and base.is_positive and not exponent.has(sp.I):
        return exponent * sp.log(base) + sp.log(number)
    return None


def _saturated(product: sp.Expr) -> sp.Expr:
    """exp(x) / (1 + exp(x)) is a logistic function too."""
    for growing, falling in itertools.permutations(product.args, 2):
        base, exponent = falling.as_base_exp()[0], _logarithm(growing)
        if (
            isinstance(base, Logistic)
            and exponent is not None
            and (exponent + base.args[0]).expand() == 0
        ):
            others = (factor for factor in product.args if factor is not growing)
            return sp.Mul(*others) / base * Logistic(exponent)
    return product


def _divided_through(product: sp.Expr) -> sp.Expr:
    """Hill's x^n / (K^n + x^n) as 1 / (1 + (K / x)^n), in which no high power stands alone."""
    for above, below in itertools.permutations(product.args, 2):
        (base, exponent), (total, order) = above.as_base_exp(), below.as_base_exp()
        is_high = above.is_Pow and not (exponent.is_number and abs(exponent) < HIGH_POWER)
        if is_high and total.is_Add and order.is_Integer and order < 0:
            terms = [_over_power(term, base, exponent) for term in total.args]
            if any(not term.has(exponent) for term in terms):
                rest = sp.Mul(*(x for x in product.args if x not in (above, below)))
                return rest * total ** (order + 1) / sp.Add(*terms)
    return product


def _over_power(term: sp.Expr, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    alike, others = sp.sift(sp.Mul.make_args(term), lambda x: x.as_base_exp()[1] == exponent, True)
    ratio = sp.Mul(*(x.as_base_exp()[0] for x in alike)) / base
    # SymPy would spread a whole exponent over the ratio again.
    return sp.Mul(*others) * (1 if ratio == 1 else Power(ratio, exponent))


def _switched_off(product: sp.Expr) -> sp.Expr:
    for factor in sp.Mul.make_args(product):
        rest = sp.Mul(*(other for other in sp.Mul.make_args(product) if other is not factor))
        if not (rest.has(sp.exp, sp.log, Power) or rest.atoms(sp.Pow)):
            continue
        if isinstance(factor, sp.Heaviside):
            cases = [(sp.S.Zero, factor.args[0] < 0), (_switched_off(rest), sp.true)]
            return sp.Piecewise(*cases, evaluate=False)
        if isinstance(factor, sp.Piecewise) and any(value == 0 for value, _ in factor.args):
            cases = [(value * _switched_off(rest), when) for value, when in factor.args]
            return sp.Piecewise(*cases, evaluate=False)
    return product


def stable_rate(rate: sp.Basic) -> sp.Basic:
    """A real rate, with no 1 - exp(x), exp(x) - exp(y), 1 - cos(x) or log(1 + x) in it."""
    return _from_the_leaves(rate, _without_cancellation)


def _without_cancellation(rate: sp.Basic) -> sp.Basic:
    if isinstance(rate, sp.log) and sp.S.One in rate.args[0].args and rate.args[0].is_Add:
        return log1p(rate.args[0] - 1, evaluate=False)
    if not rate.is_Add:
        return rate
    for rest, factor, first, second in _differences(rate):
        if second == 0:
            return rest + factor * _expm1(first)
        if first != 0:
            # Only the larger exponential is taken out, so that nothing overflows.
            gap, larger = first - second, sp.Max(first, second, evaluate=False)
            change = sp.sign(gap, evaluate=False) * _expm1(-sp.Abs(gap, evaluate=False))
            return rest - factor * sp.exp(larger) * change
    for term, wave in itertools.product(rate.args, sp.ordered(rate.atoms(sp.cos))):
        if -term * wave in rate.args:
            return rate - term + term * wave + 2 * term * sp.sin(wave.args[0] / 2) ** 2
    return rate


def _expm1(exponent: sp.Expr) -> sp.Expr:
    return expm1(sp.factor_terms(exponent), evaluate=False)


def _differences(total: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]]:
    """Each way to write a sum as rest + factor (exp(first) - exp(second))."""

    def split(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        powers, others = sp.sift(sp.Mul.make_args(term), lambda x: isinstance(x, sp.exp), True)
        return sp.Mul(*others), sp.Add(*(power.args[0] for power in powers))

    parts = {term: split(term) for term in total.args}
    for one, other in itertools.permutations(parts, 2):
        (factor, first), (opposite, second) = parts[one], parts[other]
        if factor == -opposite:
            yield total - one - other, factor, first, second
