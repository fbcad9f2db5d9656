"""Kolmogorov's backward equations for the generating functions of a population.

psi_j(s, t) is the generating function of the descendants at time t of one individual of species j
at time s, and exp(phi(s, t)) that of all who descend from the inflow between s and t. With
psi_j = z_j and phi = 0 at s = t,

    -d psi_j / ds = v_j(psi, s),    -d phi / ds = c(psi, s),

and the propagator sends any generating function G(z) to exp(phi) G(psi).
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from liesym.population.record import Population


def backward_rates(population: Population, psi: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Each v_j and then c, at a point with one entry for each species and each vacancy."""
    return [backward_rate(population, source, psi) for source in [*range(population.size), None]]


def backward_rate(population: Population, source: int | None, psi: Sequence[sp.Expr]) -> sp.Expr:
    """v_j, or c if ``source`` is None. Each channel replaces an individual by what it leaves."""
    own = sp.S.One if source is None else psi[source]
    changes = []
    for channel in population.channels_of(source):
        if source is not None and channel.offspring[source] > 0:
            # The individual stays, so its own psi is a common factor.
            others = tuple(n - (k == source) for k, n in enumerate(channel.offspring))
            changes.append(channel.rate * own * (replace(channel, offspring=others).pgf(psi) - 1))
        else:
            changes.append(channel.rate * (channel.pgf(psi) - own))
    return sp.Add(*changes, population.gain_of(source) * own)
