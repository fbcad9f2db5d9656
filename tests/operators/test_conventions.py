"""An H that could be misread is refused or warned of, and one that closes is never refused."""

import warnings

import pytest
import sympy as sp
from sympy import I, cos, exp, sin
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.cartesian import Px, X
from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaZ

import liesym as ls

t, c, m, theta = sp.symbols("t c m theta")
kappa, omega, sigma = sp.symbols("kappa omega sigma", positive=True)
f, g = sp.Function("f")(t), sp.Function("g")(t)
x, p, D = sp.symbols("x p D", commutative=False)
a, b = BosonOp("a"), BosonOp("b")
CANONICAL, LEIBNIZ = {(x, p): I}, {(D, x): 1}


@pytest.mark.parametrize(
    ("H", "relations"),
    [
        (p**2 / 2 + sp.Symbol("x") ** 2 / 2, CANONICAL),
        (Px**2 / 2 + sp.Symbol("x") ** 2 / 2, None),
        (Dagger(a) * a + sp.Symbol("a"), None),
    ],
)
def test_a_name_has_one_meaning(H, relations):
    with pytest.raises(ls.ModelError, match="two meanings"):
        ls.solve(H, t, relations=relations, schrodinger=True)


def test_heisenberg_refuses_the_ordinary_symbol():
    with pytest.raises(ls.ModelError, match="two meanings"):
        ls.solve(p**2, t, relations=CANONICAL).heisenberg(sp.Symbol("x"))


@pytest.mark.parametrize("relations", [None, {}, {(X, Px): I}])
def test_position_and_momentum_are_known(relations):
    solution = ls.solve(Px**2 / 2 + X**2 / 2, t, relations=relations, schrodinger=True)
    assert solution.heisenberg(X) == X * cos(t) + Px * sin(t)


@pytest.mark.parametrize(
    ("H", "convention"),
    [
        (a * b - (Dagger(a) * a + Dagger(b) * b) / 2, "schrodinger=True"),
        (-I * Dagger(a) * a, "schrodinger=True"),
        (omega * Dagger(a) * a + f * (a + Dagger(a)), "schrodinger=True"),
        (sp.Matrix([[-1, 1], [2 * t, -2 * t]]), "transpose"),
        (f * sp.Matrix([[-1, 1, 0], [0, -kappa, kappa], [0, 0, 0]]), "transpose"),
    ],
)
def test_another_convention_is_named_at_the_line_of_the_call(H, convention):
    with pytest.warns(UserWarning, match=convention) as record:
        ls.solve(H, t)
    assert [warning.filename for warning in record] == [__file__]


@pytest.mark.parametrize(
    "H",
    [
        f * (Dagger(a) - 1) + g * (a - Dagger(a) * a),
        f * (Dagger(a) ** 2 * a - Dagger(a) * a) - g * Dagger(a) * a,
        sp.Matrix([[-1, 2 * t], [1, -2 * t]]),
        sp.Matrix([[-t, t], [t, -t]]),
    ],
)
def test_a_master_equation_brings_no_warning(H):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ls.solve(H, t).basis


@pytest.mark.parametrize(
    ("H", "options", "dimension"),
    [
        (sigma**2 * x * D**2 / 2 + kappa * (theta - x) * D - x, {"relations": LEIBNIZ}, 4),
        (f * (x * D**2 + D), {"relations": LEIBNIZ}, 1),
        (f * (a * SigmaPlus() + Dagger(a) * SigmaMinus()), {"schrodinger": True}, 1),
        ((1 + t) ** 2 * x * D**2 + (1 + 2 * t + t**2) * D + f * x, {"relations": LEIBNIZ}, 3),
        (sin(2 * t) * x * D**2 + sin(t) * cos(t) * D + f * x, {"relations": LEIBNIZ}, 3),
        (x * D**2 / (2 + 2 * t) + D / (1 + t), {"relations": LEIBNIZ}, 1),
    ],
)
def test_other_groupings_are_tried(H, options, dimension):
    solution = ls.solve(H, t, **options)
    assert solution.algebra.dimension == dimension
    solution.verify()


def test_the_advice_of_a_refusal_works():
    model = ls.Model(Dagger(a) ** 2 * a**2 + a + Dagger(a), t, schrodinger=True)
    with pytest.raises(ls.NotClosedError, match=r'(?s)ls\.direct.*basis="minimal"'):
        ls.solve(model)
    assert ls.solve(model, basis="minimal").coefficients == [-I * t]
    assert hasattr(ls.direct(model, 5), "evolve")


def test_time_is_real():
    V = kappa * exp(-I * omega * t) * SigmaPlus()
    typed = kappa * exp(I * omega * t) * SigmaMinus()
    one, other = (ls.solve(SigmaZ() + V + W, t, schrodinger=True) for W in (Dagger(V), typed))
    assert one.forms == ["closed"] * 3 and one.coefficients == other.coefficients
    upper = sp.Matrix([[0, exp(I * t)], [0, 0]])
    assert not ls.Model(upper + upper.H, t, schrodinger=True).generator.has(sp.conjugate)
    with pytest.warns(UserWarning, match="real=True"):
        ls.Model(V.subs(omega, c) + Dagger(V.subs(omega, c)), t, schrodinger=True)


def test_a_damped_atom_verifies():
    drive = I * omega / 2
    bloch = sp.Matrix(
        [
            [0, drive, -drive, kappa],
            [drive, -kappa / 2, 0, -drive],
            [-drive, 0, -kappa / 2, drive],
            [0, -drive, drive, -kappa],
        ]
    )
    assert max(ls.solve(bloch, t).verify().errors.values()) < 1e-6


@pytest.mark.slow
def test_a_damped_driven_oscillator_verifies():
    H = exp(-c * t) * p**2 / (2 * m) + exp(c * t) * (m * omega**2 * x**2 / 2 - cos(sigma * t) * x)
    solution = ls.solve(H, t, relations=CANONICAL, schrodinger=True)
    assert max(solution.verify().errors.values()) < 1e-6


@pytest.mark.parametrize("rate", [sp.mathieus(1, 1, t), sp.Sum(t**c, (c, 0, m)), 1 / t])
def test_verify_raises_only_its_own_error(rate):
    with pytest.raises(ls.VerificationError):
        ls.solve(sp.Matrix([[rate, 1], [0, 0]]), t).verify()


def test_a_negative_operator_is_bracketed_after_exp_ad():
    table = ls.close([-I * Dagger(b) * b, b, Dagger(b)]).adjoint_table().to_latex(width=15)
    assert "Conjugation" not in table
    assert r"\operatorname{ad}\left(-" in table.replace(" ", "")


def test_verify_checks_a_formula_from_elsewhere():
    solution = ls.solve(t * p**2 + x, t, relations=CANONICAL)
    solution.coefficients[0] += t
    with pytest.raises(ls.VerificationError, match="does not solve its equation"):
        solution.verify()
