"""phi(z): the integral over s of the inflow c(psi(z), s), with psi taken from s to t."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from liesym.derivation.generating.characteristics import Characteristics, about_one, bernoulli
from liesym.derivation.generating.population import (
    Population,
    coefficients_in,
    evaluated,
    involved,
    summed,
)
from liesym.derivation.generating.quadrature import (
    EARLIER,
    FormulaIntegrator,
    NoFormula,
    is_unwieldy,
)
from liesym.derivation.generating.taylor import taylor_coefficients
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge, exceeds, linear_terms, size
from liesym.derivation.integration.tidy import tidy
from liesym.derivation.odes.integrator import constant_ratio

#: Larger batches are not multiplied out in z - 1, since their terms would cancel at z = 0.
_MAX_EXPANDED_DEGREE = 6
#: A longer expansion that does not even close gains nothing over the integral that it came from.
_MAX_OPEN_SIZE = 300


def exponent_of(
    population: Population, conditions: list[sp.Basic], psi: Sequence[sp.Expr] | None = None
) -> sp.Expr:
    """phi. ``psi`` is the map from the time ``EARLIER``, if it is known by other means."""
    integrator = FormulaIntegrator(population.time, sp.S.Zero, population.variables, conditions)
    if psi is not None:
        return _along(population, psi.__getitem__, integrator)
    logarithms, rest = _logarithms(population, integrator)
    polynomial, others = _polynomial(rest, integrator)
    characteristics = Characteristics(population, EARLIER, conditions)
    if polynomial.has(Primitive) and exceeds(polynomial, _MAX_OPEN_SIZE):
        batches = [p for p in rest.arrivals if any(p) and p not in others.arrivals]
        with suppress(NoFormula, TooLarge):
            polynomial = min(polynomial, _unexpanded(rest, batches, characteristics.of), key=size)
    return logarithms + polynomial + _along(others, characteristics.of, integrator)


def _unexpanded(
    population: Population, batches: list[tuple[int, ...]], psi: Callable[[int], sp.Expr]
) -> sp.Expr:
    """The part from these batches as a single integral."""
    t, entered = population.time, involved(batches)
    point = [psi(j) if j in entered else z for j, z in enumerate(population.variables)]
    terms = (
        _earlier(population.arrivals[powers], t) * (evaluated({powers: sp.S.One}, point) - 1)
        for powers in batches
    )
    return open_integral(sp.Add(*terms), EARLIER, sp.S.Zero, t)


def _logarithms(
    population: Population, integrator: FormulaIntegrator
) -> tuple[sp.Expr, Population]:
    """The part from arrivals in proportion to a birth rate, and the inflow that is left.

    For the field a w + c w^2 in w = z - 1, c (psi - 1) is the derivative in s of log(1 - k w).
    """
    total, t = sp.S.Zero, population.time
    for j, z in enumerate(population.variables):
        unit, arrivals = population.unit(j), population.arrivals
        equation = bernoulli(population, j, centres=(1,))
        if unit not in arrivals or involved(population.field[j]) != {j} or equation is None:
            continue
        ratio = constant_ratio(arrivals[unit], equation.c, t) if equation.power == 1 else None
        if ratio is not None:
            total -= ratio * sp.log(1 + equation.solved(integrator)[1] * (1 - z))
            population = _without(population, [unit])
    return total, population


def _polynomial(
    population: Population, integrator: FormulaIntegrator
) -> tuple[sp.Expr, Population]:
    """The part from small batches of individuals that never multiply, and the inflow left."""
    batches = [
        powers
        for powers in population.arrivals
        if sum(powers) <= _MAX_EXPANDED_DEGREE
        and population.is_affine(involved([powers]))
        and any(population.field[j] for j in involved([powers]))
    ]
    degree = max(map(sum, batches), default=0)
    source = population.about_one({p: population.arrivals[p] for p in batches}, degree)
    source.pop((0,) * len(population.variables), None)
    found = taylor_coefficients(population, integrator, degree, {}, source)
    if found is None:
        return sp.S.Zero, population
    return about_one(found, population), _without(population, batches)


def _without(population: Population, batches: list[tuple[int, ...]]) -> Population:
    """The population without the terms rate * (z^batch - 1) of its inflow."""
    zero = (0,) * len(population.variables)
    pairs = ((zero if p in batches else p, value) for p, value in population.arrivals.items())
    return replace(population, arrivals=summed(pairs, population.time))


def _along(
    population: Population, psi: Callable[[int], sp.Expr], integrator: FormulaIntegrator
) -> sp.Expr:
    t, z = population.time, population.variables
    entered = involved(population.arrivals) | {burst.species for burst in population.bursts}
    point = [psi(j) if j in entered else z[j] for j in range(len(z))]
    zero = (0,) * len(z)
    loss = population.about_one(population.arrivals, 0).get(zero, sp.S.Zero)
    total = integrator.tidy(integrator.integral(loss))
    for powers, rate in population.arrivals.items():
        if any(powers):
            shape = _less_one(evaluated({powers: sp.S.One}, point), population)
            total += _integral(_earlier(rate, t), shape, sum(powers), population, integrator)
    for burst in population.bursts:
        # Integrated with z standing for 1 - z, in which every sum has positive terms.
        flip = {x: 1 - x for x in z}
        mean = _earlier(burst.mean, t) * (1 - point[burst.species].xreplace(flip))
        value = integrator.over(_earlier(burst.rate, t) * mean / (1 + mean), EARLIER)
        total -= _logarithms_joined(value, z).xreplace(flip)
    return total


def _less_one(value: sp.Expr, population: Population) -> sp.Expr:
    """value - 1, over one denominator if value is m z / (1 - k z)."""
    z, times = population.variables, (population.time, EARLIER)
    fractions = [f for f in sp.Mul.make_args(value) if f.is_Pow and f.exp == -1 and f.has(*z)]
    if len(fractions) != 1 or not (top := value / fractions[0] - fractions[0].base).is_polynomial(
        *z
    ):
        return value - 1
    polynomial = coefficients_in(top.xreplace({x: x + 1 for x in z}), z)
    return fractions[0] * about_one({p: tidy(c, *times) for p, c in polynomial.items()}, population)


def _earlier(rate: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return sp.factor_terms(rate).xreplace({t: EARLIER})


def _integral(
    rate: sp.Expr,
    shape: sp.Expr,
    degree: int,
    population: Population,
    integrator: FormulaIntegrator,
) -> sp.Expr:
    z = population.variables
    if not shape.has(EARLIER):
        return shape * integrator.tidy(integrator.over(rate, EARLIER))
    if degree > 2 or not shape.is_polynomial(*z):
        return _logarithms_joined(integrator.over(rate * shape, EARLIER), z)
    polynomial = coefficients_in(shape.xreplace({x: x + 1 for x in z}), z)
    values = {p: integrator.over(rate * value, EARLIER) for p, value in polynomial.items()}
    return about_one(
        {
            p: v if v.has(sp.RootSum) or is_unwieldy(v) else integrator.tidy(v)
            for p, v in values.items()
        },
        population,
    )


def _logarithms_joined(value: sp.Expr, z: Sequence[sp.Symbol]) -> sp.Expr:
    """The value with its like terms collected, if it closed in logarithms."""
    if not any(logarithm.has(*z) for logarithm in value.atoms(sp.log)):
        return value
    return sp.Add(*(constant * shape for shape, constant in linear_terms(value, *z).items()))
