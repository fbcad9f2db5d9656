"""Results drawn on Matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from liesym.errors import LiesymError
from liesym.kernels.core.arrays import Array
from liesym.report.statistics import Distribution, Moments

try:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.ticker import MaxNLocator
except ImportError:
    raise LiesymError(
        "Plots need Matplotlib, which is the extra 'plot'. Run: pip install matplotlib"
    ) from None

_LEGEND_ENTRIES = 10
_MAX_PANELS, _PANELS_A_ROW = 12, 3
_MASS_WORTH_STATING = 1e-3
_INVISIBLE = 1e-4


def draw_without_a_window() -> None:
    matplotlib.use("agg")


def _new_axes(count: int = 1) -> list[Axes]:
    import matplotlib.pyplot as plt

    columns = 2 if count == 4 else min(count, _PANELS_A_ROW)
    rows = -(-count // columns)
    size = (4 * columns, 3.2 * rows) if count > 1 else None
    figure = plt.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def axes_for(ax: Any, count: int = 1) -> list[Axes]:
    axes = _new_axes(count) if ax is None else list(np.ravel(ax))
    if len(axes) != count or not all(isinstance(each, Axes) for each in axes):
        wanted = "Matplotlib axes" if count == 1 else f"a list of {count} axes, one for each panel"
        raise LiesymError(f"ax= needs {wanted}.")
    return axes


def _plain(name: str) -> str:
    """A name that Matplotlib neither reads as mathematics nor hides from a legend."""
    return " " * name.startswith("_") + name.replace("$", r"\$")


def _time_label(time: float, beyond: float) -> str:
    missing = f" ({100 * beyond:.3g}% beyond)" if beyond >= _MASS_WORTH_STATING else ""
    return f"$t$ = {time:.6g}{missing}"


def _colours(ax: Axes, values: Array, label: str) -> list[Any]:
    """The axes' own cycle for a few curves, and a colour bar for many."""
    if len(values) <= _LEGEND_ENTRIES:
        return [None] * len(values)
    scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    ax.figure.colorbar(scale, ax=ax, label=label)
    return list(scale.to_rgba(values))


def draw_distribution(found: Distribution, ax: Any, zoom: bool) -> Any:
    """``zoom`` fits the view to where the mass is."""
    if len(found.names) > 2:
        raise LiesymError(
            f"A plot shows one or two species. Choose from {', '.join(found.names)} with species=."
        )
    if len(found.names) == 1:
        axes = axes_for(ax)
        _draw_steps(found, axes[0])
    else:
        if len(found.times) > _MAX_PANELS:
            raise LiesymError(f"Each time is a heat map. Give at most {_MAX_PANELS} times.")
        axes = axes_for(ax, len(found.times))
        for index, panel in enumerate(axes):
            _draw_heat_map(found, index, panel)
    for panel in axes:
        panel.set_xlabel(_plain(found.names[0]))
        pairs: list[Any] = [(panel.xaxis, panel.set_xlim), (panel.yaxis, panel.set_ylim)]
        for index, (axis, set_limits) in enumerate(pairs[: len(found.names)]):
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
            if zoom:
                set_limits(*_visible_range(found.probabilities, index + 1))
    return axes if len(axes) > 1 else axes[0]


def _visible_range(probabilities: Array, axis: int) -> tuple[float, float]:
    peaks = probabilities.max(axis=tuple(range(1, probabilities.ndim)), keepdims=True)
    counts = np.nonzero(probabilities >= _INVISIBLE * peaks)[axis]
    return counts.min() - 0.5, counts.max() + 0.5


def _draw_steps(found: Distribution, ax: Axes) -> None:
    colours = _colours(ax, found.times, "$t$")
    counts = np.arange(found.probabilities.shape[1])
    marker = "." if len(counts) <= 60 and colours[0] is None else None
    curves = zip(found.times, found.probabilities, found.beyond, colours, strict=True)
    for time, probabilities, beyond, colour in curves:
        label = _time_label(time, beyond)
        ax.plot(counts, probabilities, ds="steps-mid", marker=marker, color=colour, label=label)
    ax.set_ylabel("probability")
    if ax.get_yscale() == "linear":
        ax.set_ylim(bottom=0, auto=None)
    if colours[0] is None:
        ax.legend(frameon=False)
    elif found.beyond.max() >= _MASS_WORTH_STATING:
        ax.set_title(f"up to {100 * found.beyond.max():.3g}% lies beyond the grid")


def _draw_heat_map(found: Distribution, index: int, ax: Axes) -> None:
    image = ax.imshow(found.probabilities[index].T, origin="lower", aspect="auto", vmin=0)
    ax.figure.colorbar(image, ax=ax, label="probability")
    ax.set_ylabel(_plain(found.names[1]))
    ax.set_title(_time_label(found.times[index], found.beyond[index]))


def draw_mean(found: Moments, band: float, ax: Any) -> Axes:
    if not band >= 0:
        raise LiesymError(f"band= is a number of standard deviations, so it cannot be {band}.")
    (ax,) = axes_for(ax)
    order = np.argsort(found.times)
    times, marker = found.times[order], "o" if len(order) <= 12 else None
    curves = zip(found.names, found.mean[order].T, band * found.deviation[order].T, strict=True)
    for name, mean, width in curves:
        (line,) = ax.plot(times, mean, marker=marker, label=_plain(name))
        if band:
            colour = line.get_color()
            ax.fill_between(times, mean - width, mean + width, color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="$t$", ylabel=f"mean ± {band:g} sd" if band else "mean")
    ax.legend(frameon=False)
    return ax


def draw_coefficients(
    times: Array, values: Array, basis: Sequence[str], factors: Sequence[int] | None, ax: Any
) -> Axes:
    every = range(1, values.shape[1] + 1)
    numbers = np.atleast_1d(every if factors is None else factors)
    if numbers.dtype.kind not in "iu" or not set(numbers.flat) <= set(every):
        raise LiesymError(f"factors= takes numbers from 1 to {len(every)}, not {factors!r}.")
    (ax,) = axes_for(ax)
    order = np.argsort(times)
    colours = _colours(ax, numbers, "$i$")
    for number, colour in zip(numbers, colours, strict=True):
        g = values[order, number - 1]
        label = f"$g_{{{number}}}$: {_plain(basis[number - 1])}"
        (line,) = ax.plot(times[order], g.real, color=colour, label=label)
        if g.imag.any():
            ax.plot(times[order], g.imag, color=line.get_color(), linestyle="--")
    parts = ": real (solid), imaginary (dashed)" if values[:, numbers - 1].imag.any() else ""
    ax.set(xlabel="$t$", ylabel=f"$g_i(t)${parts}")
    if colours[0] is None:
        ax.legend(frameon=False)
    return ax
