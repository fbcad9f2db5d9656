"""Generating functions as power series, cut off at a box of counts.

Every operation here adds positive terms, so small coefficients keep their digits and impossible
counts stay exactly 0. Values at points are the case of a box with no axes.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.work import CALL_WORK, check_work

Box = tuple[int, ...]
# With no more terms than this, shifted sums are quicker than a product of matrices.
FEW_TERMS = 12


class Series(NamedTuple):
    """The leading axes of `terms` are those of the box, and may stop short where only 0 follows.

    The trailing axes, over nodes or points, are those of `u`. That is the constant term less 1,
    whose digits matter when a billion individuals each have a tiny chance.
    """

    terms: Array
    u: Array

    @property
    def extent(self) -> Box:
        return self.terms.shape[: self.terms.ndim - self.u.ndim]

    @property
    def constant(self) -> Array:
        return self.terms[(0,) * len(self.extent)]


def with_constant(terms: Array, constant: Array, u: Array) -> Series:
    """Give the terms their constant, from whichever of its two forms is the more exact."""
    is_near_one = abs(u) < 0.5
    u = np.where(is_near_one, u, constant - 1)
    terms[(0,) * (terms.ndim - u.ndim)] = np.where(is_near_one, 1 + u, constant)
    return Series(terms, u)


def corner(extent: Iterable[int]) -> tuple[slice, ...]:
    return tuple(map(slice, extent))


def overlap(first: Array, second: Array, state: Box) -> tuple[Array, Array, Box]:
    """The pairs of terms whose exponents add up to `state`, and the first's lowest exponents."""
    ahead, behind, lows = [], [], []
    for n, length, other in zip(state, first.shape, second.shape, strict=False):
        low, end = max(0, n - other + 1), min(n + 1, length)
        ahead.append(slice(low, end))
        behind.append(slice(n - low, n - end if n >= end else None, -1))
        lows.append(low)
    return first[tuple(ahead)], second[tuple(behind)], tuple(lows)


def skewed_table(shape: Box, dtype: np.dtype | type = float) -> tuple[Array, Array]:
    """A table of pairs [..., i, j] to fill, and a view of it whose columns are i + j."""
    *leading, rows, length = shape
    padded = np.zeros((*leading, rows, length + rows), dtype)
    # Read with rows one shorter, the antidiagonals of its left part become columns.
    columns = padded.reshape(*leading, -1)[..., :-rows].reshape(*leading, rows, -1)
    return padded[..., :length], columns


def later_states(extent: Box) -> Iterator[Box]:
    """The states after the origin, each after all that are below it."""
    states = product(*map(range, extent))
    next(states)
    return states


def term_work(first: Box, second: Box, result: Box, nodes: int) -> float:
    """What it costs to find a product term by term."""
    pairs = prod(min(a, b, (n + 1) / 2) for a, b, n in zip(first, second, result, strict=True))
    return prod(result) * (2 * CALL_WORK + pairs * nodes)


def series_product(first: Series, second: Series, box: Box) -> Series:
    if not box:
        terms = np.asarray(first.terms * second.terms)
        return with_constant(terms, terms, first.u + first.terms * second.u)
    terms = box_convolution(first.terms, second.terms, box)
    constant = first.constant * second.constant
    return with_constant(terms, constant, first.u + first.constant * second.u)


def box_convolution(first: Array, second: Array, box: Box) -> Array:
    first, second = (first, second) if first.size <= second.size else (second, first)
    if first.size == prod(first.shape[len(box) :]):
        return first * second
    extent = tuple(
        min(n, a + b - 1) for n, a, b in zip(box, first.shape, second.shape, strict=False)
    )
    result = np.zeros(extent + first.shape[len(box) :], np.result_type(first, second))
    if first.ndim == len(box) and np.count_nonzero(first) > FEW_TERMS:
        _convolve_into(result, first, second)
        return result
    used = np.argwhere(first.reshape(*first.shape[: len(box)], -1).any(axis=-1))
    check_work(len(used) * (CALL_WORK + second.size), np.subtract(box, 1))
    for shift in used:
        some = second[corner(extent - shift)]
        result[tuple(map(slice, shift, shift + some.shape[: len(box)]))] += (
            first[tuple(shift)] * some
        )
    return result


def _convolve_into(result: Array, first: Array, second: Array) -> None:
    """Direct sums, between the first and the last terms that have not underflowed."""
    if not second.any():
        return
    places = [np.argwhere(terms) for terms in (first, second)]
    lows = [used.min(axis=0) for used in places]
    result = result[tuple(slice(low, None) for low in lows[0] + lows[1])]
    first, second = (
        terms[tuple(map(slice, low, np.minimum(used.max(axis=0) + 1, low + result.shape)))]
        for terms, low, used in zip((first, second), lows, places, strict=True)
    )
    # The sums run in BLAS, at several terms a nanosecond.
    check_work(first.size * second.size / 8, np.subtract(result.shape, 1))
    if not result.size:
        return
    longest = int(np.argmax(first.shape))
    result, first, second = (np.moveaxis(x, longest, -1) for x in (result, first, second))
    length = min(result.shape[-1], first.shape[-1] + second.shape[-1] - 1)
    padded = np.zeros(second.shape[-1] - 1 + length, first.dtype)
    for shift in np.argwhere(first.any(axis=-1)):
        line, some = first[tuple(shift)], second[corner(result.shape[:-1] - shift)]
        target = result[tuple(map(slice, shift, shift + some.shape[:-1]))][..., :length]
        if some.size < FEW_TERMS * some.shape[-1]:
            for place in np.ndindex(some.shape[:-1]):
                target[place] += np.convolve(line, some[place])[:length]
        else:
            padded[second.shape[-1] - 1 :][: len(line)] = line
            target += some @ sliding_window_view(padded, length)[::-1].copy()


def series_products(factors: Iterable[Series], box: Box) -> Series:
    return reduce(lambda a, b: series_product(a, b, box), factors)


def unit_series(box: Box, like: Array) -> Series:
    return Series(np.ones((1,) * len(box) + like.shape, like.dtype), np.zeros_like(like))


def thinned(base: Series, chance: Array) -> Series:
    """1 - chance + chance * base."""
    terms = np.asarray(chance * base.terms)
    return with_constant(terms, 1 - chance + chance * base.constant, chance * base.u)
