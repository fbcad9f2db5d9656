"""What a report says about the inflow factor."""

import sympy as sp

from liesym.derivation.generating.inflow import unknown_exponent
from liesym.derivation.stages import Derivation
from liesym.report.record import Exponential, Formula, Prose, Report, listed, prose


def inflow_factors(derivation: Derivation) -> list[sp.Expr]:
    """exp(phi), if the product has that factor. Nothing is derived for it."""
    product = derivation.product
    return [] if product.inflow is None else [Exponential(unknown_exponent(product), sp.S.One)]


def inflow_remark(derivation: Derivation) -> Report:
    """What the first factor is, which the basis does not show."""
    product = derivation.product
    if product.inflow is None:
        return []
    variables = listed(product.variables)
    words = ". It stands for the inflow, which would make the algebra infinite."
    return [prose("The first factor multiplies the generating function in ", *variables, words)]


def inflow_formulas(derivation: Derivation) -> list[tuple[Prose, list[Formula]]]:
    """phi and its expansion, each after the words that introduce it."""
    inflow = derivation.inflow
    if inflow is None:
        return []
    words = "The exponent of the inflow factor "
    if inflow.exponent == inflow.unknown:
        ending = "starts at zero, has no closed form, and obeys"
        return [(prose(words, ending), [Formula(*inflow.equation.args)])]
    parts = [(prose(words, "is"), [Formula(inflow.unknown, inflow.exponent)])]
    if series := inflow.expansion:
        (z,), i = inflow.variables, series.index
        total = sp.Sum(series.unknown * (z**i - z ** (i - 1)), (i, 1, sp.oo))
        lines = [Formula(inflow.unknown, total), Formula(series.unknown, series.coefficient)]
        parts.append((prose("Expanded in the jumps that it holds,"), lines))
    return parts
