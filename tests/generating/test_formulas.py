"""Published formulas, the inflow factor, and refusals."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from generating.reference import number, t
from scipy.linalg import expm
from sympy import Integral, exp
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp

import liesym as ls

z, n, u, v, a, b, c = sp.symbols("z n u v a b c")


def solved(text, **options):
    return ls.solve(ls.reactions(text), **options)


def test_birth_death_from_nothing_is_poisson():
    R, L, M = ls.jump("R", 1, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)
    H = sp.Function("b")(t) * (R - 1) + sp.Function("d")(t) * (L - M)
    solution = ls.solve(H, t, basis=[1, R, L, M])
    assert solution.pgf(0) == solution.pgf({n: 0}) == exp((z - 1) * solution.coefficients[1])


def test_the_epidemic_is_multinomial():
    solution = solved("S -> I; a*S\nI -> ; b*I")
    z_S, z_I = sp.symbols("z_S z_I")
    p, q = exp(-a * t), a * (exp(-a * t) - exp(-b * t)) / (b - a)
    pgf = solution.pgf({"S": n})
    assert pgf.exp == n
    assert sp.simplify(pgf.base - (p * z_S + q * z_I + 1 - p - q)) == 0
    expected = n * sp.Matrix([[p * (1 - p), -p * q], [-p * q, q * (1 - q)]])
    assert sp.simplify(solution.covariance({"S": n}) - expected).is_zero_matrix


def test_immigration_in_proportion_to_births_is_negative_binomial():
    pgf = solved("X -> 2 X; b(t)*X\nX -> ; d(t)*X\n-> X; c*b(t)").pgf()
    assert pgf.exp == -c
    values = {t: 2.0, sp.Function("b"): lambda x: x, sp.Function("d"): lambda x: 1 + 0 * x}

    def rho(x):
        return x - x**2 / 2

    W = mpmath.exp(-rho(2)) * (1 + mpmath.quad(lambda x: mpmath.exp(rho(x)), [0, 2]))
    assert number(pgf.base, values | {z: 0.3}) == pytest.approx(float(W - (W - 1) * 0.3))


def test_geometric_bursts():
    expected = ((1 + b * (1 - z) * exp(-t)) / (1 + b * (1 - z))) ** a
    assert solved("-> geometric(b) X; a\nX -> ; X").pgf() == expected


def test_pure_birth_shows_its_coefficients_for_a_symbolic_index():
    solution = ls.solve(ls.example("pure-birth"))
    series = solution._derivation.inflow.expansion
    lived = Integral(sp.Function("b")(v), (v, u, t))
    integrand = sp.Function("a")(u) * (1 - exp(-lived)) ** (series.index - 1)
    assert series.coefficient == Integral(integrand, (u, 0, t))
    assert "f_i(t)" in str(solution)


def test_figure_1_closes():
    series = solved("-> N; 1\nN -> 2 N; N/(1 + t)")._derivation.inflow.expansion
    for i in (1, 2, 60):
        assert series.coefficient.subs({series.index: i, t: 3}) == sp.Rational(
            3**i, i * 4 ** (i - 1)
        )


@pytest.mark.parametrize(
    "text",
    [
        "-> X; a\nX -> 2 X; b*X",
        "-> X; 1 + t\nX -> 2 X; b*X\nX -> ; t*X",
        "-> geometric(b) X; a\n-> X; t\nX -> ; c*X",
        "-> geometric(b*(1 + t)) X; a\nX -> 2 X; b*X",
        "-> geometric(b) X; a",
    ],
)
def test_the_expansion_sums_to_the_exponent(text):
    solution = solved(text)
    inflow, values = solution._derivation.inflow, {t: 0.8, a: 0.7, b: 0.4, c: 1.3, z: 0.4}
    i = np.arange(1, 40)
    terms = [number(inflow.expansion.coefficient, values | {inflow.expansion.index: k}) for k in i]
    total = terms @ (0.4**i - 0.4 ** (i - 1))
    assert total == pytest.approx(number(inflow.exponent, values), rel=1e-10)
    assert np.exp(total) == pytest.approx(number(solution.pgf(0), values), rel=1e-10)


def test_the_inflow_is_the_first_factor_of_the_propagator():
    solution = solved("-> X; a\nX -> 2 X; b*X")
    inflow, birth = solution.propagator.args
    (raising,) = inflow.free_symbols - {a, b, t}
    assert (raising.weight, list(raising.change.values())) == (1, [1])
    assert exp(inflow.exp.xreplace({raising: z})).subs({a: 2, b: 1}) == solution.pgf(0).subs(
        {a: 2, b: 1}
    )
    assert birth.exp == b * t * solution.basis[0]
    assert sp.Ne(b, 0) in solution.conditions


def test_an_inflow_with_no_formula_is_shown_by_its_equation():
    solution = solved("-> geometric(b) X; a\nX -> 3 X; X\nX -> ; 2*X")
    phi = sp.Function("phi")(z, t)
    assert solution.propagator.args[0].exp.func == phi.func
    drift = solution._derivation.inflow.equation.rhs.coeff(phi.diff(z))
    assert sp.expand(drift) == z**3 - 3 * z + 2
    assert "no closed form" in str(solution)


@pytest.mark.parametrize("rates", ["k{i}", "k", "{i}*k", "{i}^2/7"])
def test_long_chains_of_compartments(rates):
    size = 6
    lines = [f"X{i} -> X{i + 1}; {rates.format(i=i)}*X{i}" for i in range(1, size)]
    solution = solved("\n".join([*lines, "-> X1; a"]))
    values = {sp.Symbol(f"k{i}"): 0.5 + 0.7 * i for i in range(size)}
    values |= {sp.Symbol("k"): 1.5, a: 2, t: 3}
    matrix = np.zeros((size + 1, size + 1))
    matrix[0, size] = 2
    for i in range(size - 1):
        rate = float(sp.sympify(rates.format(i=i + 1)).subs(values))
        matrix[i : i + 2, i] = -rate, rate
    moved = expm(3 * matrix)[:size]
    p, arrived = moved[:, 0], moved[:, size]
    mean, covariance = solution.mean({"X1": 5}), solution.covariance({"X1": 5})
    assert [number(x, values) for x in mean] == pytest.approx(5 * p + arrived, abs=1e-9)
    expected = np.diag(5 * p + arrived) - 5 * np.outer(p, p)
    assert [number(x, values) for x in covariance] == pytest.approx(expected.ravel(), abs=1e-9)
    point = {sp.Symbol(f"z_X{i + 1}"): 1 - i / 10 for i in range(size)}
    w = np.array(list(point.values())) - 1
    expected = (1 + p @ w) ** 5 * np.exp(arrived @ w)
    assert number(solution.pgf({"X1": 5}), values | point) == pytest.approx(expected, abs=1e-9)


def test_sums_over_roots_take_values_by_substitution():
    mean = solved("A -> B; a*A\nB -> C; 2*B\nC -> A; 3*C\nC -> ; C").mean({"A": 1})
    expected = expm(2 * np.array([[-1.5, 0, 3], [1.5, -2, 0], [0, 2, -4]]))[:, 0]
    found = mean.subs({a: sp.Rational(3, 2), t: 2}).evalf()
    assert list(map(complex, found)) == pytest.approx(expected, rel=1e-10)


def test_the_initial_state_defaults_to_that_of_the_model():
    solution = solved("S -> I; S\nS = 7; I = 2")
    assert solution.mean() == sp.Matrix([7 * exp(-t), 9 - 7 * exp(-t)])
    assert solution.mean({sp.Symbol("I"): np.int64(3)}) == solution.mean({"I": 3.0})
    assert solution.mean({"I": 3}) == sp.Matrix([0, 3])


def test_the_variables_avoid_the_parameters():
    assert {x.name for x in solved("X -> ; z*X").pgf(1).free_symbols} == {"s", "t", "z"}


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (3, "must name its species"),
        ({"Q": 1}, "names 'Q'"),
        ({"S": 1, sp.Symbol("S"): 2}, "two counts for S"),
        *(({"S": x}, "count of S must be") for x in (-1, 1.5, "n", None, True, [1], float("inf"))),
        ({"S": t}, "holds t"),
        ({"S": sp.Symbol("z_I")}, "holds z_I"),
    ],
)
def test_a_wrong_initial_state_is_refused(initial, message):
    with pytest.raises(ls.ModelError, match=message):
        solved("S -> I; S").pgf(initial)


@pytest.mark.parametrize("method", ["pgf", "mean", "covariance"])
def test_models_without_such_formulas_are_refused(method):
    mode = BosonOp("a")
    for solution, message in (
        (ls.solve(Dagger(mode) * mode, t, schrodinger=True), "quantum amplitudes"),
        (ls.solve(sp.Matrix([[-1, t], [1, -t]]), t), "no species"),
        (solved("X -> 2 X; X*(4 - X)", truncate=4), "rate of degree 2"),
    ):
        with pytest.raises(ls.UnsupportedError, match=message):
            getattr(solution, method)()
