"""Independent answers: the master equation, built from plain Python rates, and mpmath sums."""

import itertools
from functools import cache

import mpmath as mp
import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import solve_ivp

import liesym as ls


@cache
def solver_of(text, **options):
    return ls.solve(ls.reactions(text.replace("|", "\n")), **options).compile()


def master_equation(transitions, start, shape, t0, t, breaks=()):
    """transitions are (change, rate(t), weight(*counts)); what leaves the grid is lost."""
    states = np.indices(shape).reshape(len(shape), -1)
    size, matrices = states.shape[1], []
    for change, _, weight in transitions:
        weights = np.broadcast_to(weight(*states), (size,)).astype(float)
        ends = states + np.array(change)[:, None]
        inside = ((ends >= 0) & (ends < np.array(shape)[:, None])).all(axis=0)
        places = np.ravel_multi_index(ends[:, inside], shape), np.flatnonzero(inside)
        gain = sparse.csr_array((weights[inside], places), (size, size))
        matrices.append(gain - sparse.diags_array(weights))
    p = np.zeros(shape)
    p[tuple(start)] = 1
    p = p.ravel()
    for low, high in itertools.pairwise([t0, *(x for x in breaks if t0 < x < t), t]):

        def derivative(time, y, low=low, high=high):
            time = min(max(time, low + 1e-12), high - 1e-12)
            return sum(x[1](time) * (m @ y) for x, m in zip(transitions, matrices, strict=True))

        p = solve_ivp(derivative, (low, high), p, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]
    return p.reshape(shape)


def moments(p):
    counts = np.indices(p.shape).reshape(p.ndim, -1)
    mean = counts @ p.ravel()
    centred = counts - mean[:, None]
    return mean, (centred * p.ravel()) @ centred.T


def propagate(generator, size, t0, t, breaks=()):
    """dU/dt = generator(t) U."""
    u = np.eye(size, dtype=complex).ravel()
    for span in itertools.pairwise([t0, *breaks, t]):
        u = solve_ivp(
            lambda time, y: (generator(time) @ y.reshape(size, size)).ravel(),
            span,
            u,
            "DOP853",
            rtol=1e-12,
            atol=1e-13,
        ).y[:, -1]
    return u.reshape(size, size)


def power(base, exponent):
    return mp.mpf(1) if exponent == 0 else base**exponent


def binomial(k, n, survive, die):
    return mp.binomial(n, k) * power(survive, k) * power(die, n - k) if 0 <= k <= n else mp.mpf(0)


def poisson(k, mean):
    return mp.exp(-mean) * power(mean, k) / mp.factorial(k)


def sum_of_peak(term, low, high):
    """The sum of a positive sequence with one peak, outwards from it."""
    left, right = low, high
    while right - left > 2:
        a, b = left + (right - left) // 3, right - (right - left) // 3
        left, right = (a, right) if term(a) < term(b) else (left, b)
    total = mp.mpf(0)
    for steps in (range(left, high + 1), range(left - 1, low - 1, -1)):
        for k in steps:
            total += (value := term(k))
            if value < total * mp.mpf(10) ** -20:
                break
    return total


def arrivals_and_deaths(count, founders, exposure, newcomers):
    survive, die = mp.exp(-exposure), -mp.expm1(-exposure)

    def term(k):
        return binomial(k, founders, survive, die) * poisson(count - k, newcomers)

    return sum_of_peak(term, 0, min(count, founders))


def births_and_deaths(count, founders, birth, death, t, immigration=0):
    """Kendall's solution for constant rates; immigration is negative binomial."""
    birth, death, t = mp.mpf(birth), mp.mpf(death), mp.mpf(t)
    span = t if birth == death else mp.expm1((birth - death) * t) / (birth - death)
    members = 1 + birth * span
    survive, die = mp.exp((birth - death) * t) / members, death * span / members

    def term(lines):
        order, born = lines + mp.mpf(immigration) / birth, count - lines
        sizes = mp.rf(order, born) / mp.factorial(born) * power(birth * span / members, born)
        return binomial(lines, founders, survive, die) * sizes / members**order

    return sum_of_peak(term, 0 if death else min(count, founders), min(count, founders))


def assert_log_close(found, probability):
    expected = float(mp.log(probability))
    assert found == expected or abs(found - expected) <= 1e-8 * max(1, abs(expected))


def assert_tails_close(found, probability_of, counts):
    assert (found >= 0).all()
    for count in counts:
        expected = probability_of(count)
        assert abs(found[count] - expected) <= 1e-8 * max(expected, mp.mpf(10) ** -300), count


def check_distribution(solver, start, expected, t0, t):
    initial = dict(zip(solver.species, start, strict=True))
    tops = {name: size - 1 for name, size in zip(solver.species, expected.shape, strict=True)}
    found = solver.pmf(t, initial, tops, t0)
    assert_allclose(found, expected, atol=1e-10, rtol=0)
    mean, covariance = moments(expected)
    assert_allclose(solver.mean(t, initial, t0), mean, atol=1e-9)
    assert_allclose(solver.covariance(t, initial, t0), covariance, atol=1e-8)
    states = np.indices(expected.shape).reshape(expected.ndim, -1)[:, :: 1 + expected.size // 150]
    logs = solver.logpmf(dict(zip(solver.species, states, strict=True)), t, initial, t0)
    with np.errstate(divide="ignore"):
        assert_allclose(logs, np.log(found[tuple(states)]), rtol=1e-9, atol=1e-9)
