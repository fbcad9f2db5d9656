"""Moments and distributions from a solver, in the shape that tables and plots need."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liesym.errors import LiesymError
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.validation import NamedCounts, QuantityNames
from liesym.protocol import Solver

# The default grid reaches this many standard deviations, and then a few counts more.
_DEVIATIONS, _MARGIN = 6, 3
# A heavy tail can put that far beyond any use. Past so many counts, the grid reaches no more than
# this many means, which by Markov's inequality leaves out at most 5%.
_LONG_GRID, _MEANS = 100_000, 20


@dataclass(frozen=True)
class LinearRule:
    """A weighted sum of a solver's quantities. Each number may be one for each time."""

    weights: Mapping[str, Array | float]
    constant: Array | float = 0.0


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


def as_times(solver: Solver, times: ArrayLike, method: str) -> Array:
    """The times as a vector, once the solver is known to have the method."""
    if isinstance(solver, type) or not hasattr(solver, "parameters") or hasattr(solver, "time"):
        raise LiesymError("Expected a solver with its values, such as solution.compile()(k=1).")
    if not hasattr(solver, method):
        raise LiesymError(f"This solver has no {method}(), so there is nothing of it to show.")
    array = np.atleast_1d(times)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iufO":
        raise LiesymError("Give one time, or a flat list of times.")
    return array.astype(float)


def by_time(method: Callable[..., Array], times: Array, *arguments: Any, **options: Any) -> Array:
    """A solver's result, with time as its only batch axis."""
    # With the times in a column, an array of parameters cannot pair off with them unnoticed.
    result = method(times[:, None], *arguments, **options)
    if result.shape[:2] != (len(times), 1):
        raise LiesymError("There are arrays of parameters or counts. Give one value for each.")
    return result[:, 0]


def _knows_quantities(solver: Solver) -> bool:
    """A module that liesym 0.1 wrote has no ``species=``, and answers for all species at once."""
    return "species" in inspect.signature(solver.mean).parameters


def chosen(solver: Solver, species: QuantityNames) -> tuple[str, ...]:
    if species is None:
        return tuple(solver.species)
    known = list(solver.species)
    if _knows_quantities(solver):
        known += solver._statements.quantities  # type: ignore[attr-defined]
    names = tuple(map(str, species if isinstance(species, list | tuple) else [species]))
    if not names or len(set(names)) < len(names) or not set(names) <= set(known):
        raise LiesymError(f"species= takes some of {known}, not {species!r}.")
    return names


def moments(
    solver: Solver,
    times: ArrayLike,
    initial: NamedCounts | None,
    t0: float,
    species: QuantityNames = None,
) -> Moments:
    times = as_times(solver, times, "mean")
    rules = {name: LinearRule({name: 1.0}) for name in chosen(solver, species)}
    return linear_moments(solver, times, initial, t0, rules)


def linear_moments(
    solver: Solver,
    times: Array,
    initial: NamedCounts | None,
    t0: float,
    rules: Mapping[str, LinearRule],
) -> Moments:
    """The moments of some rules, from those of just the quantities that they hold."""
    names, options = list(solver.species), dict[str, Any](t0=t0)
    needed = list(dict.fromkeys(name for rule in rules.values() for name in rule.weights))
    if needed and _knows_quantities(solver):
        options["species"] = names = needed
    mean = by_time(solver.mean, times, initial, **options)
    covariance = solver.covariance(times, initial, **options)
    means, variances = [], []
    for rule in rules.values():
        weights = np.transpose([rule.weights.get(name, 0) + 0 * times for name in names])
        means.append((weights * mean).sum(axis=1) + rule.constant)
        variances.append(np.einsum("ti,tij,tj->t", weights, covariance, weights))
    # The variance of a conserved total is zero but for rounding, of either sign.
    deviation = np.sqrt(np.maximum(np.transpose(variances), 0))
    return Moments(tuple(rules), times, np.transpose(means), deviation)


def distribution(
    solver: Solver,
    times: ArrayLike,
    initial: NamedCounts | None,
    t0: float,
    max_count: int | Mapping[str, int] | None,
    species: QuantityNames = None,
) -> Distribution:
    """The law of some quantities. A count with no limit gets one that holds nearly all its mass."""
    times = as_times(solver, times, "pmf")
    names = chosen(solver, species)
    if isinstance(max_count, Mapping):
        limits = {name: max_count[key] for key in max_count for name in chosen(solver, key)}
    else:
        limits = {} if max_count is None else dict.fromkeys(names, max_count)
    axes = names if _knows_quantities(solver) else solver.species
    if missing := [name for name in axes if name not in limits]:
        limits = _wide_grid(solver, times, initial, t0, missing) | limits
    options = {"species": names} if _knows_quantities(solver) else {}
    law = by_time(solver.pmf, times, initial, {x: limits[x] for x in axes}, t0=t0, **options)
    kept = [0, *(1 + axes.index(name) for name in names)]
    return Distribution(names, times, np.einsum(law, range(law.ndim), kept))


def _wide_grid(
    solver: Solver, times: Array, initial: NamedCounts | None, t0: float, names: Sequence[str]
) -> dict[str, int]:
    if hasattr(solver, "lost_mass") and set(names) <= set(solver.species):
        # At the start there is nothing to integrate, and the law has the shape of the solver's box.
        box = solver.pmf(t0, {}, t0=t0).shape[-len(solver.species) :]
        return {name: size - 1 for name, size in zip(solver.species, box, strict=True)}
    found = moments(solver, times, initial, t0, names)
    reach = np.ceil((found.mean + _DEVIATIONS * found.deviation).max(axis=0)) + _MARGIN
    reach = np.where(reach > _LONG_GRID, reach.clip(max=_MEANS * found.mean.max(axis=0)), reach)
    return dict(zip(found.names, map(int, reach), strict=True))
