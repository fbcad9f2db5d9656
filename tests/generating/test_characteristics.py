"""Linear models with no finite algebra: their equations, formulas, displays and checks."""

import numpy as np
import pytest
import sympy as sp
from generating.reference import MasterEquation, number, t
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

import liesym as ls
from liesym.derivation import stages
from liesym.derivation.verification.characteristics import check_characteristics

TWO_STAGE = "-> M; k(t)\nM -> ; d*M\nM -> M + P; b*M\nP -> ; g*P"
TELEGRAPH = "Off -> On; a*Off\nOn -> Off; b*On\nOn -> On + M; k*On\nM -> ; d*M\nOff = 1"
CLONES = "-> I; nu\nI -> 2 I; a*I\nI -> ; b*I\nI -> I + M; mu*I"
OUTBREAK = "E -> I; a*E\nI -> I + E; (b + sin(t)/4)*I\nI -> ; d*I\nI = 1"
SURVEY = """-> N; k; N -> ; d*N; N ~ negative_binomial(a, 2)
observe seen ~ binomial(N, b); observe reads ~ poisson(g*N)"""
NUMBERS = {"a": 0.9, "b": 0.4, "c": 0.6, "d": 1.1, "g": 0.7, "k": 1.7, "mu": 0.3, "nu": 0.8, "n": 3}
END = 0.9
VALUES = {sp.Symbol(name): value for name, value in NUMBERS.items()} | {t: END}
POINTS = [0, 1, -0.8, 0.3 + 0.9j]


def solved(text):
    return ls.solve(ls.reactions(text))


def at(formula, end=END, **z):
    values = VALUES | {t: end} | {sp.Symbol(name): value for name, value in z.items()}
    return complex(formula.xreplace({x: sp.sympify(v) for x, v in values.items()}).evalf())


def integrated(field, ends, end):
    """psi and phi, from backward equations with constant rates that are typed out by hand."""
    found = solve_ivp(
        lambda _, y: field(*y), (0, end), np.array(ends, complex), "DOP853", rtol=1e-12, atol=1e-14
    )
    return found.y[:, -1]


def test_the_equations_are_those_of_kolmogorov():
    s, b, d, g = sp.symbols("s b d g")
    M, P, phi, k = (sp.Function(name)(s) for name in ("psi_M", "psi_P", "phi", "k"))
    equations = solved(TWO_STAGE).characteristics
    assert [x.lhs for x in equations] == [f.diff(s) for f in (M, P, phi)]
    expected = [d * (M - 1) - b * M * (P - 1), g * (P - 1), k * (1 - M)]
    assert [sp.expand(x.rhs - y) for x, y in zip(equations, expected, strict=True)] == [0, 0, 0]


def test_the_names_of_the_equations_avoid_those_of_the_model():
    (psi, phi) = solved("-> X; phi\nX -> ; s*psi*X").characteristics
    assert (str(psi.lhs.expr), str(phi.lhs.expr)) == ("psi'(s')", "phi'(s')")


def test_nonlinear_rates_have_no_characteristics():
    solution = ls.solve(ls.reactions("X -> 2 X; X^2"), truncate=3)
    with pytest.raises(ls.UnsupportedError, match="degree 2"):
        _ = solution.characteristics


def test_what_needs_an_algebra_points_to_the_characteristics():
    with pytest.raises(ls.NotClosedError, match="solution.characteristics"):
        _ = solved(OUTBREAK).basis


def test_the_protein_of_two_stage_expression_is_a_quadrature():
    pgf = solved(TWO_STAGE).pgf({"M": 1}, species="P")
    reactions = [
        (lambda t: 1 + t, lambda m, p: 1, [1, 0]),
        (lambda _: 1.1, lambda m, p: m, [-1, 0]),
        (lambda _: 0.4, lambda m, p: m, [0, 1]),
        (lambda _: 0.7, lambda m, p: p, [0, -1]),
    ]
    reference = MasterEquation(reactions, [1, 0], 22, END)
    for z in POINTS:
        found = number(pgf, VALUES | {sp.Function("k"): lambda t: 1 + t, sp.Symbol("z_P"): z})
        assert found == pytest.approx(reference.pgf([1, z]), abs=1e-10)


def test_bursts_with_splicing_are_a_quadrature():
    pgf = solved("-> geometric(b) U; k\nU -> S; a*U\nS -> ; g*S").pgf(species="S")

    def field(U, S, _):
        return [0.9 * (S - U), 0.7 * (1 - S), 1.7 * (1 / (1 + 0.4 * (1 - U)) - 1)]

    for z in POINTS:
        expected = np.exp(integrated(field, [1, z, 0], END)[-1])
        assert number(pgf, VALUES | {sp.Symbol("z_S"): z}) == pytest.approx(expected, abs=1e-10)


def test_moolgavkars_survival_function_is_closed():
    pgf = solved(CLONES).pgf(species="M")
    assert not pgf.has(sp.Integral)
    # The survival function in the roots p and q of a quadratic, as it is usually written.
    growth, root = 0.9 - 0.4 - 0.3, np.sqrt(0.2**2 + 4 * 0.9 * 0.3)
    p, q = (-growth - root) / 2, (-growth + root) / 2
    survival = ((q - p) / (q * np.exp(-p * 5) - p * np.exp(-q * 5))) ** (0.8 / 0.9)
    assert at(pgf, 5, z_M=0) == pytest.approx(survival, rel=1e-12)
    # After this long, a logarithm that wound round 0 would be on another branch.
    z = 0.95 + 0.3j
    field = lambda x, _: [0.9 * x * (x - 1) + 0.4 * (1 - x) + 0.3 * x * (z - 1), 0.8 * (x - 1)]  # noqa: E731
    assert at(pgf, 40, z_M=z) == pytest.approx(np.exp(integrated(field, [1, 0], 40)[1]), rel=1e-9)


def test_the_telegraph_gene_is_closed():
    pgf = solved(TELEGRAPH).pgf(species="M")
    assert pgf.has(sp.hyper) and not pgf.has(sp.Integral)

    def field(off, on, M):
        return [0.9 * (on - off), 0.4 * (off - on) + 1.7 * on * (M - 1), 1.1 * (1 - M)]

    for z in POINTS:
        assert at(pgf, z_M=z) == pytest.approx(integrated(field, [1, 1, z], END)[0], abs=1e-10)


def test_mutation_with_deaths_is_closed():
    text = "A -> 2 A; a*A\nA -> ; b*A\nA -> A + B; mu*A\nB -> 2 B; 2*B\nB -> ; B"
    pgf = solved(text).pgf({"A": 1}, species="B")
    assert pgf.has(sp.hyper) and not pgf.has(sp.Integral)

    def field(A, B):
        return [(0.9 * A - 0.4) * (A - 1) + 0.3 * A * (B - 1), (2 * B - 1) * (B - 1)]

    for z in POINTS:
        assert at(pgf, 3, z_B=z) == pytest.approx(integrated(field, [1, z], 3)[0], abs=1e-10)


def test_the_mean_of_a_driven_gene_is_a_quadrature():
    mean = solved(TELEGRAPH.replace("a*Off", "f(t)*Off")).mean(species="M")[0]
    field = lambda t, m: [(1 + t) * (1 - m[0]) - 0.4 * m[0], 1.7 * m[0] - 1.1 * m[1]]  # noqa: E731
    expected = solve_ivp(field, (0, END), [0, 0], "DOP853", rtol=1e-12, atol=1e-14).y[1, -1]
    assert number(mean, VALUES | {sp.Function("f"): lambda t: 1 + t}) == pytest.approx(expected)


def test_moments_with_no_formula_carry_their_equations():
    solution = solved(OUTBREAK)
    reactions = [
        (lambda _: 0.9, lambda e, i: e, [-1, 1]),
        (lambda t: 0.4 + np.sin(t) / 4, lambda e, i: i, [1, 0]),
        (lambda _: 1.1, lambda e, i: i, [0, -1]),
    ]
    reference, mean = MasterEquation(reactions, [0, 1], 22, END), solution.mean()
    assert [at(x) for x in mean] == pytest.approx(reference.mean, abs=1e-8)
    found = [at(x) for x in solution.covariance()]
    assert found == pytest.approx(reference.covariance.ravel(), abs=1e-8)
    a, d = sp.symbols("a d")
    assert sp.expand(mean[1].diff(t) - a * mean[0] + d * mean[1]) == 0


@pytest.mark.parametrize(
    ("batch", "law"),
    [
        ("poisson(b)", stats.poisson(0.4)),
        ("geometric(b)", stats.nbinom(1, 1 / 1.4)),
        ("n", stats.randint(3, 4)),
    ],
)
def test_batches_from_an_individual(batch, law):
    solution = solved(f"G -> G + {batch} M; c*G\nG -> ; d*G\nM -> ; g*M")
    reactions = [(lambda _: 1.1, lambda g, m: g, [-1, 0]), (lambda _: 0.7, lambda g, m: m, [0, -1])]
    sizes = [(k, 0.6 * law.pmf(k)) for k in range(1, 24) if law.pmf(k)]
    reactions += [(lambda _, rate=rate: rate, lambda g, m: g, [0, k]) for k, rate in sizes]
    reference = MasterEquation(reactions, [1, 0], 36, END)
    pgf = number(solution.pgf({"G": 1}, species="M"), VALUES | {sp.Symbol("z_M"): -0.5})
    assert pgf == pytest.approx(reference.pgf([1, -0.5]), abs=1e-8)
    found = [number(x, VALUES) for x in solution.covariance({"G": 1})]
    assert found == pytest.approx(reference.covariance.ravel(), abs=1e-7)


def test_a_random_start_and_observations():
    solution, n, kept = solved(SURVEY), np.arange(60), np.exp(-1.1 * END)
    survivors = stats.nbinom(2, 2 / (2 + 0.9 * kept)).pmf(n)
    p = np.convolve(survivors, stats.poisson(1.7 * (1 - kept) / 1.1).pmf(n))[:60]
    pgf = solution.pgf(species=["seen", "reads"])
    expected = p @ ((0.6 + 0.4 * 0.2) * np.exp(0.7 * (-0.5 - 1))) ** n
    assert at(pgf, z_seen=0.2, z_reads=-0.5) == pytest.approx(expected)
    mean, variance = p @ n, p @ n**2 - (p @ n) ** 2
    assert at(solution.mean(species="seen")[0]) == pytest.approx(0.4 * mean)
    expected = np.outer([0.4, 0.7], [0.4, 0.7]) * variance + np.diag([0.4 * 0.6, 0.7]) * mean
    found = [at(x) for x in solution.covariance(species=["seen", "reads"])]
    assert found == pytest.approx(expected.ravel())
    assert "observe seen ~ binomial(N, b)" in repr(solution)
    assert "N ~ negative_binomial(a, 2)" in repr(solution.model)


def test_an_unknown_quantity_is_named():
    with pytest.raises(ls.ModelError, match="'sen'.*seen"):
        solved(SURVEY).mean(species="sen")


def test_formulas_refuse_events_that_change_counts():
    solution = solved("G -> ; k*G\nevery 8 from 0: G = G + 100")
    for result in (solution.pgf, solution.mean, solution.covariance, lambda: solution.propagator):
        with pytest.raises(ls.UnsupportedError, match="every 8 from 0: G = G"):
            result()
    assert "every 8 from 0: G = G + 100" in repr(solution)


def test_formulas_include_events_that_set_parameters():
    mean = solved("-> G; k\nk = 1\nat time >= 2: k = 5").mean()[0]
    assert mean.subs({t: 3, sp.Symbol("k"): 1}) == 7


def test_no_display_or_check_waits_on_a_closure(monkeypatch):
    monkeypatch.setattr(stages, "factorise", None)
    ring = "".join(
        f"X{i} -> X{(i + 1) % 50}; m(t)*X{i}\nX{i} -> 2 X{i}; b*X{i}\n" for i in range(50)
    )
    for text in (ring, TWO_STAGE):
        solution = solved(text)
        assert "Kolmogorov's backward equations" in " ".join(repr(solution).split())
        assert max(check_characteristics(solution._derivation).values()) < 1e-8


@pytest.mark.slow
def test_many_age_classes_close_as_one_factor():
    steps = (f"X{i} -> X{i + 1}; k{i}*X{i}\nX{i} -> X{i} + X0; b{i}*X{i}" for i in range(30))
    assert solved("\n".join(steps)).forms == ["closed"]


@pytest.mark.slow
def test_each_layer_is_shown_with_its_algebra():
    assert "sl(2)" in repr(solved(CLONES))
    text = repr(solved(TELEGRAPH))
    assert "gl(2)" in text and "the affine algebra" in text and "sin(pi*(a + b)/d) != 0" in text
    solution = solved(TWO_STAGE)
    assert r"z_{P} \partial_{z_{P}}" in solution._repr_markdown_()
    assert r"\psi_{M}" in solution.to_latex()


def test_verify_rejects_a_spoiled_layer_and_a_spoiled_equation():
    solution = solved(CLONES)
    solution.verify()
    solution._derivation.characteristics[0] *= sp.Rational(101, 100)
    with pytest.raises(ls.VerificationError, match="psi_I"):
        solution.verify()
    left, right = solution.characteristics[2].args
    solution.characteristics[2] = sp.Eq(left, 2 * right)
    with pytest.raises(ls.VerificationError, match="do not reproduce H"):
        solution.verify()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("-> X; k*t\nX -> ; d*X\nX = 3", ["poisson", "binomial"]),
        ("-> X; k\nX -> ; d*X\nX ~ poisson(a)", ["poisson"]),
        ("-> X; k\nX -> 2 X; b*X\nX -> ; d*X", ["negative_binomial"]),
        ("X -> 2 X; b*X\nX = 2", ["fixed", "negative_binomial"]),
        ("-> X; a*(n - X)\nX -> ; b*X", ["binomial"]),
        ("X -> 2 X; b*X\nX -> ; d*X\nX = 1", []),
        ("-> geometric(b) X; 2\nX -> ; X", []),
    ],
)
def test_a_law_is_named_from_its_generating_function(text, names):
    solution = solved(text)
    summary = solution._derivation.summary()
    laws = summary.laws.get("X", ())
    assert [law.name for law in laws] == names
    assert (summary.pgf, summary.means) == (solution.pgf(), solution.mean())
    if laws:
        product = sp.Mul(*(law.pgf(sp.Symbol("z")) for law in laws))
        assert at(product, z=0.3) == pytest.approx(at(summary.pgf, z=0.3))


STEPS = ["-> X", "X -> ", "Y -> ", "X -> Y", "Y -> X", "X -> X + Y", "X -> 2 X", "Y -> 2 Y"]


@settings(max_examples=6)
@given(st.dictionaries(st.sampled_from(STEPS), st.sampled_from(["a", "1/2", "f(t)"]), max_size=3))
def test_random_branching_models_are_verified(rates):
    rates = {"X -> X + Y": "b"} | rates
    text = "\n".join(f"{x}; {k}*{x.split('-')[0] or 1}" for x, k in rates.items())
    assert solved(text).verify().errors["solved layers against integration"] < 1e-8


def test_a_layer_with_a_rate_that_switches_is_right_or_unsolved():
    solution = solved("X -> 2 Y; piecewise(1, t < 1, 3)*X\nX -> 2 X; b*X")
    assert max(check_characteristics(solution._derivation).values()) < 1e-8


def test_a_layer_over_special_functions_is_left_unsolved():
    text = "X -> 2 Y; X/2\nY -> Z; Y/(1 + t)\nZ -> ; k*Z\nX -> 2 X; X/(1 + t)"
    assert "No short formula was found for psi_X(s)" in repr(solved(text))
