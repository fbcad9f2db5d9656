"""A fit's data, drawn against its model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from liesym.inference import expectations
from liesym.inference.errors import DataError
from liesym.inference.expectations import Course
from liesym.inference.fit import Fit
from liesym.inference.occasions import Occasions
from liesym.inference.panel import Panel
from liesym.inference.setting import Setting
from liesym.kernels.core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_HISTOGRAMS, _MAX_BARS, _MAX_TIMES = 12, 40, 30
# A histogram ends at this multiple of its upper quartile, so that a heavy tail does not flatten it.
_TAIL = 5


def plot_fit(fit: Fit, *, ax: "Axes | Sequence[Axes] | None" = None) -> "Axes | list[Axes]":
    """Draw the data of a fit against what the fitted model expects.

    Snapshots at a few times give a histogram for each quantity and time. Other counts are drawn
    against time, with the model's mean and two standard deviations on either side; many subjects
    are averaged. With ``t0="first"`` the model is conditional on the first counts. Panel data give
    the share of visits that find each state, and the number of exact entries so far.

    Parameters
    ----------
    fit : Fit
        The result of ``likelihood.fit``.
    ax : Axes or sequence of Axes, optional
        Where to draw, with one for each panel. The default is a new figure.

    Returns
    -------
    Axes or list of Axes
        A list if there are several panels.

    Raises
    ------
    LiesymError
        If Matplotlib is missing, or ``ax`` does not hold one Axes for each panel.

    Examples
    --------
    >>> import liesym as ls
    >>> model = ls.reactions("-> X; b")
    >>> fit = ls.likelihood(model, {"X": [3, 8, 4]}, time=1, snapshots=True).fit({"b": 1})
    >>> ls.plot_fit(fit).get_xlabel()
    'X'
    """
    if not isinstance(fit, Fit):
        raise DataError(f"plot_fit draws the result of likelihood.fit, not a {type(fit).__name__}.")
    likelihood = fit._objective.likelihood
    setting = likelihood._setting(fit._objective.fixed | fit.values)
    occasions, part = likelihood._occasions, likelihood._parts[0]
    records = occasions.records
    panels = [
        (x, t) for x, seen in records.counts.items() for t in np.unique(records.time[seen >= 0])
    ]
    with np.errstate(all="ignore"):
        if isinstance(part, Panel):
            axes = _draw_panel(setting, part, likelihood._exact, ax)
        elif likelihood._roles.snapshots and len(panels) <= _MAX_HISTOGRAMS:
            axes = _axes(ax, len(panels))
            for own, (name, time) in zip(axes, panels, strict=True):
                _draw_histogram(own, setting, occasions, name, time)
        else:
            courses = expectations.courses(setting, occasions, likelihood._from_first)
            axes = _axes(ax, len(courses))
            for own, (name, course) in zip(axes, courses.items(), strict=True):
                _draw_course(own, name, course, is_pooled=len(records.first_rows) > 1)
    if isinstance(column := likelihood._roles.time, str) and column != "t":
        for own in axes:
            if own.get_xlabel() == "$t$":
                own.set_xlabel(column, parse_math=False)
    axes[0].legend(frameon=False)
    return axes if len(axes) > 1 else axes[0]


def _axes(ax: "Axes | Sequence[Axes] | None", count: int) -> list["Axes"]:
    from liesym.report.drawing import axes_for

    return axes_for(ax, count)


def _draw_histogram(
    ax: "Axes", setting: Setting, occasions: Occasions, name: str, t: float
) -> None:
    records = occasions.records
    rows = np.flatnonzero((records.time == t) & (records.counts[name] >= 0))
    counts = records.counts[name][rows]
    top = min(counts.max(), int(_TAIL * (np.quantile(counts, 0.75) + 10)))
    width = 1 + top // min(_MAX_BARS, 10 + len(rows) // 5)
    edges = np.arange(0, top + width + 1, width) - 0.5
    heights = np.histogram(counts, edges)[0] / (len(rows) * width)
    ax.stairs(heights, edges, fill=True, color="0.8", label="data")
    chances = expectations.histogram(setting, occasions, name, rows, int(edges[-1]))
    ax.plot(chances, marker="o" if len(chances) <= 15 else None, label="model")
    beyond = np.count_nonzero(counts > edges[-1])
    title = f"$t$ = {t:.6g}" + f" ({beyond} of {len(rows)} lie beyond)" * bool(beyond)
    ax.set(xlabel=name, ylabel="probability", title=title)
    ax.locator_params(axis="x", integer=True)


def _draw_course(
    ax: "Axes", name: str, course: Course, is_pooled: bool, noun: str = "mean"
) -> None:
    """Rows are grouped by time. If pooled, the band is that of a mean of independent rows."""
    times, group = np.unique(course.time, return_inverse=True)
    if is_pooled and len(times) > _MAX_TIMES:
        edges = np.quantile(course.time, np.linspace(0, 1, _MAX_TIMES // 2 + 1)[1:-1])
        group = np.unique(np.searchsorted(edges, course.time), return_inverse=True)[1]
    sizes = np.bincount(group)
    times, seen, mean, variance = (np.bincount(group, x) / sizes for x in course)
    band = 2 * np.sqrt(np.maximum(variance, 0) / (sizes if is_pooled else 1))
    points: Sequence[Array] = (times, seen) if is_pooled else course[:2]
    ax.plot(*points, "o", color="0.25", markersize=4, label="data")
    (line,) = ax.plot(times, mean, marker="_" if len(times) == 1 else None, label="model ± 2 sd")
    low = np.maximum(mean - band, 0)
    ax.fill_between(times, low, mean + band, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xlabel="$t$", ylabel=f"{noun} {name}" if is_pooled else name)


def _draw_panel(
    setting: Setting, panel: Panel, exact: Sequence[str], ax: "Axes | Sequence[Axes] | None"
) -> list["Axes"]:
    is_exact = np.isin(setting.process.species, exact)
    shares = expectations.shares(setting, panel, is_exact)
    shares = shares if len(shares) > 1 or not exact else {}
    if not shares and not exact:
        raise DataError("No two visits in a row each found one state, so there is nothing to draw.")
    axes = _axes(ax, len(shares) + bool(exact))
    for own, (name, course) in zip(axes, shares.items(), strict=False):
        _draw_course(own, name, course, is_pooled=True, noun="share of visits in")
    if exact:
        known = panel.occasions.time[np.isfinite(panel.occasions.time)]
        times = np.linspace(known.min(), known.max(), _MAX_TIMES)
        seen, expected = expectations.entries(setting, panel, is_exact, times)
        axes[-1].plot(times, seen, "o", color="0.25", markersize=4, label="data")
        axes[-1].plot(times, expected, label="model")
        axes[-1].set(xlabel="$t$", ylabel=f"entries into {' or '.join(exact)}")
    return axes
