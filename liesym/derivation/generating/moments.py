"""Means and covariances, from the first two derivatives of psi and phi at z = 1."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from liesym.derivation.generating.characteristics import Characteristics
from liesym.derivation.generating.composition import composed
from liesym.derivation.generating.function import LazyCoefficients, shown
from liesym.derivation.generating.initial import initial_counts
from liesym.derivation.generating.population import Polynomial, Population, population_of
from liesym.derivation.generating.quadrature import (
    EARLIER,
    FormulaIntegrator,
    NoFormula,
    is_unwieldy,
)
from liesym.derivation.generating.taylor import taylor_coefficients
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge
from liesym.derivation.integration.tidy import tidy
from liesym.derivation.integration.work import Budget, OutOfWork
from liesym.derivation.product import Product
from liesym.errors import UnsupportedError

#: The descendants of the inflow, beside those of one individual of each species.
_INFLOW = None
#: For closing integrals, and again for shortening covariances. The rest stay as they are.
_MAX_WORK = 25_000


@dataclass(frozen=True)
class _Derivatives:
    """The gradient and the Hessian at z = 1 of phi, or of one component of psi."""

    first: sp.Matrix
    second: sp.Matrix


def mean(product: Product, coefficients: LazyCoefficients, initial: Any) -> sp.Matrix:
    """The column of means."""
    counts = initial_counts(product, initial, "mean")
    total = sp.zeros(len(counts), 1)
    for origin, part in _derivatives(product, coefficients, counts, degree=1).items():
        total += _weighted(part.first, origin, product, counts)
    return total


def covariance(product: Product, coefficients: LazyCoefficients, initial: Any) -> sp.Matrix:
    """The sum of the covariances of the lineages, which are independent."""
    counts = initial_counts(product, initial, "covariance")
    total, budget = sp.zeros(len(counts)), Budget(_MAX_WORK)
    for origin, part in _derivatives(product, coefficients, counts, degree=2).items():
        own = sp.zeros(len(counts))
        for i, j in combinations_with_replacement(range(len(counts)), 2):
            own[i, j] = own[j, i] = _covariance(part, i, j, origin, product.model.time, budget)
        total += _weighted(own, origin, product, counts)
    return total


def _covariance(
    part: _Derivatives, i: int, j: int, origin: int | None, t: sp.Symbol, budget: Budget
) -> sp.Expr:
    """One entry for one lineage. A multinomial p (1 - p) stays so, and the rest as is shortest."""
    p, q = part.first[i], (0 if origin is _INFLOW else part.first[j])
    value = part.second[i, j] + p * (int(i == j) - q)
    if part.second[i, j] != 0 and budget.left > 0:
        with suppress(OutOfWork), budget.charged():
            return min(value, _tidied(value, t), key=sp.count_ops)
    return value


def _weighted(
    matrix: sp.Matrix, origin: int | None, product: Product, counts: Sequence[sp.Expr]
) -> sp.Matrix:
    weight = 1 if origin is _INFLOW else counts[origin]
    return weight * sp.Matrix(*matrix.shape, shown(list(matrix), product, counts))


def _derivatives(
    product: Product, coefficients: LazyCoefficients, counts: Sequence[sp.Expr], degree: int
) -> dict[int | None, _Derivatives]:
    population = population_of(product, counts)
    _check_conserves(population, product)
    origins = [_INFLOW, *(j for j, n in enumerate(counts) if n != 0)]
    routes = (
        lambda: [_by_equations(population, origin, degree) for origin in origins],
        lambda: _ByMeans(population, degree).of(origins),
        lambda: _by_factors(product, population, coefficients(), counts, origins, degree),
    )
    for route in routes:
        try:
            return dict(zip(origins, route(), strict=True))
        except (NoFormula, TooLarge):
            continue
    raise UnsupportedError(
        f"The moments of {', '.join(product.model.species)} obey coupled equations whose "
        "solution is too large to write, or has no formula. Use solution.compile() for numbers."
    )


def _check_conserves(population: Population, product: Product) -> None:
    names = [*(f"each {name}" for name in product.model.species), "the empty state"]
    for name, polynomial in zip(names, (*population.field, population.arrivals), strict=True):
        for gain in population.about_one(polynomial, 0).values():
            raise UnsupportedError(
                f"H does not conserve probability: {name} changes the total at the rate "
                f"{shown([gain], product)[0]}, so there are no moments. Subtract each jump's "
                "total rate in H, or differentiate solution.pgf(initial) for weighted sums."
            )


def _from_taylor(polynomial: Polynomial, size: int) -> _Derivatives:
    first, second = sp.zeros(size, 1), sp.zeros(size)
    for powers, value in polynomial.items():
        indices = [j for j, power in enumerate(powers) for _ in range(power)]
        if len(indices) == 1:
            first[indices[0]] = value
        elif len(indices) == 2:
            i, j = indices
            second[i, j] = second[j, i] = 2 * value if i == j else value
    return _Derivatives(first, second)


def _integrator(population: Population) -> FormulaIntegrator:
    return FormulaIntegrator(population.time, sp.S.Zero, population.variables, [])


def _by_equations(population: Population, origin: int | None, degree: int) -> _Derivatives:
    initial = {} if origin is None else {population.unit(origin): sp.S.One}
    source = population.inflow_about_one(degree) if origin is None else {}
    found = taylor_coefficients(population, _integrator(population), degree, initial, source)
    if found is None:
        raise NoFormula
    return _from_taylor(found, len(population.variables))


class _ByMeans:
    """Integrals over the matrix P(t, s) of the mean descendants at t of an individual at s.

    Pairs that arise at s at the rates S(s) add the integral of P S P^T to the Hessian.
    """

    def __init__(self, population: Population, degree: int) -> None:
        self.population, self.degree, self.size = population, degree, len(population.variables)
        self._characteristics = Characteristics(population.linearised(), EARLIER, [])
        self._columns: dict[int, sp.Matrix] = {}
        self._budget = Budget(_MAX_WORK)

    def _since(self, species: int) -> sp.Matrix:
        """One column of P. Most models need few of them."""
        if species not in self._columns:
            transitions = self._characteristics.transitions(species)
            self._columns[species] = _from_taylor(transitions, self.size).first
        return self._columns[species]

    def of(self, origins: Sequence[int | None]) -> list[_Derivatives]:
        inflow = _from_taylor(self.population.inflow_about_one(2), self.size)
        found = []
        for origin in origins:
            if origin is None:
                rates = self._earlier(inflow.first).todok().items()
                arrivals = (self._since(k) * rate for (k, _), rate in rates)
                first = sum(arrivals, sp.zeros(self.size, 1)).applyfunc(self._integral)
            else:
                first = self._since(origin).xreplace({EARLIER: sp.S.Zero})
            batches = inflow.second if origin is None else sp.zeros(self.size)
            found.append(_Derivatives(first, self._second(first, batches)))
        return found

    def _second(self, means: sp.Matrix, pairs: sp.Matrix) -> sp.Matrix:
        if self.degree < 2:
            return sp.zeros(self.size)
        for m, component in zip(means, self.population.field, strict=True):
            pairs += m * _from_taylor(self.population.about_one(component, 2), self.size).second
        sources, since = self._earlier(pairs).todok().items(), self._since
        second = sp.zeros(self.size)
        for i, j in combinations_with_replacement(range(self.size), 2):
            terms = (since(k)[i] * rate * since(m)[j] for (k, m), rate in sources)
            second[i, j] = second[j, i] = self._integral(sp.Add(*terms))
        return second

    def _earlier(self, matrix: sp.Matrix) -> sp.Matrix:
        return matrix.xreplace({self.population.time: EARLIER})

    def _integral(self, f: sp.Expr) -> sp.Expr:
        t = self.population.time
        try:
            with self._budget.charged():
                return _tidied(_integrator(self.population).over(f, EARLIER), t)
        except OutOfWork:
            return open_integral(f, EARLIER, sp.S.Zero, t)


def _tidied(value: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return value if value.has(sp.RootSum) or is_unwieldy(value) else tidy(value, t)


def _by_factors(
    product: Product,
    population: Population,
    coefficients: Sequence[sp.Expr],
    counts: Sequence[sp.Expr],
    origins: Sequence[int | None],
    degree: int,
) -> list[_Derivatives]:
    whole = composed(product, population, coefficients, counts)
    z = population.variables

    def at_one(f: sp.Expr) -> sp.Expr:
        return _tidied(f.xreplace(dict.fromkeys(z, sp.S.One)), population.time)

    found = []
    for origin in origins:
        first = sp.Matrix([whole.phi if origin is None else whole.psi[origin]]).jacobian(z).T
        second = first.jacobian(z) if degree > 1 else sp.zeros(len(z))
        found.append(_Derivatives(first.applyfunc(at_one), second.applyfunc(at_one)))
    return found
