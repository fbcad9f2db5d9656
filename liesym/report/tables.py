"""The tables of an algebra, ready to be set."""

import sympy as sp

from liesym.algebra.tables import Table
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

_ROW, _COLUMN = sp.symbols("X Y", commutative=False)


def as_grid(table: Table) -> Grid:
    labels, x = table.labels, table.variable
    places = [(i, j) for i in range(len(labels)) for j in range(len(labels))]
    if x is None:
        corner = Bracket(_ROW, _COLUMN)
        entries = [
            Formula(Bracket(labels[i], labels[j]), table[i, j])
            for i, j in places
            if i < j and table[i, j] != 0
        ]
        others = "All other pairs commute." if entries else "The operators commute."
    else:
        corner = Conjugation(x, _ROW, _COLUMN)
        entries = [
            Formula(Conjugation(x, labels[i], labels[j]), table[i, j])
            for i, j in places
            if table[i, j] != labels[j]
        ]
        others = f"In every {'other ' * bool(entries)}case the operator is unchanged."
    rows = tuple((label, *row) for label, row in zip(labels, table.entries, strict=True))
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
