"""Pulses, periods, callables and arrays."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import interpolate
from solvers.reference import master_equation, solver_of

SUPPLIED = "-> X; b(t) | X -> ; d(t)*X"


def test_inflow_that_grows_with_time():
    assert_allclose(solver_of("-> X; 2*t")().mean([1, 2, 3, 4], 0).ravel(), [1, 4, 9, 16])


def test_a_hazard_that_is_infinite_at_the_start():
    means = solver_of("X -> ; X/sqrt(4*t)")().mean([0, 1, 4], 1).ravel()
    assert_allclose(means, np.exp([0, -1, -2]), rtol=1e-9)
    chances = solver_of("X -> 2 X; X/sqrt(4*t) | -> X; 1")().pmf(1, 0, 1)
    assert_allclose(chances, [1 / np.e, 2 / np.e**2], rtol=1e-9)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("piecewise(100, t > 3 && t < 3.01, 200, t > 83 && t < 83.01, 0)", 3),
        ("piecewise(100, abs(t - 61.7) < 0.005, 0)", 1),
        ("piecewise(100, (t - 61.7)^2 < 0.000025, 0)", 1),
        ("piecewise(100, t^3 > 1000 && t^3 < 10.01^3, 0)", 1),
        ("piecewise(100, mod(t, 30) > 17 && mod(t, 30) < 17.01, 0)", 3),
        ("piecewise(1, sin(t) > 0.99999, 0)", 32 * math.acos(0.99999)),
        ("max(0, 1 - 200*abs(t - 47.3))", 0.005),
        ("exp(-(t - 71.3)^2/0.0001)", 0.01 * math.sqrt(math.pi)),
        ("tanh(2000*(t - 20)) - tanh(2000*(t - 20.01))", 0.02),
        ("1 + 100/(1 + exp(-2000*(t - 37.3)))/(1 + exp(2000*(t - 37.4)))", 110),
        ("1/(1 + exp(-(t - 37.3)*2000)) - 1/(1 + exp(-(t - 37.31)*2000))", 0.01),
        ("1 + 100*exp(-(ln(t) - 3)^2/2e-8)/t", 100 + 0.01 * math.sqrt(2 * math.pi)),
        ("0.001 + 1e14*t^4*exp(-1000*t)", 2.5),
        ("1000 + 1e4*exp(-1e4*t) - 1e4*exp(-2e4*t)", 1e5 + 0.5),
        ("100*exp(-(t - 37.3)*2000 - exp(-(t - 37.3)*2000))", 0.05),
        ("1 + 1e9*(t - 37.3)^2*exp(-1e6*(t - 37.3)^2)", 100 + math.sqrt(math.pi) / 2),
        ("1 + 1/cosh(1e4*(sqrt(t) - 6))^2", 100.0024),
        ("1 + 100*exp(100*(t - 37))/(1 + exp(100*(t - 37)))^2", 101),
        (
            "1 + 25/(1 + (t/K)^n)/(1 + (K/t)^n); K = 37; n = 900",
            100 + 925 * math.pi / 900**2 / math.sin(math.pi / 900),
        ),
        ("(t > 37)*exp(-24*(t - 37))", 1 / 24),
        ("(t > 64)*sqrt(t - 64)", 144),
        ("floor(t/7)", 7 * 91 + 2 * 14),
        ("floor(sqrt(t))", sum(k * (2 * k + 1) for k in range(10))),
        ("1/sqrt(t)", 20),
    ],
)
def test_no_pulse_is_missed(rate, total):
    assert solver_of(f"-> X; {rate}")().mean(100, 0)[0] == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize(
    "wave",
    [
        "piecewise(1, mod(t, P) < P/2, 0)",
        "(1 - mod(floor(2*t/P), 2))",
        "piecewise(1, t/P - floor(t/P) < 0.5, 0)",
        "(1 + (-1)^floor(2*t/P))/2",
    ],
)
def test_a_square_wave_over_a_million_periods(wave):
    period, death = 1e-3, 0.002
    solver = solver_of(f"-> X; 3*{wave} | X -> ; d*X")(P=period, d=death)
    with mp.workdps(40):
        half = mp.exp(-mp.mpf(death) * period / 2)
        mean = 3 * half / (1 + half) / death * (1 - half ** (2 * 10**6))
    assert solver.mean(1000, 0)[0] == pytest.approx(float(mean), rel=1e-9)
    assert_allclose(solver.coefficients(1000), [float(mean), 2], rtol=1e-9)


def test_a_short_interval_after_many_periods():
    solver, span = solver_of("-> X; 9*(1 + sin(2*pi*t)/2) | X -> ; X")(), 2.0**-7
    expected = solver.pmf(0.25 + span, 3, 9, t0=0.25)
    assert_allclose(solver.pmf(1e6 + 0.25 + span, 3, 9, t0=1e6 + 0.25), expected, rtol=1e-10)


def test_a_million_periods_with_births_and_immigration():
    """With immigration in proportion to births the law is negative binomial, here by quadrature."""
    wave = "piecewise(1, mod(t, 0.001) < 0.0005, 0)"
    text = f"-> X; 0.004*{wave} | -> X; 0.006*{wave} | X -> 2 X; 0.004*{wave}*X | X -> ; 0.003*X"
    solver = solver_of(text)()
    mean = solver.mean(1000.0003, 0)[0]
    expected = [
        mp.binomial(k + 1.5, k) * (mean / 2.5) ** k / (1 + mean / 2.5) ** (k + 2.5)
        for k in range(60)
    ]
    assert_allclose(solver.pmf(1000.0003, 0, 59), np.array(expected, float), rtol=1e-9)


def test_periodic_rates_with_no_closed_form_forget_the_distant_past():
    solver = solver_of("-> 2 X; exp(sin(2*pi*t)) | X -> ; (1 + cos(2*pi*t)^2)*X")()
    transitions = [
        ((2,), lambda t: math.exp(math.sin(2 * math.pi * t)), lambda n: 1),
        ((-1,), lambda t: 1 + math.cos(2 * math.pi * t) ** 2, lambda n: n),
    ]
    expected = master_equation(transitions, (0,), (50,), 0, 25.25)
    assert_allclose(solver.pmf(1e6 + 0.25, 7, 49), expected, atol=1e-11)


@pytest.mark.parametrize(
    "rate",
    [
        lambda t: 2 + np.sin(t),
        lambda t: 2 + math.sin(t),
        lambda t: 1.0 if t < 1.3 else 4.0,
        lambda t: 2,
        sp.Lambda(sp.Symbol("t"), 2),
        interpolate.CubicSpline([0, 1, 1.3, 3], [2, 3, 2.8, 2]),
        interpolate.PchipInterpolator([0, 1, 1.3, 3], [1, 3, 0, 2]),
        interpolate.make_interp_spline([0, 1, 1.3, 3], [1, 3, 0, 2], k=1),
        interpolate.interp1d([0, 1, 1.3, 3], [1, 3, 0, 2], kind="previous"),
    ],
)
def test_rates_as_callables_and_splines(rate):
    solver = solver_of(SUPPLIED)({"b": rate}, d=lambda t: t / 3)
    transitions = [((1,), rate, lambda n: 1), ((-1,), lambda t: t / 3, lambda n: n)]
    expected = master_equation(transitions, (3,), (45,), 0.5, 2.5, breaks=(1, 1.3))
    assert_allclose(solver.pmf(2.5, 3, 44, t0=0.5), expected, atol=1e-10)
    newcomers = expected @ np.arange(45) - 3 * math.exp(-1)
    assert_allclose(solver.coefficients(2.5, 0.5), [newcomers, 1], rtol=1e-9)


def test_two_short_pulses_in_a_callable():
    def pulses(t):
        return 100.0 * ((abs(t - 3) < 0.005) | (abs(t - 83) < 0.005))

    assert solver_of(SUPPLIED)(b=pulses, d=0).mean(100, 0)[0] == pytest.approx(2, rel=1e-9)
    means = solver_of(SUPPLIED)(b=pulses, d=0).mean([100, 1e5], 0)
    assert means[0, 0] == pytest.approx(2, rel=1e-9)


def test_breakpoints_reveal_any_pulse():
    solver = solver_of(SUPPLIED)(
        b=lambda t: 2.0**20 * (50 < t < 50 + 2.0**-20), d=0, breakpoints=[50, 50 + 2.0**-20]
    )
    assert solver.mean(100, 0)[0] == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "-> X; a*exp(t/9) | X -> ; d*X",
        "-> X; a*t | X -> ; d*X | X -> 2 X; 0.2*X",
        "X -> Y; a*exp(-t)*X | Y -> X; d*Y",
    ],
)
def test_arrays_of_parameters_broadcast_with_times(text):
    kind, a, times = solver_of(text), np.array([0, 0.5, 2]), np.array([0.5, 3])
    many, state = kind(a=a[:, None], d=0.3), dict.fromkeys(kind.species, 2)
    for i, j in np.ndindex(3, 2):
        one = kind(a=a[i], d=0.3)
        assert_allclose(many.pmf(times, state, 6)[i, j], one.pmf(times[j], state, 6), rtol=1e-10)
        assert_allclose(many.logpmf(state, times, state)[i, j], one.logpmf(state, times[j], state))
        assert_allclose(many.covariance(times, state)[i, j], one.covariance(times[j], state))
        assert_allclose(many.coefficients(times)[i, j], one.coefficients(times[j]), atol=1e-12)


def test_coefficients_for_many_parameters_at_once():
    kind, values = solver_of("-> X; exp(a*t^3) | X -> ; a*t*X"), np.linspace(0, 1, 12)
    expected = [kind(a=a).coefficients(1.5, 0.2) for a in values]
    assert_allclose(kind(a=values).coefficients(1.5, 0.2), expected, rtol=1e-10)


def test_more_rows_than_one_batch():
    deaths = np.linspace(0, 3, 20_001)
    solver = solver_of("X -> ; d*X")(d=deaths)
    assert_allclose(solver.logpmf(4, 2, 4), -8 * deaths, atol=1e-12)
    assert solver_of("X -> ; d*X")(d=1).pmf([], 4, 5).shape == (0, 6)
