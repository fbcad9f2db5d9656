"""psi(z), the generating function of the descendants at t of one individual at an earlier time s.

It obeys d psi/ds = -v(psi, s) with psi = z at s = t. A species is solved after its descendants.
"""

from dataclasses import dataclass

import sympy as sp

from liesym.derivation.generating.population import (
    Polynomial,
    Population,
    evaluated,
    involved,
    summed,
)
from liesym.derivation.generating.quadrature import EARLIER, FormulaIntegrator, NoFormula
from liesym.derivation.generating.spectral import exponential_column, triangular_column
from liesym.derivation.generating.taylor import taylor_coefficients
from liesym.derivation.odes.integrator import Integrator, time_factors
from liesym.derivation.odes.linear import solve_scalar

_NOW = sp.Dummy("now")


@dataclass(frozen=True)
class Bernoulli:
    """A component a w + c w^(power + 1) of the field, in w = z - centre."""

    centre: int
    power: int
    a: sp.Expr
    c: sp.Expr

    def solved(self, integrator: Integrator) -> tuple[sp.Expr, sp.Expr]:
        """m and k in psi - centre = m w / (1 - k w^power)^(1/power)."""
        m = integrator.exp(integrator.integral(self.a))
        k = solve_scalar(self.power * self.a, self.power * self.c, integrator)
        return m, integrator.tidy(k)


class Characteristics:
    """psi from one start, species by species. Raises ``NoFormula`` where it finds none."""

    def __init__(self, population: Population, start: sp.Expr, conditions: list[sp.Basic]) -> None:
        self.population, self.start, self.conditions = population, start, conditions
        self._known: dict[int, sp.Expr] = {}

    def of(self, species: int) -> sp.Expr:
        """One component of psi."""
        if species not in self._known:
            affine = self.population.is_affine([species])
            self._known[species] = self._affine(species) if affine else self._branching(species)
        return self._known[species]

    def integrator(self) -> Integrator:
        """An integrator from the start, whose conditions are kept."""
        population = self.population
        return FormulaIntegrator(population.time, self.start, population.variables, self.conditions)

    def transitions(self, species: int) -> Polynomial:
        """psi - 1 in powers of z - 1, for an affine species."""
        initial = {self.population.unit(species): sp.S.One}
        found = taylor_coefficients(self.population, self.integrator(), 1, initial, {})
        return self._by_roots(species) if found is None else found

    def _affine(self, species: int) -> sp.Expr:
        return 1 + about_one(self.transitions(species), self.population)

    def _by_roots(self, species: int) -> Polynomial:
        population, integrator = self.population, self.integrator()
        cascade = population.cascade([species])
        family = cascade or population.descendants([species])
        columns = [population.about_one(population.field[j], 1) for j in family]
        zero = (0,) * len(population.variables)
        states = [population.unit(j) for j in family]
        if any(zero in column for column in columns):
            states, columns = [*states, zero], [*columns, {}]
        entries = [column.get(state, sp.S.Zero) for state in states for column in columns]
        clocks = time_factors(entries, population.time)
        if len(clocks) != 1:
            raise NoFormula
        rate, constants = clocks[0]
        matrix = sp.Matrix(len(states), len(states), constants)
        tau = integrator.tidy(integrator.integral(rate))
        found = (triangular_column if cascade else exponential_column)(
            matrix, family.index(species), tau
        )
        if found is None:
            raise NoFormula
        return dict(zip(states, found, strict=True))

    def _branching(self, species: int) -> sp.Expr:
        population, t = self.population, self.population.time
        others = involved(population.field[species]) - {species}
        equation = bernoulli(population, species, centres=(0, 1))
        if equation is None or species in population.descendants(others):
            raise NoFormula
        later = self if self.start == EARLIER else Characteristics(population, EARLIER, [])
        # The descendants are followed to the final time, a constant of this integration.
        along = {
            population.variables[k]: later.of(k).xreplace({t: _NOW, EARLIER: t}) for k in others
        }
        w, power = population.variables[species] - equation.centre, equation.power
        a, c = equation.a.xreplace(along), equation.c.xreplace(along)
        integrator = self.integrator()
        if power == -1:
            exponent = integrator.integral(a)
            value = integrator.exp(exponent) * w + integrator.integral(c * integrator.exp(exponent))
        else:
            m, k = Bernoulli(equation.centre, power, a, c).solved(integrator)
            value = _fraction(m, k, w, power)
        return equation.centre + value.xreplace({_NOW: t})


def _fraction(m: sp.Expr, k: sp.Expr, w: sp.Expr, power: int) -> sp.Expr:
    if power == 1 and w.is_Add:
        return -(m * -w / (1 + k * -w))
    return m * w / sp.root(1 - k * w**power, power)


def about_one(polynomial: Polynomial, population: Population) -> sp.Expr:
    """The expression for a polynomial in z - 1."""
    return evaluated(polynomial, [z - 1 for z in population.variables])


def bernoulli(population: Population, species: int, centres: tuple[int, ...]) -> Bernoulli | None:
    """The component as a Bernoulli equation in its own variable; a linear one has power -1."""
    component, z = population.field[species], population.variables
    for centre in centres:
        pairs = (
            (
                (*powers[:species], k, *powers[species + 1 :]),
                value * sp.binomial(powers[species], k),
            )
            for powers, value in component.items()
            for k in range(0 if centre else powers[species], powers[species] + 1)
        )
        shifted = summed(pairs, population.time)
        degrees = {powers[species] for powers in shifted} - {1}
        if len(degrees) <= 1:
            degree, point = max(degrees, default=0), [*z[:species], sp.S.One, *z[species + 1 :]]
            a, c = (
                evaluated({p: v for p, v in shifted.items() if p[species] == k}, point)
                for k in (1, degree)
            )
            return Bernoulli(centre, degree - 1, a, c)
    return None
