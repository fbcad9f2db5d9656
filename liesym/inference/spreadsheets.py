"""The cells of a CSV file, and the numbers in them, however a spreadsheet saved it."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

from liesym.inference.errors import DataError
from liesym.models.decoding import decode

_DELIMITERS = ",;\t|"
# A title and notes above the header are taken to be no longer than this.
_MOST_LINES_ABOVE = 100
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = r"[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{mark}]\d*)?"
_OTHER_MARK = {".": ",", ",": "."}

Lines = list[tuple[int, list[str]]]
"""The number of each row as a spreadsheet shows it, and its cells."""


def tidied(text: str) -> str:
    """The text with no invisible marks or stray spaces, and with one spelling of each letter."""
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", text))
    return text.strip()


def read_cells(path: str | os.PathLike[str], known: Collection[str]) -> tuple[Lines, str]:
    """The header and the rows below it, and the delimiter.

    The header is the row, under any delimiter, that holds the most ``known`` names.
    """
    origin = os.fspath(path)
    try:
        content = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read the data {origin[:200]!r}: {reason}.") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(f"{origin} is a workbook or an archive. Save the sheet as CSV.")
    text, encoding = decode(content, origin)
    _check_encoding(content, encoding, origin)
    text = text.rstrip("\x1a")
    names, headers = {name.casefold() for name in known}, []
    for delimiter in _DELIMITERS:
        top = "".join(io.StringIO(text, newline=None).readlines()[:_MOST_LINES_ABOVE])
        for number, cells in _lines(top, delimiter, origin, strict=False):
            matches = len(names.intersection(cell.casefold() for cell in cells))
            headers.append((matches, sum(map(bool, cells)), -number, delimiter == ",", delimiter))
    if not headers:
        raise DataError(f"{origin} is empty. It needs a row of column names, and rows of data.")
    _, _, above, _, delimiter = max(headers)
    lines = [line for line in _lines(text, delimiter, origin, strict=True) if line[0] >= -above]
    width = max(index for index, name in enumerate(lines[0][1]) if name) + 1
    for number, cells in lines:
        if any(cells[len(lines[0][1]) :]):
            raise DataError(
                f"Row {number} of {origin} has {len(cells)} cells, and the header has {width}. "
                "If a number has a decimal comma, separate the cells with semicolons."
            )
        cells[:] = (cells + [""] * width)[:width]
        if cells[0].casefold().rstrip(":") in ("total", "sum", "mean") and number > -above:
            raise DataError(f"Row {number} of {origin} sums up the others. Delete that row.")
    return lines, delimiter


def _check_encoding(content: bytes, encoding: str, origin: str) -> None:
    """One stray byte must not change how all the others are read."""
    if encoding == "cp1252" and not content.decode("utf-8", "ignore").isascii():
        read = content.decode("utf-8", "replace")
        if len(re.findall(rb"[\xc2-\xc5\xce\xcf][\x80-\xbf]", content)) >= read.count("\ufffd"):
            line = read.count("\n", 0, read.index("\ufffd")) + 1
            raise DataError(f"{origin} is UTF-8, but line {line} is not. Type that line again.")
    if encoding in ("utf-16-le", "utf-16-be") and 4 * content.count(0) < len(content):
        line = content.count(b"\n", 0, content.index(0)) + 1
        raise DataError(f"Line {line} of {origin} holds a null byte. Delete it.")


def _lines(text: str, delimiter: str, origin: str, strict: bool) -> Lines:
    """The rows that are neither empty nor comments."""
    stream, lines = io.StringIO(text, newline=None), []
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, start=1):
            if strict and any(cell.count("\n") and delimiter in cell for cell in cells[-1:]):
                _check_quotes(text, number, origin)
            cells = [tidied(cell) for cell in cells]
            if any(cells) and not re.match(r"#( |$)", cells[0]):
                lines.append((number, cells))
    except csv.Error as error:
        if strict:
            raise DataError(f"Line {reader.line_num} of {origin} is no CSV: {error}.") from None
    return lines


def _check_quotes(text: str, number: int, origin: str) -> None:
    if text.count('"') % 2:
        raise DataError(f"Row {number} of {origin} opens a quotation that never ends. Close it.")


def _readings(text: str) -> dict[str, float]:
    """The number that the text spells under each decimal mark for which it spells one."""
    found, text = {}, text.replace("\u2212", "-")
    for mark, other in _OTHER_MARK.items():
        separators = f"{other} '\u2019"
        is_grouped = re.fullmatch(_GROUPED.format(separator=separators, mark=mark), text)
        plain = re.sub(f"[{separators}]", "", text) if is_grouped else text
        if other not in plain and _PLAIN.fullmatch(plain := plain.replace(mark, ".")):
            found[mark] = float(plain)
    return found


def decimal_marks(cells: Iterable[str], delimiter: str) -> str:
    """The marks by which a cell such as 1,234 may be read, going by those that leave no doubt."""
    readings = (_readings(cell) for cell in set(cells) if "," in cell or "." in cell)
    certain = {mark for found in readings if len(found) == 1 for mark in found}
    return "".join(certain) or ("." if delimiter == "," else ".,")


def number_in(text: str, marks: str) -> float:
    """The number in a cell. The error ends a sentence that begins with the cell's text.

    >>> number_in("1.234,5", ","), number_in("1,234", ","), number_in("1,234", ".")
    (1234.5, 1.234, 1234.0)
    """
    if marks == "." and _PLAIN.fullmatch(text):
        return float(text)
    readings = _readings(text)
    values = {value for mark, value in readings.items() if mark in marks or len(readings) == 1}
    if len(values) > 1:
        low, high = sorted(values)
        raise ValueError(f"may mean {low:g} or {high:g}. Write it with more or fewer digits")
    if not values:
        is_date = re.match(r"\d+[-/.]\w+[-/.]\d+|\d+:\d\d", text)
        advice = "Count days or years from a start" if is_date else "Correct it, or leave it blank"
        raise ValueError(f"is not a number. {advice}")
    return values.pop()
