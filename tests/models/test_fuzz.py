"""Whatever the text, the reader returns a model or raises ModelError."""

import random

import pytest

import liesym as ls
from liesym.models.arithmetic import FUNCTION_NAMES
from liesym.models.loading import example_names, example_text

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing uses")

PIECES = [*"+-*/^%(),;:=<>!$#\n\t .'∅→λ²\0\ud800", "->", ":=", "&&", "/*", "1e308", "0", "2", "t"]
PIECES += ["end", "model ", "species ", "const ", "geometric(", "piecewise(", "X", "N", "b(t)"]
ATOMS = ["X", "Y", "k", "t", "b(t)", "pi", "0", "1", "2", "0.3", "999", "1e300", "1e-300", "true"]
SIGNS = ["+", "-", "*", "*", "/", "^", "%", "<", "==", "&&", "||"]


def mutated_example(rng):
    text = example_text(rng.choice(example_names()))
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(text.index("\n") if "\n" in text else 0, len(text))
        text = text[:at] + rng.choice(PIECES) + text[at + rng.randint(0, 2) :]
    return text


def formula(rng, depth):
    kind = rng.random()
    if depth == 0 or kind < 0.2:
        return rng.choice(ATOMS)
    a, b, c = (formula(rng, depth - 1) for _ in range(3))
    if kind < 0.65:
        return f"({a} {rng.choice(SIGNS)} {b})"
    if kind < 0.75:
        return f"piecewise({a}, {b} < {rng.choice(ATOMS)}, {c})"
    return f"{rng.choice(sorted(FUNCTION_NAMES))}({rng.choice([a, a, a, f'{a}, {b}'])})"


def random_model(rng):
    extra = rng.choice(["", "", f"k = {formula(rng, 2)}", f"k = 9; Y = {formula(rng, 2)}"])
    return f"{rng.choice(['', 'X'])} -> Y; X*{formula(rng, 3)}\n{extra}"


@pytest.mark.parametrize("write", [mutated_example, random_model])
def test_model_or_model_error(write):
    rng = random.Random(0)
    outcomes = set()
    for _ in range(600):
        try:
            outcomes.add(isinstance(ls.reactions(write(rng)), ls.Model))
        except ls.ModelError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
