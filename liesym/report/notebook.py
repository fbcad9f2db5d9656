"""A report for Jupyter: Markdown with mathematics in it, or mathematics alone."""

import textwrap
from collections.abc import Sequence

import sympy as sp

from liesym.derivation.integration.terms import exceeds
from liesym.report.breaking import LATEX, aligned
from liesym.report.grids import column_blocks
from liesym.report.names import code_latex
from liesym.report.record import Block, Code, Formula, Formulas, Grid, Heading, Prose, Report

_WIDTH = 50
_WORDS_WIDTH = 90
_MAX_NODES = 10_000


def as_markdown(report: Report) -> str:
    return "\n\n".join(map(_markdown, _fitted(report)))


def as_mathematics(report: Report) -> str:
    """One formula, for front ends that take LaTeX but not Markdown."""
    rows = r" \\[1ex] ".join(map(_mathematics, _fitted(report)))
    return rf"$\displaystyle \begin{{array}}{{l}} {rows} \end{{array}}$"


def list_as_mathematics(items: Sequence[sp.Basic]) -> str | None:
    """Each item on a line; None, which leaves plain text, where a browser would stall."""
    if not all(isinstance(item, sp.Basic) for item in items):
        return None
    if not items or exceeds(sp.Tuple(*items), _MAX_NODES):
        return None
    lines = (Formula(*item.args) if item.is_Equality else Formula(None, item) for item in items)
    return rf"$\displaystyle {_displayed(Formulas(tuple(lines)))}$"


def _fitted(report: Report) -> Report:
    """The report with each table that is too wide as a list."""
    return [
        part
        for block in report
        for part in (block.as_list() if isinstance(block, Grid) and not _fits(block) else [block])
    ]


def _fits(grid: Grid) -> bool:
    return len(column_blocks(grid, _WIDTH)) == 1


def _markdown(block: Block) -> str:
    if isinstance(block, Heading):
        return f"#### {block.text}"
    if not isinstance(block, Prose):
        return f"$$\n{_displayed(block)}\n$$"
    return "".join(map(_inline, block.parts))


def _inline(part: object) -> str:
    if isinstance(part, Code):
        return f"`{part.text}`"
    return part if isinstance(part, str) else f"${LATEX.write(part)}$"


def _mathematics(block: Block) -> str:
    if isinstance(block, Heading):
        return rf"\textbf{{{block.text}}}"
    if not isinstance(block, Prose):
        return rf"\quad {_displayed(block)}"
    parts = []
    for part in block.parts:
        if isinstance(part, str):
            lines = textwrap.wrap(part, _WORDS_WIDTH, drop_whitespace=False)
            parts.append(r" \\ ".join(rf"\text{{{line}}}" for line in lines))
        elif isinstance(part, Code):
            parts.append(code_latex(part.text))
        else:
            parts.append(LATEX.write(part))
    return " ".join(parts)


def _displayed(block: Formulas | Grid) -> str:
    if isinstance(block, Formulas):
        lines = [f"{left} &{right}" for left, right in aligned(block, LATEX, _WIDTH)]
        # MathJax lets the limits of one line's integral touch those of the next.
        is_tall = any(sign in line for line in lines for sign in (r"\int", r"\frac", r"\sum"))
        rows = (r" \\[1ex] " if is_tall else r" \\ ").join(lines)
        return rf"\begin{{aligned}} {rows} \end{{aligned}}"
    header, *body = (" & ".join(map(LATEX.write, row)) for row in (block.header, *block.rows))
    rows = r" \\ ".join(body)
    layout = "c|" + "c" * (len(block.header) - 1)
    return rf"\begin{{array}}{{{layout}}} {header} \\ \hline {rows} \end{{array}}"
