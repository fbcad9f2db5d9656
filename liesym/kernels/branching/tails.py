"""The last coefficient of a box where it underflows, by Esscher's exponential tilting.

With z scaled by exp(tilt) and each factor of G normalised on the box, that state is a likely one.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from liesym.kernels.branching.compounding import binary_digits, composed
from liesym.kernels.branching.series import Series, box_convolution, corner, thinned
from liesym.kernels.branching.substitution import Flow
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.laws import Law

# Past a term this small, the zeros of a series may be underflow.
FADED = 1e-200
# Terms are right down to exp(LOG_RELIABLE), and are scaled up to exp(LOG_SAFE) at most.
LOG_RELIABLE = -705.0
LOG_SAFE = 450.0
# What underflow may have taken from the result, as a logarithm of its share.
LOG_NEGLIGIBLE = -20.0
# A tilted mean cannot reach the last count of the box, so it aims this far below that.
INSIDE_CORNER = 0.25
# Any tilt gives the same probability, so the search for the best may stop at these changes.
TILT_CHANGE = 1e-4
CUMULANT_CHANGE = 1e-7
# A tilt that overflows a term is shrunk by this factor at a time, down to the least share.
TILT_SHRINKING = 0.8
LEAST_TILT_SHARE = 1e-3
# With more tilted clusters than this on average, rounding spoils the logarithm.
MOST_TILTED_CLUSTERS = 1e9


def _powers(flow: Flow) -> Iterator[tuple[Array, Series]]:
    """The factors of G beside exp(phi), each as a whole power of a series."""
    for law, base in flow.factors:
        if law.family == "binomial":
            yield law.size, thinned(base, law.chance)
        else:
            yield np.ones(()), composed(law, base, flow.box)


def _support(terms: Array) -> Array:
    """1 for each term that is not 0, or that lies beyond one that has all but underflowed."""
    is_beyond = (terms != 0) & (abs(terms) < FADED)
    for axis in np.flatnonzero(np.array(terms.shape) > 2):
        is_beyond = np.logical_or.accumulate(is_beyond, axis)
    return 1.0 * (is_beyond | (terms != 0))


def is_within_support(flow: Flow, states: Array) -> Array:
    """False for each state that is certainly impossible."""
    box = flow.box

    def times(first: Array, second: Array) -> Array:
        return np.sign(box_convolution(first, second, box))

    clusters = _support(flow.phi)
    clusters.flat[0], result = 1, np.ones((1,) * len(box))
    factors = [(sum(box), clusters)]
    for law, base in flow.factors:
        terms = _support(base.terms) * (law.mean > 0)
        is_certain = law.family == "binomial" and law.chance == 1 and law.size > 0
        terms.flat[0] = terms.flat[0] if is_certain else 1
        factors.append((int(law.size) if law.family == "binomial" else sum(box), terms))
    for power, terms in factors:
        for digit in binary_digits(np.array(min(power, sum(box)))):
            result, terms = times(result, terms) if digit else result, times(terms, terms)
    grid = np.zeros(box, bool)
    grid[corner(result.shape)] = result
    return grid[tuple(states.T)]


def _exponents(terms: Array, tilt: Array) -> Array:
    return np.tensordot(tilt, np.indices(terms.shape), 1)


def _tilted_logs(terms: Array, tilt: Array) -> Array:
    return np.log(abs(terms.real)) + _exponents(terms, tilt)


def saddle_of(flow: Flow) -> tuple[Array, float]:
    """The tilt that makes the last state likeliest, and the share of it that no term overflows."""
    # Slow to import, and most calls never need it.
    from scipy.optimize import minimize

    clusters, powers = flow.phi.copy(), list(_powers(flow))
    clusters.flat[0] = 0
    target = np.maximum(np.array(flow.box) - 1 - INSIDE_CORNER, 0)

    def cumulant(tilt: Array) -> float:
        total = sum(n * special.logsumexp(_tilted_logs(x.terms, tilt)) for n, x in powers)
        inflow = np.exp(np.minimum(_tilted_logs(clusters, tilt), LOG_SAFE)).sum()
        return np.arcsinh(total + inflow - tilt @ target)

    bounds = [(LOG_RELIABLE, LOG_SAFE) if size > 1 else (0, 0) for size in flow.box]
    options = {
        "xatol": TILT_CHANGE,
        "fatol": CUMULANT_CHANGE,
        "initial_simplex": np.eye(len(bounds) + 1, len(bounds), -1),
    }
    tilt = minimize(cumulant, 0 * target, method="Nelder-Mead", bounds=bounds, options=options).x
    share, everything = 1.0, [clusters, *(x.terms for x in flow.psi.values())]

    def overflows(share: float) -> bool:
        return max(_tilted_logs(x, share * tilt).max() for x in everything) > LOG_SAFE

    while share > LEAST_TILT_SHARE and overflows(share):
        share *= TILT_SHRINKING
    return tilt, share


def tilted_logarithm(flow: Flow, tilt: Array) -> Array:
    """The logarithm of the last coefficient. It is NaN if underflow could have changed that."""

    def tilted(terms: Array, log_total: float) -> Array:
        sizes = np.exp(_tilted_logs(terms, tilt) - log_total)
        return np.where(terms.real != 0, terms / abs(terms.real) * sizes, 0)

    def log_doubt(terms: Array) -> float:
        is_lost = (_support(terms) > 0) & (abs(terms) < np.exp(LOG_RELIABLE))
        return LOG_RELIABLE + _exponents(terms, tilt)[is_lost].max(initial=-np.inf)

    phi = tilted(flow.phi, 0)
    phi.flat[0] = 0
    log_scale, doubts, factors = flow.phi.flat[0] + phi.sum(), [log_doubt(flow.phi)], []
    phi.flat[0] = -phi.sum()
    for power, base in _powers(flow):
        log_total = special.logsumexp(_tilted_logs(base.terms, tilt))
        terms = tilted(base.terms, log_total)
        factors.append((Law("binomial", power, np.ones(())), Series(terms, terms.flat[0] - 1)))
        log_scale = log_scale + power * log_total
        doubts.append(np.log(power) + log_doubt(base.terms) - log_total)
    if not (np.isfinite(log_scale) and abs(phi.flat[0]) < MOST_TILTED_CLUSTERS):
        return np.array(np.nan)
    terms = flow._replace(phi=phi, factors=tuple(factors)).series().terms
    log = np.log(terms.flat[-1] if terms.shape == flow.box else 0.0)
    if not max(LOG_RELIABLE, *doubts) < log.real + LOG_NEGLIGIBLE:
        return np.array(np.nan)
    return log + log_scale - tilt @ np.subtract(flow.box, 1)
