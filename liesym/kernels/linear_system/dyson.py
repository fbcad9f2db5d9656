"""Dyson's series for a linear system over one panel, with every entry to relative accuracy.

The diagonal of A is integrated exactly. What is left is a sum over paths of nested integrals of
non-negative functions: the Wei-Norman quadratures, in the representation on one individual. With
no cycles one sweep from upstream to downstream gives it; with cycles the sweep is repeated.
"""

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.jets import LOG_ZERO, log_jet, safe_log
from liesym.kernels.linear_system.fast_cycles import MOST_CYCLE_EVENTS, solve_cyclic_panels
from liesym.kernels.linear_system.levin import solve_stiff_panels
from liesym.kernels.linear_system.system import Feeds, LinearSystem
from liesym.kernels.quadrature.composition import square_repeatedly
from liesym.kernels.quadrature.panels import Panels, panel_rule
from liesym.kernels.quadrature.rates import Sampled

# With constant rates, a step in which the fastest does this much is solved, and then squared.
SHORT_STEP = 4
# A flow is left out of a panel as too stiff if the decays at its two ends differ by more than
# this, or if it lies on a cycle that is passed more often than this.
MAX_GAP = 40
MAX_PASSES = 8
# Past this gap, or this many passes, collocation costs less than the halving that it saves.
COLLOCATION_GAP = 300
# The sweeps converge as MAX_PASSES^n / n!, unless the panel is too long and they pass DIVERGED.
MAX_SWEEPS = 100
DIVERGED = 1e100
# Below this the rates themselves underflow, and halving cannot help.
SMALLEST_ERROR = 1e-300


def solve_panels(system: LinearSystem, panels: Panels, sampled: Sampled) -> tuple[Array, Array]:
    """The solutions [panel, jet, to, from], and the logarithms of their errors."""
    rule, rates = panel_rule(), sampled.rates * (panels.end - panels.start)[:, None]
    diagonal, flows = system.assemble(rates[0])
    passes = flows[system.in_cycle].sum(axis=0).max(axis=-1)
    speed = np.maximum(abs(diagonal[..., 0]).max(axis=0), passes)
    squarings = np.ceil(np.log2(np.maximum(speed * sampled.constant / SHORT_STEP, 1)))
    if squarings.any():
        shrink = 2.0 ** -squarings[:, None]
        rates, diagonal, flows = rates * shrink, diagonal * shrink, flows * shrink
        passes = passes * shrink[:, 0]

    exponent = diagonal @ rule.running
    targets, sources = system.edge_ends
    gap = exponent[sources] - exponent[targets]
    widest = abs(gap).max(axis=-1)
    stiff = (widest > MAX_GAP) | (system.in_cycle[:, None] & (passes > MAX_PASSES))
    factors = np.where(stiff[..., None], 0, np.exp(gap))
    couplings = flows * factors
    paths, error = _sum_paths(system, system.feeds, system.order, couplings)
    if system.has_cycle and (diverged := ~(error.max(axis=(0, 1)) < DIVERGED)).any():
        stiff[:, diverged], factors[:, diverged], couplings[:, diverged] = True, 0, 0
        paths[:, :, diverged], error[..., diverged] = np.eye(system.size)[..., None, None], 0

    linear = np.maximum(paths[None, ..., -1], 0)
    if len(rates) > 1:
        linear = np.concatenate([linear, _slopes(system, rates[1:], factors, couplings, paths)])
    drift = abs(diagonal @ rule.tail).sum(axis=-1)
    error += linear[0] * np.einsum("ai,ip,ib->abp", system.reach, drift, system.reach)
    error[error < SMALLEST_ERROR] = 0
    solution, error = log_jet(linear), safe_log(error) + exponent[:, None, :, -1]
    solution[0] += exponent[:, None, :, -1]
    solution, error = solution.transpose(0, 3, 1, 2), error.transpose(2, 0, 1)
    if stiff.any():
        left_out = stiff & flows.any(axis=-1)
        error = np.maximum(error, _ceiling(system, diagonal, flows, left_out))
        suited = (left_out & (widest > COLLOCATION_GAP)).any(axis=0)
        if system.has_cycle:
            suited |= passes > COLLOCATION_GAP
            suited &= rates[0].sum(axis=0).max(axis=-1) < MOST_CYCLE_EVENTS
        _mend(system, rates, suited & ~sampled.has_impulse, solution, error)
    error[sampled.constant] = LOG_ZERO
    return square_repeatedly(system.compose, solution, squarings).swapaxes(0, 1), error


def _mend(system: LinearSystem, rates: Array, stiff: Array, solution: Array, error: Array) -> None:
    """Replace the entries of these panels that collocation gives more accurately."""
    if stiff.any():
        solve = solve_cyclic_panels if system.has_cycle else solve_stiff_panels
        found, its_error = solve(system, rates[:, :, stiff])
        better = (its_error < error[stiff]) & np.isfinite(found).all(axis=0)
        solution[:, stiff] = np.where(better, found, solution[:, stiff])
        error[stiff] = np.where(better, its_error, error[stiff])


def _sum_paths(
    system: LinearSystem, feeds: Feeds, order: list[int], couplings: Array
) -> tuple[Array, Array]:
    """Y[to, from, panel, node] with Y' = couplings Y and Y(0) = 1, and its error at the end."""
    rule, size = panel_rule(), system.size
    paths = np.zeros((size, size, *couplings.shape[1:]))
    paths[range(size), range(size)] = 1
    error = np.zeros(paths.shape[:-1])
    strength = couplings @ rule.weights
    for _ in range(MAX_SWEEPS):
        before = paths[..., -1].copy()
        for state in filter(feeds.__getitem__, order):
            slope = sum(couplings[edge] * paths[source] for edge, source in feeds[state])
            paths[state] = slope @ rule.running
            paths[state, state] += 1
            error[state] = abs(slope @ rule.tail).sum(axis=-1)
            for edge, source in feeds[state]:
                if not system.in_cycle[edge]:
                    error[state] += strength[edge] * error[source]
        if not system.has_cycle:
            return paths, error
        change = abs(paths[..., -1] - before)
        settled = change <= 4 * np.finfo(float).eps * abs(before) + error / 10
        if (settled.all(axis=(0, 1)) | ~(change.max(axis=(0, 1)) < DIVERGED)).all():
            break
    return paths, error + change


def _slopes(
    system: LinearSystem, rate_slopes: Array, factors: Array, couplings: Array, paths: Array
) -> Array:
    """Derivatives under the integral: dY(1) is the integral of Y(1, u) dA(u) Y(u, 0)."""
    backwards = _sum_paths(system, system.drains, system.order[::-1], couplings[..., ::-1])
    onward = backwards[0][..., ::-1]
    slopes = np.zeros((paths.shape[2], len(rate_slopes), system.size**2))
    for rate in sorted({term[2] for term in system.terms if rate_slopes[:, term[2]].any()}):
        kernel = np.zeros(paths.shape)
        for to, source, _, weight in (term for term in system.terms if term[2] == rate):
            factor = 1 if to == source else factors[system.edges.index((to, source))]
            kernel += onward[to, :, None] * (weight * factor * paths[source])
        weighted = (rate_slopes[:, rate] * panel_rule().weights).swapaxes(0, 1)
        slopes += weighted @ kernel.reshape(-1, *paths.shape[2:]).transpose(1, 2, 0)
    return slopes.transpose(1, 2, 0).reshape(-1, *paths.shape[:3])


def _ceiling(system: LinearSystem, diagonal: Array, flows: Array, stiff: Array) -> Array:
    """Upper bounds on the entries whose paths were left out as too stiff for this panel."""
    targets, sources = system.edge_ends
    column_sums = diagonal.copy()
    np.add.at(column_sums, sources, flows)
    weights = panel_rule().weights
    growth = column_sums[~system.is_source].max(axis=0, initial=0) @ weights
    bound = growth + np.where(system.is_source[:, None], safe_log(abs(column_sums) @ weights), 0)
    left_out = np.einsum("ae,ep,eb->pab", system.reach[:, targets], stiff, system.reach[sources])
    return np.where(left_out > 0, bound.T[:, None, :], LOG_ZERO)
