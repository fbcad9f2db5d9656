"""Moments and distributions from a solver, in the shape that tables and plots need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from liesym.errors import LiesymError
from liesym.kernels.core.arrays import Array

# The default grid reaches this many standard deviations, and then a few counts more.
_DEVIATIONS, _MARGIN = 6, 3


@dataclass(frozen=True)
class Moments:
    names: tuple[str, ...]
    times: Array
    mean: Array
    """By time and name, like ``deviation``."""
    deviation: Array


@dataclass(frozen=True)
class Distribution:
    names: tuple[str, ...]
    times: Array
    probabilities: Array
    """By time, and then by the count of each name."""

    @property
    def beyond(self) -> Array:
        """The mass that is not on the grid, by time."""
        return 1 - self.probabilities.reshape(len(self.times), -1).sum(axis=1)


def as_times(solver: Any, times: Any, method: str) -> Array:
    """The times as a vector, once the solver is known to have the method."""
    if isinstance(solver, type) or not hasattr(solver, "parameters") or hasattr(solver, "time"):
        raise LiesymError("Expected a solver with its values, such as solution.compile()(k=1).")
    if not hasattr(solver, method):
        raise LiesymError(f"This solver has no {method}(), so there is nothing of it to show.")
    array = np.atleast_1d(times)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iufO":
        raise LiesymError("Give one time, or a flat list of times.")
    return array.astype(float)


def by_time(method: Callable[..., Array], times: Array, *arguments: Any, t0: float) -> Array:
    """A solver's result, with time as its only batch axis."""
    # With the times in a column, an array of parameters cannot pair off with them unnoticed.
    result = method(times[:, None], *arguments, t0=t0)
    if result.shape[:2] != (len(times), 1):
        raise LiesymError("There are arrays of parameters or counts. Give one value for each.")
    return result[:, 0]


def chosen(solver: Any, species: str | Sequence[str] | None) -> tuple[str, ...]:
    if species is None:
        return tuple(solver.species)
    names = tuple(map(str, species if isinstance(species, list | tuple) else [species]))
    if not names or len(set(names)) < len(names) or not set(names) <= set(solver.species):
        raise LiesymError(f"species= takes some of {list(solver.species)}, not {species!r}.")
    return names


def moments(
    solver: Any, times: Any, initial: Any, t0: float, species: str | Sequence[str] | None = None
) -> Moments:
    times = as_times(solver, times, "mean")
    rows = {name: (np.array(solver.species) == name, 0.0) for name in chosen(solver, species)}
    return linear_moments(solver, times, initial, t0, rows)


def linear_moments(
    solver: Any, times: Array, initial: Any, t0: float, rows: Mapping[str, tuple[Any, Any]]
) -> Moments:
    """Of quantities that are each given as weights on the counts, and a constant."""
    mean = by_time(solver.mean, times, initial, t0=t0)
    covariance = solver.covariance(times, initial, t0=t0)
    means, variances = [], []
    for weights, constant in rows.values():
        weights = np.broadcast_to(np.asarray(weights, dtype=float), mean.shape)
        means.append((weights * mean).sum(axis=1) + constant)
        variances.append(np.einsum("ti,tij,tj->t", weights, covariance, weights))
    # The variance of a conserved total is zero but for rounding, of either sign.
    deviation = np.sqrt(np.maximum(np.transpose(variances), 0))
    return Moments(tuple(rows), times, np.transpose(means), deviation)


def distribution(
    solver: Any,
    times: Any,
    initial: Any,
    t0: float,
    max_count: int | Mapping[str, int] | None,
    species: str | Sequence[str] | None = None,
) -> Distribution:
    """The law of some species. A count with no limit gets one that holds nearly all its mass."""
    times = as_times(solver, times, "pmf")
    names = chosen(solver, species)
    if isinstance(max_count, Mapping):
        limits = {str(name): limit for name, limit in max_count.items()}
    else:
        limits = {} if max_count is None else dict.fromkeys(names, max_count)
    if not limits.keys() >= set(solver.species):
        limits = _wide_grid(solver, times, initial, t0) | limits
    joint = by_time(solver.pmf, times, initial, limits, t0=t0)
    axes = [0, *(1 + solver.species.index(name) for name in names)]
    return Distribution(names, times, np.einsum(joint, range(joint.ndim), axes))


def _wide_grid(solver: Any, times: Array, initial: Any, t0: float) -> dict[str, int]:
    if hasattr(solver, "lost_mass"):
        return {
            name: size - 1 for name, size in zip(solver.species, solver._chain.shape, strict=True)
        }
    found = moments(solver, times, initial, t0)
    reach = np.ceil((found.mean + _DEVIATIONS * found.deviation).max(axis=0)) + _MARGIN
    return dict(zip(found.names, map(int, reach), strict=True))
