"""Numbers from formulas, and from the master equation of a list of reactions."""

import itertools
import math

import mpmath
import numpy as np
import sympy as sp
from scipy import sparse, special
from scipy.integrate import solve_ivp

t = sp.Symbol("t")
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def number(expression, values):
    """The value of a formula whose integrals are smooth, by Gauss-Legendre quadrature."""
    if isinstance(expression, sp.Integral):
        *inner, (u, lower, upper) = expression.limits
        integrand = sp.Integral(expression.function, *inner) if inner else expression.function
        a, b = number(lower, values), number(upper, values)
        shape = (-1,) + (1,) * max(map(np.ndim, values.values()))
        points = a + (b - a) * (NODES.reshape(shape) + 1) / 2
        return (
            (b - a)
            / 2
            * np.sum(WEIGHTS.reshape(shape) * number(integrand, {**values, u: points}), 0)
        )
    if isinstance(expression, sp.RootSum):
        roots = np.roots([number(c, values) for c in expression.poly.all_coeffs()]) + 0j
        (x,), summand = expression.fun.variables, expression.fun.expr
        return sum(number(summand, {**values, x: root}) for root in roots)
    if expression in values:
        return values[expression]
    if expression.is_Rational:
        return expression.p / expression.q
    if expression.is_Atom:
        return complex(expression)
    if expression.func in values:
        return values[expression.func](*(number(x, values) for x in expression.args))
    # Adding 0j clears a negative zero, which would put a power on the other side of its cut.
    parts = [number(part, values) + 0j for part in expression.args]
    return _FUNCTIONS[expression.func](*parts)


_SHARED = ("exp", "log", "sin", "cos", "tanh", "sinh", "cosh")
_FUNCTIONS = {
    sp.Add: lambda *parts: sum(parts),
    sp.Mul: lambda *parts: math.prod(parts),
    sp.Pow: np.power,
    sp.KroneckerDelta: np.equal,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.uppergamma: np.vectorize(lambda a, x: complex(mpmath.gammainc(a, x))),
    sp.expint: np.vectorize(lambda n, x: complex(mpmath.expint(n, x))),
    sp.Ei: lambda x: special.expi(x.real),
    sp.erf: special.erf,
    sp.erfi: special.erfi,
    sp.erfc: special.erfc,
    **{getattr(sp, name): getattr(np, name) for name in _SHARED},
}


class MasterEquation:
    """dp/dt for reactions (rate(t), weight(counts), change) on counts up to ``top``."""

    def __init__(self, reactions, initial, top, end):
        states = list(itertools.product(range(top + 1), repeat=len(initial)))
        index = {state: k for k, state in enumerate(states)}
        parts = [(rate, _matrix(weight, change, index)) for rate, weight, change in reactions]
        start = np.zeros(len(states))
        start[index[tuple(initial)]] = 1

        def change(time, p):
            return sum(rate(time) * (matrix @ p) for rate, matrix in parts)

        found = solve_ivp(change, (0, end), start, "DOP853", rtol=1e-12, atol=1e-15)
        self.states, self.p = np.array(states), found.y[:, -1]
        self.mean = self.p @ self.states
        centred = self.states - self.mean
        self.covariance = centred.T @ (self.p[:, None] * centred)

    def pgf(self, z):
        return self.p @ np.prod(np.asarray(z, complex) ** self.states, axis=1)


def _matrix(weight, change, index):
    entries = []
    for state, k in index.items():
        entries.append((-weight(*state), k, k))
        target = index.get(tuple(n + step for n, step in zip(state, change, strict=True)))
        if target is not None:
            entries.append((weight(*state), target, k))
    values, *places = zip(*entries, strict=True)
    return sparse.csr_array((np.array(values, float), tuple(places)), (len(index), len(index)))
