"""Rates given as callables and splines: their pulses, thresholds, habits and clocks."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import interpolate
from scipy.integrate import quad
from scipy.special import erf
from solvers.reference import solver_of

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)
starts = st.sampled_from([0, -3.7, 2004.5])
spans = st.floats(-1, 4).map(lambda power: 10**power)
places = st.floats(0.01, 0.98)


def total(rate, t, t0=0, **values):
    return solver_of(f"-> X; {rate}")(**values).mean(t, 0, t0)[..., 0]


def test_a_threshold_on_a_concentration():
    solver = solver_of("X -> ; (c(t) > 6)*X")(c=lambda t: 10 * (np.exp(-0.3 * t) - np.exp(-2 * t)))
    assert solver.mean(24, 1000)[0] == pytest.approx(652.8235, rel=1e-7)


def test_degree_days_over_twenty_years():
    half = math.acos(0.95)
    yearly = 365 / math.pi * (10 * math.sin(half) - 9.5 * half)
    found = total("max(0, w(t) - 21.5)", 7300, w=lambda t: 12 - 10 * np.cos(2 * np.pi * t / 365))
    assert found == pytest.approx(20 * yearly, rel=1e-9)


@seeded
@example(2004.5, 0.1, 0.5, -4, "bell")
@given(starts, spans, places, st.floats(-4, -2), st.sampled_from(["square", "tent", "bell"]))
def test_a_pulse_of_the_promised_width_is_found_anywhere(t0, span, place, power, shape):
    centre, width = t0 + place * span, span * 10**power
    pulse, area = {
        "square": (lambda x: abs(x) < 0.5, 1),
        "tent": (lambda x: np.maximum(0, 1 - 2 * abs(x)), 0.5),
        "bell": (lambda x: np.exp(-50 * x**2), math.sqrt(math.pi / 50)),
    }[shape]
    found = total("b(t)", t0 + span, t0, b=lambda t: 1 + 100 * pulse((t - centre) / width))
    assert found == pytest.approx(span + 100 * width * area, rel=1e-8)


@seeded
@given(starts, spans, places, st.floats(-4, -1), st.integers(1, 40), st.booleans())
def test_a_threshold_that_is_barely_crossed_is_found(t0, span, place, power, waves, supplied):
    speed, share = 2 * np.pi * waves / span, 10**power
    values = {"level": math.cos(math.pi * share)}
    if supplied:
        wave, values["w"] = "w(t)", lambda t: np.cos(speed * (t - t0) + 6 * place)
    else:
        wave, values = "cos(s*sqrt((t - a)^2) + p)", values | {"s": speed, "a": t0, "p": 6 * place}
    found = total(f"({wave} > level)", t0 + span, t0, **values)
    assert found == pytest.approx(span * share, rel=1e-5)


@seeded
@given(spans, places, st.floats(-4.5, -3))
def test_a_pulse_that_a_formula_makes_of_a_smooth_function_is_found(span, place, power):
    width, centres = 10**power, np.array([place, 0.5])
    found = total("1 + exp(-((w(t) - c)/s)^2)", span, w=lambda t: t / span, c=centres, s=width)
    assert found == pytest.approx(span * (1 + width * math.sqrt(math.pi)), rel=1e-9)


def test_a_pulse_that_a_formula_makes_of_a_wave_is_found():
    def rate(t):
        return math.exp(-1e8 * (math.sin(t) - 0.3) ** 2)

    one = quad(rate, math.asin(0.3) - 1e-3, math.asin(0.3) + 1e-3, epsabs=1e-16)[0]
    assert total("exp(-1e8*(sin(t) - 0.3)^2)", 10) == pytest.approx(4 * one, rel=1e-9)


def test_a_threshold_on_thousands_of_waves_that_do_not_repeat():
    found = total("(sin(t) > 0.99999)*(t > 1)", 2000 * np.pi)
    assert found == pytest.approx(2000 * math.acos(0.99999), rel=1e-7)


def test_each_of_many_starts_sees_the_pulses_of_its_own_span():
    found = total("b(t)", 100, [-1e5, 0, 99], b=lambda t: 1e3 * (abs(t - 99.5) < 1e-4))
    assert found == pytest.approx(0.2, rel=1e-9)


KNOTS, DOSES = [0, 7.9, 8, 8.1, 24], [0, 0, 400, 0, 0]


@pytest.mark.parametrize(
    ("spline", "daily"),
    [
        (interpolate.PPoly([[0, 400, 0]], [0, 8, 8.25, 24], extrapolate="periodic"), 100),
        (interpolate.PchipInterpolator(KNOTS, DOSES, extrapolate="periodic"), 40),
        (interpolate.BSpline([-16, *KNOTS, 31.9], DOSES, 1, extrapolate="periodic"), 40),
    ],
)
def test_a_periodic_spline_repeats_its_knots(spline, daily):
    assert total("b(t)", [168, 24_000], -48, b=spline) == pytest.approx([9 * daily, 1002 * daily])


CLOCK = interpolate.make_interp_spline([0, 100], [0, 100], k=1)


def in_years(t):
    t /= 365
    return 1 + 0.8 * math.sin(2 * math.pi * t)


def in_window(t):
    return np.all([t > 20, t < 20.5])


def fussy(t):
    if np.ndim(t):
        raise RuntimeError
    return t


@pytest.mark.parametrize(
    ("rate", "right"),
    [
        (in_years, 100 + 146 / math.pi * (1 - math.cos(2 * math.pi * 100 / 365))),
        (
            lambda t: t * np.sum([np.exp(-((t - a) ** 2) / 8) for a in (20, 50)]),
            70 * math.sqrt(8 * math.pi),
        ),
        (lambda t: t * (1 + in_window(t)), 5000 + 0.5 * 20.25),
        (lambda t: t + np.mean(t), 10_000),
        (lambda t: t + 100 * (abs(np.average(t) - 17.31) < 0.01), 5002),
        (lambda t: t + np.exp(-np.inner(t - 17, t - 17) / 1e-4), 5000 + math.sqrt(math.pi) / 100),
        (lambda t: t + 100 * np.all([CLOCK(t) > 17.3, CLOCK(t) < 17.32]), 5002),
        (fussy, 5000),
        (lambda t: np.exp(-((t.astype(float) - 50) ** 2)), math.sqrt(math.pi) * erf(50)),
    ],
)
def test_a_callable_that_is_right_for_one_time_is_enough(rate, right):
    assert total("b(t)", 100, b=rate) == pytest.approx(right, rel=1e-9)


@pytest.mark.parametrize(
    "shape", [np.sqrt, CLOCK, lambda t: np.where(t > -1, np.clip(t, 0, 200), 0)]
)
def test_an_elementwise_callable_is_not_scanned_time_by_time(shape):
    calls = []
    total("b(t)", 100, 1, b=lambda t: calls.append(t) or 2 * shape(t))
    assert len(calls) < 200


def test_a_rate_that_is_another_solvers_mean_is_asked_for_arrays():
    inner, calls = solver_of("-> X; b(t)")(b=np.exp), []
    found = total("b(t)", 1, b=lambda t: calls.append(t) or inner.mean(t, 0)[..., 0])
    assert found == pytest.approx(math.e - 2) and len(calls) < 200


def test_a_pandas_series_as_a_step_function():
    series = pytest.importorskip("pandas").Series([1.0, 3, 2], [0.0, 1, 2.5])
    assert total("b(t)", 4, b=lambda t: series.loc[:t].iloc[-1]) == pytest.approx(8.5)


def test_an_error_in_a_callable_names_it_and_the_time():
    with pytest.raises(ValueError, match="'b' raises IndexError at 2"):
        total("b(t)", 4, b=lambda t: [1, 2][int(t)])


@pytest.mark.parametrize(("day", "most_calls"), [(1, 100), (1 / 365, 150)])
def test_a_daily_table_is_read_a_few_times_as_often_as_its_spline(day, most_calls):
    """The spline is read at 33 nodes a day."""
    table, calls = np.random.default_rng(0).uniform(1, 2, 3650).tolist(), []

    def rate(t):
        calls.append(t)
        return table[int(t / day)]

    assert total("b(t)", 3650 * day, b=rate) == pytest.approx(sum(table) * day, rel=1e-10)
    assert len(calls) < most_calls * 3650


def test_knots_are_mapped_back_through_a_shifted_or_scaled_time():
    spike, shifts = interpolate.PPoly([[0, 1e7, 0]], [0, 8, 8 + 2**-20, 9]), np.array([67, 7, 900])
    found = total("f(a - t) + f(t/24)", 1000, f=spike, a=shifts)
    assert found == pytest.approx(1e7 * 2**-20 * np.array([25, 24, 25]), rel=1e-6)


def test_a_callable_is_read_only_at_its_own_times():
    found = total("f(67 - t)", 60, f=lambda age: math.sqrt(age - 7) + 99 * (30 < age < 30.01))
    assert found == pytest.approx(2 / 3 * 60**1.5 + 0.99, rel=1e-9)
