"""Maxima, their errors and intervals, and what a fit says when something is in the way."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

import liesym as ls
from liesym.cli import main


@cache
def solved(text):
    return ls.solve(ls.reactions(text))


def snapshots(text, counts, time=1.0, **columns):
    return ls.likelihood(
        solved(text), {"t": time + 0 * np.array(counts), "X": counts, **columns}, snapshots=True
    )


@pytest.mark.parametrize("start", [1e-6, 1, 1e6])
def test_a_poisson_rate_from_any_start(start):
    fit = snapshots("-> X; b", [3, 8, 4]).fit({"b": start})
    assert fit.converged and not fit.notes
    assert fit.values["b"] == pytest.approx(5, rel=1e-7)
    assert fit.errors["b"] == pytest.approx(np.sqrt(5 / 3), rel=1e-5)
    assert fit.aic == pytest.approx(2 - 2 * stats.poisson.logpmf([3, 8, 4], 5).sum())
    assert fit.solver.mean(2, 0) == pytest.approx(10)
    assert pickle.loads(pickle.dumps(fit)).values == fit.values


def test_parameters_of_very_different_scales_and_a_profile_with_a_closed_form():
    likelihood = snapshots("-> X; a*1e9*exp(c*x*1e-5)", [10, 40], x=[0, 1])
    fit = likelihood.fit({"a": 1e-6, "c": 0})
    assert fit.values == pytest.approx({"a": 1e-8, "c": 1e5 * np.log(4)}, rel=1e-6)
    assert fit.errors["c"] == pytest.approx(1e5 * np.sqrt(1 / 10 + 1 / 40), rel=1e-4)
    # Given their sum, the two counts are binomial, and that is the profile in c.
    for end in fit.interval("c", 0.9):
        logs = stats.binom.logpmf(40, 50, [0.8, 1 / (1 + np.exp(-1e-5 * end))])
        assert 2 * (logs[0] - logs[1]) == pytest.approx(stats.chi2.ppf(0.9, 1), rel=1e-5)


def test_a_maximum_on_a_bound_has_no_error_but_has_an_interval():
    fit = snapshots("-> X; b", [0, 0, 0]).fit({"b": 1})
    assert fit.converged and fit.values["b"] == 0 and np.isnan(fit.errors["b"])
    assert "lower bound of b" in repr(fit) and "lower bound of b" in fit._repr_html_()
    assert fit.interval("b") == pytest.approx((0, stats.chi2.ppf(0.95, 1) / 6))
    fit = snapshots("-> X; b", [3, 8, 4]).fit({"b": 1}, bounds={"b": (None, 2)})
    assert fit.values["b"] == 2 and "upper bound of b" in fit.notes[0]


def test_the_search_steps_back_from_a_negative_rate_and_follows_the_edge():
    counts, times = np.array([30, 31, 30, 32]), np.array([1.0, 2, 3, 4])
    fit = snapshots("-> X; a + b*t", counts, times).fit({"a": 5, "b": 1})

    def on_the_edge(a):
        return -stats.poisson.logpmf(counts, a * (times - times**2 / 8)).sum()

    best = optimize.minimize_scalar(on_the_edge, bounds=(1, 50))
    assert fit.converged and fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert "edge of the valid values of a and b" in fit.notes[0] and "negative" in fit.notes[0]


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    likelihood = snapshots("-> X; a*b*exp(c*x); -> Y; d", [10, 40], x=[0, 1])
    fit = likelihood.fit({"a": 1, "b": 2, "c": 0, "d": 3})
    assert fit.values["a"] * fit.values["b"] == pytest.approx(10, rel=1e-5)
    assert np.isnan([fit.errors[name] for name in "abd"]).all()
    assert fit.errors["c"] == pytest.approx(np.sqrt(1 / 10 + 1 / 40), rel=1e-4)
    assert "cannot tell a and b apart" in fit.notes[0] and "do not determine d" in fit.notes[1]


def test_a_maximum_at_infinity_gives_no_error():
    fit = snapshots("-> X; exp(a + c*x)", [10, 12, 0, 0], x=[0, 0, 1, 1]).fit({"a": 0, "c": 0})
    assert np.isnan(fit.errors["c"]) and "do not determine c" in fit.notes[0]
    assert fit.errors["a"] == pytest.approx(22**-0.5, rel=1e-3)
    assert fit.interval("c")[0] == -np.inf


def test_a_search_that_runs_off_to_infinity_stops_and_says_so():
    likelihood = snapshots("-> X; 5*k/(k + 1)", [6, 7, 5])
    with pytest.warns(UserWarning, match="cannot bound k"):
        fit = likelihood.fit({"k": 1})
    assert not fit.converged and np.isnan(fit.errors["k"]) and "Failed fit" in repr(fit)
    with pytest.raises(ValueError, match="needs a maximum"):
        fit.interval("k")


def test_an_interval_with_no_upper_end():
    fit = snapshots("-> X; 6*k/(k + 1)", [6, 4, 5]).fit({"k": 1})
    assert fit.values["k"] == pytest.approx(5)
    assert fit.interval("k") == pytest.approx((2.8773 / (6 - 2.8773), np.inf), rel=1e-4)


def test_intervals_cover_the_truth_as_often_as_they_should():
    """Every outcome is weighed by its chance, so this coverage has no sampling error."""
    coverage = 0
    for count in range(6, 38):
        low, high = snapshots("-> X; b", [count]).fit({"b": 10}).interval("b")
        coverage += stats.poisson.pmf(count, 20) * (low <= 20 <= high)
    assert coverage == pytest.approx(0.95, abs=0.01)


def test_fixed_values_and_callables():
    likelihood = snapshots("-> X; k*c*f(t)", [6, 6])
    fit = likelihood.fit({"k": 1}, fixed={"c": 3, "f": lambda t: 2 * t})
    assert fit.values == pytest.approx({"k": 2})


@pytest.mark.parametrize(
    ("start", "bounds", "message"),
    [
        ({}, None, "Give starts"),
        ({"b": 1, "n": 2}, None, "whole number"),
        ({"b": 1}, {"b": (2, 3)}, "outside its bounds"),
        ({"b": 1}, {"n": (2, 3)}, "not fitted"),
        ({"b": 1}, {"b": 2}, "must be a pair"),
        ({"b": 0}, None, "cannot give row 0"),
    ],
)
def test_a_fit_that_cannot_start_says_why(start, bounds, message):
    with pytest.raises(ValueError, match=message):
        snapshots("-> X; b; X ~ binomial(n, 0.5); n = 1", [3]).fit(start, bounds)


def test_plots_set_the_data_beside_the_model():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = ls.plot_fit(snapshots("-> X; b", [3, 8, 4]).fit({"b": 1}))
    assert ax.lines[0].get_ydata()[:9] == pytest.approx(stats.poisson.pmf(np.arange(9), 5))

    model = solved("-> X; b*x; X ~ poisson(4); observe y ~ binomial(X, 0.5)")
    fit = ls.likelihood(model, {"t": [1, 2, 3], "y": [3, 6, 5], "x": [1, 2, 0]}).fit({"b": 1})
    data, curve = ls.plot_fit(fit).lines
    assert data.get_ydata().tolist() == [3, 6, 5]
    assert curve.get_ydata() == pytest.approx(2 + fit.values["b"] * np.array([0.5, 1, 2]))

    data = {"t": [1, 2, 4], "s": ["B", "A", "B"]}
    likelihood = ls.likelihood(
        solved("A -> B; k*A; A = 1"), data, state="s", exact="B", snapshots=True
    )
    seen, expected = ls.plot_fit(likelihood.fit({"k": 1})).lines
    assert seen.get_ydata()[-1] == 2 and expected.get_ydata()[-1] == pytest.approx(2)
    pyplot.close("all")


def test_the_command(tmp_path, capsys):
    (model := tmp_path / "model.txt").write_text("-> X; b\nX -> ; d*X\nb = 1; d = 2")
    (data := tmp_path / "cells.csv").write_text("Cells\nX\n3\n8\n4\n")
    command = ["fit", str(model), str(data), "--snapshots", "--time", "0", "--t0", "-inf"]
    assert main([*command, "--set", "d=1", "--interval", "--csv"]) == 0
    header, row = capsys.readouterr().out.splitlines()
    assert header == "parameter,estimate,error,lower 95%,upper 95%"
    numbers = [float(cell) for cell in row.split(",")[1:]]
    assert numbers == pytest.approx([5, 1.29099, 2.8773, 7.974], rel=1e-4)
    assert main(command) == 0
    assert "cannot tell b and d apart" in capsys.readouterr().out
    assert main([*command, "--start", "b=2", "--bounds", "b=:3"]) == 0
    assert "upper bound of b, 3" in capsys.readouterr().out
    assert main(command[:4]) == 1
    assert "With --time, name one of X" in capsys.readouterr().err
    assert main([*command, "-o", str(data)]) == 1
    assert "is the data itself" in capsys.readouterr().err
