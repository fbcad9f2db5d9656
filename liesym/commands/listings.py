"""The results of ``run`` as aligned columns and as CSV."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from liesym.kernels.core.arrays import Array
from liesym.models.model import Model
from liesym.report.statistics import Distribution, Moments
from liesym.report.terminal import columns

# One minus a sum of probabilities says nothing below this.
_ROUNDING = 1e-12


def heading(model: Model, t0: float) -> str:
    """What was assumed, so that a default cannot pass unseen."""
    starts = {name: f"~ {' + '.join(map(str, laws))}" for name, laws in model._starts.items()}
    starts |= {name: f"= {count}" for name, count in model.initial.items()}
    start = ", ".join(f"{name} {starts.get(name, '= 0')}" for name in model.species)
    return f"From {start} " + ("in the infinite past" if t0 == -np.inf else f"at t = {t0:.15g}")


def table(found: Moments | Distribution, lost: Array | None) -> str:
    if isinstance(found, Moments):
        header, numbers = _moment_columns(found, lost)
        rows = [[f"{t:.15g}", *(f"{value:.8g}" for value in rest)] for t, *rest in numbers]
    else:
        header = [*found.names, *(f"P(t={time:.15g})" for time in found.times)]
        rows = [*_state_rows(found), _beyond_row(found)]
    return "\n".join(columns([header, *rows], ">")) + "\n"


def _moment_columns(found: Moments, lost: Array | None) -> tuple[list[str], Array]:
    named = {"t": found.times}
    for name, mean, deviation in zip(found.names, found.mean.T, found.deviation.T, strict=True):
        named |= {f"mean_{name}": mean, f"sd_{name}": deviation}
    if lost is not None:
        named["lost_mass"] = lost
    return list(named), np.transpose(list(named.values()))


def _state_rows(found: Distribution) -> Iterator[list[str]]:
    """The states that can be reached."""
    for state in np.argwhere(found.probabilities.any(axis=0)):
        yield [*map(str, state), *(f"{p:.6e}" for p in found.probabilities[:, *state])]


def _beyond_row(found: Distribution) -> list[str]:
    return ["beyond", *[""] * (len(found.names) - 1), *map(_mass, found.beyond)]


def _mass(beyond: float) -> str:
    return f"<{_ROUNDING:g}" if abs(beyond) < _ROUNDING else f"{beyond:.3e}"


def beyond_sentence(found: Distribution) -> str:
    worst = found.beyond.argmax()
    mass, time = _mass(found.beyond[worst]), found.times[worst]
    return f"the probability beyond the grid is largest at t = {time:.15g}: {mass}"


def csv_text(found: Moments | Distribution, lost: Array | None) -> str:
    """Every digit, with one row for each time, or for each time and state."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if isinstance(found, Moments):
        header, numbers = _moment_columns(found, lost)
        writer.writerows([header, *numbers.tolist()])
        return text.getvalue()
    writer.writerow(["t", *found.names, "probability"])
    for time, grid in zip(found.times.tolist(), found.probabilities, strict=True):
        states = zip(np.ndindex(grid.shape), grid.ravel().tolist(), strict=True)
        writer.writerows([time, *state, probability] for state, probability in states)
    return text.getvalue()
