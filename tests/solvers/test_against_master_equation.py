"""Every kind of population model, from a non-empty state at t0 > 0, against direct integration."""

from math import cos, exp, sin

import numpy as np
import pytest
from numpy.testing import assert_allclose
from solvers.reference import check_distribution, master_equation, solver_of


def one(*_):
    return 1


def first(*counts):
    return counts[0]


def second(*counts):
    return counts[1]


def third(*counts):
    return counts[2]


def bursts(rate, mean, axes=1):
    def chance(k):
        return lambda t: rate(t) * mean(t) ** k / (1 + mean(t)) ** (k + 1)

    return [((k,) + (0,) * (axes - 1), chance(k), one) for k in range(1, 45)]


CASES = {
    "arrivals": (
        "-> X; 3*(1 + sin(2*t)/2) | X -> ; 0.7*X",
        [((1,), lambda t: 3 + 1.5 * sin(2 * t), one), ((-1,), lambda t: 0.7, first)],
        (4,),
        (45,),
    ),
    "deaths": ("X -> ; t^2*X", [((-1,), lambda t: t * t, first)], (9,), (12,)),
    "births and deaths": (
        "X -> 2 X; exp(-t)*X | X -> ; (1 + cos(t))*X/2",
        [((1,), lambda t: exp(-t), first), ((-1,), lambda t: (1 + cos(t)) / 2, first)],
        (5,),
        (70,),
    ),
    "immigration": (
        "X -> 2 X; 0.3*X | X -> ; X/(1 + t) | -> X; 1 + sin(t)",
        [
            ((1,), lambda t: 0.3, first),
            ((-1,), lambda t: 1 / (1 + t), first),
            ((1,), lambda t: 1 + sin(t), one),
        ],
        (3,),
        (70,),
    ),
    "immigration in proportion": (
        "-> X; (2.5 + X)*exp(-t) | X -> ; 0.4*X",
        [((1,), lambda t: exp(-t), lambda n: 2.5 + n), ((-1,), lambda t: 0.4, first)],
        (3,),
        (80,),
    ),
    "pure birth": (
        "-> X; 1.5 | X -> 2 X; 0.6*X/(1 + t)",
        [((1,), lambda t: 1.5, one), ((1,), lambda t: 0.6 / (1 + t), first)],
        (2,),
        (70,),
    ),
    "batches": (
        "-> 3 X; t | -> X; 0.5 | X -> ; 0.8*X",
        [((3,), lambda t: t, one), ((1,), lambda t: 0.5, one), ((-1,), lambda t: 0.8, first)],
        (2,),
        (70,),
    ),
    "batches with births": (
        "-> 2 X; 0.7 | X -> ; X | X -> 2 X; 0.2*t*X",
        [((2,), lambda t: 0.7, one), ((-1,), one, first), ((1,), lambda t: 0.2 * t, first)],
        (2,),
        (70,),
    ),
    "bursts": (
        "-> geometric(0.5 + t/10) X; 2*exp(-t) | X -> ; X | X -> 2 X; 0.1*X",
        [
            *bursts(lambda t: 2 * exp(-t), lambda t: 0.5 + t / 10),
            ((-1,), one, first),
            ((1,), lambda t: 0.1, first),
        ],
        (3,),
        (60,),
    ),
    "pulse": (
        "-> X; piecewise(400, t > 1 && t < 1.01, 0.5) | X -> ; X",
        [((1,), lambda t: 400 if 1 < t < 1.01 else 0.5, one), ((-1,), one, first)],
        (1,),
        (40,),
    ),
    "places": (
        "-> X; t*(7 - X) | X -> ; 0.6*X",
        [((1,), lambda t: t, lambda n: 7 - n), ((-1,), lambda t: 0.6, first)],
        (2,),
        (8,),
    ),
    "epidemic": (
        "S -> I; 0.3*exp(0.4*t)*S | I -> ; 0.5*I",
        [((-1, 1), lambda t: 0.3 * exp(0.4 * t), first), ((0, -1), lambda t: 0.5, second)],
        (8, 3),
        (10, 13),
    ),
    "independent species": (
        "-> A; t | B -> ; B | B -> 2 B; 0.2*B",
        [((1, 0), lambda t: t, one), ((0, -1), one, second), ((0, 1), lambda t: 0.2, second)],
        (1, 2),
        (25, 25),
    ),
    "reversible with inflow": (
        "-> A; 1 + cos(t) | A -> B; 2*A | B -> A; t*B | B -> ; 0.4*B",
        [
            ((1, 0), lambda t: 1 + cos(t), one),
            ((-1, 1), lambda t: 2, first),
            ((1, -1), lambda t: t, second),
            ((0, -1), lambda t: 0.4, second),
        ],
        (3, 2),
        (26, 26),
    ),
    "closed cycle": (
        "A -> B; (1 + sin(t))*A | B -> C; 0.7*B | C -> A; t*C",
        [
            ((-1, 1, 0), lambda t: 1 + sin(t), first),
            ((0, -1, 1), lambda t: 0.7, second),
            ((1, 0, -1), lambda t: t, third),
        ],
        (3, 2, 1),
        (7, 7, 7),
    ),
    "batches in a network": (
        "-> 2 A + B; 0.3*t | A -> B; A | B -> ; 1.5*B",
        [((2, 1), lambda t: 0.3 * t, one), ((-1, 1), one, first), ((0, -1), lambda t: 1.5, second)],
        (2, 1),
        (32, 32),
    ),
    "bursts in a network": (
        "-> geometric(0.4) A; 1 | A -> B; t*A | B -> ; B",
        [*bursts(one, lambda t: 0.4, 2), ((-1, 1), lambda t: t, first), ((0, -1), one, second)],
        (1, 2),
        (30, 30),
    ),
    "places in a network": (
        "-> A; 0.5*(6 - A - B) | A -> B; t*A | B -> ; B",
        [
            ((1, 0), lambda t: 0.5, lambda a, b: 6 - a - b),
            ((-1, 1), lambda t: t, first),
            ((0, -1), one, second),
        ],
        (1, 2),
        (7, 7),
    ),
}
T0, T = 0.4, 1.9


@pytest.mark.parametrize("name", CASES)
def test_distribution_moments_and_samples(name):
    text, transitions, start, shape = CASES[name]
    solver = solver_of(text)()
    expected = master_equation(transitions, start, shape, T0, T, breaks=(1, 1.01))
    check_distribution(solver, start, expected, T0, T)

    initial, size = dict(zip(solver.species, start, strict=True)), 40_000
    paths = solver.sample([1.2, T], initial, size, np.random.default_rng(5), T0)
    assert paths.shape == (size, 2, len(shape))
    seen = np.zeros(shape)
    np.add.at(seen, tuple(paths[:, 1].T), 1)
    assert (abs(seen - size * expected) < 5 * np.sqrt(size * abs(expected) + 1)).all()


@pytest.mark.parametrize("name", CASES)
def test_arrays_of_times_evolve_and_propagator(name):
    text, _, start, shape = CASES[name]
    solver = solver_of(text)()
    initial, times = dict(zip(solver.species, start, strict=True)), np.linspace(T, T0, 6)
    top = max(start) + 1
    grids = solver.pmf(times, initial, top, T0)
    for time, grid in zip(times, grids, strict=True):
        assert_allclose(grid, solver.pmf(time, initial, top, T0), rtol=1e-10)
    assert grids[-1][start] == pytest.approx(1, abs=1e-13)
    vector = np.zeros(grids.shape[1:])
    vector[start] = 1
    assert_allclose(solver.evolve(vector, times, T0), grids, rtol=1e-10)
    if name != "places in a network":
        matrix = solver.propagator(T, T0, max_count=top)
        assert_allclose(matrix @ vector.ravel(), grids[0].ravel(), rtol=1e-10)


@pytest.mark.parametrize(
    ("text", "transitions", "start", "shape"),
    [
        (
            "-> M; 1 + t | M -> ; M | M -> M + P; 0.5*M | P -> ; P",
            [
                ((1, 0), lambda t: 1 + t, one),
                ((-1, 0), one, first),
                ((0, 1), lambda t: 0.5, first),
                ((0, -1), one, second),
            ],
            (2, 3),
            (24, 28),
        ),
        (
            "-> G; 1 - G | G -> ; 2*G | G -> G + M; 5*G | M -> ; M",
            [
                ((1, 0), one, lambda g, m: 1 - g),
                ((-1, 0), lambda t: 2, first),
                ((0, 1), lambda t: 5, first),
                ((0, -1), one, second),
            ],
            (0, 2),
            (2, 30),
        ),
        (
            "A -> 2 B; piecewise(t, t < 1, 0.3)*A | B -> ; exp(-t)*B",
            [((-1, 2), lambda t: t if t < 1 else 0.3, first), ((0, -1), lambda t: exp(-t), second)],
            (3, 1),
            (5, 9),
        ),
        (
            "X -> 3 X; 0.1*X | X -> ; X",
            [((2,), lambda t: 0.1, first), ((-1,), one, first)],
            (3,),
            (50,),
        ),
    ],
)
def test_offspring_of_any_kind(text, transitions, start, shape):
    expected = master_equation(transitions, start, shape, T0, T, breaks=(1,))
    check_distribution(solver_of(text)(), start, expected, T0, T)
