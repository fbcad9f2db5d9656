"""Plots of a solver's results. NumPy and Matplotlib are imported on first use."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_distribution(
    solver: Any,
    times: Any,
    initial: Any = None,
    max_count: int | Mapping[str, int] | None = None,
    *,
    species: str | Sequence[str] | None = None,
    t0: float = 0,
    ax: Any = None,
) -> Any:
    """Draw the probabilities of one species at each time, or a heat map of two.

    ``species`` picks them from a larger model. Without ``max_count`` the grid reaches six standard
    deviations; a label states the mass beyond it, if that is 0.1% or more. Heat maps at several
    times take a list of axes as ``ax``, and return one.
    """
    from liesym.report import drawing, statistics

    found = statistics.distribution(solver, times, initial, t0, max_count, species)
    return drawing.draw_distribution(found, ax, zoom=max_count is None)


def plot_mean(
    solver: Any,
    times: Any,
    initial: Any = None,
    *,
    species: str | Sequence[str] | None = None,
    band: float = 1,
    t0: float = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the mean counts against time, with ``band`` standard deviations on either side."""
    from liesym.report import drawing, statistics

    return drawing.draw_mean(statistics.moments(solver, times, initial, t0, species), band, ax)


def plot_coefficients(
    solver: Any,
    times: Any,
    *,
    factors: Sequence[int] | None = None,
    t0: float = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the g_i against time: all, or the ``factors``, which count from 1 as the g_i do.

    The imaginary part of a complex coefficient is dashed.
    """
    from liesym.report import drawing, statistics

    times = statistics.as_times(solver, times, "coefficients")
    values = statistics.by_time(solver.coefficients, times, t0=t0)
    return drawing.draw_coefficients(times, values, solver.basis, factors, ax)
