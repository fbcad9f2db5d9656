"""A fit as a table, for a terminal and for a notebook."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from html import escape

from liesym.report.terminal import WIDTH

Numbers = Mapping[str, float]


def as_text(
    heading: str,
    values: Numbers,
    errors: Numbers,
    more: Mapping[str, Numbers],
    notes: Sequence[str],
) -> str:
    """``more`` holds further columns by their titles."""
    cells = _cells(values, errors, more)
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in cells]
    table = "\n".join(line.rstrip() for line in lines)
    return "\n\n".join([heading, table, *(textwrap.fill(note, WIDTH) for note in notes)])


def as_html(heading: str, values: Numbers, errors: Numbers, notes: Sequence[str]) -> str:
    header, *rows = _cells(values, errors, {})
    lines = [_row("th", header), *(_row("td", row) for row in rows)]
    first, *others = (f"<p>{escape(text)}</p>" for text in (heading, *notes))
    return "\n".join([first, "<table>", *lines, "</table>", *others])


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _cells(values: Numbers, errors: Numbers, more: Mapping[str, Numbers]) -> list[list[str]]:
    rows = [["parameter", "estimate", "standard error", *more]]
    for name, value in values.items():
        error = "none" if math.isnan(errors[name]) else f"{errors[name]:.4g}"
        others = (f"{column[name]:.6g}" if name in column else "" for column in more.values())
        rows.append([name, f"{value:.6g}", error, *others])
    return rows
