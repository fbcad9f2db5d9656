"""What a report says, before it is written as terminal text, Markdown or LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Code:
    """A call for the reader to type."""

    text: str


@dataclass(frozen=True)
class Prose:
    """A paragraph. Strings are liesym's own words; users' names come only as expressions."""

    parts: tuple[str | Code | sp.Basic, ...]


@dataclass(frozen=True)
class Formula:
    """``left = right``. With no left side, ``right`` stands alone."""

    left: sp.Basic | None
    right: sp.Basic


@dataclass(frozen=True)
class Formulas:
    """Formulas that are aligned with each other."""

    lines: tuple[Formula, ...]


@dataclass(frozen=True)
class Definition(Formulas):
    """Formulas that move to wherever their left sides are first used."""


@dataclass(frozen=True)
class Grid:
    """A table whose first column names the rows, and the same as a list for when it is wide."""

    header: tuple[sp.Basic, ...]
    rows: tuple[tuple[sp.Basic, ...], ...]
    listed: Formulas
    """Only the entries that are not trivial."""
    others: str
    """The sentence that says what the entries left out of the list are."""

    def as_list(self) -> "Report":
        return [self.listed, prose(self.others)] if self.listed.lines else [prose(self.others)]


Block = Heading | Prose | Formulas | Grid
Report = list[Block]


def prose(*parts: str | Code | sp.Basic) -> Prose:
    return Prose(parts)


def listed(items: Sequence[sp.Basic]) -> list[str | sp.Basic]:
    """The parts of a sentence that say "a, b and c"."""
    joints = [", "] * (len(items) - 2) + [" and "]
    return [items[0], *(part for pair in zip(joints, items[1:], strict=False) for part in pair)]


class Notation(sp.Expr):
    """Mathematics that is only ever printed. Each printer has a method for each subclass."""

    is_commutative = False


class Ket(Notation):
    """A state, by its counts."""


class Action(Notation):
    """An operator applied to a `Ket`."""


class Bracket(Notation):
    """[X, Y]."""


class Conjugation(Notation):
    """exp(x ad X) Y."""


class Exponential(Notation):
    """A factor of the product: its coefficient and its operator."""


class Arrow(Notation):
    """The two sides of a reaction, each a tuple of pairs of a count and a species."""


class AtRate(Notation):
    """The generator of an `Arrow` with a rate."""


class Caption(Notation):
    """An operator, before the reactions that it generates."""


class Drawn(Notation):
    """A count, before its law."""


class Law(Notation):
    """One draw: its number among others, the name of its law, and the arguments."""


class Mean(Notation):
    """The expected value of a count."""


class Whole(sp.Expr):
    """A sum that stays in its brackets, however it is multiplied."""

    is_commutative = True

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        """In a product it follows the symbols, which are the rest of its rate."""
        return 2, 1, cls.__name__


class Entry(Notation):
    """The entry of a matrix, by row and column."""


class OtherEntries(Notation):
    """The remark that the entries of a matrix that are not listed are zero."""


class Omitted(Notation):
    """Terms that a summary leaves out."""


class Listing(Notation):
    """Items with commas between them."""
