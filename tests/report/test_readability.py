"""Everyday models read well, and what is shown is still what was derived."""

import itertools
import re
from functools import cache

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from marks import with_slow
from sympy.core.function import AppliedUndef
from sympy.physics.quantum.pauli import SigmaX, SigmaZ

import liesym as ls
from liesym.report.abbreviations import Names, abbreviated
from liesym.report.breaking import LATEX
from liesym.report.derivation import derivation_report
from liesym.report.detail import EVERYTHING, Detail
from liesym.report.rates import by_rate
from liesym.report.record import Formula, Mean, Whole, prose
from liesym.report.rewriting import lines_of
from liesym.report.signs import plain_signs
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
t, v, gap = sp.symbols("t v Delta")
OTHERS = [
    "epidemic",
    "pure-birth",
    "seasonal-population",
    "growing-epidemic",
    "two-stage",
    "landau-zener",
]


@cache
def solved(name):
    if name == "landau-zener":
        return ls.solve((v * t * SigmaZ() + gap * SigmaX()) / 2, t, schrodinger=True)
    return ls.solve(ls.reactions(MODELS[name]) if name in MODELS else ls.example(name))


@cache
def report_of(name):
    return derivation_report(solved(name)._derivation, EVERYTHING)


def text_of(name):
    return as_text(report_of(name))


def value(formula, point=None):
    """At a fixed point, with each integral by a two-point rule that is exact for the bare rates."""
    point = point or {}
    if formula.is_Symbol or isinstance(formula, AppliedUndef):
        number = point.get(formula, sp.Float(sum(map(ord, formula.name)) % 89 + 1, 25) / 97)
        return number + sum(value(x, point) for x in formula.args[-1:])
    if isinstance(formula, sp.Integral):
        *inner, (u, *ends) = formula.limits
        integrand = sp.Integral(formula.function, *inner) if inner else formula.function
        low, high = (value(end, point) for end in ends)
        nodes = ((low + high + sign * (high - low) / 3**0.5) / 2 for sign in (1, -1))
        return sum(value(integrand, point | {u: x}) for x in nodes) * (high - low) / 2
    parts = [value(x, point) for x in formula.args]
    result = parts[0] if isinstance(formula, Whole) else formula.func(*parts) if parts else formula
    return result.evalf(25) if isinstance(result, sp.Expr) and result.is_number else result


def shown_in_full(name):
    """The first formula for each left side, as it is printed, with every name written out."""
    report = report_of(name)
    shown = {x.left: plain_signs(x.right) for x in reversed(lines_of(report))}
    pairs = itertools.pairwise(report)
    names = lines_of([after for before, after in pairs if before == prose("where")])
    names = [x for x in names if x.left.is_commutative]
    closing = {left for left in shown if isinstance(left, Mean) or str(left)[:2] == "G("}
    earlier = [Formula(x, shown[x]) for x in shown if isinstance(x, AppliedUndef)]
    earlier = [x for x in earlier if re.match(r"g_|phi", x.left.name)]

    def meaning(line, call):
        # Fresh variables of integration cannot capture an argument.
        bound = {u: sp.Dummy() for x in line.right.atoms(sp.Integral) for u in x.variables}
        return line.right.xreplace(bound | dict(zip(line.left.args, call.args, strict=True)))

    def in_full(left):
        formula, lines = shown[left], names + earlier * (left in closing)
        known = {x.left.name: x for x in lines}
        while calls := [x for x in formula.atoms(sp.Symbol, AppliedUndef) if x.name in known]:
            formula = formula.xreplace({x: meaning(known[x.name], x) for x in calls})
        return formula

    return shown, in_full


@pytest.mark.parametrize("name", with_slow([*MODELS, *OTHERS], "queue", "dosing", "outbreak"))
def test_what_is_shown_is_what_was_derived(name):
    solution = solved(name)
    derivation = solution._derivation
    shown, in_full = shown_in_full(name)
    derived = []
    if derivation.finite_at_hand:
        derived += [equation.args for equation in solution.equations]
        derived += zip(derivation.product.unknowns, solution.coefficients, strict=True)
        if inflow := derivation.inflow:
            derived.append((inflow.unknown, inflow.exponent))
    else:
        unknowns = derivation.backward.unknowns[:-1]
        derived += zip(unknowns, derivation.characteristics, strict=False)
    if solution.model.initial:
        summary = derivation.summary()
        means = (Mean(sp.Function(x)(t)) for x in solution.model.species)
        derived += zip(means, summary.means, strict=True)
        G = sp.Function("G")(*derivation.variables, t)
        derived += [(G, summary.pgf)] if derivation.finite_at_hand else []
    for left, right in derived:
        assert complex(value(in_full(left))) == pytest.approx(complex(value(right)), rel=1e-9)


def test_reactions_keep_their_labels():
    solution = ls.solve(ls.example("epidemic"))
    table = solution.algebra.commutator_table()
    for text in (repr(solution), repr(solution.algebra), solution.to_latex(), table.to_latex()):
        assert "infection" in text
        assert not re.search("S_to_I|death|widehat", text)
    assert "infection: S -> I at rate S" in repr(solution)
    assert list(map(str, solution.basis)) == ["S_feeds_I", "S_to_I", "death_I"]
    (infection,) = (X for X in solution.model.generator.free_symbols if X.name == "infection")
    assert table[infection, 2] == table[1, 2]


def test_a_seasonal_rate_stays_whole_and_its_integral_is_written_once():
    text = text_of("seasonal-population")
    assert "g_1'(t) = beta*(1 + epsilon*cos(2*pi*t))*(g_1(t) + 1) - mu*g_1(t)" in text
    assert "g_2'(t) = mu - beta*(1 + epsilon*cos(2*pi*t))" in text
    assert "X_1 = birth + death" in text
    assert text.count("sin(") == 1


terms = st.sampled_from(sp.sympify("[1, a, b, a*b, sin(t), a*sin(t), exp(t), I*a, 1/a]"))
sums = st.lists(st.tuples(st.integers(-3, 3), terms), min_size=2, max_size=3).map(
    lambda pairs: sp.Add(*(number * term for number, term in pairs))
)


@given(sums, sums, sums, terms)
def test_gathering_rates_and_turning_signs_keep_the_value(first, second, other, factor):
    g = sp.Function("g")(t)
    total = sp.expand(factor * first * (g - 1) - second * first * g + other)
    grouped = by_rate(total, [x for x in (first, second) if x.is_Add], {g}, t)
    assert sp.expand(plain_signs(grouped).replace(Whole, lambda x: x) - total) == 0
    product = -first * second * factor - other * (1 - g) / (g + 2)
    assert complex(value(plain_signs(product))) == pytest.approx(complex(value(product)))


def test_a_riccati_equation_is_shown_as_a_linear_one_that_its_named_solution_obeys():
    text = text_of("landau-zener")
    assert "y''(t) + i*t*v*y'(t) + Delta^2*y(t)/4 = 0, y(0) = 1, y'(0) = 0" in text
    assert "Kummer" in text
    assert text.count("1F1") == 3
    y = shown_in_full("landau-zener")[1](sp.Function("y")(t))
    residual = y.diff(t, 2) + sp.I * v * t * y.diff(t) + gap**2 * y / 4
    assert abs(complex(residual.subs({t: 1, v: 2, gap: 3}).evalf(20, chop=True))) < 1e-12
    assert complex(y.subs({t: 0, v: 2, gap: 3})) == 1


def test_a_population_ends_with_its_law():
    text = repr(ls.solve(ls.example("birth-death")))
    assert re.search(r"G\(z, t\) = exp\(\(z - 1\)\*g_1\(t\)\).*~ poisson\(g_1\(t\)\)", text, re.S)
    assert text.endswith("E[N(t)] = g_1(t)")
    twins = "A -> C; A\nB -> C; B\nA = 3; B = 3\nobserve seen ~ binomial(A, p)"
    text = repr(ls.solve(ls.reactions(twins)))
    assert "~ binomial(3, 1 - exp(-t)) + binomial(3, 1 - exp(-t))" in text
    assert "seen(t) ~ binomial(3, p*exp(-t))" in text


def test_no_name_of_the_display_is_one_of_the_users():
    model = ls.reactions("-> u; H(t)\nu -> ; U(t)*u\nu = 0")
    report = derivation_report(ls.solve(model)._derivation, EVERYTHING)
    integrals = sp.Tuple(*(line.right for line in lines_of(report))).atoms(sp.Integral)
    assert integrals
    assert all(x.name != "u" for integral in integrals for x in integral.variables)
    assert "V'(t) = L(t)*V(t)" in as_text(report)


def test_a_batch_is_shown_with_its_own_law():
    assert "0 -> poisson(b) X at rate 1" in repr(ls.reactions("-> poisson(b) X; k"))


def test_a_single_factor_suggests_the_terms():
    H = sp.Matrix([[1, 2, 0], [2, 0, gap], [0, gap, 5]])
    assert 'basis="terms"' in repr(ls.solve(H, t, basis="minimal"))
    assert "terms" not in repr(ls.solve(ls.reactions("X -> ; X")))


def test_an_integral_follows_its_fraction():
    total = sp.Integral(sp.Function("b")(t), t)
    assert LATEX.write(-total / (2 * v)) == r"- \frac{1}{2\, v}\, \int b(t)\,dt"


def test_powers_of_one_base_are_merged():
    power = (1 - v) ** (gap / (gap + 1)) * (1 - v) ** (1 / (gap + 1))
    assert abbreviated([t * power], t, Names([])) == ([t * (1 - v)], [])


def test_exponents_stay_legible():
    rate = sp.Function("b")(t)
    assert LATEX.write(sp.exp(-v * t / 2)) == r"e^{- t\, v/2}"
    assert LATEX.write(sp.exp(sp.Integral(rate, t))).startswith(r"\exp")
    assert LATEX.write(sp.exp(sp.Add(*sp.symbols("x:9")))).startswith(r"\exp")
    assert not re.search(r"(e\^\{|exp\\left\()[^=]*\\int", solved("pure-birth").to_latex())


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
    assert text.count("!= 0") == len(solved("dosing").conditions) == 6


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
