"""Large hidden counts: the forward-backward recursion through generating functions.

One interval takes the filter's generating function G(z) to exp(phi(z)) G(psi(z)). That is evaluated
on a torus with the radii of the tilt, and a Fourier transform gives the prediction on a window
around its mean. So the cost follows the spread of the counts, and not their size.

The transform folds the mass outside the window into it. A few points between those of the torus
measure that mass, with the rounding error. The backward pass weighs it by its effect on the
likelihood, which is refused if the sum is too large.
"""

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import fft

from liesym.inference.errors import LimitError
from liesym.inference.evidence import Chains, Evidence
from liesym.inference.setting import Setting
from liesym.inference.tilting import Tilt, saddle_tilt
from liesym.inference.torus import flow_on_torus, torus
from liesym.inference.windows import NEGLIGIBLE, Window
from liesym.kernels.core.arrays import Array, box_states
from liesym.kernels.core.jets import LOG_ZERO

_TOLERANCE = 5e-9
# A window first reaches this many standard deviations either way, and grows until it holds all
# but _ALIASING of the tilted mass.
_REACH, _ALIASING = 9.0, 1e-13
# The absolute errors of a transform, and at most of the solver's flow.
_ROUNDING, _FLOW_ERROR = 1e-15, 1e-10
# States in the windows of one occasion, and products of states and points: a few seconds' work.
_MAX_STATES, _MAX_TERMS = 600_000, 2e10
# One power of psi takes as long as this many products inside a matrix multiplication.
_COST_OF_POWER = 10
# Points at which the backward equations are solved for one occasion: under a minute's work.
_MAX_POINTS = 60_000
# Numbers kept for the backward pass, and entries of the saddle point's Hessians.
_MAX_KEPT = 4e7
# This fraction of a step between points is far from every simple fraction.
_BETWEEN = 0.381966


class _TooLargeError(LimitError):
    """The work is past a limit, which fewer chains at a time may meet."""


@dataclass(frozen=True)
class _Step:
    """What the forward pass leaves of one depth. Weights are tilted, and have a row a chain."""

    window: Window
    flow: Array | None
    """Jets of log psi and phi on the torus, less their values on the real axis."""
    evidence: Evidence
    gains: Array
    """What the prediction is multiplied by to give the filter."""
    kept: Window
    places: Array
    filtered: Array
    error: Array


def through_transforms(setting: Setting, chains: Chains) -> Array:
    """The jet of the log-likelihood."""
    occasions = chains.occasions
    firsts = np.flatnonzero(occasions.is_first)
    lengths = np.diff(firsts, append=len(occasions))
    order = np.argsort(-lengths, kind="stable")
    layers = [firsts[order[lengths[order] > depth]] + depth for depth in range(lengths.max())]
    try:
        looks = sum(occasions.rows[x].max() for x in layers) * len(occasions.records.counts)
        if len(firsts) * looks**2 > _MAX_KEPT:
            raise _TooLargeError(
                f"A subject has about {looks} counts in a row with a large hidden state, which is "
                "past the limit on work. Split its path, or count every species now and then."
            )
        return _Recursion(setting, chains, saddle_tilt(setting, chains, layers)).run(layers)
    except _TooLargeError:
        if len(firsts) == 1:
            raise
    is_early = np.arange(len(occasions)) < firsts[len(firsts) // 2]
    halves = (chains.take(half) for half in (is_early, ~is_early))
    return np.sum([through_transforms(setting, half) for half in halves], axis=0)


def moments_at_start(setting: Setting, starts: Chains) -> tuple[Array, Array]:
    """The mean and the covariance of the state given the counts, for chains of one occasion."""
    layer = np.arange(len(starts.occasions))
    try:
        step = _Recursion(setting, starts, saddle_tilt(setting, starts, [layer])).start(layer)
        return step.kept.moments(step.filtered)
    except _TooLargeError:
        if len(layer) == 1:
            raise
    means, covariances = zip(
        *(moments_at_start(setting, starts.take(half)) for half in np.array_split(layer, 2)),
        strict=True,
    )
    return np.concatenate(means), np.concatenate(covariances)


class _Recursion:
    def __init__(self, setting: Setting, chains: Chains, tilt: Tilt) -> None:
        self.setting, self.chains, self.tilt = setting, chains, tilt
        self.margin = np.zeros(len(chains.species))
        self.families = [setting.process.closed_family(index) for index in chains.species]
        # At p = 1, say, the state next to a certain one has no weight but has a derivative.
        self.pad = int(bool(setting.wrt))
        self.total, self.numbers = np.zeros(setting.jets), 0

    def run(self, layers: list[Array]) -> Array:
        steps = [self.start(layers[0])]
        for layer in layers[1:]:
            steps.append(self._interval(layer, steps[-1]))
        errors, backward = np.zeros(len(self.chains.occasions)), np.empty((0, 1))
        for depth in reversed(range(len(steps))):
            step, weights = steps[depth], np.ones(steps[depth].filtered.shape)
            weights[: len(backward)] = backward
            errors[layers[depth]] = step.error * abs(weights).max(axis=1)
            arrivals, posterior = np.zeros((2, *step.gains.shape))
            np.put_along_axis(arrivals, step.places, weights, axis=1)
            np.put_along_axis(posterior, step.places, weights * step.filtered, axis=1)
            self.total[1:] += step.evidence.gradient(posterior)
            if depth:
                backward = self._back(step, steps[depth - 1], arrivals * step.gains)
        if not errors.sum() <= _TOLERANCE * max(1, abs(self.total[0])):
            raise self._improbable(int(np.argmax(errors)))
        return self.total

    def _improbable(self, index: int) -> LimitError:
        return LimitError(
            f"At these values, {self.chains.occasions.describe(index)} is impossible, or too "
            "improbable for its likelihood to be found to 1e-8. Check that row and the ones "
            "beside it, or try values that suit the data better."
        )

    def _window(
        self, layer: Array, mean: Array, covariance: Array, bottom: Array | int, top: Array
    ) -> Window:
        spread = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))
        half = _REACH * (spread + 0.5) + self.margin
        low = np.floor(np.clip(mean - half, bottom, top))
        widths = np.minimum(np.ceil(mean + half), top) + 1 - low
        if not widths.max(axis=0).prod() * len(layer) <= _MAX_STATES:
            widest = np.argmax(np.nan_to_num(widths.prod(axis=1), nan=np.inf))
            raise self._too_large(layer[widest], widths[widest])
        return Window(low.astype(np.int64), tuple(map(int, widths.max(axis=0))))

    def _too_large(self, index: int, widths: Array) -> LimitError:
        names = (self.setting.process.species[k] for k in self.chains.species)
        spans = " and ".join(f"{x:.3g} values of {k}" for k, x in zip(names, widths, strict=True))
        return _TooLargeError(
            f"At these values, the hidden state at {self.chains.occasions.describe(index)} spreads "
            f"over {spans}, which is past the limit on work. If the data rule out such counts, try "
            "values that suit them better. Otherwise use a model with fewer hidden species."
        )

    def start(self, layer: Array) -> _Step:
        """The start's own probabilities are known, so they need no transform."""
        mean, covariance = self.tilt.means[layer, -1], self.tilt.covariances[layer, -1]
        is_certain = np.diagonal(covariance, axis1=1, axis2=2) == 0
        bottom = np.maximum(np.round(mean) - self.pad, 0) * is_certain
        top = np.where(is_certain, np.round(mean) + self.pad, np.inf)
        while True:
            window = self._window(layer, mean, covariance, bottom, top)
            step = self._observed(layer, window, None, np.ones(1), np.zeros(len(layer)))
            is_short = np.zeros(len(window.shape), bool)
            for axis, size in enumerate(window.shape):
                marginal, low = window.marginal(step.gains, axis), window.low[:, axis]
                edges = marginal[:, 0] * (low > 0) + marginal[:, -1]
                is_short[axis] = (edges * ~is_certain[:, axis] > _ALIASING / size).any()
            if not is_short.any():
                self.margin[:] = 0
                return step
            self.total[0] = 0
            self.margin += is_short * np.array(window.shape) / 2

    def _interval(self, layer: Array, last: _Step) -> _Step:
        source, weights = last.kept.first(len(layer)), last.filtered[: len(layer)]
        mean, covariance = self.tilt.predicted(layer, *source.moments(weights))
        highest = source.low + source.shape - 1
        top = np.full(mean.shape, np.inf)
        for axis, family in enumerate(self.families):
            if family is not None:
                totals = source.states @ np.isin(self.chains.species, family)
                top[:, axis] = (totals * (weights > _ROUNDING)).max(axis=1) + self.pad
        # The phase of z^n has a rounding error in proportion to n.
        floor = _ALIASING + 2 * _ROUNDING * (highest.sum(axis=1) + mean.sum(axis=1))
        # A window of one count folds all the others into it, which sums a species out.
        is_summed = self._no_longer_matters(layer)
        top[:, is_summed] = 0
        earlier = np.full(mean.shape, np.inf)
        while True:
            window = self._window(layer, mean, covariance, 0, top)
            window = Window(window.low, tuple(fft.next_fast_len(n, True) for n in window.shape))
            predicted, flow, scale, misses = self._predicted(layer, source, weights, window)
            misses[:, is_summed] = 0
            # A small miss that a wider window has not lessened is the flow's own error.
            is_noise = (misses < _FLOW_ERROR) & (misses > earlier / 2)
            is_short = (~(misses <= floor[:, None]) & ~is_noise).any(axis=0)
            is_short &= (window.low + window.shape <= top).any(axis=0) | window.low.any(axis=0)
            if not is_short.any() or not np.isfinite(misses).all():
                break
            self.margin, earlier = self.margin + is_short * np.array(window.shape) / 2, misses
        # The next interval is likely to need as wide a margin, unless this one had room to spare.
        self.margin *= np.where((misses < floor[:, None] / 30).all(axis=0), 0.7, 1)
        self.total[0] += scale.sum()
        # The flow gives psi - 1, so a small psi has lost digits, and each individual passes it on.
        lost = _ROUNDING * (highest * np.exp(-np.minimum(self.tilt.after[layer - 1], 0))).sum(
            axis=1
        )
        return self._observed(layer, window, flow, predicted, misses.sum(axis=1) + _ROUNDING, lost)

    def _no_longer_matters(self, layer: Array) -> Array:
        """For each species, whether all these chains end here without counting it."""
        occasions, process = self.chains.occasions, self.setting.process
        rows = occasions.rows_of(layer)[1]
        seen = (
            name for name, x in occasions.records.counts.items() if x[rows].max(initial=-1) >= 0
        )
        counted = [
            process.species.index(x) for name in seen for x, _ in process.quantities[name].each
        ]
        is_last = np.roll(occasions.is_first, -1)[layer].all()
        return is_last & ~np.isin(self.chains.species, counted)

    def _predicted(
        self, layer: Array, source: Window, weights: Array, window: Window
    ) -> tuple[Array, Array, Array, Array]:
        """The prediction, the flow, log of the mass, and the miss of each axis's extra point."""
        occasions, shape = self.chains.occasions, window.shape
        angles = np.concatenate([torus(shape), np.diag(2 * np.pi * _BETWEEN / np.array(shape))])
        logs = self.tilt.before[layer].T[:, :, None] + 1j * angles.T[:, None]
        interval = occasions.held[layer], occasions.since[layer], occasions.time[layer]

        def solve(points: Array) -> Array:
            if points[0].size > _MAX_POINTS:
                raise self._too_large(layer[0], np.array(shape))
            return self.setting.flow(*interval, self.chains.species, points)

        flow = flow_on_torus(solve, logs, shape)
        scale = flow[0, -1, :, 0].real.copy()
        flow[0] -= np.c_[self.tilt.after[layer - 1], scale].T[..., None]
        # From here on, the counts of the prediction run from the window's corner.
        flow[0, -1] -= 1j * window.low @ angles.T
        terms = weights.size + _COST_OF_POWER * len(layer) * max(source.shape)
        if terms * len(source.live_points(flow[0])) > _MAX_TERMS:
            raise self._too_large(layer[0], np.array(shape))
        values = source.polynomial(weights[None], flow[0])[0]
        on_torus, axes = values[:, : -len(shape)], range(1, len(shape) + 1)
        half = on_torus.conj().reshape(len(layer), *shape[:-1], -1)
        predicted = fft.irfftn(half, shape, axes).reshape(len(layer), -1)
        between = predicted @ np.exp(1j * box_states(shape) @ angles[-len(shape) :].T)
        return predicted, flow[..., : -len(shape)], scale, abs(between - values[:, -len(shape) :])

    def _observed(
        self,
        layer: Array,
        window: Window,
        flow: Array | None,
        predicted: Array,
        noise: Array,
        lost: Array | float = 0,
    ) -> _Step:
        """Weigh the prediction by the counts, and move to the tilt that follows them."""
        states, tilt = window.states, self.tilt
        self.numbers += states.size * (4 + 2 * self.setting.jets)
        if self.numbers > _MAX_KEPT and len(layer) > 1 or self.numbers > 3 * _MAX_KEPT:
            raise self._too_large(layer[0], np.array(window.shape))
        evidence = Evidence(self.setting, self.chains, layer, states)
        shift = tilt.after[layer] - (0 if flow is None else tilt.before[layer])
        logs = evidence.logs + (states @ shift[..., None])[..., 0]
        peak = logs.max(axis=1, keepdims=True)
        gains = np.exp(logs - peak)
        mass = (predicted * gains).sum(axis=1)
        if (is_lost := ~(mass > 10 * noise) | (peak[:, 0] < LOG_ZERO / 2)).any():
            raise self._improbable(layer[is_lost.argmax()])
        self.total[0] += peak.sum() + np.log(mass).sum()
        gains /= mass[:, None]
        kept, places = window.trimmed(filtered := predicted * gains, self.pad)
        filtered = np.take_along_axis(filtered, places, axis=1)
        error = noise / mass + lost + NEGLIGIBLE * sum(window.shape)
        return _Step(window, flow, evidence, gains, kept, places, filtered, error)

    def _back(self, step: _Step, last: _Step, arrivals: Array) -> Array:
        """The transpose of one interval. It also adds the derivatives that come from the flow."""
        assert step.flow is not None
        chains, shape, flow = len(arrivals), step.window.shape, step.flow
        source, weights = last.kept.first(chains), last.filtered[:chains]
        values = fft.rfftn(arrivals.reshape(chains, *shape), axes=range(1, len(shape) + 1))
        # Each point stands for its mirror image too, unless that is among the points.
        values[..., 1 : (shape[-1] + 1) // 2] *= 2
        values = values.reshape(chains, -1) / prod(shape)
        if self.setting.wrt:
            by_count = np.concatenate([np.moveaxis(source.states, -1, 0) * weights, weights[None]])
            sums = source.polynomial(by_count, flow[0]) * values
            self.total[1:] += np.tensordot(flow[1:], sums, axes=3).real
        return source.transposed(values, flow[0])
