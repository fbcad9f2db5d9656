"""The end of a population's report: its law by name, its generating function and its mean."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import sympy as sp

from liesym.derivation.generating.substitution import Initial
from liesym.derivation.generating.summary import Summary
from liesym.derivation.integration.terms import exceeds, size
from liesym.derivation.stages import Derivation
from liesym.errors import LiesymError
from liesym.models.laws import CountLaw
from liesym.report.abbreviations import Names
from liesym.report.definitions import draw
from liesym.report.detail import Detail
from liesym.report.record import (
    Definition,
    Drawn,
    Formula,
    Heading,
    Mean,
    Report,
    listed,
    prose,
)

#: In nodes. A longer value goes by the name that it has; a long one is given a name if need be.
_SHORT, _LONG = 12, 20
_FOUND: WeakKeyDictionary[Derivation, dict[tuple, Summary | None]] = WeakKeyDictionary()


def distribution_section(
    derivation: Derivation,
    G: sp.FunctionClass,
    known: Mapping[sp.Expr, sp.Expr],
    names: Names,
    detail: Detail,
) -> Report:
    """The results that are quick, written in the ``known`` names of values where they fit."""
    model, t = derivation.model, derivation.model.time
    if derivation.population is None:
        return []
    start = _symbolic_start(derivation, names)
    # Jupyter asks for three forms of each display, and a user may change the start in between.
    key, found = (*model.initial.items(), *(start or {}).items()), _FOUND.setdefault(derivation, {})
    try:
        summary = found[key] = found[key] if key in found else _with_quantities(derivation, start)
    except LiesymError:
        # A display must not fail over a start that is no count. Whatever uses it says why.
        return []
    if summary is None or not (summary.pgf is not None or summary.laws or summary.means):
        return []
    known = {value: name for value, name in known.items() if exceeds(value, _SHORT)}
    report: Report = [Heading("Distribution"), *_argument_names(summary, known, names, t)]

    def short(value: sp.Expr) -> sp.Expr:
        return _in_names(value, known)

    quantities = [*model.species, *(quantity.name for quantity in model._quantities)]
    counts = {name: sp.Function(name)(t) for name in quantities}
    results: list[tuple[str, list[Formula], str]] = []
    if summary.pgf is not None:
        line = Formula(G(*derivation.variables, t), short(summary.pgf))
        results.append(("The generating function is", [line], "solution.pgf()"))
    if summary.laws:
        laws = {name: [x.mapped(short) for x in draws] for name, draws in summary.laws.items()}
        lines = [Formula(Drawn(counts[name]), _total(draws)) for name, draws in laws.items()]
        results.append((_law_words(summary), lines, "solution.to_latex()"))
    if summary.means is not None:
        pairs = zip(counts.values(), summary.means, strict=False)
        lines = [Formula(Mean(count), short(mean)) for count, mean in pairs]
        words = "The mean is" if len(lines) == 1 else "The means are"
        results.append((words, lines, "solution.mean()"))
    opening = ["The start is ", *_start_words(derivation, start), ". "]
    for words, lines, whole in results:
        report += [prose(*opening, words), *detail.formulas(lines, whole)]
        opening = []
    return report


def _with_quantities(derivation: Derivation, start: Initial) -> Summary | None:
    """The summary for the species, followed by the laws and means of totals and observations."""
    summary = derivation.summary(start)
    others = [quantity.name for quantity in derivation.model._quantities]
    more = derivation.summary(start, others) if summary and others else None
    if summary is None or more is None:
        return summary
    means = summary.means.col_join(more.means) if summary.means and more.means else summary.means
    return Summary(summary.pgf, summary.laws | more.laws, means)


def _symbolic_start(derivation: Derivation, names: Names) -> dict[str, sp.Symbol] | None:
    """A symbol for each initial count, unless the model has a start of its own."""
    model = derivation.model
    if model.initial or model._starts:
        return None
    return {x: sp.Symbol(names.fresh([f"{x}_0"], "nm")) for x in model.species}


def _start_words(
    derivation: Derivation, start: Mapping[str, sp.Symbol] | None
) -> list[str | sp.Basic]:
    model = derivation.model
    counts = start or {
        x: model.initial.get(x, None if x in model._starts else 0) for x in model.species
    }
    if None in counts.values():
        return ["as stated above"]
    return listed(
        [sp.Eq(sp.Function(x)(0), sp.nsimplify(n), evaluate=False) for x, n in counts.items()]
    )


def _argument_names(
    summary: Summary, known: dict[sp.Expr, sp.Expr], names: Names, t: sp.Symbol
) -> Report:
    """Definitions for the long arguments of the laws, which are added to ``known``."""
    definitions: Report = []
    for law in (law for draws in summary.laws.values() for law in draws):
        is_chance = law.name == "binomial"
        value = law.arguments[-1 if is_chance else 0]
        if value.has(t) and exceeds(short := _in_names(value, known), _LONG):
            name = sp.Function(
                names.fresh([], ["p", "pi", "q"] if is_chance else ["m", "mu", "nu"])
            )
            known[value] = name(t)
            definitions.append(
                Definition((Formula(name(t), min(short, sp.factor_terms(short), key=size)),))
            )
    return definitions


def _in_names(node: sp.Expr, known: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """The formula with each known value replaced, also where it is part of a product."""
    if node in known:
        return known[node]
    for value, name in known.items() if node.is_Mul else ():
        (number, factors), (own, present) = value.as_coeff_mul(), node.as_coeff_mul()
        if set(factors) <= set(present):
            rest = (_in_names(x, known) for x in present if x not in factors)
            return sp.Mul(own / number, name, *rest)
    parts = tuple(_in_names(part, known) for part in node.args)
    return node if parts == node.args else node.func(*parts)


def _total(draws: list[CountLaw]) -> sp.Expr:
    return sp.Add(*(draw(law, number) for number, law in enumerate(draws)))


def _law_words(summary: Summary) -> str:
    laws = summary.laws.values()
    words = ""
    if any(sum(law.name != "fixed" for law in draws) > 1 for draws in laws):
        words += "The draws in a sum are independent. "
    if any(law.name == "negative_binomial" for draws in laws for law in draws):
        words += "A negative binomial is given by its mean and its size. "
    return words + ("The law is" if len(laws) == 1 else "The law of each count by itself is")
