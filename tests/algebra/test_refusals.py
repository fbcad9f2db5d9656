"""Each refusal names what is at fault, and the next step."""

import pytest
import sympy as sp
from operator_families import A, a, n, t
from sympy.physics.quantum.pauli import SigmaX, SigmaZ

import liesym as ls

s, k = sp.symbols("s k")
f = sp.Function("f")(t)
R, L, M = ls.jump("R", 1, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)
X, Y, Z = sp.symbols("X Y Z", commutative=False)

MISTAKES = {
    "holds no operator": lambda: ls.solve(k * t, t),
    "ls.reactions": lambda: ls.solve("X -> ; X", t),
    "needs the time symbol": lambda: ls.solve(f * R),
    "time symbol given is s": lambda: ls.solve(t * R, s),
    "other assumptions": lambda: ls.solve(t * R, sp.Symbol("t", positive=True)),
    r"holds f\(s\)": lambda: ls.solve(f.subs(t, s) * R, t),
    r"L \+ R is a combination of R, L": lambda: ls.solve(f * R, t, basis=[R, L, R + L]),
    "in the basis depends on time": lambda: ls.solve(f * R, t, basis=[t * R]),
    "must be a list": lambda: ls.solve(f * R, t, basis={R, L}),
    "jump down would take n below zero": lambda: ls.jump("down", 1, {n: -1}),
    "not a polynomial in counts": lambda: ls.jump("hill", n / (1 + n)),
    "Give an integer": lambda: ls.jump("half", 1, {n: 0.5}),
    "n is a count": lambda: ls.solve(n * R, t),
    "operators are named R": lambda: ls.solve(R + f * ls.jump("R", n), t),
    "functions are named k": lambda: ls.solve(k * A + sp.Symbol("k", real=True) * a, t),
    "Cannot mix the jump or boson operator R": lambda: ls.solve(R * SigmaX(), t),
    "Cannot mix the matrix": lambda: ls.solve(ls.operator("m", sp.eye(2)) * a, t),
    "must be square": lambda: ls.solve(sp.Matrix([[1, 2]]), t),
    r"Cannot read exp\(a\)": lambda: ls.solve(sp.exp(a), t),
    "exponent of an operator": lambda: ls.solve(1 / a, t),
    "is infinite": lambda: ls.solve(sp.oo * a, t),
    "not on Fock states": lambda: ls.solve(R, t, schrodinger=True),
    "commutator of X and Y is unknown": lambda: ls.close([X, Y]),
    "Jacobi identity for X, Y and Z": lambda: ls.close([X], relations={(X, Y): Y, (Y, Z): X}),
    "contradicts": lambda: ls.close([X], relations={(X, Y): Z, (Y, X): Z}),
    "not linear": lambda: ls.close([X], relations={(X, Y): X * Y}),
    "Truncating n would not be exact": lambda: ls.solve(f * R + L, t, truncate=5),
    "truncate= names 'm'": lambda: ls.solve(f * R, t, truncate={"m": 5}),
    "max_dimension must be": lambda: ls.close([R], max_dimension=0),
    "L is not in this algebra": lambda: ls.close([R, M]).bracket(R, L),
    "not made of the operators": lambda: ls.solve(f * a, t).heisenberg(SigmaX()),
}


@pytest.mark.parametrize(("message", "mistake"), MISTAKES.items(), ids=list(MISTAKES))
def test_mistakes_are_named(message, mistake):
    with pytest.raises(ls.ModelError, match=message):
        mistake()


@pytest.mark.parametrize(
    "model",
    [
        ls.reactions("S + I -> 2 I; b*S*I"),
        ls.reactions("S + I -> E + I; b(t)*S*I\nE -> I; s*E\nI -> ; g*I\n-> S; m"),
        ls.reactions("2 A -> B; k*A*(A - 1)/2\nB -> 2 A; l*B"),
        ls.reactions("X -> 2 X; b*X\nX -> ; c*X^2"),
        ls.Model(k * A**2 * a**2 + f * (a + A), t, schrodinger=True),
        ls.Model(k * A**2 * a**2 + s * (a + A), t, schrodinger=True),
    ],
    ids=["SI", "SEI", "dimers", "logistic", "driven Kerr", "constantly driven Kerr"],
)
def test_an_infinite_algebra_shows_its_brackets_and_the_ways_out(model):
    with pytest.raises(ls.NotClosedError) as refusal:
        ls.solve(model)
    for part in ("keep growing", "C2 = [", "The cause is", "ls.direct"):
        assert part in str(refusal.value)
    assert "raise max_" not in str(refusal.value)


def refusal_of(text, **options):
    with pytest.raises(ls.NotClosedError) as refusal:
        _ = ls.solve(ls.reactions(text), **options).algebra
    return str(refusal.value)


def test_a_refusal_names_the_reaction_and_only_the_ways_out_that_apply():
    gene = "Off -> On; k(t)*Off\nOn -> Off; l*On\nOn -> On + M; m*On"
    message = refusal_of(gene + "\nM -> ; d*M")
    assert "The cause is (On -> On + M)" in message
    assert "truncate" not in message

    assert "Nothing lowers M: truncate=" in refusal_of(gene)
    assert ls.solve(ls.reactions(gene), truncate={"M": 2}).algebra.dimension > 0
    assert "raise max_degree=" in refusal_of(gene, max_degree=3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X -> ; v*X/(K + X)", r"X/\(K \+ X\) of H\[X->0\] is not a polynomial"),
        ("-> M; a\nM -> M + geometric(b) P; k*M", "burst whose rate depends on a count"),
        ("M -> M + P; k(t)*M\nM -> ; g*M", "solution.characteristics"),
    ],
)
def test_other_rates_point_to_direct_integration(text, message):
    with pytest.raises(ls.NotClosedError, match=message) as refusal:
        _ = ls.solve(ls.reactions(text)).algebra
    assert "ls.direct" in str(refusal.value)


def test_the_limit_on_dimension_can_be_raised():
    operators = [SigmaX(1), SigmaX(2), SigmaZ(1) * SigmaZ(2)]
    with pytest.raises(ls.NotClosedError, match=r"(?s)max_dimension=5.*SigmaZ\(1\)\*SigmaZ\(2\)"):
        ls.close(operators, max_dimension=5)
    assert ls.close(operators, max_dimension=6).dimension == 6


def test_the_limit_on_degree_can_be_raised():
    with pytest.raises(ls.NotClosedError, match="max_degree=4"):
        ls.close([A**5, a], max_degree=4)
    assert ls.close([A**5, a], max_degree=5).dimension == 7


def test_heisenberg_refuses_what_is_no_polynomial():
    with pytest.raises(ls.NotClosedError, match="no short form"):
        ls.solve(k * A**2 * a**2, t, schrodinger=True).heisenberg(a)
    with pytest.raises(ls.UnsupportedError, match="inflow factor"):
        ls.solve(f * (R - 1) + ls.jump("B", n, {n: 1}) - M, t).heisenberg(M)
