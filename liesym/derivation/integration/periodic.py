"""Integrands that switch periodically: square waves and sawteeth written with floor or Mod.

With u = origin + period (n + s), the integrand is piecewise smooth in 0 <= s < 1. It is
integrated over s once, for a symbolic n, and the whole periods are summed in closed form.
"""

import sympy as sp

from liesym.derivation.integration.conditions import Integrated, distinct, positive
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.smooth import smooth_integral
from liesym.derivation.integration.switching import by_sign, switches_in, switching_integral
from liesym.derivation.integration.terms import (
    TooLarge,
    expanded_terms,
    in_order,
    linear_terms,
    reduced,
    slope,
    split_exponential,
)
from liesym.operators.expressions import by_floor

_MAX_CELLS = 16
_CYCLE = sp.Dummy("n", integer=True)
_PHASE = sp.Dummy("s")


def periodic_integral(
    f: sp.Expr, u: sp.Symbol, lower: sp.Expr, upper: sp.Expr
) -> Integrated | None:
    """The integral in closed form, or None."""
    f = _with_floors(f, u)
    arguments = [_unstepped(step.args[0]) for step in _floors(f, u)]
    rates = [rate for argument in arguments if (rate := slope(argument, u))]
    if not rates or len(rates) < len(arguments):
        return None
    signed = {s: sp.Dummy(s.name, positive=True) for s in in_order(rates[0].free_symbols)}
    period = _common_period([rate.xreplace(signed) for rate in rates])
    if period is None:
        return None
    origin = reduced(-arguments[0].xreplace({u: sp.S.Zero}) / rates[0]).xreplace(signed)
    try:
        found = _from_origin(f.xreplace(signed).xreplace({u: origin + period * (_CYCLE + _PHASE)}))
    except TooLarge:
        return None
    if found is None:
        return None
    ends = [(limit - origin) / period for limit in (lower, upper)]
    start, end = (found.xreplace({_CYCLE: sp.floor(x), _PHASE: x - sp.floor(x)}) for x in ends)
    value = (period * (end - start)).xreplace({dummy: s for s, dummy in signed.items()})
    return Integrated(value, distinct(map(positive, signed)))


def _floors(f: sp.Expr, u: sp.Symbol) -> list[sp.Expr]:
    return in_order(step for step in f.atoms(sp.floor) if step.has(u))


def _unstepped(argument: sp.Expr) -> sp.Expr:
    return argument.replace(sp.floor, lambda x: x)


def _with_floors(f: sp.Expr, u: sp.Symbol) -> sp.Expr:
    """An integrand equal to f almost everywhere, in which floor makes every periodic step."""

    def rewritten(part: sp.Basic) -> sp.Basic:
        if part.is_Pow and part.base == -1 and isinstance(part.exp, sp.floor):
            return 1 - 2 * part.exp + 4 * sp.floor(part.exp / 2)
        return by_floor(part)

    f = f.replace(lambda part: part.has(u), rewritten)
    return f.xreplace({switch: _clocked(switch, u) for switch in switches_in(f, u)})


def _clocked(switch: sp.Basic, u: sp.Symbol) -> sp.Basic:
    """A switch on the sign of a + b sin(x), as one on the fraction of the cycle that has passed."""
    gap, below, above = by_sign(switch, u)
    terms = linear_terms(gap, u)
    level = terms.pop(sp.S.One, sp.S.Zero)
    if len(terms) != 1:
        return switch
    ((wave, amplitude),) = terms.items()
    if not isinstance(wave, sp.sin | sp.cos) or not amplitude.is_comparable:
        return switch
    threshold = -level / amplitude
    if not threshold.is_comparable or abs(threshold) >= 1:
        return switch
    angle = wave.args[0] + (sp.pi / 2 if isinstance(wave, sp.cos) else 0)
    turns = sp.expand_mul((angle - sp.asin(threshold)) / (2 * sp.pi))
    is_high = turns - sp.floor(turns) < sp.S.Half - sp.asin(threshold) / sp.pi
    high, low = (above, below) if amplitude > 0 else (below, above)
    if isinstance(switch, sp.Expr):
        return sp.Piecewise((high, is_high), (low, True))
    return (high & is_high) | (low & ~is_high)


def _common_period(rates: list[sp.Expr]) -> sp.Expr | None:
    """The least time in which each floor advances by a whole number."""
    ratios = [reduced(rate / rates[0]) for rate in rates]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    period = sp.ilcm(1, *(ratio.q for ratio in ratios)) / rates[0]
    return period if period.is_positive else -period if period.is_negative else None


def _from_origin(f: sp.Expr) -> sp.Expr | None:
    """The integral over whole cycles up to n, and on to the phase s, less a constant."""
    cells = _cells(f, sp.S.Zero, sp.S.One)
    if cells is None or len(cells) > _MAX_CELLS:
        return None
    whole, partial = sp.S.Zero, sp.S.Zero
    for formula, start, end in cells:
        clipped = sp.Max(_PHASE, start) if start > 0 else _PHASE
        clipped = sp.Min(clipped, end) if end < 1 else clipped
        found = switching_integral(formula, _PHASE, start, clipped, smooth_integral, (start, end))
        if found is None or found.conditions or found.value.has(Primitive):
            return None
        whole, partial = whole + found.value.xreplace({_PHASE: sp.S.One}), partial + found.value
    total = _antidifference(whole)
    return None if total is None else total + partial


def _cells(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> list[tuple[sp.Expr, ...]] | None:
    """The formulas without floors that f follows between two phases, each with its interval."""
    steps = [s for s in in_order(f.atoms(sp.floor)) if s.has(_PHASE, _CYCLE)]
    if not steps:
        return [(f.replace(lambda p: isinstance(p, sp.sin | sp.cos), _unwound), start, end)]
    step = next(s for s in steps if not set(steps) & s.args[0].atoms(sp.floor))
    terms = linear_terms(step.args[0], _PHASE, _CYCLE)
    turns, rate, offset = (reduced(terms.pop(x, sp.S.Zero)) for x in (_CYCLE, _PHASE, sp.S.One))
    if terms or not (turns.is_Integer and rate.is_Rational and offset.is_comparable):
        return None
    if abs(rate) > _MAX_CELLS:
        return None
    low, high = sorted([offset + rate * start, offset + rate * end])
    jumps = [(k - offset) / rate for k in range(sp.floor(low) + 1, sp.ceiling(high))]
    edges, cells = [start, *sorted(jumps), end], []
    for a, b in zip(edges, edges[1:], strict=False):
        level = turns * _CYCLE + sp.floor(offset + rate * (a + b) / 2)
        inner = _cells(f.xreplace({step: level}), a, b)
        if inner is None:
            return None
        cells += inner
    return cells


def _unwound(wave: sp.Expr) -> sp.Expr:
    """A sine or cosine without the whole turns in its argument."""
    return wave.func(sp.expand_mul(wave.args[0]))


def _antidifference(term: sp.Expr) -> sp.Expr | None:
    """S(n) with S(n + 1) - S(n) = term, for a sum of powers of n and geometric terms."""
    total = sp.S.Zero
    for kernel, constant in expanded_terms(term, _CYCLE).items():
        rest, exponent = split_exponential(kernel, _CYCLE)
        growth = slope(exponent, _CYCLE)
        base, power = rest.as_base_exp()
        if growth and rest == 1:
            total += constant * kernel / (sp.exp(growth) - 1)
        elif growth == 0 and rest == 1:
            total += constant * _CYCLE
        elif growth == 0 and base == _CYCLE and power in range(1, 9):
            total += constant * sp.bernoulli(power + 1, _CYCLE) / (power + 1)
        else:
            return None
    return total
