"""The solution over one panel of a linear system with fast cycles, by Radau collocation.

A cycle forgets its start within a few events, and then follows its slowly moving equilibrium. So
the first step holds a few events, and each later one is as long as all before it.
"""

import numpy as np

from liesym.kernels.core.arrays import Array, chunks
from liesym.kernels.core.jets import log_jet, safe_log
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.panels import panel_rule
from liesym.kernels.quadrature.radau import radau_rule

# The nodes of a step, and those of the coarser solution that gives the error.
CYCLE_NODES = 16
COARSE_CYCLE_NODES = 12
FIRST_STEP_EVENTS = 4
# With more events in a panel, rounding leaves the collocation matrix too few digits to refine.
MOST_CYCLE_EVENTS = 1e12
# Each round of iterative refinement multiplies the error by about this, times the events.
ERROR_PER_EVENT = 1e-15


def solve_cyclic_panels(system: LinearSystem, rates: Array) -> tuple[Array, Array]:
    """The solutions [jet, panel, to, from], and the logarithms of their errors.

    `rates` [jet, rate, panel, node] are multiplied by the panels' widths.
    """
    jets, _, panels, _ = rates.shape
    solution = np.empty((jets, panels, system.size, system.size))
    coarse = np.empty(solution.shape[1:])
    # The coarser solution also has the errors that the interpolants of the rates may have.
    blurred = rates[:1] + abs(rates[:1] @ panel_rule().tail).sum(axis=-1, keepdims=True)
    for some in chunks(panels, (CYCLE_NODES * system.size) ** 2):
        solution[:, some] = _collocated(system, rates[:, :, some], CYCLE_NODES)
        coarse[some] = _collocated(system, blurred[:, :, some], COARSE_CYCLE_NODES)[0]
    error = abs(solution[0] - coarse) + np.maximum(-solution[0], 0) + np.finfo(float).tiny
    solution[0] = np.maximum(solution[0], 0) * system.reach
    return log_jet(solution), safe_log(error * system.reach)


def _collocated(system: LinearSystem, rates: Array, nodes: int) -> Array:
    """Y and its derivatives at the end of each panel, [jet, panel, to, from]."""
    rule, size, (jets, _, panels, _) = radau_rule(nodes), system.size, rates.shape
    to, source, rate, weight = np.array(system.terms).T
    entering = np.eye(size)[:, to]
    events = np.clip(rates[0].sum(axis=0).max(), FIRST_STEP_EVENTS, MOST_CYCLE_EVENTS)
    edges = np.append(0, 2.0 ** np.arange(-np.ceil(np.log2(events / FIRST_STEP_EVENTS)), 1))
    rounds = int(np.ceil(np.log(ERROR_PER_EVENT) / np.log(ERROR_PER_EVENT * events)))
    result = np.zeros((jets, panels, size, size))
    result[0] = np.eye(size)

    def gain(terms: Array, y: Array) -> Array:
        """The integral up to each node of A y, for y[..., panel, node, state, column]."""
        fluxes = terms[..., None] * y[..., source, :]
        # Large fluxes nearly cancel, so their leading digits are summed apart, which is exact.
        huge = 4 * abs(fluxes).sum(axis=-2, keepdims=True)
        leading = (fluxes + huge) - huge
        slope = entering @ leading + entering @ (fluxes - leading)
        return (rule.running @ slope.reshape(*slope.shape[:-2], -1)).reshape(slope.shape)

    def solved(inverse: Array, terms: Array, given: Array) -> Array:
        y = np.zeros((*given.shape[:-3], nodes, size, size))
        for _ in range(rounds):
            residual = given - y + gain(terms, y)
            y += (inverse @ residual.reshape(*y.shape[:-3], -1, size)).reshape(y.shape)
        return y

    for start, width in zip(edges, np.diff(edges), strict=False):
        at_nodes = width * rates @ panel_rule().interpolation(start + width * rule.nodes)
        terms = np.moveaxis(at_nodes, 1, -1)[..., rate] * weight
        matrix = (entering * terms[0, ..., None, :]) @ np.eye(size)[source]
        inverse = rule.inverse(matrix)
        y = solved(inverse, terms[0], result[0, :, None])
        if jets > 1:
            forced = result[1:, :, None] + gain(terms[1:], y)
            result[1:] = solved(inverse, terms[0], forced)[:, :, -1]
        result[0] = y[:, -1]
    return result
