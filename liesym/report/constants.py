"""Names for the roots and long sums of parameters that a report repeats."""

from collections import Counter
from collections.abc import Callable
from functools import cache

import sympy as sp

from liesym.derivation.integration.terms import exceeds, number_and_rest, reduced
from liesym.report.abbreviations import REPEATS, SPECIAL, Names, unsigned
from liesym.report.record import Formula, Report
from liesym.report.rewriting import expressions_in, rewritten

#: A sum is worth a name if it has this many terms, or more nodes than this.
_LONG_TERMS, _LONG_NODES = 4, 20
#: A term with no more nodes than this, such as a/2, is as short as a name.
_SHORT_ARGUMENT = 3
_MAX_NAMES = 12
#: Longer reports are for reference, and searching them would take longer than deriving them.
_MAX_NODES = 30_000


def with_named_constants(
    report: Report, variables: set[sp.Symbol], names: Names
) -> tuple[Report, list[Formula]]:
    """The report with those names, and their definitions."""
    whole = _whole(report)
    if exceeds(whole, _MAX_NODES):
        return report, []
    bound = {v for node in whole.atoms(sp.Integral, sp.Sum) for v in node.variables}
    namer = _Namer(variables | bound, names)
    for step in (namer.roots, namer.fractions, namer.arguments, namer.sums):
        change = step(_whole(report))
        report = [rewritten(block, change) for block in report]
    return report, [Formula(*pair) for pair in namer.definitions.items()]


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
            if count >= REPEATS:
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

    def arguments(self, whole: sp.Tuple) -> Callable[[sp.Basic], sp.Basic]:
        """The long terms that the constant arguments of special functions share."""
        counts = Counter(
            unsigned(term)
            for call in sp.preorder_traversal(whole)
            if isinstance(call, SPECIAL)
            for argument in sp.flatten(call.args)
            if self.variables.isdisjoint(argument.free_symbols)
            for term in sp.Add.make_args(argument)
            if term.free_symbols and exceeds(term, _SHORT_ARGUMENT)
        )
        chosen = [term for term, count in counts.most_common(_MAX_NAMES) if count >= REPEATS]
        replacements: dict[sp.Basic, sp.Basic] = {}
        for term in chosen:
            if term not in replacements:
                name = self._define(term, "cqvy")
                number, rest = term.as_coeff_Mul()
                for x in whole.atoms(sp.Mul, type(term)):
                    if x.as_coeff_Mul()[1] == rest:
                        replacements[x] = x.as_coeff_Mul()[0] / number * name
        return lambda expression: expression.xreplace(replacements)

    def sums(self, whole: sp.Tuple) -> Callable[[sp.Basic], sp.Basic]:
        """Polynomials in the parameters, of which all multiples share one name."""
        split = cache(number_and_rest)
        found = [x for x in sp.preorder_traversal(whole) if self._is_long_polynomial(x)]
        counts = Counter(split(total)[1] for total in found)
        chosen = {total for total, count in counts.most_common(_MAX_NAMES) if count >= REPEATS}
        names = {total: self._define(total, "cqvy") for total in counts if total in chosen}
        replacements = {x: split(x)[0] * names[split(x)[1]] for x in found if split(x)[1] in names}
        return lambda expression: expression.xreplace(replacements)

    def _is_long_polynomial(self, node: sp.Basic) -> bool:
        if not self._is_constant_sum(node) or node.atoms(sp.Function):
            return False
        is_long = len(node.args) >= _LONG_TERMS or exceeds(node, _LONG_NODES)
        return is_long and bool(node.is_polynomial())
