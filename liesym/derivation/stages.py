"""The stages of one derivation, each computed on first use and then kept."""

from functools import cached_property
from typing import Any

import sympy as sp

from liesym.algebra.closure import Limits
from liesym.algebra.lie_algebra import LieAlgebra
from liesym.algebra.truncation import Truncate
from liesym.derivation.coefficients import Coefficients, integrate_equations
from liesym.derivation.conditions import without_repeats
from liesym.derivation.equations import Equations, derive_equations
from liesym.derivation.factorisation import factorise
from liesym.derivation.generating.inflow import Inflow, inflow_of
from liesym.models.model import Model


class Derivation:
    """What the displays, the checks and the code generators all read."""

    def __init__(self, model: Model, basis: Any, truncate: Truncate, limits: Limits) -> None:
        self.model = model
        self.product = factorise(model, basis, truncate, limits)

    @property
    def algebra(self) -> LieAlgebra:
        return self.product.algebra

    @cached_property
    def wei_norman(self) -> Equations:
        return derive_equations(self.product)

    @property
    def equations(self) -> list[sp.Eq]:
        return list(self.wei_norman.equations)

    @cached_property
    def integrated(self) -> Coefficients:
        return integrate_equations(self.wei_norman.equations, self.model.time)

    @property
    def coefficients(self) -> list[sp.Expr]:
        return list(self.integrated.values)

    @cached_property
    def inflow(self) -> Inflow | None:
        return inflow_of(self.product, lambda: self.coefficients)

    @property
    def conditions(self) -> list[sp.Basic]:
        """What the basis, the equations and the coefficients assume."""
        found = [*self.product.conditions, *self.wei_norman.conditions, *self.integrated.conditions]
        return without_repeats([*found, *(self.inflow.conditions if self.inflow else ())])

    def has_derived(self, *stages: str) -> bool:
        """Whether these stages are known already, so that reading them costs nothing."""
        return vars(self).keys() >= set(stages)
