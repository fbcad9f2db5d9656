"""Reading the rates on panels, and refusing those that a model cannot have."""

from typing import NamedTuple

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job, stack_formulas
from liesym.kernels.quadrature.panels import Panels, node_times, panel_rule

# This close to t = 0 a rate is a plain power of t. The events there are averaged if they are this
# rare, which makes an error of its square.
POLE_WIDTH = 1e-100
RARE_AT_POLE = 1e-5
# A rate that only touches zero may come out this share of its size below it.
ROUNDED_ZERO = 1e-14
# A rate does not move with a parameter if a step of this size leaves it as it is, or underflowed.
PROBING_STEP = 1e-9
UNDERFLOWED = 1e-290


class Sampled(NamedTuple):
    """The rates at the nodes of some panels."""

    rates: Array  # [value and then derivatives, rate, panel, node]
    constant: Array  # [panel]
    # [panel, rate and then its derivatives]: their integrals' errors, and their sizes
    error: Array
    size: Array
    # [panel]: whether the derivatives at its first node stand for a delta function there
    has_impulse: Array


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
        faulty, fault = rates < -ROUNDED_ZERO * rates.max(axis=-1, keepdims=True), "negative"
        if not faulty.any():
            return np.maximum(rates, 0)
    if faulty.any():
        index, panel, node = np.argwhere(faulty)[0]
        raise ValueError(
            f"{model.names[index]} is {fault} at t = {times[panel, node]:.9g} "
            f"({rates[index, panel, node]:.6g}). Change its parameters or the interval."
        )
    return rates


def rates_at(job: Job, times: Array | float) -> Array:
    """[rate, time]: the checked rates of a job of one row, at one time or at several."""
    return checked_rates(job, np.zeros(1, int), np.reshape(times, (1, -1)))[:, 0]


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
        rates = np.concatenate([rates, checked_slopes(job, panels.row, times)])
    if (at_pole := (times[:, -1] < POLE_WIDTH) & (times[:, 0] > 0)).any():
        at_pole &= job.origin[panels.row] + panels.start == 0
        rates[:, :, at_pole] = _mean_of_power(rates[:, :, at_pole], width[at_pole])
    flat = rates.reshape(-1, *times.shape)
    constant = (flat == flat[..., :1]).all(axis=(0, 2))
    error = (abs(flat @ panel_rule().tail).sum(axis=-1) * width).T
    size = (abs(flat) @ panel_rule().weights * width).T
    has_impulse = np.zeros(len(width), bool)
    if job.wrt and model.moving_switches:
        impulse = model.moving_switches.impulse(job, panels)
        rates[1:, :, :, 0] += impulse
        has_impulse |= impulse.any(axis=(0, 1))
    if job.rate_floor:
        vanishing = (rates[0] == 0) & rates[1:].any(axis=0)
        rates[0] += job.rate_floor * vanishing.any(axis=-1, keepdims=True)
    return Sampled(rates, constant & ~has_impulse, error, size, has_impulse)


def _mean_of_power(rates: Array, width: Array) -> Array:
    """Put in place of each rate C t^a, on a panel that starts at 0, its mean there.

    That ignores the order of the events in the panel, so two of them must be too rare to matter.
    """
    middle, last = rates[..., [rates.shape[-1] // 2]], rates[..., -1:]
    order = 1 + np.log2(abs(last[0] / middle[0]))
    # A derivative is the rate times a linear function of log t.
    shares = last / last[0]
    means = last[0] / order * (shares - (shares - middle / middle[0]) / np.log(2) / order)
    return np.where((order > 0) & (abs(means[0]) * width[:, None] < RARE_AT_POLE), means, rates)


def checked_slopes(job: Job, row: Array, times: Array) -> Array:
    """[parameter, rate, panel, node]: the derivatives between jumps."""
    model, values = job.model, job.values_at(row[:, None])
    formulas = model.gradients(times, values) if model.gradients else {}
    zero = [0] * len(model.names)
    slopes = np.array([stack_formulas(formulas.get(name, zero), times.shape) for name in job.wrt])
    if np.isfinite(slopes).all():
        return slopes
    rates = stack_formulas(model.rates(times, values), times.shape)
    for name, slope in zip(job.wrt, slopes, strict=True):
        # The chain rule gives 0 times infinity where a power is switched off or saturated, as in
        # max(0, x)^n. There the rate does not move with the parameter at all.
        for direction in (1, -1):
            moved = values[name] + direction * PROBING_STEP * (abs(values[name]) + PROBING_STEP)
            nearby = stack_formulas(model.rates(times, values | {name: moved}), times.shape)
            slope[~np.isfinite(slope) & (abs(nearby - rates) < UNDERFLOWED)] = 0
        if not np.isfinite(slope).all():
            raise ValueError(f"The rates have no finite derivative in {name!r} at this value.")
    return slopes
