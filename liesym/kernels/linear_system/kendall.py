"""Kendall's solution for births and deaths: psi(z) = die + survive stop z / (1 - grow z).

Each founder's line either dies out, or survives with a geometric number of members.
"""

from collections.abc import Callable
from operator import methodcaller
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from liesym.kernels.core.arrays import FITS_CACHE, LARGEST_EXPONENT, Array, chunks
from liesym.kernels.core.batch import Job
from liesym.kernels.core.draws import draw_binomial, draw_gamma
from liesym.kernels.core.draws import draw_poisson as draw_poisson
from liesym.kernels.core.jets import (
    LOG_ZERO,
    STIRLING_COUNT,
    exp_jet,
    log_add,
    log_factorial,
    log_falling,
)
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.system import LinearSystem

# Beyond this many standard deviations from their peak, the terms of a sum add under 1e-12 of it.
# The margin covers narrow peaks, whose tails are Poisson's and not Gauss's.
WINDOW_DEVIATIONS = 7.5
WINDOW_MARGIN = 9
# Log odds past this put the peak at an end of its range. Their square still does not overflow.
DECISIVE_ODDS = 200
# Past this logarithm of the mean, its error is no longer small beside that of a probability.
VAST_GROWTH = 1000


class Lineage(NamedTuple):
    """Jets of probabilities; each complement is a quantity of its own."""

    survive: Array
    die: Array
    grow: Array
    stop: Array

    def take(self, rows: Array | slice) -> "Lineage":
        return Lineage(*(jet[:, rows] for jet in self))


def lineage_from(solution: Array) -> Lineage:
    """From the solution of x' = (birth - death) x + birth y + death w, with y and w constant."""
    mean, births, deaths = solution[..., 0, 0], solution[..., 0, 1], solution[..., 0, 2]
    founders, one = log_add(mean, deaths), np.zeros(births.shape)
    # `grow` is raised to the power of a count, so near 1 it must not come from a difference.
    grow, stop = -log_add(one, -births), -log_add(one, births)
    return Lineage(mean - founders, deaths - founders, grow, stop)


def lineage_over(system: LinearSystem, job: Job) -> Lineage:
    """Over each interval of a job, for a system as in `lineage_from`."""
    solution = transfer(system, job)
    lineage = lineage_from(solution)
    if (0, 2) in system.edges and (is_vast := solution[0, :, 0, 0] > VAST_GROWTH).any():
        # The odds on dying out are the integral of the death rate over the mean. As an integral of
        # their own, they are not the difference of two vast logarithms.
        terms = [(0, 0, rate, -sign) for to, x, rate, sign in system.terms if (to, x) == (0, 0)]
        terms += [(1, 0, rate, sign) for to, x, rate, sign in system.terms if (to, x) == (0, 2)]
        odds = transfer(LinearSystem(2, terms), job.select(is_vast))[..., 1, 0]
        lineage.survive[:, is_vast] = -log_add(np.zeros(odds.shape), odds)
        lineage.die[:, is_vast] = -log_add(np.zeros(odds.shape), -odds)
    return lineage


def binomial_pmf(survive: Array, die: Array, founders: Array, size: int) -> Array:
    """[row, k] for k below `size`, as far as it can be positive, from logarithms."""
    if len(founders) == 1 and founders[0] < min(size, STIRLING_COUNT):
        counts = np.arange(founders[0] + 1.0)
        logs = gammaln(counts + 1)
        ways = logs[-1] - logs - logs[::-1]
        return np.exp(ways + counts * survive[0] + counts[::-1] * die[0])[None]
    founders = founders[:, None]
    counts = np.arange(min(size, founders.max() + 1))
    alive = np.minimum(counts, founders)
    logarithm = log_falling(founders, alive) - gammaln(counts + 1.0)
    logarithm += alive * survive[:, None] + (founders - alive) * die[:, None]
    return np.exp(logarithm) * (counts <= founders)


def poisson_pmf(log_mean: Array, size: int) -> Array:
    counts = np.arange(float(size))
    logs = counts * log_mean[:, None]
    logs -= gammaln(counts + 1)
    logs -= np.exp(log_mean)[:, None]
    return np.exp(logs, out=logs)


def _likely_survivors(n: Array, m: Array, odds: Array, shape: Array | None) -> tuple[Array, Array]:
    """The first and the last number j of surviving lines that matter, of n founders and m members.

    The terms are log-concave, and peak where (n - j) (m - j) exp(odds) = (j + 1) (j + shape).
    """
    w, top, s = np.exp(odds.clip(-DECISIVE_ODDS, DECISIVE_ODDS)), np.minimum(n, m), shape
    both, gap, product = w * (n + m), w * (n - m), w * n * m
    if s is None:
        peak = 2 * (product - 1) / (both + 1 + np.sqrt(gap * gap + 2 * both + 1 + 4 * w))
    else:
        root = np.sqrt(gap * gap + 2 * both * (1 + s) + 4 * (product + w * s) + (1 - s) ** 2)
        peak = 2 * (product - s) / (both + 1 + s + root)
    peak = np.minimum(np.maximum(peak, 0), top) - 1
    half = WINDOW_MARGIN + WINDOW_DEVIATIONS / np.sqrt(
        1 / (n - peak) + 1 / (m - peak) + 1 / (peak + 2)
    )
    return np.maximum(peak - half, 0).astype(int), np.minimum(peak + half + 2, top).astype(int)


def _sum_over_survivors(
    founders: Array, count: Array, jets: tuple[Array, Array, Array], shape: Array | None
) -> tuple[Array, Array]:
    """Sum C(founders, j) a^j b^(founders - j) c^(count - j) / (count - j)! / Gamma(j + shape).

    Gives the jet of the sum from those of a, b and c, and its derivative in `shape`, which may be
    None to leave that factor out.
    """
    total, by_shape = np.empty(jets[0].shape), np.zeros(len(count))
    first, last = _likely_survivors(founders, count, jets[0][0] - jets[1][0] - jets[2][0], shape)
    for rows in chunks(len(count), (last - first).max() + 1, FITS_CACHE / 2):
        lengths = last[rows] - first[rows] + 1
        starts, each = lengths.cumsum() - lengths, methodcaller("repeat", lengths)
        j = np.arange(starts[-1] + lengths[-1]) + each(first[rows] - starts)
        start = each(founders[rows])
        exponents = j, start - j, each(count[rows]) - j
        terms = log_falling(start, j) - log_factorial(j) - log_factorial(exponents[2])
        for exponent, jet in zip(exponents, jets, strict=True):
            terms += exponent * each(jet[0, rows])
        if shape is not None:
            terms -= np.minimum(_log_gamma(j, shape[rows], each), -LOG_ZERO)
        peak = np.maximum.reduceat(terms, starts)
        weights = np.exp(terms - each(peak))
        mass = np.add.reduceat(weights, starts)
        total[0, rows] = peak + np.log(mass)
        if len(total) > 1:
            means = (np.add.reduceat(weights * x, starts) / mass for x in exponents)
            total[1:, rows] = sum(
                mean * jet[1:, rows] for mean, jet in zip(means, jets, strict=True)
            )
            if shape is not None and (shape[rows] > 0).all():
                by_shape[rows] = (
                    -np.add.reduceat(weights * digamma(j + each(shape[rows])), starts) / mass
                )
    return total, by_shape


def _log_gamma(j: Array, shape: Array, each: Callable[[Array], Array]) -> Array:
    if (top := j.max()) < len(j) and (shape == shape[0]).all():
        return gammaln(np.arange(top + 1) + shape[0])[j]
    return gammaln(j + each(shape))


def log_binomial_poisson(
    survive: Array, die: Array, arrivals: Array, founders: Array, count: Array
) -> Array:
    """The jet of P(count) for the survivors plus a Poisson number with mean `arrivals`."""
    total, _ = _sum_over_survivors(founders, count, (survive, die, arrivals), None)
    return total - exp_jet(arrivals)


def log_descendants(
    lineage: Lineage, founders: Array, count: Array, shape: Array | None = None
) -> Array:
    """The jet of P(count) for the founders' descendants.

    `shape`, with its derivatives, adds a negative binomial number with the same ratio `grow`.
    """
    if shape is None and (lineage.grow[0] < LOG_ZERO / 2).all():
        alive = np.minimum(count, founders)
        result = alive * lineage.survive + (founders - alive) * lineage.die
        result[0] += (
            log_falling(founders, alive) - log_factorial(count) + LOG_ZERO * (count > alive)
        )
        return result
    extra = np.zeros(len(count)) if shape is None else shape[0]
    # With a count of zero the two gamma functions cancel, even at their pole.
    size = extra + (count + extra == 0)
    jets = lineage.survive + lineage.stop, lineage.die, lineage.grow
    result, by_shape = _sum_over_survivors(founders, count, jets, size)
    result[0] += gammaln(count + size)
    if shape is not None:
        result += extra * lineage.stop
        result[1:] += shape[1:] * (by_shape + digamma(count + size) + lineage.stop[0])
    return result


def draw_descendants(
    rng: np.random.Generator, lineage: Lineage, founders: Array, shape: Array | float = 0.0
) -> Array:
    lines = draw_binomial(rng, founders, np.exp(lineage.survive[0]))
    odds = np.exp(np.minimum(lineage.grow[0] - lineage.stop[0], LARGEST_EXPONENT))
    return lines + draw_poisson(rng, draw_gamma(rng, lines + shape) * odds)
