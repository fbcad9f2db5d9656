"""How wide TeX will set a formula, estimated from its source and erring on the wide side."""

import re
from collections import deque

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}(?:\{c+\})?|\\[A-Za-z]+|\\.|\S")
_SCRIPT_SCALE = 0.8
# Widths in em, after Computer Modern. A sign's width includes the space round it.
_WIDTHS = {
    **dict.fromkeys("0123456789/", 0.5),
    **dict.fromkeys("abcdefghknopqrsuvxyz", 0.56),
    **dict.fromkeys("ijlt()[]|,.;:!", 0.42),
    **dict.fromkeys("mw", 0.88),
    **dict.fromkeys("MW", 1.1),
    **dict.fromkeys(["+", "-", r"\wedge", r"\vee"], 1.23),
    **dict.fromkeys(["=", "<", ">", r"\neq", r"\leq", r"\geq", r"\sim"], 1.34),
    **dict.fromkeys([r"\left", r"\right", r"\bigl", r"\bigr", r"\,", r"\ ", r"\;"], 0.3),
    **dict.fromkeys([r"\lvert", r"\rangle", r"\langle", r"\prime"], 0.4),
    **dict.fromkeys([r"\to", r"\int", r"\sum", r"\cdots", r"\sqrt"], 1.6),
    **dict.fromkeys(
        [r"\hat", r"\widehat", r"\dot", r"\ddot", r"\mathrm", r"\mathit", r"\text"], 0.0
    ),
    r"\,": 0.17,
    r"\quad": 1.0,
    r"\operatorname": 0.34,
}
_WORDS = re.compile(r"\\((arc)?(sin|cos|tan|cot|sec|csc)h?|exp|ln|log|min|max)")
_OTHER_WIDTH = 0.83


def latex_width(source: str) -> float:
    r"""The width in em.

    >>> latex_width(r"\frac{1234}{5}") < latex_width("12345")
    True
    """
    return _run(deque(_TOKEN.findall(source)), in_script=False)


def _run(tokens: deque[str], in_script: bool) -> float:
    """The width up to the end of the group or cell, whose last token is left in place."""
    width = 0.0
    while tokens and tokens[0] not in ("}", "&", "\\\\") and not tokens[0].startswith(r"\end"):
        width += _item(tokens, in_script)
    return width


def _item(tokens: deque[str], in_script: bool) -> float:
    token = tokens.popleft()
    if token == "{":
        width = _run(tokens, in_script)
        tokens.popleft()
        return width
    if token in ("^", "_"):
        width = _item(tokens, in_script=True)
        if tokens and tokens[0] in ("^", "_"):
            tokens.popleft()
            width = max(width, _item(tokens, in_script=True))
        return _SCRIPT_SCALE * width + 0.05
    if token in (r"\frac", r"\binom"):
        stacked = max(_item(tokens, in_script), _item(tokens, in_script))
        return stacked + (0.25 if token == r"\frac" else 1.5)
    if token.startswith(r"\begin"):
        return _array(tokens, in_script)
    if in_script and token in ("+", "-"):
        return 0.8
    if _WORDS.fullmatch(token):
        return 0.5 * len(token)
    return _WIDTHS.get(token, _OTHER_WIDTH)


def _array(tokens: deque[str], in_script: bool) -> float:
    columns: dict[int, float] = {}
    column = 0
    while True:
        columns[column] = max(columns.get(column, 0.0), _run(tokens, in_script))
        separator = tokens.popleft()
        if separator.startswith(r"\end"):
            # Cells keep their full size inside a script.
            return (sum(columns.values()) + len(columns) + 1) / (_SCRIPT_SCALE if in_script else 1)
        column = column + 1 if separator == "&" else 0
