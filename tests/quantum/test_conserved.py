"""Conserved operators in the coefficients, against dense integration of Schroedinger's equation."""

from functools import reduce

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse import csr_matrix
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaZ

import liesym as ls

t, delta = sp.symbols("t delta", real=True)
a, b = BosonOp("a"), BosonOp("b")
g = 1 + sp.sin(t) / 2


def atom(up, down):
    return up * down - down * up


# Each H is written once, in the lowering and raising operators of its sites.
MODELS = {
    "Jaynes-Cummings": ("ms", lambda g, a, A, s, S: A * a + atom(S, s) / 3 + g * (a * S + A * s)),
    "two photons": ("ms", lambda g, a, A, s, S: A * a + g * (a * a * S + A * A * s)),
    "dispersive": ("ms", lambda g, a, A, s, S: A * a * atom(S, s) + g * (a * S + A * s)),
    "counter-rotating": ("ms", lambda g, a, A, s, S: A * a + g * (a * s + A * S)),
    "Tavis-Cummings": (
        "mss",
        lambda g, a, A, s, S, r, R: A * a + g * (a * (S + R) + A * (s + r)),
    ),
    "optomechanics": ("mm", lambda g, a, A, b, B: B * b - g * A * a * (b + B) / 4),
    "quadratic optomechanics": ("mm", lambda g, a, A, b, B: B * b + g * A * a * (b + B) ** 2 / 20),
    "force on a spin": ("ms", lambda g, a, A, s, S: A * a + g * (s + S) * (a + A) / 3),
}


def symbolic(kinds):
    modes = iter([a, b])
    for site, kind in enumerate(kinds):
        yield from (
            (x := next(modes), Dagger(x))
            if kind == "m"
            else (SigmaMinus(site + 1), SigmaPlus(site + 1))
        )


def numeric(kinds, sizes):
    for site, (kind, size) in enumerate(zip(kinds, sizes, strict=True)):
        own = np.diag(np.sqrt(np.arange(1, size)), 1 if kind == "m" else -1)
        whole = reduce(np.kron, [own if k == site else np.eye(x) for k, x in enumerate(sizes)])
        yield from (csr_matrix(whole), csr_matrix(whole.T))


@pytest.mark.parametrize("name", MODELS)
def test_it_derives_verifies_and_evolves(name):
    kinds, H = MODELS[name]
    solution = ls.solve(H(g, *symbolic(kinds)), t, schrodinger=True)
    assert "generated solver against the product of the factors" in solution.verify().errors

    asked = [3 if kind == "m" else 2 for kind in kinds]
    sizes = [3, 30] if kinds == "mm" else [20 if kind == "m" else 2 for kind in kinds]
    psi = np.random.default_rng(0).normal(size=(*asked, 2)) @ [1, 1j]
    start = np.pad(psi, [(0, size - own) for size, own in zip(sizes, asked, strict=True)])
    free, coupled = (H(x, *numeric(kinds, sizes)) for x in (0, 1))

    def derivative(time, y):
        return -1j * (free @ y + (1 + np.sin(time) / 2) * (coupled @ y - free @ y))

    run = solve_ivp(derivative, (0, 1.5), start.ravel(), "DOP853", rtol=1e-12, atol=1e-13)
    expected = run.y[:, -1].reshape(sizes)[tuple(map(slice, asked))]
    solver = solution.compile()()
    np.testing.assert_allclose(solver.evolve(psi, 1.5), expected, atol=1e-9)
    U = solver.propagator(1.5, max_count=2)
    np.testing.assert_allclose(U @ psi.ravel(), expected.ravel(), atol=1e-9)


@pytest.fixture(scope="module")
def jaynes_cummings():
    coupling = sp.Function("g")(t) * (a * SigmaPlus() + Dagger(a) * SigmaMinus())
    return ls.solve(Dagger(a) * a + (1 + delta) * SigmaZ() / 2 + coupling, t, schrodinger=True)


def test_the_number_of_quanta_stands_in_a_riccati_equation(jaynes_cummings):
    ((N, quanta),) = jaynes_cummings.conserved.items()
    assert quanta == Dagger(a) * a + SigmaPlus() * SigmaMinus()
    assert jaynes_cummings.basis == [a * SigmaPlus(), 1, SigmaZ(), Dagger(a) * SigmaMinus()]
    equation, coupling = jaynes_cummings.equations[0], sp.Function("g")(t)
    x = equation.lhs.expr
    assert sp.expand(equation.rhs - sp.I * (N * coupling * x**2 - delta * x - coupling)) == 0
    assert jaynes_cummings.heisenberg(quanta) == N
    assert "N = Dagger(a)*a + sigma_+*sigma_-" in repr(jaynes_cummings)


def test_what_changes_the_conserved_operator_is_refused(jaynes_cummings):
    with pytest.raises(ls.UnsupportedError, match="a changes N"):
        jaynes_cummings.heisenberg(a)
    with pytest.raises(ValueError, match="no coefficients"):
        jaynes_cummings.compile()(g=1, delta=1).coefficients(1)
    with pytest.raises(ls.UnsupportedError, match="conserved operator"):
        jaynes_cummings.to_python(style="formulas")
    with pytest.raises(ls.NotClosedError):
        ls.solve(jaynes_cummings.model.generator + t * (a + Dagger(a)), t, schrodinger=True)


@pytest.mark.parametrize(("detuning", "coupling"), [(sp.Rational(1, 3), 2), (0, g)])
def test_a_single_factor_still_gives_the_inversion(detuning, coupling):
    def H(coupling, a, A, s, S):
        return detuning * atom(S, s) + coupling * (a * S + A * s)

    solution = ls.solve(H(coupling, *symbolic("ms")), t, schrodinger=True)
    moved = solution.heisenberg(SigmaZ(2)).subs(t, 0.7)
    # The state of two photons and an excited atom has N = 3, and only sigma_z has a mean in it.
    moved = moved.xreplace({Dagger(a) * a + SigmaPlus(2) * SigmaMinus(2): sp.Integer(3)})
    area = float(sp.integrate(coupling, (t, 0, 0.7)))
    pair = np.array([[0.7 * detuning, 3**0.5 * area], [3**0.5 * area, -0.7 * detuning]], float)
    up, down = abs(expm(-1j * pair)[:, 0]) ** 2
    assert complex(moved.coeff(SigmaZ(2))) == pytest.approx(up - down, abs=1e-12)


def test_the_terms_of_a_constant_model_are_factors():
    H = Dagger(a) * a + delta * SigmaZ() + a * SigmaPlus() + Dagger(a) * SigmaMinus()
    solution = ls.solve(H, t, schrodinger=True, basis="terms")
    assert len(solution.basis) == 4 and len(solution.conserved) == 1
    solution.verify()
