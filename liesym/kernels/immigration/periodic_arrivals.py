"""The inflow integral over many periods, at a cost that grows as the logarithm of their number.

An arrival at a given phase, j periods before the end, contributes a smooth function of j. So the
sum over j is done as an integral is: by a polynomial rule on a few whole numbers j.
"""

from functools import lru_cache, partial

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import safe_log
from liesym.kernels.immigration.arrivals import (
    Density,
    Nodes,
    arrival_nodes,
    merged_nodes,
    relative_errors,
)
from liesym.kernels.linear_system.fundamental_matrix import transfer
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.composition import after_powers
from liesym.kernels.quadrature.panels import TooManyPanelsError

# Up to this many periods are summed one by one, and more by polynomials of this degree.
SUMMED_IN_FULL = 64
SUMMATION_DEGREE = 20
# The blocks of periods, each with its own polynomial, and the relative error that one may cause.
MAX_PERIOD_BLOCKS = 2000
PERIOD_BLOCK_ERROR = 1e-12


def periodic_arrival_nodes(system: LinearSystem, job: Job, probes: Density) -> Nodes:
    if job.model.cycle is None:
        return arrival_nodes(system, job, probes)
    rows, repeats, one, left = job.model.cycle.fold(job, SUMMED_IN_FULL)
    if not len(rows):
        return arrival_nodes(system, job, probes)
    t0, t, origin = job.t0.copy(), job.t.copy(), job.origin.copy()
    t0[rows], t[rows], origin[rows] = left.t0, left.t, 0
    found = [arrival_nodes(system, job._replace(t0=t0, t=t, origin=origin), probes)]
    last, step = transfer(system, left), transfer(system, one)
    for index, row in enumerate(rows):
        onward = partial(_after_periods, system, last[:, [index]], step[:, [index]])
        nodes = _whole_periods(system, one.select([index]), probes, onward, int(repeats[index]))
        found.append(nodes._replace(row=np.full(len(nodes.row), row)))
    return merged_nodes(found).significant(probes)


def _after_periods(system: LinearSystem, last: Array, step: Array, periods: Array) -> Array:
    copies = (np.repeat(x, len(periods), axis=1) for x in (last, step))
    return after_powers(system.compose, next(copies), next(copies), periods)


def _crossed(system: LinearSystem, phases: Nodes, onward: Array) -> Nodes:
    """Every phase in each of some periods; `row` numbers the periods."""
    period, phase = np.divmod(np.arange(onward.shape[1] * len(phases.row)), len(phases.row))
    nodes = phases.take(phase)
    return nodes._replace(row=period, solution=system.compose(onward[:, period], nodes.solution))


def _whole_periods(
    system: LinearSystem, one: Job, probes: Density, onward: partial, repeats: int
) -> Nodes:
    some = onward(np.geomspace(1, repeats, 8).astype(np.int64) - 1)[:1, :, None].swapaxes(0, 1)

    def in_some_periods(rates: Array, solution: Array) -> Array:
        return np.concatenate([probes(rates, system.compose(x, solution)) for x in some], axis=-1)

    phases = arrival_nodes(system, one, in_some_periods)
    periods, weights = _sum_over_periods(system, phases, probes, onward, repeats)
    nodes = _crossed(system, phases, onward(periods))
    return nodes._replace(log_weight=nodes.log_weight + np.log(weights)[nodes.row])


def _sum_over_periods(
    system: LinearSystem, phases: Nodes, probes: Density, onward: partial, repeats: int
) -> tuple[Array, Array]:
    """Whole numbers of periods, and their weights in the sum over all of them."""
    plain = phases._replace(rates=phases.rates[:1], solution=phases.solution[:1])
    width = probes(plain.rates[:, :1], plain.solution[:, :1]).shape[-1]
    # Recent arrivals change fastest with their age, so the blocks double in length.
    edges = sorted({0, *(repeats >> shift for shift in range(max(1, repeats.bit_length() - 5)))})
    pending = list(zip(edges, np.diff(edges).tolist(), strict=False))
    blocks: dict[tuple[int, int], tuple[Array, Array]] = {}
    while pending:
        if len(blocks) > MAX_PERIOD_BLOCKS:
            raise TooManyPanelsError
        for first, length in pending:
            offsets, weights, tail = summation_rule(length)
            logs = _crossed(system, plain, onward(first + offsets)[:1]).integrate(probes, width)[0]
            peak = logs.max(axis=0)
            values = np.exp(logs - peak)
            error = safe_log(abs(tail @ values).sum(axis=0)) + peak
            blocks[first, length] = np.log(weights @ values) + peak, error
        integral, error = map(np.array, zip(*blocks.values(), strict=True))
        shares, pending = relative_errors(integral, error, np.zeros(len(blocks), int)), []
        for (first, length), share in zip(list(blocks), shares, strict=True):
            if share > PERIOD_BLOCK_ERROR:
                del blocks[first, length]
                pending += [(first, length // 2), (first + length // 2, length - length // 2)]
    periods = [first + summation_rule(length)[0] for first, length in blocks]
    return np.concatenate(periods), np.concatenate([summation_rule(n)[1] for _, n in blocks])


@lru_cache(256)
def summation_rule(length: int) -> tuple[Array, Array, Array]:
    """Offsets and weights that sum a polynomial over range(length), and rows for the error."""
    degree = SUMMATION_DEGREE
    if length <= SUMMED_IN_FULL:
        return np.arange(length), np.ones(length), np.zeros((1, length))
    spread = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    offsets = np.arange(degree + 1) + np.round((length - 1 - degree) * spread).astype(np.int64)
    # Gram's polynomials, orthonormal on these whole numbers: all but the first sum to zero.
    order = np.arange(degree + 1.0)
    coupling = order * np.sqrt((length**2 - order**2) / abs(4 * order**2 - 1)) / 2
    gram = [np.zeros(degree + 1), np.ones(degree + 1)]
    for k in range(degree):
        centred = offsets - (length - 1) / 2
        gram.append((centred * gram[-1] - coupling[k] * gram[-2]) / coupling[k + 1])
    to_series = length * np.linalg.inv(np.array(gram[1:]).T)
    return offsets, to_series[0], to_series[-3:]
