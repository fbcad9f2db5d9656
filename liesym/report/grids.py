"""Fitting a table into the width of a page."""

from liesym.report.breaking import LATEX
from liesym.report.record import Grid

_COLUMN_GAP = 1.2
_MAX_ROWS, _MAX_ROWS_IN_ALL = 20, 30
_MAX_BLOCKS = 3

Cells = list[list[str]]


def column_blocks(grid: Grid, width: float) -> list[Cells]:
    """The table as a few narrower ones that repeat its first column; none if a list is better."""
    if not 0 < len(grid.rows) <= _MAX_ROWS:
        return []
    cells = [[LATEX.write(cell) for cell in row] for row in (grid.header, *grid.rows)]
    first, *widths = (
        max(map(LATEX.measure, column)) + _COLUMN_GAP for column in zip(*cells, strict=True)
    )
    for count in range(1, min(_MAX_BLOCKS, _MAX_ROWS_IN_ALL // len(cells)) + 1):
        size = -(-len(widths) // count)
        starts = range(0, len(widths), size)
        if all(first + sum(widths[start : start + size]) <= width for start in starts):
            return [[[row[0], *row[1:][start : start + size]] for row in cells] for start in starts]
    return []
