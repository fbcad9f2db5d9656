"""What reaction text means, and how its mistakes are reported."""

import math
import pickle
import re

import pytest
import sympy as sp

import liesym as ls
from liesym.models.laws import CountLaw
from liesym.models.loading import example_names, example_text
from liesym.operators.named import Burst, Defined, Jump

t, X, Y, k = sp.symbols("t X Y k")


def rate_of(formula):
    return ls.reactions(f"-> Z; {formula}")._reactions[0].rate


def transition_rates(model):
    """The rate of each change, read back from the generator's jumps."""
    generator = model.generator
    generator = sp.expand(generator.xreplace({d: d.definition for d in generator.atoms(Defined)}))
    rates = {}
    for jump in generator.atoms(Jump):
        change = frozenset((count.name, step) for count, step in jump.change.items())
        rates[change] = rates.get(change, 0) + generator.coeff(jump) * jump.weight
    return rates


def test_values_stay_symbolic_and_become_defaults():
    model = ls.reactions(
        """
        # a cohort in a growing epidemic
        infection: S -> I; lambda0*exp(r*t)*S
        I -> ; gamma*I  // recovery
        lambda0 = 0.01; r = 0.2; gamma = 0.1
        S = 200
        """
    )
    assert model.species == ("S", "I")
    assert model.parameters == {"lambda0": 0.01, "r": 0.2, "gamma": 0.1}
    assert model.initial == {"S": 200}
    assert {"lambda0", "r", "gamma", "t"} <= {s.name for s in model.generator.free_symbols}
    assert pickle.loads(pickle.dumps(model)).generator == model.generator


@pytest.mark.parametrize(
    ("text", "change", "rate"),
    [
        ("X -> ; k*X", {"X": -1}, k * X),
        ("X => 0; k*X", {"X": -1}, k * X),
        ("∅ → X; k", {"X": 1}, k),
        ("2 X -> Y; k*X*(X-1)/2", {"X": -2, "Y": 1}, k * X * (X - 1) / 2),
        ("X + X -> 3X; k*X*(X-1)", {"X": 1}, k * X * (X - 1)),
        ("X -> X + Y; k*X", {"Y": 1}, k * X),
        ("-> X; k + t*X", {"X": 1}, k + t * X),
        ("X -> ; X*(k + t*X)", {"X": -1}, X * (k + t * X)),
        ("$Y -> X; k*Y", {"X": 1}, k * Y),
        ("X -> ; X^k/(1 + X^k)", {"X": -1}, X**k / (1 + X**k)),
        ("model *m()\n species X = 3\n const k = 2\n X -> ; k*X\nend", {"X": -1}, k * X),
        ("X -> ; a*X; a := k*time", {"X": -1}, k * t * X),
        ("X -> ; a*X; a = 2*k; k = 3", {"X": -1}, 2 * k * X),
        ("X -> ; a(t)*X; a(t) = k*t", {"X": -1}, k * t * X),
        ("/* one\ntwo */ X -> ; (k*\n X)", {"X": -1}, k * X),
    ],
)
def test_generator_moves_probability_at_the_written_rate(text, change, rate):
    rates = transition_rates(ls.reactions(text))
    assert set(rates) == {frozenset(change.items()), frozenset()}
    assert sp.simplify(rates[frozenset(change.items())] - rate) == 0
    assert sp.simplify(rates[frozenset()] + rate) == 0


def test_weights_hold_only_counts():
    model = ls.reactions("X -> ; piecewise(k*X, t < 1, 0) + X*(X - 1)*t")
    jumps = {j for d in model.generator.atoms(Defined) for j in d.definition.atoms(Jump)}
    assert {jump.weight for jump in jumps} == {X, X * (X - 1)}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("10 - 2^2", 6),
        ("5 + -2^2", 1),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/4/2 + 8 - 4 - 2", 3),
        ("1.5e-1 + .5", 0.65),
        ("log(t) + ln(t) + log10(t)", 2 * math.log(2.5) + math.log10(2.5)),
        ("sqrt(t)*arctan(t)*cosh(t)", math.sqrt(2.5) * math.atan(2.5) * math.cosh(2.5)),
        ("sin(pi*t) + 2*π", 1 + 2 * math.pi),
        ("floor(t) + ceil(t) + abs(-t)", 7.5),
        ("mod(-t, 2) + rem(-t, 2)", 1),
        ("3*t % 2*4", 6),
        ("min(t, 1) + max(t, 1, 2)", 3.5),
        ("piecewise(1, t < 1, 2, t > 2 && t <= 3, 3)", 2),
        ("piecewise(1, t < 1 || !(t != 2.5), 3)", 1),
        ("1 + 4*(3 < t < 5) + 2*(t >= 1)", 3),
        ("12^0.123456789", 12**0.123456789),
        ("3 − 1 × 2", 1),
    ],
)
def test_formula_at_a_time(formula, expected):
    assert float(rate_of(formula).subs(t, sp.Rational(5, 2))) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", ["lambda", "gamma", "beta", "S", "I", "E", "N", "Q", "λ", "exp"])
def test_ordinary_names(name):
    assert rate_of(f"0.1*{name}") == sp.Symbol(name) / 10
    assert ls.reactions(f"{name} -> ; {name}").species == (name,)


def test_case_matters():
    model = ls.reactions("R -> ; r*R; r = 2; R = 5")
    assert (model.parameters, model.initial) == ({"r": 2}, {"R": 5})


def test_rate_function_takes_a_constant_default():
    model = ls.reactions("-> X; b(t); b = 2")
    assert model._reactions[0].rate == sp.Function("b")(t)
    assert model.parameters == {"b": 2}


def test_initial_count_follows_its_parameters():
    model = ls.reactions("X -> Y; X/N; X = N - Y; Y = 1; N = 10")
    assert model.initial == {"X": 9, "Y": 1}
    assert model._network.initial_count("X", {"N": sp.Integer(50)}) == 49


def test_burst():
    model = ls.reactions("-> geometric(b) X; k")
    assert model._reactions[0].batches == (("X", CountLaw("geometric", (sp.Symbol("b"),))),)
    (burst,) = model.generator.atoms(Burst)
    assert model.generator == k * burst


def test_unused_value_is_reported():
    with pytest.warns(UserWarning, match="line 2: nothing uses volume"):
        assert ls.reactions("-> X; 1\nvolume = 2").parameters == {}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("X -> ; 0.3", "0.3*X"),
        ("2 X -> ; k*X^2", "k*X*(X - 1)"),
        ("X + Y -> ; a + b", "(a + b)*X*Y"),
        ("X -> ; k*x", "Did you mean X?"),
        ("X => Y; a*X - b*Y", "each direction"),
        ("X -> ; -k*X", "negative"),
        ("X -> Y", "no rate"),
        ("X -> Y; k = 2", "no rate"),
        ("X <-> Y; k", "two reactions"),
        ("X -> Y -> Z; k*X", "one arrow"),
        ("1.5 X -> ; X", "whole number"),
        ("-> 2E+3S; 1", "plain digits"),
        ("X -> ; 2 X", "2*X"),
        ("X -> ; k*X²", "X^2"),
        ("X -> ; 0,3*X", "decimal comma"),
        ("X -> ; (0,3)*X", "decimal comma"),
        ("-> X; exp(0,3*t)", "decimals with a point"),
        ("-> X; k; k = 1,000", "thousands"),
        ("-> X; k; k = 5%", "0.05"),
        ("-> X; (t - 1) % 2", "mod(a, b)"),
        ("-> X; log(2, t)", "ln(x)/ln(b)"),
        ("-> X; Exp(t)", "Did you mean exp?"),
        ("-> X; k(1 + t^2)", "k*(...)"),
        ("-> X; b(t) + b", "b(t) throughout"),
        ("-> X; piecewise(1, t < 1)", "last value"),
        ("-> X; piecewise(1, t, 2)", "condition"),
        ("-> X; (1 + t", "never closed"),
        ("-> X; 1/0", "division by zero"),
        ("-> X; mod(t, 0)", "division by zero"),
        ("-> X; 1; X = sech(1e300)", "too small"),
        ("-> X; 1; X = acos(k); k = 9", "real value"),
        ("-> X; sqrt(-1)", "real value"),
        ("-> X; gamma; gama = 1", "Did you mean gamma?"),
        ("-> X; 1; x = 5", "Did you mean X?"),
        ("-> X; k; k = 1; k = 2", "already has a value"),
        ("-> X; k; k = 2*t", "k := "),
        ("-> X; a; a := b; b := a", "in terms of itself"),
        ("-> X; k; k = 2*X", "initial count of X"),
        ("-> X; 1; X = -1", "whole number"),
        ("-> X; 1; X = n", "value for n"),
        ("-> X; 1; X := t", "is a species"),
        ("-> t; 1", "means time"),
        ("geometric(b) X -> ; X", "right of the arrow"),
        ("at (A > 5): A = 0", "triggered by counts"),
        ("E1: at 2 after time > 5: A = 0", "delay"),
        ("function f(x)", "Function definitions"),
        ("X' = -X", "Rate rules"),
        ("-> X; delay(A, 1)", "delay"),
        ("some words", "comment"),
        ("-> X; __import__('os')", "quotes"),
        ("-> X; 9^9^9^9", "too large"),
        ("-> X; 1e999999999", "too large"),
        ("-> X; ((2*k)^1000)^1000", "too large"),
        ("-> X; exp(exp(exp(10)))", "too large"),
        ("-> X; exp(1e200*ln(2))", "b^c"),
        ("-> X; factorial(1e9)", "too large"),
        ("-> X; 1; X = a^a^a^a; a = 9", "too large"),
        ("-> X; (1 + X + A)^500", "degree"),
        ("-> 5000 X; 1", "at most 1000"),
        ("-> X; " + "(" * 500 + "1" + ")" * 500, "nested"),
        ("-> X; " + "-" * 500 + "1", "nested"),
        (
            "-> X; a40; a0 := t;" + ";".join(f"a{i + 1} := a{i}*sin(a{i})" for i in range(40)),
            "limit",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_mistake_is_located_and_explained(line, hint):
    with pytest.raises(ls.ModelError, match=re.escape(hint)) as refusal:
        ls.reactions(f"# title\n-> A; 1\n{line}\n")
    heading, excerpt, pointer = str(refusal.value).splitlines()
    assert heading.startswith("line 3: ")
    assert excerpt.strip() in line
    assert pointer.strip() == "^"


def test_pointer_stands_under_the_fault():
    with pytest.raises(ls.ModelError) as refusal:
        ls.reactions("X\t-> ; k*X ? 2")
    _, excerpt, pointer = str(refusal.value).splitlines()
    assert excerpt[pointer.index("^")] == "?"


@pytest.mark.parametrize(
    "text", ["", "# nothing", "k = 1", "X -> X; X", "#" * 300_000, None], ids=range(6)
)
def test_text_without_a_model_is_refused(text):
    with pytest.raises(ls.ModelError):
        ls.reactions(text)


@pytest.mark.parametrize("name", example_names())
def test_example_is_ready_to_run(name):
    model = ls.example(name)
    rates = sp.Tuple(*(reaction.rate for reaction in model._reactions))
    assert {s.name for s in rates.free_symbols} <= {"t", *model.species, *model.parameters}
    assert tuple(model.initial) == model.species
    assert example_text(name).startswith("# ")


def test_unknown_example_suggests_its_near_miss():
    with pytest.raises(ls.ModelError, match="Did you mean birth-death"):
        ls.example("birth_death")
