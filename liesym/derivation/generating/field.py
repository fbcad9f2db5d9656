"""The backward equations of a population, in the working form that the rules of integration take.

H is the first-order operator v(z, t) . grad + c(z, t) on generating functions.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from liesym.derivation.integration.notation import working_form
from liesym.derivation.integration.terms import linear_terms, reduced
from liesym.derivation.odes.integrator import time_factors
from liesym.operators.family import unit_powers
from liesym.operators.growth import with_exponentials
from liesym.population.moments import Moment, taylor_terms
from liesym.population.record import Channel, Population

_LONG_CASCADE = 5

Powers = tuple[int, ...]
Polynomial = dict[Powers, sp.Expr]
"""The coefficient of each monomial in z."""
Taylor = dict[Moment, sp.Expr]
"""The derivatives of a function at z = 1."""


@dataclass(frozen=True)
class Field:
    """A population with no vacancies, and the point at which its characteristics end."""

    population: Population
    variables: tuple[sp.Symbol, ...]
    ends: tuple[sp.Expr, ...]
    """psi at the final time: each variable, or 1 for a species that is summed out."""
    catalysts: Mapping[sp.Symbol, sp.Expr]
    """The counts that have been put into the rates."""

    @property
    def time(self) -> sp.Symbol:
        return self.population.time

    def unit(self, species: int) -> Powers:
        """The powers of one variable."""
        return unit_powers(len(self.variables), species)

    @cached_property
    def components(self) -> tuple[Polynomial, ...]:
        """Each v_j. The generating function of a batch stands in a coefficient."""
        return tuple(map(self._polynomial, range(len(self.variables))))

    @cached_property
    def arrivals(self) -> Polynomial:
        """c, without the inflows that bring batches."""
        return self._polynomial(None)

    def _polynomial(self, source: int | None) -> Polynomial:
        z = self.variables
        own = (0,) * len(z) if source is None else self.unit(source)
        pairs = [(own, self.population.gain_of(source))]
        for channel in self.population.channels_of(source):
            if source is not None or not channel.batches:
                laws = sp.Mul(*(x.law.pgf(z[x.species]) for x in channel.batches))
                pairs += [(channel.offspring, channel.rate * laws), (own, -channel.rate)]
        return summed(pairs, self.time)

    def about_one(self, source: int | None, order: int) -> Taylor:
        """The derivatives of v_j, or of c, at z = 1, up to an order."""
        terms = taylor_terms(self.population, source, order)
        return summed(((moment, weight * rate) for moment, weight, rate, _ in terms), self.time)

    def at_ends(self, taylor: Taylor) -> sp.Expr:
        """The value at the ends of the polynomial with these derivatives."""
        return sp.Add(
            *(
                value / symmetry(moment) * sp.Mul(*(self.ends[k] - 1 for k in moment))
                for moment, value in taylor.items()
            )
        )

    def marginal(self, kept: Collection[int]) -> "Field":
        """The field with every other species summed out."""
        population = self.population
        if not population.gains:
            # psi stays 1 for a species that gives rise to none of those that are kept.
            idle = set(range(population.size)) - set(population.ancestors(kept))
            population = population.ignoring(idle)
        ends = tuple(z if j in kept else sp.S.One for j, z in enumerate(self.variables))
        return replace(self, population=population, ends=ends)

    def without_arrivals(self, offspring: Collection[Powers]) -> "Field":
        """The field without the inflows that bring exactly these individuals."""
        channels = tuple(x for x in self.population.channels if not _brings(x, offspring))
        return replace(self, population=replace(self.population, channels=channels))

    def with_arrivals(self, offspring: Collection[Powers]) -> "Field":
        """The field in which c holds only the inflows that bring exactly these individuals."""
        whole = self.population
        channels = (x for x in whole.channels if x.source is not None or _brings(x, offspring))
        gains = tuple(gain for gain in whole.gains if gain[0] is not None)
        return replace(self, population=replace(whole, channels=tuple(channels), gains=gains))

    def cascade(self, species: Iterable[int]) -> list[int] | None:
        """The descendants from first to last, if they are many, never return and decay unequally.

        Solved one by one, their formulas would double in length at every step.
        """
        family = self.population.descendants(species)
        layers = [layer for layer in self.population.layers() if layer[0] in family]
        if not _LONG_CASCADE <= len(family) == len(layers):
            return None
        columns = {j: self.about_one(j, 1) for j in family}
        decays = {column.get((j,), sp.S.Zero) for j, column in columns.items()}
        rates = [rate for column in columns.values() for rate in column.values()]
        if len(decays) < len(family) or any(() in column for column in columns.values()):
            return None
        is_timed_alike = len(time_factors(rates, self.time)) <= 1
        return [layer[0] for layer in reversed(layers)] if is_timed_alike else None


def field_of(
    population: Population,
    variables: tuple[sp.Symbol, ...],
    catalysts: Mapping[sp.Symbol, sp.Expr],
) -> Field:
    """The field in all the variables, with the given counts of any catalysts."""

    def prepared(formula: sp.Expr) -> sp.Expr:
        return working_form(with_exponentials(formula.xreplace(catalysts), population.time))

    return Field(population.without_vacancies().mapped(prepared), variables, variables, catalysts)


def _brings(channel: Channel, offspring: Collection[Powers]) -> bool:
    return channel.source is None and not channel.batches and channel.offspring in offspring


def involved(monomials: Iterable[Powers]) -> set[int]:
    """The species whose variables occur."""
    return {k for powers in monomials for k, power in enumerate(powers) if power}


def symmetry(moment: Moment) -> sp.Expr:
    """The ratio of a derivative to the coefficient of its monomial in a Taylor series."""
    return sp.Mul(*(sp.factorial(moment.count(k)) for k in set(moment)))


def about_one(polynomial: Polynomial, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """The expression for a polynomial in z - 1."""
    return evaluated(polynomial, [z - 1 for z in variables])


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


def coefficients_in(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> Polynomial:
    """A sum of products as a polynomial, with its coefficients left as they are."""
    return {
        tuple(int(monomial.as_powers_dict().get(z, 0)) for z in variables): value
        for monomial, value in _by_monomial(expression, variables).items()
    }


def coefficients_about_one(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> Polynomial:
    """A sum of products as a polynomial in z - 1, which ``about_one`` writes out again."""
    return coefficients_in(expression.xreplace({z: z + 1 for z in variables}), variables)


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
