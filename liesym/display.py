"""The hooks by which objects show themselves. What they show is in ``liesym.report``."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from liesym.report.record import Report


class Displayed:
    """Aligned text in a terminal, and typeset mathematics in Jupyter."""

    def _overview(self) -> "Report":
        from liesym.report.overview import overview

        return overview(self)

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
