"""Named operators as SymPy objects, and the ways in which H may be written."""

import copy
import pickle

import numpy as np
import pytest
import sympy as sp
from operator_families import A, B, C, D, a, b, c, d, n, t
from sympy.physics.quantum import AntiCommutator, Commutator, Dagger, hbar
from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaZ
from sympy.physics.quantum.spin import J2, Jminus, Jplus, Jx, Jy, Jz

import liesym as ls

k, m = sp.symbols("k m")
R, L, M = ls.jump("R", 1, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)
NAMED = [L, ls.operator("death", k * (L - M)), ls.operator("flip", sp.Matrix([[0, 1], [1, 0]]))]


@pytest.mark.parametrize("operator", NAMED, ids=str)
def test_named_operators_survive_pickling_and_copying(operator):
    for clone in (pickle.loads(pickle.dumps(operator)), copy.deepcopy(operator)):
        assert clone == operator
        assert hash(clone) == hash(operator)
        assert clone.content == operator.content


def test_a_model_survives_pickling():
    model = ls.example("epidemic")
    assert ls.solve(pickle.loads(pickle.dumps(model))).equations == ls.solve(model).equations


def test_named_operators_do_not_commute_and_keep_their_names():
    assert R * L != L * R
    assert str(sp.expand(k * (R + L) ** 2)) == "k*L*R + k*L**2 + k*R*L + k*R**2"
    assert sp.simplify(NAMED[1]) == NAMED[1]


def test_operators_with_one_name_and_two_meanings_differ():
    assert ls.jump("L", n) != L
    assert sp.Symbol("L", commutative=False) != L


def test_substitution_reaches_operators_and_their_definitions():
    assert (k * R + L).subs({k: 2, L: M}) == 2 * R + M
    assert NAMED[1].subs(k, 3).definition == 3 * (L - M)
    assert L.subs(n, m) == ls.jump("L", m, {m: -1})


SAME = {
    "unexpanded product": ((a + A) ** 2, a**2 + A**2 + 2 * A * a + 1),
    "distinct modes": (Commutator(a, B) + A, A),
    "commutator": (Commutator(A * a, a + A), A - a),
    "adjoint of a product": (Dagger(2 * sp.I * A * b), -2 * sp.I * B * a),
    "fermions anticommute": (c * d + AntiCommutator(c, C), 1 - d * c),
    "distinct fermions": (C * D + D * C + c, c),
    "Pauli ladders": (Commutator(SigmaPlus(1), SigmaMinus(1)), SigmaZ(1)),
    "distinct sites": (Commutator(SigmaMinus(1), SigmaMinus(2)) + SigmaZ(2), SigmaZ(2)),
    "spin without hbar": (Commutator(Jx, Jy).doit(), sp.I * Jz),
    "hbar is 1": (hbar * Jz, Jz),
    "total spin": (J2, Jx**2 + Jy**2 + Jz**2),
    "spin ladders": (Dagger(Jplus), Jminus),
    "jumps compose": (R * L, M),
    "a squared weight": (ls.jump("square", n**2), M**2),
    "floats are decimals": (0.1 * M + 0.2 * M, 3 * M / 10),
    "a NumPy array": (np.array([[0.5, 0], [1, 0]]), sp.Matrix([[sp.S.Half, 0], [1, 0]])),
}


@pytest.mark.parametrize(("written", "plain"), SAME.values(), ids=list(SAME))
def test_two_ways_of_writing_one_operator(written, plain):
    solution = ls.solve(written, t, basis=[plain])
    assert [equation.rhs for equation in solution.equations] == [1]


def test_a_piecewise_operator_switches_its_rates():
    solution = ls.solve(sp.Piecewise((R, t < 1), (2 * R, True)), t)
    assert [solution.coefficients[0].subs(t, time) for time in (1, 3)] == [1, 5]


def test_a_boson_counts_individuals_of_its_own_name():
    assert ls.Model(B * a - A * a, t).species == ("a", "b")
