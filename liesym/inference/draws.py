"""The law of a count given the hidden state: a sum of independent draws."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import digamma, gammaln

from liesym.inference.errors import LimitError
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.jets import LOG_ZERO, log_add, log_factorial, log_falling, safe_log

# A probability of zero can have a derivative that is not. This floor lets a logarithm carry it.
_FLOOR = 1e-150
_MAX_TERMS = 2e9

Law = tuple[int | None, str, Sequence[Array]]
"""The species of which each individual draws, or None; the kind; and jets of the arguments."""


@dataclass(frozen=True)
class Draw:
    """A law whose first argument is linear in the counts, for each of some rows."""

    kind: str
    weights: Array
    """Jets [jet, row, species] of the first argument, with its constant term last."""
    second: Array
    """Jets [jet, row] of the probability of a binomial, or of the size of a negative binomial."""

    def take(self, rows: Array) -> "Draw":
        return Draw(self.kind, self.weights[:, rows], self.second[:, rows])

    def first(self, states: Array) -> Array:
        """The first argument [row, state], from states [row or 1, state, species]."""
        weights = self.weights[0]
        if self.kind in ("fixed", "binomial"):
            is_shared = (weights == weights[0]).all()
            weights = (weights[:1] if is_shared else weights).astype(np.int64)
        terms = [
            weights[:, k, None] * states[..., k] for k in np.flatnonzero(weights[:, :-1].any(0))
        ]
        return sum(terms, weights[:, -1:])

    def log_pmf(self, count: Array, first: Array, with_scores: bool) -> list[Array]:
        """The log-probability, and perhaps its derivatives in the first and second arguments."""
        second, floor = self.second[0, :, None], _FLOOR * with_scores
        is_possible, count = count >= 0, np.maximum(count, 0)
        if self.kind == "binomial":
            chance, rest = np.maximum(second, floor), np.maximum(1 - second, floor)
            missed = np.maximum(first - count, 0)
            is_possible = is_possible & (count <= first)
            logs = log_choose(first, count) + count * safe_log(chance)
            logs = logs + missed * np.where(second < 1, np.log1p(-second), safe_log(rest))
            scores = [0 * second, count / chance - missed / rest] if with_scores else []
        elif self.kind == "poisson":
            mean = np.maximum(first, floor)
            logs = count * safe_log(mean) - mean - log_factorial(count)
            scores = [count / mean - 1, 0 * second] if with_scores else []
        else:
            mean, size = np.maximum(first, floor), second
            logs = _log_rising(size, count) - log_factorial(count) + count * safe_log(mean)
            logs = logs - (size + count) * np.log1p(mean / size)
            excess = (count - mean) / (size + mean)
            by_size = digamma(size + count) - digamma(size) - np.log1p(mean / size) - excess
            scores = [excess * size / mean, by_size] if with_scores else []
        return [np.where(is_possible, logs, LOG_ZERO), *scores]

    def cumulants(self, tilt: Array) -> Array:
        """log E exp(tilt X) and its two derivatives [order, row, species], with the constant last.

        X is what one individual adds. The result is NaN where the expectation is infinite.
        """
        weights, second, tilt = self.weights[0], self.second[0, :, None], tilt[:, None]
        if self.kind == "fixed":
            return np.array([weights * tilt, weights, 0 * weights])
        if self.kind == "poisson":
            return weights * np.array([np.expm1(tilt), np.exp(tilt), np.exp(tilt)])
        if self.kind == "binomial":
            total = 1 - second + second * np.exp(tilt)
            chance = second * np.exp(tilt) / total
            return weights * np.array([np.log(total), chance, chance * (1 - chance)])
        room = 1 - weights * np.expm1(tilt) / second
        mean = weights * np.exp(tilt) / np.where(room > 0, room, np.nan)
        return np.array([-second * np.log(room), mean, mean * (1 + mean / second)])


def log_choose(total: Array, taken: Array) -> Array:
    if len(total) == 1 and taken.shape[1] == 1 and taken.max() + 1 < len(taken):
        # Many rows share their states, so a table by count is the shorter.
        return log_choose(total, np.arange(taken.max() + 1)[:, None])[taken[:, 0]]
    return log_falling(total, np.minimum(taken, total)) - log_factorial(taken)


def _log_rising(size: Array, count: Array) -> Array:
    """log(size (size + 1) ... (size + count - 1) / size^count), also for a huge size."""
    plain = gammaln(size + count) - gammaln(size) - count * np.log(size)
    stirling = (size + count - 0.5) * np.log1p(count / size) - count * (
        1 + 1 / 12 / size / (size + count)
    )
    return np.where(size < 1e4, plain, stirling)


def draws_of(laws: Iterable[Law], species: Sequence[int], jets: int, rows: int) -> list[Draw]:
    """The laws over these species, with those merged whose sum is a law of the same kind."""
    draws: list[Draw] = []
    for source, kind, (first, *others) in laws:
        second = np.zeros((jets, rows))
        second[0] = kind == "geometric"
        second[:] = others[0] if others else second
        kind = "negative_binomial" if kind == "geometric" else kind
        alike = (x for x in draws if x.kind == kind and np.array_equal(x.second, second))
        draw = None if kind == "negative_binomial" else next(alike, None)
        if draw is None:
            draws.append(draw := Draw(kind, np.zeros((jets, rows, len(species) + 1)), second))
        draw.weights[..., -1 if source is None else species.index(source)] += first
    return draws


class Sum:
    """The log-probabilities [row, state] that some draws add up to the counts [row, 1 or state]."""

    def __init__(self, draws: Sequence[Draw], counts: Array, states: Array) -> None:
        self.states, self.random = states, [draw for draw in draws if draw.kind != "fixed"]
        self.jets = len(draws[0].second)
        counts = counts - sum(draw.first(states) for draw in draws if draw.kind == "fixed")
        shape = (len(draws[0].second[0]), states.shape[1])
        if (counts.max() + 1.0) ** (len(self.random) - 1) * (np.prod(shape) + 2000) > _MAX_TERMS:
            raise LimitError(
                f"A count of {counts.max()} that sums {len(self.random)} different laws is past "
                "the limit on work. Count the parts in columns of their own."
            )
        firsts = [draw.first(states) for draw in self.random]
        found = self._of(0, counts, firsts, shape) if firsts else [np.where(counts, LOG_ZERO, 0.0)]
        self.logs, *self.scores = (np.broadcast_to(part, shape) for part in found)

    def _of(self, index: int, counts: Array, firsts: list[Array], shape: tuple) -> list[Array]:
        """The log-probability and the scores of the draws from ``index`` on."""
        draw, with_scores = self.random[index], self.jets > 1
        if index == len(firsts) - 1:
            return draw.log_pmf(counts, firsts[index], with_scores)

        def term(count: int) -> Array:
            own, *scores = draw.log_pmf(np.array([[count]]), firsts[index], with_scores)
            rest, *others = self._of(index + 1, counts - count, firsts, shape)
            return np.array([np.broadcast_to(x, shape) for x in (own + rest, *scores, *others)])

        total: Array = reduce(log_add, map(term, range(max(counts.max(), 0) + 1)))
        return list(total)

    def gradient(self, posterior: Array) -> Array:
        """The expected derivatives of the log-probabilities, summed over the rows."""
        total = np.zeros(self.jets - 1)
        for draw, by_first, by_second in zip(
            self.random, self.scores[::2], self.scores[1::2], strict=True
        ):
            total += draw.second[1:] @ np.einsum("rs,rs->r", posterior, by_second)
            if draw.kind != "binomial":
                weighted = posterior * by_first
                each = (weighted[:, None] @ self.states)[:, 0]
                total += np.tensordot(draw.weights[1:], np.c_[each, weighted.sum(axis=1)])
        return total
