import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from solvers.reference import master_equation, propagate, solver_of
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp

import liesym as ls


def direct(text, max_count):
    return ls.direct(ls.reactions(text.replace("|", "\n")), max_count)


def test_an_epidemic_with_contact():
    solver = direct("S + I -> 2 I; k*(1 + sin(t))*S*I | I -> ; I", 12)(k=0.2)
    transitions = [
        ((-1, 1), lambda t: 0.2 * (1 + np.sin(t)), lambda s, i: s * i),
        ((0, -1), lambda t: 1, lambda s, i: i),
    ]
    expected = master_equation(transitions, (10, 2), (13, 13), 0.5, 3)
    solver = pickle.loads(pickle.dumps(solver))
    assert_allclose(solver.pmf(3, {"S": 10, "I": 2}, 12, t0=0.5), expected, atol=1e-10)
    assert solver.lost_mass(3, {"S": 10, "I": 2}) == 0


def test_a_rate_that_is_no_polynomial_and_holds_time():
    solver = direct("X -> ; 4*X/(1 + t + X) | -> X; 1", 40)()
    fine = np.linspace(0, 2, 3)
    states = np.arange(41)

    def generator(t):
        deaths = 4 * states / (1 + t + states)
        return np.diag(deaths[1:], 1) + np.eye(41, k=-1) - np.diag(deaths + 1)

    expected = propagate(generator, 41, 0, 2).real
    assert_allclose(solver.pmf(fine, 5)[-1], expected[:, 5], atol=1e-10)
    assert_allclose(solver.propagator(2, max_count=8), expected[:9, :9], atol=1e-10)


@pytest.mark.parametrize(
    "text", ["-> geometric(2) X; t | X -> ; X", "-> X; 4000*(1 + t) | X -> ; 3000*X"]
)
def test_bursts_and_stiff_rates_agree_with_the_exact_solver(text):
    exact, solver = solver_of(text)(), direct(text, 120)()
    assert_allclose(solver.pmf(1.5, 3), exact.pmf(1.5, 3, 120), atol=1e-9)
    assert_allclose(solver.covariance(1.5, 3), exact.covariance(1.5, 3), rtol=1e-7)
    assert solver.loglik([0, 1, 2], [3, 2, 4]) == pytest.approx(exact.loglik([0, 1, 2], [3, 2, 4]))


def test_lost_mass_is_reported():
    solver = direct("-> X; 5 | X -> ; X", 6)()
    with pytest.warns(RuntimeWarning, match="is lost past max_count"):
        kept = solver.pmf(2, 0, 6).sum()
    assert solver.lost_mass(2, 0) == pytest.approx(1 - kept) != 0
    with pytest.raises(ValueError, match="moments would be wrong"):
        solver.mean(2, 0)
    with pytest.raises(ValueError, match="keeps X up to 6"):
        solver.pmf(2, 9)


def test_a_rate_that_turns_negative_in_a_reachable_state():
    with pytest.raises(ValueError, match="negative.*{'X': 3}"):
        direct("-> X; 2.5 - X", 9)().pmf(1, 0)


def test_a_driven_kerr_oscillator():
    t, a = sp.Symbol("t"), BosonOp("a")
    H = Dagger(a) ** 2 * a**2 + sp.cos(t) * (a + Dagger(a))
    solver = ls.direct(ls.Model(H, t, schrodinger=True), 11)()
    low = np.diag(np.sqrt(np.arange(1, 12)), 1)
    expected = propagate(
        lambda u: -1j * (low.T @ low.T @ low @ low + np.cos(u) * (low + low.T)), 12, 0, 2
    )
    assert_allclose(solver.evolve(np.eye(12)[0], 2), expected[:, 0], atol=1e-9)
    with pytest.warns(RuntimeWarning, match="top two levels"):
        solver.evolve(np.eye(12)[9], 2)


def test_truncation_makes_growing_nonlinear_rates_exact():
    solver = solver_of("-> X; t*(1 + X^2)", truncate=4)()
    expected = master_equation([((1,), lambda t: t, lambda n: 1 + n * n)], (1,), (5,), 0, 1)
    assert_allclose(solver.pmf(1, 1, 4), expected, atol=1e-10)
    periodic = solver_of("-> X; sin(t)^2*(1 + X^2)", truncate=4)()
    assert_allclose(
        periodic.coefficients(np.pi), periodic.coefficients(2 * np.pi, np.pi), atol=1e-10
    )


def test_sampling_from_an_infinite_past_says_what_to_do_instead():
    with pytest.raises(ValueError, match="start long before t"):
        ls.direct(ls.reactions("X -> ; X"), 5)().sample([1], 2, t0=-np.inf)
