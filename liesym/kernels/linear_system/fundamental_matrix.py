"""The fundamental matrix of a linear system over whole intervals, as jets [jet, row, to, from]."""

from functools import partial

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import LOG_ZERO, log_matmul
from liesym.kernels.linear_system.dyson import solve_panels
from liesym.kernels.linear_system.system import LinearSystem
from liesym.kernels.quadrature.adaptive import Results, over_intervals, refine_panels
from liesym.kernels.quadrature.composition import compose_runs, running_products
from liesym.kernels.quadrature.panels import Panels

# Most panels are resolved after this many halvings, and weighing their errors would cost more.
PLAIN_HALVINGS = 2


def transfer(system: LinearSystem, job: Job) -> Array:
    """By closed forms where they keep their digits, and by quadrature in the other rows."""
    if system.closed is None:
        return transfer_by_quadrature(system, job)
    result, accurate = system.closed(system, job)
    if job.model.cycle and not accurate.all():
        left = ~accurate
        early = job.model.cycle.rewound(job.select(left))
        result[:, left], accurate[left] = system.closed(system, early)
    if not accurate.all():
        result[:, ~accurate] = transfer_by_quadrature(system, job.select(~accurate))
    return result


def transfer_by_quadrature(system: LinearSystem, job: Job) -> Array:
    return over_intervals(job, partial(_over_panels, system), system.compose)


def _over_panels(system: LinearSystem, job: Job) -> Array:
    estimate, judge = partial(solve_panels, system), partial(_error_shares, system)
    panels, (steps, _) = refine_panels(job, estimate, judge, 16 * system.size**2)
    # A panel may lack flows that cannot matter, so only the whole product conserves probability.
    product = compose_runs(log_matmul, steps.swapaxes(0, 1), panels.row)
    return system.conserving(product) if len(steps) > len(job.t) else product


def _error_shares(system: LinearSystem, panels: Panels, results: Results, depth: int) -> Array:
    """The error that each panel causes in the logarithm of the whole solution, relatively."""
    whole, error = results[0][:, 0], results[1]
    if depth >= PLAIN_HALVINGS:
        # Weigh errors by what comes before and after, so as not to resolve a stiff stretch that
        # no individual lives to see, or that all have forgotten.
        upper, row = np.logaddexp(whole, error)[None], panels.row
        error = error[None].copy()
        inner = np.flatnonzero(row[1:] == row[:-1])
        before = running_products(log_matmul, upper, row)
        after = running_products(log_matmul, upper, row, backwards=True)
        error[:, inner + 1] = log_matmul(error[:, inner + 1], before[:, inner])
        error[:, inner] = log_matmul(after[:, inner + 1], error[:, inner])
        whole, error = after[0, np.searchsorted(row, row)], error[0]
    possible = system.wanted & ~(error <= LOG_ZERO / 2)
    # An entry that grows is divided by others as vast, so its logarithm cannot excuse all error.
    is_unknown = (whole > 0) & (error - whole > -1)
    scale = np.where((whole > LOG_ZERO / 2) & ~is_unknown, np.maximum(1, abs(whole)), 1)
    return np.where(possible, np.exp(error - whole) / scale, 0).max(axis=(1, 2))
