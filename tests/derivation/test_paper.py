"""The three models of House's paper, with its misprints corrected."""

import pytest
import sympy as sp

import liesym as ls

t, u, x, n, S, I = sp.symbols("t u x n S I")
b, d, lam, gam = (sp.Function(name)(t) for name in ("b", "d", "lambda", "gamma"))

R, L, M = ls.jump("R", 1, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)
S_hat, I_hat = ls.jump("S", S), ls.jump("I", I)
Delta, rho = ls.jump("Delta", S, {S: -1}), ls.jump("rho", I, {I: -1})
tau = ls.jump("tau", S, {S: -1, I: 1})
TABLE_ORDER = [S_hat, I_hat, Delta, rho, tau]

RATES = {"b": 2 + u, "d": sp.cos(u), "lambda": 1 + u**2, "gamma": sp.exp(-u)}
END = sp.Rational(7, 10)


def birth_death(**options):
    return ls.solve(b * (R - 1) + d * (L - M), t, **options)


def epidemic(**options):
    return ls.solve(gam * (rho - I_hat) + lam * (tau - S_hat), t, **options)


def in_paper_order():
    return epidemic(basis=[Delta, tau, S_hat, rho, I_hat])


def integral(rate, end):
    v = sp.Dummy("v")
    return sp.Integral(rate.subs(t, v), (v, 0, end))


def value(expression):
    """At concrete rates, with the inner integrals done by SymPy and the outer by quadrature."""
    for name, rate in RATES.items():
        expression = expression.replace(sp.Function(name), sp.Lambda(u, rate))
    expression = expression.replace(
        lambda node: isinstance(node, sp.Integral) and not node.function.has(sp.Mul),
        lambda node: node.doit(),
    ).replace(
        lambda node: isinstance(node, sp.Integral) and node.function.func == sp.exp,
        lambda node: node.doit(),
    )
    return float(expression.subs(t, END).evalf())


def test_birth_death_relations():
    algebra = birth_death(basis=[1, R, L, M]).algebra
    assert [algebra.bracket(L, R), algebra.bracket(M, R), algebra.bracket(L, M)] == [1, R, L]


def test_birth_death_coefficients():
    solution = birth_death(basis=[1, R, L, M])
    D = integral(d, t)
    mean = sp.exp(-D) * sp.Integral(b.subs(t, u) * sp.exp(integral(d, u)), (u, 0, t))
    expected = [-mean, mean, sp.exp(D) - 1, -D]
    assert solution.basis == [1, R, L, M]
    assert list(map(value, solution.coefficients)) == pytest.approx(list(map(value, expected)))


def test_birth_death_is_closed_for_concrete_rates():
    solution = ls.solve((2 + sp.sin(t)) * (R - 1) + (L - M) / 2, t, basis=[1, R, L, M])
    assert solution.forms == ["closed"] * 4
    assert sp.simplify(solution.coefficients[2] - sp.exp(t / 2) + 1) == 0


def test_closure_finds_the_fifth_operator_of_the_epidemic():
    *given, fifth = ls.close([S_hat, I_hat, rho, tau]).basis
    assert given == [S_hat, I_hat, rho, tau]
    assert (fifth.weight, fifth.change) == (S, {S: -1})
    assert set(epidemic().basis) == {*given, fifth}


def test_table_of_commutators():
    assert ls.close(TABLE_ORDER).commutator_table().entries == (
        (0, 0, -Delta, 0, -tau),
        (0, 0, 0, -rho, tau),
        (Delta, 0, 0, 0, 0),
        (0, rho, 0, 0, Delta),
        (tau, -tau, 0, -Delta, 0),
    )


def test_table_of_exponentials():
    up, down = sp.exp(x), sp.exp(-x)
    assert ls.close(TABLE_ORDER).adjoint_table().entries == (
        (S_hat, I_hat, down * Delta, rho, down * tau),
        (S_hat, I_hat, Delta, down * rho, up * tau),
        (S_hat + x * Delta, I_hat, Delta, rho, tau),
        (S_hat, I_hat + x * rho, Delta, rho, tau + x * Delta),
        (S_hat + x * tau, I_hat - x * tau, Delta, rho - x * Delta, tau),
    )


def test_epidemic_coefficients():
    Lam, Gam = integral(lam, t), integral(gam, t)
    exponent = integral(gam, u) - integral(lam, u)
    infectious = sp.exp(-Gam) * sp.Integral(lam.subs(t, u) * sp.exp(exponent), (u, 0, t))
    expected = [
        sp.exp(Lam) * (1 - sp.exp(-Lam) - infectious),
        sp.exp(Lam) * infectious,
        -Lam,
        sp.exp(Gam) - 1,
        -Gam,
    ]
    found = in_paper_order().coefficients
    assert list(map(value, found)) == pytest.approx(list(map(value, expected)))


def test_verify_rejects_the_misprinted_g_2():
    solution = birth_death(basis=[1, R, L, M])
    solution.verify()
    inner = sp.Integral(b.subs(t, u) * sp.exp(integral(d, u)), (u, 0, t))
    solution.coefficients[1] = sp.exp(-integral(d, t)) * inner
    solution.verify()
    solution.coefficients[1] = sp.exp(integral(d, t)) * inner
    with pytest.raises(ls.VerificationError, match="g_2"):
        solution.verify()


def test_verify_rejects_the_misprinted_g_4():
    solution = in_paper_order()
    solution.verify()
    solution.coefficients[3] = 1 - sp.exp(-integral(gam, t))
    with pytest.raises(ls.VerificationError, match="g_4"):
        solution.verify()


@pytest.fixture(scope="module")
def pure_birth():
    P_1, Q = ls.operator("P_1", R - 1), ls.operator("Q", ls.jump("B", n, {n: 1}) - M)
    return ls.solve(sp.Function("a")(t) * P_1 + b * Q, t, truncate=100)


def test_pure_birth_relations(pure_birth):
    *P, Q = pure_birth.basis
    assert [str(X) for X in pure_birth.basis] == [*(f"P_{i}" for i in range(1, 102)), "Q"]
    bracket = pure_birth.algebra.bracket
    for i, (this, following) in enumerate(zip(P, [*P[1:], 0], strict=True), 1):
        assert bracket(this, Q) == -i * following + (i - 1) * this
        assert bracket(this, P[0]) == bracket(this, P[50]) == 0


def test_pure_birth_equations(pure_birth):
    f = [equation.lhs.expr for equation in pure_birth.equations]
    chain = [sp.expand(i * b * (f[i - 1] - f[i])) for i in range(1, 101)]
    assert [e.rhs for e in pure_birth.equations] == [sp.Function("a")(t), *chain, b]


def test_pure_birth_verifies(pure_birth):
    assert max(pure_birth.verify().errors.values()) < 1e-8


@pytest.mark.parametrize(("solve", "whole", "smallest"), [(birth_death, 4, 2), (epidemic, 5, 3)])
def test_without_a_basis(solve, whole, smallest):
    for solution, dimension in ((solve(), whole), (solve(basis="minimal"), smallest)):
        assert solution.algebra.dimension == dimension
        assert "ode" not in solution.forms
        solution.verify()
