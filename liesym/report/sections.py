"""What a report says about a model and about an algebra."""

import sympy as sp

from liesym.algebra.lie_algebra import LieAlgebra
from liesym.models.model import Model
from liesym.operators.atoms import survey
from liesym.operators.expressions import all_names
from liesym.operators.named import Superoperator
from liesym.report.abbreviations import Names
from liesym.report.definitions import Definitions
from liesym.report.detail import Detail
from liesym.report.quantum import notation_section
from liesym.report.record import (
    Bracket,
    Caption,
    Code,
    Formula,
    Formulas,
    Listing,
    Omitted,
    Prose,
    Report,
    listed,
    prose,
)
from liesym.report.tables import table_report

# Beyond this the structure constants are not computed for a mere display.
_QUICK_DIMENSION = 16


def definitions_for(model: Model | None, algebra: LieAlgebra | None) -> Definitions:
    written = [X.operator for X in algebra._elements if not X.added] if algebra else []
    if model is None:
        return Definitions(getattr(algebra and algebra._space.family, "species", ()), written)
    written += [] if model._reactions else [model.generator]
    return Definitions(model.species, written, model._reactions or ())


def user_names(model: Model) -> set[str]:
    """All that the user has named: parameters, rates, species, operators and quantities."""
    found = survey([model.generator])
    starts = [x for laws in model._starts.values() for law in laws for x in law.arguments]
    formulas = [model.time, model.generator, *found.scalars, *starts]
    named = [quantity.name for quantity in model._quantities]
    return {*model.species, *model.parameters, *named, *found.names(), *all_names(formulas)}


def generator_and_propagator(model: Model) -> tuple[sp.Expr, sp.Expr]:
    """H(t) and U(t), under other letters if the user has these."""
    names = Names(user_names(model))
    letters = "LMA" if model.generator.has(Superoperator) else "HLA", "UVW"
    H, U = (sp.Function(names.fresh(x, x), commutative=False) for x in letters)
    return H(model.time), U(model.time)


def generator_section(model: Model, definitions: Definitions, detail: Detail) -> Report:
    H, U = generator_and_propagator(model)
    change = sp.Derivative(U, model.time)
    equation = sp.Eq(sp.I * change if model.schrodinger else change, H * U, evaluate=False)
    report: Report = [prose("The propagator solves ", equation, ", with")]
    report += detail.formulas([Formula(H, model.generator)], "model.generator")
    if named := definitions.within([model.generator]):
        are_reactions = all(isinstance(line.left, Caption) for line in named)
        words = "where each operator is the generator of a reaction:" if are_reactions else "where"
        report += [prose(words), *detail.formulas(named, "solution.to_latex()")]
    report += notation_section(model)
    if model.relations:
        given = [
            Formula(Bracket(*pair), sp.sympify(value, strict=True))
            for pair, value in model.relations.items()
        ]
        report += [prose("The operators commute, except for")]
        report += detail.formulas(given, "model.relations")
    return report


def statements_section(model: Model, detail: Detail) -> Report:
    """The random starts, the totals and observations, and the timed events, as model text."""
    starts = [
        name
        + (" = " if {x.name for x in laws} == {"fixed"} else " ~ ")
        + " + ".join(map(str, laws))
        for name, laws in model._starts.items()
        if name not in model.initial or any(x.arguments[0].free_symbols for x in laws)
    ]
    report: Report = []
    for words, statements in (
        ("These counts start at random, or follow parameters:", starts),
        ("These quantities are made from the counts:", list(map(str, model._quantities))),
        ("The generator acts between these events:", list(map(str, model._events))),
    ):
        if statements:
            shown = detail.sample(statements)
            report += [prose(words), *(prose("..." if x is None else Code(x)) for x in shown)]
    return report


def defaults_section(model: Model, detail: Detail) -> Report:
    report: Report = []
    for title, attribute in (("Default values:", "parameters"), ("Initial counts:", "initial")):
        pairs = [
            sp.Eq(sp.Symbol(name), sp.Number(value), evaluate=False)
            for name, value in getattr(model, attribute).items()
        ]
        if pairs:
            report += [prose(title), *detail.listing(pairs, f"model.{attribute}")]
    return report


def basis_section(algebra: LieAlgebra, definitions: Definitions, detail: Detail) -> Report:
    if not algebra.dimension:
        return [prose("The product needs no operator from a Lie algebra.")]
    elements = detail.sample(algebra._elements)
    labels = Listing(*(Omitted() if X is None else X.shown for X in elements))
    report: Report = [
        prose(f"The Lie algebra has dimension {algebra.dimension}{_kind(algebra, detail)}:"),
        Formulas((Formula(None, labels),)),
    ]
    for added, words in ((False, "Here"), (True, "The operators that liesym added are")):
        chosen = [X for X in elements if X and (X.added and X.shown == X.label) == added]
        if formulas := definitions.of_elements(chosen):
            report += [prose(words), *detail.formulas(formulas, "solution.to_latex()")]
    if None in elements and not isinstance(report[-1], Prose):
        report.append(detail.note("algebra.basis"))
    if limits := algebra._space.limits:
        species = algebra._space.family.species  # type: ignore[attr-defined]
        kept = [sp.Symbol(species[index]) <= top for index, top in limits.items()]
        words = ". What only reaches higher counts is taken as zero, which leaves these exact."
        report.append(prose("The truncation keeps ", *listed(kept), words))
    return report


def _is_quick(algebra: LieAlgebra, detail: Detail) -> bool:
    return detail.computes or algebra.dimension <= _QUICK_DIMENSION


def _kind(algebra: LieAlgebra, detail: Detail) -> str:
    if not _is_quick(algebra, detail) and "is_solvable" not in vars(algebra._structure):
        return ""
    return " and is solvable" if algebra.is_solvable else " and is not solvable"


def brackets_section(algebra: LieAlgebra, detail: Detail) -> Report:
    call = "algebra.commutator_table()"
    if not _is_quick(algebra, detail):
        return [prose("For the brackets, use ", detail.call(call), ".")]
    if not any(algebra._structure.ad):
        return [prose("Every bracket is zero.")]
    return table_report(algebra.commutator_table(), detail, call)
