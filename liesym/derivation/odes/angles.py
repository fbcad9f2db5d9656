"""The coefficients of three factors that span sl(2), in any order, from the adjoint action.

R = Ad U obeys the linear equation R' = ad(H) R, and R = E_1 E_2 E_3 with E_i = exp(g_i ad X_i).
E_1 fixes X_1, E_3 fixes X_3, and both keep the Killing form B. So B(X_1, R X_3) = B(X_1, E_2 X_3)
gives g_2, and g_1 and g_3 are the angles that remain. For rotations these are Davenport's angles.
"""

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from liesym.algebra.linear import LinearMap
from liesym.derivation.integration.conditions import off_the_cut
from liesym.derivation.integration.elementary import any_square_root
from liesym.derivation.integration.terms import reduced
from liesym.derivation.odes.exponential import oscillates
from liesym.derivation.odes.fundamental import fundamental
from liesym.derivation.odes.integrator import Integrator
from liesym.operators.scalars import to_sympy


def small_quotients(ad: Sequence[LinearMap]) -> Iterator[tuple[list[int], list[sp.Matrix]]]:
    """Three or four factors such that the others span an ideal, and their adjoint matrices."""
    sources: list[set[int]] = [{i} for i in range(len(ad))]
    for action in ad:
        for j, bracket in action.items():
            for i in bracket:
                sources[i].add(j)
    for first in range(len(ad)):
        kept = sorted(set[int]().union(*(sources[j] for j in sources[first])))
        if len(kept) in (3, 4) and kept[0] == first and all(sources[i] <= {*kept} for i in kept):
            yield (
                kept,
                [
                    sp.Matrix([[to_sympy(ad[k].get(j, {}).get(i, 0)) for j in kept] for i in kept])
                    for k in kept
                ],
            )


def angles(
    ad: Sequence[sp.Matrix], rates: Sequence[sp.Expr], integrator: Integrator
) -> list[sp.Expr] | None:
    """The coefficients, if the factors span sl(2) or gl(2) and the adjoint action has a formula."""
    if len(ad) == 3:
        return _three_angles(ad, rates, integrator)
    centre, traces = _killing_form(ad).nullspace(), sp.Matrix.hstack(*ad).T.nullspace()
    if len(centre) != 1 or len(traces) != 1:
        return None
    (z,), (trace,) = centre, traces
    first, *others = (i for i in range(4) if z[i] != 0)
    if others != [first + 1]:
        return _by_moving(first, ad, rates, integrator) if len(others) == 1 else None
    # Modulo the centre these two neighbours are one factor. The trace of H tells them apart.
    kept = [i for i in range(4) if i != first + 1]
    lift = sp.eye(4)[:, kept]
    drop = lift.T - lift.T * z * sp.eye(4).row(first + 1) / z[first + 1]
    turns = _three_angles([drop * ad[k] * lift for k in kept], drop * sp.Matrix(rates), integrator)
    if turns is None:
        return None
    g = lift * sp.Matrix(turns)
    shift = (integrator.integral(trace.dot(rates)) - trace.dot(g)) / trace.dot(z)
    return list(g + shift * z)


def _by_moving(
    i: int, ad: Sequence[sp.Matrix], rates: Sequence[sp.Expr], integrator: Integrator
) -> list[sp.Expr] | None:
    """The coefficients, from those of the order in which factor i stands one place later.

    Where [X, Y] = k Y, exp(a X) exp(b Y) = exp(b exp(k a) Y) exp(a X).
    """
    order = [*range(i), i + 1, i, *range(i + 2, len(ad))]
    if any(x for row, x in enumerate(ad[i][:, i + 1]) if row != i + 1):
        return None
    found = angles([ad[k][order, order] for k in order], [rates[k] for k in order], integrator)
    if found is None:
        return None
    g = [found[k] for k in order]
    g[i + 1] *= integrator.exp(-ad[i][i + 1, i + 1] * g[i])
    return g


def by_traces(
    ad: Sequence[LinearMap],
    rates: Sequence[sp.Expr],
    known: Mapping[int, sp.Expr],
    integrator: Integrator,
) -> dict[int, sp.Expr]:
    """The coefficients that follow from known ones through a trace, as a phase often does.

    A linear form that vanishes on all brackets takes the sum of g_i X_i to the integral of H.
    """
    brackets = (bracket for action in ad for bracket in action.values())
    rows = sp.Matrix([[to_sympy(x.get(i, 0)) for i in range(len(ad))] for x in brackets])
    found = {}
    for trace in rows.nullspace():
        missing = [i for i, weight in enumerate(trace) if weight != 0 and i not in known]
        if len(missing) == 1:
            rest = sp.Add(*(trace[i] * value for i, value in known.items()))
            found[missing[0]] = (integrator.integral(trace.dot(rates)) - rest) / trace[missing[0]]
    return found


def _three_angles(
    ad: Sequence[sp.Matrix], rates: Sequence[sp.Expr], integrator: Integrator
) -> list[sp.Expr] | None:
    if reduced((B := _killing_form(ad)).det()) == 0:
        return None
    found = fundamental(
        sum((rate * A for rate, A in zip(rates, ad, strict=True)), sp.zeros(3)), integrator
    )
    if found is None:
        return None
    R = found.matrix
    middle, forward, backward = _middle(ad[1], B, R, integrator)
    # R keeps B, so that its inverse is its transpose with respect to B.
    inverse = B.inv() * R.T * B
    first = _angle(ad[0], B, forward[:, 2], R[:, 2], 2, integrator)
    last = _angle(-ad[2], B, backward[:, 0], inverse[:, 0], 0, integrator)
    return None if first is None or last is None else [first, middle, last]


def _killing_form(ad: Sequence[sp.Matrix]) -> sp.Matrix:
    return sp.Matrix([[reduced((a * b).trace()) for b in ad] for a in ad])


def _middle(
    A: sp.Matrix, B: sp.Matrix, R: sp.Matrix, integrator: Integrator
) -> tuple[sp.Expr, sp.Matrix, sp.Matrix]:
    """g_2, E_2 and the inverse of E_2.

    A^3 = k^2 A, so E = 1 + S A + V A^2, with S = sinh(k g)/k and V = (cosh(k g) - 1)/k^2.
    """
    square = reduced(B[1, 1] / 2)
    slope = (B * A)[0, 2]
    bend = reduced((B * A * A)[0, 2] / slope)
    # S + bend V = level, and S^2 = 2 V + k^2 V^2.
    level = integrator.tidy(((B * R)[0, 2] - B[0, 2]) / slope)
    radicand = 1 + 2 * bend * level + square * level**2
    if reduced(bend**2 - square) == 0:
        root = integrator.tidy(1 + bend * level)
        g, V = (sp.log(root) / bend if bend != 0 else level), level**2 / (2 * root)
        limit = root
    else:
        root, limit = sp.sqrt(radicand), radicand
        V = (1 + bend * level - root) / (bend**2 - square)
        if bend == 0:
            g = _inverse(sp.asin, sp.asinh, square, level, sp.S.One, integrator)
        else:
            g = 2 * _inverse(sp.atan, sp.atanh, square, level, 1 + root, integrator)
    integrator.conditions.append(off_the_cut(limit, limit))
    even, odd = sp.eye(3) + V * A * A, (level - bend * V) * A
    return g, even + odd, even - odd


def _angle(
    A: sp.Matrix,
    B: sp.Matrix,
    before: sp.Matrix,
    after: sp.Matrix,
    origin: int,
    integrator: Integrator,
) -> sp.Expr | None:
    """The g for which exp(g A) before = after, where both start as the basis vector ``origin``."""
    square = reduced((A * A).trace() / 2)

    def measured(row: sp.Matrix, vector: sp.Matrix, unit: sp.Expr) -> sp.Expr:
        return integrator.tidy((row * vector)[0] / unit)

    def divisor(value: sp.Expr) -> sp.Expr:
        integrator.conditions.append(off_the_cut(value, value))
        return value

    if square == 0:
        # The path is a parabola, along which the trapezoidal rule is exact.
        i, unit = next((i, x) for i, x in enumerate(A[:, origin]) if x != 0)
        gain = measured(sp.eye(3).row(i), after - before, unit)
        return gain / divisor(measured(A.row(i), after + before, 2 * unit))
    across = A[:, origin].T * B
    if (unit := reduced((across * A)[origin])) != 0:
        # In the plane that A turns, each vector makes an angle with the start.
        turns = []
        for vector in (after, before):
            tangent = measured(across, vector, unit), divisor(measured(across * A, vector, unit))
            turns.append(_inverse(sp.atan, sp.atanh, square, *tangent, integrator))
        return turns[0] - turns[1]
    # The start is a null vector of that plane, which A only stretches.
    root = any_square_root(square)
    for k in (root, -root):
        projector = A * (A + k * sp.eye(3))
        for row in (projector.row(i) for i in range(3)):
            if (unit := reduced(row[origin])) != 0:
                new, old = (divisor(measured(row, vector, unit)) for vector in (after, before))
                return (sp.log(new) - sp.log(old)) / k
    return None


def _inverse(
    circular: type,
    hyperbolic: type,
    square: sp.Expr,
    top: sp.Expr,
    bottom: sp.Expr,
    integrator: Integrator,
) -> sp.Expr:
    """hyperbolic(k top / bottom)/k for k^2 = square, in real form."""
    if square == 0 or top == 0:
        return top / bottom
    k = any_square_root(-square if oscillates(square) else square)
    is_circular = oscillates(square)
    x = integrator.tidy(k * top)
    if x.has(sp.I) and not (turned := integrator.tidy(x / sp.I)).has(sp.I):
        x, k, is_circular = turned, k / sp.I, not is_circular
    x /= bottom
    # Each of the four functions has its cuts where this is negative.
    clearance = 1 + x**2 if is_circular == (circular is sp.atan) else 1 - x**2
    if x.has(sp.I) or is_circular != (circular is sp.atan):
        integrator.conditions.append(off_the_cut(clearance, clearance))
    return (circular if is_circular else hyperbolic)(x) / k
