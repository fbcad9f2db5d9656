"""Random population models against direct integration."""

from math import exp, sin

from hypothesis import given, settings
from hypothesis import strategies as st
from solvers.reference import check_distribution, master_equation, solver_of

T0, T = 0.4, 1.9
SHAPES = {
    "1": lambda t: 1,
    "t": lambda t: t,
    "exp(-t)": lambda t: exp(-t),
    "(1 + sin(3*t))": lambda t: 1 + sin(3 * t),
    "1/(1 + t)": lambda t: 1 / (1 + t),
    "piecewise(2, t < 1, 0)": lambda t: 2 * (t < 1),
}
NETWORK = {
    "A -> B; {}*A": ((-1, 1), lambda a, b: a),
    "-> A; {}": ((1, 0), lambda a, b: 1),
    "-> B; {}": ((0, 1), lambda a, b: 1),
    "A -> ; {}*A": ((-1, 0), lambda a, b: a),
    "B -> ; {}*B": ((0, -1), lambda a, b: b),
    "B -> A; {}*B": ((1, -1), lambda a, b: b),
}
ONE_SPECIES = {
    "X -> 2 X; {}*X/4": ((1,), lambda n: n / 4),
    "X -> ; {}*X": ((-1,), lambda n: n),
    "-> X; {}": ((1,), lambda n: 1),
    "-> 3 X; {}": ((3,), lambda n: 1),
}


def reactions_from(steps):
    """The first reaction and any of the others, each with a random rate."""
    rate = st.tuples(st.integers(1, 9), st.sampled_from(list(SHAPES)))
    first, *others = steps
    return st.fixed_dictionaries({first: rate}, optional=dict.fromkeys(others, rate))


def check(steps, chosen, start, shape):
    lines, transitions = [], []
    for line in filter(chosen.__contains__, steps):
        (tenths, name), (change, weight) = chosen[line], steps[line]
        lines.append(line.format(f"0.{tenths}*{name}"))
        transitions.append((change, lambda t, k=tenths, f=SHAPES[name]: k / 10 * f(t), weight))
    expected = master_equation(transitions, start, shape, T0, T, breaks=(1,))
    check_distribution(solver_of("|".join(lines))(), start, expected, T0, T)


@settings(max_examples=10)
@given(reactions_from(NETWORK), st.tuples(st.integers(0, 4), st.integers(0, 4)))
def test_networks(chosen, start):
    check(NETWORK, chosen, start, (32, 32))


@settings(max_examples=20)
@given(reactions_from(ONE_SPECIES), st.integers(0, 5))
def test_one_species(chosen, start):
    check(ONE_SPECIES, chosen, (start,), (130,))
