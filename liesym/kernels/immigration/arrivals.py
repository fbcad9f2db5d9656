"""The inflow integral phi: a quadrature over the times u at which individuals arrive."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import FITS_CACHE, FITS_MEMORY, Array, chunks
from liesym.kernels.core.batch import Job, Switches
from liesym.kernels.core.draws import draw_poisson
from liesym.kernels.core.jets import LOG_ZERO, log_add, log_jet, log_sum_runs, safe_log
from liesym.kernels.linear_system.backward import solutions_to_end
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.adaptive import Results, refine_panels
from liesym.kernels.quadrature.panels import Panels, panel_rule
from liesym.kernels.quadrature.rates import Sampled, sample_rates

# From the jets of the rates at u and of the solution from u to t, to integrands [jet, node, k].
Density = Callable[[Array, Array], Array]

# The weight of a node that adds to derivatives alone.
NO_WEIGHT = 1e-100
# A node is dropped if its term is below each probe by e^60, and by a fifth of the probe's own
# logarithm: the integrands between the probes peak elsewhere, the more so the rarer they are.
NEGLIGIBLE_LOG = 60
NEGLIGIBLE_LOG_SHARE = 0.2
# About how many numbers the solutions at one panel's nodes take.
ARRIVAL_PANEL_COST = 2**10
# A chunk of integrands stays near the size of the cache, unless it would then hold fewer nodes.
FEWEST_CHUNK_NODES = 64


class Nodes(NamedTuple):
    """Arrival times, sorted by the job's row."""

    row: Array
    log_weight: Array
    rates: Array  # [jet, node, rate]
    solution: Array  # [jet, node, to, from]

    def take(self, which: Array | slice) -> "Nodes":
        return Nodes(
            self.row[which], self.log_weight[which], self.rates[:, which], self.solution[:, which]
        )

    def significant(self, probes: Density) -> "Nodes":
        """Without the nodes that add nothing to any probe or its derivatives, by a wide margin."""
        width = probes(self.rates[:, :1], self.solution[:, :1]).shape[-1]
        total, kept = self.integrate(probes, width)[0], np.diff(self.row, prepend=-1) != 0
        for chunk in chunks(len(self.row), width):
            some = self.take(chunk)
            terms, least = probes(some.rates, some.solution), total[some.row]
            size = terms[0] + some.log_weight[:, None] + np.log1p(abs(terms[1:]).sum(axis=0))
            least = least - NEGLIGIBLE_LOG - NEGLIGIBLE_LOG_SHARE * abs(least)
            matters = size > np.maximum(least, LOG_ZERO / 2)
            kept[chunk] |= matters.any(axis=1)
        return self.take(kept)

    def integrate(self, density: Density, width: int) -> Array:
        """The jets [jet, row, k] of `width` integrals."""
        total = np.zeros((len(self.rates), self.row[-1] + 1, width))
        total[0] = LOG_ZERO
        budget = np.clip(FEWEST_CHUNK_NODES * width, 2 * FITS_CACHE, FITS_MEMORY // 4)
        for chunk in chunks(len(self.row), width, budget):
            some = self.take(chunk)
            terms = density(some.rates, some.solution)
            terms[0] += some.log_weight[:, None]
            rows = slice(some.row[0], some.row[-1] + 1)
            total[:, rows] = log_add(total[:, rows], log_sum_runs(terms, some.row - some.row[0]))
        return total


def arrival_nodes(system: LinearSystem, job: Job, probes: Density) -> Nodes:
    """A rule that meets the tolerance on the integrands `probes`."""
    # A short interval at a late time holds few floating-point numbers, until it is moved to 0.
    shift = np.where(job.t - job.t0 < abs(job.t) / 4, job.t, 0)
    job = job._replace(t0=job.t0 - shift, t=job.t - shift, origin=job.origin + shift)
    estimate = partial(_on_panels, system, job, probes)
    panels, (solution, rates, _, _) = refine_panels(
        job, estimate, _probe_shares, ARRIVAL_PANEL_COST
    )
    weights = (panels.end - panels.start)[:, None] * panel_rule().weights
    nodes = Nodes(
        np.repeat(panels.row, weights.shape[1]),
        safe_log(weights.ravel()),
        *(x.swapaxes(0, 1).reshape(x.shape[1], -1, *x.shape[3:]) for x in (rates, solution)),
    )
    if job.wrt and job.model.moving_switches and job.model.moving_switches.sizes:
        return _with_swept_bursts(job.model.moving_switches, job, panels, nodes)
    return nodes


def merged_nodes(parts: list[Nodes]) -> Nodes:
    fields = zip(zip(*parts, strict=True), (0, 0, 1, 1), strict=True)
    merged = Nodes(*(np.concatenate(field, axis=axis) for field, axis in fields))
    return merged.take(np.argsort(merged.row, kind="stable"))


def _with_swept_bursts(switches: Switches, job: Job, panels: Panels, nodes: Nodes) -> Nodes:
    """Put pairs of weightless nodes in place of the delta functions in the rates' derivatives.

    The density is linear in the rates of arrival, so their derivatives can carry a signed weight.
    """
    fixed = job._replace(model=job.model._replace(moving_switches=None))
    first = np.arange(len(panels.row)) * len(panel_rule().nodes)
    nodes.rates[:, first] = log_jet(sample_rates(fixed, panels).rates[..., 0].swapaxes(1, 2))
    parts, is_rate = [nodes], ~np.isin(np.arange(len(job.model.names)), switches.sizes)
    for parameter, panel, length, before, after in switches.sweeps(job, panels):
        for sign, rates in ((1, after), (-1, before)):
            extra = nodes.take(np.tile(first[panel], len(length)))
            extra.log_weight[:], extra.rates[1:] = np.log(NO_WEIGHT), 0
            extra.rates[0] = safe_log(rates.reshape(len(rates), -1).T)
            extra.rates[1 + parameter] = np.outer(sign * length / NO_WEIGHT, is_rate)
            parts.append(extra)
    return merged_nodes(parts)


def _on_panels(
    system: LinearSystem, job: Job, probes: Density, panels: Panels, sampled: Sampled
) -> Results:
    rule, solution = panel_rule(), solutions_to_end(system, job, panels, sampled)
    rates = log_jet(sampled.rates.transpose(0, 2, 3, 1))
    logs = probes(*(x[:1].reshape(1, -1, *x.shape[3:]) for x in (rates, solution)))[0]
    logs = logs.reshape(len(panels.row), len(rule.nodes), -1).swapaxes(1, 2)
    peak = logs.max(axis=-1)
    values, scale = np.exp(logs - peak[..., None]), safe_log(panels.end - panels.start)[:, None]
    integral = np.log(values @ rule.weights) + peak + scale
    error = safe_log(abs(values @ rule.tail).sum(axis=-1)) + peak + scale
    return solution.swapaxes(0, 1), rates.swapaxes(0, 1), integral, error


def relative_errors(integral: Array, error: Array, row: Array) -> Array:
    """The largest error that each piece causes in the logarithm of a total, from logarithms."""
    total = log_sum_runs(integral[None], row)[0, row]
    share = np.exp(error - total) / np.maximum(1, abs(total))
    return np.where(total > LOG_ZERO / 2, share, 0).max(axis=1)


def _probe_shares(panels: Panels, results: Results, depth: int) -> Array:
    return relative_errors(results[2], results[3], panels.row)


def draw_arrivals(
    rng: np.random.Generator, nodes: Nodes, rate: int, row: Array
) -> tuple[Array, Array, Array]:
    """Triples (path, node, number of arrivals), at a cost bounded by the number of nodes."""
    found = [(np.empty(0, np.int64),) * 3]
    order = np.argsort(row, kind="stable")
    for paths in np.split(order, np.flatnonzero(np.diff(row[order])) + 1):
        first, last = np.searchsorted(nodes.row, [row[paths[0]], row[paths[0]] + 1])
        means = np.exp(nodes.log_weight[first:last] + nodes.rates[0, first:last, rate])
        # Where arrivals are much fewer than nodes, draw their number and then place each.
        if 0 < means.sum() < len(means) / 4:
            owner = np.repeat(paths, rng.poisson(means.sum(), len(paths)))
            node = rng.choice(len(means), len(owner), p=means / means.sum())
            found.append((owner, first + node, np.ones_like(owner)))
            continue
        for some in chunks(len(paths), len(means), FITS_MEMORY // 4):
            counts = draw_poisson(rng, np.broadcast_to(means, (len(paths[some]), len(means))))
            owner, node = np.nonzero(counts)
            found.append((paths[some][owner], first + node, counts[owner, node]))
    owner, node, number = map(np.concatenate, zip(*found, strict=True))
    return owner, node, number
