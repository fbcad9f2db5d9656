"""Checks on the arguments of a solver."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liesym.kernels.core.arrays import Array
from liesym.kernels.core.draws import MAX_COUNT

# A grid of this many numbers takes 400 MB, and its sums need a few of them at once.
MAX_GRID = 50_000_000
# A Python number below this is finite, and an integer below it does not overflow a float.
PLAINLY_FINITE = 1e308

# Counts by species, or bare counts where there is one species.
NamedCounts = Mapping[str, ArrayLike] | ArrayLike
QuantityNames = str | Sequence[str] | None


def unknown_name(kind: str, name: Any, known: Iterable[str]) -> ValueError:
    spellings = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[near[0]]!r}?" if near else ""
    return ValueError(f"Unknown {kind} {name!r}: the model has {list(known)}.{hint}")


def as_numbers(value: Any, what: str, allow_complex: bool = False) -> Any:
    """A finite NumPy scalar, or a private array."""
    if isinstance(value, float | int) and abs(value) < PLAINLY_FINITE:
        return np.float64(value)
    array = np.asarray(value)
    if array.dtype.kind == "O":
        try:
            array = array.astype(complex)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"{what} must be a number or numbers, not {value!r}.") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{what} must be a number or numbers, not of type {array.dtype}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} is not finite{_place(~np.isfinite(array))}.")
    if array.dtype.kind == "c" and array.imag.any():
        if not allow_complex:
            raise ValueError(f"{what} must be real in this model.")
        return array.astype(complex)[()]
    return array.real.astype(float)[()]


def _place(faulty: Array) -> str:
    if not faulty.ndim:
        return ""
    index = [int(axis) for axis in np.argwhere(faulty)[0]]
    return f" in row {index[0]}" if len(index) == 1 else f" at index {tuple(index)}"


def as_counts(value: Any, what: str) -> Any:
    """Non-negative whole numbers."""
    if type(value) is int and 0 <= value <= MAX_COUNT:
        return np.int64(value)
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise ValueError(
            f"{what} is missing{_place(np.ma.getmaskarray(value))}; drop it or fill it in."
        )
    array = np.asarray(value)
    if array.dtype.kind == "O":
        cells = [cell if hasattr(cell, "__float__") else np.nan for cell in array.flat]
        array = np.array(cells, dtype=float).reshape(array.shape)
    if array.dtype.kind in "iu" and array.size and 0 <= array.min() <= array.max() <= MAX_COUNT:
        return array.astype(np.int64)[()]
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{what} must be whole numbers, not of type {array.dtype}.")
    for faulty, fault in (
        (np.isnan(array), "missing or not a number"),
        (array < 0, "negative"),
        (array > MAX_COUNT, "too large"),
        (array != np.floor(array), "fractional"),
    ):
        if faulty.any():
            raise ValueError(
                f"{what} is {fault}{_place(faulty)} ({array[faulty].flat[0]}); "
                "a count is a whole number from 0 to 2**53."
            )
    return array.astype(np.int64)[()]


def by_species(given: Any, species: tuple[str, ...], what: str, *, complete: bool) -> list[Any]:
    """Counts in the order of `species`, from a mapping, a data frame, or bare counts."""
    if names_in(given) is None:
        if len(species) != 1:
            raise ValueError(f"{what} must be a mapping from the species {species} to counts.")
        return [as_counts(given, what)]
    named = {str(key): value for key, value in given.items()}
    for name in named:
        if name not in species:
            raise unknown_name("species", name, species)
    if complete and len(named) < len(species):
        absent = [name for name in species if name not in named]
        raise ValueError(f"{what} has no count for the species {absent}; give every species.")
    return [as_counts(named.get(name, 0), f"{what}[{name!r}]") for name in species]


def names_in(counts: Any) -> list[str] | None:
    """None for bare counts. A pandas Series is bare if it holds one species over time."""
    if not hasattr(counts, "keys"):
        return None
    is_column = getattr(counts, "ndim", 0) == 1 and counts.index.inferred_type != "string"
    return None if is_column else [str(name) for name, _ in counts.items()]


def grid_shape(max_count: Any, species: tuple[str, ...]) -> tuple[int, ...]:
    if type(max_count) is int and max_count >= 0:
        return (max_count + 1,) * len(species)
    if hasattr(max_count, "keys"):
        tops = by_species(max_count, species, "max_count", complete=True)
    else:
        tops = [as_counts(max_count, "max_count")] * len(species)
    if any(top.ndim for top in tops):
        raise ValueError("max_count must be one integer, or a mapping from species to integers.")
    return tuple(int(top) + 1 for top in tops)


def check_grid(*shape: int) -> None:
    if prod(shape) > MAX_GRID:
        raise ValueError(
            f"The grid would hold {prod(shape):,} numbers, past the limit of {MAX_GRID:,}. "
            "Lower max_count, or ask for fewer species or times; mean and covariance need no "
            "grid, and nor does logpmf where the law has a closed form."
        )


def common_shape(**arrays: Any) -> tuple[int, ...]:
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    try:
        return np.broadcast_shapes(*shapes.values()) if shapes else ()
    except ValueError:
        raise ValueError(
            f"These shapes do not broadcast together: {shapes}. "
            "For every combination, give one of them a new axis, as in x[:, None]."
        ) from None


def as_vector(vector: Any, axes: int, layout: str) -> Array:
    array = np.asarray(as_numbers(vector, "vector", allow_complex=True))
    if array.ndim != axes or not array.size:
        raise ValueError(f"vector has shape {array.shape}, but it needs {layout}.")
    return array


def one_count(value: Any, what: str) -> int:
    count = as_counts(value, what)
    if count.ndim:
        raise ValueError(f"{what} must be one whole number.")
    return int(count)


def as_times(times: Any) -> Array:
    array = as_numbers(times, "times")
    if array.ndim != 1 or not len(array):
        raise ValueError(f"times must be a list of at least one time, not of shape {array.shape}.")
    if (array[1:] < array[:-1]).any():
        row = np.argmax(array[1:] < array[:-1]) + 1
        raise ValueError(
            f"times are not sorted: row {row} ({array[row]:.9g}) is before row {row - 1} "
            f"({array[row - 1]:.9g}). Sort the observations by time."
        )
    return array


def as_path(times: Any, states: Any, species: tuple[str, ...]) -> tuple[Array, Array]:
    """Sorted times, and counts [..., time, species], whose leading axes run over paths."""
    times = as_times(times)
    if isinstance(states, list | tuple) and states and np.ndim(states[0]) == 1:
        for row, counts in enumerate(states):
            if np.shape(counts) != (len(species),):
                raise ValueError(f"Row {row} of states needs one count for each of {species}.")
        states = np.array(states)
    if isinstance(states, np.ndarray) and states.ndim > 1 and states.shape[-1] == len(species):
        states = dict(zip(species, np.moveaxis(states, -1, 0), strict=True))
    elif hasattr(states, "columns") and set(species) <= set(states.columns):
        states = {name: states[name] for name in species}
    columns = by_species(states, species, "states", complete=True)
    for name, column in zip(species, columns, strict=True):
        if not column.ndim or column.shape[:-1] != columns[0].shape[:-1]:
            raise ValueError(f"states needs a list of counts of {name}, not shape {column.shape}.")
        if (length := column.shape[-1]) != len(times):
            raise ValueError(
                f"There are {len(times)} times but {length} counts of {name}: the lengths "
                f"differ from row {min(len(times), length)} on. Give one count a time."
            )
    return times, np.stack(columns, axis=-1)
