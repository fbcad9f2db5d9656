"""The equations D^2 v = I v, with D = X d/dX, that the classical special functions solve.

With z a power of X, the form of I decides the type (DLMF, sections 9.2, 10.2, 13.14 and 15.10):

    a constant                     Euler
    linear in z                    Bessel, and Airy where z = X^3 and the order is 1/3
    quadratic in z                 Kummer
    a quadratic over (1 - k z)^2   Gauss
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import sympy as sp

from liesym.derivation.integration.elementary import any_square_root
from liesym.derivation.integration.terms import exceeds, in_order, reduced
from liesym.derivation.odes.exponential import even_and_odd
from liesym.derivation.odes.variables import Powers, X, as_fraction, cancelled

#: Square-free factorisation over the Gaussian rationals is slow past this many nodes.
_MAX_SQUARE_SIZE = 150
#: A longer polynomial reads better under the name of its series.
_MAX_DEGREE = 6
_DIGITS_A_STEP = 20


class hyper(sp.hyper):
    """SymPy's function, under its own name so that every printer knows it.

    SymPy never takes that one for a number, and so ``evalf`` fails on its complex logarithm.
    """

    @property
    def is_number(self) -> bool:
        return all(x.is_number for x in (*self.ap, *self.bq, self.argument))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        # evalf asks many times over at slightly different precisions, so one sum serves them all.
        digits = _DIGITS_A_STEP * (1 + prec // (3 * _DIGITS_A_STEP))
        return _evaluated(sp.hyper(*self.args), digits) if self.is_number else None


@lru_cache(maxsize=256)
def _evaluated(function: sp.hyper, digits: int) -> sp.Expr:
    return function.evalf(digits)


@dataclass(frozen=True)
class Mode:
    """The function X^power F, where D F = own F + weight neighbour."""

    power: sp.Expr
    function: sp.Expr
    weight: sp.Expr
    neighbour: sp.Expr
    own: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Solutions:
    """Two independent solutions v: each is ``envelope`` times one of the modes."""

    kind: str
    modes: tuple[Mode, Mode]
    wronskian: sp.Expr | None
    """v_1 D v_2 - v_2 D v_1, where a formula for it is short."""
    envelope: sp.Expr = sp.S.One
    conditions: tuple[sp.Basic, ...] = ()


def solutions_of(invariant: sp.Expr, log: sp.Expr, may_vanish: bool) -> list[Solutions]:
    """The equivalent ways to write the solutions; none if the equation is of no known type.

    ``log`` stands for log X. If X ``may_vanish``, the solutions are power series in it.
    """
    fraction = as_fraction(invariant)
    powers = _in_one_power(*fraction) if fraction else ()
    for n, top, bottom in sorted(powers, key=_divides_by_symbols):
        top = [_lowest(value / (bottom[0] * n**2)) for value in top]
        if len(bottom) > 1:
            found = list(_gauss(n, top, [_lowest(value / bottom[0]) for value in bottom]))
        elif len(top) == 1:
            found = [_euler(top[0], log)]
        elif len(top) == 2:
            found = [
                _airy(top[1])
                if (n, 36 * top[0]) == (3, 1)
                else _bessel(n, top[0], top[1], may_vanish)
            ]
        else:
            found = list(_kummer(n, *top))
        if found:
            return found
    return []


def _divides_by_symbols(way: tuple[sp.Expr, list, list]) -> tuple[bool, int]:
    """Gauss's equation is one in k z and in 1/(k z). The first also holds where k vanishes.

    That matters most where a symbol is 1, as the argument of a generating function often is.
    """
    bottom = way[2]
    divisor = sp.denom(_lowest(bottom[-1] / bottom[0]))
    symbols = divisor.free_symbols
    return any(divisor.xreplace({x: sp.S.One}) == 0 for x in symbols), len(symbols)


def _in_one_power(top: Powers, bottom: Powers) -> Iterator[tuple[sp.Expr, list, list]]:
    """Each n for which the fraction is one of quadratics in X^n, with their coefficients."""
    if not top:
        yield sp.S.One, [sp.S.Zero], [sp.S.One]
        return
    for lowest in in_order(bottom):
        steps = in_order({power - lowest for power in (*top, *bottom)} - {0})
        for n in steps or [sp.S.One]:
            degrees = {lowest + k * n: k for k in range(3)}
            degrees = {sp.expand(power): k for power, k in degrees.items()}
            if degrees.keys() >= {*top, *bottom}:
                above, below = (
                    [side.get(power, sp.S.Zero) for power in degrees][
                        : 1 + max(degrees[power] for power in side)
                    ]
                    for side in (top, bottom)
                )
                yield n, above, below


def _lowest(constant: sp.Expr) -> sp.Expr:
    """In lowest terms even if it is long, since it will stand in every parameter."""
    return reduced(cancelled(constant))


def _root(square: sp.Expr) -> sp.Expr:
    """A square root, without a radical if the argument is the square of a complex polynomial."""
    square = _lowest(square)
    if square.has(sp.I) and square.is_rational_function() and not exceeds(square, _MAX_SQUARE_SIZE):
        top, bottom = (sp.sqf(side, gaussian=True) for side in sp.fraction(square))
        root = any_square_root(top / bottom, as_written=True)
        if root.is_rational_function():
            return sp.expand_mul(root)
    return any_square_root(square)


def _euler(square: sp.Expr, log: sp.Expr) -> Solutions:
    even, odd = even_and_odd(square, log)
    zero, one = sp.S.Zero, sp.S.One
    return Solutions("Euler", (Mode(zero, even, square, odd), Mode(zero, odd, one, even)), one)


def _airy(linear: sp.Expr) -> Solutions:
    cube = 9 * linear
    k = -sp.cbrt(-cube) if cube.could_extract_minus_sign() else sp.cbrt(cube)
    x = k * X
    first, second = (
        Mode(-sp.S.Half, function(x), x, derivative(x))
        for function, derivative in ((sp.airyai, sp.airyaiprime), (sp.airybi, sp.airybiprime))
    )
    return Solutions("Airy", (first, second), k / sp.pi)


def _bessel(n: sp.Expr, constant: sp.Expr, linear: sp.Expr, may_vanish: bool) -> Solutions:
    mu = _index(constant)
    if may_vanish:
        first, second = (_series(n, m, [], linear * X**n) for m in (mu, -mu))
        return Solutions("Bessel", (first, second), -2 * n * mu)
    oscillates = linear.could_extract_minus_sign()
    x = 2 * _root(-linear if oscillates else linear) * X ** (n / 2)
    kinds = {sp.besselj: -1, sp.bessely: -1} if oscillates else {sp.besseli: 1, sp.besselk: -1}
    first, second = (
        Mode(sp.S.Zero, kind(2 * mu, x), sign * n * x / 2, kind(2 * mu + 1, x), n * mu)
        for kind, sign in kinds.items()
    )
    return Solutions("Bessel", (first, second), n / sp.pi if oscillates else -n / 2)


def _kummer(n: sp.Expr, constant: sp.Expr, linear: sp.Expr, square: sp.Expr) -> Iterator[Solutions]:
    """v = z^mu exp(-k z) M(1/2 + mu + linear / 2k, 1 + 2 mu, 2 k z), and the same for -mu."""
    mu, root = _index(constant), _root(square)
    for k in (root, -root):
        x, a = 2 * k * X**n, sp.S.Half + reduced(linear / (2 * k))
        first, wronskian = _series(n, mu, [a + mu], x), -2 * n * mu
        if (2 * mu).is_Integer:
            # Tricomi's U, which is x^-a 2F0(a, a - b + 1; ; -1/x).
            second = _hypergeometric(-n * a, [a + mu, a - mu], [], -1 / x)
            yield Solutions("Kummer", (first, second), None, sp.exp(-x / 2))
        else:
            second = _series(n, -mu, [a - mu], x)
            yield Solutions("Kummer", (first, second), wronskian, sp.exp(-x / 2), _generic(mu))


def _gauss(n: sp.Expr, top: list[sp.Expr], bottom: list[sp.Expr]) -> Iterator[Solutions]:
    """v = x^mu (1 - x)^sigma F(mu + sigma + nu, mu + sigma - nu; 1 + 2 mu; x), for x = k z."""
    k = reduced(-bottom[1] / (len(bottom) - 1))
    if k == 0 or (len(bottom) == 3 and sp.expand(reduced(bottom[2] - k**2)) != 0):
        return
    if len(bottom) == 2:
        if len(top) == 3:
            return
        top = [reduced(a - k * b) for a, b in zip([*top, 0], [0, *top], strict=True)]
    constant, linear, square = [*top, sp.S.Zero, sp.S.Zero][:3]
    x, at_infinity = k * X**n, _root(square / k**2)
    mu, at_one = _index(constant), _root(sp.S.One / 4 + constant + linear / k + square / k**2)
    if not (k.could_extract_minus_sign() and k.free_symbols <= k.atoms(sp.exp)):
        for sigma in (sp.S.Half + at_one, sp.S.Half - at_one):
            tops = [sigma + at_infinity, sigma - at_infinity]
            yield _gauss_pair(n, mu, tops, x, sp.S.One, (1 - x) ** sigma)
        return
    # Pfaff's transformation takes the negative axis to (0, 1), where the series converge.
    for sign, nu in product((1,) if (2 * mu).is_Integer else (1, -1), (at_infinity, -at_infinity)):
        tops, m = [sp.S.Half + nu + at_one, sp.S.Half + nu - at_one], sign * mu
        yield _gauss_pair(n, m, tops, x / (x - 1), (1 - x) ** (2 * m), (1 - x) ** (-nu - m))


def _gauss_pair(
    n: sp.Expr, mu: sp.Expr, tops: list[sp.Expr], x: sp.Expr, extra: sp.Expr, envelope: sp.Expr
) -> Solutions:
    """Two series about 0, the second with an ``extra`` factor; or about 0 and about 1."""
    first = _series(n, mu, [a + mu for a in tops], x)
    if (2 * mu).is_Integer:
        second = _hypergeometric(n * mu, [a + mu for a in tops], [sp.Add(*tops)], 1 - x)
        return Solutions("Gauss", (first, second), None, envelope)
    plain = _series(n, -mu, [a - mu for a in tops], x)
    second = Mode(
        plain.power,
        extra * plain.function,
        plain.weight,
        extra * plain.neighbour,
        log_derivative(extra),
    )
    return Solutions("Gauss", (first, second), -2 * n * mu, envelope, _generic(mu))


def log_derivative(power: sp.Expr) -> sp.Expr:
    """D log of a power or an exponential."""
    base, exponent = power.as_base_exp()
    return X * (exponent.diff(X) if base is sp.E else exponent * base.diff(X) / base)


def _index(square: sp.Expr) -> sp.Expr:
    """The exponent at z = 0; a number is not negative, so that its series exists."""
    root = _root(square)
    return abs(root) if root.is_Rational else root


def _generic(mu: sp.Expr) -> tuple[sp.Basic, ...]:
    """The two series are one, or one of them is infinite, where 2 mu is a whole number."""
    is_safe = mu.is_number or mu.has(sp.I)
    return () if is_safe else (sp.Ne(sp.sin(2 * sp.pi * mu), 0, evaluate=False),)


def _series(n: sp.Expr, mu: sp.Expr, tops: list[sp.Expr], x: sp.Expr) -> Mode:
    return _hypergeometric(n * mu, tops, [1 + 2 * mu], x)


def _hypergeometric(
    power: sp.Expr, tops: list[sp.Expr], bottoms: list[sp.Expr], x: sp.Expr
) -> Mode:
    tops, bottoms = ([_plainest(a) for a in side] for side in (tops, bottoms))
    weight = sp.Mul(*tops) / sp.Mul(*bottoms) * X * x.diff(X)
    neighbour = _summed([a + 1 for a in tops], [b + 1 for b in bottoms], x)
    return Mode(power, _summed(tops, bottoms, x), weight, neighbour)


def _summed(tops: list[sp.Expr], bottoms: list[sp.Expr], x: sp.Expr) -> sp.Expr:
    """The hypergeometric function, as a polynomial if its series soon ends."""
    degrees = [-a for a in tops if a.is_Integer and -_MAX_DEGREE <= a <= 0]
    if not degrees:
        return hyper(tops, bottoms, x)
    terms = [sp.S.One]
    for k in range(min(degrees)):
        ratio = sp.Mul(*(a + k for a in tops)) / sp.Mul(k + 1, *(b + k for b in bottoms))
        terms.append(terms[-1] * ratio * x)
    return sp.Add(*terms)


def _plainest(constant: sp.Expr) -> sp.Expr:
    roots = {p: sp.Dummy() for p in in_order(constant.atoms(sp.Pow)) if not p.exp.is_Integer}
    masked = constant.xreplace(roots)
    shortest = min(sp.expand_mul(masked), reduced(masked), key=sp.count_ops)
    return shortest.xreplace({mask: root for root, mask in roots.items()})
