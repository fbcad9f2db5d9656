"""The probability generating function."""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from liesym.derivation.generating.characteristics import Characteristics
from liesym.derivation.generating.composition import Transport, composed
from liesym.derivation.generating.continuous import continuous
from liesym.derivation.generating.exponent import exponent_of
from liesym.derivation.generating.field import Field
from liesym.derivation.generating.layers import is_worth_special_functions, solved_layers
from liesym.derivation.generating.problem import Problem
from liesym.derivation.generating.quadrature import EARLIER, NoFormula
from liesym.derivation.generating.substitution import Question
from liesym.derivation.integration.primitive import nesting
from liesym.derivation.integration.terms import TooLarge
from liesym.errors import UnsupportedError
from liesym.operators.expressions import unused_name


def generating_function(problem: Problem, question: Question) -> sp.Expr:
    """exp(phi) G(psi), where G is the generating function of the start."""
    field = problem.field(question).marginal(question.counted)
    try:
        found = transport(problem, field, question.present, [])
    except (NoFormula, TooLarge):
        raise UnsupportedError(
            "The generating function has no formula here: the lineages of "
            f"{', '.join(question.species)} obey differential equations that liesym cannot "
            "integrate, which solution.characteristics lists. Try fewer species=, mean and "
            "covariance, or solution.compile() for probabilities."
        ) from None
    return continuous(written(problem, question, found))


def written(problem: Problem, question: Question, found: Transport) -> sp.Expr:
    """The generating function of the quantities, from phi and psi."""
    x = _variables(problem, question)
    phi, *psi = problem.shown([found.phi, *found.psi], [*question.formulas, *x])
    whole = _exponential(phi, problem.variables) * question.started(psi)
    return question.observed(whole, problem.variables, x)


def _variables(problem: Problem, question: Question) -> list[sp.Symbol]:
    """A species keeps its variable, and any other quantity gets one that is named alike."""
    own = dict(zip(question.species, problem.variables, strict=True))
    stem = problem.variables[0].name.partition("_")[0]
    taken = problem.names | {x.name for value in question.formulas for x in value.free_symbols}
    return [
        own[x.name] if x.name in own else sp.Symbol(unused_name(f"{stem}_{x.name}", taken))
        for x in question.quantities
    ]


def transport(
    problem: Problem, field: Field, present: Sequence[int], conditions: list[sp.Basic]
) -> Transport:
    """phi, and psi for the species that are present at the start.

    Integrating along the characteristics gives the shortest formulas, and the same ones for
    every basis. Where that fails, the factors compose into formulas in the g_i.
    """
    everyone, elementary = range(len(field.variables)), None
    with suppress(NoFormula, TooLarge):
        elementary = by_characteristics(field, present, conditions)
        if not is_worth_special_functions(field, sp.Tuple(*elementary.psi)):
            return elementary
    with suppress(NoFormula, TooLarge):
        names = [sp.Function(f"<psi {j}>") for j in range(len(field.variables) + 1)]
        solved = solved_layers(field, present, names)
        parts = [solved[len(everyone)], *(solved[j] if j in present else 1 for j in everyone)]
        if not sp.Tuple(*parts).has(*names) and not (elementary and nesting(sp.Tuple(*parts))):
            phi, *psi = sp.Tuple(*parts).xreplace({EARLIER: sp.S.Zero})
            return Transport(phi, tuple(psi))
    if elementary:
        return elementary
    product, coefficients = problem.factors()
    return composed(product, field, coefficients)


def by_characteristics(
    field: Field, present: Sequence[int], conditions: list[sp.Basic]
) -> Transport:
    """phi and psi by the elementary rules. Raises ``NoFormula`` where they find none."""
    lineages, everyone = Characteristics(field, sp.S.Zero, conditions), range(len(field.variables))
    psi = tuple(lineages.of(j) if j in present else sp.S.One for j in everyone)
    return Transport(exponent_of(field, conditions), psi)


def _exponential(phi: sp.Expr, z: Sequence[sp.Symbol]) -> sp.Expr:
    """exp(phi), with its logarithms turned into powers."""
    powers, rest = [], []
    for term in sp.Add.make_args(phi):
        constant, shape = term.as_independent(*z, as_Add=False)
        if isinstance(shape, sp.log):
            base = shape.args[0]
            inverted = base.is_Mul and constant.could_extract_minus_sign()
            powers.append((1 / base) ** -constant if inverted else base**constant)
        else:
            rest.append(term)
    return sp.Mul(*powers) * sp.exp(sp.Add(*rest))
