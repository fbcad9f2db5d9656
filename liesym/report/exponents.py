"""Names for the integrated rates that stand in exponents: exp(K(t) - K(u))."""

from collections.abc import Iterator, Sequence
from itertools import islice

import sympy as sp

from liesym.derivation.integration.terms import exceeds, size
from liesym.report.rates import Weights, weights_of

#: A shorter exponent, such as v t^2 / 2, reads better than a name.
_LONG = 10
#: Past these the formula is no rate, or the search would take longer than the derivation.
_MAX_NODES, _MAX_CANDIDATES = 150, 12


def integrated_rates(
    values: sp.Tuple, t: sp.Symbol, times: Sequence[sp.Symbol]
) -> Iterator[sp.Expr]:
    """Functions of t that may deserve a name: whole coefficients, then parts of exponents."""
    parts = [
        sp.factor_terms(sp.collect(-part if part.could_extract_minus_sign() else part, t))
        for power in sp.ordered(values.atoms(sp.exp))
        for u in times
        if power.has(u) and not exceeds(power, _MAX_NODES)
        for varying in [_varying(weights_of(power.exp), u, times)]
        for part in [sp.Add(*(x * term for term, x in varying.items())).xreplace({u: t})]
    ]
    wholes = [x for x in values if isinstance(x, sp.Expr) and not x.has(*set(times) - {t})]
    for group in (wholes if parts else [], parts):
        long = (
            x
            for x in dict.fromkeys(group)
            if exceeds(x, _LONG) and not exceeds(x, _MAX_NODES) and not x.has(sp.Integral)
            if x.is_commutative and not _is_linear(x, t, times)
        )
        yield from islice(long, _MAX_CANDIDATES)


def with_rate_named(
    values: sp.Tuple, rate: sp.Expr, call: sp.Expr, times: Sequence[sp.Symbol]
) -> sp.Tuple | None:
    """The values with the call in place of the rate, or None if that would not shorten them."""
    (t,) = call.args
    at = {u: weights_of(rate.xreplace({t: u})) for u in times}

    def shortened(total: sp.Expr) -> sp.Expr:
        if exceeds(total, _MAX_NODES):
            return total
        weights, named = weights_of(total), sp.S.Zero
        for u in times:
            varying = _varying(at[u], u, times)
            if varying and varying.keys() <= weights.keys():
                pivot = max(varying, key=size)
                number = weights[pivot] / varying[pivot]
                named += number * call.func(u)
                for term, weight in at[u].items():
                    weights[term] = weights.get(term, 0) - number * weight
        if named == 0:
            return total
        rest = sp.Add(*(number * term for term, number in weights.items()))
        rest = min(rest, sp.factor_terms(rest), sp.collect(rest, times), key=size)
        return min(total, named + rest, key=size)

    powers = {power: sp.exp(shortened(power.exp)) for power in values.atoms(sp.exp)}
    powers = {old: new for old, new in powers.items() if new.has(call.func)}
    if not powers:
        return None
    # A coefficient that is the integrated rate itself need not spell it out again.
    alone = (shortened(x) if isinstance(x, sp.Expr) and x.is_commutative else x for x in values)
    result = sp.Tuple(*alone).xreplace(powers)
    return result if size(values) - size(result) > size(rate) else None


def _is_linear(rate: sp.Expr, t: sp.Symbol, times: Sequence[sp.Symbol]) -> bool:
    return not any((term / t).has(t) for term in _varying(weights_of(rate), t, times))


def _varying(weights: Weights, u: sp.Symbol, times: Sequence[sp.Symbol]) -> Weights:
    """The terms that hold this time and no other."""
    return {
        term: number
        for term, number in weights.items()
        if term.free_symbols.intersection(times) == {u} and not term.has(sp.Integral)
    }
