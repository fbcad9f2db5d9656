"""Closed forms that come from linear equations, against direct integration."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.fermion import FermionOp
from sympy.physics.quantum.pauli import SigmaX, SigmaY, SigmaZ
from sympy.physics.quantum.spin import Jminus, Jplus, Jx, Jy, Jz, JzOp

import liesym as ls

t, u, v, w, k = sp.symbols("t u v w k")
x, p = sp.symbols("x p", commutative=False)
f, g = sp.Function("f"), sp.Function("g")
X, Y, Z = SigmaX(), SigmaY(), SigmaZ()
a, b, c, d = BosonOp("a"), BosonOp("b"), FermionOp("c"), FermionOp("d")
VALUES = {v: sp.Rational(7, 10), w: sp.Rational(9, 10), k: sp.Rational(-2, 5)}
END = sp.Rational(4, 5)


def quantum(H, **options):
    relations = {(x, p): sp.I} if H.has(x) else None
    return ls.solve(H, t, schrodinger=True, relations=relations, **options)


def oscillator(square):
    return p**2 / 2 + square * x**2 / 2


def at_end(expression):
    return expression.xreplace({**VALUES, t: END}).evalf(17)


def integrated(solution):
    """The g_i at the end, from their equations by mpmath's Taylor method."""
    unknowns = [equation.lhs.expr for equation in solution.equations]
    rates = [equation.rhs.subs(VALUES) for equation in solution.equations]
    derivative = sp.lambdify([t, unknowns], rates, "mpmath", cse=True)
    path = mpmath.odefun(derivative, 0, [0] * len(rates), tol=1e-15, degree=16)
    return [complex(value) for value in path(mpmath.mpf(END.p) / END.q)]


def assert_closed_and_right(solution):
    assert set(solution.forms) == {"closed"}
    found = [complex(at_end(value)) for value in solution.coefficients]
    assert found == pytest.approx(integrated(solution), abs=1e-14)


CLASSICAL = {
    "Landau-Zener": (v * t * Z + w * X, "Kummer"),
    "Rosen-Zener": (v * Z + w * sp.sech(t) * X, "Gauss"),
    "falling frequency": (oscillator(w**2 / (1 + t) ** 2), "Euler"),
    "linear stiffness": (oscillator(w + k * t), "Airy"),
    "linear chirp": (oscillator((w + k * t) ** 2), "Bessel"),
    "exponential chirp": (oscillator(w**2 * sp.exp(2 * k * t)), "Bessel"),
}


@pytest.mark.parametrize("name", CLASSICAL)
def test_a_classical_equation_closes(name):
    H, kind = CLASSICAL[name]
    solution = quantum(H)
    assert_closed_and_right(solution)
    assert [line.kind for line in solution._derivation.integrated.second_order] == [kind]
    solution.verify()


def test_the_linear_equation_is_the_riccati_equation():
    solution = quantum(f(t) * X + g(t) * Z)
    (line,) = solution._derivation.integrated.second_order
    (y,) = (call for call in line.ratio.atoms(sp.Derivative))
    curvature = -line.damping * y - line.stiffness * y.expr
    riccati = solution.equations[0].rhs.subs(line.unknown, line.ratio)
    assert sp.simplify(line.ratio.diff(t).subs(y.diff(t), curvature) - riccati) == 0


def test_a_solver_does_not_wait_for_special_functions():
    solution = quantum(CLASSICAL["Rosen-Zener"][0])
    assert "hyper" not in solution.to_python()
    assert not solution._derivation.has_derived("integrated")


@pytest.mark.parametrize(
    "basis", [[Jx, Jy, Jz], [Jz, Jplus, Jminus], [Jplus, Jy, Jz], [Jx, Jplus, Jz], "terms"], ids=str
)
def test_constant_rates_close_in_any_order(basis):
    assert_closed_and_right(quantum(v * Jx + k * Jy + w * Jz, basis=basis))


@pytest.mark.parametrize("exchange", [Dagger(a) * b, a * b], ids=str)
def test_coupled_modes_close_in_their_own_terms(exchange):
    H = v * Dagger(a) * a + w * Dagger(b) * b + k * (exchange + Dagger(exchange))
    solution = quantum(H, basis="terms")
    assert {Dagger(a) * a, Dagger(b) * b} < set(solution.basis)
    assert_closed_and_right(solution)


@pytest.mark.parametrize(
    ("left", "right", "bracket"),
    [
        (X, Y, 2 * sp.I * Z),
        (Jz, Jx, sp.I * Jy),
        (c, Dagger(c), 1 - 2 * Dagger(c) * c),
        (ls.jump("L", k, {k: -1}), ls.jump("R", 1, {k: 1}), 1),
        (sp.Matrix([[0, 1], [0, 0]]), sp.Matrix([[0, 0], [t, 0]]), sp.diag(t, -t)),
    ],
)
def test_one_commutator(left, right, bracket):
    assert ls.commutator(left, right) == bracket


def test_the_terms_of_a_unicycle_are_real():
    solution = ls.solve(sp.Matrix([[0, -g(t), f(t)], [g(t), 0, 0], [0, 0, 0]]), t, basis="terms")
    assert not sp.Tuple(*solution.basis, *solution.coefficients).has(sp.I)
    solution.verify()


def test_an_arbitrary_function_keeps_its_equation():
    assert quantum(p**2 / (1 + t) + f(t) * x**2).forms[0] == "ode"


def test_mutation_with_deaths_is_hypergeometric_and_holds_at_one():
    text = "A -> 2 A; 2*A\nA -> ; A\nA -> A + B; A/3\nB -> 2 B; 3*B\nB -> ; B"
    G = ls.solve(ls.reactions(text)).pgf({"A": 1})
    assert G.has(sp.hyper)

    def backward(_, psi):
        A, B = psi
        return [(1 - A) * (1 - 2 * A) + A * (B - 1) / 3, (1 - B) * (1 - 3 * B)]

    for z in (sp.Rational(9, 10), sp.S.One):
        expected = solve_ivp(backward, (0, 0.8), [0.5, float(z)], rtol=1e-12, atol=1e-13).y[0, -1]
        found = at_end(G.subs({"z_A": sp.S.Half, "z_B": z}))
        assert complex(found) == pytest.approx(expected, abs=1e-10)


def test_piecewise_constant_rates_close():
    solution = quantum(v * Z + sp.Piecewise((w, t < k**2), (0, t < v), (-w, True)) * X)
    assert set(solution.forms) == {"closed"}
    solution.verify()


def test_a_phase_that_jumps_is_no_rotating_frame():
    phase = sp.exp(sp.I * sp.Piecewise((0, t < sp.S.Half), (1, True)))
    solution = ls.solve(sp.Matrix([[v, w * phase], [-w / phase, 0]]), t)
    assert_matrix_is_the_propagator(solution)
    solution.verify()


def test_a_force_that_jumps_is_no_wave():
    force = sp.Piecewise((1, t < sp.S.Half), (0, True))
    H = sp.Matrix([[0, sp.exp(-t), 0], [-sp.exp(t), 0, force], [0, 0, 0]])
    assert_matrix_is_the_propagator(ls.solve(H, t))


def test_the_derivative_of_an_arbitrary_function_may_drive():
    assert "quadrature" in quantum(p**2 + sp.sqrt(t) * x**2 + f(t).diff(t) * p).forms


@pytest.mark.slow
def test_results_hold_no_exponential_of_a_constant_logarithm():
    i = sp.I * w / 2
    atom = sp.Matrix([[0, i, -i, v], [i, -v / 2, 0, -i], [-i, 0, -v / 2, i], [0, -i, i, -v]])
    solution = ls.solve(atom, t)
    assert not sp.Tuple(*solution.coefficients, *solution.conditions).has(sp.log(v))
    solution.verify()


def assert_matrix_is_the_propagator(solution, **spin):
    names = {symbol.name: float(value) for symbol, value in VALUES.items()}
    Solver = solution.compile()
    expected = Solver({name: names[name] for name in Solver.parameters}).propagator(0.8, **spin)
    found = np.array(at_end(solution.matrix(**spin)), complex)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("H", "spin"),
    [
        (v * t * Jz + w * Jx, 1.5),
        (k * Jz**2 + w * Jx, 1),
        (v * Jx * Z + w * t * JzOp("K"), [0.5, 1]),
        (w * (Dagger(c) * Dagger(d) + d * c) + v * Dagger(c) * c, None),
        (w * (d + Dagger(d)) + v * Dagger(c) * c * SigmaY(2), None),
    ],
    ids=str,
)
def test_the_matrix_has_the_states_of_the_solver(H, spin):
    assert_matrix_is_the_propagator(quantum(H), **({"spin": spin} if spin else {}))


@settings(max_examples=2, derandomize=True, deadline=None)
@given(st.lists(st.integers(-2, 2), min_size=4, max_size=4), st.sampled_from([1, sp.I]))
def test_the_matrix_of_a_random_sweep(numbers, unit):
    a, b, e, h = numbers
    solution = ls.solve(unit * sp.Matrix([[a * t + b, 1], [e, h * t]]), t)
    assert not solution.matrix().atoms(sp.core.function.AppliedUndef)
    assert_matrix_is_the_propagator(solution)


def test_rabi_is_in_sines_and_cosines():
    rate = sp.sqrt(v**2 + w**2)
    turn = sp.cos(rate * t) * sp.eye(2) - sp.I * sp.sin(rate * t) / rate * sp.Matrix(
        [[v, w], [w, -v]]
    )
    assert quantum(v * Z + w * X).matrix() == turn


def substitutions(rate):
    Q = sp.Matrix(4, 4, lambda i, j: 0 if i == j else rate(i, j))
    return ls.solve(Q - sp.diag(*(sp.ones(1, 4) * Q)), t).matrix()


def test_substitution_models_have_their_published_entries():
    A, B = (sp.Integral(rate(u), (u, 0, t)) for rate in (f, g))
    kimura = substitutions(lambda i, j: f(t) if i // 2 == j // 2 else g(t))
    assert kimura[1, 0] == (1 + sp.exp(-4 * B) - 2 * sp.exp(-2 * A - 2 * B)) / 4
    shares = sp.symbols("pi1:5")
    felsenstein = substitutions(lambda i, j: shares[i] * f(t))
    assert felsenstein[1, 0] == shares[1] * (1 - sp.exp(-(sum(shares) * A))) / sum(shares)


def test_frequencies_that_vary_give_one_integral_an_entry():
    rates = [f(t), g(t), v, w * t]
    U = substitutions(lambda i, j: rates[i])
    assert isinstance(U[1, 0], sp.Integral)
    U = U.replace(f, sp.cos).replace(g, lambda s: 2 - sp.cos(s)).subs(VALUES)
    U = U.replace(lambda I: isinstance(I, sp.Integral) and not I.has(sp.exp), lambda I: I.doit())

    def change(s, P):
        return (a := np.array([np.cos(s), 2 - np.cos(s), 0.7, 0.9 * s])) - a.sum() * P

    expected = solve_ivp(change, (0, 0.8), [1, 0, 0, 0], rtol=1e-11, atol=1e-12).y[:, -1]
    assert [float(at_end(entry)) for entry in U[:, 0]] == pytest.approx(expected, abs=1e-9)


def test_a_rotation_is_a_rotation():
    angle = sp.Integral(f(u), (u, 0, t))
    U = ls.solve(f(t) * sp.Matrix([[0, -1], [1, 0]]), t).matrix()
    assert U.tolist() == [[sp.cos(angle), -sp.sin(angle)], [sp.sin(angle), sp.cos(angle)]]


@pytest.mark.parametrize(
    ("H", "spin", "words"),
    [
        (Jx, None, "needs spin="),
        (Jx, 0.3, "needs spin="),
        (Jx, "one", "needs spin="),
        (X, 1, "no spin operators"),
        (Jx, 100, "at most 64"),
        (BosonOp("a"), None, "finitely many states"),
    ],
)
def test_matrix_refuses(H, spin, words):
    with pytest.raises(ls.LiesymError, match=words):
        quantum(H).matrix(spin=spin)


def test_the_forced_oscillator_is_real():
    response = sp.Integral(f(u) * sp.sin(w * (t - u)), (u, 0, t))
    found = quantum(oscillator(w**2) - f(t) * x).heisenberg(x)
    assert found == sp.cos(w * t) * x + sp.sin(w * t) * p / w + response / w


def test_the_damped_driven_oscillator_obeys_newton():
    H = sp.exp(-v * t) * p**2 / 2 + sp.exp(v * t) * (w**2 * x**2 / 2 - sp.cos(k * t) * x)
    position = quantum(H).heisenberg(x)
    assert position.has(sp.cos) and not position.has(sp.I, sp.Integral)
    position = position.subs({x: 2, p: 3})
    residual = position.diff(t, 2) + v * position.diff(t) + w**2 * position - sp.cos(k * t)
    start = [position.subs(t, 0) - 2, position.diff(t).subs(t, 0) - 3]
    assert [complex(at_end(zero)) for zero in (residual, *start)] == pytest.approx([0, 0, 0])


def test_the_advice_for_optomechanics_works():
    solution = quantum(Dagger(b) * b - Dagger(a) * a * (b + Dagger(b)) / 10)
    with pytest.raises(ls.NotClosedError, match=r"ls.direct\(solution.model, max_count\)"):
        solution.heisenberg(a)
    U = ls.direct(solution.model, 1)().propagator(1.0)
    assert np.abs(U @ U.conj().T - np.eye(4)).max() < 1e-9
