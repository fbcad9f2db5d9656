"""Paths with a hidden state, on the shared grid and through Fourier transforms."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inference.published import SURVEY, SURVEY_COUNTS
from inference.recursions import Master, assert_gradient, survey_loglik
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

import liesym as ls
from liesym.inference import hidden

binomial, poisson = stats.binom.pmf, stats.poisson.pmf

OPEN = """
-> N; b(t)
N -> 2 N; r*N
N -> ; mu*N
N ~ poisson(first)
observe y ~ binomial(N, p)
observe reads ~ poisson(c*N + 0.5)
b = 3; r = 0.2; mu = 0.6; first = 6; p = 0.4; c = 1.5
"""


@cache
def solved(text):
    return ls.solve(ls.reactions(text))


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-8)


@pytest.fixture(params=["grid", "transforms"])
def method(request, monkeypatch):
    """Leave only one of the two methods."""
    if request.param == "grid":
        monkeypatch.setattr(hidden, "_COST_OF_OCCASION", 1e12)
        monkeypatch.setattr(hidden, "through_transforms", None)
    else:
        monkeypatch.setattr(hidden.Hidden, "_on_grids", lambda *_: None)


def open_population(b=3, r=0.2, mu=0.6, top=90):
    return Master((top,), [([1], b, lambda n: 1), ([1], r, lambda n: n), ([-1], mu, lambda n: n)])


def test_visits_blanks_and_two_kinds_of_count(method):
    data = {
        "t": [0, 0, 1, 2.5, 2.5, 3, 4],
        "y": [2, 4, None, 0, 3, None, 1],
        "reads": [None, 9, None, None, 5, 12, None],
    }
    looks = [
        (0, lambda n: binomial(2, n, 0.4) * binomial(4, n, 0.4) * poisson(9, 1.5 * n + 0.5)),
        (2.5, lambda n: binomial(0, n, 0.4) * binomial(3, n, 0.4) * poisson(5, 1.5 * n + 0.5)),
        (3, lambda n: poisson(12, 1.5 * n + 0.5)),
        (4, lambda n: binomial(1, n, 0.4)),
    ]
    likelihood = ls.likelihood(solved(OPEN), data)
    assert likelihood() == close(open_population().loglik(lambda n: poisson(n, 6), 0, looks))
    assert_gradient(likelihood, {"b": 3, "r": 0.2, "mu": 0.6, "first": 6, "p": 0.4, "c": 1.5})


@pytest.mark.parametrize(
    "b", [lambda t: 3 + 2 * np.sin(t), CubicSpline([0, 1, 2, 3], [1, 4, 2, 3])]
)
def test_a_rate_may_be_a_callable_or_a_spline(method, b):
    likelihood = ls.likelihood(solved(OPEN), {"t": [1, 2, 3], "y": [2, 4, 1]})
    looks = [(t, lambda n, y=y: binomial(y, n, 0.4)) for t, y in [(1, 2), (2, 4), (3, 1)]]
    expected = open_population(b).loglik(lambda n: poisson(n, 6), 0, looks)
    value, gradient = likelihood.grad({"b": b, "mu": 0.6})
    assert value == close(expected) and list(gradient) == ["mu"]


def test_a_covariate_holds_until_the_next_row_even_a_blank_one(method):
    data = {
        "site": ["a", "a", "a", "a", "b", "b"],
        "t": [1, 2, 3, 3, 0.5, 2],
        "y": [2, None, 4, 1, 0, 5],
        "mu": [0.3, 1.2, 0.1, 0.1, 0.8, 0.2],
        "p": [0.5, None, 0.7, 0.2, 0.3, 0.6],
    }
    n = np.arange(90)
    a = open_population(mu=0.3).advance(poisson(n, 6), 0, 1) * binomial(2, n, 0.5)
    a = open_population(mu=1.2).advance(open_population(mu=0.3).advance(a, 1, 2), 2, 3)
    looks = [(0.5, lambda n: binomial(0, n, 0.3)), (2, lambda n: binomial(5, n, 0.6))]
    b = open_population(mu=0.8).loglik(lambda n: poisson(n, 6), 0, looks)
    expected = np.log(a @ (binomial(4, n, 0.7) * binomial(1, n, 0.2))) + b
    assert ls.likelihood(solved(OPEN), data, by="site")() == close(expected)


def test_exact_counts_among_thinned_ones_and_a_first_row_that_is_given(method):
    data = {"t": [1, 2, 3, 3, 4], "N": [5, None, 7, None, None], "y": [1, 3, 2, 4, 2]}
    looks = [
        (2, lambda n: binomial(3, n, 0.4)),
        (3, lambda n: (n == 7) * binomial(2, n, 0.4) * binomial(4, n, 0.4)),
        (4, lambda n: binomial(2, n, 0.4)),
    ]
    likelihood = ls.likelihood(solved(OPEN), data, t0="first")
    assert likelihood() == close(open_population().loglik(lambda n: n == 5, 1, looks))


def test_a_thinned_first_row_is_conditioned_on(method):
    likelihood = ls.likelihood(solved(OPEN), {"t": [1, 2], "y": [5, 3]}, t0="first")
    posterior = lambda n: poisson(n - 5, 6 * 0.6)  # noqa: E731
    looks = [(2, lambda n: binomial(3, n, 0.4))]
    assert likelihood() == close(open_population().loglik(posterior, 1, looks))


def test_a_path_from_the_stationary_law(method):
    likelihood = ls.likelihood(solved(OPEN), {"t": [0, 1], "y": [5, 3]}, t0=-np.inf)
    looks = [(0, lambda n: binomial(5, n, 0.4)), (1, lambda n: binomial(3, n, 0.4))]
    stationary = lambda n: stats.nbinom.pmf(n, 3 / 0.2, 1 - 0.2 / 0.6)  # noqa: E731
    assert likelihood() == close(open_population().loglik(stationary, 0, looks))
    assert_gradient(likelihood, {"b": 3, "r": 0.2, "mu": 0.6, "p": 0.4})


def test_doses_and_divisions_between_and_at_the_counts(method):
    text = """
    G -> ; k*G; observe y ~ binomial(G, p); k = 0.3; p = 0.3; kept = 0.5
    every 2 from 0: G = G + 20
    at time >= 2.5: G = binomial(G, kept)
    """
    likelihood = ls.likelihood(solved(text), {"t": [1, 2, 3], "y": [4, 9, 3]})
    n = np.arange(41)

    def thinned(p, chance):
        return p @ binomial(n, n[:, None], chance)

    p = binomial(n, 20, np.exp(-0.3)) * binomial(4, n, 0.3)
    p = np.roll(thinned(p, np.exp(-0.3)), 20) * binomial(9, n, 0.3)
    assert likelihood() == close(np.log(thinned(p, 0.5 * np.exp(-0.3)) @ binomial(3, n, 0.3)))
    assert_gradient(likelihood, {"k": 0.3, "p": 0.3, "kept": 0.5})


def test_free_places(method):
    text = "-> X; on*(30 - X); X -> ; off*X; X = 3; observe y ~ binomial(X, 0.6)"
    likelihood = ls.likelihood(solved(text), {"t": [1, 2, 2.1], "y": [9, 17, 14]})
    master = Master((31,), [([1], 1.5, lambda n: 30 - n), ([-1], 0.4, lambda n: n)])
    looks = [(t, lambda n, y=y: binomial(y, n, 0.6)) for t, y in [(1, 9), (2, 17), (2.1, 14)]]
    assert likelihood(on=1.5, off=0.4) == close(master.loglik(lambda n: n == 3, 0, looks))
    assert_gradient(likelihood, {"on": 1.5, "off": 0.4})


def test_a_rare_large_batch_beyond_the_first_grid():
    text = "-> 60 X; 0.01; -> X; 1; X -> ; 0.1*X; observe y ~ binomial(X, 0.05)"
    likelihood = ls.likelihood(solved(text), {"t": [1, 2, 3], "y": [0, 1, 2]})
    reactions = [([60], 0.01, lambda n: 1), ([1], 1, lambda n: 1), ([-1], 0.1, lambda n: n)]
    looks = [(y + 1, lambda n, y=y: binomial(y, n, 0.05)) for y in range(3)]
    assert likelihood() == close(Master((400,), reactions).loglik(lambda n: n == 0, 0, looks))


@pytest.mark.parametrize("counts", [[1, 70, 0], [0, 0, 90], [60, 1, 55]])
def test_counts_far_out_in_the_tail_of_the_prior(method, counts):
    likelihood = ls.likelihood(solved(SURVEY), {"t": [1, 2, 3], "seen": counts})
    expected = survey_loglik(0.514, 0.7, [2.326, 4.208, 3.008], 0.4, counts, 220)
    assert likelihood(scale=0.01, w=0.7, p=0.4) == close(expected)


@pytest.mark.parametrize(("scale", "p"), [(1, 0.2), (2, 0.2), (2, 0.5)])
def test_a_survey_with_hundreds_counted(scale, p):
    counts, arrivals = 2 * SURVEY_COUNTS, scale * np.array([232.6, 420.8, 300.8, 85.6])
    likelihood = ls.likelihood(solved(SURVEY), {"t": [1, 2, 3, 4], "seen": counts})
    expected = survey_loglik(51.4 * scale, 0.2636, arrivals, p, counts, 300 + 500 * scale)
    assert likelihood(scale=scale, p=p) == close(expected)
    assert_gradient(likelihood, {"scale": scale, "p": p, "w": 0.2636})


@pytest.mark.parametrize("counts", [(5100, 4300), (40_000, 52_000), (3, 9000)])
def test_thousands_counted_follow_the_bivariate_poisson_law(counts):
    first, b, mu, p = 25_000, 9000, 0.5, 0.2
    later = first * np.exp(-mu) - b / mu * np.expm1(-mu)
    both, shared = first * p * np.exp(-mu) * p, np.arange(min(counts) + 1)
    logs = stats.poisson.logpmf(shared, both)
    for count, mean in zip(counts, (first * p, later * p), strict=True):
        logs += stats.poisson.logpmf(count - shared, mean - both)
    likelihood = ls.likelihood(solved(OPEN), {"t": [0, 1], "y": counts})
    assert likelihood(first=first, b=b, mu=mu, p=p, r=0) == close(logsumexp(logs))


def test_two_hidden_species_with_counts_in_the_tens():
    text = """
    I -> I + E; beta*exp(-t/8)*I; E -> I; sigma*E; I -> ; gamma*I
    E ~ poisson(12); I ~ negative_binomial(15, size)
    observe ill ~ binomial(I, p); observe positive ~ binomial(E + I, 0.3)
    """
    values = {"beta": 0.6, "sigma": 0.5, "gamma": 0.4, "p": 0.7, "size": 30}
    data = {"t": [1, 2, 3], "ill": [11, 15, 12], "positive": [9, None, 13]}
    reactions = [
        ([1, 0], lambda t: 0.6 * np.exp(-t / 8), lambda e, i: i),
        ([-1, 1], 0.5, lambda e, i: e),
        ([0, -1], 0.4, lambda e, i: i),
    ]
    looks = [
        (1, lambda e, i: binomial(11, i, 0.7) * binomial(9, e + i, 0.3)),
        (2, lambda e, i: binomial(15, i, 0.7)),
        (3, lambda e, i: binomial(12, i, 0.7) * binomial(13, e + i, 0.3)),
    ]
    start = lambda e, i: poisson(e, 12) * stats.nbinom.pmf(i, 30, 2 / 3)  # noqa: E731
    likelihood = ls.likelihood(solved(text), data)
    assert likelihood(values) == close(Master((75, 70), reactions).loglik(start, 0, looks))
    assert_gradient(likelihood, values)


@pytest.mark.slow
def test_a_hidden_gene_behind_exact_counts():
    text = "Off -> On; a*Off; On -> Off; b*On; On -> On + M; k*On; M -> ; M; Off = 1"
    values, counts = {"a": 0.4, "b": 0.7, "k": 20}, [0, 11, 16, 5]
    reactions = [
        ([1, 0], 0.4, lambda on, m: 1 - on),
        ([-1, 0], 0.7, lambda on, m: on),
        ([0, 1], 20, lambda on, m: on),
        ([0, -1], 1, lambda on, m: m),
    ]
    looks = [(t, lambda on, m, y=y: m == y) for t, y in enumerate(counts, start=1)]
    likelihood = ls.likelihood(solved(text), {"t": [1, 2, 3, 4], "M": counts})
    expected = Master((2, 70), reactions).loglik(lambda on, m: on + m == 0, 0, looks)
    assert likelihood(values) == close(expected)
    assert_gradient(likelihood, values)


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.floats(0.01, 2), st.integers(0, 9)), min_size=2, max_size=4),
    st.tuples(st.floats(0.5, 6), st.floats(0, 0.3), st.floats(0.3, 2), st.floats(0.3, 0.95)),
)
def test_random_paths_agree_with_the_master_equation(steps, values):
    (spans, counts), (b, r, mu, p) = np.transpose(steps), values
    looks = [
        (t, lambda n, y=y: binomial(y, n, p)) for t, y in zip(spans.cumsum(), counts, strict=True)
    ]
    expected = open_population(b, r, mu).loglik(lambda n: poisson(n, 6), 0, looks)
    likelihood = ls.likelihood(solved(OPEN), {"t": spans.cumsum(), "y": counts})
    assert likelihood(b=b, r=r, mu=mu, p=p) == close(expected)


def test_an_impossible_count_is_named():
    model = solved("N -> ; mu*N; N = 10; observe y ~ binomial(N, 0.5); mu = 1")
    likelihood = ls.likelihood(model, {"t": [1, 2, 3], "y": [3, 11, 1]})
    with pytest.warns(UserWarning, match=r"row 1 of the data \(y = 11 at t = 2\)"):
        assert likelihood() == -np.inf


def test_a_hidden_state_that_is_too_large_is_refused():
    text = "-> A; 1e5; A -> B; A; B -> C; B; C -> ; C; observe y ~ binomial(C, 0.5)"
    with pytest.raises(ValueError, match="past the limit on work"):
        ls.likelihood(solved(text), {"t": [1, 2], "y": [4000, 16000]})()


def test_a_total_of_one_species_is_an_exact_count():
    model = solved("N -> ; N; count := 2*N")
    likelihood = ls.likelihood(model, {"t": [0, 1], "count": [20, 8]}, t0="first")
    assert likelihood() == close(stats.binom.logpmf(4, 10, np.exp(-1)))


def test_a_first_row_that_leaves_a_species_open():
    data = {"t": [0, 1], "B": [1, 1]}
    with pytest.warns(UserWarning, match="A is taken to be 0"):
        ls.likelihood(solved("A -> B; A; B -> ; B"), data, t0="first")
    with pytest.raises(ValueError, match="Add a column A"):
        ls.likelihood(solved("A -> B; A; B -> A; B; A = 2"), data, t0="first")


def test_a_heavy_tail_that_is_counted_twice():
    model = solved("-> M; m*exp(t - 10); M -> 2 M; M; observe y ~ binomial(M, 0.2)")
    likelihood, n = ls.likelihood(model, {"t": [10, 10], "y": [30, 25]}), np.arange(400)
    prior = model.compile()(m=5).pmf(10, 0, n[-1])
    assert likelihood(m=5) == close(np.log(prior @ (binomial(30, n, 0.2) * binomial(25, n, 0.2))))
    assert_gradient(likelihood, {"m": 5})


@pytest.mark.parametrize(
    ("name", "edge", "step"), [("p", 1, -1e-7), ("first", 0, 1e-7), ("r", 0, 1e-7)]
)
def test_a_derivative_on_a_bound_is_one_sided(method, name, edge, step):
    likelihood = ls.likelihood(solved(OPEN), {"t": [1, 2], "y": [4, 3]})
    value, gradient = likelihood.grad({name: edge})
    assert gradient[name] == pytest.approx(
        (likelihood({name: edge + step}) - value) / step, rel=1e-4
    )
