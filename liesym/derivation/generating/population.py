"""A generator as the first-order operator v(z, t) . grad + c(z, t) on generating functions."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from liesym.derivation.integration.notation import working_form
from liesym.derivation.integration.terms import in_order, linear_terms, reduced
from liesym.derivation.odes.integrator import time_factors
from liesym.derivation.product import Product
from liesym.errors import UnsupportedError
from liesym.operators.family import Terms, unit_powers

_LONG_CASCADE = 5

Powers = tuple[int, ...]
Polynomial = dict[Powers, sp.Expr]
"""The coefficient of each monomial, in z or in z - 1."""


@dataclass(frozen=True)
class Burst:
    """The inflow rate * (1 / (1 + mean (1 - z)) - 1) into one species."""

    rate: sp.Expr
    species: int
    mean: sp.Expr


@dataclass(frozen=True)
class Population:
    """v is ``field`` and c is ``arrivals`` plus ``bursts``, as polynomials in z in working form."""

    time: sp.Symbol
    variables: tuple[sp.Symbol, ...]
    field: tuple[Polynomial, ...]
    arrivals: Polynomial
    bursts: tuple[Burst, ...] = ()

    def unit(self, species: int) -> Powers:
        """The powers of one variable."""
        return unit_powers(len(self.variables), species)

    def descendants(self, species: Iterable[int]) -> list[int]:
        """These species, and all that their individuals can give rise to."""
        found = set(species)
        while more := {k for j in found for k in involved(self.field[j])} - found:
            found |= more
        return sorted(found)

    def is_affine(self, species: Iterable[int]) -> bool:
        """Whether no individual of these species, and no descendant, ever multiplies."""
        return all(sum(p) <= 1 for j in self.descendants(species) for p in self.field[j])

    def cascade(self, species: Iterable[int]) -> list[int] | None:
        """The descendants from first to last, if they are many, never return and decay unequally.

        Solved one by one, their formulas would double in length at every step.
        """
        family = self.descendants(species)
        if len(family) < _LONG_CASCADE or not self.is_affine(family):
            return None
        edges = [(j, k) for j in family for k in sorted(involved(self.field[j]) - {j})]
        blocks = strongly_connected_components((family, edges))
        decays = {self.field[j].get(self.unit(j), sp.S.Zero) for j in family}
        rates = [rate for j in family for rate in self.field[j].values()]
        if not len(blocks) == len(decays) == len(family) or len(time_factors(rates, self.time)) > 1:
            return None
        is_conservative = not any(self.about_one(self.field[j], 0) for j in family)
        return [block[0] for block in reversed(blocks)] if is_conservative else None

    def about_one(self, polynomial: Polynomial, degree: int) -> Polynomial:
        """The Taylor coefficients at z = 1, up to a total degree."""
        pairs = (
            (lower, value * math.prod(map(math.comb, powers, lower)))
            for powers, value in polynomial.items()
            for lower in itertools.product(*(range(min(p, degree) + 1) for p in powers))
            if sum(lower) <= degree
        )
        return summed(pairs, self.time)

    def inflow_about_one(self, degree: int) -> Polynomial:
        """The Taylor coefficients of c at z = 1, bursts included."""
        bursts = [
            (tuple(k * p for p in self.unit(burst.species)), burst.rate * burst.mean**k)
            for burst in self.bursts
            for k in range(1, degree + 1)
        ]
        return summed([*self.about_one(self.arrivals, degree).items(), *bursts], self.time)

    def linearised(self) -> "Population":
        """The affine field with the same value and gradient at z = 1, and no inflow."""
        zero = (0,) * len(self.variables)
        jets = (self.about_one(component, 1).items() for component in self.field)
        field = (summed([*jet, *((zero, -c) for p, c in jet if any(p))], self.time) for jet in jets)
        return Population(self.time, self.variables, tuple(field), {})


def involved(monomials: Iterable[Powers]) -> set[int]:
    """The species whose variables occur."""
    return {k for powers in monomials for k, power in enumerate(powers) if power}


def evaluated(polynomial: Polynomial, point: Sequence[sp.Expr]) -> sp.Expr:
    """The polynomial at a point."""
    return sp.Add(*(c * sp.Mul(*map(sp.Pow, point, powers)) for powers, c in polynomial.items()))


def summed(pairs: Iterable[tuple[Powers, sp.Expr]], t: sp.Symbol) -> Polynomial:
    """The polynomial with these terms, without those that cancel."""
    parts: dict[Powers, list[sp.Expr]] = {}
    for powers, value in pairs:
        parts.setdefault(powers, []).append(value)
    totals = {
        powers: sp.Add(*(reduced(c) * f for f, c in linear_terms(sp.Add(*values), t).items()))
        for powers, values in sorted(parts.items())
    }
    return {powers: total for powers, total in totals.items() if total != 0}


def population_of(product: Product, counts: Sequence[sp.Expr] | None = None) -> Population:
    """All of H. With ``counts``, rates may also hold species that nothing changes."""
    population = first_order(product.generator, product, product.model.time, counts)
    if product.inflow is None:
        return population
    polynomial, bursts = _separated(working_form(product.inflow), product.variables)
    return replace(population, arrivals=summed(polynomial, population.time), bursts=bursts)


def first_order(
    terms: Terms, product: Product, t: sp.Symbol, counts: Sequence[sp.Expr] | None
) -> Population:
    """The generator, or one of the factors, from its normal form."""
    size = len(product.variables)
    catalysts = _catalysts(product) if counts is not None else {}
    parts: list[list[tuple[Powers, sp.Expr]]] = [[] for _ in range(size + 1)]
    for monomial, value in terms.items():
        raised, lowered = (
            tuple(p * (k not in catalysts) for k, p in enumerate(m)) for m in monomial
        )
        if sum(lowered) > 1:
            raise UnsupportedError(
                f"{product.family.write(monomial)} has a rate of degree {sum(lowered)} in counts "
                "that change, so neither the generating function nor the moments have a formula. "
                "Use the numbers from solution.compile() or ls.direct(model, max_count)."
            )
        if counts is not None:
            value *= sp.Mul(*(sp.ff(counts[k], monomial[1][k]) for k in catalysts))
        parts[lowered.index(1) if any(lowered) else size].append((raised, working_form(value)))
    *field, arrivals = (summed(pairs, t) for pairs in parts)
    return Population(t, product.variables, tuple(field), arrivals)


def _catalysts(product: Product) -> set[int]:
    """The species that keep their counts, if a rate is of higher degree."""
    monomials = [m for terms in (product.generator, *product.factors) for m in terms]
    if all(sum(lowered) <= 1 for _, lowered in monomials):
        return set()
    return {k for k in range(len(product.variables)) if all(p[k] == q[k] for p, q in monomials)}


def _separated(
    inflow: sp.Expr, variables: Sequence[sp.Symbol]
) -> tuple[list[tuple[Powers, sp.Expr]], tuple[Burst, ...]]:
    fractions = in_order(p for p in inflow.atoms(sp.Pow) if p.exp == -1 and p.has(*variables))
    masks = {fraction: sp.Dummy() for fraction in fractions}
    masked, bursts = inflow.xreplace(masks), []
    for fraction, mask in masks.items():
        (z,) = fraction.free_symbols & set(variables)
        bursts.append(Burst(masked.diff(mask), variables.index(z), -fraction.base.diff(z)))
    polynomial = masked.xreplace(dict.fromkeys(masks.values(), sp.S.One))
    return list(coefficients_in(polynomial, variables).items()), tuple(bursts)


def coefficients_in(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> Polynomial:
    """A sum of products as a polynomial, with its coefficients left as they are."""
    return {
        tuple(int(monomial.as_powers_dict().get(z, 0)) for z in variables): value
        for monomial, value in _by_monomial(expression, variables).items()
    }


def _by_monomial(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> Mapping[sp.Expr, sp.Expr]:
    if not expression.has(*variables):
        return {sp.S.One: expression}
    if expression in variables or (expression.is_Pow and expression.base in variables):
        return {expression: sp.S.One}
    factors = [expression.base] * int(expression.exp) if expression.is_Pow else expression.args
    first, *others = (_by_monomial(factor, variables) for factor in factors)
    total = dict(first)
    for other in others:
        if expression.is_Add:
            pairs = [*total.items(), *other.items()]
        else:
            pairs = [(m * n, a * b) for m, a in total.items() for n, b in other.items()]
        total = {}
        for monomial, value in pairs:
            total[monomial] = total.get(monomial, sp.S.Zero) + value
    return total
