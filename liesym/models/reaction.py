"""One transition of a population model."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Reaction:
    """A change of the counts, and the whole rate at which it happens.

    In ``rate`` a species is the plain ``Symbol`` of its name, time is the model's time symbol, a
    rate function is an undefined function of time, and every other symbol is a parameter.
    """

    name: str
    change: tuple[tuple[str, int], ...]
    rate: sp.Expr
    burst: tuple[str, sp.Expr] | None = None
    """A species that gains a geometric number (0, 1, 2, ...) of individuals, and its mean."""
