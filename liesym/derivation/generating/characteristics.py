"""psi(z), the generating function of the descendants at t of one individual at an earlier time s.

It obeys d psi/ds = -v(psi, s) with psi = z at s = t. A species is solved after its descendants.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from liesym.derivation.generating.field import Field, Taylor, evaluated, summed
from liesym.derivation.generating.quadrature import EARLIER, FormulaIntegrator, NoFormula
from liesym.derivation.generating.spectral import exponential_column, triangular_column
from liesym.derivation.generating.taylor import solved_moments
from liesym.derivation.odes.integrator import Integrator, constant_ratio, time_factors
from liesym.derivation.odes.linear import solve_scalar
from liesym.population.moments import Moment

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


@dataclass(frozen=True)
class StableRoot:
    """A component f(t) (curvature w^2 - gap w) of the field, in w = z - root.

    The root and the gap may hold the variables of offspring that never act, such as tumours.
    """

    rate: sp.Expr
    root: sp.Expr
    gap: sp.Expr
    curvature: sp.Expr

    def solved(self, integrator: Integrator) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The integral of f, and m and k in psi - root = m w / (1 - k w)."""
        tau = integrator.tidy(integrator.integral(self.rate))
        m = sp.exp(-self.gap * tau)
        return tau, m, self.curvature * (1 - m) / self.gap


class Characteristics:
    """psi from one start, species by species. Raises ``NoFormula`` where it finds none."""

    def __init__(self, field: Field, start: sp.Expr, conditions: list[sp.Basic]) -> None:
        self.field, self.start, self.conditions = field, start, conditions
        self._known: dict[int, sp.Expr] = {}

    def of(self, species: int) -> sp.Expr:
        """One component of psi."""
        if species not in self._known:
            affine = self.field.population.is_affine([species])
            self._known[species] = self._affine(species) if affine else self._branching(species)
        return self._known[species]

    def integrator(self) -> Integrator:
        """An integrator from the start, whose conditions are kept."""
        return FormulaIntegrator(self.field.time, self.start, self.field.variables, self.conditions)

    def transitions(self, species: int) -> Taylor:
        """The mean descendants of one individual, which are all of psi - 1 if that is affine."""
        found = solved_moments(self.field, self.integrator(), 1, species)
        return self._by_roots(species) if found is None else found

    @cached_property
    def _later(self) -> "Characteristics":
        return self if self.start == EARLIER else Characteristics(self.field, EARLIER, [])

    def _affine(self, species: int) -> sp.Expr:
        return 1 + self.field.at_ends(self.transitions(species))

    def _by_roots(self, species: int) -> Taylor:
        field, integrator = self.field, self.integrator()
        cascade = field.cascade([species])
        family = cascade or field.population.descendants([species])
        columns = [field.about_one(j, 1) for j in family]
        states: list[Moment] = [(j,) for j in family]
        if any(() in column for column in columns):
            states, columns = [*states, ()], [*columns, {}]
        entries = [column.get(state, sp.S.Zero) for state in states for column in columns]
        clocks = time_factors(entries, field.time)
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
        field, t = self.field, self.field.time
        others = field.population.children(species) - {species}
        equation = bernoulli(field, species, centres=(0, 1))
        if equation is None and (stable := stable_root(field, species)):
            _, m, k = stable.solved(self.integrator())
            w = field.ends[species] - stable.root
            return stable.root + m * w / (1 - k * w)
        if equation is None or species in field.population.descendants(others):
            raise NoFormula
        # The descendants are followed to the final time, a constant of this integration.
        along = {
            field.variables[k]: self._later.of(k).xreplace({t: _NOW, EARLIER: t})
            for k in sorted(others)
        }
        w, power = field.ends[species] - equation.centre, equation.power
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


def bernoulli(field: Field, species: int, centres: tuple[int, ...]) -> Bernoulli | None:
    """The component as a Bernoulli equation in its own variable; a linear one has power -1."""
    component, z = field.components[species], field.variables
    if any(value.has(z[species]) for value in component.values()):
        return None
    for centre in centres:
        pairs = (
            (
                (*powers[:species], k, *powers[species + 1 :]),
                value * sp.binomial(powers[species], k),
            )
            for powers, value in component.items()
            for k in range(0 if centre else powers[species], powers[species] + 1)
        )
        shifted = summed(pairs, field.time)
        degrees = {powers[species] for powers in shifted} - {1}
        if len(degrees) <= 1:
            degree, point = max(degrees, default=0), [*z[:species], sp.S.One, *z[species + 1 :]]
            a, c = (
                evaluated({p: v for p, v in shifted.items() if p[species] == k}, point)
                for k in (1, degree)
            )
            return Bernoulli(centre, degree - 1, a, c)
    return None


def stable_root(field: Field, species: int) -> StableRoot | None:
    """The component about its stable root, if it is a constant quadratic times one rate."""
    population, component, z = field.population, field.components[species], field.variables
    others = population.children(species) - {species}
    if not population.is_markov or any(field.components[k] for k in others):
        return None
    if max((powers[species] for powers in component), default=0) != 2:
        return None
    # The clock is a channel's own rate where that varies, so that it is not negative.
    first = population.channels_of(species)[0].rate
    rate = first if first.has(field.time) else sp.S.One
    terms = {p: constant_ratio(value, rate, field.time) for p, value in component.items()}
    if any(value is None or value.has(z[species]) for value in terms.values()):
        return None
    point = [sp.S.One if k == species else x for k, x in enumerate(z)]
    free, linear, square = (
        evaluated({p: value for p, value in terms.items() if p[species] == k}, point)
        for k in range(3)
    )
    gap = sp.sqrt((-linear) ** 2 - 4 * free * square)
    return StableRoot(rate, (-linear - gap) / (2 * square), gap, square)
