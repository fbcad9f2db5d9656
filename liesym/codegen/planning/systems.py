"""The small linear systems in which a population's factors are composed."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import sympy as sp

from liesym.codegen.planning.closed_forms import Term, closed_system
from liesym.codegen.planning.code import Call, Noted, Value
from liesym.codegen.planning.plan import Rates
from liesym.models.spelling import spelled
from liesym.population.moments import moment_terms, moments_up_to
from liesym.population.record import Population

# Nobody reads a longer system term by term, so it is packed.
_MOST_SPELT_OUT = 60


def affine_system(group: Population, rates: Rates, written: Sequence[sp.Expr]) -> Call:
    """One individual's chain, where none multiplies. It is gone in the last state but one."""
    gone, inflow, terms = group.size, group.size + 1, []
    for channel in group.channels:
        rate, to = rates.index(channel.rate, channel.name), min(channel.made, default=gone)
        if channel.source is None:
            terms.append((to, inflow, rate, 1))
        else:
            terms += [(to, channel.source, rate, 1), (channel.source, channel.source, rate, -1)]
    terms = _merged(terms)
    closed = closed_system(inflow + 1, terms, written, group.time, skip=(gone, inflow))
    named = couplings([*_names(group), "gone", "inflow"], terms, rates)
    return Call("LinearSystem", size=inflow + 1, terms=named, conserved=inflow, closed=closed)


def moebius_system(group: Population, rates: Rates, written: Sequence[sp.Expr]) -> Call:
    """The mean of one line of births and deaths, fed by a source of each."""
    terms = []
    for channel in group.channels_of(0):
        rate, is_birth = rates.index(channel.rate, channel.name), channel.multiplies
        terms += [(0, 0, rate, 1 if is_birth else -1), (0, 1 if is_birth else 2, rate, 1)]
    terms = _merged(terms)
    closed = closed_system(3, terms, written, group.time)
    named = couplings(["mean", "births", "deaths"], terms, rates)
    return Call("LinearSystem", size=3, terms=named, closed=closed)


def moment_system(group: Population, rates: Rates) -> Call:
    """The means, the second factorial cumulants of the pairs i <= j, and the inflow."""
    moments = moments_up_to(group.size, 2)
    place = {moment: index for index, moment in enumerate([*moments, None])}
    terms = _merged(
        (place[x.target], place[x.origin], rates.index(x.rate, x.name), x.weight)
        for x in moment_terms(group)
    )
    names = _names(group)
    states = [
        f"{'mean' if len(moment) == 1 else 'pairs'}({', '.join(names[k] for k in moment)})"
        for moment in moments
    ]
    return Call("LinearSystem", size=len(place), terms=couplings([*states, "inflow"], terms, rates))


def couplings(
    states: Sequence[str], terms: Sequence[tuple[int, int, int, complex]], rates: Rates
) -> Value:
    """The terms (to, source, rate, weight) of a system, under its equations written out."""
    if len(terms) > _MOST_SPELT_OUT:
        return Noted(["Each term is (to, source, rate, weight)."], list(terms))
    sides = defaultdict(list)
    for to, source, rate, weight in terms:
        factor = sp.nsimplify(weight, rational=True) * rates.formulas[rate]
        sides[to].append(factor * sp.Symbol(states[source], commutative=False))
    note = [
        f"The states are {', '.join(f'{k}: {name}' for k, name in enumerate(states))}.",
        *(f"{states[to]}' = {spelled(sp.Add(*sides[to]))}" for to in sorted(sides)),
    ]
    fields = ("to", "source", "rate", "weight")
    return Noted(note, [Call("Coupling", **dict(zip(fields, x, strict=True))) for x in terms])


def _names(group: Population) -> list[str]:
    return [*group.species, *(f"vacancy_{k + 1}" for k in range(len(group.vacancies)))]


def _merged(terms: Iterable[Term]) -> list[Term]:
    weights: Counter[tuple[int, int, int]] = Counter()
    for to, source, rate, weight in terms:
        weights[to, source, rate] += weight
    return [(*place, weight) for place, weight in sorted(weights.items()) if weight]
