"""How a model's rates depend on time. It is found once, and every generator reads it."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from liesym.codegen.analysis.breakpoints import Breakpoints, breakpoints_of
from liesym.codegen.analysis.periods import periods_of


@dataclass(frozen=True)
class Timing:
    formulas: tuple[sp.Expr, ...]
    """The rates, and whatever else a solver must resolve in time."""
    breakpoints: Breakpoints
    periods: tuple[sp.Expr, ...]
    """The periods of the rates' parts. It is empty unless every rate repeats."""


def timing_of(rates: Sequence[sp.Expr], t: sp.Symbol) -> Timing:
    return Timing(tuple(rates), breakpoints_of(rates, t), tuple(periods_of(rates, t)))
