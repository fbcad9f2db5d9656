"""Rates that are singular, stiff or cyclic, and the gradients of those that switch."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate
from scipy.integrate import quad, solve_ivp
from scipy.stats import poisson
from solvers.reference import solver_of

TIMES, COUNTS = np.arange(11.0), [5, 7, 6, 9, 12, 10, 8, 9, 6, 5, 7]


def test_a_cycle_with_a_growing_exit():
    means = solver_of("A -> B; A | B -> A; B | B -> ; 5*t*B")().mean(3, {"A": 1})
    assert_allclose(means, [0.08075379, 0.00548548], atol=5e-9)


@pytest.mark.parametrize(
    ("shape", "hazard"), [("t^g", lambda t, g: t**g), ("exp(g*t)", lambda t, g: np.exp(g * t))]
)
def test_random_illness_death_models_with_recovery(shape, hazard):
    text = f"H -> S; a*(1 + sin(t)/2)*H | S -> H; r*S | H -> ; m*H | S -> ; d*{shape}*S"
    rng, size, end = np.random.default_rng(3), 200, 3
    a, r, m, d = 10 ** rng.uniform(-2, 0.8, (4, size))
    g = rng.uniform(0.5, 1.5, size).round(0) if shape == "t^g" else rng.uniform(-1, 1.2, size)

    def derivative(t, y):
        healthy, sick = y.reshape(2, -1)
        net = a * (1 + np.sin(t) / 2) * healthy - r * sick
        return np.concatenate([-net - m * healthy, net - d * hazard(t, g) * sick])

    first = np.repeat([1.0, 0], size)
    right = solve_ivp(derivative, (0, end), first, "DOP853", rtol=1e-12, atol=1e-30).y[:, -1]
    found = solver_of(text)(a=a, r=r, m=m, d=d, g=g).mean(end, {"H": 1})
    assert_allclose(found.T.ravel(), right, rtol=1e-8)


def test_a_root_that_is_switched_off_inside_a_maximum():
    solver = solver_of("X -> ; max(0, 1 - (t - 2)^1.5*(t > 2))*X")()
    assert solver.mean(5, 1)[0] == pytest.approx(math.exp(-2.6), rel=1e-9)


@pytest.mark.parametrize("k", [0.15, 0.1, 0.03])
def test_a_weibull_hazard_of_small_shape(k):
    value, slopes = solver_of("X -> ; k*t^(k - 1)*X")(k=k).loglik_grad([0, 2], [1, 1])
    assert value == pytest.approx(-(2**k), rel=1e-9)
    assert slopes["k"] == pytest.approx(-(2**k) * math.log(2), rel=1e-6)


@pytest.mark.parametrize(("t0", "t"), [(0, 2), (0, 0.7), (0.7, 2)])
@pytest.mark.parametrize("power", [0.5, 1])
def test_a_pole_away_from_zero_is_refused(t0, t, power):
    with pytest.raises(ValueError, match="near t = 0.7|not finite|panels"):
        solver_of("-> X; abs(t - 0.7)^-a")(a=power).mean(t, 0, t0)


def test_a_steep_pulse_in_a_calendar_year_is_no_pole():
    solver = solver_of("-> X; 1 + 1e4*exp(-((t - 2004.7)/6e-6)^2)")()
    right = 0.2 + 0.06 * math.sqrt(math.pi)
    assert solver.mean(2004.8, 0, 2004.6)[0] == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("hill", ["t^n/(K^n + t^n)", "1 - K^n/(K^n + t^n)", "1/(1 + (K/t)^n)"])
def test_a_hill_function_of_calendar_years(hill):
    right = quad(lambda t: 1 / (1 + (2000 / t) ** 100), 1990, 2020)[0]
    found = solver_of(f"-> X; {hill}")(n=100, K=2000).mean(2020, 0, 1990)
    assert found[0] == pytest.approx(right, rel=1e-9)


STIFF = "-> A; 3*(1 + sin(t)/2)*exp(-t/100) | A -> B; k*(1 + 0.3*cos(1.41*t))*A | B -> ; d*B"


@pytest.mark.parametrize(("k", "d"), [(1e6, 1e-6), (1e3, 1), (1e9, 1e3)])
def test_a_stiff_chain(k, d):
    def matrix(t, _=None):
        onward = k * (1 + 0.3 * math.cos(1.41 * t))
        return np.array([[-onward, 0], [onward, -d]])

    def derivative(t, y):
        return matrix(t) @ y + [3 * (1 + math.sin(t) / 2) * math.exp(-t / 100), 0]

    right = solve_ivp(derivative, (0, 20), [10, 0], "LSODA", jac=matrix, rtol=1e-11, atol=1e-22)
    assert_allclose(solver_of(STIFF)(k=k, d=d).mean(20, {"A": 10}), right.y[:, -1], rtol=1e-8)


FAST_CYCLE = "A -> B; k*(1 + 0.3*cos(1.41*t))*exp(-t/100)*A | B -> A; k*B | B -> ; d*B"


@pytest.mark.parametrize("k", [1e3, 1e6, 1e9])
def test_a_fast_cycle_whose_rates_vary(k):
    """The reference follows A + B and B, in which no large terms cancel."""

    def matrix(t, _=None):
        onward = k * (1 + 0.3 * math.cos(1.41 * t)) * math.exp(-t / 100)
        return np.array([[0, -0.1], [onward, -onward - k - 0.1]])

    right = solve_ivp(
        lambda t, y: matrix(t) @ y, (0, 5), [10, 0], "LSODA", jac=matrix, rtol=1e-12, atol=1e-14
    )
    mean = solver_of(FAST_CYCLE)(k=k, d=0.1).mean(5, {"A": 10})
    assert_allclose([mean.sum(), mean[1]], right.y[:, -1], rtol=1e-9)


@pytest.mark.parametrize("k", [100, 1000])
@pytest.mark.parametrize("cycle", ["", " | Y -> Z; Y | Z -> Y; Z | Z -> X; Z"])
def test_survival_of_a_large_hazard_with_no_closed_form(k, cycle):
    solver = solver_of(f"X -> ; k*(1 + t^2)/(1 + t^2/2 + t^3)*X{cycle}")(k=k)
    state = dict.fromkeys(solver.species, 0) | {"X": 1}
    hazard = quad(lambda t: (1 + t**2) / (1 + t**2 / 2 + t**3), 0, 2)[0]
    assert solver.logpmf(state, 2, state) == pytest.approx(-k * hazard, rel=1e-10)


def test_rates_of_1e200_follow_their_equilibrium():
    solver = solver_of("-> N; b*(1 + sin(2*pi*t)/2) | N -> ; d*N")(b=8e200, d=1e200)
    times = TIMES / 7
    right = poisson.logpmf(COUNTS, 8 + 4 * np.sin(2 * np.pi * times))[1:].sum()
    assert solver.loglik(times, COUNTS) == pytest.approx(right, rel=1e-9)


def test_samples_of_rare_mutations_in_a_growing_population():
    draws = solver_of("-> M; 1e-8*exp(t) | M -> 2 M; M")().sample([20], 0, 20_000, rng=1)
    assert (draws == 0).mean() == pytest.approx(math.exp(-1e-8 * math.expm1(20)), abs=2e-3)


@pytest.mark.parametrize("fixed", [0, 1, None])
def test_overlapping_intervals_share_one_sweep(fixed):
    rng = np.random.default_rng(0)
    spline = interpolate.CubicSpline(np.arange(101), rng.uniform(4, 6, 101))
    ends = np.sort(rng.uniform(0, 100, (2, 9000)), axis=0)
    if fixed is not None:
        ends[fixed] = 100 * fixed
    ends[:, 7] = ends[fixed or 0, 7]
    found = solver_of("N -> 2 N; w(t)*N/50 | N -> ; 0.05*N")(w=spline).mean(ends[1], 1, ends[0])
    growth = np.diff(spline.antiderivative()(ends) / 50 - 0.05 * ends, axis=0)[0]
    assert_allclose(found[:, 0], np.exp(growth), rtol=1e-10)


def test_rates_need_not_be_valid_between_the_intervals():
    starts = np.repeat([0.0, 3], 8)
    found = solver_of("X -> ; (t - 1)*(t - 3)*X")().mean(starts + 1, 1, starts)
    assert_allclose(found, math.exp(-4 / 3), rtol=1e-10)


def check_gradient(text, numbers, counts=COUNTS, **functions):
    """Against one-sided differences of second order, which also suit a likelihood with a kink."""
    kind, step = solver_of(text), 1e-5
    value, slopes = kind(numbers, **functions).loglik_grad(TIMES, counts)
    for name, number in numbers.items():
        size = step * max(1, abs(number))
        moved = kind(numbers | {name: number + size * np.array([1, 2])}, **functions)
        near, far = moved.loglik(TIMES, counts) - value
        assert slopes[name] == pytest.approx((4 * near - far) / (2 * size), rel=2e-6, abs=2e-8)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("-> X; 2 + 4*(t > c) + (t > d) | X -> ; 0.5*X", {"c": 3.5, "d": 3.5}),
        ("-> X; 2 + 4*(t > c) + (t > 3.5) + (t > 2*c - 3.5) | X -> ; X/2", {"c": 3.5}),
        ("-> X; 2 + 4*(t > c)*(1 + (t^2 > d)) | X -> ; X/(1 + (t > d))", {"c": 2.5, "d": 6.25}),
        ("-> 2 X; 1 + (t > c) | X -> ; (1 + (t > d))*X/3", {"c": 3.5, "d": 3.5}),
        ("-> geometric(1 + (t > c)) X; 1 + (t > d) | X -> ; X/3", {"c": 3.5, "d": 3.5}),
        ("-> X; 4 + 4*max(0, sin(t - p))^n | X -> ; X", {"n": 2, "p": 0}),
        ("-> X; 5 + 4*t^n/(K^n + t^n) | X -> ; X", {"n": 400, "K": 5.99}),
        ("-> X; k*(7 + sin(t) + (t > c)) | X -> ; k*(1 + t/20)*X", {"k": 1e5, "c": 3.5}),
        ("-> X; f(t) + f(t/2) | X -> ; X", {"f": 3}),
    ],
)
def test_gradients_of_switches_and_powers(text, numbers):
    check_gradient(text, numbers)


def test_the_time_at_which_bursts_of_parents_grow_has_a_derivative():
    text = "-> geometric(1 + (t > c)) M; 1 + (t > c) | M -> M + P; M | M -> ; M | P -> ; P"
    check_gradient(text, {"c": 3.5}, {"M": [1] * 11, "P": [1, 2] * 5 + [1]})


def test_a_steep_pole_in_a_model_with_offspring_of_another_species():
    solver = solver_of("M -> M + P; k*t^(k - 1)*M")(k=0.1)
    assert_allclose(solver.pmf(2, {"M": 1}, 5, species="P"), poisson.pmf(range(6), 2**0.1), 1e-8)


def test_the_gradient_of_a_fast_cycle():
    counts = {"A": [3, 2, 2, 1, 1, 0, 1, 0, 1, 1, 0], "B": [0, 1, 1, 1, 1, 2, 0, 1, 0, 0, 0]}
    check_gradient(FAST_CYCLE, {"k": 1e4, "d": 0.3}, counts)


def test_the_gradient_of_a_stiff_chain():
    counts = {"A": [3, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0], "B": COUNTS}
    check_gradient(STIFF, {"k": 1e5, "d": 0.3}, counts)


@pytest.mark.parametrize(
    "w",
    [
        lambda t: 2 + np.sin(t),
        interpolate.CubicSpline([-2, 1.2, 3.3, 7.1, 12], [2, 3, 1, 3, 2]),
        interpolate.PPoly([[1, 3, 2.1]], [-2, 2.2, 6.1, 12]),
        lambda t: 1.0 + 2 * (2.2 < t < 6.1),
    ],
)
def test_gradients_in_a_lag_and_a_threshold_of_a_rate_function(w):
    text = "-> X; 2*w((t - lag)/s) + 3*(w(t - lag) > level) | X -> ; X"
    check_gradient(text, {"lag": 0.37, "s": 1.1, "level": 2.4}, w=w)
