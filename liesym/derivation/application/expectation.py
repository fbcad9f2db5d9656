"""The mean of a function of one normal variable.

It is closed for sums of y^n exp(quadratic), cut off at thresholds, and for delta functions.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.application.operator import NoFormula

# A product that would expand into more terms than this stays under an integral.
_MAX_TERMS = 2000
# Each kink inside one function doubles the number of cases.
_MAX_KINKS = 6
_KINKS = sp.Max, sp.Min, sp.Abs, sp.Heaviside, sp.sign
_WAVES = sp.sin, sp.cos, sp.sinh, sp.cosh


class Above(sp.Function):
    """1 where the first argument is above the second, and 0 elsewhere."""


@dataclass(frozen=True)
class Normal:
    variable: sp.Symbol
    mean: sp.Expr
    variance: sp.Expr

    def density(self, y: sp.Expr) -> sp.Expr:
        spread = 2 * self.variance
        return sp.exp(-((y - self.mean) ** 2) / spread) / sp.sqrt(sp.pi * spread)

    def expectation(self, f: sp.Expr) -> sp.Expr:
        y = self.variable
        if not f.has_free(y):
            return f
        smooth, singular = [], []
        for term in _multiplied_out(f, sp.DiracDelta):
            try:
                singular.append(self._at_a_point(term))
            except NoFormula:
                smooth.append(term)
        if (rest := sp.Add(*smooth)) == 0:
            return sp.Add(*singular)
        try:
            closed = sp.Add(*map(self._of_a_term, _multiplied_out(self._elementary(rest), y)))
        except NoFormula:
            # The terms stay together, since their integrals might diverge one by one.
            closed = sp.Integral(rest * self.density(y), (y, -sp.oo, sp.oo))
        return sp.Add(closed, *singular)

    def _at_a_point(self, term: sp.Expr) -> sp.Expr:
        y = self.variable
        deltas = [x for x in sp.Mul.make_args(term) if isinstance(x, sp.DiracDelta) and x.has(y)]
        if not deltas:
            raise NoFormula
        level, *orders = deltas[0].args
        root, slope = self._root(level), level.diff(y)
        if root is -sp.oo:
            return sp.S.Zero
        weight = term / deltas[0] * self.density(y)
        for _ in range(sum(orders)):
            weight = -(weight / slope).diff(y)
        return (weight / abs(slope)).subs(y, root)

    def _root(self, level: sp.Expr) -> sp.Expr:
        """The zero of a function that is linear in y or in exp(y), or -oo if it has none."""
        y = self.variable
        slope = level.diff(y)
        if slope == 0:
            raise NoFormula
        if not slope.has(y):
            return sp.expand_mul(-level.subs(y, 0) / slope)
        rate = sp.cancel(slope.diff(y) / slope)
        if rate.has(y):
            raise NoFormula
        growth = sp.expand_mul(1 - rate * (level / slope).subs(y, 0))
        if growth.is_nonpositive and rate.is_positive:
            return -sp.oo
        # Should a strike be negative after all, its logarithm shows that.
        if not with_positive_constants(growth).is_positive:
            raise NoFormula
        return sp.log(growth) / rate

    def _elementary(self, node: sp.Expr) -> sp.Expr:
        """The function with exponentials for its waves, and ``Above`` for its cases."""
        if not node.has_free(self.variable) or node.is_Atom:
            return node
        if isinstance(node, _WAVES):
            return self._elementary(node.rewrite(sp.exp, deep=False))
        if isinstance(node, sp.Piecewise):
            if node.args[-1].cond != sp.true:
                raise NoFormula
            total = sp.S.Zero
            for value, when in reversed(node.args):
                total += self._indicator(when) * (self._elementary(value) - total)
            return total
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 0):
            return node.func(*map(self._elementary, node.args))
        cases = self._case_by_case(node, self._elementary)
        return node if cases is None else cases

    def _case_by_case(self, node: sp.Basic, rule: Callable[[sp.Basic], sp.Expr]) -> sp.Expr | None:
        """The rule on each side of a kink in the node, if there is one."""
        kinks = [x for x in sp.ordered(node.atoms(*_KINKS)) if x.has(self.variable)]
        if not kinks:
            return None
        if len(kinks) > _MAX_KINKS or (kink := kinks[0]).has(sp.I):
            raise NoFormula
        test, *values = _cases(kink)
        up, down = (rule(node.xreplace({kink: value})) for value in values)
        return down + self._indicator(test) * (up - down)

    def _indicator(self, when: sp.Basic) -> sp.Expr:
        if not when.has_free(self.variable):
            return sp.Piecewise((1, when), (0, True))
        if isinstance(when, sp.And):
            return sp.Mul(*map(self._indicator, when.args))
        if isinstance(when, sp.Or):
            return 1 - sp.Mul(*(1 - self._indicator(part) for part in when.args))
        if isinstance(when, sp.Eq | sp.Ne) or not when.is_Relational:
            raise NoFormula
        if (cases := self._case_by_case(when, self._indicator)) is not None:
            return cases
        level = when.gts - when.lts
        try:
            root = self._root(level)
        except NoFormula:
            return (1 + self._sign_by_roots(level)) / 2
        above = sp.S.One if root is -sp.oo else Above(self.variable, root)
        slope = level.diff(self.variable)
        if not (slope.is_positive or slope.is_negative):
            raise NoFormula
        return above if slope.is_positive else 1 - above

    def _sign_by_roots(self, level: sp.Expr) -> sp.Expr:
        """The sign of a rational function of y or of exp(y), which changes at its odd roots."""
        y, w = self.variable, sp.Dummy()
        base = y if level.is_rational_function(y) else sp.exp(y)
        ratio = level.subs(base, w)
        if ratio.has(y) or not ratio.is_rational_function(w):
            raise NoFormula
        polynomial = sp.Poly(sp.Mul(*ratio.as_numer_denom()), w)
        roots = sp.roots(polynomial, cubics=False, quartics=False)
        is_known = all(root.is_real is not None for root in roots)
        leading = sp.sign(polynomial.LC())
        if not (is_known and leading in (1, -1) and sum(roots.values()) == polynomial.degree()):
            raise NoFormula
        changes = (root for root, order in roots.items() if root.is_real and order % 2)
        return leading * sp.Mul(*(2 * self._indicator(base > root) - 1 for root in changes))

    def _of_a_term(self, term: sp.Expr) -> sp.Expr:
        y, m, v = self.variable, self.mean, self.variance
        constant, rest = term.as_independent(y, as_Add=False)
        if constant == 0:
            return constant
        degree, exponent, thresholds = 0, sp.S.Zero, []
        for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(rest)):
            if isinstance(base, Above):
                thresholds.append(base.args[1])
            elif base == y and power.is_Integer and power > 0:
                degree += int(power)
            elif not base.has(y) and power.is_polynomial(y) and power.diff(y, 3).expand() == 0:
                exponent += power * sp.log(base)
            else:
                raise NoFormula
        # Completing the square turns exp(quadratic) times the density into another density.
        slope, curvature = exponent.diff(y).subs(y, m), exponent.diff(y, 2).subs(y, 0)
        narrowing = 1 - curvature * v
        centre = sp.factor_terms(-exponent.diff(y).subs(y, 0) / curvature) if curvature else None
        # The form about the centre is the shorter, but must not divide by what may vanish.
        if centre is not None and (curvature.is_zero is False or sp.denom(centre).is_number):
            exponent = exponent.subs(y, centre) + curvature * (m - centre) ** 2 / (2 * narrowing)
        else:
            exponent = exponent.subs(y, m) + slope**2 * v / (2 * narrowing)
        tilted = Normal(y, m + slope * v / narrowing, v / narrowing)
        moment = tilted._moment(degree, _largest(thresholds) if thresholds else None)
        return constant * sp.exp(exponent) / sp.sqrt(narrowing) * moment

    def _moment(self, degree: int, threshold: sp.Expr | None) -> sp.Expr:
        """The mean of y^degree above the threshold, by Stein's identity."""
        m, v = self.mean, self.variance
        if threshold is None:
            return sp.Add(
                *(
                    math.comb(degree, k) * sp.factorial2(k - 1) * v ** (k // 2) * m ** (degree - k)
                    for k in range(0, degree + 1, 2)
                )
            )
        before, moment = sp.S.Zero, sp.erfc((threshold - m) / sp.sqrt(2 * v)) / 2
        for n in range(degree):
            edge = threshold**n * self.density(threshold)
            before, moment = moment, sp.expand_mul(m * moment + v * (n * before + edge), deep=False)
        return moment


def _largest(thresholds: list[sp.Expr]) -> sp.Expr:
    # Comparing symbolic thresholds is slow, and seldom decides anything.
    return sp.Max(*thresholds, evaluate=all(x.is_number for x in thresholds))


def _cases(kink: sp.Expr) -> tuple[sp.Basic, sp.Expr, sp.Expr]:
    """A test, and the values where it holds and where it does not."""
    first, *others = kink.args
    if isinstance(kink, sp.Max | sp.Min):
        other = kink.func(*others)
        return (first > other if isinstance(kink, sp.Max) else first < other), first, other
    if isinstance(kink, sp.Abs):
        return first > 0, first, -first
    return first > 0, sp.S.One, sp.Integer(-1 if isinstance(kink, sp.sign) else 0)


def _multiplied_out(f: sp.Expr, part: sp.Symbol | type) -> list[sp.Expr]:
    """The terms of f, with only those sums multiplied out that hold the part."""
    if f.is_Add:
        return [term for each in f.args for term in _multiplied_out(each, part)]
    is_power = f.is_Pow and f.base.is_Add and f.exp.is_Integer and f.exp > 0
    if not f.has(part) or not (f.is_Mul or is_power):
        return [f]
    terms = [sp.S.One]
    for factor in [f.base] * int(f.exp) if is_power else f.args:
        choices = _multiplied_out(factor, part) if factor.has(part) else [factor]
        terms = sp.Add.make_args(sp.Add(*(a * b for a, b in itertools.product(terms, choices))))
        if len(terms) > _MAX_TERMS:
            return [f]
    return list(terms)


def with_positive_constants(value: sp.Expr) -> sp.Expr:
    """The value with parameters and rates of unstated sign, such as a strike, taken as positive."""
    unsigned = (x for x in value.atoms(sp.Symbol, AppliedUndef) if not isinstance(x, sp.Dummy))
    return value.xreplace({x: sp.Dummy(positive=True) for x in unsigned if x.is_positive is None})
