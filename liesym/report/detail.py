"""How much a report says, and how much it may compute in order to say it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import sympy as sp

from liesym.derivation.integration.terms import exceeds
from liesym.derivation.stages import Derivation
from liesym.report.record import Code, Formula, Formulas, Listing, Omitted, Prose, Report, prose

_Item = TypeVar("_Item")
_ITEMS_AT_THE_END = 2


@dataclass(frozen=True)
class Detail:
    """Limits go by size and never by the clock, so a report is the same on every machine."""

    items: int | None = None
    """The most members of a list that are shown."""
    nodes: int | None = None
    """The largest expression tree that is shown."""
    computes: bool = True
    """Whether stages of any cost are derived, or only quick ones."""
    option: str | None = None
    """What shows everything on the command line."""

    def sample(self, items: Sequence[_Item]) -> list[_Item | None]:
        """The first few and the last few, with None for those between."""
        if self.items is None or len(items) <= self.items:
            return list(items)
        return [*items[: self.items // 3], None, *items[-_ITEMS_AT_THE_END:]]

    def few(self, items: Sequence[sp.Basic]) -> list[sp.Basic]:
        """The sample of some expressions, with a mark for those between."""
        return [Omitted() if item is None else item for item in self.sample(items)]

    def shortened(self, formula: Formula | None) -> Formula:
        if formula is None:
            return Formula(None, Omitted())
        if self.nodes is not None and exceeds(formula.right, self.nodes):
            return Formula(formula.left, Omitted())
        return formula

    def formulas(self, lines: Sequence[Formula | None], whole: str) -> Report:
        """The lines within the limits, and where to find the ``whole`` if any were left out."""
        if not lines:
            return []
        shown = tuple(map(self.shortened, self.sample(lines)))
        return [Formulas(shown)] + ([] if shown == tuple(lines) else [self.note(whole)])

    def all_formulas(self, lines: Sequence[Formula], whole: str) -> Report:
        """The same for definitions, of which a reader needs every one."""
        return replace(self, items=None).formulas(lines, whole)

    def listing(self, items: Sequence[sp.Basic], whole: str) -> Report:
        """Short formulas with commas between them."""
        shown = self.few(items)
        report = self.formulas([Formula(None, Listing(*shown))], whole)
        return report if shown == list(items) else [report[0], self.note(whole)]

    def note(self, whole: str) -> Prose:
        return prose("This is shortened; ", self.call(whole), " gives all of it.")

    def call(self, in_python: str) -> Code:
        return Code(self.option or in_python)


EVERYTHING = Detail()
OVERVIEW = Detail(items=12, nodes=500, computes=False)
_LONG_DOCUMENT = Detail(items=60, nodes=1500)
_MAX_DOCUMENT_BRACKETS = 1200
_MAX_DOCUMENT_NODES = 40_000


def document_detail(derivation: Derivation) -> Detail:
    """Everything, unless that would fill some hundred pages."""
    brackets, formulas = 0, sp.Tuple()
    if derivation.finite_at_hand:
        brackets = sum(map(len, derivation.algebra._structure.ad)) // 2
        formulas += sp.Tuple(*derivation.equations, *_short_coefficients(derivation))
    if derivation.needs_characteristics:
        formulas += sp.Tuple(*derivation.characteristics)
    is_long = brackets > _MAX_DOCUMENT_BRACKETS or exceeds(formulas, _MAX_DOCUMENT_NODES)
    return _LONG_DOCUMENT if is_long else EVERYTHING


def _short_coefficients(derivation: Derivation) -> list[sp.Basic]:
    return [derivation.integrated.abbreviated.get(x, x) for x in derivation.coefficients]


def expanded_terms(expression: sp.Basic, variables: Sequence[sp.Symbol]) -> float:
    """A bound on the number of terms that expansion and product-to-sum rules would give."""
    if not expression.has(*variables):
        return 1
    sizes = [expanded_terms(argument, variables) for argument in expression.args]
    if expression.is_Mul:
        return float(sp.prod(sizes))
    if expression.is_Pow and expression.exp.is_Rational:
        power = min(abs(float(expression.exp)), 1000)
        return min(sizes[0], 1000) ** min(power, 20) + max(power - 1, 0)
    if isinstance(expression, sp.sin | sp.cos | sp.sinh | sp.cosh):
        return 2
    if isinstance(expression, sp.Abs | sp.Min | sp.Max | sp.Heaviside | sp.sign):
        return 1 + sum(sizes)
    if expression.is_Piecewise:
        # The times of its switches must be ordered against all others.
        return 3 * sum(sizes)
    return sum(sizes) if expression.is_Add else max(sizes, default=1)
