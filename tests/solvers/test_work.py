"""Every call answers or refuses within a bound on work, and draws are right at any size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import expm
from solvers.reference import solver_of


def chain(size):
    steps = [f"X{i} -> X{i + 1}; k*X{i}" for i in range(size - 1)]
    return "\n".join(["-> X0; b", *steps, f"X{size - 1} -> ; k*X{size - 1}"])


def ring(size):
    pairs = [(i, (i + step) % size) for step in (1, -1) for i in range(size)]
    return "\n".join(["-> X0; b", "X1 -> ; X1", *(f"X{i} -> X{j}; k*X{i}" for i, j in pairs)])


def by_convolution(generator, inflow, span, start, end):
    """The whole grid, from the exponential of one individual's generator."""
    size = len(start)
    flow = expm(span * np.block([[generator, inflow[:, None]], [np.zeros(size + 1)]]))
    grid = np.ones(())
    for count, mean in zip(end, flow[:size, size], strict=True):
        grid = np.multiply.outer(grid, stats.poisson.pmf(np.arange(count + 1), mean))
    for chances in np.repeat(flow[:size, :size].T, start, axis=0):
        moved = (1 - chances.sum()) * grid
        for axis, chance in enumerate(chances):
            np.moveaxis(moved, axis, 0)[1:] += chance * np.moveaxis(grid, axis, 0)[:-1]
        grid = moved
    return np.log(grid.flat[-1])


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        (chain(5), [9, 16, 13, 15, 10], [11, 14, 16, 11, 11]),
        (chain(5), [0, 6, 0, 5, 1], [3, 0, 9, 1, 2]),
        (chain(7), [3, 2, 4, 1, 3, 2, 2], [2, 3, 3, 2, 1, 4, 2]),
        (ring(5), [5, 3, 6, 4, 5], [7, 4, 2, 6, 5]),
    ],
)
def test_many_linked_species_with_small_counts(text, start, end):
    size, Solver = len(start), solver_of(text)

    def expected(b, k):
        generator = k * (np.eye(size, k=-1) - np.eye(size))
        if "X1 -> ; X1" in text:
            around = np.roll(np.eye(size), 1, axis=0)
            generator = k * (around + around.T - 2 * np.eye(size)) - np.diag(np.arange(size) == 1)
        return by_convolution(generator, b * np.eye(size)[0], 0.7, start, end)

    value, gradient = Solver(b=20, k=5 / 3).loglik_grad([0, 0.7], [start, end])
    assert_allclose(value, expected(20, 5 / 3), rtol=1e-10)
    by_b = (expected(20 + 1e-4, 5 / 3) - expected(20 - 1e-4, 5 / 3)) / 2e-4
    by_k = (expected(20, 5 / 3 + 1e-5) - expected(20, 5 / 3 - 1e-5)) / 2e-5
    assert_allclose([gradient["b"], gradient["k"]], [by_b, by_k], rtol=1e-6)


@pytest.mark.parametrize("text", [chain(10), ring(10)])
@pytest.mark.parametrize("count", [8, 500])
def test_too_many_linked_species_are_refused_before_the_work(text, count):
    with pytest.raises(ValueError, match="limit on work"):
        solver_of(text)(b=count, k=1).loglik([0, 1], [[count] * 10] * 2)


@pytest.mark.parametrize(
    ("text", "initial", "mean", "variance"),
    [
        ("-> X; 8e15", 0, 8e15, 8e15),
        ("X -> ; log(2)*X", 8 * 10**15, 4e15, 2e15),
        ("X -> 2 X; log(2)*X", 2 * 10**15, 4e15, 4e15),
        ("X -> Y; log(2)*X", {"X": 8 * 10**15}, 4e15, 2e15),
    ],
)
def test_draws_of_huge_counts_keep_their_law(text, initial, mean, variance):
    draws = solver_of(text)().sample([1], initial, 200_000, rng=1)[:, 0, 0]
    standard = (draws - int(mean)) / np.sqrt(variance)
    assert stats.kstest(standard, "norm").pvalue > 1e-3


def test_rare_mutants_with_long_lines_are_drawn():
    solver = solver_of("-> M; 1e-8*exp(t)\nM -> 2 M; M")()
    draws = solver.sample([20], 0, 20_000, rng=1)[:, 0, 0]
    below = np.cumsum(solver.pmf(20, 0, 300))[[0, 5, 30, 300]]
    assert_allclose((draws[:, None] <= [0, 5, 30, 300]).mean(axis=0), below, atol=0.012)
