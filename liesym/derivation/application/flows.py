"""Factors of first order, by the method of characteristics.

For X = v . grad + c, exp(s X) f = exp(w) f(y), where y' = v(y) and w' = c(y) start at x and 0.
"""

from collections.abc import Iterator

import sympy as sp

from liesym.derivation.application.operator import NoFormula, Operator, shortest, solved
from liesym.derivation.integration.conditions import as_real
from liesym.derivation.odes.exponential import even_and_odd
from liesym.operators.shapes import Factor, expansion


def flow(X: Operator, s: sp.Symbol) -> tuple[dict[sp.Symbol, sp.Expr], sp.Expr]:
    """Where each variable has moved at time s, and the exponent w."""
    velocities = {x: v for x in X.variables if (v := X.coefficient(x)) != 0}
    places = {
        x: _on_a_line(v, x, s)
        for x, v in velocities.items()
        if v.free_symbols & velocities.keys() == {x} and v.diff(x, 3) != 0
    }
    others = [x for x in velocities if x not in places]
    running = {x: sp.Dummy() for x in others}
    rates = {running[x]: velocities[x] for x in others} | {sp.Dummy(): X.coefficient()}
    rates = {y: rate.xreplace(places | running) for y, rate in rates.items()}
    *values, exponent = solved(rates, [*others, sp.S.Zero], s)
    return places | dict(zip(others, values, strict=True)), exponent


def _on_a_line(velocity: sp.Expr, x: sp.Symbol, s: sp.Symbol) -> sp.Expr:
    """The flow of one variable, through a coordinate in which its equation is Riccati's."""
    terms = {factor: value for (factor,), value in expansion(velocity, [x]).items()}
    if frequencies := {factor.frequency for factor in terms} - {0}:
        return _on_a_circle(velocity, x, frequencies.pop(), s)
    w = sp.Dummy(positive=True)
    for coordinate, inverse, from_ratio in _coordinates(list(terms), x, w):
        rate = sp.expand(velocity * coordinate.diff(x)).xreplace({x: inverse})
        rate = sp.powsimp(sp.powdenest(rate, force=True))
        rate = rate.replace(lambda node: node.is_Pow, lambda p: p.base ** sp.cancel(p.exp))
        if sp.expand(rate.diff(w, 3)) == 0:
            start = sp.Dummy()
            (end,) = solved({w: rate}, [start], s)
            value = from_ratio.xreplace({w: shortest(end / start)}) if from_ratio else sp.exp(end)
            return value.xreplace({start: coordinate})
    raise NoFormula


def _coordinates(
    factors: list[Factor], x: sp.Symbol, w: sp.Symbol
) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr | None]]:
    """A coordinate, x in terms of it, and the new x from the factor by which it has grown.

    The last form keeps the sign of x, which a root of the coordinate itself would lose.
    """
    for factor in factors:
        if factor.logs:
            yield sp.log(x), sp.exp(w), None
        elif factor.growth != 0:
            back = -sp.log(w) / factor.growth
            yield sp.exp(-factor.growth * x), back, x + back
        elif factor.power not in (0, 1):
            back = w ** (1 / (1 - factor.power))
            yield x ** (1 - factor.power), back, x * back


def _on_a_circle(velocity: sp.Expr, x: sp.Symbol, k: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """For a constant plus one wave, where tan(k (y - x) / 2) obeys Riccati's equation."""
    level = sp.expand(velocity + velocity.diff(x, 2) / k**2)
    if level.has(x):
        raise NoFormula
    wave, a, b = velocity - level, k * velocity / 2, velocity.diff(x) / 2
    square = sp.expand(((k * wave) ** 2 + wave.diff(x) ** 2 - (k * level) ** 2).subs(x, 0) / 4)

    def trapped(even: sp.Expr, odd: sp.Expr) -> sp.Expr:
        """Between zeros of the velocity y moves less than a period, which is the range of atan2."""
        return sp.atan2(a * odd, even - b * odd)

    if as_real(square).is_nonnegative:
        return x + 2 * trapped(*even_and_odd(square, s)) / k
    # With no zero, y goes round and round, and only its lead on a steady rotation is bounded.
    turning = sp.sign(k * level) * sp.sqrt(-square)
    c, n = sp.cos(turning * s), sp.sin(turning * s)
    across, along = a * n / turning, c - b * n / turning
    angle = turning * s + sp.atan2(across * c - along * n, along * c + across * n)
    if not as_real(square).is_negative:
        root = sp.sqrt(square)
        hyperbolic = trapped(sp.cosh(root * s), sp.sinh(root * s) / root)
        angle = sp.Piecewise((angle, square < 0), (hyperbolic, square > 0), (trapped(1, s), True))
    return x + 2 * angle / k
