"""phi(z): the integral over s of the inflow c(psi(z), s), with psi taken from s to t."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import sympy as sp

from liesym.derivation.generating.characteristics import Characteristics, bernoulli, stable_root
from liesym.derivation.generating.field import (
    Field,
    Powers,
    about_one,
    coefficients_about_one,
    evaluated,
    involved,
)
from liesym.derivation.generating.quadrature import (
    EARLIER,
    FormulaIntegrator,
    NoFormula,
    is_unwieldy,
)
from liesym.derivation.generating.taylor import solved_moments
from liesym.derivation.integration.primitive import Primitive
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge, exceeds, linear_terms, size
from liesym.derivation.integration.tidy import tidy
from liesym.derivation.odes.integrator import constant_ratio
from liesym.population.record import Channel

#: Larger batches are not multiplied out in z - 1, since their terms would cancel at z = 0.
_MAX_EXPANDED_DEGREE = 6
#: A longer expansion that does not even close gains nothing over the integral that it came from.
_MAX_OPEN_SIZE = 300


def exponent_of(
    field: Field, conditions: list[sp.Basic], psi: Sequence[sp.Expr] | None = None
) -> sp.Expr:
    """phi. ``psi`` is the map from the time ``EARLIER``, if it is known by other means."""
    integrator = FormulaIntegrator(field.time, sp.S.Zero, field.variables, conditions)
    if psi is not None:
        return _along(field, psi.__getitem__, integrator)
    logarithms, rest = _logarithms(field, integrator)
    polynomial, others = _polynomial(rest, integrator)
    characteristics = Characteristics(field, EARLIER, conditions)
    if polynomial.has(Primitive) and exceeds(polynomial, _MAX_OPEN_SIZE):
        batches = [p for p in rest.arrivals if any(p) and p not in others.arrivals]
        with suppress(NoFormula, TooLarge):
            polynomial = min(polynomial, _unexpanded(rest, batches, characteristics.of), key=size)
    return logarithms + polynomial + _along(others, characteristics.of, integrator)


def _unexpanded(field: Field, batches: list[Powers], psi: Callable[[int], sp.Expr]) -> sp.Expr:
    """The part from these batches as a single integral."""
    t, entered = field.time, involved(batches)
    point = [psi(j) if j in entered else z for j, z in enumerate(field.variables)]
    terms = (
        _earlier(field.arrivals[powers], t) * (evaluated({powers: sp.S.One}, point) - 1)
        for powers in batches
    )
    return open_integral(sp.Add(*terms), EARLIER, sp.S.Zero, t)


def _logarithms(field: Field, integrator: FormulaIntegrator) -> tuple[sp.Expr, Field]:
    """The part from arrivals in proportion to a birth rate, and the inflow that is left.

    For the field a w + c w^2 in w = z - root, c (psi - root) is the derivative in s of
    log(1 - k w). That argument is a ratio of the distances from the other root to two points of
    the unit disc, so it does not wind round 0.
    """
    total, t = sp.S.Zero, field.time
    for j, z in enumerate(field.ends):
        unit, arrivals = field.unit(j), field.arrivals
        if unit not in arrivals:
            continue
        equation = bernoulli(field, j, centres=(1,))
        if equation and equation.power == 1 and field.population.children(j) <= {j}:
            if (ratio := constant_ratio(arrivals[unit], equation.c, t)) is not None:
                total -= ratio * sp.log(1 + equation.solved(integrator)[1] * (1 - z))
                field = field.without_arrivals([unit])
            continue
        stable = None if bernoulli(field, j, centres=(0, 1)) else stable_root(field, j)
        if stable and (ratio := constant_ratio(arrivals[unit], stable.rate, t)) is not None:
            tau, _, k = stable.solved(integrator)
            total += ratio * tau * (stable.root - 1)
            total -= ratio / stable.curvature * sp.log(1 - k * (z - stable.root))
            field = field.without_arrivals([unit])
    return total, field


def _polynomial(field: Field, integrator: FormulaIntegrator) -> tuple[sp.Expr, Field]:
    """The part from small batches of individuals that never multiply, and the inflow left."""
    batches = [
        powers
        for powers in field.arrivals
        if sum(powers) <= _MAX_EXPANDED_DEGREE
        and field.population.is_affine(involved([powers]))
        and any(field.components[j] for j in involved([powers]))
    ]
    degree = max(map(sum, batches), default=0)
    found = solved_moments(field.with_arrivals(batches), integrator, degree, None)
    if found is None:
        return sp.S.Zero, field
    return field.at_ends(found), field.without_arrivals(batches)


def _along(field: Field, psi: Callable[[int], sp.Expr], integrator: FormulaIntegrator) -> sp.Expr:
    t, population = field.time, field.population
    entered = population.children(None)
    point = [psi(j) if j in entered else z for j, z in enumerate(field.variables)]
    total = integrator.tidy(integrator.integral(population.gain_of(None)))
    for powers, rate in field.arrivals.items():
        if any(powers):
            shape = _less_one(evaluated({powers: sp.S.One}, point), field)
            total += _integral(_earlier(rate, t), shape, sum(powers), field, integrator)
    bursts = (channel for channel in population.channels_of(None) if channel.batches)
    return total + sp.Add(*(_burst(channel, point, field, integrator) for channel in bursts))


def _burst(
    channel: Channel, psi: Sequence[sp.Expr], field: Field, integrator: FormulaIntegrator
) -> sp.Expr:
    t, z = field.time, field.variables
    rate, size = _earlier(channel.rate, t), geometric_mean(channel)
    if size is None:
        left = channel.pgf(z).xreplace({t: EARLIER, **dict(zip(z, psi, strict=True))})
        return integrator.over(rate * (left - 1), EARLIER)
    # Integrated with z standing for 1 - z, in which every sum has positive terms.
    flip = {x: 1 - x for x in z}
    mean = _earlier(size, t) * (1 - psi[channel.batches[0].species].xreplace(flip))
    value = integrator.over(rate * mean / (1 + mean), EARLIER)
    return -_logarithms_joined(value, z).xreplace(flip)


def geometric_mean(channel: Channel) -> sp.Expr | None:
    """The mean size of the burst, if the channel leaves one geometric burst and nothing else."""
    is_geometric = [batch.law.name for batch in channel.batches] == ["geometric"]
    return channel.batches[0].law.mean if is_geometric and not any(channel.offspring) else None


def _less_one(value: sp.Expr, field: Field) -> sp.Expr:
    """value - 1, over one denominator if value is m z / (1 - k z)."""
    z, times = field.variables, (field.time, EARLIER)
    fractions = [f for f in sp.Mul.make_args(value) if f.is_Pow and f.exp == -1 and f.has(*z)]
    if len(fractions) != 1 or not (top := value / fractions[0] - fractions[0].base).is_polynomial(
        *z
    ):
        return value - 1
    polynomial = coefficients_about_one(top, z)
    return fractions[0] * about_one({p: tidy(c, *times) for p, c in polynomial.items()}, z)


def _earlier(rate: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return sp.factor_terms(rate).xreplace({t: EARLIER})


def _integral(
    rate: sp.Expr,
    shape: sp.Expr,
    degree: int,
    field: Field,
    integrator: FormulaIntegrator,
) -> sp.Expr:
    z = field.variables
    if not shape.has(EARLIER):
        return shape * integrator.tidy(integrator.over(rate, EARLIER))
    if degree > 2 or not shape.is_polynomial(*z):
        return _logarithms_joined(integrator.over(rate * shape, EARLIER), z)
    polynomial = coefficients_about_one(shape, z)
    values = {p: integrator.over(rate * value, EARLIER) for p, value in polynomial.items()}
    return about_one(
        {
            p: v if v.has(sp.RootSum) or is_unwieldy(v) else integrator.tidy(v)
            for p, v in values.items()
        },
        z,
    )


def _logarithms_joined(value: sp.Expr, z: Sequence[sp.Symbol]) -> sp.Expr:
    """The value with its like terms collected, if it closed in logarithms."""
    if not any(logarithm.has(*z) for logarithm in value.atoms(sp.log)):
        return value
    return sp.Add(*(constant * shape for shape, constant in linear_terms(value, *z).items()))
