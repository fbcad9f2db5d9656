"""Reaction text as a list of tokens."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from liesym.errors import ModelError
from liesym.models.source import Place

MAX_CHARACTERS = 200_000
MAX_TOKENS = 20_000
MAX_WORD_LENGTH = 100

_LINE_END = re.compile("\r\r\n|\r\n|[\n\r\v\f\x85\u2028\u2029]")
_BLANK = re.compile(r"[\s\ufeff\u200b\u2060]+")
_MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
# One character for one, so that columns still point into the line as it was typed.
_PLAIN = str.maketrans(dict.fromkeys(_MINUS_SIGNS, "-") | dict.fromkeys("×·⋅∗", "*"))
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SIGN = re.compile(r"<->|<=>|->|=>|:=|\*\*|&&|\|\||[<>=!]=|[-+*/^%(),;:=<>!$~∅→⟶⇒↔⇌≤≥≠]")
_SYNONYMS = {
    **dict.fromkeys(["=>", "→", "⟶", "⇒"], "->"),
    **dict.fromkeys(["<=>", "↔", "⇌"], "<->"),
    **{"**": "^", "≤": "<=", "≥": ">=", "≠": "!="},
}
_ANTIMONY_SIGNS = {
    **dict.fromkeys('"`', "Display names, annotations and other quotes"),
    "@": "Events with @",
    ".": "Submodels and dotted names",
    "\\": "Continued lines",
}
_ADVICE = {
    "'": "Rate rules (x' = ...) and single quotes are not supported; write changes as reactions.",
    "&": "Write && for 'and'.",
    "|": "Write || for 'or'.",
    **dict.fromkeys("[]{}", "Use round brackets, and write a count as the bare name."),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write a power with ^, as in X^2."),
    **dict.fromkeys("Øø⌀", "Write 0, or nothing, for an empty side."),
    "?": "If an arrow or a Greek letter stood here, retype it and save the file as UTF-8.",
}

Kind = Literal["name", "number", "sign", "end"]


@dataclass(frozen=True)
class Token:
    """A name, a number, a sign, or the end of a line."""

    kind: Kind
    text: str
    place: Place

    def __str__(self) -> str:
        return "the end of the line" if self.kind == "end" else f"'{self.text}'"


def tokenize(text: str, origin: str = "") -> list[Token]:
    """The tokens of ``text``, without comments. Every line closes with an "end" token."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"{origin or 'The text'} has {len(text):,} characters, and the limit is "
            f"{MAX_CHARACTERS:,}. Give only the reactions and their values."
        )
    tokens: list[Token] = []
    for token in _scan(text.removeprefix("\ufeff").rstrip("\x1a"), origin):
        if token.kind != "end" or not tokens or tokens[-1].kind != "end":
            tokens.append(token)
        if len(tokens) > MAX_TOKENS:
            raise token.place.error(
                f"The model passes the limit of {MAX_TOKENS:,} names, numbers and signs. "
                "Split it into smaller models."
            )
    return tokens


def _scan(text: str, origin: str) -> Iterator[Token]:
    open_comment: Place | None = None
    for number, line in enumerate(_LINE_END.split(text), start=1):
        heading = f"{origin}, line {number}" if origin else f"line {number}"
        plain, column = line.translate(_PLAIN), 0
        while column < len(line):
            place = Place(heading, line, column)
            if open_comment:
                close = plain.find("*/", column)
                column, open_comment = (len(line), open_comment) if close < 0 else (close + 2, None)
            elif blank := _BLANK.match(plain, column):
                column = blank.end()
            elif plain.startswith(("#", "//"), column):
                break
            elif plain.startswith("/*", column):
                column, open_comment = column + 2, place
            else:
                token, column = _read_token(plain, place)
                yield token
        yield Token("end", "", Place(heading, line, len(line[:column].rstrip())))
    if open_comment:
        raise open_comment.error("This comment is never closed. End it with */.")


def _read_token(line: str, place: Place) -> tuple[Token, int]:
    start = place.column
    if sign := _SIGN.match(line, start):
        return Token("sign", _SYNONYMS.get(sign[0], sign[0]), place), sign.end()
    number = _NUMBER.match(line, start)
    end = number.end() if number else _end_of_name(line, start)
    if end == start:
        char = line[start]
        if char in _ANTIMONY_SIGNS:
            raise place.lacks(_ANTIMONY_SIGNS[char])
        if line[start - 1 : start + 1] == "-|":
            raise place.lacks("Interactions")
        described = f"{char!r} ({unicodedata.name(char, f'U+{ord(char):04X}').lower()})"
        advice = _ADVICE.get(char, "Remove it, or start a comment with #.")
        raise place.error(f"The character {described} has no meaning here. {advice}")
    if end - start > MAX_WORD_LENGTH:
        raise place.error(f"A name or number may have {MAX_WORD_LENGTH} characters. Shorten it.")
    return Token("number" if number else "name", normalised(line[start:end]), place), end


def plain_lines(text: str) -> list[str]:
    """The lines, with plain spaces and signs in place of typographic ones."""
    return [
        _BLANK.sub(" ", line.translate(_PLAIN)) for line in _LINE_END.split(text.rstrip("\x1a"))
    ]


def normalised(word: str) -> str:
    """A name as Python would read it in a keyword argument: the micro sign is the letter mu."""
    return unicodedata.normalize("NFKC", word)


def _end_of_name(line: str, start: int) -> int:
    if not line[start].isidentifier():
        return start
    end = start + 1
    while end < len(line) and (f"_{line[end]}".isidentifier() or line[end] in "₀₁₂₃₄₅₆₇₈₉"):
        end += 1
    # A lone slashed O is a mistyped empty set, and would otherwise become a species.
    return start if line[start:end] in _ADVICE else end
