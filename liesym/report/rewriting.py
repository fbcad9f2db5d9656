"""Changes to every formula of a report."""

from collections.abc import Callable

import sympy as sp

from liesym.operators.expressions import integration_variables
from liesym.report.record import Block, Formula, Formulas, Grid, Prose, Report


def expressions_in(block: Block) -> list[sp.Basic]:
    """What a block shows. A grid counts as its list, which holds each entry once."""
    if isinstance(block, Prose):
        return [part for part in block.parts if isinstance(part, sp.Basic)]
    if isinstance(block, Grid):
        return expressions_in(block.listed)
    return [line.right for line in block.lines] if isinstance(block, Formulas) else []


def lines_of(report: Report) -> list[Formula]:
    return [line for block in report if isinstance(block, Formulas) for line in block.lines]


def rewritten(block: Block, change: Callable[[sp.Basic], sp.Basic]) -> Block:
    """The block with the change made to all but the left sides of its formulas."""
    if isinstance(block, Prose):
        return Prose(tuple(change(x) if isinstance(x, sp.Basic) else x for x in block.parts))
    if isinstance(block, Grid):
        rows = tuple(tuple(map(change, row)) for row in block.rows)
        return Grid(block.header, rows, _changed(block.listed, change), block.others)
    return _changed(block, change) if isinstance(block, Formulas) else block


def _changed(block: Formulas, change: Callable[[sp.Basic], sp.Basic]) -> Formulas:
    return Formulas(tuple(Formula(line.left, change(line.right)) for line in block.lines))


def with_time_first(report: Report, t: sp.Symbol) -> Report:
    """Cases that read t < T, where SymPy has put the sides in alphabetical order."""

    def turned(expression: sp.Basic) -> sp.Basic:
        if not expression.has(sp.Piecewise):
            return expression
        times = [t, *integration_variables(expression)]
        tests = {
            test: test.reversed
            for test in expression.atoms(sp.Rel)
            if test.rhs.has(*times) and not test.lhs.has(*times)
        }
        cases = {
            node: sp.Piecewise(*(case.xreplace(tests) for case in node.args), evaluate=False)
            for node in expression.atoms(sp.Piecewise)
            if node.has(*tests)
        }
        return expression.xreplace(cases)

    return [rewritten(block, turned) for block in report]
