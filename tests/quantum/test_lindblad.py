"""Master equations for density matrices, against QuTiP and against dense integration."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.sparse import csr_matrix
from scipy.stats import poisson
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.fermion import FermionOp
from sympy.physics.quantum.pauli import SigmaMinus, SigmaX, SigmaY, SigmaZ
from sympy.physics.quantum.spin import Jminus, Jx, Jz

import liesym as ls

t, omega, kappa, nbar = sp.symbols("t omega kappa nbar", real=True)
f, gamma = sp.Function("f")(t), sp.Function("gamma")(t)
a, b = BosonOp("a"), BosonOp("b")
n = Dagger(a) * a
TIMES = [0, 0.7, 3.0]


def drive(time):
    return 0.4 * np.cos(1.1 * time)


def decay(time):
    return 0.3 + 0.2 * np.sin(time) ** 2


def solver_of(solution):
    values = {"f": drive, "gamma": decay, "omega": 1.0, "kappa": 0.2, "nbar": 0.3}
    Solver = solution.compile()
    return Solver({name: values[name] for name in Solver.parameters})


def lowering(levels):
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


def random_state(size, seed=0):
    root = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def integrated(H, collapse, rho, end):
    """The master equation as it is written, where H and collapse are functions of time."""

    def derivative(time, y):
        state = y.reshape(rho.shape)
        change = -1j * (H(time) @ state - state @ H(time))
        for c in collapse(time):
            loss = c.conj().T @ c
            change += c @ state @ c.conj().T - (loss @ state + state @ loss) / 2
        return change.ravel()

    run = solve_ivp(derivative, (0, end), rho.ravel() + 0j, "DOP853", rtol=1e-12, atol=1e-14)
    return run.y[:, -1].reshape(rho.shape)


def mesolve(qutip, H, rho, collapse):
    options = {"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**6}
    return [x.full() for x in qutip.mesolve(H, rho, TIMES, collapse, options=options).states]


def root_of_decay(time):
    return decay(time) ** 0.5


@pytest.fixture
def qutip():
    return pytest.importorskip("qutip")


@pytest.fixture(scope="module")
def oscillator():
    bath = [(gamma * (nbar + 1), a), (gamma * nbar, Dagger(a))]
    return ls.solve(ls.lindblad(omega * n + f * (a + Dagger(a)), t, bath))


@pytest.mark.parametrize(
    ("z", "y", "down"),
    [
        (SigmaZ(), SigmaY(), SigmaMinus()),
        (sp.diag(1, -1), sp.Matrix([[0, -sp.I], [sp.I, 0]]), np.array([[0, 0], [1.0, 0]])),
    ],
)
def test_a_decaying_driven_atom_agrees_with_qutip(qutip, z, y, down):
    solution = ls.solve(ls.lindblad(omega * z / 2 + f * y, t, [(gamma, down)]))
    rho, H = random_state(2), [qutip.sigmaz() / 2, [qutip.sigmay(), drive]]
    expected = mesolve(qutip, H, qutip.Qobj(rho), [[qutip.sigmam(), root_of_decay]])
    np.testing.assert_allclose(solver_of(solution).evolve(rho, TIMES), expected, atol=1e-9)
    assert len(solution.verify().errors) == 3


def test_two_dephasing_spins_agree_with_qutip(qutip):
    H = kappa * SigmaX(1) * SigmaY(2) + f * SigmaZ(1) + omega * SigmaX(2)
    solution = ls.solve(ls.lindblad(H, t, [(gamma, SigmaZ(1)), sp.sqrt(nbar) * SigmaZ(2)]))
    x, y, z, one = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.qeye(2)
    rho, collapse = random_state(4), [[z & one, root_of_decay], 0.3**0.5 * (one & z)]
    start = qutip.Qobj(rho, dims=[[2, 2]] * 2)
    expected = mesolve(qutip, [0.2 * (x & y) + (one & x), [z & one, drive]], start, collapse)
    np.testing.assert_allclose(solver_of(solution).evolve(rho, TIMES), expected, atol=1e-9)


def test_an_oscillator_in_a_bath_agrees_with_qutip_on_many_more_levels(qutip, oscillator):
    c, rho = qutip.destroy(36), random_state(5)
    collapse = [[1.3**0.5 * c, root_of_decay], [0.3**0.5 * c.dag(), root_of_decay]]
    H = [c.dag() * c, [c + c.dag(), drive]]
    expected = np.array(mesolve(qutip, H, qutip.Qobj(np.pad(rho, (0, 31))), collapse))[:, :5, :5]
    solver = solver_of(oscillator)
    np.testing.assert_allclose(solver.evolve(rho, TIMES), expected, atol=1e-9)
    flat = solver.propagator(TIMES, max_count=4) @ rho.ravel()
    np.testing.assert_allclose(flat.reshape(3, 5, 5), expected, atol=1e-9)
    assert len(oscillator.verify().errors) == 3


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.lists(st.integers(-2, 2), min_size=6, max_size=6), st.integers(1, 4))
def test_any_quadratic_mode_has_its_exact_elements(weights, levels):
    def operators(a, up, i, phase):
        u, v, x, y, z, w = weights
        H = up * a + (u + i * v) * a * a / 16 + (u - i * v) * up * up / 16 + x * (a + up) / 4
        return H, (a + phase * (y + i * z) * up / 8) / 2, w * (a + up) / 8

    H, *collapse = operators(a, Dagger(a), sp.I, sp.exp(sp.I * t))
    rho, c = random_state(levels), csr_matrix(lowering(30))
    found = ls.solve(ls.lindblad(H, t, collapse)).compile()().evolve(rho, 0.8)
    (H, plain, noise), (_, turned, _) = (
        [x.toarray() for x in operators(c, c.T, 1j, k)] for k in (0, 1)
    )
    expected = integrated(
        lambda _: H,
        lambda time: [plain + np.exp(1j * time) * (turned - plain), noise],
        np.pad(rho, (0, 30 - levels)),
        0.8,
    )
    np.testing.assert_allclose(found, expected[:levels, :levels], atol=1e-9)


def test_hundreds_of_levels_keep_their_digits(oscillator):
    def coherent(alpha):
        levels = np.arange(300)
        psi = np.sqrt(poisson.pmf(levels, abs(alpha) ** 2)) * np.exp(1j * np.angle(alpha) * levels)
        return np.outer(psi, psi.conj())

    rate = 1j + 0.05
    alpha = 12 * np.exp(-5 * rate) - 2j * (1 - np.exp(-5 * rate)) / rate
    found = oscillator.compile()(omega=1, f=2, gamma=0.1, nbar=0).evolve(coherent(12), 5)
    np.testing.assert_allclose(found, coherent(alpha), atol=1e-11)


def test_a_bath_gives_its_thermal_state_even_beyond_the_levels_asked_for(oscillator):
    found = oscillator.compile()(omega=1, f=0, gamma=1, nbar=50).evolve(random_state(4), 1000)
    np.testing.assert_allclose(found, np.diag((50 / 51) ** np.arange(4) / 51), atol=1e-12)


def test_two_modes_have_their_exact_elements():
    H = n + f * (Dagger(a) * b + Dagger(b) * a)
    solver = solver_of(ls.solve(ls.lindblad(H, t, [(gamma, a), (kappa, a + sp.I * b)])))
    A, B = np.kron(lowering(4), np.eye(4)), np.kron(np.eye(4), lowering(4))
    rho = random_state(6).reshape(2, 3, 2, 3)
    expected = integrated(
        lambda time: A.T @ A + drive(time) * (A.T @ B + B.T @ A),
        lambda time: [root_of_decay(time) * A, 0.2**0.5 * (A + 1j * B)],
        np.pad(rho, [(0, 2), (0, 1)] * 2).reshape(16, 16),
        2,
    )
    corner = expected.reshape(4, 4, 4, 4)[:2, :3, :2, :3]
    np.testing.assert_allclose(solver.evolve(rho, 2), corner, atol=1e-9)


def test_dephasing_in_a_bath_needs_no_cutoff():
    solver = solver_of(ls.solve(ls.lindblad(n, t, [(gamma, a), (kappa, Dagger(a)), (nbar, n)])))
    c, rho = lowering(30), random_state(3)
    expected = integrated(
        lambda _: c.T @ c,
        lambda time: [root_of_decay(time) * c, 0.2**0.5 * c.T, 0.3**0.5 * c.T @ c],
        np.pad(rho, (0, 27)),
        1,
    )
    np.testing.assert_allclose(solver.evolve(rho, 1), expected[:3, :3], atol=1e-9)


def test_a_spin_with_no_algebra_for_all_sizes_still_evolves():
    solution = ls.solve(ls.lindblad(Jz + f * Jx, t, [(gamma, Jminus)]))
    down, rho = np.diag([2**0.5] * 2, -1), random_state(3)
    expected = integrated(
        lambda time: np.diag([1, 0, -1]) + drive(time) * (down + down.T) / 2,
        lambda time: [root_of_decay(time) * down],
        rho,
        2,
    )
    np.testing.assert_allclose(solver_of(solution).evolve(rho, 2), expected, atol=1e-9)
    with pytest.raises(ls.NotClosedError, match=r"compile\(\) needs no algebra"):
        solution.basis  # noqa: B018


def test_fermions_keep_their_signs():
    c, d = FermionOp("c"), FermionOp("d")
    solution = ls.solve(ls.lindblad(f * (Dagger(c) * d + Dagger(d) * c), t, [(gamma, d)]))
    C, D = np.kron(lowering(2), np.eye(2)), np.kron(np.diag([1, -1]), lowering(2))
    rho = random_state(4)
    expected = integrated(
        lambda time: drive(time) * (C.T @ D + D.T @ C), lambda x: [root_of_decay(x) * D], rho, 2
    )
    np.testing.assert_allclose(solver_of(solution).evolve(rho, 2), expected, atol=1e-9)


def test_heisenberg_is_the_adjoint_evolution():
    bath = [(kappa * (nbar + 1), a), (kappa * nbar, Dagger(a))]
    number = ls.solve(ls.lindblad(omega * n, t, bath)).heisenberg(n)
    assert sp.expand(number - nbar - sp.exp(-kappa * t) * (n - nbar)) == 0

    X, down = sp.Matrix([[1, 2 * sp.I], [3, 0]]), sp.Matrix([[0, 0], [1, 0]])
    atom = ls.solve(ls.lindblad(sp.diag(t, 0), t, [(1 + t, down), (t, down.T)]))
    moved, rho = np.array(atom.heisenberg(X).subs(t, 0.9).evalf(), complex), random_state(2)
    mean = np.trace(np.array(X, complex) @ atom.compile()().evolve(rho, 0.9))
    assert np.trace(moved @ rho) == pytest.approx(mean, abs=1e-10)


@pytest.mark.parametrize(
    ("H", "c", "size"),
    [(t * SigmaZ(), SigmaMinus(), {}), (Jx, Jz, {"spin": 0.5}), (Jz, Jz, {"spin": 1})],
)
def test_the_matrix_acts_on_the_flat_density_matrix(H, c, size):
    solution = ls.solve(ls.lindblad(H, t, [c]))
    formulas = np.array(solution.matrix(**size).subs(t, 0.8).evalf(), complex)
    np.testing.assert_allclose(formulas, solution.compile()().propagator(0.8, **size), atol=1e-10)


@pytest.mark.parametrize("driven", [0, 1])
def test_a_kerr_term_is_refused_with_advice_that_works(driven):
    model = ls.lindblad(n**2 + driven * (a + Dagger(a)) / 5, t, [a])
    with pytest.raises(ls.NotClosedError, match=r"ls\.direct\(model, max_count\)"):
        ls.solve(model)
    c, rho = lowering(12), np.pad(random_state(2), (0, 10))
    H = c.T @ c @ c.T @ c + driven * (c + c.T) / 5
    expected = integrated(lambda _: H, lambda _: [c], rho, 1)
    np.testing.assert_allclose(ls.direct(model, 11)().evolve(rho, 1), expected, atol=1e-9)


def test_a_cutoff_warns_of_the_probability_at_its_edge():
    solver = ls.direct(ls.lindblad(n**2, t, [a]), 3)()
    with pytest.warns(RuntimeWarning, match="1e-05 of the state"):
        solver.evolve(np.diag([1 - 1e-5, 0, 0, 1e-5]), 0)


def test_models_pickle_and_rates_may_be_splines(oscillator):
    model = pickle.loads(pickle.dumps(oscillator.model))
    assert model.generator == oscillator.model.generator
    spline = CubicSpline([0, 1, 2, 3], [0.1, 0.5, 0.2, 0.4])
    solver = ls.solve(model).compile()(omega=1, f=0, nbar=0, gamma=spline)
    rho = pickle.loads(pickle.dumps(solver)).evolve(np.diag([0, 1]), 3)
    assert rho[1, 1] == pytest.approx(np.exp(-spline.integrate(0, 3)), abs=1e-10)


def test_with_no_collapse_the_evolution_is_unitary():
    H, rho = random_state(3, seed=1), random_state(3)
    U = expm(-2j * H)
    found = ls.solve(ls.lindblad(H, t, [])).compile()().evolve(rho, 2)
    np.testing.assert_allclose(found, U @ rho @ U.conj().T, atol=1e-10)


@pytest.mark.parametrize(
    ("H", "collapse", "words"),
    [
        (n, a, "must be a list"),
        (n, (kappa, a), "neither an operator nor a pair"),
        (n, [(a, kappa)], "neither an operator nor a pair"),
        (n, [(decay, a)], "give the callable to the solver"),
        (n, [sp.eye(2)], "Cannot mix"),
        (a, [a], "not Hermitian"),
        (0, [], "needs an operator"),
        (0, [ls.jump("R", 1, {sp.Symbol("m"): 1})], "cannot take R"),
    ],
)
def test_slips_are_refused(H, collapse, words):
    with pytest.raises(ls.ModelError, match=words):
        ls.lindblad(H, t, collapse)


def test_a_state_vector_is_no_density_matrix(oscillator):
    with pytest.raises(ValueError, match="density matrix is square"):
        solver_of(oscillator).evolve([1, 0, 0, 0], 1)


def test_superoperators_are_shown_by_what_they_do(oscillator):
    text, latex = repr(oscillator), oscillator.to_latex()
    assert "i*omega*[Dagger(a)*a, .]" in text
    assert "D[c] = (c . Dagger(c)) - " in text
    assert r"\mathcal{D}[\hat{a}]" in latex
    assert r"[\hat{a}, \bullet]" in oscillator._repr_markdown_()
    atom = ls.lindblad(sp.diag(t, -t), t, [sp.Matrix([[0, 0], [1, 0]])])
    assert "H_1 = [[1, 0], [0, -1]]" in repr(atom)
    assert r"\mathcal{D}[\lvert 1\rangle\langle 0\rvert]" in atom._repr_latex_()


def test_coupled_spins_move_in_real_form():
    H = SigmaZ(1) * SigmaZ(2) + 3 * SigmaZ(1)
    moved = ls.solve(ls.lindblad(H, t, [SigmaZ(1)])).heisenberg(SigmaX(1))
    assert not moved.has(sp.I, SigmaMinus)
    weight = moved.coeff(SigmaY(1) * SigmaZ(2)).subs(t, 0.4)
    assert float(weight) == pytest.approx(-np.exp(-0.8) * np.sin(0.8) * np.cos(2.4))


def test_complex_constants_are_multiplied_out():
    solution = ls.solve(ls.lindblad(2 * n + a + Dagger(a), t, [(1.5, a)]))
    shift = solution.coefficients[0]
    assert max(abs(x.q) for x in shift.atoms(sp.Rational)) == 73
    rate = 0.75 + 2j
    assert complex(shift.subs(t, 1)) == pytest.approx(-1j * (1 - np.exp(-rate)) / rate)
