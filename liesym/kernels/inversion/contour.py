"""One coefficient of multinomials times Poissons, by Cauchy's integral through the saddle point.

On the torus, |G| is at most exp(-sum of w_ab (1 - cos(theta_a - theta_b))), over pairs of species
and a ground with theta = 0. Angles along the heaviest spanning tree of w make that bound nearly a
product, so only a small ball of points matters, however large the counts are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import FITS_CACHE, Array, chunks, ragged_ranges
from liesym.kernels.inversion.saddle import (
    OFF_ZERO,
    Coefficient,
    alias_free_sizes,
    complex_log,
)

# Terms below exp(-digits) of the largest are left out. Spread over five circles, a probability is
# so small that its logarithm needs fewer digits.
CONTOUR_DIGITS = 27.0
MANY_CIRCLES = 5
MANY_CIRCLES_DIGITS = 23.0
# A sum that is a smaller share than this of the sizes of its terms has lost too many digits.
WORST_CANCELLATION = 1e-3
# The work at one point of the ball, for each series.
CONTOUR_POINT_WORK = 100
# An estimate that follows this many points is right within a factor of about two.
FOLLOWED_POINTS = 100


class Tree(NamedTuple):
    """For each query, edges from a parent to a new child, with the points on their circles."""

    weights: Array  # [query, node, node]
    parent: Array
    child: Array
    sizes: Array
    digits: Array


class Ball(NamedTuple):
    """Points of the torus that matter, with the angles of the circles that are placed so far."""

    query: Array
    theta: Array  # [point, node]
    # Minus the logarithm of the bound on |G|, from those angles.
    spent: Array

    def take(self, which: Array | slice) -> "Ball":
        return Ball(self.query[which], self.theta[which], self.spent[which])


def contour_work(tree: Tree) -> Array:
    """From the box around each ball, or from a closer count where that box is large."""
    each, edges = np.arange(len(tree.sizes)), range(tree.sizes.shape[1])
    points = np.prod([2.0 * _reach(tree, edge, each, 0 * each) + 1 for edge in edges], axis=0) / 2
    for query in np.flatnonzero(points > FITS_CACHE):
        points[query] = _estimated_points(tree, int(query))
    return CONTOUR_POINT_WORK * (1 + len(edges)) * points


def _estimated_points(tree: Tree, query: int) -> float:
    """Knuth's estimate of a search tree: follow a few points, each of which stands for many.

    A point is followed in proportion to the volume of the ball that is left around it.
    """
    circles, stands_for = tree.sizes.shape[1], np.ones(1)
    ball = Ball(np.array([query]), np.zeros((1, circles + 1)), np.zeros(1))
    strata = (np.arange(FOLLOWED_POINTS) + 0.5) / FOLLOWED_POINTS
    for edge in range(circles):
        volume = (tree.digits[query] - ball.spent) ** ((circles - edge) / 2)
        running = np.cumsum(stands_for * volume)
        followed = np.searchsorted(running, strata * running[-1])
        ball, owner = _with_circle(tree, edge, ball.take(followed))
        if not len(owner):
            break
        stands_for = (running[-1] / FOLLOWED_POINTS / volume[followed])[owner]
    return stands_for.sum()


def by_contour(asked: Coefficient, series: Array, tree: Tree, chosen: Array) -> Array:
    """The jets of the chosen tilted probabilities, for the steps 0, e_1, ...; NaN if inexact."""
    total, size, expected = np.zeros(len(series)), np.zeros(len(series)), np.zeros(series.shape)
    start = np.flatnonzero(chosen)
    ground = np.zeros((len(start), series.shape[2]))
    for query, theta, _ in _points(tree, 0, Ball(start, ground, np.zeros(len(start)))):
        turns = np.exp(1j * theta)
        sums = np.einsum("psk,pk->ps", series[query], turns) + OFF_ZERO
        exponent = sums[:, 0] - series[:, 0].sum(axis=1)[query]
        exponent += (asked.founders[query] * complex_log(sums[:, 1:])).sum(axis=1)
        terms = np.exp(exponent - 1j * (theta[:, 1:] * asked.state[query]).sum(axis=1))
        # The first circle is only walked halfway; the other half holds the conjugates.
        terms *= 1 + (theta[np.arange(len(query)), tree.child[query, 0]] > 0)
        total += np.bincount(query, terms.real, len(total))
        size += np.bincount(query, abs(terms), len(total))
        if len(asked.logs) > 1:
            factors = np.c_[terms, terms[:, None] * asked.founders[query] / sums[:, 1:]]
            first = np.flatnonzero(np.diff(query, prepend=-1))
            uses = np.add.reduceat(factors[..., None] * turns[:, None], first)
            expected[query[first]] += uses.real
    value = np.log(total) - np.log(tree.sizes).sum(axis=1)
    value = np.where(total > WORST_CANCELLATION * size, value, np.nan)
    slopes = asked.slopes(series, expected / total[:, None, None], np.exp(-tree.digits))
    return np.vstack([value, slopes])


def heaviest_tree(asked: Coefficient, series: Array) -> Tree:
    """By Prim's algorithm, for all queries at once."""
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
    spread = weights[each[:, None], parent, child] > 1
    digits = np.where(spread.sum(axis=1) < MANY_CIRCLES, CONTOUR_DIGITS, MANY_CIRCLES_DIGITS)
    sizes = alias_free_sizes(asked, series, below[..., 1:], digits[:, None])
    return Tree(weights, parent, child, sizes | 1, digits)


def _reach(tree: Tree, edge: int, query: Array, spent: Array) -> Array:
    """How many points to each side of zero can matter on this edge's circle."""
    weight = tree.weights[query, tree.parent[query, edge], tree.child[query, edge]]
    half_angle = np.arcsin(np.sqrt(np.minimum((tree.digits[query] - spent) / (2 * weight), 1)))
    return (half_angle / np.pi * tree.sizes[query, edge]).astype(np.int64)


def _points(tree: Tree, edge: int, ball: Ball) -> Iterator[Ball]:
    """The points inside the ball, a manageable number at a time, sorted by query."""
    if edge == tree.sizes.shape[1]:
        yield ball
        return
    widest = 2 * _reach(tree, edge, ball.query, ball.spent).max(initial=0) + 1
    for some in chunks(len(ball.query), widest, FITS_CACHE / 2):
        yield from _points(tree, edge + 1, _with_circle(tree, edge, ball.take(some))[0])


def _with_circle(tree: Tree, edge: int, ball: Ball) -> tuple[Ball, Array]:
    """The points with every further angle that keeps them inside, and which each came from."""
    reach = _reach(tree, edge, ball.query, ball.spent)
    low = -reach if edge else np.zeros_like(reach)
    owner, step = ragged_ranges(reach - low + 1)
    (query, theta, spent), each = ball.take(owner), np.arange(len(owner))
    turn = 2 * np.pi * (low[owner] + step) / tree.sizes[query, edge]
    angle, child = theta[each, tree.parent[query, edge]] + turn, tree.child[query, edge]
    theta[each, child] = angle
    spent += tree.weights[query, child, 0] * (1 - np.cos(angle))
    for other in tree.child[query, :edge].T:
        spent += tree.weights[query, child, other] * (1 - np.cos(angle - theta[each, other]))
    inside = spent < tree.digits[query]
    return Ball(query, theta, spent).take(inside), owner[inside]
