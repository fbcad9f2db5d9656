"""One species, whose flow is the Moebius map psi(z) = die + survive stop z / (1 - grow z).

Each founder's line either dies out, or survives with a geometric number of members.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from liesym.kernels.arrays import Array, chunks
from liesym.kernels.jets import LOG_ZERO, exp_jet, log_add, log_factorial, log_falling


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
    founders, members = log_add(mean, deaths), log_add(np.zeros(births.shape), births)
    return Lineage(mean - founders, deaths - founders, births - members, -members)


def binomial_pmf(survive: Array, die: Array, founders: Array, size: int) -> Array:
    """[row, k] for k below `size`, as far as it can be positive, from logarithms."""
    if len(founders) == 1 and founders[0] < min(size, 10**6):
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


def _likely_survivors(founders: Array, count: Array, odds: Array, shape: Array | None) -> Array:
    """The numbers j of surviving lines that matter: a window around the peak of concave terms."""
    top = np.minimum(founders, count)
    half = int(4.5 * np.sqrt(top.max())) + 20
    if top.max() <= 2 * half:
        return np.arange(top.max() + 1)[None]
    low, high = np.zeros_like(top), top
    while (low < high).any():
        j = (low + high) // 2
        ratio = (founders - j) * (count - j + 0.0) / (j + 1) / (1 if shape is None else j + shape)
        rising = np.log(ratio) + odds > 0
        low, high = np.where(rising, j + 1, low), np.where(rising, high, j)
    return np.maximum(low - half, 0)[:, None] + np.arange(2 * half + 1)


def _sum_over_survivors(
    founders: Array, count: Array, jets: tuple[Array, Array, Array], shape: Array | None
) -> tuple[Array, Array]:
    """Sum C(founders, j) a^j b^(founders - j) c^(count - j) / (count - j)! / Gamma(j + shape).

    Gives the jet of the sum from those of a, b and c, and its derivative in `shape`, which may be
    None to leave that factor out.
    """
    total, by_shape = np.empty(jets[0].shape), np.zeros(len(count))
    widest = np.minimum(founders, count).max()
    for rows in chunks(len(count), min(widest + 1, 9 * np.sqrt(widest) + 41), 2**15):
        a, b, c = (jet[:, rows] for jet in jets)
        start, end = founders[rows, None], count[rows, None]
        offset = None if shape is None else shape[rows]
        odds = np.minimum(a[0] - b[0] - c[0], -LOG_ZERO) if widest > 100 else a[0]
        tried = _likely_survivors(founders[rows], count[rows], odds, offset)
        j = np.minimum(tried, np.minimum(start, end))
        exponents = j, start - j, end - j
        terms = log_falling(start, j) - log_factorial(tried) - log_factorial(end - j)
        for exponent, jet in zip(exponents, (a, b, c), strict=True):
            terms += exponent * jet[0, :, None]
        if offset is not None:
            argument = tried + (offset[:1] if (offset == offset[0]).all() else offset)[:, None]
            terms -= np.minimum(gammaln(argument), -LOG_ZERO)
        terms[tried > j] = 1e50 * LOG_ZERO
        peak = terms.max(axis=1)
        weights = np.exp(terms - peak[:, None])
        mass = weights.sum(axis=1)
        total[0, rows] = peak + np.log(mass)
        if len(total) > 1:
            means = [(weights * exponent).sum(axis=1) / mass for exponent in exponents]
            total[1:, rows] = means[0] * a[1:] + means[1] * b[1:] + means[2] * c[1:]
            if offset is not None and offset.any():
                by_shape[rows] = -(weights * digamma(argument)).sum(axis=1) / mass
    return total, by_shape


def log_binomial_poisson(
    survive: Array, die: Array, arrivals: Array, founders: Array, count: Array
) -> Array:
    """The jet of P(count) for the survivors plus a Poisson number with mean `arrivals`."""
    return _sum_over_survivors(founders, count, (survive, die, arrivals), None)[0] - exp_jet(
        arrivals
    )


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
    lines = rng.binomial(founders, np.exp(np.minimum(lineage.survive[0], 0)))
    mean = rng.standard_gamma(lines + shape) * np.exp(
        np.minimum(lineage.grow - lineage.stop, 99)[0]
    )
    return lines + draw_poisson(rng, mean)


def draw_poisson(rng: np.random.Generator, mean: Array) -> Array:
    if mean.max(initial=0) > 2**53:
        raise ValueError("A sampled count passes 2**53; ask for a shorter interval.")
    return rng.poisson(mean)
