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

    Attributes
    ----------
    labels : tuple of SymPy expressions
        The operators that head the rows and the columns.
    entries : tuple of tuples of SymPy expressions
        The rows.

    Examples
    --------
    >>> import sympy as sp
    >>> import liesym as ls
    >>> n = sp.Symbol("n")
    >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
    >>> ls.close([R, M]).commutator_table().entries
    ((0, -R), (R, 0))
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
        """The table as LaTeX, for the packages amsmath and booktabs.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.
        caption : str, optional
            Text, apart from mathematics between $ signs.
        label : str, optional
            The key by which a document refers to the table.
        width : float, optional
            The width of the text in em, at least 15. A wider table is split, or becomes a list.

        Returns
        -------
        str
            One or more table environments.

        Raises
        ------
        LiesymError
            If the width is too small, or the file cannot be written.

        Examples
        --------
        >>> import sympy as sp
        >>> import liesym as ls
        >>> n = sp.Symbol("n")
        >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
        >>> "toprule" in ls.close([R, M]).commutator_table().to_latex(caption="Brackets")
        True
        """
        return table_as_latex(self, path, caption, label, width)

    def __getitem__(self, place: tuple[int | sp.Expr, int | sp.Expr]) -> sp.Expr:
        row, column = map(self._position, place)
        return self.entries[row][column]

    def _position(self, key: int | sp.Expr) -> int:
        if isinstance(key, int):
            return key
        for index, element in enumerate(self.elements):
            if key in (element.operator, element.label, element.shown):
                return index
        raise KeyError(f"{key} is not one of {', '.join(map(str, self.labels))}.")
