"""Coefficients of whole models, through ``ls.solve``."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from generating.reference import number, t
from scipy.integrate import solve_ivp
from sympy import I, Integral, cos, exp, sin
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.pauli import SigmaX, SigmaY, SigmaZ

import liesym as ls
from liesym.derivation.coefficients import integrate_equations

u, v, t0, a, b, r, w = sp.symbols("u v t0 a b r w")
A = BosonOp("A")


def integral(name, upper, variable=v):
    return Integral(sp.Function(name)(variable), (variable, 0, upper))


def test_birth_death_in_the_order_of_the_paper():
    n = sp.Symbol("n")
    R, L, M = ls.jump("R", 1, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)
    birth, death = sp.Function("b"), sp.Function("d")
    solution = ls.solve(birth(t) * (R - 1) + death(t) * (L - M), t, basis=[1, R, L, M])
    mean = Integral(birth(u) * exp(integral("d", u) - integral("d", t)), (u, 0, t))
    assert solution.coefficients == [
        -mean,
        mean,
        exp(integral("d", t, u)) - 1,
        -integral("d", t, u),
    ]
    assert set(ls.solve(t * (R - 1) + a * (L - M), t, basis=[1, R, L, M]).forms) == {"closed"}


def test_epidemic_in_the_order_of_the_paper():
    S, J = sp.symbols("S I")
    out, tau = ls.jump("Delta", S, {S: -1}), ls.jump("tau", S, {S: -1, J: 1})
    rho, count_S, count_I = ls.jump("rho", J, {J: -1}), ls.jump("S", S), ls.jump("I", J)
    basis = [out, tau, count_S, rho, count_I]

    def solved(infection, recovery):
        return ls.solve(recovery * (rho - count_I) + infection * (tau - count_S), t, basis=basis)

    found = solved(sp.Function("l")(t), sp.Function("m")(t)).coefficients
    exponent = integral("l", t) - integral("l", u) + integral("m", u) - integral("m", t)
    second = Integral(sp.Function("l")(u) * exp(exponent), (u, 0, t))
    L, M = integral("l", t, u), integral("m", t, u)
    assert found == [exp(L) - 1 - second, second, -L, exp(M) - 1, -M]
    growing = solved(a * exp(r * t), b)
    assert set(growing.forms) == {"closed"}
    assert growing.coefficients[1].has(sp.uppergamma)
    assert sp.Ne(r, 0) in growing.conditions


def test_pure_birth_gives_single_integrals():
    found = ls.solve(ls.example("pure-birth"), truncate=30).coefficients
    for i in (2, 3, 31):
        integrand = sp.Function("a")(u) * (1 - exp(integral("b", u) - integral("b", t))) ** (i - 1)
        assert found[i - 1] == Integral(integrand, (u, 0, t))


def test_figure_1_closes_for_every_index():
    found = ls.solve(ls.reactions("-> N; 1\nN -> 2 N; N/(1 + t)"), truncate=30).coefficients
    assert found[:31] == [t**i / (1 + t) ** (i - 1) / i for i in range(1, 32)]


def test_a_high_power_is_not_multiplied_out():
    f_31 = ls.solve(ls.reactions("-> N; a\nN -> 2 N; b*N"), truncate=30).coefficients[30]
    expected = 2 * mpmath.quad(lambda x: (100 * -mpmath.expm1(-x / 10)) ** 30, [0, 0.1]) / 100**30
    assert number(f_31, {a: 2, b: 0.1, t: 0.1}) == pytest.approx(float(expected), rel=1e-9, abs=0)


QUANTUM = {
    "driven": w * Dagger(A) * A + a * cos(r * t) * (A + Dagger(A)),
    "complex drive": w * Dagger(A) * A + a * (exp(-I * r * t) * Dagger(A) + exp(I * r * t) * A),
    "rabi": (w * SigmaZ() + a * SigmaX()) / 2,
    "floats": 0.3 * SigmaZ() + 1.1 * SigmaX(),
    "circular drive": w * SigmaZ() + a * (cos(r * t) * SigmaX() + sin(r * t) * SigmaY()),
    "squeezing": a * (A**2 + Dagger(A) ** 2) / 2,
    "detuned squeezing": w * Dagger(A) * A + a * (A**2 + Dagger(A) ** 2) / 2,
}
POPULATIONS = {
    "kendall": "X -> 2 X; a*X\nX -> ; b*X",
    "gompertz": "-> X; b\nX -> ; (w + a*exp(r*t))*X",
    "growing epidemic": "S -> I; a*exp(r*t)*S\nI -> ; b*I",
    "rising hazard": "-> X; b\nX -> ; (w + a*t)*X",
    "pulse": "-> X; exp(-(t - w)^2/(2*a^2))\nX -> ; b*X",
    "equal rates": "-> A; 1 + sin(w*t)\nA -> B; a*A\nB -> C; a*B\nC -> D; a*C\nD -> ; a*D",
    "logistic arrivals": "-> X; b/(1 + exp(-r*(t - w)))\nX -> ; r*X",
}


def direct(equations, values, start=0):
    unknowns = {equation.lhs.expr: sp.Dummy() for equation in equations}
    constants = {symbol: sp.Float(value) for symbol, value in values.items() if symbol != t}
    rates = [equation.rhs.xreplace(unknowns | constants) for equation in equations]
    change = sp.lambdify((t, list(unknowns.values())), rates)
    zeros = np.zeros(len(unknowns), complex)
    return solve_ivp(change, (start, values[t]), zeros, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("name", [*QUANTUM, *POPULATIONS])
def test_closed_forms_hold_for_parameters_of_either_sign(name):
    if name in QUANTUM:
        solution = ls.solve(QUANTUM[name], t, schrodinger=True)
    else:
        solution = ls.solve(ls.reactions(POPULATIONS[name]))
    assert set(solution.forms) == {"closed"}
    for signs in ((1, 1, 1, 1), (1, 1, -1, 1), (-1, 1, 1, -3), (-1, -1, -1, 3), (1, -1, 1, -1)):
        values = dict(zip((a, b, r, w), np.multiply(signs, (0.7, 0.45, 0.6, 0.4)), strict=True))
        values[t] = 1.2
        assert all(condition.subs(values) for condition in solution.conditions)
        found = [number(value, values) for value in solution.coefficients]
        assert found == pytest.approx(direct(solution.equations, values), abs=1e-8)


@pytest.mark.parametrize("step", [0, r, -r / 2])
def test_chains_from_a_symbolic_start(step):
    g = [sp.Function(f"g_{k}")(t) for k in range(6)]
    rates = [t - cos(t) * g[0]]
    rates += [(k + b) * a * g[k - 1] - (cos(t) + k * step * a) * g[k] for k in range(1, 6)]
    equations = [sp.Eq(x.diff(t), rate) for x, rate in zip(g, rates, strict=True)]
    values = {a: 0.7, b: 0.45, r: 0.6, t0: 0.4, t: 1.9}
    found = [number(value, values) for value in integrate_equations(equations, t, t0).values]
    assert found == pytest.approx(direct(equations, values, 0.4), abs=1e-9)
