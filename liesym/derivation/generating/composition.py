"""psi and phi from the factors of the product, in terms of the coefficients g_i."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.generating.characteristics import Characteristics
from liesym.derivation.generating.exponent import exponent_of
from liesym.derivation.generating.field import (
    Field,
    about_one,
    coefficients_about_one,
    field_of,
)
from liesym.derivation.generating.quadrature import EARLIER, NoFormula
from liesym.derivation.integration.notation import working_form
from liesym.derivation.integration.terms import exceeds
from liesym.derivation.integration.tidy import tidy
from liesym.derivation.integration.work import Budget, OutOfWork
from liesym.derivation.product import Product
from liesym.operators.family import Terms
from liesym.population.analysis import population_of
from liesym.population.transitions import transitions_from

_MAX_SIZE = 40_000
_MAX_WORK = 20_000
AMOUNT = sp.Dummy("g")


@dataclass(frozen=True)
class Transport:
    """The operator that sends G(z) to exp(phi(z)) G(psi(z))."""

    phi: sp.Expr
    psi: tuple[sp.Expr, ...]


def composed(
    product: Product,
    field: Field,
    coefficients: Sequence[sp.Expr],
) -> Transport:
    """U(t), with any inflow that was split off."""
    if product.truncate:
        # The factors are then right only up to the truncation.
        raise NoFormula
    z = field.variables
    flows = [flow_of(X, product, field) for X in product.factors]
    names = [g.func for g in product.unknowns]
    # A coefficient that rests on one with no formula is shorter under its own name.
    amounts = {
        sp.Dummy(f"g{k:03}"): g if value.has(*names) else working_form(value)
        for k, (g, value) in enumerate(zip(product.unknowns, coefficients, strict=True))
    }
    steps = list(zip(flows, amounts, strict=True))
    whole = _followed(Transport(sp.S.Zero, field.ends), steps, z)
    parts = (whole.phi, *whole.psi)
    try:
        with Budget(_MAX_WORK).charged():
            phi, *psi = (_written(part, amounts, field) for part in parts)
            if product.inflow is not None:
                phi = _inflow_exponent(whole, flows, amounts, field)
    except OutOfWork:
        if product.inflow is not None:
            raise NoFormula from None
        phi, *psi = (part.xreplace(amounts) for part in parts)
    return Transport(phi, tuple(psi))


def _inflow_exponent(
    whole: Transport,
    flows: Sequence[Transport],
    amounts: dict[sp.Symbol, sp.Expr],
    field: Field,
) -> sp.Expr:
    """phi along U(t, s) = U(t) U(s)^-1."""
    earlier = {field.time: EARLIER}
    before = {sp.Dummy(g.name): value.xreplace(earlier) for g, value in amounts.items()}
    back = [(flow, -g) for flow, g in zip(flows, before, strict=True)][::-1]
    since = _followed(whole, back, field.variables).psi
    return exponent_of(field, [], [_written(x, amounts | before, field) for x in since])


def flow_of(X: Terms, product: Product, field: Field) -> Transport:
    """exp(g X) for one factor."""
    transitions = transitions_from(product.family, X, product.model.species)
    population = population_of(transitions, AMOUNT, field.population.catalysts)
    if population is None:
        raise NoFormula
    factor = field_of(population, field.variables, field.catalysts)
    characteristics = Characteristics(factor, sp.S.Zero, [])
    psi = tuple(map(characteristics.of, range(len(factor.variables))))
    return Transport(exponent_of(factor, []), psi)


def _followed(
    first: Transport, steps: Sequence[tuple[Transport, sp.Expr]], z: Sequence[sp.Symbol]
) -> Transport:
    """The product with more factors on its right, whose maps therefore act later."""
    phi, psi = first.phi, first.psi
    for flow, amount in steps:
        point = {AMOUNT: amount, **dict(zip(z, psi, strict=True))}
        phi += flow.phi.xreplace(point)
        psi = tuple(part.xreplace(point) for part in flow.psi)
        if exceeds(sp.Tuple(phi, *psi), _MAX_SIZE):
            raise NoFormula
    return Transport(phi, psi)


def _written(part: sp.Expr, amounts: dict[sp.Symbol, sp.Expr], field: Field) -> sp.Expr:
    """An expression in the amounts as one in time; a polynomial in powers of z - 1."""
    z, times = field.variables, (field.time, EARLIER)
    if not part.is_polynomial(*z) or part.has(sp.RootSum):
        return part.xreplace(amounts)
    polynomial = coefficients_about_one(part, z)
    values = {p: tidy(tidy(c, *amounts).xreplace(amounts), *times) for p, c in polynomial.items()}
    return about_one(values, z)
