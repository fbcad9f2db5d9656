"""Means and covariances, from the first two derivatives of psi and phi at z = 1."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import sympy as sp

from liesym.derivation.generating.characteristics import Characteristics
from liesym.derivation.generating.composition import composed
from liesym.derivation.generating.field import Field, Taylor
from liesym.derivation.generating.implicit import MomentFunction, implicit_moments
from liesym.derivation.generating.problem import Problem
from liesym.derivation.generating.quadrature import (
    EARLIER,
    FormulaIntegrator,
    NoFormula,
    is_unwieldy,
)
from liesym.derivation.generating.substitution import Question, mean_of, variance_of
from liesym.derivation.generating.taylor import solved_moments
from liesym.derivation.integration.smooth import open_integral
from liesym.derivation.integration.terms import TooLarge
from liesym.derivation.integration.tidy import tidy
from liesym.derivation.integration.work import Budget, OutOfWork
from liesym.errors import UnsupportedError
from liesym.models.laws import fixed

#: The descendants of the inflow, beside those of one individual of each species.
_INFLOW = None
#: For closing integrals, and again for shortening covariances. The rest stay as they are.
_MAX_WORK = 25_000


@dataclass(frozen=True)
class _Derivatives:
    """The gradient and the Hessian at z = 1 of phi, or of one component of psi."""

    first: sp.Matrix
    second: sp.Matrix


def mean(problem: Problem, question: Question) -> sp.Matrix:
    """The column of the means of the quantities."""
    lineages = _lineages(problem, question, order=1)
    return question.observed_means(_means(lineages, problem, question))


def quick_mean(problem: Problem, question: Question) -> sp.Matrix:
    """The means by the moment equations alone. Raises ``NoFormula`` where those stay unsolved."""
    field = problem.field(question).marginal(question.counted)
    lineages = {x: _by_equations(field, x, 1) for x in [_INFLOW, *question.present]}
    return question.observed_means(_means(lineages, problem, question))


def covariance(problem: Problem, question: Question) -> sp.Matrix:
    """The covariances of the quantities. The lineages of the individuals are independent."""
    lineages, budget = _lineages(problem, question, order=2), Budget(_MAX_WORK)
    total = sp.zeros(len(question.species))
    for origin, part in lineages.items():
        draws = [fixed(1)] if origin is _INFLOW else question.starts[origin]
        size, spread = mean_of(draws), variance_of(draws)
        for i, j in combinations_with_replacement(question.counted, 2):
            own = _covariance(part, i, j, origin, problem.population.time, budget)
            value = size * _shown(own, problem, question)
            if spread != 0:
                value += spread * _shown(part.first[i] * part.first[j], problem, question)
            total[i, j] = total[j, i] = total[i, j] + value
    return question.observed_covariance(_means(lineages, problem, question), total)


def _means(
    lineages: dict[int | None, _Derivatives], problem: Problem, question: Question
) -> sp.Matrix:
    total = sp.zeros(len(question.species), 1)
    for origin, part in lineages.items():
        size = 1 if origin is _INFLOW else mean_of(question.starts[origin])
        for j in question.counted:
            total[j] += size * _shown(part.first[j], problem, question)
    return total


def _shown(value: sp.Expr, problem: Problem, question: Question) -> sp.Expr:
    return value if value.has(MomentFunction) else problem.shown([value], question.formulas)[0]


def _covariance(
    part: _Derivatives, i: int, j: int, origin: int | None, t: sp.Symbol, budget: Budget
) -> sp.Expr:
    """One entry for one lineage. A multinomial p (1 - p) stays so, and the rest as is shortest."""
    p, q = part.first[i], (0 if origin is _INFLOW else part.first[j])
    value = part.second[i, j] + p * (int(i == j) - q)
    if part.second[i, j] != 0 and budget.left > 0 and not value.has(MomentFunction):
        with suppress(OutOfWork), budget.charged():
            return min(value, _tidied(value, t), key=sp.count_ops)
    return value


def _lineages(problem: Problem, question: Question, order: int) -> dict[int | None, _Derivatives]:
    """The derivatives for the inflow and for each species at the start, by the first route."""
    field = problem.field(question)
    _check_conserves(field, problem)
    # Moments need no ends, so this only drops the species that do not matter.
    field = replace(field.marginal(question.counted), ends=field.variables)
    origins = [_INFLOW, *question.present]
    routes = (
        lambda: [_by_equations(field, origin, order) for origin in origins],
        lambda: _ByMeans(field, order).of(origins),
        lambda: _by_factors(problem, field, origins, order),
    )
    for route in routes:
        with suppress(NoFormula, TooLarge):
            return dict(zip(origins, route(), strict=True))
    population = field.population.mapped(lambda rate: problem.shown([rate])[0])
    found = implicit_moments(population, order, origins)
    return {origin: _from_taylor(found[origin], population.size) for origin in origins}


def _check_conserves(field: Field, problem: Problem) -> None:
    for source, gain in sorted(field.population.gains, key=lambda gain: gain[0] is None):
        name = "the empty state" if source is None else f"each {field.population.species[source]}"
        raise UnsupportedError(
            f"H does not conserve probability: {name} changes the total at the rate "
            f"{problem.shown([gain])[0]}, so there are no moments. Subtract each jump's "
            "total rate in H, or differentiate solution.pgf(initial) for weighted sums."
        )


def _from_taylor(taylor: Taylor, size: int) -> _Derivatives:
    first, second = sp.zeros(size, 1), sp.zeros(size)
    for moment, value in taylor.items():
        if len(moment) == 1:
            first[moment[0]] = value
        elif len(moment) == 2:
            second[moment] = second[moment[::-1]] = value
    return _Derivatives(first, second)


def _integrator(field: Field) -> FormulaIntegrator:
    return FormulaIntegrator(field.time, sp.S.Zero, field.variables, [])


def _by_equations(field: Field, origin: int | None, order: int) -> _Derivatives:
    found = solved_moments(field, _integrator(field), order, origin)
    if found is None:
        raise NoFormula
    return _from_taylor(found, len(field.variables))


class _ByMeans:
    """Integrals over the matrix P(t, s) of the mean descendants at t of an individual at s.

    Pairs that arise at s at the rates S(s) add the integral of P S P^T to the Hessian.
    """

    def __init__(self, field: Field, order: int) -> None:
        self.field, self.order, self.size = field, order, len(field.variables)
        self._characteristics = Characteristics(field, EARLIER, [])
        self._columns: dict[int, sp.Matrix] = {}
        self._budget = Budget(_MAX_WORK)

    def _since(self, species: int) -> sp.Matrix:
        """One column of P. Most models need few of them."""
        if species not in self._columns:
            transitions = self._characteristics.transitions(species)
            self._columns[species] = _from_taylor(transitions, self.size).first
        return self._columns[species]

    def of(self, origins: Sequence[int | None]) -> list[_Derivatives]:
        inflow = _from_taylor(self.field.about_one(None, 2), self.size)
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
        if self.order < 2:
            return sp.zeros(self.size)
        for j, m in enumerate(means):
            pairs += m * _from_taylor(self.field.about_one(j, 2), self.size).second
        sources, since = self._earlier(pairs).todok().items(), self._since
        second = sp.zeros(self.size)
        for i, j in combinations_with_replacement(range(self.size), 2):
            terms = (since(k)[i] * rate * since(m)[j] for (k, m), rate in sources)
            second[i, j] = second[j, i] = self._integral(sp.Add(*terms))
        return second

    def _earlier(self, matrix: sp.Matrix) -> sp.Matrix:
        return matrix.xreplace({self.field.time: EARLIER})

    def _integral(self, f: sp.Expr) -> sp.Expr:
        t = self.field.time
        try:
            with self._budget.charged():
                return _tidied(_integrator(self.field).over(f, EARLIER), t)
        except OutOfWork:
            return open_integral(f, EARLIER, sp.S.Zero, t)


def _tidied(value: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return value if value.has(sp.RootSum) or is_unwieldy(value) else tidy(value, t)


def _by_factors(
    problem: Problem, field: Field, origins: Sequence[int | None], order: int
) -> list[_Derivatives]:
    product, coefficients = problem.factors()
    whole, z = composed(product, field, coefficients), field.variables

    def at_one(f: sp.Expr) -> sp.Expr:
        return _tidied(f.xreplace(dict.fromkeys(z, sp.S.One)), field.time)

    found = []
    for origin in origins:
        first = sp.Matrix([whole.phi if origin is None else whole.psi[origin]]).jacobian(z).T
        second = first.jacobian(z) if order > 1 else sp.zeros(len(z))
        found.append(_Derivatives(first.applyfunc(at_one), second.applyfunc(at_one)))
    return found
