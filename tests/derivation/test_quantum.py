"""Known results for oscillators, spins and abstract algebras."""

import numpy as np
import pytest
import sympy as sp
from operator_families import FAMILIES, A, B, C, D, a, b, c, d, t
from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaX, SigmaY, SigmaZ

import liesym as ls

omega, kappa, theta = sp.symbols("omega kappa theta")
f, g, h = (sp.Function(name)(t) for name in "fgh")
X, Y, Z = SigmaX(1), SigmaY(1), SigmaZ(1)
P, Q, K = sp.symbols("P Q K", commutative=False)


def quantum(H, **options):
    return ls.solve(H, t, schrodinger=True, **options)


def test_rabi_flip_probability():
    solution = quantum((3 * Z + 4 * X) / 2)
    assert solution.basis == [SigmaPlus(1), Z, SigmaMinus(1)]
    assert solution.forms == ["closed"] * 3
    values = [complex(value.subs(t, 0.3)) for value in solution.coefficients]
    U = FAMILIES["pauli"].product(solution, values)
    assert abs(U[2, 0]) ** 2 == pytest.approx(16 / 25 * np.sin(0.75) ** 2)


def test_a_semisimple_algebra_gives_one_riccati_equation():
    solution = quantum(f * X + g * Y + h * Z)
    first = solution.equations[0]
    assert sp.degree(first.rhs, first.lhs.expr) == 2
    assert solution.forms == ["ode", "quadrature", "quadrature"]


def test_rotations_give_real_trigonometric_equations():
    equations = quantum(
        (f * X + g * Y + h * Z) / 2, basis=[-sp.I * s / 2 for s in (X, Y, Z)]
    ).equations
    alpha, beta, _ = (equation.lhs.expr for equation in equations)
    sin, cos, tan = sp.sin, sp.cos, sp.tan
    assert [equation.rhs for equation in equations] == [
        f + g * sin(alpha) * tan(beta) - h * cos(alpha) * tan(beta),
        g * cos(alpha) + h * sin(alpha),
        -g * sin(alpha) / cos(beta) + h * cos(alpha) / cos(beta),
    ]


def test_driven_oscillator_ends_in_quadratures():
    solution = quantum(omega * A * a + f * (a + A))
    assert solution.basis == [1, A, a, A * a]
    assert solution.forms == ["quadrature"] * 3 + ["closed"]
    u = sp.Symbol("u")
    drift = solution.heisenberg(a) - sp.exp(-sp.I * omega * t) * a
    expected = -sp.I * sp.Integral(u * sp.exp(-2 * sp.I * (1 - u)), (u, 0, 1))
    found = drift.replace(f.func, sp.Id).subs({omega: 2, t: 1})
    assert complex(found.evalf()) == pytest.approx(complex(expected.evalf()))


def test_heisenberg_cancels_the_poles_of_the_coordinates():
    x = kappa * t
    squeezed = quantum(kappa * (a**2 + A**2) / 2).heisenberg(a)
    assert squeezed == sp.cosh(x) * a - sp.I * sp.sinh(x) * A
    assert quantum(kappa * (C * d + D * c)).heisenberg(c) == sp.cos(x) * c - sp.I * sp.sin(x) * d


def test_ising_chain_of_six_closes_at_dimension_66():
    fields = [SigmaX(i) for i in range(6)]
    bonds = [SigmaZ(i) * SigmaZ(i + 1) for i in range(5)]
    assert ls.close(fields + bonds).dimension == 66


def test_sl_6_has_polynomial_equations_of_degree_two_for_its_raising_part():
    H = sp.Matrix(6, 6, lambda i, j: sp.Function(f"a_{i}{j}")(t))
    H[5, 5] -= H.trace()
    equations = ls.solve(H, t).equations
    assert len(equations) == 35
    first = [equation.lhs.expr for equation in equations[:5]]
    assert {sp.Poly(equation.rhs, *first).total_degree() for equation in equations[:5]} == {2}


def test_a_phase_cancels_against_its_conjugate():
    phase = sp.exp(sp.I * theta)
    algebra = ls.close([phase * A, a / phase])
    assert algebra.bracket(a / phase, phase * A) == 1


def test_dividing_by_a_parameter_is_declared():
    solution = ls.solve(f * P + g * K, t, basis=[kappa * P, K], relations={(K, P): P})
    assert solution.conditions == [sp.Ne(kappa, 0)]


def test_a_cubic_spectrum_needs_no_jordan_form():
    T = sp.Matrix([[0, 0, 1], [1, 0, 1], [0, 1, 0]])
    first = sp.diag(1, 0, 0)
    x = sp.Rational(1, 3)
    shift = sp.Matrix([[0, 0, 0, 1], [0] * 4, [0] * 4, [0] * 4])
    found = ls.close([sp.diag(T, 0), shift]).exp_ad(x, sp.diag(T, 0), shift)[:3, 3]
    series = sum(((x * T) ** k / sp.factorial(k) for k in range(25)), sp.zeros(3)) * first[:, 0]
    assert [complex(v.evalf()) for v in found] == pytest.approx([complex(v) for v in series])


SOLVED = {
    "Landau-Zener": lambda: quantum(kappa * t * Z + omega * X),
    "many Rabi periods": lambda: quantum(20 * X + 3 * Z),
    "a pulse": lambda: quantum(sp.Piecewise((omega, t < 2), (0, True)) * X + kappa * Z),
    "two-mode squeezing": lambda: quantum(omega * (A * a + B * b) + f * (A * B + a * b)),
    "coupled oscillators": lambda: quantum(omega * A * a + B * b + f * (a + A) * (b + B)),
    "nested radicals": lambda: quantum(A * a + 2 * B * b + 0.1 * (a + A) * (b + B) + f * (a + A)),
    "radiation pressure": lambda: quantum(omega * B * b + f * A * a * (b + B)),
    "pairing": lambda: quantum(omega * (C * c + D * d) + f * (C * D + d * c)),
    "spin 1": lambda: quantum(
        f * sp.diag(1, 0, -1) + g * sp.Matrix([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / sp.sqrt(2)
    ),
    "symbolic structure constants": lambda: ls.solve(
        f * P + g * Q + h * K,
        t,
        basis=[P, Q, K],
        relations={(P, Q): kappa * K, (Q, K): omega * P, (K, P): theta * Q},
    ),
    "assumptions": lambda: quantum(
        sp.Symbol("m", negative=True) * A * a + sp.Symbol("k", odd=True) * sp.sqrt(t) * A
    ),
    "the derivative of a rate": lambda: quantum(f.diff(t) * A + A * a),
    "a rate named like an unknown": lambda: quantum(sp.Function("g_1")(t) * A + f * A * a),
}


@pytest.mark.parametrize("solve", SOLVED.values(), ids=list(SOLVED))
def test_verify_accepts(solve):
    assert max(solve().verify().errors.values()) < 1e-6


def test_verify_says_what_it_cannot_evaluate():
    with pytest.raises(ls.UnsupportedError, match="DiracDelta"):
        quantum(sp.DiracDelta(t - 1) * A + A * a).verify()
