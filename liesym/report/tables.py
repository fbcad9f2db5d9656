"""The tables of an algebra, ready to be set."""

import sympy as sp

from liesym.algebra.tables import Table
from liesym.operators.expressions import all_names
from liesym.report.abbreviations import Names
from liesym.report.detail import Detail
from liesym.report.record import (
    Bracket,
    Conjugation,
    Formula,
    Formulas,
    Grid,
    Report,
    listed,
    prose,
)
from liesym.report.signs import plain_signs

_CORNERS = [("X", "Y"), ("A", "B"), ("V", "W"), ("X'", "Y'")]


def as_grid(table: Table) -> Grid:
    own = {X.label: X.shown for X in table.elements if X.label != X.shown}
    labels, x = [X.shown for X in table.elements], table.variable
    cells = [[plain_signs(entry.xreplace(own)) for entry in row] for row in table.entries]
    meanings = [X.definition for X in table.elements if X.definition is not None]
    taken = all_names([*labels, *meanings])
    if x is not None and str(x) in taken:
        # Beside an operator x, the variable would differ from it by no more than a hat.
        used = taken | all_names([entry for row in cells for entry in row])
        x, old = sp.Symbol(Names(used).fresh(["s", "g", "theta"], "s")), x
        cells = [[entry.xreplace({old: x}) for entry in row] for row in cells]
    letters = next((pair for pair in _CORNERS if taken.isdisjoint(pair)), _CORNERS[-1])
    row_and_column = sp.symbols(letters, commutative=False)
    places = [(i, j) for i in range(len(labels)) for j in range(len(labels))]
    if x is None:
        corner = Bracket(*row_and_column)
        entries = [
            Formula(Bracket(labels[i], labels[j]), cells[i][j])
            for i, j in places
            if i < j and cells[i][j] != 0
        ]
        others = "All other pairs commute." if entries else "The operators commute."
    else:
        corner = Conjugation(x, *row_and_column)
        entries = [
            Formula(Conjugation(x, labels[i], labels[j]), cells[i][j])
            for i, j in places
            if cells[i][j] != labels[j]
        ]
        others = f"In every {'other ' * bool(entries)}case the operator is unchanged."
    rows = tuple((label, *row) for label, row in zip(labels, cells, strict=True))
    return Grid((corner, *labels), rows, Formulas(tuple(entries)), others)


def assumptions(table: Table) -> Report:
    """What the entries divide by, if anything."""
    powers = {power for row in table.entries for entry in row for power in entry.atoms(sp.Pow)}
    divisors = {power.base for power in powers if power.exp.is_negative and power.base.free_symbols}
    distinct = {-base if base.could_extract_minus_sign() else base for base in divisors}
    conditions = [sp.Ne(base, 0, evaluate=False) for base in sp.ordered(distinct)]
    return [prose("The entries assume ", *listed(conditions), ".")] if conditions else []


def table_report(table: Table, detail: Detail, whole: str) -> Report:
    """The table, or the ends of its list if it is beyond the limits."""
    return _within_limits(as_grid(table), detail, whole) + assumptions(table)


def _within_limits(grid: Grid, detail: Detail, whole: str) -> Report:
    lines = grid.listed.lines
    is_small = detail.items is None or len(grid.rows) <= detail.items
    if not lines or (is_small and all(detail.shortened(line) is line for line in lines)):
        return [grid] if lines or is_small else [prose(grid.others)]
    formulas, *note = detail.formulas(lines, whole)
    return [formulas, *(note or [prose(grid.others)])]
