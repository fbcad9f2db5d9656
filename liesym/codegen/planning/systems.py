"""The small linear systems in which a population's factors are composed."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

from liesym.codegen.planning.closed_forms import Term
from liesym.codegen.planning.plan import Rates
from liesym.population.channels import Channel


def _merged(terms: Iterable[Term]) -> list[Term]:
    weights: Counter[tuple[int, int, int]] = Counter()
    for to, source, rate, weight in terms:
        weights[to, source, rate] += weight
    return [(*place, weight) for place, weight in sorted(weights.items()) if weight]


def affine_terms(channels: Sequence[Channel], size: int, rates: Rates) -> list[Term]:
    """One individual's chain. State ``size`` is to be gone, and the next is the source."""
    terms = []
    for channel in channels:
        rate = rates.index(channel.rate, channel.name)
        to = channel.offspring.index(1) if 1 in channel.offspring else size
        if channel.source is not None:
            terms += [(to, channel.source, rate, 1), (channel.source, channel.source, rate, -1)]
        else:
            terms.append((to, size + 1, rate, 1))
    return _merged(terms)


def moebius_terms(channels: Sequence[Channel], rates: Rates) -> list[Term]:
    """The mean of one line, fed by a source of births and a source of deaths."""
    terms = []
    for channel in channels:
        rate, is_birth = rates.index(channel.rate, channel.name), channel.offspring == (2,)
        terms += [(0, 0, rate, 1 if is_birth else -1), (0, 1 if is_birth else 2, rate, 1)]
    return _merged(terms)


def moment_terms(channels: Sequence[Channel], size: int, rates: Rates) -> tuple[int, list[Term]]:
    """The means, the second factorial cumulants of the pairs i <= j, and the source."""
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    place = {pair: size + index for index, pair in enumerate(pairs)}
    last, terms = size + len(pairs), []
    for channel in channels:
        source, made = last if channel.source is None else channel.source, channel.offspring
        once = twice = rates.index(channel.rate, channel.name)
        if channel.burst is not None:
            once = rates.index(channel.rate * channel.burst, channel.name)
            twice = rates.index(channel.rate * channel.burst**2, channel.name)
        for i, j in pairs:
            ways = (
                made[i] * (made[j] - (i == j)) if channel.burst is None else 2 * made[i] * made[j]
            )
            terms.append((place[i, j], source, twice, ways))
        for i in range(size):
            step = made[i] - (i == source)
            terms.append((i, source, once, step))
            for j in range(size) if channel.source is not None else ():
                to, origin = (min(i, j), max(i, j)), (min(source, j), max(source, j))
                terms.append((place[to], place[origin], once, step * (1 + (i == j))))
    return last + 1, _merged(terms)
