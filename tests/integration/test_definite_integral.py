"""Closed forms against mpmath quadrature, between limits that start at 0 and elsewhere."""

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import Abs, Heaviside, I, Integral, Max, Min, Mod, Piecewise, cos, exp, floor, log, sin

from liesym.derivation.integration import definite_integral
from liesym.derivation.integration.check import agree

u, v, t, t0, a, b, c, r, w = sp.symbols("u v t t0 a b c r w")
VALUES = {a: 0.7, b: 0.4, c: 1.25, r: 0.3, w: 2.1}
VALUES = {symbol: sp.Rational(str(value)) for symbol, value in VALUES.items()}
EPIDEMIC = a * exp(r * u) * exp(b * u - a * (exp(r * u) - 1) / r)
SQUARE_WAVE = Piecewise((a, Mod(u, c) < c / 2), (0, True))

CLOSED = [
    u**2 * exp(-a * u),
    a * (1 + b * sin(w * u + c)) * exp(r * (u - t)),
    u * sin(u) ** 2 * cos(w * u),
    cos(w * u) * exp(I * a * u),
    cos(w * u) * exp(I * w * u),
    u * sp.cosh(a * u) * sin(u),
    2**u,
    a / (b + c * u),
    1 / (u - 5),
    u**2 / (a**2 + u**2),
    1 / (u**2 - 20),
    (u + 3) / (u**2 + u + 1) ** 2,
    a / (1 + exp(-r * (u - c))),
    a / (1 + b * exp(-r * u)) ** 2,
    exp(u) / (1 + exp(-2 * u)),
    sp.tanh(a * u) ** 3,
    sp.sech((u - c) / b) ** 2,
    sp.sech(u),
    u**a,
    u * (1 + u) ** a,
    exp(a * log(1 + u)),
    u**a * exp(-b * u),
    u ** (c - 1) * exp(-(u**c)),
    c / b * (u / b) ** (c - 1) * exp(-((u / b) ** c)),
    exp(-u) / (1 + u),
    exp(sp.sqrt(u)),
    log(u),
    u * log(1 + u),
    exp(-((u - c) ** 2) / (2 * b**2)),
    u**2 * exp(-a * u**2) * cos(w * u),
    exp(I * a * u**2),
    exp(u**2 / 2),
    sp.erf(u) * exp(-u),
    (a + b * cos(u)) * exp(a * u + b * sin(u)),
    cos(u) / (2 + sin(u)),
    EPIDEMIC,
    Piecewise((a, u < 1), (b * u, u < 2), (0, True)),
    Piecewise((a, (u > b) & (u < c)), (r, True)),
    Piecewise((a, (u > c) & (u < b)), (r, True)),
    Heaviside(u - c) * exp(-u),
    exp(a * Min(u, 2) + Max(u, c)),
    Abs(Abs(u - 1) - b),
    Max(0, 1 - u / 2),
    SQUARE_WAVE,
    SQUARE_WAVE * exp(r * u),
    SQUARE_WAVE * Heaviside(u - 1),
    Piecewise((a, Mod(u - r, c) < b), (r, True)),
    Mod(floor(4 * u), 2),
    floor(2 * u) - 2 * floor(u),
    (-1) ** floor(u),
    floor(u) * u,
    Mod(u, c) ** 2,
    Max(0, sin(2 * sp.pi * u)),
    Heaviside(cos(sp.pi * u)),
]


def quadrature(f, lower, upper, values=VALUES):
    """Every breakpoint of the integrands above is a multiple of 1/40."""
    function = sp.lambdify(u, f.xreplace({**values, t: upper}), "mpmath")
    if f.has(Piecewise, Heaviside, Min, Max, Abs, Mod, floor):
        points = mpmath.linspace(float(lower), float(upper), int((upper - lower) * 40) + 1)
        return complex(mpmath.quad(function, points, method="gauss-legendre"))
    return complex(mpmath.quad(function, [float(lower), float(upper)]))


@pytest.mark.parametrize("f", CLOSED, ids=str)
@pytest.mark.parametrize("lower", [sp.S.Zero, t0], ids=str)
def test_closed_form_matches_quadrature(f, lower):
    found = definite_integral(f, u, lower, t)
    point = {**VALUES, t0: sp.Rational(4, 5), t: sp.Rational(29, 10)}
    assert not found.value.has(Integral)
    assert all(condition.subs(point) for condition in found.conditions)
    expected = quadrature(f, lower.xreplace(point), point[t])
    assert complex(found.value.xreplace(point)) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("growth", ["3/10", "-3/10", "-2/5", "-1/5", "2/5", "-4/5"])
def test_incomplete_gamma_is_real_for_either_sign_of_the_growth_rate(growth):
    values = {**VALUES, r: sp.Rational(growth)}
    expected = quadrature(EPIDEMIC, 0, 3, values)
    for f in (EPIDEMIC, EPIDEMIC.xreplace(values)):
        value = definite_integral(f, u, 0, t).value.xreplace({**values, t: 3})
        assert complex(value) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("rate", [Piecewise((a, u < 1), (b, True)), SQUARE_WAVE], ids=str)
def test_exponential_of_a_switching_integral(rate):
    f = exp(definite_integral(rate, u, t0, u).value)
    found = definite_integral(f, u, t0, t)
    values = {**VALUES, t0: sp.Rational(1, 2)}
    assert not found.value.has(Integral)
    expected = quadrature(f, values[t0], 3, values)
    assert complex(found.value.xreplace({**values, t: 3})) == pytest.approx(expected, rel=1e-10)


def test_chain_rule_with_an_undefined_rate():
    d = sp.Function("d")
    found = definite_integral(d(u) * exp(Integral(d(v), (v, 0, u))), u, 0, t)
    assert found.value == exp(Integral(d(u), (u, 0, t))) - 1


def test_exponents_are_merged():
    value = definite_integral(exp(-r * t) * exp(r * u), u, t0, t).value
    assert value == (1 - exp(sp.Mul(-1, r, t - t0))) / r


def test_generic_parameters_and_poles_are_stated():
    assert definite_integral(exp((a - b) * u), u, 0, t).conditions == (sp.Ne(a - b, 0),)
    (before_pole,) = definite_integral((1 - u) ** -2, u, 0, t).conditions
    assert before_pole.subs(t, 0.5)
    assert not before_pole.subs(t, 2)


@pytest.mark.parametrize(
    ("f", "upper"),
    [
        (sin(u**2) * exp(sp.sqrt(u)), t),
        (1 / (u**5 + u + 3), t),
        (1 / u, t),
        ((1 - u) ** -2, 2),
        (I * exp(I * u) / (1 + 2 * exp(I * u)), t),
        (exp(Piecewise((u, sin(u**2) > 0), (u + 5, True))), t),
    ],
    ids=str,
)
def test_anything_else_stays_a_definite_integral(f, upper):
    (integral,) = definite_integral(f, u, 0, upper).value.atoms(Integral)
    assert integral.limits[0][1:] == (0, upper)


def test_bound_variables_avoid_the_names_in_use():
    x, rate = sp.Symbol("x"), sp.Function("v")
    f = rate(x) * sin(u * Integral(rate(c) ** 2, (c, 0, x)))
    value = definite_integral(f, x, 0, t).value
    assert sorted(str(i.variables[0]) for i in value.atoms(Integral)) == ["u_1", "w"]


def test_the_check_rejects_a_wrong_antiderivative():
    assert agree((sin(u) ** 2).diff(u), sin(2 * u))
    assert not agree((sin(u) ** 2).diff(u), sin(2 * u) * (1 + sp.Rational(1, 10**15)))


FACTORS = [u, 1 + u, 1 / (2 + u), exp(-r * u), sin(w * u), cos(u), exp(-(u**2)), log(1 + u)]
FACTORS += [sp.tanh(u), sp.sqrt(1 + u), 1 / (1 + exp(u)), Abs(u - 1), Heaviside(c - u)]


@given(st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3))
def test_random_products(factors):
    f = sp.Mul(*factors)
    value = definite_integral(f, u, t0, t).value.xreplace({**VALUES, t0: sp.S.Half, t: 2})
    value = value.replace(Integral, lambda g, limits: quadrature(g.subs(limits[0], u), *limits[1:]))
    assert complex(value) == pytest.approx(quadrature(f, sp.S.Half, 2), rel=1e-9, abs=1e-12)
