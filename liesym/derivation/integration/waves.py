"""Polynomials in sin and cos, or sinh and cosh, over a power of one combination y of the two.

These arise when a constant drive is seen through the factors of an sl(2). With p = dy/dx in the
waves' argument x, p^2 = e y^2 + N, where e is -1 or 1 and N is constant. So all reduces to the
integrals of p y^j and of y^j, and (p y^(j+1))' = (j + 2) e y^(j+2) + (j + 1) N y^j gives these.
"""

import sympy as sp

from liesym.derivation.integration.terms import in_order, reduced, slope, summands

_KINDS = ((sp.sin, sp.cos, sp.tan, -1), (sp.sinh, sp.cosh, sp.tanh, 1))
_S, _C, _Y, _P = (sp.Dummy(name) for name in "scyp")


def over_a_wave(f: sp.Expr, t: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """An antiderivative and y, which is 1 where the argument is 0; None if f is of another kind."""
    for sin, cos, tan, e in _KINDS:
        arguments = {x.args[0] for x in f.atoms(sin, cos, tan) if x.has(t)}
        if len(arguments) != 1 or not (pace := slope(x := arguments.pop(), t)):
            continue
        g = f.xreplace({sin(x): _S, cos(x): _C, tan(x): _S / _C})
        g = g.xreplace({q: q.xreplace({_S**2: e * _C**2 - e}) for q in _divisors(g)})
        bases = _divisors(g)
        if not (bases or f.has(tan)):
            return None
        if g.has(t) or x != pace * t or not all(map(_is_wave, bases)):
            return None
        b, *others = [q.diff(_S) / q.diff(_C) for q in bases] or [sp.S.Zero]
        if not all(other == b or _vanishes(other - b) for other in others):
            return None
        # y = c + b s and p = e s + b c.
        N = reduced(sp.expand(b**2 - e))
        g = g.xreplace({q: q.diff(_C) * _Y for q in bases})
        total = _integral(g.xreplace({_S: (b * _Y - _P) / N, _C: (b * _P - e * _Y) / N}), e, N, x)
        y = cos(x) + b * sin(x)
        if total is None:
            return None
        return total.xreplace({_Y: y, _P: e * sin(x) + b * cos(x)}) / pace, y
    return None


def _divisors(g: sp.Expr) -> list[sp.Expr]:
    return in_order({q.base for q in g.atoms(sp.Pow) if q.has(_S, _C) and not q.exp.is_positive})


def _vanishes(constant: sp.Expr) -> bool:
    """Whether it is 0, if only by the square of a root."""
    return sp.expand(sp.numer(reduced(constant))) == 0


def _is_wave(base: sp.Expr) -> bool:
    """Whether the base is a multiple of c + b s."""
    slopes = sp.Tuple(base.diff(_C), base.diff(_S))
    return slopes[0] != 0 and not slopes.has(_S, _C) and base.xreplace({_S: 0, _C: 0}) == 0


def _integral(g: sp.Expr, e: int, N: sp.Expr, x: sp.Expr) -> sp.Expr | None:
    """The integral over x of a polynomial in p, y and 1/y, unless it needs that of 1/y."""
    weights: dict[tuple[int, int], sp.Expr] = {}

    def add(i: int, j: int, weight: sp.Expr) -> None:
        if i > 1:
            add(i - 2, j + 2, e * weight)
            add(i - 2, j, N * weight)
        else:
            weights[i, j] = weights.get((i, j), sp.S.Zero) + weight

    if N == 0:
        return None
    for term in summands(g, _P, _Y, powers=True):
        weight, shape = term.as_independent(_P, _Y, as_Add=False)
        i, j = (sp.S(shape.as_powers_dict().get(v, 0)) for v in (_P, _Y))
        if term != 0 and not (i.is_Integer and j.is_Integer and i >= 0 and shape == _P**i * _Y**j):
            return None
        add(int(i), int(j), weight)
    parts = []
    while weights:
        i, j = max(weights, key=lambda key: abs(key[1] + 0.5))
        weight = weights.pop((i, j))
        if _vanishes(weight):
            continue
        weight = reduced(weight)
        if i == 1:
            parts.append(weight * (sp.log(_Y) if j == -1 else _Y ** (j + 1) / (j + 1)))
        elif j == -1:
            return None
        elif j == 0:
            parts.append(weight * x)
        elif j > 0:
            parts.append(e * weight / j * _P * _Y ** (j - 1))
            add(0, j - 2, -e * weight * N * (j - 1) / j)
        else:
            weight = reduced(weight / ((j + 1) * N))
            parts.append(weight * _P * _Y ** (j + 1))
            add(0, j + 2, -e * weight * (j + 2))
    return sp.Add(*parts)
