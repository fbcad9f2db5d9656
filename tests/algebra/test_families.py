"""One suite over every operator family, against explicit matrices."""

import itertools

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from operator_families import FAMILIES, integrate_equations, t
from scipy.linalg import expm

import liesym as ls
from liesym.derivation.verification.evaluation import Evaluator

pytestmark = pytest.mark.parametrize("family", FAMILIES.values(), ids=list(FAMILIES))

RATES = [sp.cos(3 * t), 1 + t, sp.exp(-t), t**2 - sp.S.Half]
END = 0.08


def generators(family):
    """Two or three operators, each a combination of up to two members of the pool."""
    weights = st.sampled_from([1, -1, 2, sp.S.Half])
    operator = st.dictionaries(st.sampled_from(family.pool), weights, min_size=1, max_size=2).map(
        lambda terms: total([weight * X for X, weight in terms.items()])
    )
    return st.lists(operator, min_size=2, max_size=3, unique_by=lambda X: sp.srepr(X))


def total(operators):
    return sum(operators[1:], operators[0])


def independent(family, operators):
    flat = [family.matrix(X).ravel() for X in operators]
    return np.linalg.matrix_rank(flat) == len(operators)


def assert_same(family, found, expected, tolerance=1e-9):
    np.testing.assert_allclose(family.corner(found), family.corner(expected), 0, tolerance)


def test_brackets_are_those_of_the_matrices(family):
    algebra = ls.close(family.pool, relations=family.relations)
    assert algebra.basis[: len(family.pool)] == family.pool
    for X, Y in itertools.combinations(algebra.basis, 2):
        left, right = family.matrix(X), family.matrix(Y)
        assert_same(family, family.matrix(algebra.bracket(X, Y)), left @ right - right @ left)


def test_exp_ad_is_conjugation(family):
    algebra = ls.close(family.pool, relations=family.relations)
    x = sp.Rational(1, 20)
    for X, Y in itertools.product(family.pool, repeat=2):
        U, inverse = (expm(sign * float(x) * family.matrix(X)) for sign in (1, -1))
        assert_same(family, family.matrix(algebra.exp_ad(x, X, Y)), U @ family.matrix(Y) @ inverse)


@settings(max_examples=6)
@given(data=st.data())
def test_random_algebras_obey_the_jacobi_identity(family, data):
    operators = data.draw(generators(family))
    assume(independent(family, operators))
    table = ls.close(operators, relations=family.relations).commutator_table()
    c = np.array([[coordinates(entry, table.labels) for entry in row] for row in table.entries])
    twice = np.einsum("jkl,ilm->ijkm", c, c)
    assert np.abs(c + c.transpose(1, 0, 2)).max() == 0
    assert np.abs(twice + twice.transpose(1, 2, 0, 3) + twice.transpose(2, 0, 1, 3)).max() < 1e-9


def coordinates(entry, labels):
    weights = {}
    for term in sp.Add.make_args(sp.expand_mul(entry)):
        number, operator = split(term)
        weights[operator] = weights.get(operator, 0) + number
    return [weights.get(operator, 0) / number for number, operator in map(split, labels)]


def split(term):
    numbers, operators = term.args_cnc()
    return complex(sp.Mul(*numbers)), tuple(operators)


@settings(max_examples=8)
@given(data=st.data())
def test_product_of_exponentials_is_the_propagator(family, data):
    terms = list(zip(RATES, data.draw(generators(family)), strict=False))
    solution = family.solve(total([rate * X for rate, X in terms]))
    found = family.product(solution, integrate_equations(solution, END))
    assert_same(family, found, family.integrated(terms, END))


@settings(max_examples=4)
@given(data=st.data())
def test_any_fixed_order_gives_the_propagator(family, data):
    chosen = data.draw(st.permutations(family.pool))[:3]
    algebra = ls.close(chosen, relations=family.relations)
    assume(algebra.dimension <= 8)
    order = data.draw(st.permutations(algebra.basis))
    terms = list(zip(RATES, chosen, strict=False))
    solution = family.solve(total([rate * X for rate, X in terms]), basis=order)
    assert solution.basis == order
    found = family.product(solution, integrate_equations(solution, END))
    assert_same(family, found, family.integrated(terms, END))


def test_heisenberg_is_conjugation_by_the_propagator(family):
    terms = list(zip(RATES, family.pool[:3], strict=False))
    solution = family.solve(total([rate * X for rate, X in terms]))
    values = integrate_equations(solution, END)
    solution.coefficients[:] = map(sp.sympify, values)
    U = family.integrated(terms, END)
    for X in (family.pool[0], family.pool[1] * family.pool[2]):
        moved, evaluate = solution.heisenberg(X), Evaluator({}, {}, [0, END])
        integrals = [x for x in moved.atoms(sp.Integral) if x.free_symbols == {t}]
        moved = moved.xreplace({x: sp.sympify(evaluate(x, {t: END})) for x in integrals})
        found = family.matrix(moved.subs(t, END))
        assert_same(family, U @ found, family.matrix(X) @ U, 1e-8)


def test_verify_accepts_the_solution_and_rejects_a_wrong_equation(family):
    rates = [sp.Function(f"f{k}")(t) for k in range(3)]
    solution = family.solve(total([f * X for f, X in zip(rates, family.pool, strict=False)]))
    assert max(solution.verify().errors.values()) < 1e-8
    first = solution.equations[0]
    solution.equations[0] = sp.Eq(first.lhs, first.rhs + first.lhs.expr / 100)
    with pytest.raises(ls.VerificationError, match="do not reproduce H"):
        solution.verify()
