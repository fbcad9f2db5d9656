"""Rates that grow from a distant origin give formulas that floating point can evaluate."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import liesym as ls

t = sp.Symbol("t")
VALUES = {"r": 0.5, "start": 2000}
RATES = {
    "2^(t-2000)": lambda x: 2 ** (x - 2000),
    "1.0137^(t-2000)": lambda x: 1.0137 ** (x - 2000),
    "10^(t-2020)": lambda x: 10 ** (x - 2020),
    "2^((t-2000)/3)": lambda x: 2 ** ((x - 2000) / 3),
    "(1+r)^(t-2000)": lambda x: 1.5 ** (x - 2000),
    "2^(t-start)": lambda x: 2 ** (x - 2000),
    "exp(0.5*(t-2000))": lambda x: np.exp((x - 2000) / 2),
}


def in_floats(formula, time):
    with np.errstate(over="raise", invalid="raise"):
        return sp.lambdify([t, *sp.symbols(list(VALUES))], formula)(time, *VALUES.values())


@pytest.mark.parametrize("rate", RATES)
def test_growth_from_a_year(rate):
    def arrived(since):
        return quad(lambda x: RATES[rate](x) * np.exp((x - 2021) / 2), since, 2021, epsabs=0)[0]

    solution = ls.solve(ls.reactions(f"-> X; {rate}\nX -> ; X/2"))
    assert solution.forms == ["closed", "closed"]
    assert in_floats(solution.coefficients[0], 2021.0) == pytest.approx(arrived(1900), rel=1e-9)
    names = {symbol.name for symbol in solution.model.generator.free_symbols} & set(VALUES)
    solver = solution.compile()(**{name: VALUES[name] for name in names})
    assert solver.mean(2021, 0, t0=2015)[0] == pytest.approx(arrived(2015), rel=1e-9)


@pytest.mark.parametrize("rate", RATES)
def test_no_exponential_overflows_inside_another(rate):
    solution = ls.solve(ls.reactions(f"X -> 2 X; {rate}*X/10\nX -> ; X"))
    for part in sp.Tuple(*solution.coefficients, solution.mean(1)[0]).atoms(sp.exp):
        assert np.isfinite(in_floats(part.xreplace({sp.Symbol("u"): t - 1}), 2001.0))


def test_a_power_written_with_sympy_is_kept_whole_too():
    n = sp.Symbol("n")
    solution = ls.solve(2 ** (t - 2000) * (ls.jump("R", 1, {n: 1}) - 1), t)
    g = pickle.loads(pickle.dumps(solution.mean(0)[0]))
    assert in_floats(g, 2003.0) == pytest.approx(8 / np.log(2), rel=1e-12)
    solution.verify()


def test_decay_by_half_lives_is_one_power_of_the_time_that_has_passed():
    solution = ls.solve(ls.reactions("-> geometric(3) P; t^2/(1 + t^2)\nP -> ; ln(2)/r*P"))
    for part in solution.pgf(0).atoms(sp.Pow, sp.exp):
        if not part.has(sp.Integral, sp.Symbol("z")):
            assert 0 < in_floats(part.xreplace({sp.Symbol("u"): t - 1}), 2001.0) < 1e7
    solution.verify()
