"""Chains of linear equations, each fed by the one before, as single integrals.

Let g_0' = source + growth g_0 and g_k' = feed_k rate g_(k-1) + (growth - k step rate) g_k. With G
and T the integrals of growth and rate from u to t, and E = (1 - exp(-step T)) / step,

    g_k = feed_1 ... feed_k / k! * (the integral over u of source exp(G) E^k).

Solving link by link would nest k integrals, or multiply E^k out into terms that cancel.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from liesym.derivation.integration.definite import integrate
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge, reduced
from liesym.derivation.odes.integrator import Integrator, constant_ratio
from liesym.derivation.odes.linear import linear_parts

_EARLIER = sp.Dummy("s")
_POWER = sp.Dummy("k", positive=True)


@dataclass(frozen=True)
class Head:
    """The first equation of a chain: g' = source + growth g."""

    source: sp.Expr
    growth: sp.Expr
    initial: sp.Expr


@dataclass(frozen=True)
class Link:
    """The equation for g_k; ``weight`` is the product of the feeds over k!."""

    head: Head
    k: int
    rate: sp.Expr
    step: sp.Expr
    weight: sp.Expr

    def value(self, integrator: Integrator) -> sp.Expr:
        """g_k, with the power E^k kept whole."""
        t, head = integrator.time, self.head
        growth, clock = (_since(f, integrator) for f in (head.growth, self.rate))
        weight, spread = self.weight, integrator.tidy(clock)
        if self.step != 0:
            weight, spread = weight / self.step**self.k, 1 - integrator.exp(-self.step * clock)
        if spread.is_rational_function(t, _EARLIER):
            spread = reduced(spread)
        # Under a symbolic power no rule multiplies out, and all links share one integration.
        power = self.k if self.step == 0 else _POWER
        response = integrator.exp(growth) * spread**power
        kept = head.initial * response.xreplace({_EARLIER: integrator.start})
        source = sp.factor_terms(head.source).xreplace({t: _EARLIER})
        total = kept + _driven(source * response, integrator.start, t)
        value = reduced(weight) * total.xreplace({_POWER: self.k})
        return sp.factor_terms(value) if value.is_rational_function(t) else value


def _since(f: sp.Expr, integrator: Integrator) -> sp.Expr:
    total = integrator.integral(f)
    return total - total.xreplace({integrator.time: _EARLIER})


@lru_cache(maxsize=16)
def _driven(f: sp.Expr, start: sp.Expr, t: sp.Symbol) -> sp.Expr:
    found = integrate(f, _EARLIER, start, t)
    if found.conditions or found.value.atoms(Primitive) - f.atoms(Primitive):
        return open_integral(f, _EARLIER, start, t)
    return found.value


def links_in(
    rates: Mapping[sp.Symbol, sp.Expr],
    needs: Mapping[sp.Symbol, Sequence[sp.Symbol]],
    initial: Mapping[sp.Symbol, sp.Expr],
    order: Sequence[sp.Symbol],
    t: sp.Symbol,
) -> dict[sp.Symbol, Link]:
    """The unknowns that are links of a chain. ``order`` has each after those that it needs."""
    heads: dict[sp.Symbol, Head] = {}
    links: dict[sp.Symbol, Link] = {}
    for g in order:
        feeders = [other for other in needs[g] if other != g]
        known = [other for other in feeders if other in heads or other in links]
        parts = linear_parts([rates[g]], [g, *known]) if len(known) == len(feeders) < 2 else None
        if parts is None:
            continue
        (growth, *feed), source = parts[0], parts[1][0]
        if not feeders:
            heads[g] = Head(source, growth, initial[g])
        elif source == 0 and initial[g] == 0:
            before = links.get(feeders[0]) or Link(heads[feeders[0]], 0, feed[0], 0, sp.S.One)
            if link := _next_link(before, growth, feed[0], t):
                links[g] = link
    return links


def _next_link(before: Link, growth: sp.Expr, feed: sp.Expr, t: sp.Symbol) -> Link | None:
    k = before.k + 1
    try:
        ratio = constant_ratio(feed, before.rate, t)
        step = constant_ratio((before.head.growth - growth) / k, before.rate, t)
    except TooLarge:
        return None
    if ratio is None or step is None or (before.k and reduced(step - before.step) != 0):
        return None
    return Link(before.head, k, before.rate, step, before.weight * ratio / k)
