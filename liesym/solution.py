"""``solve``, and the object that it returns."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from liesym.algebra.closure import Limits
from liesym.algebra.lie_algebra import LieAlgebra
from liesym.algebra.truncation import Truncate
from liesym.derivation.equations import Equations, derive_equations
from liesym.derivation.factorisation import factorise
from liesym.derivation.product import Product
from liesym.errors import ModelError
from liesym.models.model import Model
from liesym.operators.recognition import Relations


class Solution:
    """U(t) = exp(g_1 X_1) ... exp(g_m X_m). Each stage is computed on first use, and kept.

    >>> import liesym as ls
    >>> solution = ls.solve(ls.reactions("-> X; b(t)\\nX -> ; mu*X"))
    >>> solution.basis
    [inflow_X, death_X]
    >>> [equation.rhs for equation in solution.equations]
    [-mu*g_1(t) + b(t), mu]
    """

    def __init__(self, product: Product) -> None:
        self._product = product

    @property
    def model(self) -> Model:
        """The model that was solved."""
        return self._product.model

    @property
    def algebra(self) -> LieAlgebra:
        """The Lie algebra, with its basis in the order of the product."""
        return self._product.algebra

    @property
    def basis(self) -> list[sp.Expr]:
        """The factors X_i, from left to right."""
        return self.algebra.basis

    @cached_property
    def _equations(self) -> Equations:
        return derive_equations(self._product)

    @property
    def equations(self) -> list[sp.Eq]:
        """One ``Eq(g_i'(t), ...)`` a factor, with no derivative on the right and g_i(0) = 0."""
        return list(self._equations.equations)


def solve(
    H: Any,
    t: sp.Symbol | None = None,
    *,
    basis: Sequence[Any] | Literal["minimal"] | None = None,
    relations: Relations | None = None,
    truncate: Truncate = None,
    schrodinger: bool = False,
    max_dimension: int | None = None,
    max_degree: int | None = None,
) -> Solution:
    """Solve dU/dt = H(t) U, or i dU/dt = H(t) U, as a product of exponentials.

    ``H`` is an operator that depends on the symbol ``t``, or a ``Model``. ``basis`` fixes the
    factors and their order, and closure appends any that are missing; ``"minimal"`` asks for the
    smallest algebra. ``truncate`` keeps counts that never fall up to a limit. The limits on
    dimension and degree are those of ``ls.close``.

    >>> import liesym as ls
    >>> t, n = sp.symbols("t n")
    >>> R, M = ls.jump("R", 1, {n: 1}), ls.jump("M", n)
    >>> ls.solve(t * R - M, t, basis=[R, M]).equations
    [Eq(Derivative(g_1(t), t), t - g_1(t)), Eq(Derivative(g_2(t), t), -1)]
    """
    model = _as_model(H, t, relations, schrodinger)
    return Solution(factorise(model, basis, truncate, Limits(max_dimension, max_degree)))


def _as_model(H: Any, t: sp.Symbol | None, relations: Relations | None, schrodinger: bool) -> Model:
    if not isinstance(H, Model):
        if t is None and not isinstance(H, str):
            raise ModelError("solve needs the time symbol: write ls.solve(H, t).")
        return Model(H, t, relations=relations, schrodinger=schrodinger)
    if t is not None and t != H.time:
        raise ModelError(f"The model's time symbol is {H.time}, not {t}. Write ls.solve(model).")
    if (relations is not None and relations != H.relations) or (schrodinger and not H.schrodinger):
        raise ModelError(
            "A Model keeps its own relations= and schrodinger=. Pass them to ls.Model."
        )
    return H
