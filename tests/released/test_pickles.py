"""Pickles that liesym 0.1.0 wrote, by make_pickles.py, still load and work."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.stats import binom

import liesym as ls

PICKLES = pickle.loads(lzma.decompress((Path(__file__).parent / "pickles.xz").read_bytes()))


def load(name):
    return pickle.loads(PICKLES[name])


def survivors(rate):
    """Ten individuals that die at this rate, at t = 2."""
    return pytest.approx(binom.pmf(np.arange(11), 10, np.exp(-2 * rate)), abs=1e-9)


@pytest.mark.parametrize("source", ["text", "sbml", "operators"])
def test_models_and_their_solutions(source):
    model = load(f"model from {source}")
    for solution in (ls.solve(model), load(f"solution from {source}")):
        assert solution.compile()().pmf(2, None, 10) == survivors(0.5)
        assert "documentclass" in solution.to_latex()
    assert ls.direct(model, 10)().pmf(2, None) == survivors(0.5)
    assert pickle.loads(pickle.dumps(model)).species == model.species


def test_bursts_and_truncation_are_kept():
    expected = ls.solve(ls.example("gene-bursts")).compile()().pmf(1, None, 5)
    assert load("bursts").compile()().pmf(1, None, 5) == pytest.approx(expected)
    assert load("truncated").equations == ls.solve(ls.example("pure-birth"), truncate=3).equations


def test_a_chosen_basis_is_kept():
    solution = load("qubit")
    assert type(solution.basis[0]).__name__ == "SigmaZ"
    assert solution.verify().errors


def test_an_algebra():
    algebra = load("algebra")
    assert (algebra.dimension, algebra.is_solvable) == (3, False)
    assert sp.Matrix(algebra.commutator_table().entries).is_anti_symmetric()


def test_compiled_solvers():
    assert load("solver class")(mu=1).pmf(2, None, 10) == survivors(1)
    assert load("solver").pmf(2, None, 10) == survivors(0.25)
    assert load("direct solver").pmf(2, None) == survivors(0.5)
