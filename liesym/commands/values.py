"""Times, counts and settings, from the words of a command."""

import re
from collections.abc import Sequence

import sympy as sp

from liesym.errors import ModelError
from liesym.models.source import suggestion
from liesym.models.text import read_formula
from liesym.models.tokens import normalised

MAX_TIMES = 100_000
_BEFORE_A_SETTING = re.compile(r"[,;]\s*(?=[^\W\d]\w*(?:\(t\))?\s*=(?!=))")


def number(word: str, option: str) -> sp.Expr:
    value = read_formula(word, option)
    if not value.is_number:
        raise ModelError(f"{option} needs a number, not {word!r}.")
    return value


def times(words: Sequence[str]) -> list[float]:
    """Exact arithmetic keeps the end of a range in it.

    >>> times(["0:0.3:0.1", "1,2"])
    [0.0, 0.1, 0.2, 0.3, 1.0, 2.0]
    """
    found: list[float] = []
    for item in _items(words):
        found += _range(item) if ":" in item else [float(number(item, "--times"))]
    if not found:
        raise ModelError("--times needs at least one time.")
    return found


def _range(item: str) -> list[float]:
    if item.count(":") != 2:
        raise ModelError(f"--times {item} is no range. Write START:STOP:STEP, as in 0:10:0.5.")
    start, stop, step = (number(part, "--times") for part in item.split(":"))
    if step <= 0 or stop < start:
        raise ModelError(f"--times {item} holds no time. Give START <= STOP, and a STEP above 0.")
    steps = sp.floor((stop - start) / step)
    if steps >= MAX_TIMES:
        raise ModelError(f"--times {item} holds over {MAX_TIMES:,} times. Take a longer STEP.")
    return [float(start + k * step) for k in range(steps + 1)]


def _items(words: Sequence[str]) -> list[str]:
    return [item for word in words for item in re.split(r"[,\s]+", word) if item]


def settings(words: Sequence[str], option: str) -> dict[str, str]:
    """The text of each value, by name.

    >>> settings(["a=max(1, t),b=2", "c(t) = 3"], "--set")
    {'a': 'max(1, t)', 'b': '2', 'c': '3'}
    """
    found = {}
    for item in (item for word in words for item in _BEFORE_A_SETTING.split(word)):
        left, _, value = item.partition("=")
        name = normalised(left.strip().removesuffix("(t)"))
        if not name or not value.strip():
            raise ModelError(f"{option} needs NAME=VALUE with no spaces round =, not {item!r}.")
        if name in found:
            raise ModelError(f"{option} gives {name} twice. Keep one of them.")
        found[name] = value.strip()
    return found


def is_bare(words: Sequence[str]) -> bool:
    return len(words) == 1 and "=" not in words[0]


def counts(words: Sequence[str], option: str, species: Sequence[str]) -> dict[str, int]:
    """Whole numbers by species. A bare number stands for every species."""
    texts = dict.fromkeys(species, words[0]) if is_bare(words) else settings(words, option)
    found = {}
    for name in species_named(list(texts), option, species):
        count = number(texts[name], option)
        if not count.is_Integer or not 0 <= count <= 2**53:
            raise ModelError(f"{option} needs a whole number from 0 to 2^53, not {texts[name]}.")
        found[name] = int(count)
    return found


def species_named(words: Sequence[str], option: str, species: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys(map(normalised, _items(words))))
    for name in names:
        if name not in species:
            raise ModelError(
                f"{option} names {name}, but the species are {', '.join(species)}."
                + suggestion(name, species)
            )
    return names
