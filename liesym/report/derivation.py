"""A solution, told in the order in which it is derived."""

from collections.abc import Callable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.derivation.conditions import without_repeats
from liesym.derivation.integration.conditions import generic_conditions
from liesym.derivation.integration.terms import exceeds
from liesym.derivation.stages import Derivation
from liesym.errors import LiesymError
from liesym.operators.expressions import all_names
from liesym.operators.named import Superoperator
from liesym.report import characteristics, sections
from liesym.report.abbreviations import Names
from liesym.report.detail import Detail, expanded_terms
from liesym.report.distribution import distribution_section
from liesym.report.inflow import inflow_factors, inflow_formulas, inflow_remark
from liesym.report.quantum import conserved_section
from liesym.report.rates import by_rate, written_sums
from liesym.report.record import (
    Code,
    Exponential,
    Formula,
    Formulas,
    Heading,
    Report,
    listed,
    prose,
)
from liesym.report.rewriting import lines_of, with_time_first
from liesym.report.riccati import LinearForms
from liesym.report.shortening import shortened
from liesym.report.tables import table_report

# Within these a display derives the equations and integrates them.
_QUICK_DIMENSION = 6
_QUICK_TERMS = 24
_QUICK_NODES = 500
_ADJOINT_DIMENSION = 8


def derivation_report(derivation: Derivation, detail: Detail) -> Report:
    model, product = derivation.model, derivation.finite_at_hand
    names = Names(_taken(derivation))
    G = sp.Function(names.fresh(["G", "F"], "G"))
    definitions = sections.definitions_for(model, product.algebra if product else None)
    given = [Heading("Generator"), *sections.generator_section(model, definitions, detail)]
    given += sections.statements_section(model, detail)
    setting: Report = []
    results: Report = []
    times = [model.time]
    if product is not None:
        setting += [
            Heading("Operators"),
            *sections.basis_section(product.algebra, definitions, detail),
            *conserved_section(product),
            *_brackets_section(derivation, detail),
            Heading("Product form"),
            *_product_section(derivation, detail),
        ]
        equations, results = _stages(derivation, names, detail)
        setting += equations
    elif model.generator.has(Superoperator):
        words = "No small Lie algebra holds these superoperators. The solver of "
        setting.append(prose(words, Code("solution.compile()"), " needs none."))
    if derivation.needs_characteristics:
        times.append(derivation.backward.start)
        backward = characteristics.equations_section(derivation, G, detail)
        (results if results else setting).extend(backward)
        results += _layers_section(derivation, detail)
    results += _distribution_section(derivation, G, results, names, detail)
    # Along a characteristic each z is a constant, so a root that holds one may have a name.
    z = derivation.variables if product else ()
    variables = {*z, *map(sp.Symbol, model.species)}
    return with_time_first(
        given + shortened(setting, results, times, variables, names, detail), model.time
    )


def _taken(derivation: Derivation) -> set[str]:
    model = derivation.model
    others = [*sections.generator_and_propagator(model), *derivation.variables]
    if product := derivation.finite_at_hand:
        others += [*(X.label for X in product.algebra._elements), *product.unknowns]
        others += product.conserved
    return {"H", "U", *sections.user_names(model), *all_names(others)}


def _layers_section(derivation: Derivation, detail: Detail) -> Report:
    layers = characteristics.layers_section(derivation, detail)
    assumed = without_repeats(characteristics.assumed(derivation, lines_of(layers)))
    return layers + _conditions(assumed, derivation.model.time, detail)


def _distribution_section(
    derivation: Derivation, G: sp.FunctionClass, earlier: Report, names: Names, detail: Detail
) -> Report:
    """The closing results, with what they assume beyond the earlier ones."""
    t, lines = derivation.model.time, lines_of(earlier)
    names.avoid([line.left for line in lines if line.left is not None])
    known = {x.right: x.left for x in reversed(lines) if isinstance(x.left, AppliedUndef)}
    report = distribution_section(derivation, G, known, names, detail)
    if not report:
        return []
    values = sp.Tuple(*(detail.shortened(line).right for line in lines_of(report)))
    stated = [x for line in lines for x in line.right.atoms(sp.Ne)]
    found = generic_conditions(values, derivation.model.generator, t, *derivation.variables)
    new = [x for x in without_repeats([*stated, *found]) if x not in without_repeats(stated)]
    return report + _conditions(new, t, detail)


def _brackets_section(derivation: Derivation, detail: Detail) -> Report:
    if derivation.algebra.dimension < 2:
        return []
    brackets = sections.brackets_section(derivation.algebra, detail)
    return [Heading("Brackets"), *brackets, *_adjoint_section(derivation, detail)]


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
    factors = [Exponential(g, element.shown) for g, element in pairs]
    shown = inflow_factors(derivation) + detail.few(factors)
    _, U = sections.generator_and_propagator(derivation.model)
    product = detail.formulas([Formula(U, sp.Mul(*shown))], "solution.propagator")
    if _hides_its_terms(derivation):
        words = "The product has a single factor. For one factor to each term of the generator, "
        product.append(prose(words, "solve with ", Code('basis="terms"'), "."))
    return product + inflow_remark(derivation)


def _hides_its_terms(derivation: Derivation) -> bool:
    """Whether the only factor is a sum that liesym formed."""
    if derivation.algebra.dimension != 1 or derivation._choices[0] == "terms":
        return False
    (X,) = derivation.algebra._elements
    return X.added and X.definition is not None and X.shown == X.label


def _stages(derivation: Derivation, names: Names, detail: Detail) -> tuple[Report, Report]:
    """The equations and the coefficients, as far as they are known or may be computed."""

    def stage(name: str, section: Callable[[], Report]) -> tuple[Report, bool]:
        call = detail.call(f"solution.{name}")
        if not (detail.computes or _is_derived(derivation, name) or _is_quick(derivation)):
            return [prose("Not derived yet, since it may take a while: use ", call, ".")], False
        try:
            return section(), True
        except LiesymError:
            if detail.computes:
                raise
            # A display must not fail, and the sections before this one still hold.
            return [prose("They cannot be derived; ", call, " says why.")], False

    equations, are_derived = stage("equations", lambda: _equations_section(derivation, detail))
    if not are_derived:
        return [Heading("Equations"), *equations], []
    last = "coefficients" if derivation.product.inflow is None else "propagator"
    coefficients, _ = stage(last, lambda: _coefficients_section(derivation, names, detail))
    return [Heading("Equations"), *equations], [Heading("Coefficients"), *coefficients]


def _is_derived(derivation: Derivation, stage: str) -> bool:
    records = {"equations": ["wei_norman"], "coefficients": ["integrated"]}
    return derivation.has_derived(*records.get(stage, ["integrated", "inflow"]))


def _is_quick(derivation: Derivation) -> bool:
    product = derivation.product
    rates = sp.Tuple(*product.rates, product.inflow or 0)
    if derivation.algebra.dimension > _QUICK_DIMENSION or exceeds(rates, _QUICK_NODES):
        return False
    variables = [derivation.model.time, *product.variables]
    return sum(expanded_terms(rate, variables) for rate in rates) <= _QUICK_TERMS


def _equations_section(derivation: Derivation, detail: Detail) -> Report:
    lines = [Formula(equation.lhs, equation.rhs) for equation in derivation.equations]
    shown = [detail.shortened(line) for line in detail.sample(lines)]
    unknowns = set(derivation.product.unknowns)
    t, sums = derivation.model.time, written_sums(derivation.model.generator)
    grouped = Formulas(tuple(Formula(x.left, by_rate(x.right, sums, unknowns, t)) for x in shown))
    note = [] if shown == lines else [detail.note("solution.equations")]
    start = sp.Eq(t, 0, evaluate=False)
    words = prose("Every coefficient is zero at ", start, ", and")
    return [words, grouped, *note] if lines else [prose("There are none.")]


def _coefficients_section(derivation: Derivation, names: Names, detail: Detail) -> Report:
    t, unknowns = derivation.model.time, derivation.product.unknowns
    pairs = list(zip(unknowns, derivation.coefficients, strict=True))
    linear = LinearForms(derivation.integrated, unknowns, names)
    report: Report = []
    if numerical := [g for g, value in pairs if value == g]:
        shown = detail.few(numerical)
        words = "; a generated solver integrates numerically."
        report.append(prose("No closed form was found for ", *listed(shown), words))
    known = [Formula(g, linear.short(value)) for g, value in pairs if value != g]
    report += detail.formulas(known, "solution.coefficients")
    for introduction, lines in inflow_formulas(derivation):
        report += [introduction, *detail.formulas(lines, "solution.propagator")]
        known += lines
    assumed = list(map(linear.short, _assumed(derivation, known, lines_of(report))))
    if (riccati := linear.section(t, detail)) and not numerical:
        riccati.append(prose("The coefficients are then"))
    return [*riccati, *report, *linear.definitions, *_conditions(assumed, t, detail)]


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
