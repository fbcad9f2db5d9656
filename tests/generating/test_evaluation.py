"""Formulas give their values through plain subs and evalf, at the points that people try."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import liesym as ls

t, z, a, b, c, k, m = sp.symbols("t z_M a b c k m")


def backward(rates, end):
    return solve_ivp(lambda _, psi: rates(*psi), (0, 1.5), end, rtol=1e-11, atol=1e-13).y[:, -1]


@cache
def telegraph():
    text = "Off -> On; a*Off\nOn -> Off; b*On\nOn -> On + M; k*On\nM -> ; M"
    return ls.solve(ls.reactions(text)).pgf({"Off": 1}, species="M")


@pytest.mark.parametrize(("on", "off"), [(0.5, 0.5), (0.7, 0.3), (sp.S(3) / 2, sp.S(1) / 2)])
@pytest.mark.parametrize("point", [0, 1, -0.5])
def test_whole_ratios_of_rates(on, off, point):
    def rates(x, y, w):
        return [float(on) * (y - x), float(off) * (x - y) + 4 * y * (w - 1), 1 - w]

    value = telegraph().subs({a: on, b: off, k: 4, t: 1.5, z: point}).evalf()
    assert float(value) == pytest.approx(backward(rates, [1, 1, point])[0], rel=1e-9)


def test_derivatives_at_singular_points():
    G = telegraph().subs({a: 0.5, b: 0.5, k: 4, t: 1.5})
    assert float(G.diff(z).subs(z, 1)) == pytest.approx(2 - 5 * np.exp(-1.5), rel=1e-13)
    series = sp.series(G, z, 0, 2).removeO()
    assert float(series.coeff(z, 1)) == pytest.approx(float(G.diff(z).subs(z, 0)))


def test_it_prints_and_compiles_as_its_formula():
    G = telegraph()
    assert G.free_symbols == {a, b, k, t, z} and pickle.loads(pickle.dumps(G)) == G
    for printer in (str, sp.latex, sp.pretty):
        assert printer(G) == printer(G.doit())
    point = {a: 0.7, b: 0.45, k: 4, t: 1.5, z: 0.3}
    doubled = sp.lambdify(list(point), 2 * G, "mpmath")(*point.values())
    assert complex(doubled) == pytest.approx(2 * complex(G.subs(point)))


def test_two_types_that_only_divide_have_a_closed_form():
    text = "A -> 2 A; a*A\nA -> A + M; m*A\nM -> 2 M; c*M"
    G = ls.solve(ls.reactions(text)).pgf({"A": 1}, species="M")
    expected = backward(lambda x, y: [x * (x - 1) + 0.1 * x * (y - 1), y * (y - 1)], [1, 0.5])[0]
    assert not G.has(sp.Integral)
    assert float(G.subs({a: 1, c: 1, m: 0.1, t: 1.5, z: 0.5})) == pytest.approx(expected, rel=1e-9)


def test_nested_integrals_have_values():
    text = "-> R; 2\nR -> R + M; 3*R\nR -> ; R\nM -> ; 0.3*M"
    G = ls.solve(ls.reactions(text)).pgf(species="M")
    phi = backward(
        lambda x, y, _: [3 * x * (y - 1) + 1 - x, 0.3 * (1 - y), 2 * (x - 1)], [1, 0, 0]
    )[2]
    assert float(G.subs({t: 1.5, z: 0})) == pytest.approx(np.exp(phi), rel=1e-9)
    for integral in G.atoms(sp.Integral):
        assert sp.Integral(*integral.args) in {integral}


def test_the_critical_euler_equation_closes():
    solution = ls.solve(sp.Matrix([[0, 1], [-1 / (2 + 2 * t) ** 2, 0]]), t)
    assert solution.forms == ["closed"] * 3
    assert sp.simplify(solution.matrix()[0, 1] - sp.sqrt(1 + t) * sp.log(1 + t)) == 0


def test_coupled_oscillators_answer_in_sines_and_cosines():
    x, p, y, q = sp.symbols("x p y q", commutative=False)
    H = (p**2 + q**2 + x**2 + y**2) / 2 + k * x * y
    moved = ls.solve(H, t, relations={(x, p): sp.I, (y, q): sp.I}, schrodinger=True).heisenberg(x)
    modes = sp.cos(t * sp.sqrt(1 + k)) + sp.cos(t * sp.sqrt(1 - k))
    assert sp.expand(moved).coeff(x) == modes / 2


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0)])
def test_gl2_closes_with_its_diagonal_factors_apart(order):
    H, units = sp.Matrix([[1, 2], [-3, 5]]), [np.eye(4, dtype=int)[i].reshape(2, 2) for i in order]
    solution = ls.solve(H, t, basis=units)
    assert solution.forms == ["closed"] * 4
    values = [complex(g.subs(t, 0.2)) for g in solution.coefficients]
    U = np.linalg.multi_dot([expm(g * X) for g, X in zip(values, units, strict=True)])
    assert pytest.approx(expm(0.2 * np.array(H, float))) == U


def test_direct_points_a_differential_equation_to_apply():
    u = sp.Function("u")(a, t)
    with pytest.raises(ls.UnsupportedError, match=r"differential equation.*apply"):
        ls.direct(ls.Model(sp.Eq(u.diff(t), u.diff(a, 2)), t), 10)


def test_a_second_derivative_of_a_rate_verifies():
    f, (x, p) = sp.Function("f")(t), sp.symbols("x p", commutative=False)
    assert ls.solve(f.diff(t, 2) * x + p**2, t, relations={(x, p): 1}).verify()


def test_a_solver_refuses_a_derivative_of_a_rate_by_name():
    f = sp.Function("f")(t)
    with pytest.raises(ls.UnsupportedError, match="Derivative"):
        ls.solve(sp.Matrix([[0, f.diff(t)], [0, f]]), t).compile()


def test_a_variance_over_the_roots_of_a_cubic_has_a_value():
    text = "A -> B; a*A\nB -> C; 2*B\nC -> 2 A; C"
    variance = ls.solve(ls.reactions(text)).covariance({"A": 1}, species="A")[0]
    solver = ls.solve(ls.reactions(text)).compile()(a=0.7)
    expected = solver.covariance(1.5, {"A": 1})[0, 0]
    assert complex(variance.subs({a: 0.7, t: 1.5}).evalf()) == pytest.approx(expected, rel=1e-9)


def test_a_log_contract_has_a_closed_form():
    u = sp.Function("u")(a, t)
    price = ls.solve(sp.Eq(u.diff(t), a**2 * u.diff(a, 2) / 2), t).apply(sp.log(a / k))
    assert sp.expand(price) == sp.log(a) + sp.log(1 / k) - t / 2


def test_crossed_fields_have_no_pole_at_zero_field():
    x, p, y, q = sp.symbols("x p y q", commutative=False)
    H = (p + c * y) ** 2 / 2 + (q - c * x) ** 2 / 2 - k * x
    moved = ls.solve(H, t, relations={(x, p): sp.I, (y, q): sp.I}, schrodinger=True).heisenberg(x)
    assert sp.expand(moved.subs(k, 0).coeff(q) - (1 - sp.cos(2 * c * t)) / (2 * c)) == 0
