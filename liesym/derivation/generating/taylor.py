"""The Taylor coefficients at z = 1 of a solution of F_t = v . grad F + source.

psi and phi both obey this equation. Its coefficients up to any degree obey closed linear
equations, if v is affine or vanishes at z = 1.
"""

import sympy as sp

from liesym.derivation.generating.population import Polynomial, Population, Powers, involved
from liesym.derivation.odes.integrator import Integrator
from liesym.derivation.odes.system import solve_system

_MAX_UNKNOWNS = 120


def taylor_coefficients(
    population: Population,
    integrator: Integrator,
    degree: int,
    initial: Polynomial,
    source: Polynomial,
) -> Polynomial | None:
    """F in powers of z - 1, or None if the rules do not solve its equations."""
    if population.cascade(involved([*initial, *source])):
        return None
    field = [population.about_one(component, degree) for component in population.field]
    rates: dict[Powers, sp.Expr] = dict.fromkeys(initial, sp.S.Zero) | source
    unknowns: dict[Powers, sp.Expr] = {}
    while pending := [powers for powers in rates if powers not in unknowns]:
        if len(rates) > _MAX_UNKNOWNS:
            return None
        for powers in pending:
            unknowns[powers] = sp.Function(f"<taylor {powers}>")(population.time)
            for image, weight in _derivative_along(field, powers):
                if sum(image) <= degree:
                    rates[image] = rates.get(image, sp.S.Zero) + weight * unknowns[powers]
    if _has_symbolic_cycle(population, involved(p for p in unknowns if sum(p) > 1)):
        return None
    known = len(integrator.conditions)
    solved = solve_system(
        {unknowns[powers]: rates[powers] for powers in sorted(rates)},
        integrator,
        {unknowns[powers]: value for powers, value in initial.items()},
    )
    if sp.Tuple(*solved.values()).has(*(unknown.func for unknown in unknowns.values())):
        del integrator.conditions[known:]
        return None
    return {powers: solved[unknown] for powers, unknown in unknowns.items() if solved[unknown] != 0}


def _derivative_along(field: list[Polynomial], powers: Powers) -> list[tuple[Powers, sp.Expr]]:
    return [
        (
            tuple(p + q - (k == j) for k, (p, q) in enumerate(zip(powers, raised, strict=True))),
            n * c,
        )
        for j, n in enumerate(powers)
        if n
        for raised, c in field[j].items()
    ]


def _has_symbolic_cycle(population: Population, species: set[int]) -> bool:
    """Whether the eigenvalues are roots in the parameters, whose products would fill pages."""
    others = {j: involved(population.field[j]) - {j} for j in species}
    cycle = [j for j in species if j in population.descendants(others[j])]
    rates = sp.Tuple(*(rate for j in cycle for rate in population.field[j].values()))
    return bool(rates.free_symbols - {population.time})
