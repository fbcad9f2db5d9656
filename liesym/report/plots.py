"""Plots of a solver's results. NumPy and Matplotlib are imported on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from liesym.protocol import Named, Solver


def plot_distribution(
    solver: Solver,
    times: ArrayLike,
    initial: Named | None = None,
    max_count: int | Mapping[str, int] | None = None,
    *,
    species: str | Sequence[str] | None = None,
    t0: float = 0,
    ax: Axes | Sequence[Axes] | None = None,
) -> Axes | list[Axes]:
    """Draw the probabilities of one quantity at each time, or a heat map of two.

    Parameters
    ----------
    solver : Solver
        A solver with its values, such as ``solution.compile()(k=1)``.
    times : float or array_like, shape (times,)
        The times to draw.
    initial : mapping or int, optional
        The counts at t0. The default is the model's own start.
    max_count : int or mapping of str to int, optional
        The largest count. By default the grid reaches six standard deviations past the mean. A
        label states the mass beyond it, if that is 0.1% or more.
    species : str or sequence of str, optional
        One or two species, totals or observations. The default is every species.
    t0 : float, default 0
        The start.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure. Heat maps at several times take a list.

    Returns
    -------
    matplotlib.axes.Axes or list of them
        The axes that hold the plot. Heat maps at several times have one for each.

    Raises
    ------
    LiesymError
        If Matplotlib is not installed, or an argument does not suit the plot.
    ValueError
        If the solver refuses the question.

    Examples
    --------
    >>> import liesym as ls
    >>> solver = ls.solve(ls.reactions("-> N; 5; N -> ; N")).compile()()
    >>> ls.plot_distribution(solver, [0.5, 2]).get_ylabel()
    'probability'
    """
    from liesym.report import drawing, statistics

    found = statistics.distribution(solver, times, initial, t0, max_count, species)
    return drawing.draw_distribution(found, ax, zoom=max_count is None)


def plot_mean(
    solver: Solver,
    times: ArrayLike,
    initial: Named | None = None,
    *,
    species: str | Sequence[str] | None = None,
    band: float = 1,
    t0: float = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean counts against time, each inside a band.

    Parameters
    ----------
    solver : Solver
        A solver with its values, such as ``solution.compile()(k=1)``.
    times : float or array_like, shape (times,)
        The times to draw.
    initial : mapping or int, optional
        The counts at t0. The default is the model's own start.
    species : str or sequence of str, optional
        The species, totals or observations to draw. The default is every species.
    band : float, default 1
        The number of standard deviations on either side. The band is no confidence interval.
    t0 : float, default 0
        The start.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Raises
    ------
    LiesymError
        If Matplotlib is not installed, or an argument does not suit the plot.
    ValueError
        If the solver refuses the question.

    Examples
    --------
    >>> import liesym as ls
    >>> solver = ls.solve(ls.reactions("-> N; 5; N -> ; N")).compile()()
    >>> ls.plot_mean(solver, [0, 1, 2, 3], band=2).get_xlabel()
    '$t$'
    """
    from liesym.report import drawing, statistics

    return drawing.draw_mean(statistics.moments(solver, times, initial, t0, species), band, ax)


def plot_coefficients(
    solver: Solver,
    times: ArrayLike,
    *,
    factors: Sequence[int] | None = None,
    t0: float = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the g_i against time. The imaginary part of a complex one is dashed.

    Parameters
    ----------
    solver : Solver
        A solver with its values, such as ``solution.compile()(k=1)``.
    times : float or array_like, shape (times,)
        The times to draw.
    factors : sequence of int, optional
        Which to draw, counted from 1 as the g_i are. The default is all.
    t0 : float, default 0
        The start.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Raises
    ------
    LiesymError
        If Matplotlib is not installed, or an argument does not suit the plot.
    ValueError
        If the solver refuses the question.

    Examples
    --------
    >>> import liesym as ls
    >>> solver = ls.solve(ls.reactions("-> N; 5; N -> ; N")).compile()()
    >>> ls.plot_coefficients(solver, [0, 1, 2, 3], factors=[1]).get_xlabel()
    '$t$'
    """
    from liesym.report import drawing, statistics

    times = statistics.as_times(solver, times, "coefficients")
    values = statistics.by_time(solver.coefficients, times, t0=t0)
    return drawing.draw_coefficients(times, values, solver.basis, factors, ax)
