"""The law of one quantity by name, read from the form of its generating function.

exp(phi) and each psi_j are generating functions of independent counts. In w = x - 1,

    phi = mean w               is Poisson,
    phi = -r log(1 - k w)      is negative binomial, with the mean r k and the size r,
    phi = n log(1 + p w)       is binomial, if n is the number of empty places,
    psi = 1 + p w              keeps each individual with the probability p,
    psi = x / (1 - k w)        adds to each individual a geometric number, with the mean k.
"""

import sympy as sp

from liesym.derivation.generating.composition import Transport
from liesym.derivation.generating.problem import Problem
from liesym.derivation.generating.quadrature import NoFormula
from liesym.derivation.generating.substitution import Question
from liesym.derivation.integration.tidy import tidy
from liesym.models.laws import CountLaw, fixed

_X = sp.Dummy("x")


def named_law(problem: Problem, question: Question, found: Transport) -> tuple[CountLaw, ...]:
    """Independent draws that add up to the question's one quantity. Raises ``NoFormula``."""
    point, t = question.point(problem.variables, [_X]), problem.population.time
    places = [vacancy.capacity for vacancy in problem.population.vacancies]
    laws = [*_of_inflow(found.phi.xreplace(point), places), *question.quantities[0].extra]
    for j in question.present:
        psi = found.psi[j].xreplace(point)
        laws += [law for start in question.starts[j] for law in _of_lineages(start, psi, t)]
    poisson, others = sp.sift(laws, lambda law: law.name == "poisson", binary=True)
    laws = [CountLaw("poisson", (sp.Add(*(law.mean for law in poisson)),)), *others]
    laws = [law for law in laws if 0 not in law.arguments] or [fixed(0)]
    return tuple(law.mapped(lambda x: problem.shown([x], question.formulas)[0]) for law in laws)


def _of_inflow(phi: sp.Expr, places: list[sp.Expr]) -> list[CountLaw]:
    weight, shape = phi.as_independent(_X, as_Add=False)
    if not isinstance(shape, sp.log):
        return [CountLaw("poisson", (_slope(phi),))]
    if weight in places:
        return [CountLaw("binomial", (weight, _slope(shape.args[0])))]
    if not weight.could_extract_minus_sign():
        raise NoFormula
    return [CountLaw("negative_binomial", (-weight * -_slope(shape.args[0]), -weight))]


def _of_lineages(start: CountLaw, psi: sp.Expr, t: sp.Symbol) -> list[CountLaw]:
    """The descendants of all the individuals of one draw."""
    if psi.is_polynomial(_X):
        return [start.thinned(_slope(psi))]
    inverse = _X / psi
    if start.name != "fixed" or not inverse.is_polynomial(_X):
        raise NoFormula
    (count,) = start.arguments
    return [start, CountLaw("negative_binomial", (count * tidy(-_slope(inverse), t), count))]


def _slope(value: sp.Expr) -> sp.Expr:
    """The coefficient of x in what must be linear in it."""
    slope = value.diff(_X) if value.is_polynomial(_X) else _X
    if slope.has(_X):
        raise NoFormula
    return slope
