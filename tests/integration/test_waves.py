"""Waves over a power of one wave, as a constant drive gives beside the factors of an sl(2)."""

import pytest
import sympy as sp

import liesym as ls
from liesym.derivation.integration.waves import over_a_wave

t, b = sp.symbols("t b")


@pytest.mark.parametrize(("sin", "cos"), [(sp.sin, sp.cos), (sp.sinh, sp.cosh)])
@pytest.mark.parametrize(
    ("i", "j", "power"), [(1, 0, 1), (1, 0, 3), (0, 0, 4), (2, 2, 2), (3, 1, 1)]
)
def test_antiderivatives(sin, cos, i, j, power):
    f = sin(2 * t) ** i * cos(2 * t) ** j / (3 * cos(2 * t) + b * sin(2 * t)) ** power
    if found := over_a_wave(f, t):
        assert abs((found[0].diff(t) - f).subs({b: 0.7, t: 0.3})) < 1e-12
    # An odd degree in all needs the integral of 1/y, which is an arctangent.
    assert (found is None) == ((i + j - power) % 2 == 1)


@pytest.mark.parametrize("order", ["x xx 1 pp p xp", "pp xp p x 1 xx"])
def test_a_constant_force_closes_in_other_orders(order):
    x, p = sp.symbols("x p", commutative=False)
    factors = {"1": 1, "x": x, "p": p, "xx": x**2, "pp": p**2, "xp": x * p}
    basis = [factors[name] for name in order.split()]
    H = p**2 + x**2 + x
    solution = ls.solve(H, t, basis=basis, relations={(x, p): sp.I}, schrodinger=True)
    assert solution.forms == ["closed"] * 6
    assert solution.verify()
