"""A Markov chain on a box of counts, and the matrices of its moves.

A distribution has a row for each state, and then some rows for what has left the box: for each
species that can pass its limit, the mass that did so and the sums of its counts at that moment.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liesym.kernels.core.arrays import Array, ragged_ranges
from liesym.kernels.core.batch import Formulas, Values, stack_formulas
from liesym.kernels.core.laws import Law
from liesym.kernels.core.statements import Quantity, Statements
from liesym.kernels.core.validation import check_grid


class Batch(NamedTuple):
    """A random number of individuals that a reaction adds."""

    reaction: int
    species: int
    law: str


class BoxChain(NamedTuple):
    """A propensity is one of the model's rates, times a weight that depends on the counts."""

    shape: tuple[int, ...]
    # The net steps [reaction, species], without the batches.
    changes: Sequence[tuple[int, ...]]
    # weights(t, counts[species], values) is a list, by reaction.
    weights: Formulas
    batches: tuple[Batch, ...] = ()
    weights_vary: bool = False
    batches_vary: bool = False
    # If no count ever falls, nothing that is lost could return, and the probabilities are exact.
    never_returns: bool = False

    @property
    def exit_rows(self) -> int:
        return len(self.shape) * (1 + len(self.shape))

    def exits(self, distribution: Array) -> Array:
        """[..., species that passed its limit, mass and then sums of counts] of [..., row]."""
        last_rows = distribution[..., -self.exit_rows :]
        return last_rows.reshape(*distribution.shape[:-1], len(self.shape), 1 + len(self.shape))

    def weights_at(self, t: Array, counts: Array, values: Values) -> Array:
        """[reaction, state] for counts[state, species]."""
        return stack_formulas(self.weights(t, counts.T.astype(float), values), (len(counts),))


class Moves(NamedTuple):
    """Outcomes, each with its source, its new counts [move, axis] and its chance."""

    source: Array
    ends: Array
    share: Array

    @classmethod
    def certain(cls, ends: Array) -> "Moves":
        return cls(np.arange(len(ends)), ends.astype(float), np.ones(len(ends)))

    def plus(self, law: Law, axis: int, top: int) -> "Moves":
        """Split each move by a draw that is added on an axis. All draws past `top` make one move.

        That move ends a whole mean past `top`, which is at least the true overshoot on average.
        """
        size = np.broadcast_to(law.size, self.share.shape)
        room = np.floor(top - self.ends[:, axis])
        is_bounded = law.family == "binomial"
        least = size if is_bounded and law.chance == 1 else 0 * size
        most = np.minimum(np.where(is_bounded | (size == 0), size, np.inf), room + 1)
        outcomes = np.maximum(most - least, 0).astype(np.int64) + 1
        check_grid(int(outcomes.sum()))
        move, step = ragged_ranges(outcomes)
        law, drawn, room = law._replace(size=size[move]), least[move] + step, room[move]
        ends, passes = self.ends[move], drawn > room
        ends[:, axis] += np.where(passes, np.maximum(room + 1, 0) + law.mean, drawn)
        chance = np.where(passes, law.beyond(room), law.pmf(drawn))
        return Moves(self.source[move], ends, self.share[move] * chance)

    def matrix(self, shape: tuple[int, ...], sources: int) -> sparse.csr_array:
        """[row, source], with the rows of a distribution on a box of that shape."""
        outside = (self.ends < 0) | (self.ends >= shape)
        stays, width = ~outside.any(axis=1), 1 + len(shape)
        places = np.ravel_multi_index(self.ends[stays].T.astype(np.int64), shape)
        exits = prod(shape) + width * outside[~stays].argmax(axis=1)[:, None] + np.arange(width)
        sums = self.share[~stays, None] * np.c_[np.ones(len(exits)), self.ends[~stays]]
        rows = np.r_[places, exits.ravel()]
        columns = np.r_[self.source[stays], self.source[~stays].repeat(width)]
        entries = np.r_[self.share[stays], sums.ravel()], (rows, columns)
        return sparse.csr_array(entries, (prod(shape) + len(shape) * width, sources))


def with_quantity(
    moves: Moves,
    statements: Statements,
    quantity: Quantity,
    counts: Array,
    place: tuple[int, int],
    at: tuple[Array, Values],
) -> Moves:
    """Add a quantity of counts[source] to each move, on the axis and up to the top in `place`."""
    for name, text in quantity.each:
        copies = counts[moves.source, statements.species.index(name)]
        moves = moves.plus(statements.law(text, *at).summed(copies), *place)
    for text in quantity.extra:
        moves = moves.plus(statements.law(text, *at), *place)
    return moves
