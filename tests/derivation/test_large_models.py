"""Models of a size that people use: each stage ends, and what it gives is right."""

import pickle
import random

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from sympy.physics.quantum.pauli import SigmaX, SigmaY, SigmaZ

import liesym as ls
from liesym.derivation.odes import system

t = sp.Symbol("t")
f = sp.Function("f")(t)


def chain(rates, *more):
    names = [*(f"X{i}" for i in range(len(rates))), ""]
    lines = [f"X{i} -> {names[i + 1]}; {rate}*X{i}" for i, rate in enumerate(rates)]
    return ls.reactions("\n".join([*lines, *more]))


def is_linear(solution):
    unknowns = [equation.lhs.expr for equation in solution.equations]
    polynomials = [equation.rhs.as_poly(*unknowns) for equation in solution.equations]
    return all(p is not None and p.total_degree() <= 1 for p in polynomials)


def as_array(matrix):
    return np.array(matrix, dtype=float)


def test_a_short_chain_has_batemans_coefficients():
    solution = ls.solve(chain(["a", "b", "c", "d"]))
    assert solution.forms == ["closed"] * 10 and is_linear(solution)
    rates = np.array([0.4, 1.1, 2.3, 0.7])
    point = {t: 1.5, **dict(zip(sp.symbols("a:d"), rates, strict=True))}
    column = expm(1.5 * (np.diag(rates[:-1], -1) - np.diag(rates)))[:, 0]
    found = [float(g.subs(point)) for g in solution.coefficients[:3]]
    np.testing.assert_allclose(found, column[1:] / column[0], rtol=1e-10)


def test_a_long_constant_chain_stays_one_operator():
    rates = np.array([0.25 * i * i + 0.5 for i in range(10)])
    solution = ls.solve(chain(rates))
    assert solution.forms == ["closed"]
    column = expm(2 * (np.diag(rates[:-1], -1) - np.diag(rates)))[:, 0]
    mean = solution.mean({"X0": 1}).subs(t, 2).evalf(30)
    np.testing.assert_allclose(as_array(mean).ravel(), column, rtol=1e-9)


@pytest.mark.parametrize("leaks", [False, True])
@pytest.mark.parametrize("upper", [False, True])
def test_a_triangular_matrix_with_two_clocks_has_linear_equations(upper, leaks):
    size = 8
    Q = sp.zeros(size)
    for i in range(size - 1):
        rate = (i + 1) * (f if i % 2 else 1) / sp.Integer(4)
        Q[i + 1, i], Q[i, i] = rate, -rate
    Q = Q[:-1, :-1] if leaks else Q
    Q = Q[::-1, ::-1] if upper else Q
    solution = ls.solve(Q, t)
    assert is_linear(solution)

    g = solution.compile()(f=np.cos).coefficients(1.0)
    product = np.eye(Q.rows)
    for value, X in zip(g, solution.basis, strict=True):
        product = product @ expm(value * as_array(getattr(X, "definition", X)))
    H = sp.lambdify(t, Q.subs(f, sp.cos(t)))
    direct = solve_ivp(
        lambda s, U: (H(s) @ U.reshape(Q.shape)).ravel(),
        (0, 1),
        np.eye(Q.rows).ravel(),
        rtol=1e-11,
        atol=1e-13,
    )
    np.testing.assert_allclose(product.ravel(), direct.y[:, -1], atol=1e-8)


@pytest.mark.parametrize("grave", ["", "D"])
@pytest.mark.slow
def test_age_classes_with_seasonal_deaths(grave):
    lines = [f"X{i} -> X{i + 1}; k{i}*X{i}\nX{i} -> {grave}; m{i}*f(t)*X{i}" for i in range(4)]
    solution = ls.solve(ls.reactions("\n".join(["-> X0; b(t)", *lines])))
    assert is_linear(solution) and "ode" not in solution.forms
    assert max(solution.verify().errors.values()) < 1e-7


def test_a_cascade_keeps_the_smallest_algebra():
    model = chain(["a(t)", "b(t)", "c"], "-> X0; r(t)")
    smallest = ls.solve(model, basis="minimal")
    assert ls.solve(model).algebra.dimension == smallest.algebra.dimension == 9


@pytest.mark.parametrize("size", [5, 10])
def test_compartments_with_a_symbol_for_every_rate(size):
    returns = [f"X{i + 1} -> X{i}; q{i}*X{i + 1}" for i in range(size - 1)]
    solution = ls.solve(chain([f"k{i}" for i in range(size)], "-> X0; u(t)", *returns))
    assert solution.forms == ["ode"] * size + ["closed"]
    assert max(solution.verify().errors.values()) < 1e-7
    assert str(solution.mean({"X0": 1})[1]) == "m[X1](t) + m[X1|X0](t)"


@pytest.mark.parametrize(
    ("text", "top", "dimension"),
    [
        ("-> X; a(t) + b(t)*X^2", 9, 47),
        ("X -> 2 X; b*X*(4 - X)", 4, 7),
        ("X -> 2 X; b*X*(40 - X)", 40, 1),
        ("-> X; a(t)\n-> Y; 1 + b(t)*X^2", 3, 86),
    ],
)
@pytest.mark.slow
def test_truncated_nonlinear_rates(text, top, dimension):
    solution = ls.solve(ls.reactions(text), truncate=top)
    assert solution.algebra.dimension == dimension and is_linear(solution)
    assert max(solution.verify().errors.values()) < 1e-7


@pytest.mark.slow
def test_a_large_algebra_is_verified_and_its_document_shortened():
    size = 13
    Q = sp.Matrix(size, size, lambda i, j: f * int(i == j + 1) + min(j, 3) * int(j == i + 1))
    solution = ls.solve(Q - sp.diag(*(sp.ones(1, size) * Q)), t)
    assert solution.algebra.dimension == size * (size - 1)
    assert "This is shortened" in solution.to_latex()
    assert max(solution.verify().errors.values()) < 1e-7
    left, right = solution.equations[40].args
    solution.equations[40] = sp.Eq(left, right + f / 100)
    with pytest.raises(ls.VerificationError, match="do not reproduce H"):
        solution.verify()


def test_an_order_with_huge_equations_is_refused():
    first, second = ([1, SigmaX(k), SigmaY(k), SigmaZ(k)] for k in (1, 2))
    basis = [p * q for p in first for q in second][1:]
    random.Random(3).shuffle(basis)
    solution = ls.solve(f * SigmaX(1) + SigmaZ(1) * SigmaZ(2), t, basis=basis, schrodinger=True)
    with pytest.raises(ls.LiesymError, match="If you gave basis="):
        _ = solution.equations


def test_what_the_budget_leaves_open_is_right_whatever_ran_before(monkeypatch):
    model = chain(["a", "b", "c", "d"])
    with monkeypatch.context() as patch:
        patch.setattr(system, "_MAX_WORK", 1500)
        before = ls.solve(model).coefficients
    assert set(ls.solve(model).forms) == {"closed"}
    monkeypatch.setattr(system, "_MAX_WORK", 1500)
    solution = ls.solve(model)
    assert solution.coefficients == before and set(solution.forms) == {"closed", "quadrature"}
    assert max(solution.verify().errors.values()) < 1e-7


def test_a_catalyst_scales_the_rate():
    solution = ls.solve(ls.reactions("E + S -> E + P; k*E*S"))
    assert solution.mean({"E": 2, "S": 3})[1] == 3 * sp.exp(-2 * sp.Symbol("k") * t)
    with pytest.raises(ls.NotClosedError, match="No reaction changes E"):
        ls.solve(ls.reactions("E + S -> E + P; k(t)*E*S\nP -> ; P"))


def test_a_solution_pickles():
    x, p = sp.symbols("x p", commutative=False)
    for solution in (
        ls.solve(ls.example("pure-birth"), truncate=3),
        ls.solve(f * x + p, t, basis=iter([p, x]), relations={(x, p): sp.Symbol("c") * p}),
    ):
        restored = pickle.loads(pickle.dumps(solution))
        assert (restored.basis, restored.coefficients) == (solution.basis, solution.coefficients)
