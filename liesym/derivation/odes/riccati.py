"""The scalar Riccati equation g' = a + b g + c g^2.

It is linear in disguise: g = x/y, where x' = b x + a y and y' = -c x.
"""

import sympy as sp

from liesym.derivation.integration.conditions import as_real, off_the_cut, positive
from liesym.derivation.integration.terms import may_jump, reduced
from liesym.derivation.odes.exponential import even_and_odd, plainest_square
from liesym.derivation.odes.fundamental import fundamental, phase_of
from liesym.derivation.odes.integrator import Identity, Integrator, SecondOrder, time_factors
from liesym.derivation.odes.linear import solve_scalar
from liesym.derivation.odes.second_order import relative_growth

Y = sp.Function("<y>")
"""The unknown of a ``SecondOrder`` equation."""


def quadratic_parts(rate: sp.Expr, unknown: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """a, b and c, or None if the rate is not quadratic in the unknown."""
    gradient = rate.diff(unknown)
    curvature = gradient.diff(unknown)
    if curvature.has(unknown):
        return None
    return (
        rate.xreplace({unknown: sp.S.Zero}),
        gradient.xreplace({unknown: sp.S.Zero}),
        curvature / 2,
    )


def solve_riccati(
    unknown: sp.Expr,
    parts: tuple[sp.Expr, sp.Expr, sp.Expr],
    integrator: Integrator,
    initial: sp.Expr,
) -> sp.Expr | None:
    """Solve the equation by the simplest rule that fits, and record its linear form."""
    (a, b, c), kind = parts, ""
    value = _elementary(a, b, c, integrator) if initial == 0 else None
    linear = sp.Matrix([[b, a], [-c, 0]])
    if value is None and integrator.special and (found := fundamental(linear, integrator)):
        value, kind = _as_ratio(found.matrix, b, c, integrator, initial), found.kind
    if integrator.special and initial == 0 and not may_jump(sp.Tuple(a, c), integrator.time):
        integrator.second_order.append(_second_order(unknown, parts, integrator, kind))
    return value


def _second_order(
    unknown: sp.Expr, parts: tuple[sp.Expr, sp.Expr, sp.Expr], integrator: Integrator, kind: str
) -> SecondOrder:
    """The equation for y, or that for x where c varies and a does not."""
    t, (a, b, c) = integrator.time, (integrator.tidy(integrator.explicit(x)) for x in parts)
    y, zero, one = Y(t), sp.S.Zero, sp.S.One
    if c.has(t) and not (a.has(t) or b.has(t)):
        return SecondOrder(unknown, a * y / (y.diff(t) - b * y), -b, a * c, (zero, one), kind)
    damping = integrator.tidy(-b - relative_growth(c, t))
    stiffness = integrator.tidy(a * c)
    return SecondOrder(unknown, -y.diff(t) / (c * y), damping, stiffness, (one, zero), kind)


def _as_ratio(
    flow: sp.Matrix, b: sp.Expr, c: sp.Expr, integrator: Integrator, initial: sp.Expr
) -> sp.Expr:
    """x/y, with the two integrals that the later factors of an sl(2) need.

    They are those of c x/y = -y'/y, and of c exp(integral of b)/y^2, which by Abel's identity is
    the derivative of another solution over y.
    """
    top, bottom = flow * sp.Matrix([initial, 1])
    y, x, other = map(integrator.abbreviated, (bottom, top, flow[1, 0]))
    integrator.conditions.append(off_the_cut(y, bottom))
    wronskian = integrator.exp(integrator.integral(b))
    integrator.identities += [
        Identity(c, x / y, -sp.log(y)),
        Identity(c * wronskian, y**-2, -other / y),
    ]
    return x / y


def _elementary(a: sp.Expr, b: sp.Expr, c: sp.Expr, integrator: Integrator) -> sp.Expr | None:
    """The solution from 0, if the equation is constant in a rotating frame, or has a root."""
    t = integrator.time
    for phase in dict.fromkeys([sp.S.Zero, phase_of(a, t)]):
        factors = time_factors([a * sp.exp(-phase), b - phase.diff(t), c * sp.exp(phase)], t)
        if len(factors) == 1 and factors[0][1][2] != 0:
            return sp.exp(phase) * _constant(*factors[0], integrator)
    root = _constant_solution(a, b, c, t)
    return None if root is None else _about_a_root(root, b, c, integrator)


def _about_a_root(root: sp.Expr, b: sp.Expr, c: sp.Expr, integrator: Integrator) -> sp.Expr:
    """The solution root (1 - 1/v), where v obeys a linear equation and starts at 1."""
    growth = -b - 2 * c * root
    v = integrator.tidy(solve_scalar(growth, c * root, integrator, sp.S.One))
    if v.has(sp.I):
        return root - root / v
    integrator.conditions.append(positive(integrator.explicit(v)))
    exponent, v = integrator.integral(growth), integrator.named(integrator.explicit(v))
    free = integrator.exp(exponent)
    integrator.identities += [
        Identity(c, 1 / v, (sp.log(v) - exponent) / root),
        Identity(c * free, v**-2, (1 - free / v) / root),
    ]
    return root - root / v


def _constant(rate: sp.Expr, constants: list[sp.Expr], integrator: Integrator) -> sp.Expr:
    """The solution for g' = rate (a + b g + c g^2), through the linearisation.

    With tau the integral of the rate, C = cosh(k tau), S = sinh(k tau)/k, k^2 = b^2/4 - a c
    and y = C - b S/2, the solution is a S/y. Then g' = a/y^2 and c g = -y'/y - b/2 in tau,
    which give the integrals that the later factors of an sl(2) need.
    """
    if rate.as_independent(integrator.time, as_Add=False)[0].has(sp.I):
        rate, constants = rate / sp.I, [sp.I * constant for constant in constants]
    a, b, c = map(reduced, constants)
    tau = integrator.tidy(integrator.integral(rate))
    square = b**2 / 4 - a * c
    square = plainest_square(square)
    even, odd = even_and_odd(square, tau)
    y = even - b * odd / 2
    ratio = integrator.named(_ratio(even, odd, b, square))
    limits = None if tau.has(sp.I) else _range(y, b, square, tau)
    if limits is None and integrator.special:
        limits = [off_the_cut(y, y)]
    if limits is not None:
        integrator.conditions += limits
        denominator = integrator.named(y)
        integrator.identities += [
            Identity(rate, ratio, -(sp.log(denominator) + b * tau / 2) / (a * c)),
            Identity(rate, denominator**-2, ratio),
        ]
    return a * ratio


def _ratio(even: sp.Expr, odd: sp.Expr, b: sp.Expr, square: sp.Expr) -> sp.Expr:
    """S/y, with a tangent where that brings no pole of its own."""
    if isinstance(even, sp.cosh) and (b == 0 or as_real(reduced(square)).is_nonnegative):
        tangent = odd.xreplace({sp.sinh(*even.args): sp.tanh(*even.args)})
        return tangent / (1 - b * tangent / 2)
    if isinstance(even, sp.cos) and b == 0:
        return odd.xreplace({sp.sin(*even.args): sp.tan(*even.args)})
    return odd / (even - b * odd / 2)


def _range(y: sp.Expr, b: sp.Expr, square: sp.Expr, tau: sp.Expr) -> list[sp.Basic] | None:
    """The conditions under which y has met neither 0 nor the cut of the logarithm, if known."""
    if reduced(square).has(sp.I):
        return None
    within_a_turn = sp.Lt(-square * tau**2, sp.pi**2 / (4 if b == 0 else 1), evaluate=False)
    limits = [] if as_real(reduced(square)).is_nonnegative else [within_a_turn]
    if b == 0 or not reduced(b / sp.I).has(sp.I):
        return limits
    return None if b.has(sp.I) else [*limits, positive(y)]


def _constant_solution(a: sp.Expr, b: sp.Expr, c: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
    """A constant at which the rate vanishes at all times, as 1 does for births and deaths."""
    rows = [constants for _, constants in time_factors([a, b, c], t)]
    if len(rows) < 2:
        return None
    # (1, root, root^2) is orthogonal to every row.
    one, root, _ = sp.Matrix(rows[0]).cross(sp.Matrix(rows[1])).applyfunc(reduced)
    if one == 0 or root == 0:
        return None
    root = reduced(root / one)
    return None if any(reduced(p + q * root + r * root**2) for p, q, r in rows) else root
