"""Reaction models: which algebra they get, and when the inflow is split off."""

from dataclasses import replace
from importlib import resources

import pytest
import sympy as sp

import liesym as ls

t = sp.Symbol("t")
GALLERY = sorted(
    path.name.removesuffix(".txt") for path in resources.files("liesym.models.gallery").iterdir()
)
RING = "\n".join(f"X{i} -> X{(i + 1) % 6}; k{i}{'(t)' * (i < 3)}*X{i}" for i in range(6))

# The text, the dimension, and whether the inflow is a factor of its own.
MODELS = {
    "birth and death": ("X -> 2 X; l(t)*X\nX -> ; m(t)*X", 2, False),
    "with immigration": ("X -> 2 X; l(t)*X\nX -> ; m(t)*X\n-> X; n(t)", 2, True),
    "small batches": ("-> 3 X; a(t)\nX -> ; m(t)*X", 4, False),
    "large batches": ("-> 500 X; a(t)\nX -> ; m*X", 1, True),
    "bursts alone": ("-> geometric(b) X; a(t)", 0, True),
    "bursts of changing size": ("-> geometric(b(t)) X; a\nX -> ; m*X", 1, True),
    "limited sites": ("-> X; k(t)*(N - X)\nX -> ; d(t)*X", 2, False),
    "reversible step": ("A -> B; a(t)*A\nB -> A; b(t)*B", 2, False),
    "closed cycle": ("A -> B; a(t)*A\nB -> C; b(t)*B\nC -> A; c*C", 6, False),
    "open ring": (RING + "\n-> X0; u(t)\nX5 -> ; d*X5", 42, False),
    "two-stage expression": ("-> M; k\nM -> M + P; b*M\nM -> ; g*M\nP -> ; d*P", 1, False),
    "induced expression": ("-> M; k(t)\nM -> M + P; b*M\nM -> ; g*M\nP -> ; d*P", 1, True),
    "two-type branching": ("A -> 2 A; a*A\nA -> A + B; m*A\nB -> 2 B; b*B\nA -> ; d*A", 1, False),
}


@pytest.mark.parametrize("name", GALLERY)
def test_gallery_solves(name):
    assert max(ls.solve(ls.example(name)).verify().errors.values()) < 1e-6


@pytest.mark.parametrize(("text", "dimension", "splits"), MODELS.values(), ids=list(MODELS))
def test_linear_rates_solve_without_truncation(text, dimension, splits):
    solution = ls.solve(ls.reactions(text))
    assert solution.algebra.dimension == dimension
    assert any("inflow" in check for check in solution.verify().errors) == splits


def test_linear_cases_of_the_sbml_suite_solve(reference_data):
    pytest.importorskip("libsbml")
    paths = sorted((reference_data / "dsmts").glob("*/*-l3v2.xml"))
    event, dimerisation = {"00028"}, {"00030", "00034"}
    assert len(paths) > 10
    for path in paths:
        if path.parent.name in dimerisation:
            with pytest.raises(ls.NotClosedError, match=r"ls\.direct"):
                ls.solve(ls.load(path))
        elif path.parent.name not in event:
            ls.solve(ls.load(path)).verify()


def test_birth_and_death_is_solvable_though_its_terms_are_not():
    n = sp.Symbol("n")
    B, L, M = ls.jump("B", n, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)
    assert not ls.close([B, L, M]).is_solvable
    solution = ls.solve(sp.Function("l")(t) * (B - M) + sp.Function("m")(t) * (L - M), t)
    assert solution.algebra.is_solvable
    assert solution.forms == ["quadrature"] * 2


def test_a_network_gets_factors_of_one_or_two_transitions():
    text = "A -> B; a(t)*A\nB -> A; b(t)*B\nB -> ; d*B"
    names = [str(X) for X in ls.solve(ls.reactions(text)).basis]
    assert names == ["A_feeds_B", "death_A", "death_B", "B_feeds_A"]


@pytest.mark.parametrize(
    ("text", "truncate"),
    [
        ("-> N; a(t)\nN -> 2 N; b(t)*N", 0),
        ("-> N; a(t)\nN -> 2 N; b*N^2", 2),
        ("I -> 2 I; b(t)*I*(20 - I)", 20),
        ("-> M; a(t)\nM -> ; d(t)*M\nM -> M + P; k(t)*M", {"P": 1}),
    ],
)
def test_counts_that_never_fall_can_be_truncated(text, truncate):
    assert max(ls.solve(ls.reactions(text), truncate=truncate).verify().errors.values()) < 1e-6


@pytest.mark.parametrize("part", ["exponent", "equation", "expansion"])
def test_verify_rejects_a_wrong_inflow_factor(part):
    solution = ls.solve(ls.example("pure-birth"))
    inflow, error = solution._derivation.inflow, sp.Rational(1001, 1000)
    wrong = {
        "exponent": inflow.exponent * error,
        "equation": sp.Eq(inflow.equation.lhs, inflow.equation.rhs * error),
        "expansion": replace(inflow.expansion, coefficient=inflow.expansion.coefficient * error),
    }
    solution._derivation.inflow = replace(inflow, **{part: wrong[part]})
    with pytest.raises(ls.VerificationError):
        solution.verify()


def test_a_rate_matrix_may_pass_the_usual_limit_on_dimension():
    size = 17
    H = sp.zeros(size)
    for state in range(1, size):
        H[state, state - 1], H[state - 1, state] = sp.Function("f")(t), state
    H -= sp.diag(*(sum(H[:, state]) for state in range(size)))
    assert len(ls.solve(H, t).equations) == size * (size - 1)
