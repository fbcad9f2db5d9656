"""Tables and reports as LaTeX source, through the templates."""

import re
from numbers import Real

from liesym._version import __version__
from liesym.algebra.tables import Table
from liesym.derivation.stages import Derivation
from liesym.errors import LiesymError
from liesym.output import PathLike, render, write_text
from liesym.report.breaking import LATEX, aligned
from liesym.report.derivation import derivation_report
from liesym.report.detail import document_detail
from liesym.report.grids import Cells, column_blocks
from liesym.report.names import text_latex
from liesym.report.record import Block, Code, Formulas, Grid, Heading, Prose
from liesym.report.tables import as_grid, assumptions

# In em: the text of a standard article at any type size, and that of the document's own page.
ARTICLE_WIDTH = 32.5
DOCUMENT_WIDTH = 44.0
_MIN_WIDTH = 15
# What fits on a page of 12pt type, with a caption.
_LINES_A_FLOAT = 22
_LABEL = re.compile(r"[\w:./+ -]+", re.ASCII)


def table_latex(
    table: Table, path: PathLike | None, caption: str | None, label: str | None, width: float | None
) -> str:
    """One or more ``table`` floats. A label needs a caption, so it gets an empty one."""
    width = _checked_width(width, ARTICLE_WIDTH)
    if label is not None and not (isinstance(label, str) and _LABEL.fullmatch(label)):
        raise LiesymError(
            f"The label {label!r} would break LaTeX. Use letters, digits, spaces and _ : . / + -"
        )
    grid = as_grid(table)
    blocks = column_blocks(grid, width)
    if not blocks:
        bodies = _listings(grid, width)
    elif sum(map(len, blocks)) <= _LINES_A_FLOAT:
        bodies = [_tabular(blocks)]
    else:
        bodies = [_tabular([block]) for block in blocks]
    bodies[-1] += "".join(_block(note, width) for note in assumptions(table))
    if caption is not None or label is not None:
        caption = text_latex(str(caption or ""), mathematics=True)
    return _saved(path, render("latex", "table.tex", bodies=bodies, caption=caption, label=label))


def solution_latex(
    derivation: Derivation,
    path: PathLike | None,
    fragment: bool,
    title: str | None,
    width: float | None,
) -> str:
    """A whole document, or only its body."""
    width = _checked_width(width, ARTICLE_WIDTH if fragment else DOCUMENT_WIDTH)
    blocks = [
        _block(block, width) for block in derivation_report(derivation, document_detail(derivation))
    ]
    title = title and text_latex(str(title), mathematics=True)
    body = render("latex", "fragment.tex", blocks=blocks, title=title, version=__version__)
    return _saved(path, body if fragment else render("latex", "document.tex", body=body))


def _saved(path: PathLike | None, text: str) -> str:
    if path is not None:
        write_text(path, text)
    return text


def _checked_width(width: float | None, default: float) -> float:
    if width is None:
        return default
    if not isinstance(width, Real) or not width >= _MIN_WIDTH:
        raise LiesymError(f"width is in em, and must be at least {_MIN_WIDTH}, not {width!r}.")
    return width


def _listings(grid: Grid, width: float) -> list[str]:
    """The entries that are not trivial, in parts that each fit on a page."""
    rows = aligned(grid.listed, LATEX, width - 1) if grid.listed.lines else []
    return [
        render(
            "latex",
            "listing.tex",
            rows=rows[start : start + _LINES_A_FLOAT],
            others=grid.others if start + _LINES_A_FLOAT >= len(rows) else "Continued.",
        )
        for start in range(0, len(rows) or 1, _LINES_A_FLOAT)
    ]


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
