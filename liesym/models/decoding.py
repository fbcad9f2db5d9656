"""The bytes of a model file as text, however an editor saved them."""

import codecs
import re

from liesym.errors import ModelError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']((?:ISO-8859|windows)-\d+)""", re.I)


def decode(data: bytes, origin: str) -> tuple[str, str]:
    """The text and its encoding: UTF-8, -16 or -32, with or without a mark, or else cp1252."""
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            continue
        if "\0" not in text:
            return text, encoding
    raise ModelError(
        f"{origin} is not text in UTF-8, UTF-16 or cp1252. Save it as plain text in UTF-8; "
        "if it is an archive, unpack it first."
    )


def _candidates(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data:
        # Most characters of a model are ASCII, whose high byte is zero.
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    declared = _DECLARED.match(data)
    return ["utf-8", declared[1].decode() if declared else "cp1252"]
