"""What a generated solver is made of."""

from dataclasses import dataclass, field

import sympy as sp

from liesym.codegen.analysis.timing import Timing
from liesym.codegen.planning.code import Value


@dataclass
class Rates:
    """The scalar functions of time that a solver reads, with the names that its errors use."""

    formulas: list[sp.Expr] = field(default_factory=list)
    names: list[str] = field(default_factory=list)

    def index(self, formula: sp.Expr, name: str) -> int:
        if formula not in self.formulas:
            self.formulas.append(formula)
            self.names.append(name)
        return self.formulas.index(formula)


@dataclass(frozen=True)
class Plan:
    kind: str
    """``population``, ``direct``, ``vector`` or ``coefficients``: which methods there are."""
    base: str
    """The kernel class that provides them."""
    rates: Rates
    timing: Timing
    attributes: dict[str, Value]
    method: list[str]
    """How the solver works, a sentence or two an entry."""
    is_complex: bool = False
    is_markov: bool = True
    burst_sizes: tuple[int, ...] = ()
    """The places among the rates of the mean sizes of bursts."""
    independent_rates: int | None = None
    """How many rates come before those that are only products of them."""
    has_law: bool = False
    """Whether the usage may show ``pmf``, ``logpmf``, ``sample`` and ``loglik_grad``."""
    has_lineages: bool = False
    """Whether the model is one species whose single arrivals found lines of births and deaths."""
    sizes: tuple[int | str, ...] = ()
    """The number of states of each site of a state vector, or ``"spin"`` or ``"mode"``."""
