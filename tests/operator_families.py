"""One example of each operator family, with explicit matrices that owe nothing to liesym."""

import functools
from dataclasses import dataclass, field

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from sympy.physics.quantum import Dagger, Operator
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.fermion import FermionOp
from sympy.physics.quantum.pauli import SigmaMinus, SigmaPlus, SigmaX, SigmaY, SigmaZ
from sympy.physics.quantum.spin import Jminus, Jplus, Jx, Jy, Jz

import liesym as ls

t = sp.Symbol("t")


@dataclass(repr=False)
class Example:
    pool: list
    """Operators whose algebra is finite."""
    matrices: dict
    """The matrix of each elementary operator."""
    low: list | slice = field(default_factory=lambda: slice(None))
    """The states that a cut-off leaves accurate."""
    relations: dict | None = None
    schrodinger: bool = False
    size: int = 0

    def matrix(self, X):
        size = self.size or len(next(iter(self.matrices.values())))
        X = sp.sympify(X)
        if X.is_Matrix:
            return np.array(X.tolist(), complex)
        if X in self.matrices:
            return self.matrices[X].astype(complex)
        if X.is_commutative:
            return complex(X) * np.eye(size)
        if X.is_Add:
            return sum(map(self.matrix, X.args))
        if X.is_Mul:
            return functools.reduce(np.matmul, map(self.matrix, X.args))
        if X.is_Pow:
            return np.linalg.matrix_power(self.matrix(X.base), int(X.exp))
        return jump_matrix(X, size) if hasattr(X, "weight") else self.matrix(X.definition)

    def corner(self, matrix):
        return matrix[self.low][:, self.low]

    def solve(self, H, **options):
        return ls.solve(H, t, relations=self.relations, schrodinger=self.schrodinger, **options)

    def integrated(self, terms, end):
        """U(end) for H = the sum of rate * X over ``terms``, by direct integration."""
        phase = -1j if self.schrodinger else 1
        pairs = [(sp.lambdify(t, rate), phase * self.matrix(X)) for rate, X in terms]
        size = len(pairs[0][1])

        def derivative(time, U):
            return (sum(rate(time) * X for rate, X in pairs) @ U.reshape(size, size)).ravel()

        return integrate(derivative, np.eye(size).ravel(), end).reshape(size, size)

    def product(self, solution, values):
        factors = (expm(g * self.matrix(X)) for g, X in zip(values, solution.basis, strict=True))
        return functools.reduce(np.matmul, factors)


def integrate(derivative, start, end):
    start = np.array(start, complex)
    return solve_ivp(derivative, (0, end), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


def integrate_equations(solution, end):
    unknowns = [equation.lhs.expr for equation in solution.equations]
    symbols = sp.symbols(f"y:{len(unknowns)}")
    plain = dict(zip(unknowns, symbols, strict=True))
    right = sp.lambdify((t, symbols), [e.rhs.xreplace(plain) for e in solution.equations])
    return integrate(right, np.zeros(len(unknowns)), end)


def jump_matrix(jump, size):
    """For one species, named n."""
    step, weight = jump.change.get(n, 0), sp.lambdify(n, jump.weight)
    matrix = np.zeros((size, size), complex)
    for count in range(max(0, -step), min(size, size - step)):
        matrix[count + step, count] = weight(count)
    return matrix


def on_site(matrix, site, sizes, string=None):
    parts = [np.eye(size) for size in sizes]
    if string is not None:
        parts[:site] = [string] * site
    parts[site] = matrix
    return functools.reduce(np.kron, parts)


def ladders(mode, lowering):
    return {mode: lowering, Dagger(mode): lowering.T}


def lowering(size):
    return np.diag(np.sqrt(np.arange(1.0, size)), 1)


def paulis(site, label, sizes):
    x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
    kinds = {SigmaX: x, SigmaY: y, SigmaZ: z}
    kinds |= {SigmaPlus: (x + 1j * y) / 2, SigmaMinus: (x - 1j * y) / 2}
    return {kind(label): on_site(matrix, site, sizes) for kind, matrix in kinds.items()}


def unit(row, column):
    return sp.ImmutableMatrix(3, 3, lambda i, j: int((i, j) == (row, column)))


n = sp.Symbol("n")
a, b = BosonOp("a"), BosonOp("b")
c, d = FermionOp("c"), FermionOp("d")
A, B, C, D = map(Dagger, (a, b, c, d))
E, F, K, P, Q = sp.symbols("E F K P Q", commutative=False)
x, p = Operator("x"), Operator("p")
_UP = np.diag(np.sqrt([3, 4, 3]), 1)

FAMILIES = {
    "jumps": Example(
        [ls.jump("B", n, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)],
        {},
        low=slice(3),
        size=24,
    ),
    "boson": Example(
        [a, A, A * a, a**2, A**2], ladders(a, lowering(36)), slice(3), schrodinger=True
    ),
    "two bosons": Example(
        [A * b, B * a, A * a, B * b, a, b],
        ladders(a, on_site(lowering(3), 0, [3, 3])) | ladders(b, on_site(lowering(3), 1, [3, 3])),
        [0, 1, 3],
        schrodinger=True,
    ),
    "fermions": Example(
        [C * d, D * c, C * D, d * c, C * c, c, D],
        ladders(c, on_site(lowering(2), 0, [2, 2]))
        | ladders(d, on_site(lowering(2), 1, [2, 2], np.diag([1, -1]))),
        schrodinger=True,
    ),
    "pauli": Example(
        [SigmaX(1), SigmaZ(1) * SigmaZ(2), SigmaX(2), SigmaPlus(1), SigmaZ(2)],
        paulis(0, 1, [2, 2]) | paulis(1, 2, [2, 2]),
        schrodinger=True,
    ),
    "spin": Example(
        [Jx, Jz, Jplus],
        {
            Jplus: _UP,
            Jminus: _UP.T,
            Jx: (_UP + _UP.T) / 2,
            Jy: (_UP - _UP.T) / 2j,
            Jz: np.diag([1.5, 0.5, -0.5, -1.5]),
        },
        schrodinger=True,
    ),
    "matrices": Example(
        [unit(0, 1), unit(1, 2), unit(2, 0), unit(1, 0), unit(0, 0), unit(1, 1)], {}, size=3
    ),
    "relations": Example(
        [E, F, K, P, Q],
        {
            symbol: np.array(matrix.tolist(), float)
            for symbol, matrix in {
                E: unit(0, 1),
                F: unit(1, 0),
                K: unit(0, 0) - unit(1, 1),
                P: unit(0, 2),
                Q: unit(1, 2),
            }.items()
        },
        relations={
            (E, F): K,
            (K, E): 2 * E,
            (K, F): -2 * F,
            (K, P): P,
            (K, Q): -Q,
            (E, Q): P,
            (F, P): Q,
        },
    ),
    "position and momentum": Example(
        [x, p, p**2, x * p],
        {
            x: (lowering(40) + lowering(40).T) / np.sqrt(2),
            p: (lowering(40) - lowering(40).T) / (1j * np.sqrt(2)),
        },
        slice(3),
        relations={(x, p): sp.I},
        schrodinger=True,
    ),
    "boson and qubit": Example(
        [SigmaZ(1) * a, SigmaZ(1) * A, A * a, SigmaZ(1)],
        ladders(a, on_site(lowering(14), 0, [14, 2])) | paulis(1, 1, [14, 2]),
        slice(4),
        schrodinger=True,
    ),
}
