"""What the reader of a derivation wants at its end, as far as that is quick to find."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from liesym.derivation.generating.function import by_characteristics, written
from liesym.derivation.generating.moments import quick_mean
from liesym.derivation.generating.named_laws import named_law
from liesym.derivation.generating.problem import Problem
from liesym.derivation.generating.quadrature import NoFormula
from liesym.derivation.generating.substitution import Question
from liesym.derivation.integration.terms import TooLarge, exceeds
from liesym.derivation.integration.work import GivenUp, OutOfWork, at_most
from liesym.models.laws import CountLaw

# Within these, each of the three results takes under a second.
_MAX_SPECIES = 4
_MAX_NODES = 150
_MAX_WORK = 4000
_FAILURES = (NoFormula, TooLarge, OutOfWork, GivenUp)


@dataclass(frozen=True)
class Summary:
    """Results for some quantities at time t. Each is None, or left out, if it was not found."""

    pgf: sp.Expr | None
    laws: dict[str, tuple[CountLaw, ...]]
    """For a quantity by itself, the independent draws that add up to it."""
    means: sp.Matrix | None


def summary_of(problem: Problem, question: Question) -> Summary:
    """The generating function, the laws by name and the means, by the quick routes alone."""
    pgf = means = None
    laws: dict[str, tuple[CountLaw, ...]] = {}
    population = problem.population
    if len(population.species) > _MAX_SPECIES or exceeds(
        sp.Tuple(*population.formulas), _MAX_NODES
    ):
        return Summary(pgf, laws, means)
    field = problem.field(question)
    with suppress(*_FAILURES), at_most(_MAX_WORK):
        found = by_characteristics(field.marginal(question.counted), question.present, [])
        pgf = written(problem, question, found)
    with suppress(GivenUp), at_most(_MAX_WORK):
        for alone in question.each() if population.is_markov else ():
            with suppress(NoFormula, TooLarge, OutOfWork):
                found = by_characteristics(field.marginal(alone.counted), alone.present, [])
                laws[alone.quantities[0].name] = named_law(problem, alone, found)
    if not population.gains:
        with suppress(*_FAILURES), at_most(_MAX_WORK):
            means = quick_mean(problem, question)
    return Summary(pgf, laws, means)
