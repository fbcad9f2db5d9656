"""Likelihoods by plain forward recursions, which share nothing with liesym."""

import numpy as np
from scipy import signal, sparse, stats
from scipy.integrate import solve_ivp


class Master:
    """The master equation on a box. A reaction is (steps, factor(t), weight of the counts)."""

    def __init__(self, shape, reactions):
        self.counts = counts = np.indices(shape).reshape(len(shape), -1)
        self.terms = []
        for steps, factor, weight in reactions:
            rates = weight(*counts) * np.ones(counts.shape[1])
            after = counts + np.array(steps)[:, None]
            inside = ((after >= 0) & (after < np.array(shape)[:, None])).all(axis=0)
            places = np.ravel_multi_index(after[:, inside], shape), np.flatnonzero(inside)
            gain = sparse.csr_array((rates[inside], places), shape=(len(rates), len(rates)))
            self.terms.append((factor, (gain - sparse.diags(rates)).tocsr()))

    def advance(self, p, t0, t):
        def slope(now, p):
            return sum((f(now) if callable(f) else f) * (term @ p) for f, term in self.terms)

        if t == t0:
            return p
        return solve_ivp(slope, (t0, t), p, "DOP853", rtol=1e-11, atol=1e-17).y[:, -1]

    def loglik(self, start, t0, looks):
        """A look is a time, and the chance of what was seen as a function of the counts."""
        p, total = start(*self.counts) * 1.0, 0.0
        for t, chance in looks:
            p, t0 = self.advance(p, t0, t) * chance(*self.counts), t
            total, p = total + np.log(p.sum()), p / p.sum()
        return total


def survey_loglik(first, survival, arrivals, p, counts, top):
    """Steps of survival and Poisson arrivals, each followed by a thinned count, on 0..top."""
    n, total = np.arange(top + 1), 0.0
    filtered = stats.poisson.pmf(n, first)
    for mean, count in zip(arrivals, counts, strict=True):
        alive = n[filtered > 0]
        survivors = filtered[alive] @ stats.binom.pmf(n, alive[:, None], survival)
        filtered = signal.convolve(survivors, stats.poisson.pmf(n, mean), method="direct")[n]
        filtered *= stats.binom.pmf(count, n, p)
        total, filtered = total + np.log(filtered.sum()), filtered / filtered.sum()
    return total


def assert_gradient(likelihood, values, tolerance=2e-6):
    """The gradient agrees with a central difference along one oblique direction."""
    value, gradient = likelihood.grad(values)
    assert abs(value - likelihood(values)) < 1e-9 * max(1, abs(value))
    steps = {name: 1e-5 * (1 + 0.3 * k) * values[name] for k, name in enumerate(gradient)}
    ahead, behind = (
        likelihood(values | {name: values[name] + side * step for name, step in steps.items()})
        for side in (1, -1)
    )
    parts = [gradient[name] * step for name, step in steps.items()]
    assert abs((ahead - behind) / 2 - sum(parts)) < tolerance * (np.abs(parts).sum() + 1e-5)
