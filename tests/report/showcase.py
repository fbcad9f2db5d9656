"""Models that between them show every kind of thing that a report has to set."""

from functools import cache

import sympy as sp
from sympy.physics.quantum import Dagger
from sympy.physics.quantum.boson import BosonOp
from sympy.physics.quantum.fermion import FermionOp
from sympy.physics.quantum.pauli import SigmaX, SigmaZ
from sympy.physics.quantum.spin import Jx, Jz

import liesym as ls

t, n, S, I = sp.symbols("t n S I")


def rate(name):
    return sp.Function(name)(t)


def birth_death():
    R, L, M = ls.jump("R", 1, {n: 1}), ls.jump("L", n, {n: -1}), ls.jump("M", n)
    return ls.solve(rate("b") * (R - 1) + rate("d") * (L - M), t, basis=[1, R, L, M])


def epidemic():
    infection = ls.jump("tau", S, {S: -1, I: 1}) - ls.jump("S", S)
    recovery = ls.jump("rho", I, {I: -1}) - ls.jump("I", I)
    return ls.solve(rate("gamma") * recovery + rate("lambda") * infection, t)


def special_linear(size):
    H = sp.Matrix(size, size, lambda i, j: rate(f"a_{i + 1}{j + 1}"))
    H[-1, -1] -= H.trace()
    return ls.solve(H, t)


def oscillators():
    a, b = BosonOp("a"), BosonOp("b")
    H = sp.Symbol("omega") * Dagger(a) * a + rate("f") * (a + Dagger(a))
    return ls.solve(H + rate("kappa") * (Dagger(a) * b + Dagger(b) * a), t, schrodinger=True)


def squeezing():
    a = BosonOp("a")
    return ls.solve(sp.Symbol("chi") * (a**2 + Dagger(a) ** 2) / 2, t, schrodinger=True)


def rabi():
    delta, Omega = sp.symbols("delta Omega")
    return ls.solve((delta * SigmaZ() + Omega * SigmaX()) / 2, t, schrodinger=True)


def fermions():
    c, d = FermionOp("c"), FermionOp("d")
    H = rate("J") * (Dagger(c) * d + Dagger(d) * c) + rate("epsilon") * Dagger(c) * c
    return ls.solve(H, t, schrodinger=True)


def abstract():
    X, Y, Z = sp.symbols("X Y Z", commutative=False)
    return ls.solve(rate("a") * X + sp.cos(t) * Y, t, relations={(X, Y): Z})


def awkward_names():
    count = sp.Symbol("cells_50%")
    up = ls.jump("R&D_#1", 1, {count: 1})
    down = ls.jump("\\input{x}$", count, {count: -1})
    number = ls.jump("<b>~^é中", count)
    return ls.solve(rate("k_on_%") * (up - 1) + sp.Symbol("μ_max'") * (down - number), t)


def from_text(text, **options):
    return lambda: ls.solve(ls.reactions(text), **options)


def from_gallery(name, **options):
    return lambda: ls.solve(ls.example(name), **options)


SEASONS = " + ".join(f"amplitude_{k}*cos({k}*omega*t + phi_{k})" for k in range(1, 5))
CASES = {
    "birth-death": birth_death,
    "epidemic": epidemic,
    "pure-birth": from_gallery("pure-birth"),
    "dimension-22": from_gallery("pure-birth", truncate=20),
    "bursts": from_gallery("gene-bursts"),
    "only-bursts": from_text("-> geometric(b) X; k"),
    "queue": from_gallery("tandem-queue"),
    "growing": from_gallery("growing-epidemic"),
    "seasonal": from_gallery("seasonal-population"),
    "sl3": lambda: special_linear(3),
    "sl4": lambda: special_linear(4),
    "oscillators": oscillators,
    "squeezing": squeezing,
    "rabi": rabi,
    "spin": lambda: ls.solve(rate("B") * Jz + rate("Omega") * Jx, t, schrodinger=True),
    "fermions": fermions,
    "abstract": abstract,
    "names": awkward_names,
    "long-rates": from_text(f"-> X; baseline_rate + {SEASONS}\nX -> ; mu*X"),
    "chain": from_text("-> A; k0\nA -> B; k1*A\nB -> C; k2*B\nC -> D; k3*C\nD -> ; k4*D"),
}


@cache
def solved(name):
    return CASES[name]()


def long_formulas():
    x = sp.symbols("x1:25")
    total, u = sum((-1) ** k * (k + 1) * v for k, v in enumerate(x)), sp.Symbol("u")
    return [
        total,
        -sp.Mul(*(v + 1 for v in x)) / 7,
        (total - 1) / (3 * x[0] * (total + 2) ** 2),
        1 / total - total**3,
        sp.exp(-total / 2) - sp.sqrt(total) / x[3],
        x[0] ** total * sp.Rational(-2, 3),
        sp.log(sp.sin(total) ** 2 + 2) * sp.Abs(total),
        sp.Max(total, x[0]) + sp.Integer(7) ** 150 / 11**90,
        sp.Piecewise((total, total > 1), (-total, True)) * x[1],
        x[2] - sp.Integral(total * sp.exp(u * total), (u, 0, t)),
        sp.Sum(total**u, (u, 1, sp.oo)),
    ]
