"""The problem once it is set up: which exponentials, in which order, driven by which rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from liesym.algebra.lie_algebra import LieAlgebra
from liesym.models.model import Model
from liesym.operators.conserved import Sectors
from liesym.operators.family import Family, Terms


@dataclass(frozen=True, eq=False)
class Product:
    """U = exp(phi) exp(g_1 X_1) ... exp(g_m X_m) for dU/dt = (sum of a_i X_i + inflow) U.

    The X_i are ``algebra.basis``, in order. Without an inflow phi is 0; with one, every X_i is a
    vector field in the ``variables``.
    """

    model: Model
    algebra: LieAlgebra
    unknowns: tuple[sp.Expr, ...]
    """The functions g_i(t)."""
    rates: tuple[sp.Expr, ...]
    """The a_i(t), with the -i of Schroedinger's equation."""
    inflow: sp.Expr | None
    """The part of H that multiplies the generating function, if it was split off."""
    variables: tuple[sp.Symbol, ...]
    """The arguments of the generating function, in the order of ``model.species``."""
    truncate: Mapping[str, int] | None
    generator: Terms
    """The normal form of the sum of a_i X_i: H without the inflow, times any -i."""
    conditions: tuple[sp.Basic, ...]
    """What the basis and the rates assume of the parameters."""

    @property
    def family(self) -> Family:
        """The family, which says what a monomial in a normal form means."""
        return self.algebra._space.family

    @property
    def conserved(self) -> dict[sp.Symbol, sp.Expr]:
        """The operators that commute with the algebra and stand in its coefficients, by symbol."""
        sums = self.family.conserved if isinstance(self.family, Sectors) else {}
        return {symbol: each.operator for symbol, each in sums.items()}

    @property
    def factors(self) -> tuple[Terms, ...]:
        """The normal form of each X_i. Truncation leaves them whole."""
        return tuple(map(self.algebra._space.terms, self.algebra._structure.vectors))
