"""A report as aligned text."""

import textwrap

from liesym.report.breaking import TEXT, aligned
from liesym.report.record import Block, Code, Formulas, Grid, Heading, Prose, Report

WIDTH = 88
_INDENT = "  "


def as_text(report: Report, width: int = WIDTH) -> str:
    return "\n\n".join(_block(block, width) for block in report)


def columns(rows: list[list[str]], flush: str = "<") -> list[str]:
    """Cells in columns, with a rule under the first row."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    layout = "  ".join(f"{{:{flush}{width}}}" for width in widths)
    return [layout.format(*row).rstrip() for row in ruled]


def _block(block: Block, width: int) -> str:
    if isinstance(block, Heading):
        return f"{block.text}\n{'=' * len(block.text)}"
    if isinstance(block, Prose):
        words = "".join(map(_inline, block.parts))
        return textwrap.fill(words, width, break_long_words=False, break_on_hyphens=False)
    return _grid(block, width) if isinstance(block, Grid) else _formulas(block, width)


def _inline(part: object) -> str:
    if isinstance(part, Code):
        return part.text
    return part if isinstance(part, str) else TEXT.write(part)


def _formulas(formulas: Formulas, width: int) -> str:
    rows = aligned(formulas, TEXT, width - len(_INDENT))
    margin = max(len(left) for left, _ in rows)
    lines = (f"{left:{margin}} {right}" if margin else right for left, right in rows)
    return "\n".join(_INDENT + line.rstrip() for line in lines)


def _grid(grid: Grid, width: int) -> str:
    if len(grid.header) < width / 6:
        lines = columns([[TEXT.write(cell) for cell in row] for row in (grid.header, *grid.rows)])
        if max(map(len, lines)) + len(_INDENT) <= width:
            return "\n".join(_INDENT + line for line in lines)
    return as_text(grid.as_list(), width)
