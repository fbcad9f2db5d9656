"""The moment equations of a population, solved by the rules for linear systems.

Their solution gives the derivatives at z = 1 of psi and of phi, and so the whole of either where
it is a polynomial.
"""

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from liesym.derivation.generating.field import Field, Taylor, summed
from liesym.derivation.integration.terms import linear_terms, rebuilt
from liesym.derivation.odes.integrator import Integrator
from liesym.derivation.odes.system import solve_system
from liesym.population.moments import Moment, terms_from
from liesym.population.record import Population

#: The rules would spend their budget long before the end of a larger system.
_MAX_UNKNOWNS = 120

Functions = dict[sp.Expr, sp.Expr]
"""A formula for each unknown function of time."""


def solved_moments(
    field: Field, integrator: Integrator, order: int, origin: int | None
) -> Taylor | None:
    """The derivatives up to an order of one psi_j, or with None of phi, if the rules find them."""
    population, t = field.population, field.time
    if field.cascade(population.children(None) if origin is None else [origin]):
        return None
    rates: Taylor = field.about_one(None, order) if origin is None else {(origin,): sp.S.Zero}
    unknowns: dict[Moment, sp.Expr] = {}
    while pending := [moment for moment in rates if moment not in unknowns]:
        if len(rates) > _MAX_UNKNOWNS:
            return None
        for moment in pending:
            unknowns[moment] = sp.Function(f"<moment {moment}>")(t)
            terms = ((x.target, x.weight * x.rate) for x in terms_from(population, moment, order))
            for target, rate in summed(terms, t).items():
                rates[target] = rates.get(target, sp.S.Zero) + rate * unknowns[moment]
    if _has_symbolic_cycle(population, {k for x in unknowns if len(x) > 1 for k in x}):
        return None
    equations = {unknowns[moment]: rates[moment] for moment in sorted(rates, key=_by_powers)}
    initial = {} if origin is None else {unknowns[origin,]: sp.S.One}
    solved = _solved(equations, initial, integrator)
    if solved is None:
        solved = _by_totals(equations, initial, integrator)
    if solved is None:
        return None
    return {moment: solved[unknown] for moment, unknown in unknowns.items() if solved[unknown] != 0}


def _solved(rates: Functions, initial: Functions, integrator: Integrator) -> Functions | None:
    known = len(integrator.conditions)
    solved = solve_system(rates, integrator, initial)
    if sp.Tuple(*solved.values()).has(*(unknown.func for unknown in rates)):
        del integrator.conditions[known:]
        return None
    return solved


def _by_totals(rates: Functions, initial: Functions, integrator: Integrator) -> Functions | None:
    """The solution, if each coupled pair has a total that obeys an equation of its own.

    So it is for a gene that switches on and off, however the rates of switching vary.
    """
    edges = [(x, y) for x, rate in rates.items() for y in rates if rate.has(y)]
    blocks = [x for x in strongly_connected_components((list(rates), edges)) if len(x) > 1]
    if not blocks or any(len(block) > 2 for block in blocks):
        return None
    # The name of the first of each pair now stands for the total.
    rates, parts = dict(rates), {}
    for first, second in (sorted(block, key=lambda x: x not in initial) for block in blocks):
        rates[first] += rates[second]
        if sp.expand(rates[first].diff(first) - rates[first].diff(second)) != 0:
            return None
        parts[first] = first - second
    rates = {x: rebuilt(linear_terms(rate.xreplace(parts), *rates)) for x, rate in rates.items()}
    solved = _solved(rates, initial, integrator)
    return solved and solved | {x: integrator.tidy(parts[x].xreplace(solved)) for x in parts}


def _by_powers(moment: Moment) -> list[int]:
    return [-species for species in moment]


def _has_symbolic_cycle(population: Population, species: set[int]) -> bool:
    """Whether the eigenvalues are roots in the parameters, whose products would fill pages."""
    cycle = [j for layer in population.layers() if len(layer) > 1 for j in layer if j in species]
    rates = sp.Tuple(*(channel.rate for j in cycle for channel in population.channels_of(j)))
    return bool(rates.free_symbols - {population.time})
