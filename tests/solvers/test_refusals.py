import numpy as np
import pytest
import sympy as sp
from solvers.reference import solver_of

import liesym as ls

LINEAR = "-> X; a + b*t | X -> ; d*X | a = 1; b = 0; d = 1"
PAIR = "S -> I; k(t)*S | I -> ; I | k = 1"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda S: S(b=-1).pmf(2, 0, 5), "rate a . b.t of 0 -> X is negative at t"),
        (lambda S: S(b=-1).coefficients(2), "is negative"),
        (lambda S: S(d=-0.1).mean(2, 0), "rate d of X -> 0 is negative"),
        (lambda S: S(a=np.nan), "'a' is not finite"),
        (lambda S: S(a=np.sin), "'a' is a constant"),
        (lambda S: S(D=1), "Unknown parameter 'D'.*Did you mean 'd'"),
        (lambda S: S().pmf(1, 0, 5, t0=2), "before t0"),
        (lambda S: S().pmf(1, -1, 5), "initial is negative"),
        (lambda S: S().logpmf(1.5, 1, 0), "state is fractional"),
        (lambda S: S().mean(1, {"Y": 1}), "Unknown species 'Y'"),
        (lambda S: S().mean(np.inf, 1), "t is not finite"),
        (lambda S: S().evolve(np.eye(3), 1), "vector has shape"),
        (lambda S: S().pmf(1, 0, 10**9), "limit of 50,000,000"),
        (lambda S: S().logpmf(10**12, 1, 0), "counts of 1e9"),
        (lambda S: S().propagator(1), "needs max_count"),
        (lambda S: S(a=[1, 2]).mean([1, 2, 3], 0), "do not broadcast"),
        (lambda S: S().loglik([0, 2, 1], [1, 1, 1]), "not sorted: row 2"),
        (lambda S: S().loglik([0, 1, 2], [1, 1]), "3 times but 2 counts.*row 2"),
        (lambda S: S().loglik([0, 1, 2], [1, np.nan, 1]), "missing.*row 1"),
        (lambda S: S().loglik([0, 1, 2], [1, 1, None]), "missing.*row 2"),
        (lambda S: S().sample([2, 1], 0), "not sorted"),
        (lambda S: S().sample([1, 2], 0, t0=1.5), "before t0"),
    ],
)
def test_one_species(call, message):
    with pytest.raises(ValueError, match=message):
        call(solver_of(LINEAR))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda S: S().mean(1, 5), "must be a mapping"),
        (lambda S: S(k=lambda t: 1 - t).mean(2, {"S": 1}), "is negative"),
        (lambda S: S(k=lambda t: np.sqrt(1 - t)).mean(2, {"S": 1}), "not finite"),
        (lambda S: S(k=lambda t: 1 / abs(t - 0.7)).mean(2, {"S": 1}), "not met|not finite"),
        (
            lambda S: S(k=lambda t: np.random.default_rng(0).random(t.shape)).mean(2, {"S": 1}),
            "not met",
        ),
    ],
)
def test_two_species(call, message):
    with pytest.raises(ValueError, match=message):
        call(solver_of(PAIR))


def test_a_rate_that_dips_below_zero_between_nodes():
    with pytest.raises(ValueError, match="is negative"):
        solver_of("-> X; 1 + a*sin(t)")(a=1.0001).mean(9, 0)


@pytest.mark.parametrize("rate", ["1/abs(t - 5)", "1/(10 - t)", "1/(t - 5)^2", "tan(t)^2", "1/t"])
def test_a_pole_of_a_rate(rate):
    with pytest.raises(ValueError, match="not finite"):
        solver_of(f"-> X; {rate} | X -> ; X/100")().mean(10, 0)


def test_a_series_that_is_too_long():
    with pytest.raises(ValueError, match="past the limit on work"):
        solver_of("X -> 3 X; X | X -> ; X")().logpmf(20_000, 2, 1000)


def test_a_missing_parameter():
    with pytest.raises(ValueError, match="Missing a value for the parameters .'k'"):
        solver_of("X -> ; k*X")()


def test_more_individuals_than_places():
    with pytest.raises(ValueError, match="N - X is -2 at the start"):
        solver_of("-> X; N - X")(N=3).mean(1, 5)


def test_a_function_that_numpy_lacks():
    t, n = sp.symbols("t n")
    with pytest.raises(ls.UnsupportedError, match="cannot evaluate zeta.*callable"):
        ls.solve(sp.zeta(t + 2) * (ls.jump("R", 1, {n: 1}) - 1), t).to_python()


def test_a_table_in_place_of_a_rate_function_is_pointed_out():
    table = pytest.importorskip("pandas").Series([1.0, 3.0], index=[0.0, 1.0])
    Solver = solver_of("-> X; b(t)")
    with pytest.warns(UserWarning, match="constant rate of its own.*asof"):
        Solver(b=table)
    assert Solver(b=lambda t: table.asof(t)).mean(2, 0) == pytest.approx(4)


def test_a_path_of_observations_is_sent_to_the_likelihood():
    solver = solver_of("-> X; 3 | X -> ; X | observe y ~ binomial(X, 0.5)")()
    with pytest.raises(ValueError, match="'y' is a total or an observation.*liesym.likelihood"):
        solver.loglik([0, 1], {"y": [1, 2]})


def test_immigrants_are_refused_where_rounding_hides_their_fate():
    with pytest.raises(ValueError, match="immigrant's line"):
        solver_of("X -> 2 X; 2*X | X -> ; X | -> X; exp(-t)")().pmf(1e12, 1, 2)
