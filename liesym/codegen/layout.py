"""Python literals and calls, laid out within the line length."""

import json
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

WIDTH = 100
_INDENT = "    "


@dataclass(frozen=True)
class Code:
    """An expression that holds no string, so that it may be broken at any space."""

    text: str


class Call:
    """A call with the keywords that are not None."""

    def __init__(self, function: str, *arguments: Any, **keywords: Any) -> None:
        self.function, self.arguments = function, arguments
        self.keywords = {name: value for name, value in keywords.items() if value is not None}


def map_formulas(value: Any, function: Callable[[sp.Basic], Any]) -> Any:
    """The same nesting, with ``function`` applied to each SymPy object in it."""
    if isinstance(value, sp.Basic):
        return function(value)
    if isinstance(value, dict):
        return {key: map_formulas(item, function) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map_formulas(item, function) for item in value)
    return value


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False) if text.isprintable() else ascii(text)


def lay_out(prefix: str, value: Any, depth: int = 1, suffix: str = "") -> str:
    """``prefix``, then the value, on one line if it fits and else one item a line."""
    indent = _INDENT * depth
    line = f"{indent}{prefix}{_flat(value)}{suffix}"
    if len(line) <= WIDTH:
        return line
    if brackets := _brackets(value):
        opening, items, closing = brackets
        if all(not label and len(_flat(item)) < 20 for label, item in items) and len(items) > 8:
            words = " ".join(f"{_flat(item)},".replace(" ", "\0") for _, item in items)
            body = [row.replace("\0", " ") for row in _wrapped(words, indent + _INDENT)]
        else:
            body = [lay_out(label, item, depth + 1, ",") for label, item in items]
    elif isinstance(value, str):
        opening, closing, step = (
            "(",
            ")",
            max(8, (WIDTH - len(indent) - 6) * len(value) // len(quoted(value)) - 4),
        )
        body = [indent + _INDENT + quoted(value[i : i + step]) for i in range(0, len(value), step)]
    else:
        opening, closing, text = "(", ")", _flat(value)
        for operator in "+-*/&":
            text = text.replace(f" {operator} ", f" {operator}\0")
        body = [row.replace("\0", " ") for row in _wrapped(text, indent + _INDENT)]
    return "\n".join([f"{indent}{prefix}{opening}", *body, f"{indent}{closing}{suffix}"])


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent,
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
    if isinstance(value, str):
        return quoted(value)
    if value is not None and type(value) not in (bool, int, float, complex):
        raise TypeError(f"Cannot write {value!r} as a literal.")
    return repr(value)
