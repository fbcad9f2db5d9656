"""A solution, told in the order in which it is derived."""

from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.conditions import without_repeats
from liesym.derivation.integration.conditions import generic_conditions
from liesym.derivation.integration.terms import exceeds
from liesym.derivation.stages import Derivation
from liesym.errors import LiesymError
from liesym.operators.expressions import all_names
from liesym.report import characteristics, sections
from liesym.report.abbreviations import abbreviated
from liesym.report.constants import with_named_constants
from liesym.report.detail import Detail, expanded_terms
from liesym.report.inflow import inflow_factors, inflow_formulas, inflow_remark
from liesym.report.record import (
    Exponential,
    Formula,
    Formulas,
    Heading,
    Omitted,
    Report,
    listed,
    prose,
)
from liesym.report.rewriting import with_time_first
from liesym.report.tables import table_report

# Within these a display derives the equations and integrates them.
_QUICK_DIMENSION = 6
_QUICK_TERMS = 24
_ADJOINT_DIMENSION = 8


def derivation_report(derivation: Derivation, detail: Detail) -> Report:
    model, product = derivation.model, derivation.finite_at_hand
    definitions = sections.definitions_for(model, product.algebra if product else None)
    given = [Heading("Generator"), *sections.generator_section(model, definitions, detail)]
    given += sections.statements_section(model, detail)
    derived: Report = []
    if product is not None:
        derived += [
            Heading("Operators"),
            *sections.basis_section(product.algebra, definitions, detail),
            Heading("Brackets"),
            *sections.brackets_section(product.algebra, detail),
            *_adjoint_section(derivation, detail),
            Heading("Product form"),
            *_product_section(derivation, detail),
            *_stages(derivation, detail),
        ]
    if derivation.needs_characteristics:
        derived += _characteristics_section(derivation, detail)
    derived = with_named_constants(derived, _variables(derivation), _taken(derivation))
    return with_time_first(given + derived, model.time)


def _variables(derivation: Derivation) -> set[sp.Symbol]:
    model = derivation.model
    earlier = [derivation.backward.start] if derivation.needs_characteristics else []
    # Along a characteristic each z is a constant, so a root that holds one may have a name.
    z = [] if derivation.finite_at_hand is None else derivation.variables
    return {model.time, *earlier, *z, *map(sp.Symbol, model.species)}


def _taken(derivation: Derivation) -> set[str]:
    others = [derivation.model.generator]
    if product := derivation.finite_at_hand:
        others += [*(X.label for X in product.algebra._elements), *product.unknowns]
    return {"H", "U", *derivation.model.species, *all_names(others)}


def _characteristics_section(derivation: Derivation, detail: Detail) -> Report:
    layers = characteristics.layers_section(derivation, detail)
    assumed = without_repeats(characteristics.assumed(derivation, _lines(layers)))
    return [
        *characteristics.equations_section(derivation, detail),
        *_with_names(layers, derivation),
        *_conditions(assumed, derivation.model.time, detail),
    ]


def _adjoint_section(derivation: Derivation, detail: Detail) -> Report:
    algebra = derivation.algebra
    if not detail.computes or algebra.dimension > _ADJOINT_DIMENSION:
        return []
    if not any(algebra._structure.ad):
        return []
    try:
        table = algebra.adjoint_table()
    except LiesymError:
        return [prose("The exponentials of these brackets have no closed form.")]
    words = prose("Their exponentials, which carry one factor past another, are")
    return [words, *table_report(table, detail, "algebra.adjoint_table()")]


def _product_section(derivation: Derivation, detail: Detail) -> Report:
    pairs = zip(derivation.product.unknowns, derivation.algebra._elements, strict=True)
    factors = [Exponential(g, element.label) for g, element in pairs]
    shown = [Omitted() if factor is None else factor for factor in detail.sample(factors)]
    shown = inflow_factors(derivation) + shown
    U = sections.operator_function("U", derivation.model)
    product = detail.formulas([Formula(U, sp.Mul(*shown))], "solution.propagator")
    return product + inflow_remark(derivation)


def _stages(derivation: Derivation, detail: Detail) -> Report:
    """The equations and the coefficients, as far as they are known or may be computed."""
    last = "coefficients" if derivation.product.inflow is None else "propagator"
    report: Report = []
    for title, stage, section in (
        ("Equations", "equations", _equations_section),
        ("Coefficients", last, _coefficients_section),
    ):
        report.append(Heading(title))
        call = detail.call(f"solution.{stage}")
        if not (detail.computes or _is_derived(derivation, stage) or _is_quick(derivation)):
            return [*report, prose("Not derived yet, since it may take a while: use ", call, ".")]
        try:
            report += section(derivation, detail)
        except LiesymError:
            if detail.computes:
                raise
            # A display must not fail, and the sections before this one still hold.
            return [*report, prose("They cannot be derived; ", call, " says why.")]
    return report


def _is_derived(derivation: Derivation, stage: str) -> bool:
    records = {"equations": ["wei_norman"], "coefficients": ["integrated"]}
    return derivation.has_derived(*records.get(stage, ["integrated", "inflow"]))


def _is_quick(derivation: Derivation) -> bool:
    product = derivation.product
    rates = sp.Tuple(*product.rates, product.inflow or 0)
    if derivation.algebra.dimension > _QUICK_DIMENSION or exceeds(rates, 500):
        return False
    variables = [derivation.model.time, *product.variables]
    return sum(expanded_terms(rate, variables) for rate in rates) <= _QUICK_TERMS


def _equations_section(derivation: Derivation, detail: Detail) -> Report:
    lines = [Formula(equation.lhs, equation.rhs) for equation in derivation.equations]
    shown = [detail.shortened(line) for line in detail.sample(lines)]
    unknowns = set(derivation.product.unknowns)
    grouped = Formulas(tuple(Formula(line.left, _by_rate(line.right, unknowns)) for line in shown))
    note = [] if shown == lines else [detail.note("solution.equations")]
    start = sp.Eq(derivation.model.time, 0, evaluate=False)
    words = prose("Every coefficient is zero at ", start, ", and")
    return [words, grouped, *note] if lines else [prose("There are none.")]


def _by_rate(total: sp.Expr, unknowns: set[sp.Expr]) -> sp.Expr:
    """A sum with one term for each rate: b(t) (g_1 - g_2)."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(total):
        number, factors = term.as_coeff_mul()
        # Sifted, because SymPy does not cancel a piecewise rate against its reciprocal.
        rate, rest = sp.sift(factors, lambda f: unknowns.isdisjoint(f.atoms(AppliedUndef)), True)
        groups.setdefault(sp.Mul(*rate), []).append(sp.Mul(number, *rest))
    if len(groups) == len(sp.Add.make_args(total)):
        return total
    primitives = {rate: sp.Add(*terms).primitive() for rate, terms in groups.items()}
    return sp.Add(*(sp.Mul(number, rate, rest) for rate, (number, rest) in primitives.items()))


def _coefficients_section(derivation: Derivation, detail: Detail) -> Report:
    pairs = list(zip(derivation.product.unknowns, derivation.coefficients, strict=True))
    report: Report = []
    if numerical := [g for g, value in pairs if value == g]:
        shown = [Omitted() if g is None else g for g in detail.sample(numerical)]
        words = "; a generated solver integrates numerically."
        report.append(prose("No closed form was found for ", *listed(shown), words))
    known = [Formula(g, value) for g, value in pairs if value != g]
    report += detail.formulas(known, "solution.coefficients")
    for introduction, lines in inflow_formulas(derivation):
        report += [introduction, *detail.formulas(lines, "solution.propagator")]
        known += lines
    assumed = _assumed(derivation, known, _lines(report))
    return _with_names(report, derivation) + _conditions(assumed, derivation.model.time, detail)


def _lines(report: Report) -> list[Formula]:
    return [line for block in report if isinstance(block, Formulas) for line in block.lines]


def _assumed(derivation: Derivation, lines: list[Formula], shown: list[Formula]) -> list[sp.Basic]:
    """The conditions, without those that only a formula which was left out needs."""
    hidden = [line for line in lines if line not in shown]
    if not hidden:
        return derivation.conditions

    def divisors(formulas: list[Formula]) -> list[sp.Basic]:
        values = sp.Tuple(*(line.right for line in formulas))
        return without_repeats(generic_conditions(values, sp.S.One, derivation.model.time))

    earlier = without_repeats([*derivation.product.conditions, *derivation.wei_norman.conditions])
    unseen = set(divisors(hidden)) - {*divisors(shown), *earlier}
    return [condition for condition in derivation.conditions if condition not in unseen]


def _with_names(report: Report, derivation: Derivation) -> Report:
    """The report with names for what its formulas repeat, and then their definitions."""
    lines = _lines(report)
    values, names = abbreviated([x.right for x in lines], derivation.model.time, _taken(derivation))
    named = (Formula(line.left, value) for line, value in zip(lines, values, strict=True))
    report = [
        Formulas(tuple(next(named) for _ in block.lines)) if isinstance(block, Formulas) else block
        for block in report
    ]
    return report + ([prose("where"), Formulas(tuple(names))] if names else [])


def _conditions(conditions: Sequence[sp.Basic], t: sp.Symbol, detail: Detail) -> Report:
    constant = [condition for condition in conditions if not condition.has_free(t)]
    moving = [condition for condition in conditions if condition.has_free(t)]
    report: Report = []
    for words, group in (
        (prose("These formulas assume"), constant),
        (prose("They hold while, at every time up to ", t, ","), moving),
    ):
        if group:
            report += [words, *detail.listing(group, "solution.conditions")]
    return report
