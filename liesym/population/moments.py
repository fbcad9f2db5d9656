"""The moment equations of a population.

phi, each psi_j and the logarithm of the whole generating function obey dF/dt = v . grad F, plus
c for the inflow. By Leibniz's rule the derivatives of F at z = 1 up to any order obey closed
linear equations. For the logarithm, the first derivatives are the means, and the second ones are
the factorial cumulants: the covariances, less the means on the diagonal.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import sympy as sp

from liesym.population.record import Batch, Channel, Population

Moment = tuple[int, ...]
"""The species by whose variables F is differentiated, in ascending order."""


@dataclass(frozen=True)
class MomentTerm:
    """The rate of change of ``target`` holds weight * rate * ``origin``; None stands for 1."""

    target: Moment
    origin: Moment | None
    weight: int
    rate: sp.Expr
    name: str
    """That of the channel, for messages."""


def moments_up_to(size: int, order: int) -> list[Moment]:
    """The means (i,), then the pairs (i, j) with i <= j, and so on."""
    orders = range(1, order + 1)
    return [moment for k in orders for moment in combinations_with_replacement(range(size), k)]


def moment_terms(population: Population, order: int = 2) -> list[MomentTerm]:
    """All terms of the equations for the moments up to an order."""
    origins = [*moments_up_to(population.size, order), None]
    return [term for origin in origins for term in terms_from(population, origin, order)]


def terms_from(population: Population, origin: Moment | None, order: int) -> Iterator[MomentTerm]:
    """The terms by which one moment, or with None the inflow, drives those up to an order."""
    for source in [None] if origin is None else sorted(set(origin)):
        rest = list(origin or ())
        if source is not None:
            rest.remove(source)
        for added, weight, rate, name in taylor_terms(population, source, order - len(rest)):
            target = tuple(sorted([*rest, *added]))
            ways = math.prod(math.comb(target.count(k), added.count(k)) for k in set(added))
            yield MomentTerm(target, origin, ways * weight, rate, name)


def taylor_terms(
    population: Population, source: int | None, order: int
) -> Iterator[tuple[Moment, int, sp.Expr, str]]:
    """The terms of the derivatives at z = 1 of v_j, or of c, each as weight times rate."""
    own = () if source is None else (source,)
    for channel in population.channels_of(source):
        for k in range(1, order + 1):
            for moment in combinations_with_replacement(sorted(channel.made), k):
                value = _factorial_moment(channel, moment)
                number, rest = value.as_coeff_Mul()
                weight, rest = (int(number), rest) if number.is_Integer else (1, value)
                if weight:
                    yield moment, weight, channel.rate * rest, channel.name
        if own:
            yield own, -1, channel.rate, channel.name
    if (gain := population.gain_of(source)) != 0:
        yield from ((moment, 1, gain, "The gain") for moment in dict.fromkeys([(), own]))


def _factorial_moment(channel: Channel, moment: Moment) -> sp.Expr:
    """A derivative at z = 1 of the generating function of what a channel leaves."""
    return sp.Mul(
        *(
            _of_sum(channel.offspring[k], [x for x in channel.batches if x.species == k], order)
            for k, order in Counter(moment).items()
        )
    )


def _of_sum(count: int, batches: Sequence[Batch], order: int) -> sp.Expr:
    """The factorial moment of a fixed count plus independent batches, by Vandermonde's identity."""
    if not batches:
        return sp.Integer(math.perm(count, order))
    law, others = batches[0].law, batches[1:]
    return sp.Add(
        *(
            math.comb(order, k) * law.factorial_moment(k) * _of_sum(count, others, order - k)
            for k in range(order + 1)
        )
    )
