"""Everyday models read well, and what is shown is still what was derived."""

import re
from functools import cache

import pytest
import sympy as sp

import liesym as ls
from liesym.report.derivation import derivation_report
from liesym.report.detail import EVERYTHING, Detail
from liesym.report.record import Formula, Formulas
from liesym.report.terminal import as_text

MODELS = {
    "outbreak": """
        -> I; m*exp(-((t-tp)/w)^2)
        I -> 2 I; piecewise(b0, t<T, b1)*I
        I -> ; g*I""",
    "queue": """
        -> 4 Q; a*(1+0.8*sin(2*pi*t/24))
        -> Q; w
        Q -> Ward; p*s*Q
        Q -> ; (1-p)*s*Q
        Ward -> ; d*Ward""",
    "dosing": """
        -> Gut; R*(mod(t,8) < 0.5)
        Gut -> Plasma; ka*Gut
        Plasma -> Tissue; k12*Plasma
        Tissue -> Plasma; k21*Tissue
        Plasma -> ; ke*Plasma""",
}


@cache
def solved(name):
    return ls.solve(ls.reactions(MODELS[name]))


def text_of(name, detail=EVERYTHING):
    return as_text(derivation_report(solved(name)._derivation, detail))


def value(formula):
    """At a fixed point, with integrals replaced by their integrands."""
    formula = formula.replace(sp.Integral, lambda integrand, _: integrand)
    formula = formula.xreplace({sp.Function(f"g_{i}")(sp.Symbol("t")): i for i in range(9)})
    point = {x: sp.Rational(sum(map(ord, x.name)) % 89 + 1, 37) for x in formula.free_symbols}
    return complex(formula.xreplace(point).evalf(30))


@pytest.mark.parametrize("name", MODELS)
def test_the_names_stand_for_what_they_replace(name):
    solution = solved(name)
    blocks = [
        b for b in derivation_report(solution._derivation, EVERYTHING) if isinstance(b, Formulas)
    ]
    shown = {x.left: x.right for block in reversed(blocks) for x in block.lines}
    names = {left: right for left, right in shown.items() if re.match(r"[WcA]_\d", str(left))}
    assert names
    derived = [Formula(*equation.args) for equation in solution.equations]
    derived += map(Formula, solution._derivation.product.unknowns, solution.coefficients)
    if inflow := solution._derivation.inflow:
        derived.append(Formula(inflow.unknown, inflow.exponent))
    for line in derived:
        formula = shown[line.left]
        while formula.has(*names):
            formula = formula.xreplace(names)
        assert value(formula) == pytest.approx(value(line.right), rel=1e-12)


def test_a_switched_rate_reads_as_it_was_typed():
    text = text_of("outbreak")
    assert "g_1'(t) = (g_1(t) + 1)*(b0 if t < T; b1 otherwise) - g*g_1(t)" in text
    assert "T > t" not in text + repr(solved("outbreak").model)
    assert text.count("A_1(u, t)") == 5


def test_an_expansion_that_does_not_close_gives_way_to_its_integral():
    solution = solved("queue")
    assert isinstance(solution._derivation.inflow.exponent, sp.Integral)
    assert solution.conditions == [sp.Ne(sp.Symbol("d") - sp.Symbol("s"), 0)]
    solution.verify()


def test_a_root_is_written_once_and_no_condition_twice():
    text = text_of("dosing")
    assert text.count("sqrt(") + text.count("^(1/2)") == 1
    assert not re.search(r"\bR_\d", text)
    assert text.splitlines()[-1].count("!= 0") == len(solved("dosing").conditions) == 6


def test_a_formula_that_is_left_out_takes_its_conditions_along():
    solution = ls.solve(ls.reactions("-> X; exp(a*t)*(2 + sin(w*t))\nX -> ; d*X"))
    assert "!= 0" in as_text(derivation_report(solution._derivation, EVERYTHING))
    assert "!= 0" not in as_text(derivation_report(solution._derivation, Detail(nodes=30)))


def test_a_square_plus_a_positive_number_is_no_condition():
    solution = ls.solve(ls.reactions("-> X; exp(a*t)*(2 + sin(pi*t))\nX -> ; d*X"))
    assert solution.conditions == [sp.Ne(sp.Symbol("a") + sp.Symbol("d"), 0)]


def test_a_long_condition_shares_no_line():
    long = sp.Ne(sp.Add(*sp.symbols("parameter:12")), 0)
    items = [sp.Ne(sp.Symbol("x"), 0), long, sp.Ne(sp.Symbol("y"), 0)]
    lines = as_text(EVERYTHING.listing(items, "")).splitlines()
    assert (lines[0].strip(), lines[-1].strip()) == ("x != 0,", "y != 0")
