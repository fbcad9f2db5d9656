"""What is asked of a law, as a substitution in exp(phi(z)) G(psi(z)).

A start gives G. A quantity with the variable x multiplies each z_j by the generating function in
x of what one individual adds to it. So a species that is summed out has z = 1, a total gives
several species the same z, and a census that sees a fraction p has z = 1 - p + p x.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import sympy as sp

from liesym.errors import ModelError
from liesym.models.laws import CountLaw, fixed
from liesym.models.model import Model
from liesym.models.quantities import Quantity
from liesym.models.source import suggestion

Count: TypeAlias = int | float | sp.Expr
Name: TypeAlias = str | sp.Symbol
Initial: TypeAlias = Mapping[Name, Count] | Count | None
Names: TypeAlias = Name | Sequence[Name] | None
Draws = Sequence[CountLaw]
"""Independent random counts, which are added up."""
Cumulant = Callable[[Draws], sp.Expr]


@dataclass(frozen=True)
class Question:
    """The law of some quantities, from one start."""

    species: tuple[str, ...]
    starts: tuple[Draws, ...]
    """The initial count of each species."""
    quantities: tuple[Quantity, ...]

    @property
    def present(self) -> list[int]:
        """The species that may have individuals at the start."""
        return [j for j, draws in enumerate(self.starts) if mean_of(draws) != 0]

    @property
    def counted(self) -> list[int]:
        """The species on which the quantities depend. The others are summed out."""
        names = {name for quantity in self.quantities for name, _ in quantity.each}
        return [j for j, name in enumerate(self.species) if name in names]

    @property
    def formulas(self) -> list[sp.Expr]:
        """The arguments of all its laws."""
        groups = [*self.starts, *(quantity.laws for quantity in self.quantities)]
        return [value for draws in groups for law in draws for value in law.arguments]

    def started(self, psi: Sequence[sp.Expr]) -> sp.Expr:
        """G(psi), where G is the generating function of the start."""
        return sp.Mul(*(law.pgf(psi[j]) for j in self.present for law in self.starts[j]))

    def observed(self, pgf: sp.Expr, z: Sequence[sp.Symbol], x: Sequence[sp.Symbol]) -> sp.Expr:
        """The generating function in x of the quantities, from that in z of the species."""
        extras = (quantity.extra_pgf(v) for quantity, v in zip(self.quantities, x, strict=True))
        return pgf.xreplace(self.point(z, x)) * sp.Mul(*extras)

    def point(self, z: Sequence[sp.Symbol], x: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
        """The z of each species that is counted, in the variables x of the quantities."""
        pairs = list(zip(self.quantities, x, strict=True))
        return {
            z[j]: sp.Mul(*(quantity.individual_pgf(self.species[j], v) for quantity, v in pairs))
            for j in self.counted
        }

    def each(self) -> list["Question"]:
        """The question for each quantity by itself."""
        return [replace(self, quantities=(quantity,)) for quantity in self.quantities]

    def observed_means(self, means: sp.Matrix) -> sp.Matrix:
        """The means of the quantities, from those of the species."""
        return sp.Matrix([self._total(x, mean_of, means) for x in self.quantities])

    def observed_covariance(self, means: sp.Matrix, covariance: sp.Matrix) -> sp.Matrix:
        """The covariances of the quantities, by the law of total covariance."""
        weights = [self._weights(quantity, mean_of).items() for quantity in self.quantities]

        def entry(a: int, b: int) -> sp.Expr:
            terms = (u * v * covariance[i, j] for i, u in weights[a] for j, v in weights[b])
            noise = self._total(self.quantities[a], variance_of, means) if a == b else 0
            return sp.Add(*terms, noise)

        return sp.Matrix(len(weights), len(weights), entry)

    def _weights(self, quantity: Quantity, cumulant: Cumulant) -> dict[int, sp.Expr]:
        """A cumulant of what one individual of each species adds to the quantity."""
        draws = sp.sift(quantity.each, lambda pair: self.species.index(pair[0]))
        return {j: cumulant([law for _, law in pairs]) for j, pairs in draws.items()}

    def _total(self, quantity: Quantity, cumulant: Cumulant, means: sp.Matrix) -> sp.Expr:
        terms = (weight * means[j] for j, weight in self._weights(quantity, cumulant).items())
        return sp.Add(*terms, cumulant(quantity.extra))


def mean_of(draws: Draws) -> sp.Expr:
    return sp.Add(*(law.mean for law in draws))


def variance_of(draws: Draws) -> sp.Expr:
    random = (law for law in draws if law.name != "fixed")
    return sp.Add(*(sp.factor(x.factorial_moment(2) + x.mean - x.mean**2) for x in random))


def question_of(
    model: Model, variables: Sequence[sp.Symbol], initial: Initial, species: Names
) -> Question:
    """A user's arguments, checked. None stands for the model's own start, or for all species."""
    if initial is None:
        model._check_start()
    counts = _initial_counts(model, variables, model.initial if initial is None else initial)
    laws = model._starts if initial is None else {}
    starts = (
        (fixed(counts[name]),) if name in counts else laws.get(name, ()) for name in model.species
    )
    return Question(model.species, tuple(starts), _quantities(model, species))


def _quantities(model: Model, species: Names) -> tuple[Quantity, ...]:
    known = {name: Quantity(name, ((name, fixed(1)),)) for name in model.species}
    if species is None:
        return tuple(known.values())
    known |= {quantity.name: quantity for quantity in model._quantities}
    names = list(map(str, species if isinstance(species, list | tuple) else [species]))
    for name in names:
        if name not in known:
            raise ModelError(
                f"species= names {name!r}, but the quantities of the model are "
                f"{', '.join(known)}.{suggestion(name, known)}"
            )
    if not names or len(set(names)) < len(names):
        raise ModelError(f"species= takes at least one name, and each once, not {species!r}.")
    return tuple(known[name] for name in names)


def _initial_counts(
    model: Model, variables: Sequence[sp.Symbol], given: Initial
) -> dict[str, sp.Expr]:
    if not isinstance(given, Mapping):
        if len(model.species) > 1:
            example = dict.fromkeys(model.species, 0)
            raise ModelError(f"initial must name its species, as in {example}, not {given!r}.")
        given = {model.species[0]: given}
    counts: dict[str, sp.Expr] = {}
    for key, value in given.items():
        name = str(getattr(key, "name", key))
        if name not in model.species:
            raise ModelError(
                f"initial names {name!r}, but the species are {', '.join(model.species)}."
            )
        if name in counts:
            raise ModelError(f"initial gives two counts for {name}. Give one.")
        counts[name] = _count(value, name, [model.time, *variables])
    return counts


def _count(value: Count, name: str, variables: Sequence[sp.Symbol]) -> sp.Expr:
    try:
        count = sp.sympify(value, strict=True)
    except sp.SympifyError:
        count = None
    if isinstance(count, sp.Float) and count % 1 == sp.Float(0) % 1:
        count = sp.Integer(count)
    if (
        not isinstance(count, sp.Expr)
        or not count.is_commutative
        or (count.is_number and not count.is_Integer)
        or count.is_negative
        or count.is_integer is False
    ):
        raise ModelError(
            f"The initial count of {name} must be a whole number of at least 0 or a SymPy "
            f"symbol, not {value!r}."
        )
    reserved = {symbol.name for symbol in variables}
    if clashes := sorted(reserved & {symbol.name for symbol in count.free_symbols}):
        raise ModelError(
            f"The initial count of {name} holds {clashes[0]}, which is the time or a variable of "
            "the generating function. Give the count another name."
        )
    return count
