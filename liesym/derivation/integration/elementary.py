"""Antiderivatives of powers, exponentials, waves and Gaussians; None where a rule does not fit."""

from itertools import product

import sympy as sp

from liesym.derivation.integration.terms import in_order, reduced, slope, split_exponential

_MAX_DEGREE = 12
_MAX_WAVES = 6
_WAVES = (sp.sin, sp.cos, sp.sinh, sp.cosh)

_TABLE = {
    (sp.sinh, 1): sp.cosh,
    (sp.cosh, 1): sp.sinh,
    (sp.tanh, 1): lambda x: sp.log(sp.cosh(x)),
    (sp.tanh, 2): lambda x: x - sp.tanh(x),
    (sp.cosh, -1): lambda x: 2 * sp.atan(sp.tanh(x / 2)),
    (sp.cosh, -2): sp.tanh,
    (sp.tan, 1): lambda x: -sp.log(sp.cos(x)),
    (sp.tan, 2): lambda x: sp.tan(x) - x,
    (sp.cos, -2): sp.tan,
}


def tabulated(kernel: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """A hyperbolic function or tangent of a linear argument."""
    base, power = kernel.as_base_exp()
    antiderivative = _TABLE.get((base.func, power))
    rate = antiderivative and slope(base.args[0], u)
    return antiderivative(base.args[0]) / rate if antiderivative and rate else None


def power_law(kernel: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """Powers of linear functions with one root, times at most one exponential."""
    rest, exponent = split_exponential(kernel, u)
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(rest)]
    powers.sort(key=lambda pair: (pair[1] != -1, pair[1].is_Integer))
    slopes = [slope(base, u) for base, _ in powers]
    growth = slope(exponent, u)
    if growth is None or not all(slopes) or any(power.has(u) for _, power in powers):
        return None
    offsets = [
        reduced(b.xreplace({u: sp.S.Zero}) / a) for (b, _), a in zip(powers, slopes, strict=True)
    ]
    if len(set(offsets)) > 1:
        return None
    base, rate, order = powers[0][0], slopes[0], reduced(sp.Add(*(p for _, p in powers)) + 1)
    if growth == 0:
        raised = sp.Mul(base ** (powers[0][1] + 1), *(b**p for b, p in powers[1:])) / rate
        return raised * (sp.log(base) if order == 0 else 1 / order)
    if len(powers) > 1 or (order.is_Rational and abs(order) > _MAX_DEGREE):
        return None
    decay = reduced(-growth / rate)
    scale = sp.exp(exponent.xreplace({u: -offsets[0]})) / rate
    if order == 0:
        return scale * sp.Ei(-decay * base)
    return -scale * decay**-order * sp.uppergamma(order, decay * base)


def quasi_polynomial(kernel: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """u^n exp(q(u)) with q of degree at most 2, times sines and cosines."""
    rest, exponent = split_exponential(kernel, u)
    degree, waves = 0, []
    for factor in in_order(sp.Mul.make_args(rest)):
        base, power = factor.as_base_exp()
        if factor == 1:
            continue
        if power not in range(1, _MAX_DEGREE + 1):
            return None
        if base == u:
            degree = int(power)
        elif isinstance(base, _WAVES) and slope(base.args[0], u):
            waves += [base] * int(power)
        else:
            return None
    if len(waves) > _MAX_WAVES or not exponent.is_polynomial(u):
        return None
    if slope(exponent.diff(u), u) is None:
        return None
    parts = []
    for phase, (forward, backward) in _harmonics(waves, u).items():
        parts.append(_harmonic(degree, exponent, phase, forward, backward, u))
    return sp.Add(*parts)


def _harmonics(waves: list[sp.Expr], u: sp.Symbol) -> dict[sp.Expr, list[sp.Expr]]:
    """A product of waves as the sum of a exp(i phase) + b exp(-i phase): {phase: [a, b]}."""
    half = sp.S.Half
    halves = {
        sp.sin: [(1, -sp.I * half), (-1, sp.I * half)],
        sp.cos: [(1, half), (-1, half)],
        sp.sinh: [(-sp.I, half), (sp.I, -half)],
        sp.cosh: [(-sp.I, half), (sp.I, half)],
    }
    harmonics: dict[sp.Expr, list[sp.Expr]] = {}
    for choice in product(*(halves[wave.func] for wave in waves)):
        pairs = zip(choice, waves, strict=True)
        phase = sp.Add(*(sign * wave.args[0] for (sign, _), wave in pairs))
        backward = phase.could_extract_minus_sign()
        weights = harmonics.setdefault(-phase if backward else phase, [sp.S.Zero, sp.S.Zero])
        weights[backward] += sp.Mul(*(weight for _, weight in choice))
    return harmonics


def _harmonic(
    degree: int,
    exponent: sp.Expr,
    phase: sp.Expr,
    forward: sp.Expr,
    backward: sp.Expr,
    u: sp.Symbol,
) -> sp.Expr:
    growth, frequency = slope(exponent, u), reduced(phase.diff(u))
    if growth is None or exponent.has(sp.I) or phase.has(sp.I):
        return sp.Add(
            *(
                weight * _exponential(degree, exponent + sign * sp.I * phase, u)
                for sign, weight in ((1, forward), (-1, backward))
                if weight != 0
            )
        )
    cosine, sine = forward + backward, sp.I * (forward - backward)
    if frequency == 0:
        level = (cosine * sp.cos(phase) + sine * sp.sin(phase)).xreplace({u: sp.S.Zero})
        return level * _exponential(degree, exponent, u)
    norm, total = reduced(growth**2 + frequency**2), sp.S.Zero
    for k in range(degree + 1):
        cosine, sine = (
            reduced((growth * cosine - frequency * sine) / norm),
            reduced((growth * sine + frequency * cosine) / norm),
        )
        wave = cosine * sp.cos(phase) + sine * sp.sin(phase)
        total += (-1) ** k * sp.ff(degree, k) * u ** (degree - k) * wave
    return total * sp.exp(exponent)


def _exponential(degree: int, exponent: sp.Expr, u: sp.Symbol) -> sp.Expr:
    """The antiderivative of u^degree exp(exponent), for an exponent of degree at most 2."""
    rate, curvature = (
        reduced(exponent.diff(u).xreplace({u: sp.S.Zero})),
        reduced(exponent.diff(u).diff(u)),
    )
    if curvature != 0:
        return _gaussian(degree, exponent, reduced(-rate / curvature), curvature, u)
    if rate == 0:
        return sp.exp(exponent.xreplace({u: sp.S.Zero})) * u ** (degree + 1) / (degree + 1)
    return sp.exp(exponent) * sp.Add(
        *(
            (-1) ** k * sp.ff(degree, k) * u ** (degree - k) / rate ** (k + 1)
            for k in range(degree + 1)
        )
    )


def _gaussian(
    degree: int, exponent: sp.Expr, centre: sp.Expr, curvature: sp.Expr, u: sp.Symbol
) -> sp.Expr:
    decays = curvature.could_extract_minus_sign()
    scale = any_square_root(-curvature / 2 if decays else curvature / 2)
    peak = sp.exp(reduced(exponent.xreplace({u: centre})))
    error_function = sp.erf if decays else sp.erfi
    previous = sp.S.Zero
    current = peak * sp.sqrt(sp.pi) / (2 * scale) * error_function(scale * (u - centre))
    for n in range(degree):
        boundary = u**n * sp.exp(exponent) - n * previous
        previous, current = current, centre * current + boundary / curvature
    return current


def any_square_root(square: sp.Expr, as_written: bool = False) -> sp.Expr:
    """A square root of either sign, for formulas that are even in it: sigma, not |sigma|."""
    shortest = square if as_written else min(reduced(square), square, key=sp.count_ops)
    number, rest = shortest.as_content_primitive()
    root, inside = sp.sqrt(number), sp.S.One
    for factor in sp.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        if power.is_even or isinstance(factor, sp.exp):
            root *= base ** (power / 2)
        else:
            inside *= factor
    return root * sp.sqrt(inside)
