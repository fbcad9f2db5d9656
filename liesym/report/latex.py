"""Tables and reports as LaTeX source, through the templates."""

import re
from numbers import Real

from liesym._version import __version__
from liesym.errors import LiesymError
from liesym.output import render
from liesym.report.breaking import LATEX, aligned
from liesym.report.grids import Cells, column_blocks
from liesym.report.names import text_latex
from liesym.report.record import Block, Code, Formulas, Grid, Heading, Prose, Report

# In em: the text of a standard article at any type size, and that of the document's own page.
ARTICLE_WIDTH = 32.5
DOCUMENT_WIDTH = 44.0
_MIN_WIDTH = 15
_LINES_A_FLOAT = 30
_LABEL = re.compile(r"[\w:./+ -]+", re.ASCII)


def table_latex(grid: Grid, caption: str | None, label: str | None, width: float) -> str:
    """One or more ``table`` floats. A label needs a caption, so it gets an empty one."""
    _check_width(width)
    if label is not None and not _LABEL.fullmatch(label):
        raise LiesymError(
            f"The label {label!r} would break LaTeX. Use letters, digits, spaces and _ : . / + -"
        )
    if blocks := column_blocks(grid, width):
        bodies = [_tabular(blocks)]
    else:
        rows = aligned(grid.listed, LATEX, width - 1) if grid.listed.lines else []
        bodies = [
            render(
                "latex",
                "listing.tex",
                rows=rows[start : start + _LINES_A_FLOAT],
                others=grid.others if start + _LINES_A_FLOAT >= len(rows) else "Continued.",
            )
            for start in range(0, len(rows) or 1, _LINES_A_FLOAT)
        ]
    if caption is not None or label is not None:
        caption = text_latex(caption or "", mathematics=True)
    return render("latex", "table.tex", bodies=bodies, caption=caption, label=label)


def report_latex(report: Report, title: str | None, fragment: bool, width: float | None) -> str:
    """A whole document, or only its body."""
    if width is None:
        width = ARTICLE_WIDTH if fragment else DOCUMENT_WIDTH
    _check_width(width)
    blocks = [_block(block, width) for block in report]
    body = render("latex", "fragment.tex", blocks=blocks, version=__version__)
    if fragment:
        return body
    title = title and text_latex(title, mathematics=True)
    return render("latex", "document.tex", body=body, title=title)


def _check_width(width: float) -> None:
    if not isinstance(width, Real) or not width >= _MIN_WIDTH:
        raise LiesymError(f"width is in em, and must be at least {_MIN_WIDTH}, not {width!r}.")


def _tabular(blocks: list[Cells]) -> str:
    return render("latex", "tabular.tex", blocks=blocks)


def _block(block: Block, width: float) -> str:
    if isinstance(block, Heading):
        return render("latex", "heading.tex", text=block.text)
    if isinstance(block, Formulas):
        return render("latex", "formulas.tex", rows=aligned(block, LATEX, width))
    if isinstance(block, Prose):
        return "\n" + "".join(map(_inline, block.parts)) + "\n"
    if blocks := column_blocks(block, width):
        return render("latex", "centred.tex", body=_tabular(blocks))
    return "".join(_block(part, width) for part in block.as_list())


def _inline(part: object) -> str:
    if isinstance(part, Code):
        return rf"\texttt{{{text_latex(part.text)}}}"
    return text_latex(part) if isinstance(part, str) else f"${LATEX.write(part)}$"
