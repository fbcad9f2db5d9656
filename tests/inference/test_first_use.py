"""Data and calls as people first write them."""

import numpy as np
import pytest
from scipy import stats

import liesym as ls

SURVEY = "-> N; b; N -> ; mu*N; N ~ poisson(first); observe seen ~ binomial(N, p)"


@pytest.mark.parametrize(
    "text", ["-> N; w(t - 1); seen := N", "-> N; 3; observe seen ~ poisson(w(2*t)*N)"]
)
def test_a_column_cannot_stand_for_a_shifted_rate_function(text):
    data = {"t": [1, 2, 3], "seen": [4, 5, 9], "w": [1, 1, 3]}
    with pytest.raises(ValueError, match=r"'w' changes in row 2 .* reads w\("):
        ls.likelihood(ls.reactions(text), data)


def test_a_shift_does_not_matter_to_a_column_that_is_fixed_for_each_subject():
    data = {"N": [4, 5], "w": [1, 3]}
    likelihood = ls.likelihood(ls.reactions("-> N; w(t - 1)"), data, time=2, snapshots=True)
    assert likelihood() == pytest.approx(stats.poisson.logpmf([4, 5], [2, 6]).sum(), rel=1e-10)


def test_a_factor_that_starts_at_zero_takes_the_sign_that_is_valid():
    data = {"N": [3, 9, 14], "x": [-1, -2, -3]}
    model = ls.reactions("-> N; 1; -> N; b*x")
    fit = ls.likelihood(model, data, time=1, snapshots=True).fit({"b": 0})
    score = np.sum(
        (np.array(data["N"]) / (1 + fit.values["b"] * np.array(data["x"])) - 1) * data["x"]
    )
    assert fit.converged and not fit.notes and score == pytest.approx(0, abs=1e-5)


def test_a_covariate_that_is_no_probability_is_named_by_its_row():
    data = {"t": [2, 0, 1], "seen": [4, 5, 3], "p": [1.5, 0.5, 0.5]}
    with pytest.raises(ValueError, match=r"In row 0 of the data, p = 1\.5"):
        ls.likelihood(ls.reactions(SURVEY), data)(b=1, mu=1, first=5)


def test_series_and_record_arrays():
    pd = pytest.importorskip("pandas")
    model, frame = ls.reactions("-> X; b"), pd.DataFrame({"t": [1, 2], "X": [0, 0]})
    assert ls.likelihood(model, frame.to_records())(pd.Series({"b": 3})) == pytest.approx(-6)
    with pytest.raises(ValueError, match="by= takes the name of one column"):
        ls.likelihood(model, frame, by=["t", "X"])


def test_a_closed_population_as_the_refusal_advises():
    text = "N ~ poisson(3); observe seen ~ binomial(N, 0.5)"
    with pytest.raises(ValueError, match="add k = 0"):
        ls.reactions(text)
    likelihood = ls.likelihood(ls.reactions(f"{text}; N -> ; k*N; k = 0"), {"seen": [1, 2]}, time=1)
    n = np.arange(60)
    expected = stats.poisson.pmf(n, 3) @ stats.binom.pmf([[1], [2]], n, 0.5).prod(axis=0)
    assert likelihood() == pytest.approx(np.log(expected), rel=1e-9)


def test_a_plot_is_conditional_on_the_first_counts_if_the_fit_is():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    data = {"year": [2020, 2021, 2022], "seen": [30, 17, 12]}
    likelihood = ls.likelihood(ls.reactions(SURVEY), data, time="year", t0="first")
    fit = likelihood.fit({"mu": 1}, fixed={"b": 0, "first": 4, "p": 0.5})
    ax = ls.plot_fit(fit)
    # Those that the first count missed are Poisson, with the mean 2.
    expected = 0.5 * 32 * np.exp(-fit.values["mu"] * np.arange(3))
    assert ax.lines[1].get_ydata() == pytest.approx(expected, rel=1e-8)
    assert ax.get_xlabel() == "year"
    pyplot.close("all")


def test_a_species_that_the_last_row_does_not_count_is_summed_out():
    model = ls.reactions("A -> B; k*A; A ~ poisson(900); observe seen ~ binomial(B, 0.5)")
    likelihood = ls.likelihood(model, {"t": [1, 1], "seen": [280, 295]})
    value, slopes = likelihood.grad(k=1)
    n, mean = np.arange(1200), 900 * (1 - np.exp(-1))
    joint = stats.poisson.pmf(n, mean) * stats.binom.pmf([[280], [295]], n, 0.5).prod(axis=0)
    assert value == pytest.approx(np.log(joint.sum()), rel=1e-9)
    assert slopes["k"] == pytest.approx((joint @ n / joint.sum() / mean - 1) * 900 / np.e, rel=1e-6)
