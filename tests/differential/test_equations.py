"""Evolution equations derive and verify, in real factors with their derivatives on the right."""

import pickle

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Derivative, Eq, I, cos, exp, log, sin
from sympy.physics.quantum.cartesian import Px, X
from sympy.physics.quantum.operator import DifferentialOperator

import liesym as ls

t, x, y, theta, beta, c = sp.symbols("t x y theta beta c")
a, b, r, sigma = (sp.Function(name)(t) for name in ("a", "b", "r", "sigma"))
u, w, z = sp.Function("u")(x, t), sp.Function("w")(x, y, t), sp.Function("z")(x, y, theta, t)
ux, uxx, F = u.diff(x), u.diff(x, 2), sp.Function("F")(x)
D = DifferentialOperator(Derivative(F, x), F)

REAL = {
    "Ornstein-Uhlenbeck": (u, Derivative(a * (x - b) * u, x) + sigma**2 * uxx / 2, 3),
    "Kramers": (w, -y * w.diff(x) + Derivative((a * y + b * x) * w, y) + r * w.diff(y, 2), 7),
    "Kramers, underdamped": (
        w,
        -y * w.diff(x) + Derivative((y + 4 * x) * w, y) + r * w.diff(y, 2),
        4,
    ),
    "Black-Scholes": (u, sigma**2 * x**2 * uxx / 2 + (r - b) * x * ux - r * u, 3),
    "Hull-White": (u, sigma**2 * uxx / 2 + (b - a * x) * ux - x * u, 5),
    "Cox-Ingersoll-Ross": (u, sigma**2 * x * uxx / 2 + (c * sigma**2 - a * x) * ux - x * u, 4),
    "elasticity": (u, sigma**2 * x ** (2 * beta) * uxx / 2 + r * x * ux - r * u, 2),
    "unicycle": (z, a * (cos(theta) * z.diff(x) + sin(theta) * z.diff(y)) + b * z.diff(theta), 3),
    "travelling wave": (u, cos(x - t) * ux, 3),
}


@pytest.mark.parametrize("name", REAL)
def test_real_problems_have_real_factors(name):
    unknown, right, dimension = REAL[name]
    solution = ls.solve(Eq(unknown.diff(t), right), t)
    assert solution.algebra.dimension == dimension
    written = [getattr(factor, "definition", factor) for factor in solution.basis]
    assert not sp.Tuple(*written, *solution.equations).has(I)
    assert max(solution.verify().errors.values()) < 1e-6


def test_the_singular_oscillator_in_three_notations():
    equation = Eq(I * u.diff(t), -uxx / 2 + (a * x**2 + c / x**2) * u)
    solutions = [
        ls.solve(equation, t),
        ls.solve(-(D**2) / 2 + a * x**2 + c / x**2, t, schrodinger=True),
        ls.solve(Px**2 / 2 + a * X**2 + c / X**2, t, schrodinger=True),
    ]
    for solution in solutions:
        assert solution.algebra.dimension == 3 and solution.model.schrodinger
        assert solution.equations[0] == solutions[0].equations[0]
        solution.verify()


def test_derivatives_stand_on_the_right():
    solution = ls.solve(a * D * DifferentialOperator(x * F, F) + D**2, t)
    assert "x*D_x + 1" in str(solution)
    assert r"x\, \partial_{x} + 1" in solution.to_latex()
    assert pickle.loads(pickle.dumps(solution)).basis == solution.basis


FUNCTIONS = st.sampled_from([x, x**beta, 1 / x**2, exp(c * x), sin(x), cos(2 * x + c), log(x)])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(FUNCTIONS, FUNCTIONS, FUNCTIONS, st.integers(0, 2), st.integers(1, 2))
def test_brackets_follow_the_product_rule(f, g, h, m, n):
    pair = f * g * F.diff(x, m), h * F.diff(x, n)
    bracket = ls.commutator(*(DifferentialOperator(side, F) for side in pair))
    probe, point = exp(3 * x), {x: 0.7, beta: 0.4, c: 1.3}
    first, second = (one.subs(F, other.subs(F, probe)).doit() for one, other in (pair, pair[::-1]))
    letters = {s: {"x": x, "D_x": 3}[s.name] for s in bracket.atoms(sp.Symbol) - {beta, c}}
    found = (bracket.xreplace(letters) * probe).subs(point)
    assert complex(found) == pytest.approx(complex((first - second).subs(point)), abs=1e-9)


def test_a_variable_outside_an_operator_warns_of_its_order():
    with pytest.warns(UserWarning, match="standing to its left"):
        assert str(ls.solve(a * D * x, t).basis) == "[x*D_x]"


@pytest.mark.parametrize(
    ("H", "message"),
    [
        (Eq(u.diff(t), uxx + u * ux), "nonlinear"),
        (Eq(u.diff(t), sin(u) + uxx), "nonlinear"),
        (Eq(u.diff(t, 2), uxx), "second or higher order in time"),
        (Eq(u.diff(t), u.diff(x, t) + ux), "mixed in time and space"),
        ([Eq(u.diff(t), uxx), Eq(u.subs(x, 0), 0)], "no boundary conditions"),
        (Eq(u.diff(t), uxx + u.subs(x, 0)), "boundary value"),
        (Eq(u.diff(t), uxx - sp.Heaviside(x) * u), "boundary"),
        (Eq(u.diff(t), uxx + x), "inhomogeneous"),
        (Eq(u.diff(t), F * uxx), "undefined function of x"),
        (Eq(u.diff(t), exp(t * x) * ux), "time does not separate"),
        (Eq(u.diff(t), a * u), "ordinary differential equation"),
        (Eq(uxx, u), "no evolution equation"),
        (u.diff(t) - uxx, r"sp\.Eq"),
        (Eq(u.diff(t), x * uxx + a * ux), "constant ratio"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(H, message):
    with pytest.raises(ls.LiesymError, match=message):
        ls.solve(H, t)
