"""Integrands that switch formula: Piecewise, Heaviside, sign, Abs, Min and Max.

The integral over a stretch (a, b) on which one formula holds is taken between the limits
clipped to that stretch. This is right for any limits and any order of symbolic breakpoints.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy.core.relational import Relational

from liesym.derivation.integration.conditions import Integrated, as_real, distinct
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.terms import in_order, reduced, slope

_SWITCHES = (Relational, sp.Heaviside, sp.sign, sp.Abs, sp.Min, sp.Max)
_MAX_STRETCHES = 24


@dataclass(frozen=True)
class Stretch:
    """The formula that holds above all of ``floors`` and below all of ``ceilings``."""

    formula: sp.Expr
    floors: tuple[sp.Expr, ...] = ()
    ceilings: tuple[sp.Expr, ...] = ()

    def clip(self, x: sp.Expr) -> sp.Expr:
        return sp.Min(sp.Max(x, *self.floors), *self.ceilings)

    def is_empty(self) -> bool:
        return any((a - b).is_nonnegative for a in self.floors for b in self.ceilings)


def switches_in(f: sp.Basic, u: sp.Symbol) -> list[sp.Basic]:
    """The switches on u that hold no other."""
    found = {atom for atom in f.atoms(*_SWITCHES) if atom.has(u)}
    return in_order(s for s in found if not any(arg.has(*found) for arg in s.args))


def switching_integral(
    f: sp.Expr,
    u: sp.Symbol,
    lower: sp.Expr,
    upper: sp.Expr,
    integral: Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr], Integrated],
    within: tuple[sp.Expr, sp.Expr] | None = None,
) -> Integrated | None:
    """The sum of ``integral`` over the stretches, or None unless every one closes.

    ``within`` is an interval that is known to hold the limits.
    """
    pieces = stretches(f, u, within)
    if pieces is None:
        return None
    parts = []
    for stretch in pieces:
        if stretch.formula != 0:
            part = integral(stretch.formula, u, stretch.clip(lower), stretch.clip(upper))
            if part.value.atoms(Primitive) - f.atoms(Primitive):
                return None
            parts.append(part)
    conditions = distinct(condition for part in parts for condition in part.conditions)
    return Integrated(sp.Add(*(part.value for part in parts)), conditions)


def stretches(
    f: sp.Expr, u: sp.Symbol, within: tuple[sp.Expr, sp.Expr] | None
) -> list[Stretch] | None:
    """The stretches from left to right, or None if there are too many."""
    pending = [Stretch(f)]
    finished: list[Stretch] = []
    while pending:
        if len(pending) + len(finished) > _MAX_STRETCHES:
            return None
        stretch = pending.pop()
        for switch in switches_in(stretch.formula, u):
            if sides := _sides(switch, u):
                pending += _divided(stretch, switch, *sides, within)
                break
        else:
            finished.append(stretch)
    return finished


def _divided(
    stretch: Stretch,
    switch: sp.Basic,
    point: sp.Expr,
    before: sp.Basic,
    after: sp.Basic,
    within: tuple[sp.Expr, sp.Expr] | None,
) -> list[Stretch]:
    """The parts of a stretch on either side of a breakpoint."""
    floors, ceilings = stretch.floors, stretch.ceilings
    start, end = ((within[0],), (within[1],)) if within else ((), ())
    if Stretch(sp.S.Zero, floors + start, (point,)).is_empty():
        parts = [(after, floors, ceilings)]
    elif Stretch(sp.S.Zero, (point,), ceilings + end).is_empty():
        parts = [(before, floors, ceilings)]
    else:
        parts = [(after, (*floors, point), ceilings), (before, floors, (*ceilings, point))]
    return [Stretch(stretch.formula.xreplace({switch: side}), *ends) for side, *ends in parts]


def _sides(switch: sp.Basic, u: sp.Symbol) -> tuple[sp.Expr, sp.Basic, sp.Basic] | None:
    """The breakpoint of a switch, and its values before and after."""
    gap, negative, positive = by_sign(switch, u)
    rate = slope(gap, u)
    if not rate or gap.has(sp.I):
        return None
    point = reduced(-gap.xreplace({u: sp.S.Zero}) / rate)
    if as_real(rate).is_nonnegative:
        return point, negative, positive
    if as_real(rate).is_nonpositive:
        return point, positive, negative
    return None


def by_sign(switch: sp.Basic, u: sp.Symbol) -> tuple[sp.Expr, sp.Basic, sp.Basic]:
    """What a switch tests, and its values where that is negative and where it is positive."""
    if isinstance(switch, Relational):
        return switch.lhs - switch.rhs, switch.func(-1, 0), switch.func(1, 0)
    if isinstance(switch, sp.Min | sp.Max):
        first, second, *others = sorted(in_order(switch.args), key=lambda arg: not arg.has(u))
        sides = (switch.func(first, *others), switch.func(second, *others))
        return first - second, *(sides if isinstance(switch, sp.Min) else sides[::-1])
    gap = switch.args[0]
    if isinstance(switch, sp.Abs):
        return gap, -gap, gap
    return gap, switch.func(-1), switch.func(1)
