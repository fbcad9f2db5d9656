import pickle
import re

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter
from report.showcase import CASES, epidemic, long_formulas, n, rate, solved, special_linear, t

import liesym as ls
from liesym.report.abbreviations import Names, abbreviated
from liesym.report.breaking import TEXT, aligned
from liesym.report.derivation import derivation_report
from liesym.report.detail import EVERYTHING
from liesym.report.rates import by_rate, written_sums
from liesym.report.record import Formula, Formulas, Whole
from liesym.report.terminal import WIDTH, as_text

SECTIONS = ["Generator", "Operators", "Brackets", "Product form", "Equations", "Coefficients"]


def in_jupyter(subject):
    return DisplayFormatter().format(subject)[0]


def read_back(formula, width):
    rows = aligned(Formulas((Formula(None, formula),)), TEXT, width)
    return sp.sympify("".join(right.strip() for _, right in rows))


def value_at_a_point(expression):
    symbols = sorted(expression.free_symbols, key=str)
    return complex(expression.evalf(30, {x: sp.Rational(k + 3, 37) for k, x in enumerate(symbols)}))


def test_a_solution_reads_in_the_order_of_the_derivation():
    text = repr(epidemic())
    assert re.findall(r"^(.+)\n=+$", text, re.MULTILINE) == [*SECTIONS, "Distribution"]
    for line in (
        r"H\(t\) = gamma\(t\)\*\(rho - I\) \+ lambda\(t\)\*\(tau - S\)",
        r"added are\s+\w+: \|I, S> -> S\*\|I, S - 1>",
        r"= exp\(Gamma\(t\)\) - 1",
        r"Lambda\(t\) += integral\(lambda\(u\), u=0..t\)",
    ):
        assert re.search(line, text)


@pytest.mark.parametrize("name", CASES)
def test_everything_displays_and_fits_a_terminal(name):
    solution = solved(name)
    algebra = solution.algebra
    for subject in (solution, solution.model, algebra, algebra.commutator_table()):
        shown = in_jupyter(subject)
        assert shown.keys() == {"text/plain", "text/markdown", "text/latex"}
        assert max(map(len, shown["text/plain"].splitlines())) <= WIDTH
        assert "<b>" not in shown["text/markdown"] + shown["text/latex"]
    whole = as_text(derivation_report(solution._derivation, EVERYTHING), 60)
    assert max(map(len, whole.splitlines())) <= 60


def test_an_operator_shows_its_action_and_lists_are_typeset():
    lowering = in_jupyter(ls.jump("L", n, {n: -1}))
    assert lowering["text/plain"] == "L"
    assert r"\hat{L}\,\lvert n\rangle &= n\, \lvert n - 1\rangle" in lowering["text/latex"]
    solution = solved("birth-death")
    assert r"\dot{g}_{4}(t) &= - d(t)" in in_jupyter(solution.equations)["text/latex"]
    assert r"\int" in in_jupyter(solution.coefficients)["text/latex"]
    assert pickle.loads(pickle.dumps(solution.basis)) == solution.basis


def test_conditions_and_the_inflow_factor_are_stated():
    assert "r != 0" in repr(solved("growing"))
    assert re.search(r"U\(t\) = exp\(phi\(z, t\)\)\*", repr(solved("pure-birth")))
    assert re.search(r"f_i\(t\) += integral\(.*B\(u\) - B\(t\)", repr(solved("pure-birth")))


def test_a_big_algebra_is_summarised():
    solution = ls.solve(ls.example("pure-birth"), truncate=100)
    assert len(solution.equations) == 102
    for subject in (solution, solution.algebra):
        assert "dimension 102" in repr(subject)
        assert len(repr(subject).splitlines()) < 90
    assert "g_102'(t)" in repr(solution)


@pytest.mark.parametrize(
    "make",
    [
        lambda: special_linear(4),
        lambda: ls.solve(ls.reactions("-> X; (1 + sin(t) + cos(3*t))^12\nX -> ; X")),
    ],
)
def test_a_display_leaves_long_stages_alone(make, monkeypatch):
    solution = make()
    monkeypatch.setattr(
        "liesym.derivation.stages.derive_equations", lambda _: pytest.fail("derived")
    )
    assert "solution.equations" in repr(solution)


def test_a_stage_that_is_refused_leaves_the_rest_on_show(monkeypatch):
    def refuse(_):
        raise ls.UnsupportedError("too large")

    monkeypatch.setattr("liesym.derivation.stages.derive_equations", refuse)
    assert "solution.equations says why" in repr(epidemic())


@pytest.mark.parametrize("formula", long_formulas()[:8])
@pytest.mark.parametrize("width", [40, 88])
def test_a_broken_formula_means_the_same(formula, width):
    assert value_at_a_point(read_back(formula, width)) == pytest.approx(
        value_at_a_point(formula), rel=1e-12
    )


formulas = st.recursive(
    st.sampled_from([*sp.symbols("alpha_1 kappa_2 omega_3"), sp.Rational(-2, 3), sp.Integer(5)]),
    lambda inner: st.tuples(inner, inner, st.integers(0, 5)).map(
        lambda p: [
            p[0] + p[1],
            p[0] - 2 * p[1],
            p[0] * p[1],
            p[0] / (p[1] ** 2 + 1),
            sp.sin(p[0]) ** 2 - p[1],
            p[0] * (p[1] ** 2 + 1) ** sp.Rational(-3, 2),
        ][p[2]]
    ),
    max_leaves=12,
)


@given(st.lists(formulas, min_size=6, max_size=6))
def test_breaking_never_changes_a_value(parts):
    formula = parts[0] * (parts[1] - parts[2]) - parts[3] / (parts[4] ** 2 + 2) + parts[5]
    assert value_at_a_point(read_back(formula, 24)) == pytest.approx(value_at_a_point(formula))


@pytest.mark.parametrize("name", ["epidemic", "sl3", "oscillators", "dimension-22", "seasonal"])
def test_grouping_by_rate_keeps_each_equation(name):
    solution = solved(name)
    for equation in solution.equations:
        sums = written_sums(solution.model.generator)
        grouped = by_rate(equation.rhs, sums, set(solution._derivation.product.unknowns), t)
        assert sp.expand(grouped.replace(Whole, lambda x: x) - equation.rhs) == 0


def test_names_stand_for_what_they_replace():
    u, v, x = sp.symbols("u v x")
    b = rate("b").func
    since = sp.Integral(v * t * b(v), (v, u, t))
    values = [
        sp.Integral(since * (since + sp.Integral(b(v), (v, u, t))), (u, 0, t)),
        sp.Integral(b(u), (u, 0, t)) + sp.Integral(u * sp.Integral(v**2, (v, 0, u)), (u, 0, t)),
        sp.Integral(u**2, (u, 0, t)) * sp.sqrt(x + 1) + t / sp.sqrt(x + 1) + (x + 1) ** sp.S("3/2"),
    ]
    named, definitions = abbreviated(values, t, Names(["B"]))
    assert sorted((line.left.args for line in definitions), key=len) == [(t,), (t,), (u, t)]

    def evaluated(expression):
        return expression.replace(b, lambda s: 1 + s).doit()

    for line in definitions:
        meaning = evaluated(line.right)
        old, new = (line.left, meaning)
        if line.left.args:
            old, new = line.left.func, sp.Lambda(line.left.args, meaning)
        named = [value.replace(old, new) for value in named]
    for before, after in zip(values, named, strict=True):
        assert sp.expand(evaluated(before) - evaluated(after)) == 0
