"""One coefficient of multinomials times Poissons, by Cauchy's integral through the saddle point.

On the torus, |G| is at most exp(-sum of w_ab (1 - cos(theta_a - theta_b))), over pairs of species
and a ground with theta = 0. Angles along the heaviest spanning tree of w make that bound nearly a
product, so only a small ball of points matters, however large the counts are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from liesym.kernels.core.arrays import Array, chunks, ragged_ranges
from liesym.kernels.core.jets import LOG_ZERO
from liesym.kernels.inversion.saddle import Coefficient, alias_free_sizes, complex_log, saddle_point


class Tree(NamedTuple):
    """For each query, edges from a parent to a new child, with the points on their circles."""

    weights: Array  # [query, node, node]
    parent: Array
    child: Array
    sizes: Array
    # Terms below exp(-digits) of the largest are left out.
    digits: Array


def log_coefficient_by_contour(asked: Coefficient, budget: Array) -> Array:
    """Jets for steps 0, e_1, e_2, ...; NaN where more than `budget` points would be needed."""
    result = np.zeros(asked.logs.shape[:2])
    result[0], series = saddle_point(asked)
    chosen = np.flatnonzero(result[0] > LOG_ZERO / 2)
    if not len(chosen):
        return result
    asked, series = asked.take(chosen), series[chosen]
    tree = _heaviest_tree(asked, series)
    edges, start = range(tree.sizes.shape[1]), np.arange(len(chosen))
    widths = [2.0 * _reach(tree, edge, start, np.zeros(len(start))) + 1 for edge in edges]
    cut = np.sum([width < tree.sizes[:, edge] for edge, width in enumerate(widths)], axis=0)
    ball = (np.pi / 4) ** (cut / 2) / special.gamma(cut / 2 + 1)
    start = start[np.prod(widths, axis=0) * ball <= budget[chosen]]

    total, size, expected = np.zeros(len(chosen)), np.zeros(len(chosen)), np.zeros(series.shape)
    ground = np.zeros((len(start), len(edges) + 1))
    for query, theta in _points(tree, 0, start, ground, np.zeros(len(start))):
        turns = np.exp(1j * theta)
        sums = np.einsum("psk,pk->ps", series[query], turns) + 1e-100
        exponent = sums[:, 0] - series[:, 0].sum(axis=1)[query]
        exponent += (asked.founders[query] * complex_log(sums[:, 1:])).sum(axis=1)
        terms = np.exp(exponent - 1j * (theta[:, 1:] * asked.state[query]).sum(axis=1))
        # The first circle is only walked halfway; the other half holds the conjugates.
        terms *= 1 + (theta[np.arange(len(query)), tree.child[query, 0]] > 0)
        total += np.bincount(query, terms.real, len(total))
        size += np.bincount(query, abs(terms), len(total))
        if len(result) > 1:
            factors = np.c_[terms, terms[:, None] * asked.founders[query] / sums[:, 1:]]
            first = np.flatnonzero(np.diff(query, prepend=-1))
            uses = np.add.reduceat(factors[..., None] * turns[:, None], first)
            expected[query[first]] += uses.real
    value = np.log(total) - np.log(tree.sizes).sum(axis=1)
    result[0, chosen] += np.where(total > 1e-3 * size, value, np.nan)
    result[1:, chosen] = asked.slopes(series, expected / total[:, None, None], np.exp(-tree.digits))
    return result


def _heaviest_tree(asked: Coefficient, series: Array) -> Tree:
    each, nodes = np.arange(len(series)), series.shape[2]
    weights = (series[:, 1:].swapaxes(1, 2) * asked.founders[:, None]) @ series[:, 1:]
    weights[:, 0] += series[:, 0]
    weights[:, :, 0] += series[:, 0]
    joined = np.tile(np.arange(nodes) == 0, (len(each), 1))
    parent, child = np.zeros((2, len(each), nodes - 1), np.int64)
    below = np.zeros((len(each), nodes - 1, nodes))
    for edge in range(nodes - 1):
        offers = np.where(joined[:, :, None] & ~joined[:, None], weights, -1)
        old, new = np.divmod(offers.reshape(len(each), -1).argmax(axis=1), nodes)
        parent[:, edge], child[:, edge], joined[each, new] = old, new, True
        below[each, :, new] = below[each, :, old]
        below[each, edge, new] = 1
    # Spread over five circles, a probability is so small that its logarithm needs fewer digits.
    spread = weights[each[:, None], parent, child] > 1
    digits = np.where(spread.sum(axis=1) < 5, 27.0, 23.0)
    sizes = alias_free_sizes(asked, series, below[..., 1:], digits[:, None])
    return Tree(weights, parent, child, sizes | 1, digits)


def _reach(tree: Tree, edge: int, query: Array, spent: Array) -> Array:
    """How many points to each side of zero can matter on this edge's circle."""
    weight = tree.weights[query, tree.parent[query, edge], tree.child[query, edge]]
    half_angle = np.arcsin(np.sqrt(np.minimum((tree.digits[query] - spent) / (2 * weight), 1)))
    return (half_angle / np.pi * tree.sizes[query, edge]).astype(np.int64)


def _points(
    tree: Tree, edge: int, query: Array, theta: Array, spent: Array
) -> Iterator[tuple[Array, Array]]:
    """The points inside the ball, a manageable number at a time, sorted by query."""
    if edge == tree.sizes.shape[1]:
        yield query, theta
        return
    reach = _reach(tree, edge, query, spent)
    low = -reach if edge else np.zeros_like(reach)
    for some in chunks(len(query), 2 * reach.max(initial=0) + 1, 2**15):
        owner, step = ragged_ranges((reach - low + 1)[some])
        owner += some.start
        own, angles, each = query[owner], theta[owner], np.arange(len(owner))
        turn = 2 * np.pi * (low[owner] + step) / tree.sizes[own, edge]
        angle = angles[each, tree.parent[own, edge]] + turn
        child, cost = tree.child[own, edge], spent[owner]
        angles[each, child] = angle
        cost += tree.weights[own, child, 0] * (1 - np.cos(angle))
        for other in tree.child[own, :edge].T:
            cost += tree.weights[own, child, other] * (1 - np.cos(angle - angles[each, other]))
        inside = cost < tree.digits[own]
        yield from _points(tree, edge + 1, own[inside], angles[inside], cost[inside])
