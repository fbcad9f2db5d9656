"""The hooks by which objects show themselves. What they show is in ``liesym.report``.

This is the one file that imports from a higher layer, and it does so only when a hook is called.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from liesym.algebra.tables import Table
    from liesym.operators.named import NamedOperator, Superoperator
    from liesym.output import PathLike
    from liesym.report.record import Report


class Displayed:
    """Aligned text in a terminal, and typeset mathematics in Jupyter."""

    def _subject(self) -> object:
        """The record that is reported on."""
        return self

    def _overview(self) -> "Report":
        from liesym.report.overview import overview

        return overview(self._subject())

    def __repr__(self) -> str:
        from liesym.report.terminal import as_text

        return as_text(self._overview())

    def _repr_markdown_(self) -> str:
        from liesym.report.notebook import as_markdown

        return as_markdown(self._overview())

    def _repr_latex_(self) -> str:
        from liesym.report.notebook import as_mathematics

        return as_mathematics(self._overview())


class TypesetList(list[Any]):
    """A list of formulas that Jupyter typesets, one to a line."""

    def _repr_latex_(self) -> str | None:
        from liesym.report.notebook import list_as_mathematics

        return list_as_mathematics(self)


def name_as_latex(name: str) -> str:
    from liesym.report.names import operator_latex

    return operator_latex(name)


def superoperator_as_latex(operator: "Superoperator") -> str:
    from liesym.report.math_printer import MathPrinter
    from liesym.report.quantum import superoperator_latex

    return superoperator_latex(operator, MathPrinter().doprint)


def operator_as_mathematics(operator: "NamedOperator") -> str:
    from liesym.report.overview import operator_mathematics

    return operator_mathematics(operator)


def table_as_latex(
    table: "Table",
    path: "PathLike | None",
    caption: str | None,
    label: str | None,
    width: float | None,
) -> str:
    from liesym.report.latex import table_latex

    return table_latex(table, path, caption, label, width)
