"""Columns of data, from a data frame, a mapping or a CSV file."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from liesym.inference.errors import DataError
from liesym.inference.spreadsheets import decimal_marks, number_in, read_cells, tidied
from liesym.kernels.core.arrays import Array
from liesym.models.source import suggestion

# How R, pandas, Excel, SAS and people write a missing value.
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "<na>", "nat", "null", "none", ".", "-", "–", "—"}
_TRUTHS = {"true": 1.0, "false": 0.0}


class Frame(Protocol):
    """What a pandas or Polars data frame offers."""

    @property
    def columns(self) -> Collection[object]: ...

    def __getitem__(self, name: object, /) -> ArrayLike: ...


Data = Frame | Mapping[str, ArrayLike] | str | os.PathLike[str]


@dataclass(frozen=True)
class Table:
    """Cells as they came. Only the columns that are used need to make sense."""

    columns: list[tuple[str, Array]]
    labels: Sequence[object]
    """What the user calls each row: its index in a frame, or its number in a spreadsheet."""
    origin: str = "the data"
    decimal_marks: str = "."

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.columns if name]

    def place(self, row: int) -> str:
        return f"row {self.labels[row]} of {self.origin}"

    def refusal(self, row: int, name: str, problem: str) -> DataError:
        cell = str(self.cells(name)[row])
        return DataError(f"In {self.place(row)}, {name} = {cell[:60]!r} {problem}.")

    def cells(self, name: str) -> Array:
        found = [cells for own, cells in self.columns if own == name]
        if len(found) > 1:
            raise DataError(f"There are two columns {name!r} in {self.origin}. Rename one.")
        if not found:
            raise DataError(
                f"There is no column {name!r} in {self.origin}.{suggestion(name, self.names)} "
                f"The columns are: {', '.join(self.names)}."
            )
        return found[0]

    def texts(self, name: str, keeping: Collection[str] = ()) -> Array:
        """The cells as text, which is empty for a blank. No name in ``keeping`` is a blank."""
        texts = [tidied(str(cell)) for cell in self.cells(name).tolist()]
        blanks = {text for text in set(texts) if text.casefold() in _BLANKS} - set(keeping)
        return np.array(["" if text in blanks else text for text in texts], dtype=str)

    def numbers(self, name: str) -> Array:
        """The cells as finite numbers, with NaN for a blank."""
        cells = self.cells(name)
        if cells.dtype.kind in "mM":
            raise self.refusal(0, name, "is a date or a duration. Count days or years from a start")
        if cells.dtype.kind in "biuf":
            numbers = cells.astype(float)
        else:
            numbers = np.array([self._number(name, *each) for each in enumerate(cells.tolist())])
        if np.isinf(numbers).any():
            raise self.refusal(int(np.isinf(numbers).argmax()), name, "is not finite. Correct it")
        return numbers

    def _number(self, name: str, row: int, cell: object) -> float:
        if isinstance(cell, Real):
            return float(cell)
        text = tidied(str(cell)).casefold()
        if text in _BLANKS or text in _TRUTHS:
            return _TRUTHS.get(text, np.nan)
        try:
            return number_in(text, self.decimal_marks)
        except ValueError as problem:
            raise self.refusal(row, name, str(problem)) from None


def read_table(data: Data, known: Collection[str]) -> Table:
    """``known`` holds the names that may head a column, by which a file's header is found."""
    table = _from_file(data, known) if isinstance(data, str | os.PathLike) else _from_columns(data)
    if not len(table.labels):
        raise DataError(f"There are no rows in {table.origin}.")
    return table


def _from_file(path: str | os.PathLike[str], known: Collection[str]) -> Table:
    ((_, header), *lines), delimiter = read_cells(path, known)
    cells = np.array([row for _, row in lines], dtype=object).reshape(len(lines), len(header))
    used = cells[:, [name in known for name in header]]
    columns = list(zip(header, cells.T, strict=True))
    labels = [number for number, _ in lines]
    return Table(columns, labels, os.fspath(path), decimal_marks(used.flat, delimiter))


def _from_columns(data: Frame | Mapping[str, ArrayLike]) -> Table:
    keys = data if isinstance(data, Mapping) else getattr(data, "columns", None)
    if isinstance(data, np.ndarray):
        keys = data.dtype.names
    if keys is None:
        raise DataError(
            "The data must be a data frame, a mapping from names to columns, or the path of a "
            f"CSV file, and not a {type(data).__name__}."
        )
    columns = [(tidied(str(key)), _as_column(str(key), data[key])) for key in keys]
    lengths = {name: len(cells) for name, cells in columns}
    if len(set(lengths.values())) > 1:
        raise DataError(f"The columns must have one length, and they have {lengths}.")
    index = getattr(data, "index", None)
    has_labels = getattr(index, "is_unique", False)
    return Table(columns, list(index if has_labels else range(max(lengths.values(), default=0))))  # type: ignore[arg-type]


def _as_column(name: str, values: ArrayLike) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data.astype(object))  # type: ignore[call-overload]
    # NumPy would turn the numbers of a list into text if one cell were text.
    cells = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if cells.ndim != 1:
        raise DataError(
            f"The column {name!r} must hold one value for each row, and it has the shape "
            f"{cells.shape}. Give repeated visits a row each, and each column a name of its own."
        )
    return cells
