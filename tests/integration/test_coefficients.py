"""Integrated equations against the paper's corrected formulas and against SciPy."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sympy import I, Integral, Mod, Piecewise, cos, exp, sin

from liesym.derivation.coefficients import integrate_equations

t, t0, u, v, a, c, r, w = sp.symbols("t t0 u v a c r w")
b, d = sp.Function("b"), sp.Function("d")
g1, g2, g3, g4, g5 = UNKNOWNS = [sp.Function(f"g_{i}")(t) for i in range(1, 6)]
VALUES = {a: sp.Rational(7, 10), c: sp.Rational(2, 5), r: sp.Rational(-3, 10), w: sp.Rational(9, 8)}


def integrated(*rates, start=0):
    equations = [sp.Eq(g.diff(t), rate) for g, rate in zip(UNKNOWNS, rates, strict=False)]
    return integrate_equations(equations, t, start)


def birth_death(birth, death):
    return -birth + death * g2, birth - death * g2, death + death * g3, -death


def epidemic(infection, recovery):
    second = infection + (infection - recovery) * g2
    return infection * g1 + recovery * g2, second, -infection, recovery * exp(-g5), -recovery


def sl2(up, down, cartan):
    return up + 2 * cartan * g1 - down * g1**2, cartan - down * g1, down * exp(2 * g2)


def accumulated(rate, upper, variable=v):
    return Integral(rate(variable), (variable, 0, upper))


def test_birth_death_of_the_paper():
    mean = Integral(b(u) * exp(accumulated(d, u) - accumulated(d, t)), (u, 0, t))
    total = accumulated(d, t, u)
    assert integrated(*birth_death(b(t), d(t))).values == (-mean, mean, exp(total) - 1, -total)


def test_epidemic_of_the_paper():
    exponent = accumulated(b, t) - accumulated(b, u) + accumulated(d, u) - accumulated(d, t)
    second = Integral(b(u) * exp(exponent), (u, 0, t))
    infection, recovery = accumulated(b, t, u), accumulated(d, t, u)
    expected = (exp(infection) - 1 - second, second, -infection, exp(recovery) - 1, -recovery)
    assert integrated(*epidemic(b(t), d(t))).values == expected


CLOSED = {
    "seasonal arrivals": birth_death(a * (1 + sin(w * t) / 2), c),
    "power-law survival": birth_death(a, c / (1 + t)),
    "square-wave arrivals": birth_death(Piecewise((a, Mod(t, w) < w / 2), (0, True)), c),
    "stepped deaths": birth_death(a, Piecewise((c, t < 1), (w, True))),
    "constant epidemic": epidemic(a, c),
    "exponential epidemic": epidemic(a * exp(r * t), c),
    "rabi": sl2(-I * a, -I * a, 0),
    "detuned rabi": sl2(-I * a, -I * a, -I * w),
    "numeric rabi": sl2(-I, -I, I / 2),
    "shaped pulse": sl2(-I * sp.sech(t), -I * sp.sech(t), 0),
    "rotating drive": sl2(-I * a * exp(-I * w * t), -I * a * exp(I * w * t), -I * c),
    "squeezing": sl2(-I * a, I * a, 0),
    "weakly detuned squeezing": sl2(-I * a, I * a, -I * c),
    "strongly detuned squeezing": sl2(-I * a, I * a, -I * w),
    "linear birth and death": sl2(c, -a, -(a + c) / 2),
    "critical birth and death": sl2(a, -a, -a),
    "lowering before cartan": (a - c * g1**2, c + 2 * c * g1 * g2, -c * g1),
    "driven oscillator": (w * g2, -w * g1 + cos(a * t), I * g1 * cos(a * t)),
    "resonant oscillator": (w * g2, -w * g1 + cos(w * t)),
    "reversible step": (t - a * g1 + c * g2, a * g1 - (c + w) * g2),
    "cycle": (1 - g1 + g3, g1 - g2, g2 - g3),
    "jordan block": (1 - g1 + g2, -g1 - 3 * g2),
    "common time factor": (cos(t) * (1 + g2), -cos(t) * g1),
    "at rest": (g1 * (1 - g1) * sin(t) ** 2, a + g1 * g2**3),
}


def direct(rates, start, end):
    unknowns = UNKNOWNS[: len(rates)]
    symbols = sp.symbols(f"x:{len(rates)}")
    right = sp.Tuple(*rates).xreplace({**VALUES, **dict(zip(unknowns, symbols, strict=True))})
    function = sp.lambdify((t, symbols), list(right))
    zeros = np.zeros(len(rates), complex)
    return solve_ivp(function, (start, end), zeros, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


@pytest.mark.parametrize("name", CLOSED)
@pytest.mark.parametrize("start", [sp.S.Zero, t0], ids=str)
def test_closed_forms_solve_the_equations(name, start):
    found = integrated(*CLOSED[name], start=start)
    point = {**VALUES, t0: sp.Rational(3, 10), t: sp.Rational(19, 10)}
    assert set(found.forms) == {"closed"}
    assert all(condition.subs(point) for condition in found.conditions)
    values = [complex(value.xreplace(point)) for value in found.values]
    assert values == pytest.approx(direct(CLOSED[name], float(start.subs(point)), 1.9), abs=1e-9)


@pytest.mark.parametrize(
    "rates",
    [
        lambda b, d: sl2(d, -b, -(b + d) / 2),
        lambda b, d: (w * g2, -w * g1 + b),
        lambda b, d: (b - a * g1 + c * g2, a * g1 - (c + w) * g2),
        lambda b, d: (b - (a + d) * g1 + c * g2, a * g1 - (c + d) * g2),
    ],
)
@pytest.mark.slow
def test_quadratures_solve_the_equations(rates):
    found = integrated(*rates(b(t), d(t)))
    assert set(found.forms) == {"quadrature"}
    concrete = sp.Tuple(*found.values).replace(b, lambda x: 1 + x).replace(d, lambda x: 2 * x)
    inner = [i for i in concrete.atoms(Integral) if i.function.is_polynomial(*i.variables)]
    concrete = concrete.xreplace({integral: integral.doit() for integral in inner})
    values = [complex(value.xreplace(VALUES).subs(t, 1)) for value in concrete]
    assert values == pytest.approx(direct(rates(1 + t, 2 * t), 0, 1), abs=1e-9)


def test_a_pole_is_stated():
    (condition,) = integrated(*sl2(-I / 2, -I / 2, 0)).conditions
    assert condition.subs(t, 3.1)
    assert not condition.subs(t, 3.2)


def test_integrals_over_an_ode_hold_it_by_name():
    found = integrated(*sl2(-I, -I, -I * t))
    assert found.forms == ("ode", "quadrature", "quadrature")
    assert found.values[0] == g1
    assert found.values[1].diff(t).expand() == -I * t + I * g1


def test_a_block_with_unwritable_eigenvalues_stays_an_ode():
    found = integrated(1 - 3 * g1 + g2 + 2 * g3, g1 - g2, g1 - 2 * g3)
    assert found.values == (g1, g2, g3)
    assert found.conditions == ()


@given(st.lists(st.integers(-2, 2), min_size=6, max_size=6), st.sampled_from([1, t, sin(t)]))
def test_random_linear_pairs(k, source):
    rates = (k[0] * g1 + k[1] * g2 + k[2] * source, k[3] * g1 + k[4] * g2 + k[5])
    values = [complex(value.subs(t, 1)) for value in integrated(*rates).values]
    assert values == pytest.approx(direct(rates, 0, 1), abs=1e-9)
