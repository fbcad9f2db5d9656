"""What a likelihood needs to know of a model."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from liesym.codegen.analysis.calculus import with_constant_functions
from liesym.errors import ModelError, NotClosedError, UnsupportedError
from liesym.models.laws import ARGUMENTS, CountLaw, fixed
from liesym.models.model import Model
from liesym.models.quantities import Quantity
from liesym.operators.expressions import all_names
from liesym.population.record import Population
from liesym.solution import Solution, solve

# A solver is an instance of a class that is generated at run time, so it has no static type.
Solver = Any


class Process:
    """A model of counts with linear rates, its solver class, and the roles of its parameters."""

    def __init__(self, model: Model | Solution, starts_early: bool = False) -> None:
        if not isinstance(model, Model | Solution):
            raise ModelError(
                f"A likelihood needs a model, and not a {type(model).__name__}. "
                "Make one with ls.reactions(text) or ls.load(path)."
            )
        # A model that is not linear gets the refusal below, and not one about its algebra.
        solution = model if isinstance(model, Solution) else None
        with suppress(NotClosedError):
            solution = solution or solve(model)
        population = solution._derivation.population if solution else None
        if solution is None or population is None or not population.is_markov:
            raise UnsupportedError(
                "A likelihood needs a model of counts whose rates are linear in the counts. "
                "For other rates and a path with every species counted, use the loglik of "
                "ls.direct(model, max_count)."
            )
        model = solution.model
        self.population: Population = population
        self.solver_class: Solver = solution.compile()
        self.time, self.species = model.time, model.species
        self.parameters: tuple[str, ...] = self.solver_class.parameters
        self.defaults = {str(name): value for name, value in model.parameters.items()}
        own = [Quantity(name, ((name, fixed(1)),)) for name in self.species]
        self.quantities = {each.name: each for each in (*own, *model._quantities)}
        self.events = [event for event in model._events if event.changes]
        initial = {str(name): count for name, count in model.initial.items()}
        self.starts: dict[str, tuple[CountLaw, ...]] = {
            **{name: (fixed(initial.get(name, 0)),) for name in self.species},
            **model._starts,
            **(model._early_starts if starts_early else {}),
        }
        network = model._network
        self.other_names = {*network.defaults, *network.observables} if network else set()
        """Values and rules of the model, of which some may be no parameter or quantity."""
        self.stated_starts = {*initial, *model._starts}
        self.start_names = names_in(law for laws in self.starts.values() for law in laws)
        self.observation_names = {name: names_in(x.laws) for name, x in self.quantities.items()}
        self._batches = [batch.law for x in population.channels for batch in x.batches]
        dynamics = sp.Tuple(
            *(channel.rate for channel in population.channels),
            *(vacancy.capacity for vacancy in population.vacancies),
            *(value for law in self._batches for value in law.arguments),
            *(value for event in self.events for value in event.formulas),
        )
        self.dynamic_names = all_names(dynamics)
        """The parameters of the rates and the events."""
        self.is_autonomous = not (self.events or with_constant_functions(dynamics).has(self.time))
        """Whether only the length of an interval matters, if no value is a callable."""
        looks = (x for own in self.quantities.values() for law in own.laws for x in law.arguments)
        calls = sp.Tuple(dynamics, *looks).atoms(AppliedUndef)
        self.shifted_calls = {x.name: x for x in calls if x.args != (self.time,)}
        """By name, a call of each rate function that is read at another time than the present."""

    @cached_property
    def roles(self) -> list[tuple[str, sp.Expr]]:
        """Each formula whose values are restricted, after its role: a rate, a mean, and so on."""
        laws = [*self._batches, *(law for laws in self.starts.values() for law in laws)]
        laws += [law for quantity in self.quantities.values() for law in quantity.laws]
        laws += [law for event in self.events for change in event.changes for law in change.laws]
        found = [("rate", channel.rate) for channel in self.population.channels]
        found += [("count", vacancy.capacity) for vacancy in self.population.vacancies]
        found += [x for law in laws for x in zip(ARGUMENTS[law.name], law.arguments, strict=True)]
        return [(role, with_constant_functions(formula)) for role, formula in found]

    @cached_property
    def whole_numbers(self) -> set[str]:
        """The parameters that count individuals, and so have no derivative."""
        return all_names(formula for role, formula in self.roles if role == "count")

    def natural_bounds(self, name: str, start: float) -> tuple[float, float]:
        """A factor of a rate or a mean keeps its sign, and a probability is at most 1."""
        lower, upper = -np.inf, np.inf
        for role, formula in self.roles:
            powers = map(sp.Expr.as_base_exp, sp.Mul.make_args(formula))
            if any(x.is_Symbol and x.name == name and abs(n) == 1 for x, n in powers):
                lower = 0 if start >= 0 else lower
                upper = 1 if role == "probability" and formula.is_Symbol else upper
        return lower, upper

    def species_behind(self, quantities: Iterable[str]) -> list[int]:
        """The species on which these quantities depend, now or later. The rest are summed out."""
        counted = {name for each in quantities for name, _ in self.quantities[each].each}
        found: list[int] = []
        wanted = set(map(self.species.index, counted))
        while not wanted <= set(found):
            found = self.population.ancestors(wanted)
            for index in found:
                if index >= len(self.species):
                    weights = self.population.vacancies[index - len(self.species)].weights
                    wanted |= set(np.flatnonzero(weights).tolist())
        return [index for index in found if index < len(self.species)] or [0]

    def closed_family(self, index: int) -> list[int] | None:
        """The ancestors of a species, if nothing ever raises their number."""
        family = self.population.ancestors([index])
        changes = (change for event in self.events for change in event.changes)
        if any(x.added and self.species.index(x.species) in family for x in changes):
            return None
        for channel in self.population.channels:
            made = sum(channel.offspring[member] for member in family)
            if made > (channel.source in family) or any(
                x.species in family for x in channel.batches
            ):
                return None
        return family if family[-1] < len(self.species) else None


def names_in(laws: Iterable[CountLaw]) -> set[str]:
    return all_names([value for law in laws for value in law.arguments])
