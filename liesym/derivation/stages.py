"""The stages of one derivation, each computed on first use and then kept."""

from functools import cached_property

import sympy as sp

from liesym.algebra.closure import Limits
from liesym.algebra.lie_algebra import LieAlgebra
from liesym.algebra.truncation import Truncate
from liesym.derivation.coefficients import Coefficients, integrate_equations, integrate_product
from liesym.derivation.conditions import without_repeats
from liesym.derivation.equations import Equations, derive_equations
from liesym.derivation.factorisation import Basis, factorise, generating_variables
from liesym.derivation.generating.inflow import Inflow, inflow_of
from liesym.derivation.generating.layers import (
    BackwardEquations,
    backward_equations,
    solved_equations,
)
from liesym.derivation.generating.problem import Problem
from liesym.derivation.generating.quadrature import NoFormula
from liesym.derivation.generating.substitution import Initial, Names, Question, question_of
from liesym.derivation.generating.summary import Summary, summary_of
from liesym.derivation.product import Product
from liesym.display import TypesetList
from liesym.errors import LiesymError, NotClosedError, UnsupportedError
from liesym.models.events import Event
from liesym.models.model import Model
from liesym.models.reaction import Reaction
from liesym.operators.named import Superoperator
from liesym.operators.superoperators import Superoperators
from liesym.population.analysis import population_of
from liesym.population.record import Population
from liesym.population.transitions import Transitions, transitions_in

_NO_ALGEBRA = (
    "This needs a finite Lie algebra, and liesym found none for this model. Its rates are linear "
    "in the counts, so it is solved by solution.characteristics instead: use those, pgf, mean, "
    "covariance or compile()."
)
_NOT_LINEAR = (
    "{} needs rates of degree at most 1 in the counts that change, and this model has a rate of "
    "degree 2 or more. Use the numbers from solution.compile() or ls.direct(model, max_count)."
)
_PRODUCT = "The product of exponentials"
#: With more species, a formula in the coefficients g_i takes long and fills pages.
_MOST_COMPOSED = 6
#: The algebra of n linked species has up to n^2 + n dimensions, and closure stops at 256.
_MOST_CLOSED = 15
#: Past this many species that beget each other, only a small algebra of whole rates is sought.
_MOST_REFINED = 4
_SMALL_DIMENSION = 8
#: Enough for a few brackets of whole rates among 50 species, which a small algebra needs.
_SMALL_EFFORT = 1 / 25
#: A density matrix of n states has an algebra of up to n^4 dimensions, which its solver can spare.
_MOST_SUPEROPERATORS = 40
#: One bracket costs the square of the number of terms, so past this many no algebra is sought.
_MOST_SANDWICHES = 150


class Derivation:
    """What the displays, the checks and the code generators all read."""

    def __init__(self, model: Model, basis: Basis, truncate: Truncate, limits: Limits) -> None:
        self.model = model
        self._choices = basis, truncate, limits
        # These two kinds solve with or without a finite algebra, so the closure can wait.
        is_linear = self.linear is not None and not self.linear.catalysts
        can_wait = is_linear or self._is_finite_density
        if not can_wait or self._choices != (None, None, Limits()):
            self._closure = self._for_events(_PRODUCT) or factorise(model, basis, truncate, limits)
            if isinstance(self._closure, LiesymError) and not self.population:
                raise self._closure

    @cached_property
    def _is_finite_density(self) -> bool:
        """Whether the state is a density matrix with no boson mode."""
        if self.model.species or not self.model.generator.has(Superoperator):
            return False
        family = self.model._normal_form().family
        return isinstance(family, Superoperators) and not family.has_modes

    @cached_property
    def all_transitions(self) -> Transitions | None:
        """What H does to counts, Markov or not."""
        return transitions_in(self.model)

    @property
    def transitions(self) -> tuple[Reaction, ...] | None:
        """The reactions, if the model is a Markov chain on counts."""
        found = self.all_transitions
        return found.reactions if found and found.is_markov else None

    @cached_property
    def _analysed(self) -> Population | None:
        found = self.all_transitions
        return None if found is None else population_of(found, self.model.time)

    @property
    def linear(self) -> Population | None:
        """The population, if rates are linear in the counts that change, Markov or not."""
        # A user may replace a random start by a count in model.initial at any time.
        return self._analysed and self._analysed.with_statements_of(self.model)

    @property
    def population(self) -> Population | None:
        """The population, if the model is a Markov process of independent individuals."""
        return self.linear if self.linear and self.linear.is_markov else None

    @cached_property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The arguments of the generating function, in the order of the species."""
        return generating_variables(self.model, self._choices[0])

    @cached_property
    def _closure(self) -> Product | LiesymError:
        choices, population = self._choices, self._analysed
        if population and population.feedback_size > _MOST_REFINED:
            # Taken apart, such reactions never close, and finding that out can take minutes.
            choices = ("minimal", None, Limits(_SMALL_DIMENSION, effort=_SMALL_EFFORT))
        elif population and population.parent_count > _MOST_CLOSED:
            choices = (None, None, Limits(effort=_SMALL_EFFORT))
        elif population and max(map(len, population.layers()), default=0) > _MOST_CLOSED:
            # Moves in a large cycle give all matrices, which are too many, unless they commute.
            # The inflow then adds at most one factor for each species.
            choices = (None, None, Limits(population.size + _SMALL_DIMENSION))
        try:
            return self._for_events(_PRODUCT) or factorise(self.model, *choices)
        except NotClosedError as refusal:
            return NotClosedError(f"{_NO_ALGEBRA}\n{refusal}") if population else refusal

    @property
    def finite(self) -> Product | None:
        """The product of exponentials, or None with no finite algebra or with timed events."""
        return self._closure if isinstance(self._closure, Product) else None

    @property
    def finite_at_hand(self) -> Product | None:
        """The product of exponentials, if it is known already or is sure to close quickly."""
        return self.finite if self.has_derived("_closure") or self._closes_quickly else None

    @property
    def finite_for_solver(self) -> Product | None:
        """The product whose coefficients a solver gives."""
        return None if self._is_finite_density and not self._closes_quickly else self.finite

    @cached_property
    def _closes_quickly(self) -> bool:
        if self._is_finite_density:
            if len(self.model._normal_form().terms) > _MOST_SANDWICHES:
                return False
            try:
                factorise(self.model, self._choices[0], None, Limits(_MOST_SUPEROPERATORS))
            except NotClosedError:
                return False
        population = self._analysed and self._analysed.without_vacancies()
        if population is None or population.catalysts:
            return True
        return population.is_simple and max(map(len, population.groups())) <= _MOST_CLOSED

    @property
    def needs_characteristics(self) -> bool:
        """Whether the backward equations tell what a product of exponentials does not."""
        if self._analysed is None or self._analysed.catalysts:
            return False
        return not self._closes_quickly or self.finite is None

    @property
    def product(self) -> Product:
        """The product of exponentials, for what cannot do without it."""
        if isinstance(self._closure, Product):
            return self._closure
        raise self._closure.with_traceback(None)

    @property
    def algebra(self) -> LieAlgebra:
        return self.product.algebra

    @cached_property
    def wei_norman(self) -> Equations:
        return derive_equations(self.product)

    @cached_property
    def equations(self) -> list[sp.Eq]:
        """A user may change this list, and the next, to verify a formula from elsewhere."""
        return TypesetList(self.wei_norman.equations)

    @cached_property
    def integrated(self) -> Coefficients:
        return integrate_product(self.product, self.wei_norman.equations)

    @cached_property
    def elementary(self) -> Coefficients:
        """The coefficients without special functions, for code that must be quick."""
        return integrate_equations(self.wei_norman.equations, self.model.time)

    @cached_property
    def coefficients(self) -> list[sp.Expr]:
        return TypesetList(self.integrated.values)

    @cached_property
    def inflow(self) -> Inflow | None:
        if self.product.inflow is None:
            return None
        return inflow_of(self.product, self.problem("The inflow factor"))

    @property
    def problem_between_events(self) -> Problem:
        """What the backward equations are derived from."""
        return self._linear_problem("characteristics")

    @cached_property
    def backward(self) -> BackwardEquations:
        """The backward equations, which hold between any timed events."""
        problem = self.problem_between_events
        if problem.population.catalysts:
            raise UnsupportedError(_NOT_LINEAR.format("characteristics"))
        return backward_equations(problem.population, problem.names)

    @cached_property
    def characteristics(self) -> list[sp.Expr]:
        """The solution of the backward equations between events: each psi_j(s), and then phi(0)."""
        return solved_equations(self.problem_between_events, self.backward)

    def problem(self, result: str) -> Problem:
        """What a result in psi and phi is derived from, or the reason why there is none."""
        if refusal := self._for_events(result):
            raise refusal
        return self._linear_problem(result)

    def asked(self, result: str, initial: Initial, species: Names) -> tuple[Problem, Question]:
        """The problem, and a user's arguments for it."""
        return self.problem(result), question_of(self.model, self.variables, initial, species)

    def summary(self, initial: Initial = None, species: Names = None) -> Summary | None:
        """The pgf, the laws by name and the means that are quick; None where those are refused."""
        if self._analysed is None or self.events:
            return None
        try:
            return summary_of(*self.asked("A summary", initial, species))
        except UnsupportedError:
            return None

    def _linear_problem(self, result: str) -> Problem:
        if self.model.schrodinger:
            raise UnsupportedError(
                f"{result} is for counts of individuals, and this model has quantum amplitudes. "
                "Use solution.heisenberg(X) for an observable, or solution.compile() for numbers."
            )
        if not self.model.species:
            raise UnsupportedError(
                f"{result} is for counts of individuals, and this model has no species. Write it "
                "with ls.reactions, ls.jump or BosonOp: the states of a rate matrix become "
                "species, with one individual among them. Or use solution.compile() for numbers."
            )
        if self.linear is None:
            raise UnsupportedError(_NOT_LINEAR.format(result))
        return Problem(self.linear, self.variables, self._factors)

    def _factors(self) -> tuple[Product, list[sp.Expr]]:
        """The product and its coefficients, where a formula in those could be read."""
        if len(self.model.species) > _MOST_COMPOSED or self.finite is None:
            raise NoFormula
        return self.finite, list(self.elementary.values)

    @property
    def events(self) -> list[Event]:
        """The timed events that change counts after the start."""
        events = (event for event in self.model._events if event.changes)
        return [x for x in events if x.schedule.period or not x.schedule.first.is_nonpositive]

    def _for_events(self, result: str) -> UnsupportedError | None:
        if not self.events:
            return None
        way = "solution.compile()" if self.population else "ls.direct(model, max_count)"
        return UnsupportedError(
            f'{result} would leave out the timed event "{self.events[0]}", which changes a '
            f"count. Use {way}, whose numbers include it."
        )

    @property
    def conditions(self) -> list[sp.Basic]:
        """What the basis, the equations and the coefficients assume."""
        found = [*self.product.conditions, *self.wei_norman.conditions, *self.integrated.conditions]
        return without_repeats([*found, *(self.inflow.conditions if self.inflow else ())])

    def has_derived(self, *stages: str) -> bool:
        """Whether these stages are known already, so that reading them costs nothing."""
        return vars(self).keys() >= set(stages)
