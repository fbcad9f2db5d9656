"""What the generating function, the moments and the inflow factor are derived from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from liesym.derivation.generating.field import Field, field_of
from liesym.derivation.generating.spectral import ROOT
from liesym.derivation.generating.substitution import Question, mean_of, variance_of
from liesym.derivation.integration.notation import in_notation, names_in
from liesym.derivation.product import Product
from liesym.errors import UnsupportedError
from liesym.operators.expressions import unused_name
from liesym.population.record import Population


@dataclass(frozen=True)
class Problem:
    population: Population
    variables: tuple[sp.Symbol, ...]
    factors: Callable[[], tuple[Product, Sequence[sp.Expr]]]
    """Derives the product and its coefficients, or raises ``NoFormula``: the last resort."""

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that new symbols and functions must avoid."""
        population = self.population
        given = [population.time, *self.variables, *population.formulas]
        return names_in(given) | set(population.species)

    def field(self, question: Question | None = None) -> Field:
        """The field, in which a catalyst has the count that the question starts it with."""
        if question is None:
            return field_of(self.population, self.variables, {})
        counts = {}
        for j in self.population.catalysts:
            name, draws = question.species[j], question.starts[j]
            if variance_of(draws) != 0:
                raise UnsupportedError(
                    f"{name} multiplies the rates of other species, so its count must be certain. "
                    "Give it a number or a symbol in initial."
                )
            counts[sp.Symbol(name)] = mean_of(draws)
        return field_of(self.population, self.variables, counts)

    def shown(
        self,
        parts: Sequence[sp.Basic],
        others: Sequence[sp.Basic] = (),
        times: tuple[sp.Symbol, ...] = (),
    ) -> list[sp.Basic]:
        """Working forms in SymPy's notation, with bound variables that hide no other name."""
        taken, times = self.names | names_in([*others, *parts]), times or (self.population.time,)
        root = {ROOT: sp.Symbol(unused_name("x", taken))}
        return [in_notation(part, times, taken).xreplace(root) for part in parts]
