"""What a report says about the backward equations of a population."""

from collections.abc import Sequence

import sympy as sp
from sympy.printing.printer import Printer

from liesym.algebra.naming import Element
from liesym.algebra.structure import Structure
from liesym.algebra.tables import Table
from liesym.derivation.generating.layer_algebras import layer_algebra, layer_monomials
from liesym.derivation.integration.conditions import generic_conditions
from liesym.derivation.integration.terms import exceeds
from liesym.derivation.stages import Derivation
from liesym.operators.family import Monomial
from liesym.operators.scalars import to_sympy
from liesym.report.detail import Detail
from liesym.report.record import (
    Formula,
    Formulas,
    Heading,
    Listing,
    Notation,
    Report,
    listed,
    prose,
)
from liesym.report.tables import table_report

# Within these a display solves the layers without being asked.
_QUICK_SPECIES = 4
_QUICK_NODES = 250


class VectorField(Notation):
    """A monomial times the derivative by one variable."""

    def _sympystr(self, printer: Printer) -> str:
        monomial, z = map(printer.doprint, self.args)
        return f"{monomial} d/d{z}".removeprefix("1 ")

    def _latex(self, printer: Printer) -> str:
        monomial, z = map(printer.doprint, self.args)
        return rf"{monomial} \partial_{{{z}}}".removeprefix("1 ")


def equations_section(derivation: Derivation, G: sp.FunctionClass, detail: Detail) -> Report:
    """The backward equations, and how they give the propagator."""
    backward, t, z = derivation.backward, derivation.model.time, derivation.variables
    *psi, phi = backward.unknowns
    s = backward.start
    ends = [sp.Eq(f.func(t), x, evaluate=False) for f, x in zip(psi, z, strict=True)]
    starts = [f.func(sp.S.Zero) for f in psi]
    image = sp.exp(phi.func(sp.S.Zero)) if _has_inflow(derivation) else sp.S.One
    lines = [Formula(*equation.args) for equation in backward.equations]
    if not _has_inflow(derivation):
        lines.pop()
    else:
        ends.append(sp.Eq(phi.func(t), 0, evaluate=False))
    return [
        Heading("Characteristics"),
        prose(
            "Individuals act independently, so the propagator sends a generating function ",
            G(*detail.few(z)),
            " to ",
            image * G(*detail.few(starts)),
            ". Here ",
            psi[0],
            " is the generating function of the descendants at ",
            t,
            " of one ",
            sp.Symbol(derivation.model.species[0]),
            " at the earlier time ",
            s,
            *([", and ", sp.exp(phi), " that of the inflow's"] if _has_inflow(derivation) else []),
            ". Kolmogorov's backward equations are",
        ),
        *detail.formulas(lines, "solution.characteristics"),
        prose("They end at"),
        *detail.listing(ends, "solution.to_latex()"),
    ]


def layers_section(derivation: Derivation, detail: Detail) -> Report:
    """Each layer with its algebra, which is given once, and with its solution if that is known."""
    population = derivation.problem_between_events.population.without_vacancies()
    unknowns = derivation.backward.unknowns
    is_known = detail.computes or derivation.has_derived("characteristics") or _is_quick(derivation)
    values = derivation.characteristics if is_known else None
    report: Report = [Heading("Layers")]
    first_with: dict[frozenset[Monomial] | None, int] = {}
    for item in detail.sample(list(enumerate(population.layers(), start=1))):
        if item is None:
            report.append(detail.note("solution.to_latex()"))
            continue
        number, layer = item
        monomials = layer_monomials(population, layer)
        words = [f"Layer {number} holds ", *listed(detail.few([unknowns[j] for j in layer]))]
        if monomials and (earlier := first_with.setdefault(monomials, number)) != number:
            report.append(prose(*words, f", with the vector fields of layer {earlier}."))
        else:
            z = [derivation.variables[j] for j in layer]
            report += _algebra(words, monomials, z, detail)
        if values:
            report += _solved([Formula(unknowns[j], values[j]) for j in layer], detail)
    if values is None:
        call = detail.call("solution.to_latex()")
        return [*report, prose("Not solved yet, since it may take a while: use ", call, ".")]
    if _has_inflow(derivation):
        phi = Formula(unknowns[-1].func(sp.S.Zero), values[-1])
        report += [prose("The inflow then gives")] if phi.left != phi.right else []
        report += _solved([phi], detail)
    return report


def assumed(derivation: Derivation, lines: Sequence[Formula]) -> list[sp.Basic]:
    """What the solved layers divide by, in the parameters alone."""
    variables = (derivation.model.time, derivation.backward.start, *derivation.variables)
    values = sp.Tuple(*(line.right for line in lines))
    given = sp.Tuple(*derivation.backward.rates)
    # A hypergeometric series has poles where a lower parameter is a whole number.
    lower = {b.expand().as_coeff_Add()[1] for F in values.atoms(sp.hyper) for b in F.bq}
    sines = {sp.sin(sp.pi * sp.factor(b)) for b in lower if b.free_symbols}
    whole = [sp.Ne(x, 0, evaluate=False) for x in sp.ordered(x.as_coeff_Mul()[1] for x in sines)]
    found = [*generic_conditions(values, given, *variables), *whole]
    return [condition for condition in found if not condition.has(*variables)]


def _has_inflow(derivation: Derivation) -> bool:
    return derivation.backward.rates[-1] != 0


def _is_quick(derivation: Derivation) -> bool:
    rates = sp.Tuple(*derivation.backward.rates)
    return len(derivation.variables) <= _QUICK_SPECIES and not exceeds(rates, _QUICK_NODES)


def _solved(lines: list[Formula], detail: Detail) -> Report:
    report = detail.formulas([x for x in lines if x.left != x.right], "solution.to_latex()")
    if numerical := [x.right for x in lines if x.left == x.right]:
        words = "; a generated solver integrates numerically."
        report.append(
            prose("No short formula was found for ", *listed(detail.few(numerical)), words)
        )
    return report


def _algebra(
    words: list[str | sp.Basic],
    monomials: frozenset[Monomial] | None,
    z: Sequence[sp.Symbol],
    detail: Detail,
) -> Report:
    if monomials is not None and not monomials:
        return [prose(*words, ", which is constant.")]
    degrees = {sum(raised) for raised, _ in monomials or ()}
    structure = layer_algebra(monomials, [x.name for x in z]) if monomials else None
    if structure is None:
        linear = f"are linear, so they lie in gl({len(z)}) with its translations"
        ending = linear if monomials and degrees <= {0, 1} else "generate no small algebra"
        return [prose(*words, f". Its vector fields {ending}.")]
    table = _table(structure, z)
    name = _name(len(table.labels), len(z), degrees)
    kind = name or f"an algebra of dimension {len(table.labels)}"
    report: Report = [
        prose(*words, f". Its vector fields generate {kind}:"),
        Formulas((Formula(None, Listing(*table.labels)),)),
    ]
    # The brackets of a classical algebra need no table.
    if name is None and any(structure.ad):
        report += table_report(table, detail, "solution.to_latex()")
    return report


def _name(dimension: int, size: int, degrees: set[int]) -> str | None:
    if degrees <= {0, 1} and dimension == size * (size + 1):
        return "the affine algebra"
    if degrees == {1} and dimension == size**2 > 1:
        return f"gl({size})"
    if size == 1 and dimension == 3:
        return "sl(2), so its equation is Riccati's"
    return None


def _table(structure: Structure, z: Sequence[sp.Symbol]) -> Table:
    labels = [
        sp.Add(
            *(
                value * VectorField(sp.Mul(*map(sp.Pow, z, raised)), z[lowered.index(1)])
                for (raised, lowered), value in structure.space.terms(vector).items()
            )
        )
        for vector in structure.vectors
    ]
    rows = tuple(
        tuple(
            sp.Add(*(to_sympy(value) * labels[k] for k, value in ad.get(j, {}).items()))
            for j in range(len(labels))
        )
        for ad in structure.ad
    )
    return Table(tuple(Element(label, label, None, added=True) for label in labels), rows)
