"""Snapshots, paths with every species counted, and panel data."""

from functools import cache

import numpy as np
import pytest
from inference.recursions import assert_gradient
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import liesym as ls

CHAIN = "-> A; b; A -> B; k*A; B -> ; B; both := A + B; observe y ~ binomial(B, p); b = 6; k = 2"
ILLNESS = """
Well -> Ill; onset*exp(trend*t + effect*dose)*Well
Ill -> Well; 0.3*Ill
Well -> Dead; death*Well
Ill -> Dead; 4*death*Ill
alive := Well + Ill
onset = 0.2; trend = 0; effect = 0.5; dose = 0; death = 0.05
"""


@cache
def solved(text):
    return ls.solve(ls.reactions(text))


def test_snapshots_with_blanks_totals_and_covariates():
    data = {
        "A": [2, None, None, 2, 4, None],
        "B": [5, 7, None, 5, None, None],
        "both": [None, None, 9, None, None, None],
        "y": [None, None, None, None, 1, 3],
        "p": [None, None, None, None, 0.2, 0.9],
    }
    likelihood = ls.likelihood(solved(CHAIN), data, time=3, snapshots=True, t0=-np.inf)
    counts, means = [2, 5, 7, 9, 2, 5, 4, 1, 3], [3, 6, 6, 9, 3, 6, 3, 1.2, 5.4]
    assert likelihood() == pytest.approx(stats.poisson.logpmf(counts, means).sum(), rel=1e-9)
    assert_gradient(likelihood, {"b": 6, "k": 2})


def test_a_path_with_every_species_counted_is_the_solvers_own():
    data = {"t": [0.5, 1, 2.5], "A": [3, 1, 4], "B": [2, 6, 5]}
    expected = solved(CHAIN).compile()(p=1).loglik(data["t"], {"A": data["A"], "B": data["B"]})
    likelihood = ls.likelihood(solved(CHAIN), data, t0="first")
    assert likelihood(p=1) == pytest.approx(expected, rel=1e-10)


def test_a_species_that_bears_on_no_count_is_summed_out():
    likelihood = ls.likelihood(solved(CHAIN), {"t": [0, 1], "A": [1, 0]}, t0="first")
    assert likelihood(p=1) == pytest.approx(np.log1p(-np.exp(-2)) + 3 * np.expm1(-2), rel=1e-10)


def generator(t=0, dose=0, trend=0):
    onset = 0.2 * np.exp(trend * t + 0.5 * dose)
    return np.array([[-onset - 0.05, onset, 0.05], [0.3, -0.5, 0.2], [0, 0, 0]])


def panel(data, **more):
    return ls.likelihood(solved(ILLNESS), data, **{"state": "s", "t0": "first", **more})


def test_panel_data_with_a_trend_and_an_exact_death():
    def step(row, t0, t):
        slope = lambda now, p: p @ generator(now, trend=0.1)  # noqa: E731
        return solve_ivp(slope, (t0, t), np.eye(3)[row], rtol=1e-12, atol=1e-14).y[:, -1]

    data = {"t": [1, 2, 4.5, 6], "s": ["Well", "Ill", "Dead", "Dead"]}
    expected = np.log(step(0, 1, 2)[1] * step(1, 2, 4.5) @ generator()[:, 2])
    assert panel(data, exact="Dead")(trend=0.1) == pytest.approx(expected, rel=1e-9)
    assert_gradient(panel(data, exact="Dead"), {"onset": 0.2, "trend": 0.1, "death": 0.05})


def test_censored_states_and_a_covariate_that_changes_between_visits():
    data = {
        "t": [0, 1, 2, 3, 5],
        "s": ["Well", None, "alive", "alive", "Dead"],
        "dose": [0, 2, 2, 1, None],
    }
    alive = np.diag([1, 1, 0])
    path = expm(generator()) @ expm(generator(dose=2)) @ alive @ expm(generator(dose=2)) @ alive
    path = path @ expm(2 * generator(dose=1))
    assert panel(data)() == pytest.approx(np.log(path[0, 2]), rel=1e-9)
    likelihood = panel(data, exact=["Dead"])
    assert likelihood() == pytest.approx(np.log(path[0] @ generator()[:, 2]), rel=1e-9)
    assert_gradient(likelihood, {"onset": 0.2, "effect": 0.5, "death": 0.05})


def test_panel_data_from_the_models_own_start():
    model = ls.reactions("A -> B; k*A; A = 1")
    data = {"t": [1, 2], "s": ["A", "B"]}
    likelihood = ls.likelihood(model, data, state="s", snapshots=True, exact="B")
    assert likelihood(k=0.3) == pytest.approx(np.log(0.3) - 0.9)
    with pytest.raises(ValueError, match='t0="first"'):
        panel({"t": [1], "s": ["Ill"]}, t0=0)


def test_a_return_from_death_is_named_by_its_row():
    likelihood = panel({"t": [0, 1, 2], "s": ["Well", "Dead", "Ill"]})
    with pytest.raises(ValueError, match=r"row 2 of the data \(s = Ill at t = 2\)"):
        likelihood.fit({"onset": 0.1})


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        ({"t": [1], "A": [1.5]}, {}, "row 0.*not a count"),
        ({"t": [1, 2], "A": [1, -1]}, {}, "row 1.*not a count"),
        ({"t": [None], "A": [1]}, {}, "t is blank"),
        ({"t": [1], "y": [1], "p": [None]}, {}, "p is blank"),
        ({"time": [1], "A": [1]}, {}, "no column 't'"),
        ({"t": [1], "a": [1]}, {}, "Did you mean 'a' to be A"),
        ({"t": [1], "A": [1]}, {"t0": 2}, "starts at t0 = 2"),
        ({"t": [1], "A": [1]}, {"t0": "first"}, "no subject has a later"),
        ({"t": [1], "A": [1]}, {"exact": "B"}, "for panel data"),
        ({"t": [1], "s": ["A"]}, {"state": "s"}, "births or arrivals"),
        ({"t": [1, 2], "A": [1]}, {}, "one length"),
    ],
)
def test_data_that_do_not_suit_the_model_are_refused(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        ls.likelihood(solved(CHAIN), data, **arguments)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "no value for p"),
        ({"p": 1.5}, "between 0 and 1"),
        ({"p": 0.5, "b": -1}, "negative"),
        ({"P": 0.5}, "Did you mean p"),
        ({"p": [0.1, 0.2]}, "one finite number"),
    ],
)
def test_values_that_are_not_valid_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        ls.likelihood(solved(CHAIN), {"t": [1], "y": [1]})(values)


def test_rates_that_are_not_linear_are_refused():
    with pytest.raises(ls.UnsupportedError, match="linear"):
        ls.likelihood(ls.reactions("S + I -> 2 I; S*I"), {"t": [1], "I": [1]})
