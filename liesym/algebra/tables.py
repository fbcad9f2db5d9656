"""Tables with one row and one column for each member of a basis."""

from dataclasses import dataclass

import sympy as sp

from liesym.algebra.naming import Element
from liesym.display import Displayed, table_as_latex
from liesym.output import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class Table(Displayed):
    """[X, Y], or exp(x ad X) Y, for X down the side and Y along the top.

    ``table[i, j]`` and ``table[X, Y]`` give one entry, as a combination of the labels.
    """

    elements: tuple[Element, ...]
    entries: tuple[tuple[sp.Expr, ...], ...]
    variable: sp.Expr | None = None
    """The x of exp(x ad X) Y; None in a table of commutators."""

    @property
    def labels(self) -> tuple[sp.Expr, ...]:
        """The operators that head the rows and the columns."""
        return tuple(element.label for element in self.elements)

    def to_latex(
        self,
        path: PathLike | None = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        width: float | None = None,
    ) -> str:
        """A booktabs table, split or listed if it is wider than ``width`` em.

        It is also written to ``path``, if one is given. The caption is text, apart from
        mathematics between $ signs.
        """
        return table_as_latex(self, path, caption, label, width)

    def __getitem__(self, place: tuple[int | sp.Expr, int | sp.Expr]) -> sp.Expr:
        row, column = map(self._position, place)
        return self.entries[row][column]

    def _position(self, key: int | sp.Expr) -> int:
        if isinstance(key, int):
            return key
        for index, element in enumerate(self.elements):
            if key in (element.operator, element.label):
                return index
        raise KeyError(f"{key} is not one of {', '.join(map(str, self.labels))}.")
