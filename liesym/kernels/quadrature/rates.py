"""Reading the rates on panels, and refusing those that a model cannot have."""

from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job, stack_formulas
from liesym.kernels.quadrature.panels import Panels, node_times, panel_rule


class Sampled(NamedTuple):
    """The rates at the nodes of some panels."""

    rates: Array  # [value and then derivatives, rate, panel, node]
    constant: Array  # [panel]
    # [panel, rate and then its derivatives]: their integrals' errors, and their sizes
    error: Array
    size: Array


def checked_rates(job: Job, row: Array, times: Array, idle: Array | None = None) -> Array:
    """The rates at times[i, :] with the parameters of row[i]; zero where idle[i]."""
    model = job.model
    formulas = model.rates(times, job.values_at(row[:, None]))
    rates = stack_formulas(formulas, times.shape, model.dtype)
    if idle is not None:
        rates[:, idle] = 0
    if model.is_markov and 0 <= rates.min() <= rates.max() < np.inf:
        return rates
    faulty, fault = ~np.isfinite(rates), "not finite"
    if model.is_markov and not faulty.any():
        # A rate that only touches zero may come out a rounding error below it.
        faulty, fault = rates < -1e-14 * rates.max(axis=-1, keepdims=True), "negative"
        if not faulty.any():
            return np.maximum(rates, 0)
    if faulty.any():
        index, panel, node = np.argwhere(faulty)[0]
        raise ValueError(
            f"{model.names[index]} is {fault} at t = {times[panel, node]:.9g} "
            f"({rates[index, panel, node]:.6g}). Change its parameters or the interval."
        )
    return rates


def _check_dips(job: Job, panels: Panels, times: Array, rates: Array) -> None:
    """Read each rate that nears zero where its interpolant is lowest, between the nodes."""
    # Beside a smooth dip to zero, one node's value is several times the next one's.
    steep = 3 * abs(rates[..., 1:] - rates[..., :-1]) > rates[..., 1:] + rates[..., :-1]
    index, panel = steep.any(axis=-1).nonzero()
    if len(panel):
        curve = rates[index, panel] @ panel_rule().dense
        last = curve.shape[1] - 1
        lowest = curve[:, 1:-1].argmin(axis=1) + 1
        left, centre, right = (curve[np.arange(len(panel)), lowest + k] for k in (-1, 0, 1))
        shift = np.fmin(np.fmax((left - right) / (2 * (left - 2 * centre + right)), -1), 1)
        first, span = times[panel, 0], times[panel, -1] - times[panel, 0]
        probes = times[panel, ::4].copy()
        probes[:, 1] = first + span * (lowest + shift) / last
        checked_rates(job, panels.row[panel], probes)


def sample_rates(job: Job, panels: Panels) -> Sampled:
    model, width = job.model, panels.end - panels.start
    times = node_times(job, panels)
    # An empty interval is harmless even where a rate has a pole, as a Weibull hazard does at 0.
    rates = checked_rates(job, panels.row, times, None if width.all() else width == 0)[None]
    if model.is_markov:
        _check_dips(job, panels, times, rates[0])
    if job.wrt:
        rates = np.concatenate([rates, _rate_slopes(job, panels.row, times)])
    flat = rates.reshape(-1, *times.shape)
    constant = (flat == flat[..., :1]).all(axis=(0, 2))
    error = (abs(flat @ panel_rule().tail).sum(axis=-1) * width).T
    size = (abs(flat) @ panel_rule().weights * width).T
    if job.wrt and model.moving_switches:
        impulse = model.moving_switches.impulse(job, panels)
        rates[1:, :, :, 0] += impulse
        constant &= ~impulse.any(axis=(0, 1))
    if job.rate_floor:
        vanishing = (rates[0] == 0) & rates[1:].any(axis=0)
        rates[0] += job.rate_floor * vanishing.any(axis=-1, keepdims=True)
    return Sampled(rates, constant, error, size)


def _rate_slopes(job: Job, row: Array, times: Array) -> Array:
    """[parameter, rate, panel, node]: the derivatives between jumps."""
    model, values = job.model, job.values_at(row[:, None])
    formulas, zero = model.gradients(times, values), [0] * len(model.names)
    slopes = np.array([stack_formulas(formulas.get(name, zero), times.shape) for name in job.wrt])
    if np.isfinite(slopes).all():
        return slopes
    rates = stack_formulas(model.rates(times, values), times.shape)
    for name, slope in zip(job.wrt, slopes, strict=True):
        # The chain rule gives 0 times infinity where a power is switched off or saturated, as in
        # max(0, x)^n. There the rate does not move with the parameter at all.
        for direction in (1, -1):
            moved = values[name] + direction * (1e-9 * abs(values[name]) + 1e-12)
            nearby = stack_formulas(model.rates(times, values | {name: moved}), times.shape)
            slope[~np.isfinite(slope) & ((abs(nearby - rates) < 1e-290) | (nearby == rates))] = 0
        if not np.isfinite(slope).all():
            raise ValueError(f"The rates have no finite derivative in {name!r} at this value.")
    return slopes
