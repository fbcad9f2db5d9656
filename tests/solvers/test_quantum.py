"""Propagators and coefficients of state vectors, against direct integration of dense matrices."""

from functools import reduce

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import poisson
from solvers.reference import propagate
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.fermion import FermionOp
from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaX, SigmaY, SigmaZ
from sympy.physics.quantum.spin import Jx, Jy, Jz

import liesym as ls

t, w = sp.symbols("t w")
a, b = BosonOp("a"), BosonOp("b")
X, Y, Z, ONE = (
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
    np.eye(2),
)


def quantum(H, **options):
    return ls.solve(H, t, schrodinger=True, **options).compile()


def kron(*factors):
    return reduce(np.kron, factors)


def lowering(size):
    return np.diag(np.sqrt(np.arange(1, size)), 1)


def check(solver, hamiltonian, t0, end, **sizes):
    size = len(hamiltonian(0))
    expected = propagate(lambda u: -1j * hamiltonian(u), size, t0, end)
    assert_allclose(solver.propagator(end, t0, **sizes), expected, atol=1e-9)
    vector = np.exp(1j * np.arange(size))
    assert_allclose(solver.evolve(vector, [t0, end], t0), [vector, expected @ vector], atol=1e-9)


def test_landau_zener_forwards_and_backwards():
    solver = quantum(t * SigmaZ() / 2 + w * SigmaX())(w=0.4)
    check(solver, lambda u: u * Z / 2 + 0.4 * X, -20, 20)
    check(solver, lambda u: u * Z / 2 + 0.4 * X, 3, -2)


def test_rabi_through_a_pi_pulse():
    times = np.array([1, np.pi, 5, 1e5])
    flips = abs(quantum(w * SigmaX() / 2)(w=1).propagator(times)[:, 1, 0]) ** 2
    assert_allclose(flips, np.sin(times / 2) ** 2, atol=1e-9)


@pytest.mark.parametrize(
    "basis", [None, [SigmaPlus(), SigmaZ(), SigmaMinus()], [SigmaX(), SigmaY(), SigmaZ()]]
)
@pytest.mark.parametrize("detuning", [0, 0.3])
def test_coefficients_carry_on_past_a_pole(basis, detuning):
    solution = ls.solve(w * t * SigmaZ() + (1 + t) * SigmaY() / 2, t, schrodinger=True, basis=basis)
    solver = solution.compile()(w=detuning)
    matrices = {
        SigmaX(): X,
        SigmaY(): Y,
        SigmaZ(): Z,
        SigmaPlus(): (X + 1j * Y) / 2,
        SigmaMinus(): (X - 1j * Y) / 2,
    }
    times = [0.5, 2.2, 3.5]
    for time, g in zip(times, solver.coefficients(times), strict=True):
        factors = [
            expm(x * matrices[operator]) for x, operator in zip(g, solution.basis, strict=True)
        ]
        assert_allclose(reduce(np.matmul, factors), solver.propagator(time), atol=1e-8)


def test_a_driven_three_level_system():
    H = sp.Matrix(
        [[0, sp.cos(t), 0], [sp.cos(t), 1, w * sp.exp(sp.I * t)], [0, w * sp.exp(-sp.I * t), 2]]
    )
    check(quantum(H)(w=0.7), sp.lambdify(t, H.subs(w, 0.7)), 0.3, 40)


def test_coupled_spins_in_the_order_of_their_names():
    H = sp.cos(t) * SigmaX("q") + SigmaZ("p") * SigmaZ("q") + t * SigmaY("p")
    check(quantum(H)(), lambda u: np.cos(u) * kron(ONE, X) + kron(Z, Z) + u * kron(Y, ONE), 0, 3)


@pytest.mark.slow
def test_an_ising_chain_too_large_to_compose():
    H = sum(SigmaZ(i) * SigmaZ(i + 1) for i in range(1, 5)) + sp.sin(t) * sum(
        SigmaX(i) for i in range(1, 6)
    )
    bonds = sum(kron(*[Z if k in (i, i + 1) else ONE for k in range(5)]) for i in range(4))
    field = sum(kron(*[X if k == i else ONE for k in range(5)]) for i in range(5))
    check(quantum(H)(), lambda u: bonds + np.sin(u) * field, 0.2, 1.5)


@pytest.mark.parametrize("spin", [0.5, 2, 10])
def test_a_spin_of_any_size(spin):
    m = np.arange(spin, -spin - 1, -1)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    solver = quantum(Jz + sp.cos(t) * Jx + t * Jy)()
    check(
        solver,
        lambda u: np.diag(m) + np.cos(u) * (up + up.T) / 2 + u * (up - up.T) / 2j,
        0,
        2,
        spin=spin,
    )


def test_fermions_anticommute():
    c, d, e = (FermionOp(name) for name in "cde")
    H = t * (Dagger(c) * e + Dagger(e) * c) + Dagger(c) * Dagger(d) + d * c
    low = lowering(2)
    C, D, E = kron(low, ONE, ONE), kron(Z, low, ONE), kron(Z, Z, low)
    check(quantum(H)(), lambda u: u * (C.T @ E + E.T @ C) + C.T @ D.T + D @ C, 0, 2)


@pytest.mark.parametrize(
    "coefficients",
    [(1, sp.cos(t), 0), (1, 0, sp.sin(2 * t) / 5), (t, sp.Rational(1, 2), sp.Rational(1, 6))],
)
def test_fock_elements_are_exact(coefficients):
    operators = Dagger(a) * a, a + Dagger(a), a**2 + Dagger(a) ** 2
    solver = quantum(sum(map(sp.Mul, coefficients, operators)))()
    low, rates = lowering(90), sp.lambdify(t, coefficients)
    matrices = np.array([low.T @ low, low + low.T, low @ low + low.T @ low.T])
    expected = propagate(lambda u: -1j * np.tensordot(rates(u), matrices, 1), 90, 0.5, 2.5)[:7, :7]
    assert_allclose(solver.propagator(2.5, 0.5, max_count=6), expected, atol=1e-9)
    assert_allclose(solver.evolve(np.eye(7)[2], 2.5, 0.5), expected[:, 2], atol=1e-9)


def test_the_phase_of_an_oscillator_over_many_turns():
    H = Dagger(a) * a + (a**2 + Dagger(a) ** 2) / 10
    low = lowering(70)
    expected = expm(-500j * (low.T @ low + (low @ low + low.T @ low.T) / 10))[:5, :5]
    assert_allclose(quantum(H)().propagator(500, max_count=4), expected, atol=1e-9)


def test_squeezing_and_a_strong_drive():
    counts, vacuum = np.arange(400), np.eye(400)[0]
    squeezed = quantum((a**2 + Dagger(a) ** 2) / 2)().evolve(vacuum, 1.3)
    assert abs(squeezed) ** 2 @ counts == pytest.approx(np.sinh(1.3) ** 2, rel=1e-10)
    driven = quantum(a + Dagger(a))().propagator(7, max_count=399)
    assert_allclose(abs(driven[:, 0]) ** 2, poisson.pmf(counts, 49), rtol=1e-9)
    assert_allclose(driven[:, :100].conj().T @ driven[:, :100], np.eye(100), atol=1e-9)


def test_two_modes():
    H = (
        Dagger(a) * a
        + sp.cos(t) * (Dagger(a) * b + Dagger(b) * a)
        + (a * b + Dagger(a) * Dagger(b)) / 8
    )
    A, B = np.kron(lowering(14), np.eye(14)), np.kron(np.eye(14), lowering(14))
    fixed, hop = A.T @ A + (A @ B + A.T @ B.T) / 8, A.T @ B + B.T @ A
    expected = propagate(lambda u: -1j * (fixed + np.cos(u) * hop), 196, 0, 1).reshape((14,) * 4)
    found = quantum(H)().propagator(1, max_count={"a": 2, "b": 1})
    assert_allclose(found, expected[:3, :2, :3, :2].reshape(6, 6), atol=1e-9)


def test_a_kerr_term_keeps_the_number():
    found = quantum(t * Dagger(a) ** 2 * a**2 + Dagger(a) * a)().propagator(2, max_count=4)
    n = np.arange(5)
    assert_allclose(found, np.diag(np.exp(-2j * n * n)), atol=1e-10)


def test_counts_whose_total_probability_is_not_kept():
    solver = ls.solve(t * Dagger(a) - Dagger(a) * a + a / 2, t).compile()()
    up, down = np.eye(50, k=-1), np.diag(np.arange(1.0, 50), 1)
    expected = propagate(lambda u: u * up - up @ down + down / 2, 50, 0, 1.5)
    assert_allclose(solver.propagator(1.5, max_count=5), expected[:6, :6], atol=1e-9)


def test_a_markov_chain_from_its_rate_matrix():
    H = sp.Matrix([[-3, w * t, 2], [1, -w * t, 0], [2, 0, -2]])
    kind = ls.solve(H, t).compile()
    assert_allclose(
        kind(w=2).propagator(3, 1), propagate(sp.lambdify(t, H.subs(w, 2)), 3, 1, 3), atol=1e-10
    )
    with pytest.raises(ValueError, match="from state 1 to state 0 is negative"):
        kind(w=-1).propagator(1)
    with pytest.raises(ValueError, match="before t0"):
        kind(w=1).evolve([1, 0, 0], -1)
    with pytest.raises(ValueError, match="needs shape .3,"):
        kind(w=1).evolve([1, 0], 1)


def test_a_square_drive_over_a_million_periods():
    H = sp.Piecewise((SigmaX(), sp.Mod(t, 1) < sp.Rational(1, 4)), (SigmaZ(), True))
    period = expm(-0.75j * Z) @ expm(-0.25j * X)
    assert_allclose(quantum(H)().propagator(1e6), np.linalg.matrix_power(period, 10**6), atol=1e-8)


def test_abstract_operators_give_coefficients_only():
    P, Q = sp.symbols("P Q", commutative=False)
    solver = ls.solve(t * P + Q, t, relations={(P, Q): 1}, basis=[P, Q, 1]).compile()()
    assert_allclose(solver.coefficients(3), [4.5, 3, -4.5])
    with pytest.raises(ValueError, match="known only by their commutators"):
        solver.propagator(1)
