"""The generating function and the moments against direct integration."""

import numpy as np
import pytest
import sympy as sp
from generating.reference import MasterEquation, number, t
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import with_slow
from scipy.integrate import solve_ivp
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp

import liesym as ls
from liesym.derivation.generating import function, moments
from liesym.derivation.generating.quadrature import NoFormula

END = 0.9
CONSTANTS = {"a": 0.7, "b": 0.3, "c": 0.45, "d": 1.1, "r": -0.4, "N": 6}
FUNCTIONS = {"f": lambda t: 0.3 + 0.2 * np.sin(2 * t), "h": lambda t: 0.8 / (1 + t / 2)}
VALUES = {t: END, **{sp.Symbol(name): value for name, value in CONSTANTS.items()}}
VALUES |= {sp.Function(name): f for name, f in FUNCTIONS.items()}
NAMES = {name: sp.Symbol(name) for name in CONSTANTS}

# Each reaction is (reactant, products, rate a head), with one letter an individual.
MODELS = {
    "birth-death": [("", "X", "f(t)"), ("X", "", "h(t)")],
    "epidemic": [("X", "Y", "f(t)"), ("Y", "", "h(t)")],
    "growing epidemic": [("X", "Y", "a*exp(r*t)"), ("Y", "", "b")],
    "pure birth": [("", "X", "h(t)"), ("X", "XX", "f(t)")],
    "figure 1": [("", "X", "1"), ("X", "XX", "1/(1 + t)")],
    "kendall": [("X", "XX", "f(t)"), ("X", "", "h(t)")],
    "critical": [("X", "XX", "b"), ("X", "", "b"), ("", "X", "t")],
    "immigration": [("X", "XX", "f(t)"), ("X", "", "h(t)"), ("", "X", "a")],
    "proportional immigration": [("X", "XX", "f(t)"), ("X", "", "h(t)"), ("", "X", "c*f(t)")],
    "constant immigration": [("X", "XX", "b"), ("X", "", "a"), ("", "X", "c")],
    "batches and births": [("X", "XX", "b"), ("X", "", "a"), ("", "XX", "c"), ("", "X", "d")],
    "batches": [("", "XXX", "f(t)"), ("X", "", "h(t)")],
    "large batches": [("", "X" * 8, "b"), ("X", "", "a")],
    "mixed batches": [("", "XY", "b"), ("X", "Y", "a"), ("Y", "", "h(t)")],
    "ramp": [("", "XX", "min(t, 1/2)"), ("X", "Y", "b"), ("Y", "", "a")],
    "triplets": [("X", "XXX", "f(t)/3"), ("", "X", "a")],
    "tandem": [("", "X", "1 + sin(t)"), ("X", "Y", "a"), ("Y", "", "a")],
    "two states": [("X", "Y", "f(t)"), ("Y", "X", "h(t)")],
    "two states, fed": [("X", "Y", "f(t)"), ("Y", "X", "h(t)"), ("", "X", "b")],
    "reversible": [("X", "Y", "a"), ("Y", "X", "b"), ("", "X", "c"), ("Y", "", "d")],
    "cycle": [("X", "Y", "a"), ("Y", "Z", "b"), ("Z", "X", "c")],
    "open cycle": [
        ("X", "Y", "a"),
        ("Y", "Z", "b"),
        ("Z", "X", "c"),
        ("Z", "", "d"),
        ("", "Y", "1/9"),
    ],
    "driven cycle": [("X", "Y", "f(t)"), ("Y", "Z", "b"), ("Z", "X", "c"), ("", "X", "1/9")],
    "two-stage gene": [("", "X", "b"), ("X", "XY", "c"), ("X", "", "a"), ("Y", "", "d")],
    "counted arrivals": [("X", "XY", "f(t)"), ("Y", "", "h(t)")],
    "seeded clone": [("X", "Y", "a"), ("Y", "YY", "b"), ("Y", "", "c")],
}
MOMENTS_ONLY = {
    "stem cells": [("X", "XY", "b"), ("Y", "X", "c"), ("X", "", "a"), ("", "Y", "1/5")],
    "triplets and deaths": [("X", "XXX", "b/2"), ("X", "", "a")],
    "three types": [("X", "YZ", "1/5"), ("Y", "Z", "1"), ("Z", "X", "1/2"), ("Y", "", "2")],
}


def model_of(reactions):
    lines = [
        f"{left} -> {' + '.join(right)}; ({rate})" + (f"*{left}" if left else "")
        for left, right, rate in reactions
    ]
    return ls.reactions("\n".join(lines))


def direct(reactions, species, initial, extra=()):
    def entry(left, right, rate):
        change = [right.count(name) - left.count(name) for name in species]
        formula = sp.sympify(rate, NAMES).subs(CONSTANTS)
        return (
            sp.lambdify(t, formula, [FUNCTIONS, "math"]),
            lambda *state: state[species.index(left)] if left else 1,
            change,
        )

    top = {1: 110, 2: 30, 3: 13}[len(species)]
    return MasterEquation([*(entry(*r) for r in reactions), *extra], initial, top, END)


def with_unknowns(solution, formulas):
    """The values, with those of any coefficients that only their equations define."""
    unknowns = [equation.lhs.expr for equation in solution.equations]
    if not formulas.has(*(g.func for g in unknowns)):
        return VALUES

    def change(time, g):
        point = {**VALUES, t: time, **dict(zip(unknowns, g, strict=True))}
        return [number(equation.rhs, point) for equation in solution.equations]

    start = np.zeros(len(unknowns), complex)
    path = solve_ivp(change, (0, END), start, "DOP853", rtol=1e-12, atol=1e-14, dense_output=True)
    return VALUES | {
        g.func: lambda x, k=k: path.sol(np.ravel(x).real)[k].reshape(np.shape(x))
        for k, g in enumerate(unknowns)
    }


def check_moments(solution, initial, reference):
    counts = sp.symbols(f"n:{len(initial)}")
    symbolic = dict(zip(solution.model.species, counts, strict=True))
    mean, covariance = solution.mean(symbolic), solution.covariance(symbolic)
    values = with_unknowns(solution, mean.row_join(covariance))
    values = values | dict(zip(counts, initial, strict=True))
    assert covariance == covariance.T
    assert [number(x, values) for x in mean] == pytest.approx(reference.mean, abs=1e-8)
    expected = reference.covariance.ravel()
    assert [number(x, values) for x in covariance] == pytest.approx(expected, abs=1e-8)


def check_pgf(solution, initial, reference):
    species = solution.model.species
    pgf = solution.pgf(dict(zip(species, initial, strict=True)))
    values = with_unknowns(solution, pgf)
    variables = [sp.Symbol("z" if len(species) == 1 else f"z_{name}") for name in species]
    for point in ([0, 0, 0], [1, 1, 1], [0.6, 0.2, 0.9], [-0.8, 0.3j, 0.5 - 0.7j], [0.9j, -1, 1]):
        z = point[: len(species)]
        found = number(pgf, values | dict(zip(variables, z, strict=True)))
        assert found == pytest.approx(reference.pgf(z), abs=1e-9)


def check(reactions, solution=None, checks=(check_pgf, check_moments)):
    solution = solution or ls.solve(model_of(reactions))
    species = solution.model.species
    initial = (2, 1, 1)[: len(species)]
    reference = direct(reactions, species, initial)
    for each in checks:
        each(solution, initial, reference)


@pytest.mark.parametrize("name", with_slow(MODELS, "cycle", "reversible", "ramp"))
def test_models(name):
    check(MODELS[name])


@pytest.mark.parametrize("name", MOMENTS_ONLY)
def test_branching_has_moments_but_no_generating_function(name):
    solution = ls.solve(model_of(MOMENTS_ONLY[name]))
    check(MOMENTS_ONLY[name], solution, [check_moments])
    with pytest.raises(ls.UnsupportedError, match="generating function has no formula"):
        solution.pgf({"X": 1})


@pytest.fixture
def only_factors(monkeypatch):
    def fail(*_):
        raise NoFormula

    monkeypatch.setattr(function, "Characteristics", fail)
    monkeypatch.setattr(moments, "_by_equations", fail)
    monkeypatch.setattr(moments, "_ByMeans", fail)


@pytest.mark.parametrize(
    "name", ["birth-death", "epidemic", "pure birth", "immigration", "batches", "tandem"]
)
def test_composing_the_factors_gives_the_same(name, only_factors):
    check(MODELS[name])


def test_the_bases_of_the_paper_compose(only_factors):
    X, Y = sp.symbols("X Y")
    f, h = sp.Function("f")(t), sp.Function("h")(t)
    R, L, M = ls.jump("R", 1, {X: 1}), ls.jump("L", X, {X: -1}), ls.jump("M", X)
    check(MODELS["birth-death"], ls.solve(f * (R - 1) + h * (L - M), t, basis=[1, R, L, M]))
    tau, rho, J = ls.jump("tau", X, {X: -1, Y: 1}), ls.jump("rho", Y, {Y: -1}), ls.jump("J", Y)
    H = f * (tau - M) + h * (rho - J)
    check(MODELS["epidemic"], ls.solve(H, t, basis=[L, tau, M, rho, J]))
    B = ls.jump("B", X, {X: 1})
    check(MODELS["kendall"], ls.solve(f * (B - M) + h * (L - M), t, basis=[B, M, L]))


def test_truncation_leaves_the_formulas_whole():
    check(MODELS["pure birth"], ls.solve(model_of(MODELS["pure birth"]), truncate=3))


def test_bosons_count_individuals():
    a, f, h = BosonOp("X"), sp.Function("f")(t), sp.Function("h")(t)
    check(MODELS["birth-death"], ls.solve(f * (Dagger(a) - 1) + h * (1 - Dagger(a)) * a, t))


@pytest.mark.parametrize(
    "others", [[("X", "", "a")], [("X", "", "h(t)"), ("", "X", "d")], [("X", "XX", "b/3")], []]
)
@pytest.mark.parametrize("rate", ["c", "f(t)"])
def test_geometric_bursts(rate, others):
    text = "\n".join(f"{x} -> {' + '.join(y)}; ({k})*{x or 1}" for x, y, k in others)
    solution = ls.solve(ls.reactions(f"-> geometric(b) X; {rate}\n{text}"))
    q = CONSTANTS["b"] / (1 + CONSTANTS["b"])
    arrivals = FUNCTIONS["f"] if rate == "f(t)" else lambda _: CONSTANTS["c"]
    sizes = [(arrivals, lambda _, k=k: (1 - q) * q**k, [k]) for k in range(1, 26)]
    reference = direct(others, ("X",), [2], sizes)
    check_pgf(solution, [2], reference)
    check_moments(solution, [2], reference)


@pytest.mark.parametrize("rate", ["a", "f(t)"])
def test_a_rate_that_falls_with_the_count(rate):
    solution = ls.solve(ls.reactions(f"-> X; {rate}*(N - X)\nX -> ; b*X"))
    filling = FUNCTIONS["f"] if rate == "f(t)" else lambda _: CONSTANTS["a"]
    reactions = [(filling, lambda n: 6 - n, [1]), (lambda _: CONSTANTS["b"], lambda n: n, [-1])]
    reference = MasterEquation(reactions, [2], 6, END)
    check_pgf(solution, [2], reference)
    check_moments(solution, [2], reference)


def test_a_catalyst_counts_as_a_rate():
    X, Y = sp.symbols("X Y")
    H = sp.Function("f")(t) * (ls.jump("L", X * Y, {Y: -1}) - ls.jump("M", X * Y))
    reference = MasterEquation([(FUNCTIONS["f"], lambda x, y: x * y, [0, -1])], [3, 4], 4, END)
    check_pgf(ls.solve(H, t, basis="minimal"), [3, 4], reference)
    check_moments(ls.solve(H, t, basis="minimal"), [3, 4], reference)


def test_a_generator_that_loses_probability_has_a_generating_function():
    X, (a, b, c) = sp.Symbol("X"), sp.symbols("a b c")
    R, L, M = ls.jump("R", 1, {X: 1}), ls.jump("L", X, {X: -1}), ls.jump("M", X)
    solution = ls.solve(a * (R - 1) + b * (L - M) - c * M - t, t)
    killed = [(lambda _: CONSTANTS["c"], lambda n: n, [999]), (lambda t: t, lambda n: 1, [999])]
    check_pgf(solution, [2], direct([("", "X", "a"), ("X", "", "b")], ("X",), [2], killed))
    with pytest.raises(ls.UnsupportedError, match="does not conserve probability: each X"):
        solution.mean(2)


STEPS = [("", "X"), ("", "Y"), ("", "XY"), ("X", ""), ("Y", ""), ("X", "Y"), ("Y", "X")]
RATES = ["1/2", "b", "t/2", "exp(-t)/2", "f(t)", "1/(2 + t)", "(1 + cos(t))/4"]


@settings(max_examples=6)
@given(st.dictionaries(st.sampled_from(STEPS), st.sampled_from(RATES), min_size=2, max_size=4))
def test_random_networks(rates):
    check([(*step, rate) for step, rate in rates.items()])
