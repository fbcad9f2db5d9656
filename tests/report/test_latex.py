"""Exports are compiled, and pdflatex's log says whether anything ran past the margin."""

import re
import shutil
import subprocess

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from report.showcase import CASES, long_formulas, solved

import liesym as ls
from liesym.report.breaking import LATEX, aligned
from liesym.report.names import operator_latex, symbol_latex, text_latex
from liesym.report.record import Formula, Formulas

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def article(body, size=10):
    preamble = rf"\documentclass[{size}pt]{{article}}\usepackage{{amsmath,booktabs}}"
    return f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"


def faults(source, folder):
    (folder / "main.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "main.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True, timeout=120).returncode
    log = (folder / "main.log").read_text(errors="replace")
    found = re.findall(r"^!.*|Overfull.*|Float too large.*|Missing character.*", log, re.MULTILINE)
    return found + ["failed"] * bool(status)


@needs_tex
def test_the_log_shows_a_line_that_is_too_wide(tmp_path):
    assert "Overfull" in faults(article(rf"\[{'x' * 200}\]"), tmp_path)[0]


@needs_tex
@pytest.mark.parametrize("name", CASES)
def test_a_document_stays_within_its_margins(name, tmp_path):
    assert faults(solved(name).to_latex(title=r"50% of $\hat{X}$ & more_"), tmp_path) == []


@needs_tex
def test_fragments_and_tables_fit_a_standard_article(tmp_path):
    parts = []
    for name in CASES:
        solution = solved(name)
        tables = solution.algebra.commutator_table(), solution.algebra.adjoint_table()
        parts.append(solution.to_latex(fragment=True))
        parts += [table.to_latex(caption=f"{name}: 5% & R_0") + r"\clearpage" for table in tables]
    for size in (10, 12):
        assert faults(article("\n".join(parts), size), tmp_path) == []


@needs_tex
def test_a_table_fits_one_of_two_columns(tmp_path):
    tables = [solved(name).algebra.adjoint_table() for name in ("epidemic", "sl3", "queue")]
    body = r"\twocolumn " + r"\clearpage".join(table.to_latex(width=16.5) for table in tables)
    assert faults(article(body), tmp_path) == []


@needs_tex
def test_long_formulas_of_every_kind_are_broken(tmp_path):
    lines = tuple(Formula(sp.Symbol("y"), formula) for formula in long_formulas())
    rows = " \\\\\n".join(f"{a} &{b}" for a, b in aligned(Formulas(lines), LATEX, 32.5))
    assert (
        faults(article(rf"\allowdisplaybreaks\begin{{align*}}{rows}\end{{align*}}"), tmp_path) == []
    )


@needs_tex
def test_any_name_compiles(tmp_path):
    names = []

    @given(st.lists(st.text("aZ19_^{}\\$%&#~'[]>-, αΩé中\n", min_size=1, max_size=6), min_size=30))
    def collect(batch):
        names.extend(batch)

    collect()
    names += ["a_b_c", "x^2", "H[S+I->2I,2]", "k_{on}", "\\alpha", "a_to_b", "_", "x''", "Omicron"]
    names += ["A_feeds_B", "%_feeds_&_"]
    lines = (f"${symbol_latex(x)}^2$\n\n${operator_latex(x)}^2$ {text_latex(x)}\n" for x in names)
    assert faults(article("\n".join(lines)), tmp_path) == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tau", r"\hat{\tau}"),
        ("S_hat", r"\hat{S}"),
        ("P_12", r"\hat{P}_{12}"),
        ("Δ", r"\hat{\Delta}"),
        ("infection", r"\mathrm{infection}"),
        ("death_I", r"\mathrm{death}_{I}"),
        ("mrna_decay", r"\mathrm{mrna\_decay}"),
    ],
)
def test_letters_wear_hats_and_words_are_upright(name, expected):
    assert sp.latex(ls.jump(name, sp.Symbol("n"))) == expected


def test_a_name_is_never_a_command():
    assert r"\input" not in solved("names").to_latex()


def test_the_epidemic_tables_read_as_published():
    S, I = sp.symbols("S I")
    changes = {"S": (S, {}), "I": (I, {}), "Delta": (S, {S: -1}), "rho": (I, {I: -1})}
    operators = [ls.jump(name, *rest) for name, rest in changes.items()]
    algebra = ls.close([*operators, ls.jump("tau", S, {S: -1, I: 1})])
    text = algebra.commutator_table().to_latex(caption="Brackets", label="tab:sir")
    for part in (
        r"\toprule",
        r"\midrule",
        r"\bottomrule",
        r"\caption{Brackets}",
        r"\label{tab:sir}",
    ):
        assert text.count(part) == 1
    assert r"$\hat{\rho}$ & $0$ & $\hat{\rho}$ & $0$ & $0$ & $\hat{\Delta}$ \\" in text
    assert r"$\hat{S}$ & $\hat{S}$ & $\hat{I}$ & $e^{- x}\, \hat{\Delta}$" in (
        algebra.adjoint_table().to_latex()
    )


def test_a_listed_table_loses_no_bracket():
    table = solved("dimension-22").algebra.commutator_table()
    non_zero = sum(entry != 0 for row in table.entries for entry in row) // 2
    assert table.to_latex().count("= ") == non_zero == 21


def test_a_table_states_what_it_divides_by():
    A, B, p, q = sp.symbols("A B p q")
    mixed = p * (ls.jump("T", A, {A: -1, B: 1}) - ls.jump("A", A)) - q * ls.jump("B", B)
    table = ls.close([mixed, ls.jump("R", 1, {A: 1})]).adjoint_table()
    assert r"p - q \neq 0" in table.to_latex()
    assert "assume" not in solved("epidemic").algebra.commutator_table().to_latex()


def test_the_text_is_returned_and_written(tmp_path):
    solution, path = solved("birth-death"), tmp_path / "out.tex"
    assert solution.to_latex(path) == path.read_text(encoding="utf-8")
    assert r"\documentclass" not in solution.to_latex(fragment=True)
    assert solution.algebra.adjoint_table().to_latex(path) == path.read_text(encoding="utf-8")


@pytest.mark.parametrize("options", [{"label": "a}b"}, {"width": 3}, {"width": "wide"}])
def test_options_that_would_break_latex_are_refused(options):
    with pytest.raises(ls.LiesymError, match=next(iter(options))):
        solved("birth-death").algebra.commutator_table().to_latex(**options)
