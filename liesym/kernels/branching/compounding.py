"""The generating function of a count's law, at a point or at a power series.

At the series of one individual, that is the generating function of a random number of them.
"""

from functools import reduce
from math import prod
from string import ascii_letters

import numpy as np
from scipy import special

from liesym.kernels.branching.series import (
    FEW_TERMS,
    Box,
    Series,
    box_convolution,
    later_states,
    overlap,
    series_product,
    series_products,
    skewed_table,
    term_work,
    thinned,
    unit_series,
    with_constant,
)
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.laws import Law
from liesym.kernels.core.work import check_work
from liesym.kernels.inversion.panjer import compound_pmf

# A constant term below exp(-this) is too near underflow to start a recurrence.
DEEPEST_START = 500.0
# The logarithm of the largest factor that leaves room below overflow for a rate.
WIDEST_SPAN = 680.0

# Added under a logarithm, so that a power 0 of zero comes out as 1 and not as NaN.
ALL_BUT_ZERO = 1e-320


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
    far = np.log(1 - law.chance + law.chance * psi + ALL_BUT_ZERO)
    return law.size * np.where(abs(step) < 0.5, special.log1p(step), far)


def katz_term(law: Law, base: Series, result: Array, state: Box) -> Array:
    """One term of f = g(base) for an unbounded law, from the lower ones.

    This is Miller's recurrence, from (1 - b (base - 1)) f' = mean f base'.
    """
    axis = next(axis for axis, n in enumerate(state) if n)
    left, right, lows = overlap(base.terms, result, state)
    axes = ascii_letters[: len(state)]
    sums = np.einsum(f"{axes}...,{axes}...->{axes[axis]}...", left, right)
    share = np.arange(lows[axis], lows[axis] + len(sums)) / state[axis]
    if law.family == "poisson":
        return law.size * (share @ sums)
    return law.chance * ((1 - share) @ sums + law.size * (share @ sums)) / (1 - law.chance * base.u)


def binary_digits(count: Array) -> list[Array]:
    """Those of whole numbers, the lowest first. There is at least one."""
    whole = np.asarray(count).real.astype(np.int64)
    return [(whole >> place) & 1 for place in range(max(1, int(whole.max()).bit_length()))]


def halvings_for(law: Law, base: Series) -> int:
    """How often to halve an unbounded law, so that its constant term does not underflow."""
    depth = -law_logarithm(law, base.constant, base.u).real.min(initial=0)
    return int(np.ceil(np.log2(depth / DEEPEST_START))) if depth > DEEPEST_START else 0


def separated(law: Law, base: Series, box: Box) -> tuple[Array, Array, list[Array]] | None:
    """For an affine base, the terms as shared[state] * constant[node] * a line [n, node] an axis.

    These are the multinomial, negative multinomial and Poisson laws. The result is None for
    another base, or where a factor could leave the range of floating point.
    """
    axes, size = np.flatnonzero(np.array(base.extent) > 1), law.size
    if not len(axes) or max(base.extent) > 2 or (law.family != "poisson" and np.ptp(size)):
        return None
    slopes = [law.chance * base.terms[tuple(np.eye(len(box), dtype=int)[axis])] for axis in axes]
    is_used = np.count_nonzero(base.terms, axis=-1)
    if is_used[np.indices(base.extent).sum(axis=0) > 1].any():
        return None
    counts = np.arange(1.0, sum(box[axis] - 1 for axis in axes) + 1)
    if law.family == "poisson":
        ratios, slopes = 0 * counts + 1, [size * slope for slope in slopes]
    elif law.family == "binomial":
        ratios, rest = np.maximum(size.flat[0] - counts + 1, 0), thinned(base, law.chance).constant
        slopes = [slope / rest for slope in slopes]
    else:
        ratios = size.flat[0] + counts - 1
        slopes = [slope / (1 - law.chance * base.u) for slope in slopes]
    logs = np.append(0, np.log(ratios).cumsum())
    constant = law_at(law, base.constant, base.u)[0]
    if len(axes) == 1 and np.isfinite(slopes[0]).all():
        # One line can hold the whole term, whose logarithm then keeps it in range.
        own = np.arange(min(box[axes[0]], np.count_nonzero(ratios) + 1))
        line = np.outer(own, np.log(slopes[0] * np.sign(slopes[0].real) + ALL_BUT_ZERO))
        line += (logs[own] - special.gammaln(own + 1))[:, None]
        line = np.exp(line + law_logarithm(law, base.constant, base.u))
        shape = [-1 if other == axes[0] else 1 for other in range(len(box))]
        return (
            np.ones(len(own)).reshape(shape),
            1 + 0 * constant,
            [line.reshape(*shape, line.shape[1])],
        )
    longest = int(np.count_nonzero(ratios)) + 1
    places = np.ix_(*(np.arange(min(n, longest) if k in axes else 1) for k, n in enumerate(box)))
    log_shared = logs[sum(places)] - sum(logs[own] for own in places)
    # Each line starts as high as the shared factor goes, so it underflows only where its terms do.
    headroom, lines = np.max(log_shared.real, initial=0), []
    for axis, slope in zip(axes, slopes, strict=True):
        own = places[axis].ravel()
        steps = np.multiply.outer(ratios[: len(own) - 1] / own[1:], slope)
        line = np.vstack([np.exp(headroom) + 0 * slope, steps]).cumprod(axis=0)
        lines.append(line.reshape(*places[axis].shape, len(slope)))
    span = sum(np.log(abs(line).max()) for line in lines) - np.log(abs(constant).min())
    shared = np.exp(log_shared - len(lines) * headroom)
    return (shared, constant, lines) if span < WIDEST_SPAN else None


def composed(law: Law, base: Series, box: Box) -> Series:
    """The law's generating function at `base`."""
    if not box:
        return Series(*law_at(law, base.terms, base.u)[:2])
    is_long = base.u.ndim and (law.family != "binomial" or law.size.real.max() > FEW_TERMS)
    if is_long and (apart := separated(law, base, box)):
        terms = reduce(np.multiply, apart[2], apart[0][..., None] * apart[1])
        return with_constant(terms, *law_at(law, base.constant, base.u)[:2])
    if law.family == "binomial":
        square, factors = thinned(base, law.chance), []
        for place, digit in enumerate(binary_digits(law.size)):
            square = series_product(square, square, box) if place else square
            if digit.any():
                factors.append(square if digit.all() else thinned(square, digit))
        return series_products(factors or [unit_series(box, square.u)], box)
    extent = tuple(size if own > 1 else 1 for size, own in zip(box, base.extent, strict=True))
    halvings = halvings_for(law, base)
    law = law.summed(np.array(0.5**halvings))
    value, u, _ = law_at(law, base.constant, base.u)
    if law.family == "poisson" and not base.u.ndim and np.count_nonzero(np.array(extent) > 1) < 3:
        terms = _exponential(law.size * base.terms, law.size * base.u, extent)
    else:
        check_work(term_work(base.extent, extent, extent, base.u.size), np.subtract(box, 1))
        terms = with_constant(np.zeros(extent + value.shape, value.dtype), value, u).terms
        for state in later_states(extent):
            terms[state] = katz_term(law, base, terms, state)
    result = with_constant(terms, value, u)
    for _ in range(halvings):
        result = series_product(result, result, box)
    return result


def _exponential(exponent: Array, constant: Array, extent: Box) -> Array:
    """By Panjer's recurrence on a line, and from row to row on a plane."""
    if np.iscomplexobj(exponent):
        # An imaginary part is a derivative times a tiny step, so it acts to first order.
        terms, slope = _exponential(exponent.real, constant.real, extent), exponent.imag.copy()
        slope.flat[0] = constant.imag
        return terms + 1j * box_convolution(terms, slope, extent)
    sizes = [size for size in extent if size > 1]
    if len(sizes) == 2 and sizes[1] > sizes[0]:
        # Each step forms all pairs within a row, so rows run along the shorter side.
        return _exponential(exponent.T, constant, extent[::-1]).T.copy()
    check_work(prod(extent) * exponent.size / 8, np.subtract(extent, 1))
    length = next((size for size in reversed(extent) if size > 1), 1)
    clusters = exponent.reshape(-1, next((n for n in reversed(exponent.shape) if n > 1), 1))
    rows, width = np.empty((prod(extent) // length, length)), clusters.shape[1]
    rows[0] = compound_pmf(clusters[:1], -constant[None], length)[0]
    if len(rows) == 1:
        return rows.reshape(extent)
    weighted = (np.arange(len(clusters))[:, None] * clusters)[::-1].copy()
    pairs, columns = skewed_table((width, length))
    for n in range(1, len(rows)):
        reach = min(n, len(weighted) - 1)
        np.matmul(weighted[-1 - reach : -1].T, rows[n - reach : n], out=pairs)
        rows[n] = columns[:, :length].sum(axis=0) / n
    return rows.reshape(extent)
