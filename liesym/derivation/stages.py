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
from liesym.derivation.factorisation import factorise, generating_variables
from liesym.derivation.generating.inflow import Inflow, inflow_of
from liesym.derivation.product import Product
from liesym.errors import NotClosedError
from liesym.models.model import Model
from liesym.models.reaction import Reaction
from liesym.population.analysis import population_of
from liesym.population.record import Population
from liesym.population.transitions import Transitions, transitions_in

_NO_ALGEBRA = (
    "This needs a finite Lie algebra, and liesym found none for this model. Its rates are linear "
    "in the counts, so it is solved by solution.characteristics instead: use those, pgf, mean, "
    "covariance or compile()."
)


class Derivation:
    """What the displays, the checks and the code generators all read."""

    def __init__(self, model: Model, basis: Any, truncate: Truncate, limits: Limits) -> None:
        self.model = model
        self._choices = basis, truncate, limits
        # Linear rates solve with or without a finite algebra, so the closure can wait.
        is_linear = self.linear is not None and not self.linear.catalysts
        if not is_linear or self._choices != (None, None, Limits()):
            self._closure = factorise(model, basis, truncate, limits)

    @cached_property
    def _transitions(self) -> Transitions | None:
        return transitions_in(self.model)

    @property
    def transitions(self) -> tuple[Reaction, ...] | None:
        """The reactions, if the model is a Markov chain on counts."""
        found = self._transitions
        return found.reactions if found and found.is_markov else None

    @cached_property
    def linear(self) -> Population | None:
        """The population, if rates are linear in the counts that change, Markov or not."""
        return self._transitions and population_of(self._transitions, self.model.time)

    @property
    def population(self) -> Population | None:
        """The population, if the model is a Markov process of independent individuals."""
        return self.linear if self.linear and self.linear.is_markov else None

    @cached_property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The arguments of the generating function, in the order of the species."""
        return generating_variables(self.model, self._choices[0])

    @cached_property
    def _closure(self) -> Product | NotClosedError:
        try:
            return factorise(self.model, *self._choices)
        except NotClosedError as refusal:
            return refusal

    @property
    def finite(self) -> Product | None:
        """The product of exponentials, or None if there is no finite algebra."""
        return self._closure if isinstance(self._closure, Product) else None

    @property
    def product(self) -> Product:
        """The product of exponentials, for what cannot do without it."""
        if isinstance(self._closure, Product):
            return self._closure
        raise NotClosedError(f"{_NO_ALGEBRA}\n{self._closure}")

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
