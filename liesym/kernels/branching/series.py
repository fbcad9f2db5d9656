"""Generating functions as power series, cut off at a box of counts.

Every operation here adds positive terms, so small coefficients keep their digits and impossible
counts stay exactly 0. Values at points are the case of a box with no axes.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.laws import Law
from liesym.kernels.core.work import CALL_WORK, check_work
from liesym.kernels.inversion.panjer import compound_pmf

Box = tuple[int, ...]
# A constant term below exp(-this) is too near underflow to start a recurrence.
DEEPEST_START = 500.0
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


def law_at(law: Law, psi: Array, u: Array) -> tuple[Array, Array, Array]:
    """A law's generating function g at psi = 1 + u, then g - 1, and the derivative."""
    size, chance = law.size, law.chance
    if law.family == "binomial":
        base, is_near_one = 1 - chance + chance * psi, abs(chance * u) < 0.5
        log = size * special.log1p(chance * u)
        value = np.where(is_near_one, np.exp(log), base**size)
        slope = np.where(is_near_one, value / base, base ** np.maximum(size - 1, 0))
        return value, np.where(is_near_one, special.expm1(log), value - 1), law.mean * slope
    log = law_logarithm(law, psi, u)
    damping = 1 if law.family == "poisson" else 1 - chance * u
    return np.exp(log), special.expm1(log), law.mean * np.exp(log) / damping


def law_logarithm(law: Law, psi: Array, u: Array) -> Array:
    """log g. It is NaN past the pole of a negative binomial law."""
    if law.family == "poisson":
        return law.size * u
    step = law.chance * u
    if law.family == "negative_binomial":
        return np.where(step.real < 1, -law.size * special.log1p(-step), np.nan)
    far = np.log(1 - law.chance + law.chance * psi + 1e-320)
    return law.size * np.where(abs(step) < 0.5, special.log1p(step), far)


def overlap(first: Array, second: Array, state: Box) -> tuple[Array, Array, Box]:
    """The pairs of terms whose exponents add up to `state`, and the first's lowest exponents."""
    ahead, behind, lows = [], [], []
    for n, length, other in zip(state, first.shape, second.shape, strict=False):
        low, end = max(0, n - other + 1), min(n + 1, length)
        ahead.append(slice(low, end))
        behind.append(slice(n - low, n - end if n >= end else None, -1))
        lows.append(low)
    return first[tuple(ahead)], second[tuple(behind)], tuple(lows)


def product_term(first: Array, second: Array, state: Box) -> Array:
    """One term of a product, at each node."""
    left, right, _ = overlap(first, second, state)
    axes = [*range(len(state)), ...]
    return np.einsum(left, axes, right, axes, [...])


def katz_term(law: Law, base: Series, result: Array, state: Box) -> Array:
    """One term of f = g(base) for an unbounded law, from the lower ones.

    This is Miller's recurrence, from (1 - b (base - 1)) f' = mean f base'.
    """
    axis = next(axis for axis, n in enumerate(state) if n)
    left, right, lows = overlap(base.terms, result, state)
    axes = [*range(len(state)), ...]
    sums = np.einsum(left, axes, right, axes, [axis, ...])
    share = np.arange(lows[axis], lows[axis] + len(sums)) / state[axis]
    if law.family == "poisson":
        return law.size * (share @ sums)
    return law.chance * ((1 - share) @ sums + law.size * (share @ sums)) / (1 - law.chance * base.u)


def later_states(extent: Box) -> Iterator[Box]:
    """The states after the origin, each after all that are below it."""
    states = np.ndindex(extent)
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
    if first.terms.size > second.terms.size:
        first, second = second, first
    extent = tuple(map(min, box, np.add(first.extent, second.extent) - 1))
    result = np.zeros(extent + first.u.shape, np.result_type(first.terms, second.terms))
    if first.u.ndim or np.count_nonzero(first.terms) <= FEW_TERMS:
        used = np.argwhere(first.terms.reshape(*first.extent, -1).any(axis=-1))
        check_work(len(used) * (CALL_WORK + second.terms.size), np.subtract(box, 1))
        for shift in used:
            some = second.terms[corner(extent - shift)]
            result[tuple(map(slice, shift, shift + some.shape[: len(box)]))] += (
                first.terms[tuple(shift)] * some
            )
    else:
        _convolve_into(result, first.terms, second.terms)
    constant = first.constant * second.constant
    return with_constant(result, constant, first.u + first.constant * second.u)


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


def binary_digits(count: Array) -> list[Array]:
    """Those of whole numbers, the lowest first. There is at least one."""
    whole = np.asarray(count).real.astype(np.int64)
    return [(whole >> place) & 1 for place in range(max(1, int(whole.max()).bit_length()))]


def halvings_for(law: Law, base: Series) -> int:
    """How often to halve an unbounded law, so that its constant term does not underflow."""
    depth = -law_logarithm(law, base.constant, base.u).real.min(initial=0)
    return int(np.ceil(np.log2(depth / DEEPEST_START))) if depth > DEEPEST_START else 0


def composed(law: Law, base: Series, box: Box) -> Series:
    """The law's generating function at `base`: the sum of a random number of copies of it."""
    if not box:
        return Series(*law_at(law, base.terms, base.u)[:2])
    if law.family == "binomial":
        square, factors = thinned(base, law.chance), []
        for place, digit in enumerate(binary_digits(law.size)):
            square = series_product(square, square, box) if place else square
            if digit.any():
                factors.append(square if digit.all() else thinned(square, digit))
        return series_products(factors or [unit_series(box, square.u)], box)
    extent = tuple(size if own > 1 else 1 for size, own in zip(box, base.extent, strict=True))
    if law.family == "poisson" and not base.u.ndim and prod(extent) == max(extent):
        return _exponential_on_a_line(law.size * base.terms, law.size * base.u, extent)
    check_work(term_work(base.extent, extent, extent, base.u.size), np.subtract(box, 1))
    halvings = halvings_for(law, base)
    law = law.summed(0.5**halvings)
    value, u, _ = law_at(law, base.constant, base.u)
    result = with_constant(np.zeros(extent + value.shape, value.dtype), value, u)
    for state in later_states(extent):
        result.terms[state] = katz_term(law, base, result.terms, state)
    for _ in range(halvings):
        result = series_product(result, result, box)
    return result


def _exponential_on_a_line(exponent: Array, constant: Array, extent: Box) -> Series:
    clusters = exponent.reshape(1, -1)
    check_work(prod(extent) * clusters.size / 8, np.subtract(extent, 1))
    terms = compound_pmf(clusters.real, -constant.real[None], prod(extent))[0]
    if np.iscomplexobj(exponent):
        # An imaginary part is a derivative times a tiny step, so it acts to first order.
        slope = np.append(constant.imag, clusters[0, 1:].imag)
        terms = terms + 1j * np.convolve(terms, slope)[: len(terms)]
    return with_constant(terms.reshape(extent), np.exp(constant), special.expm1(constant))
