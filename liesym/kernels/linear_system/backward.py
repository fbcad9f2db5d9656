"""The solution of a linear system from each node of a panel to the end of its interval."""

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import log_jet
from liesym.kernels.linear_system.dyson import MAX_GAP
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.composition import running_products
from liesym.kernels.quadrature.panels import Panels, panel_rule
from liesym.kernels.quadrature.rates import Sampled

# An error is that of a whole panel, so no node's share of the integral may be smaller than this.
SMALLEST_SHARE = 1e-4


def solutions_to_end(system: LinearSystem, job: Job, panels: Panels, sampled: Sampled) -> Array:
    """[jet, panel, node, to, from], on each panel by the quickest way that is accurate there."""
    width = panels.end - panels.start
    before_end = width[:, None] * panel_rule().nodes[::-1]
    jumps_move = job.wrt and job.model.moving_switches
    result = np.empty((len(sampled.rates), *before_end.shape, system.size, system.size))
    left = np.arange(len(width))
    if system.closed:
        age = before_end + (job.t[panels.row] - panels.end)[:, None]
        row, age = panels.row.repeat(age.shape[1]), age.ravel()
        nodes = job.select(row, -age, np.zeros(len(row)))._replace(origin=(job.origin + job.t)[row])
        found, accurate = system.closed(system, nodes)
        found[:, age == 0] = system.identity(len(found), 1)
        result[:] = found.reshape(result.shape)
        left = left[~(accurate | (age == 0)).reshape(before_end.shape).all(axis=1)]
    if len(left) and system.is_source[1:].all() and not jumps_move:
        rates = sampled.rates[:, :, left] * width[left, None]
        found, accurate = _by_interpolation(system, rates, job.tolerance)
        if len(done := left[accurate]):
            result[:, done] = _carried_on(system, job, panels.take(done), found[:, accurate])
        left = left[~accurate]
    if len(left):
        result[:, left] = _gap_by_gap(system, job, panels.take(left), before_end[left])
    return result


def _by_interpolation(system: LinearSystem, rates: Array, tolerance: float) -> tuple[Array, Array]:
    """To each panel's end, for one state that is fed by sources; and where that is accurate."""
    rule, terms = panel_rule(), np.zeros((system.size, len(rates), *rates.shape[2:]))
    for _, source, rate, weight in system.terms:
        terms[source] += weight * rates[:, rate]
    to_end = rule.running[::-1, ::-1].copy()
    growth = terms[0] @ to_end
    terms[1:, 1:] += terms[1:, :1] * growth[1:]
    terms[1:] *= np.exp(growth[0])
    fed, error = terms[1:] @ to_end, abs(terms[:, 0] @ rule.tail).sum(axis=-1)
    whole, least = fed[:, 0, :, 0], fed[:, 0, :, :-1].min(axis=-1)
    accurate = (error[1:] <= tolerance * whole) & (least >= SMALLEST_SHARE * whole)
    result = system.identity(len(rates), growth[0].size).reshape(*growth.shape, system.size, -1)
    result[..., 0, 0], result[..., 0, 1:] = growth, log_jet(np.moveaxis(fed, 0, -1))
    accurate &= (error[0] < tolerance) & (abs(growth[0]).max(axis=1) < MAX_GAP)
    return result, accurate.all(axis=0)


def _carried_on(system: LinearSystem, job: Job, panels: Panels, to_panel_end: Array) -> Array:
    if len(early := np.flatnonzero(panels.end < job.t[panels.row])):
        row, ends = panels.row[early], panels.end[early]
        following = np.where(np.diff(row, append=-1) == 0, np.roll(ends, -1), job.t[row])
        steps = transfer(system, job.select(row, ends, following))
        later = running_products(system.compose, steps, row, backwards=True)
        later = np.repeat(later, to_panel_end.shape[2], axis=1)
        earlier = to_panel_end[:, early]
        to_panel_end[:, early] = system.compose(later, earlier.reshape(later.shape)).reshape(
            earlier.shape
        )
    return to_panel_end


def _gap_by_gap(system: LinearSystem, job: Job, panels: Panels, before_end: Array) -> Array:
    """Solve from each node to the next, then compose backwards from the end."""
    row, last = panels.row, np.append(panels.row[1:] != panels.row[:-1], True)
    onward = np.append(np.diff(panels.end) - before_end[1:, 0], 0).clip(0)
    onward = np.where(last, job.t[row] - panels.end, onward)
    each = np.repeat(row, before_end.shape[1])
    # Near time 0, where a rate may have a pole, the times themselves are the finer ones.
    shift = np.where(before_end[:, 0] < abs(job.origin[row] + panels.end) / 4, panels.end, 0)
    edges = (panels.end - shift)[:, None] + np.c_[-before_end, onward]
    gaps = job.select(each, edges[:, :-1].ravel(), edges[:, 1:].ravel())
    origin = np.repeat(job.origin[row] + shift, before_end.shape[1])
    gaps = gaps._replace(origin=origin)
    result = running_products(system.compose, transfer(system, gaps), each, backwards=True)
    if job.wrt and job.model.moving_switches:
        # An arrival at a panel's start comes just after a jump there, and must not feel it move.
        first = np.arange(0, len(each), before_end.shape[1])
        fixed = gaps.select(first)._replace(model=job.model._replace(moving_switches=None))
        result[:, first] = system.compose(result[:, first + 1], transfer(system, fixed))
    return result.reshape(len(result), *before_end.shape, system.size, system.size)
