"""Names for the roots and long sums of parameters that a report repeats."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache

import sympy as sp

from liesym.derivation.integration.terms import exceeds, number_and_rest, reduced
from liesym.operators.expressions import all_names
from liesym.report.abbreviations import Names
from liesym.report.record import Formula, Formulas, Grid, Heading, Prose, Report, prose
from liesym.report.rewriting import expressions_in, rewritten

_REPEATS = 3
#: A sum is worth a name if it has this many terms, or more nodes than this.
_LONG_TERMS, _LONG_NODES = 4, 20
_MAX_NAMES = 12
#: Longer reports are for reference, and searching them would take longer than deriving them.
_MAX_NODES = 30_000


def with_named_constants(report: Report, variables: set[sp.Symbol], taken: Iterable[str]) -> Report:
    """The report with each name defined where it is first used."""
    whole = _whole(report)
    if exceeds(whole, _MAX_NODES):
        return report
    bound = {v for node in whole.atoms(sp.Integral, sp.Sum) for v in node.variables}
    lefts = [x.left for b in report if isinstance(b, Formulas) for x in b.lines if x.left]
    namer = _Namer(variables | bound, Names({*taken, *all_names([whole, *lefts])}))
    for step in (namer.roots, namer.fractions, namer.sums):
        change = step(_whole(report))
        report = [rewritten(block, change) for block in report]
    return _with_definitions(report, namer.definitions)


def _whole(report: Report) -> sp.Tuple:
    return sp.Tuple(*(each for block in report for each in expressions_in(block)))


class _Namer:
    """Each step looks at all the formulas, and returns the change to make to each of them."""

    def __init__(self, variables: set[sp.Symbol], names: Names) -> None:
        self.variables, self.names = variables, names
        self.definitions: dict[sp.Symbol, sp.Expr] = {}

    def _is_constant_sum(self, node: sp.Basic) -> bool:
        if not (node.is_Add and node.is_commutative):
            return False
        return bool(node.free_symbols) and self.variables.isdisjoint(node.free_symbols)

    def _define(self, value: sp.Expr, stems: str) -> sp.Symbol:
        name = sp.Symbol(self.names.fresh([], stems))
        self.definitions[name] = value
        return name

    def roots(self, whole: sp.Tuple) -> Callable[[sp.Basic], sp.Basic]:
        powers = [
            node
            for node in sp.preorder_traversal(whole)
            if node.is_Pow and node.exp.is_Rational and node.exp.q == 2
            if self._is_constant_sum(node.base)
        ]
        replacements: dict[sp.Basic, sp.Basic] = {}
        for base, count in Counter(power.base for power in powers).items():
            if count >= _REPEATS:
                root = self._define(sp.sqrt(base), "RWQD")
                replacements |= {p: root**p.exp.p for p in powers if p.base == base}
                replacements[sp.Ne(base, 0, evaluate=False)] = sp.Ne(root, 0)
        return lambda expression: expression.xreplace(replacements)

    def fractions(self, whole: sp.Tuple) -> Callable[[sp.Basic], sp.Basic]:
        """Sums of fractions with a root, which were too long to reduce until it had a name."""
        roots = list(self.definitions)

        def is_fractional(node: sp.Basic) -> bool:
            is_candidate = self._is_constant_sum(node) and node.has(*roots)
            return is_candidate and any(power.exp.is_negative for power in node.atoms(sp.Pow))

        def shorter(total: sp.Expr) -> sp.Expr:
            return min(total, reduced(total), key=sp.count_ops)

        return lambda x: x.replace(is_fractional, shorter) if x.has(*roots) else x

    def sums(self, whole: sp.Tuple) -> Callable[[sp.Basic], sp.Basic]:
        """Polynomials in the parameters, of which all multiples share one name."""
        split = cache(number_and_rest)
        found = [x for x in sp.preorder_traversal(whole) if self._is_long_polynomial(x)]
        counts = Counter(split(total)[1] for total in found)
        chosen = {total for total, count in counts.most_common(_MAX_NAMES) if count >= _REPEATS}
        names = {total: self._define(total, "cqvy") for total in counts if total in chosen}
        replacements = {x: split(x)[0] * names[split(x)[1]] for x in found if split(x)[1] in names}
        return lambda expression: expression.xreplace(replacements)

    def _is_long_polynomial(self, node: sp.Basic) -> bool:
        if not self._is_constant_sum(node) or node.atoms(sp.Function):
            return False
        is_long = len(node.args) >= _LONG_TERMS or exceeds(node, _LONG_NODES)
        return is_long and bool(node.is_polynomial())


def _with_definitions(report: Report, definitions: dict[sp.Symbol, sp.Expr]) -> Report:
    """Each section ends with the definitions that it is the first to need."""
    result: Report = []
    pending = dict(definitions)
    due: dict[sp.Symbol, sp.Expr] = {}
    for block in [*report, None]:
        if due and (block is None or isinstance(block, Heading)):
            lines = tuple(Formula(name, due[name]) for name in definitions if name in due)
            result += [prose("Here and below," if block else "Here"), Formulas(lines)]
            due = {}
        if isinstance(block, Formulas | Grid | Prose) and pending:
            used = sp.Tuple(*expressions_in(block)).atoms(sp.Symbol) & pending.keys()
            used |= {root for name in used for root in pending[name].free_symbols}
            due |= {name: pending.pop(name) for name in used & pending.keys()}
        result += [block] if block else []
    return result
