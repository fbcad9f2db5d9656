"""Timed events, random starts and observations in the solvers of linear models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from solvers.reference import solver_of

import liesym as ls

EVERYTHING = (
    "-> geometric(b) A; k*(1 + sin(w*t)/2) | A -> A + poisson(c) B; piecewise(1, t < tau, 2)*A "
    "| A -> ; d*A | B -> ; B | B -> 2 B; 0.2*B | A ~ negative_binomial(m, r) "
    "| observe y ~ binomial(A + B, p) | observe x ~ poisson(q*B) "
    "| every T from s: B = binomial(B, h) + poisson(g*t)"
)
VALUES = {"b": 0.3, "k": 1.0, "w": 2.0, "c": 0.2, "tau": 1.1, "d": 0.8, "m": 0.5, "r": 3.0}
VALUES |= {"p": 0.4, "q": 0.5, "T": 0.9, "s": 0.3, "h": 0.6, "g": 0.5}


def test_every_statement_matches_the_master_equation():
    solver, names = solver_of(EVERYTHING)(VALUES), ["y", "x"]
    direct = ls.direct(ls.reactions(EVERYTHING.replace("|", "\n")), 28)(VALUES)
    expected = direct.pmf(1.5, None, 6, species=names)
    assert_allclose(solver.pmf(1.5, None, 6, species=names), expected, atol=1e-9)
    assert solver.pgf({"y": 0, "x": 0}, 1.5, None) == pytest.approx(expected[0, 0], abs=1e-9)
    mean, covariance = (f(1.5, None, species=names) for f in (solver.mean, solver.covariance))
    assert_allclose(covariance, direct.covariance(1.5, None, species=names), atol=1e-7)
    drawn = solver.sample([1, 1.5], None, 4000, rng=2, species=names)[:, 1]
    assert (abs(drawn.mean(axis=0) - mean) < 4 * np.sqrt(covariance.diagonal() / 4000)).all()


def test_every_parameter_has_its_derivative():
    Solver, state = solver_of(EVERYTHING), {"y": 2, "x": 1}
    slopes = Solver(VALUES)._log_probabilities(state, 1.5, None, 0, tuple(VALUES))[1:]
    for (name, value), slope in zip(VALUES.items(), slopes, strict=True):
        up, down = (
            Solver(VALUES | {name: value + h}).logpmf(state, 1.5, None) for h in (1e-5, -1e-5)
        )
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-6, abs=1e-9), name


def test_a_reset_is_exact_and_belongs_to_the_interval_that_it_ends():
    solver = solver_of("-> X; 1 | X -> ; 0.1*X | at time >= 25: X = 50")()
    assert solver.pmf(25, 0, 50)[50] == 1 and solver.logpmf(49, 25, 0) == -np.inf
    kept = np.exp(-0.5)
    assert_allclose(solver.mean([25, 30], 0), [[50], [50 * kept + 10 * (1 - kept)]], rtol=1e-10)
    assert_allclose(solver.covariance(30, 0), [[(50 * kept + 10) * (1 - kept)]], rtol=1e-10)
    assert_allclose(solver.mean(30, 0, t0=25), [10 * (1 - kept)], rtol=1e-10)


@pytest.mark.parametrize(("t", "t0"), [(6, -np.inf), (8e9 + 6, 0)])
def test_repeated_doses_settle(t, t0):
    solver = solver_of("G -> ; G/4 | every 8 from 0: G = G + 20")()
    expected, left = np.ones(1), np.exp(-(6 + 8 * np.arange(60)) / 4)
    for chance in left:
        expected = np.convolve(expected, stats.binom(20, chance).pmf(range(21)))[:41]
    assert_allclose(solver.pmf(t, None, 40, t0), expected, rtol=1e-8)
    assert_allclose(solver.covariance(t, None, t0), [[20 * left @ (1 - left)]], rtol=1e-8)


@pytest.mark.parametrize(("t", "t0"), [(3, -np.inf), (24e8 + 3, 0)])
def test_repeated_settings_have_always_repeated(t, t0):
    text = "-> X; k | X -> ; X/10 | k = 1 | every 24 from 6: k = 5 | every 24 from 18: k = 0"
    solver, mean = solver_of(text)(), 50 * np.exp(-0.9) / (1 + np.exp(-1.2))
    assert_allclose(solver.mean(t, 0, t0), [mean], rtol=1e-8)
    assert_allclose(solver.pmf(t, 0, 60, t0), stats.poisson(mean).pmf(range(61)), rtol=1e-8)


def test_division_alone_gives_a_law_to_draw_from():
    solver = solver_of("-> M; 2 | every 20 from 20: M = binomial(M, 0.5)")()
    assert_allclose(solver.pmf(5, 0, 200, -np.inf), stats.poisson(50).pmf(range(201)), rtol=1e-9)
    drawn = solver.sample([5, 20], 1000, 2000, rng=3, t0=-np.inf)
    assert_allclose(drawn.mean(axis=0), [[50], [40]], atol=0.7)


def test_a_start_that_follows_parameters_broadcasts():
    Solver = solver_of("X -> ; X | X ~ binomial(n, p)")
    found = Solver(n=[4, 9], p=0.5).pmf(1, None, 9)
    assert_allclose(found, stats.binom([[4], [9]], 0.5 / np.e).pmf(range(10)), rtol=1e-10)
    assert Solver(n=4, p=0.5).pmf(0, 2, 2)[2] == 1
    with pytest.raises(ValueError, match="between 0 and 1"):
        Solver(n=4, p=1.5).mean(1, None)


@pytest.mark.parametrize("start", ["G = 4", "G ~ poisson(4)"])
def test_an_event_at_time_zero_happens_once_from_an_earlier_start(start):
    model = ls.reactions(f"G -> ; G/5\n{start}\nevery 8 from 0: G = G + 10")
    before, after = 4 * np.exp(-0.1), 4 * np.exp(-0.2) + 10
    for solver in ls.solve(model).compile()(), ls.direct(model, 50)():
        assert_allclose(solver.mean([-0.5, 0], None, t0=-1).ravel(), [before, after], rtol=1e-8)
        assert_allclose(solver.mean(0, None), 14, rtol=1e-8)
        paths = solver.sample([0], None, size=400, rng=1, t0=-1)
        assert paths.mean() == pytest.approx(after, abs=0.4)
    first = stats.binom(4, before / 4) if "=" in start else stats.poisson(before)
    expected = first.logpmf(3) + stats.binom.logpmf(2, 3, np.exp(-0.1))
    found = ls.likelihood(model, {"t": [-0.5, 0], "G": [3, 12]}, t0=-1)({})
    assert found == pytest.approx(expected, rel=1e-8)


def test_an_event_at_time_zero_happens_once_after_an_infinite_past():
    solver = solver_of("G -> G + M; 3*G | M -> ; M | G = 1 | every 1 from 0 until 0: G = G + 1")()
    assert_allclose(solver.mean([-1, 1], None, -np.inf), [[1, 3], [2, 6 - 3 / np.e]], rtol=1e-8)
    with pytest.raises(ValueError, match="Ask for the two apart"):
        solver.mean(1, None, t0=[-1, 0])
