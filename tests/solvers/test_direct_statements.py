"""Direct integration with starts, observations, events and batches; its moments and its paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import liesym as ls

COUNTS = np.arange(41)


def direct(text, max_count):
    return ls.direct(ls.reactions(text.replace("|", "\n")), max_count)


def assert_drawn_from(draws, probabilities):
    below = (draws[:, None] <= np.arange(len(probabilities))).mean(axis=0)
    assert abs(below - np.cumsum(probabilities)).max() < 2 / np.sqrt(len(draws))


@pytest.mark.parametrize(
    ("text", "top", "t"),
    [
        ("-> M; 2e-8 | M -> 2 M; 0.5*M", 1000, 40),
        ("-> M; 1e-13 | M -> 2 M; M", 30, 30),
        ("-> A; 1e-9 | A -> A + B; 1e5*A | B -> ; B", {"A": 2, "B": 20}, 3),
        ("-> geometric(1e6) X; 1e-8 | X -> ; X", 50, 2),
        ("-> X; 1e-9 | X -> ; 50*X*(t < 1) | X -> 2 X; 400*X*(t > 1)*(t < 1.05)", 9, 2),
        ("-> X; 1e-9 | X -> 2 X; 5*X^2", 20, 2),
        ("-> X; 1e-3 | X -> ; X | at time >= 1: X = X + binomial(1, 1e-8) + poisson(1e-9)", 0, 2),
    ],
)
def test_a_small_lost_mass_that_holds_the_mean_is_refused(text, top, t):
    solver = direct(text, top)()
    with pytest.raises(ValueError, match="moments would be wrong.*liesym.solve"):
        solver.mean(t, {})


def test_lost_paths_that_cannot_matter_leave_the_moments_alone():
    solver, times = direct("-> X; 10 | X -> ; X", 33)(), np.array([0, 0.01, 1, 6])
    assert 1e-9 < solver.lost_mass(6, 0) < 1e-6
    assert_allclose(solver.mean(times, 0)[:, 0], 10 * (1 - np.exp(-times)), rtol=1e-6)
    assert_allclose(solver.covariance(times, 0)[:, 0, 0], 10 * (1 - np.exp(-times)), rtol=1e-5)
    logistic = direct("X -> 2 X; X | X -> ; X^2/10", 45)()
    assert_allclose(logistic.mean(5, 3), direct("X -> 2 X; X | X -> ; X^2/10", 90)().mean(5, 3))


def test_starts_events_and_observations_keep_a_poisson_law():
    text = """N -> ; mu*N | N ~ poisson(6) | observe seen ~ binomial(N, p) + poisson(0.5)
        every 0.1 from 0.1 until 0.3: N = N + poisson(2*t) | at time >= 0.3: N = binomial(N, 0.5)"""
    solver, times = direct(text, 40)(mu=0.7, p=0.4), [0.05, 0.1, 0.3, 1]

    def mean(t):
        doses = sum(2 * s * np.exp(-0.7 * (t - s)) for s in (0.1, 0.2, 0.3) if s <= t)
        return (6 * np.exp(-0.7 * t) + doses) * (0.5 if t >= 0.3 else 1)

    means = np.array([mean(t) for t in times])
    assert_allclose(solver.pmf(times, None), stats.poisson.pmf(COUNTS, means[:, None]), atol=1e-10)
    seen = stats.poisson(0.4 * means + 0.5)
    assert_allclose(solver.logpmf({"seen": 2}, times, None), seen.logpmf(2), rtol=1e-8)
    both = solver.covariance(1, None, species=["seen", "N"])
    assert_allclose(both, [[seen.var()[-1], 0.4 * means[-1]], [0.4 * means[-1], means[-1]]])
    paths = solver.sample(times, None, 4000, rng=1, species=["N", "seen"])
    assert_drawn_from(paths[:, 2, 0], stats.poisson.pmf(COUNTS, means[2]))
    assert_drawn_from(paths[:, 3, 1], stats.poisson.pmf(COUNTS, seen.mean()[3]))


def test_a_count_that_is_set_reaches_new_states():
    solver = direct("X -> ; X*(X - 1) | at time >= 1: X = 2", 5)()
    stays = np.exp(-2 * np.array([0, 0.5]))
    assert_allclose(solver.pmf([1, 1.5], 0)[:, 1:3], np.c_[1 - stays, stays], atol=1e-10)
    assert solver.pmf(2, 0, t0=1)[0] == 1


def test_a_weight_that_wakes_between_the_sampled_times():
    pulses = " + ".join(f"(t > {k} && t < {k}.001)" for k in range(1, 9))
    solver = direct(f"-> X; 1000*(X < 3 && t > 4.5 && t < 4.501) | -> Y; {pulses}", 5)()
    assert_allclose(solver.pmf(9, {}, 2, species="X"), stats.poisson.pmf(range(3), 1), atol=1e-9)


def test_a_total_of_two_species():
    solver = direct("S + I -> 2 I; S*I | I -> ; I | alive := S + I", 6)()
    joint, start = solver.pmf(1, {"S": 4, "I": 2}), {"S": 4, "I": 2}
    by_total = [np.fliplr(joint).trace(6 - total) for total in range(5)]
    assert_allclose(solver.pmf(1, start, 4, species="alive"), by_total, atol=1e-14)
    assert_allclose(solver.pmf(1, start, species=["I", "S"]), joint.T, atol=1e-14)


@pytest.mark.parametrize(
    ("batch", "mean", "second"),
    [("poisson(2) X", 2, 6), ("n X", 3, 9), ("X + geometric(t) X", 1.5, 19 / 6)],
)
def test_batches(batch, mean, second):
    solver = direct(f"-> {batch}; 0.5 | n = 3" if batch == "n X" else f"-> {batch}; 0.5", 60)()
    assert_allclose(solver.mean(1, 0), mean / 2)
    assert_allclose(solver.covariance(1, 0), second / 2)
    assert_drawn_from(solver.sample([1], 0, 4000, rng=2)[:, 0, 0], solver.pmf(1, 0))


def test_paths_of_an_epidemic_with_a_pulse_given_as_a_function():
    Solver = direct("S + I -> 2 I; k(t)*S*I | I -> ; I/(1 + t + I)", 12)
    solver, start = (
        Solver(k=lambda t: 0.02 + 3 * np.exp(-(((t - 2) / 0.05) ** 2))),
        {"S": 10, "I": 2},
    )
    paths = solver.sample([1, 3], start, 4000, rng=3)
    for step, t in enumerate([1, 3]):
        assert_drawn_from(paths[:, step, 1], solver.pmf(t, start, species="I"))
    assert (np.diff(paths[..., 0], axis=1) <= 0).all()


def test_a_simulation_that_explodes_is_refused(monkeypatch):
    solver = direct("X -> 2 X; X^2", 5)()
    monkeypatch.setitem(type(solver).sample.__wrapped__.__globals__, "MAX_WORK", 1e8)
    with pytest.raises(ValueError, match="limit on work"):
        solver.sample([10], 1, rng=1)
