"""The solution of a stiff linear system with no cycles over one panel, by Levin's method.

Write Y(t) = P(t) exp(E(t)) P(0)^-1, where E integrates the diagonal of A and P is triangular with a
unit diagonal. Each entry of P then obeys p' = g p + f, where g is a difference of two decay rates
and f comes from upstream, and any solution will do. Where g is large, collocation with no initial
condition finds the one that has no boundary layer, so the panel need only resolve the rates.
"""

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.jets import LOG_ZERO, log_jet, safe_log
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.panels import panel_rule

# A panel's polynomials follow an exponential that changes by up to this much in its logarithm.
RESOLVED_EXPONENT = 16


def solve_stiff_panels(system: LinearSystem, rates: Array) -> tuple[Array, Array]:
    """The solutions [jet, panel, to, from], and the logarithms of their errors.

    `rates` [jet, rate, panel, node] are multiplied by the panels' widths.
    """
    rule = panel_rule()
    diagonal, flows = system.assemble(rates.swapaxes(0, 1))
    modes, mode_error = _modes(system, diagonal, flows)
    start, end = modes[..., 0], modes[..., -1]
    inverse = _unit_inverse(start[0])
    inverse = np.concatenate([inverse[None], -inverse @ start[1:] @ inverse])
    inverse_error = abs(inverse[0]) @ mode_error @ abs(inverse[0])
    exponent = (diagonal @ rule.weights).transpose(1, 2, 0)[:, :, None, :, None]
    drift = abs(diagonal[:, 0] @ rule.tail).sum(axis=-1).T[:, None, :, None]

    # Each entry is a sum over modes [panel, to, mode, from], scaled by its slowest one.
    left, right = end[..., None], inverse[:, :, None]
    terms = _jet_product(left, right)
    terms[1:] += terms[0] * exponent[1:]
    error = mode_error[..., None] * abs(right[0]) + abs(left[0]) * inverse_error[:, None]
    error += abs(terms[0]) * (drift + np.finfo(float).eps)
    exponents = np.where(error != 0, exponent[0], -np.inf)
    slowest = np.maximum(exponents.max(axis=2), LOG_ZERO)
    weights = np.exp(exponents - slowest[:, :, None])
    solution = (terms * weights).sum(axis=3)
    solution[0] = np.maximum(solution[0], 0)
    solution = log_jet(solution)
    solution[0] = np.maximum(solution[0] + slowest, LOG_ZERO)
    return solution, safe_log((error * weights).sum(axis=2)) + slowest


def _jet_product(first: Array, second: Array) -> Array:
    """Of two arrays that hold a value and then its derivatives."""
    product = first * second[0]
    product[1:] += first[0] * second[1:]
    return product


def _unit_inverse(matrices: Array) -> Array:
    """By Neumann's series, which ends, and leaves exact zeros where no path leads."""
    size = matrices.shape[-1]
    power, total = np.eye(size) - matrices, np.eye(size)
    for _ in range(size.bit_length()):
        total, power = total + total @ power, power @ power
    return total


def _modes(system: LinearSystem, diagonal: Array, flows: Array) -> tuple[Array, Array]:
    """P[jet, panel, state, mode, node], and bounds on its errors [panel, state, mode]."""
    size, jets, panels, nodes = diagonal.shape
    modes, error = np.zeros((jets, panels, size, size, nodes)), np.zeros((panels, size, size))
    modes[0, :, range(size), range(size)] = 1
    for state in system.order:
        if not system.feeds[state]:
            continue
        upstream = np.setdiff1d(np.flatnonzero(system.reach[state]), state)
        inflow = inflow_error = np.zeros(())
        for edge, source in system.feeds[state]:
            flow = flows[edge][:, :, None]
            inflow = inflow + _jet_product(flow, modes[:, :, source][:, :, upstream])
            inflow_error = inflow_error + flow[0] * error[:, source][:, upstream, None]
        gap = np.moveaxis(diagonal[state] - diagonal[upstream], 0, 2)
        found = _smooth_solution(gap, inflow, inflow_error)
        modes[:, :, state, upstream], error[:, state, upstream] = found
    return modes, error


def _smooth_solution(gap: Array, inflow: Array, inflow_error: Array) -> tuple[Array, Array]:
    """A solution of p' = gap p + inflow with its derivatives, and a bound on its error."""
    rule = panel_rule()
    growth = gap[0] @ rule.running
    stiff = abs(growth).max(axis=-1) > RESOLVED_EXPONENT
    factor = np.exp(np.where(stiff[..., None], 0, growth))
    collocation = rule.derivative.T - gap[0, stiff][:, None] * np.eye(len(rule.nodes))

    def solve(sources: Array) -> Array:
        result = factor * ((sources / factor) @ rule.running)
        columns = np.linalg.solve(collocation, np.moveaxis(sources[:, stiff], 0, -1))
        result[:, stiff] = np.moveaxis(columns, -1, 0)
        return result

    value, inherited = solve(np.array([inflow[0], inflow_error]))
    slopes = solve(inflow[1:] + gap[1:] * value) if len(gap) > 1 else gap[1:]
    smooth = np.where(stiff[..., None], value, inflow[0] / factor)
    error = abs(smooth @ rule.tail).sum(axis=-1) * factor[..., -1] + abs(inherited).max(axis=-1)
    error += ~stiff * abs(value[..., -1]) * abs(gap[0] @ rule.tail).sum(axis=-1)
    # Where two decay rates cross, a small residual does not mean a small error.
    crossing = stiff & (gap[0].min(axis=-1) < 0) & (gap[0].max(axis=-1) > 0)
    error[crossing & inflow[0].any(axis=-1)] = np.nan
    return np.concatenate([value[None], slopes]), error
