"""Python literals and calls, laid out within the line length."""

import json
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from liesym.codegen.planning.code import Call, Name, Noted

WIDTH = 100
_INDENT = "    "
_PACKED = "\1"  # A mark that no quoted string can hold.


@dataclass(frozen=True)
class Code:
    """An expression, written as it stands."""

    text: str


def map_leaves(value: Any, kind: type, function: Callable[[Any], Any]) -> Any:
    """The same nesting, with ``function`` applied to each object of that kind in it."""
    if isinstance(value, kind):
        return function(value)
    if isinstance(value, Call):
        arguments, keywords = map_leaves((value.arguments, value.keywords), kind, function)
        return Call(value.function, *arguments, **keywords)
    if isinstance(value, Noted):
        return Noted(value.lines, map_leaves(value.value, kind, function))
    if isinstance(value, dict):
        return {key: map_leaves(item, kind, function) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map_leaves(item, kind, function) for item in value)
    return value


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False) if text.isprintable() else ascii(text)


def literal(number: complex) -> str:
    if not number.imag:
        return repr(number.real).replace("e+", "e")
    imaginary = f"{literal(abs(number.imag))}j"
    if not number.real:
        return imaginary if number.imag > 0 else f"-{imaginary}"
    return f"{literal(number.real)} {'+' if number.imag > 0 else '-'} {imaginary}"


def prose(lines: Iterable[str], indent: str = _INDENT, hang: str = _INDENT) -> str:
    """Lines that can stand in a comment or a docstring, whatever the names in them hold."""
    rows = []
    for line in lines:
        line = line.replace("\\", "\\\\").replace('"""', '\\"\\"\\"')
        line = "".join(char if char.isprintable() else " " for char in line)
        # Breaking a word could part a backslash from what it escapes.
        words = (
            word if len(word) < 70 or "\\" in word else " ".join(textwrap.wrap(word, 69))
            for word in line.split(" ")
        )
        rows += _wrapped(" ".join(words), indent, hang)
    return "\n".join(rows)


def statement(prefix: str, value: Any) -> str:
    """``prefix`` and then the value, indented once."""
    text = _laid_out(prefix, value, _INDENT, "")
    # A formatter would give each of many short items a line of its own.
    return text.replace(_PACKED, "") + "  # fmt: skip" * (_PACKED in text)


def _laid_out(prefix: str, value: Any, indent: str, suffix: str) -> str:
    """On one line if it fits, and else one item a line."""
    if isinstance(value, Noted):
        comment = prose(value.lines, f"{indent}# ")
        return f"{comment}\n{_laid_out(prefix, value.value, indent, suffix)}"
    line, inner = f"{indent}{prefix}{_flat(value)}{suffix}", indent + _INDENT
    if len(line) <= WIDTH or not (isinstance(value, str) or _brackets(value)):
        return line
    opening, items, closing = _brackets(value) or ("(", [], ")")
    if isinstance(value, str):
        step = (WIDTH - len(inner) - 2) // max(len(quoted(char)) - 2 for char in value)
        body = [inner + quoted(value[i : i + step]) for i in range(0, len(value), step)]
    elif len(items) > 8 and all(not label and len(_flat(item)) < 24 for label, item in items):
        words = " ".join(f"{_flat(item)},".replace(" ", "\0") for _, item in items)
        body = [row.replace("\0", " ") + _PACKED for row in _wrapped(words, inner)]
    else:
        body = [_laid_out(label, item, inner, ",") for label, item in items]
    return "\n".join([f"{indent}{prefix}{opening}", *body, f"{indent}{closing}{suffix}"])


def _wrapped(text: str, indent: str, hang: str = "") -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + hang,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _brackets(value: Any) -> tuple[str, list[tuple[str, Any]], str] | None:
    if isinstance(value, Call):
        named = [(f"{name}=", item) for name, item in value.keywords.items()]
        return f"{value.function}(", [*(("", item) for item in value.arguments), *named], ")"
    if isinstance(value, dict):
        return "{", [(f"{_flat(key)}: ", item) for key, item in value.items()], "}"
    if isinstance(value, list | tuple):
        opening, closing = ("[", "]") if isinstance(value, list) else ("(", ")")
        return opening, [("", item) for item in value], closing
    return None


def _flat(value: Any) -> str:
    if brackets := _brackets(value):
        opening, items, closing = brackets
        lone = "," if isinstance(value, tuple) and len(items) == 1 else ""
        return opening + ", ".join(label + _flat(item) for label, item in items) + lone + closing
    if isinstance(value, Code):
        return value.text
    if isinstance(value, Noted):
        return " " * WIDTH  # A comment never fits on one line with its value.
    if isinstance(value, Name):
        return value.name
    if isinstance(value, str):
        return quoted(value)
    if value is not None and type(value) not in (bool, int, float, complex):
        raise TypeError(f"Cannot write {value!r} as a literal.")
    return literal(value) if isinstance(value, float | complex) else repr(value)
