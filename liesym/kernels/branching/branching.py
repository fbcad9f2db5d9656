"""Any flow psi, as a power series: for offspring of other species, or several at once.

The equations of psi and phi close on the coefficients up to any order, so cutting the series off
is exact, as cutting off the master equation is not. They are integrated backwards from t.
"""

from math import prod
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from liesym.kernels.branching.series import series_powers, series_product
from liesym.kernels.core.arrays import Array, box_states
from liesym.kernels.core.batch import Job
from liesym.kernels.core.jets import exp_jet, log_jet
from liesym.kernels.core.validation import check_grid
from liesym.kernels.distributions.parts import Draw, Part
from liesym.kernels.inversion.panjer import log_compound
from liesym.kernels.quadrature.adaptive import refine_panels
from liesym.kernels.quadrature.panels import panel_rule


class Branching(Part):
    """`events` are (rate, source, offspring); the source of inflow is numbered last."""

    def __init__(self, *part: Any, events: list[tuple[int, int, tuple]], **named: Any) -> None:
        super().__init__(*part, **named)
        self.events = events

    def pmf(self, job: Job, row: Array, initial: Array, shape: tuple[int, ...]) -> Array:
        result, founders = np.empty((len(row), *shape)), self.founders(job, row, initial)
        for own in np.unique(row):
            flow = self._flow(self._rates(job.select([own])), shape)
            for query in np.flatnonzero(row == own):
                result[query] = _generating(flow, founders[query])[0]
        return result

    def logpmf(self, job: Job, row: Array, initial: Array, state: Array) -> Array:
        result, founders = np.empty((1 + len(job.wrt), len(row))), self.founders(job, row, initial)
        for own in np.unique(row):
            queries, rates = np.flatnonzero(row == own), self._rates(job.select([own]))
            shape = tuple((state[queries].max(axis=0) + 1).tolist())
            flow = self._flow(rates, shape)
            for start in np.unique(founders[queries], axis=0):
                same = queries[(founders[queries] == start).all(axis=1)]
                found = _generating(flow, start)[(slice(None), *state[same].T)]
                if (tiny := found[0] < 1e-250).any():
                    self._check_impossible(rates, start, state[same[tiny]], shape)
                result[:, same] = log_jet(found)
        return result

    def sampler(self, job: Job) -> Draw:
        raise ValueError(
            "An individual has offspring of another species, or several at once, so no draw avoids "
            "simulating each event. Draw from pmf, or use a stochastic simulator."
        )

    def _rates(self, job: Job) -> Array:
        """[panel, jet, rate, node] times the panel's width, with the latest times first."""
        if job.wrt and job.model.moving_switches:
            raise ValueError("With such offspring, the time of a switch has no derivative here.")

        def estimate(panels: Any, sampled: Any) -> tuple[Array, Array]:
            rates = sampled.rates * (panels.end - panels.start)[:, None]
            return rates.transpose(2, 0, 1, 3), sampled.error[:, : rates.shape[1]].sum(axis=1)

        def judge(panels: Any, found: Any, depth: int) -> Array:
            return found[1] / (found[0][:, 0].mean(axis=-1).sum() + 1e-300)

        return refine_panels(job._replace(rate_floor=0), estimate, judge, 64)[1][0][::-1, ..., ::-1]

    def _start(self, jets: int, shape: tuple[int, ...]) -> Array:
        """[series, jet, ...]: psi_j = z_j, or 1 for a hidden species, and phi = 0."""
        check_grid(len(self.events[0][2]) + 1, jets, *shape)
        series = np.zeros((len(self.events[0][2]) + 1, jets, *shape))
        for index in range(len(series) - 1):
            place = tuple(int(axis == index) for axis in range(len(shape)))
            if all(map(int.__lt__, place, shape)):
                series[(index, 0, *place)] = 1
        return series

    def _flow(self, rates: Array, shape: tuple[int, ...]) -> Array:
        """The psi_j and then exp(phi), with steps halved until every coefficient has settled."""
        load = rates[:, 0].max(axis=-1).sum(axis=1)
        steps = np.ceil(load * (0.5 + sum(shape) / 4 / (load.sum() + 1e-300))) + 1
        series, settled = self._start(rates.shape[1], shape), False
        while not settled:
            last, series, steps = series[:, 0], self._integrate(rates, steps, shape), 2 * steps
            # The method has order 8, so the error left is 256 times smaller than this change.
            settled = (abs(series[:, 0] - last) <= 2e-9 * abs(series[:, 0]) + 1e-307).all()
        series[:, 0][abs(series[:, 0]) < 1e-307] = 0
        inflow = series[-1].reshape(len(series[-1]), 1, -1)
        logs = log_compound(
            box_states(shape), log_jet(inflow * np.sign(np.arange(prod(shape)))), shape
        )
        series[-1] = exp_jet(logs[:, 0] + inflow[:, 0, 0].reshape(-1, *[1] * len(shape)))
        return series

    def _integrate(self, rates: Array, steps: Array, shape: tuple[int, ...]) -> Array:
        # Slow to import, and moments never need it.
        from scipy.integrate import DOP853

        series, unit = self._start(rates.shape[1], shape), _unit(rates.shape[1], shape)
        slopes = np.zeros((len(DOP853.C), series.size))
        self._check_work(series, steps.sum())
        for on_panel, number in zip(rates, steps.astype(int), strict=True):
            times = (np.arange(number)[:, None] + DOP853.C) / number
            for stages in np.moveaxis(_interpolated(on_panel, times), (2, 3), (0, 1)) / number:
                for stage, now in enumerate(stages):
                    shift = DOP853.A[stage, :stage] @ slopes[:stage]
                    slopes[stage] = self._slope(
                        series + shift.reshape(series.shape), now, unit
                    ).ravel()
                self._check_work(series, steps.sum())
                series = series + (DOP853.B @ slopes).reshape(series.shape)
        return series

    def _check_work(self, series: Array, steps: float) -> None:
        terms, size = [np.count_nonzero(one[0]) for one in series], series[0, 0].size
        products = (
            (sum(made) - 1) * min(terms[j] for j, count in enumerate(made) if count)
            for _, _, made in self.events
            if sum(made) > 1
        )
        each = (size + 3000) * len(self.events) + sum(products) * size / 20
        if size > 50_000 or steps * each * series.shape[1] > 3e8:
            raise ValueError(
                f"The series up to the counts {[n - 1 for n in series.shape[2:]]} is past the "
                "limit on work. Use smaller counts, a shorter interval, or liesym.direct."
            )

    def _slope(self, series: Array, rates: Array, unit: Array) -> Array:
        result = np.zeros(series.shape)
        for rate, source, offspring in self.events:
            before = unit if source == len(offspring) else series[source]
            change = series_powers(series[:-1], list(offspring), unit) - before
            result[source] += rates[0, rate] * change
            if len(rates) > 1:
                result[source, 1:] += np.multiply.outer(rates[1:, rate], change[0])
        return result

    def _check_impossible(self, rates: Array, founders: Array, states: Array, shape: tuple) -> None:
        """Tell a probability of zero from one that underflows, by where the events can lead."""
        reach, unit, last = self._start(1, shape), _unit(1, shape), np.empty(0)
        reach[-1] = unit

        def support(powers: Any) -> Array:
            result = unit
            for base, power in zip(reach, powers, strict=False):
                for _ in range(min(power, sum(shape))):
                    result = np.sign(series_product(result, base))
            return result

        while not np.array_equal(last, reach):
            last = reach.copy()
            for rate, source, offspring in self.events:
                if rates[:, 0, rate].any():
                    made = support([*offspring, source == len(offspring)])
                    reach[source] = np.sign(reach[source] + made)
        if support([*founders, 1])[(0, *states.T)].any():
            raise ValueError("A probability is below 1e-250, where this model's series underflows.")


def _interpolated(values: Array, times: Array) -> Array:
    """From the last axis of `values`, at a panel's nodes, to times between 0 and 1."""
    nodes = 2 * panel_rule().nodes - 1
    first = values[..., :1]  # Taken out, so that a constant stays exact.
    series = (values - first) @ np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)).T
    return first[..., None] + chebyshev.chebval(2 * times - 1, np.moveaxis(series, -1, 0))


def _unit(jets: int, shape: tuple[int, ...]) -> Array:
    unit = np.zeros((jets, *shape))
    unit.flat[0] = 1
    return unit


def _generating(flow: Array, founders: Array) -> Array:
    return series_powers(flow, [*founders.tolist(), 1], flow[-1])
