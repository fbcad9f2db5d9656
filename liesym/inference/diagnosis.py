"""Standard errors where they mean something, and the reasons where they do not."""

from collections.abc import Sequence

import numpy as np

from liesym.inference.errors import LimitError
from liesym.inference.surface import FLAT, Quadratic
from liesym.kernels.core.arrays import Array

# A parameter takes part in a direction if it has this share of the direction's length.
_PART = 1e-3


def diagnosis(top: Quadratic, names: Sequence[str], converged: bool) -> tuple[Array, list[str]]:
    """The standard errors, with NaN for those that would mislead, and sentences that say why."""
    if not converged:
        return np.full(len(names), np.nan), [_why_not_converged(top, names)]
    notes, is_unknown = [], np.zeros(len(names), bool)
    for wall in top.binding:
        own = abs(wall.normal * top.scale) > _PART * abs(wall.normal * top.scale).max()
        if wall.refusal is not None:
            notes.append(
                f"The maximum is on the edge of the valid values of {_listed(names, own)}, so no "
                f"standard error applies. Just beyond it: {wall.refusal}"
            )
        elif not is_unknown[index := int(own.argmax())]:
            notes.append(
                f"The maximum is on the {'upper' if wall.normal[index] > 0 else 'lower'} bound of "
                f"{names[index]}, {top.point.x[index]:.6g}, so no standard error applies."
            )
        is_unknown |= own
    curvatures, directions = top.axes
    is_flat = np.array([x <= FLAT or _levels_off(top, k) for k, x in enumerate(curvatures)], bool)
    ridge = directions[:, is_flat] @ directions[:, is_flat].T
    for own in _groups(abs(ridge) > _PART**2):
        is_unknown |= own
        notes.append(
            f"The data cannot tell {_listed(names, own)} apart: the likelihood is level along a "
            "combination of them. Fix one of them, or add data that separate them."
            if own.sum() > 1
            else f"The data do not determine {_listed(names, own)}: the likelihood is level in it, "
            "at least on one side. Fix it, or start it from another value."
        )
    variances = (directions[:, ~is_flat] ** 2 / curvatures[~is_flat]).sum(axis=1)
    return np.where(is_unknown, np.nan, top.scale * np.sqrt(variances)), notes


def _levels_off(top: Quadratic, axis: int) -> bool:
    """Whether the likelihood fails to fall as its curvature says, as near an asymptote."""
    curvature, step = top.axes[0][axis], top.scale * top.axes[1][:, axis]
    # A step of one standard error, or as far as doubles some parameter if that is less.
    length = 1 / (abs(step) / top.surface.size(top.point.x)).max()
    if length**2 * curvature > 1:
        return False
    points = (top.surface.at(top.point.x + side * length * step) for side in (1, -1))
    return any(x and top.point.value - x.value < 1e-3 * curvature * length**2 for x in points)


def _groups(links: Array) -> list[Array]:
    """The sets of parameters that are linked, directly or through others."""
    reach = np.linalg.matrix_power(links, len(links))
    return list(np.unique(reach[links.diagonal()], axis=0)[::-1])


def _why_not_converged(top: Quadratic, names: Sequence[str]) -> str:
    if (runaway := top.surface.runaway) is not None:
        tell = "tell {} apart" if runaway.sum() > 1 else "bound {}"
        return (
            "The search did not converge: the likelihood rises ever more slowly towards a limit "
            f"at infinity, so the data cannot {tell.format(_listed(names, runaway))}. Fix one "
            "parameter or give it bounds, or fit the model that the limit stands for."
        )
    step = abs(top.newton_step / top.scale)
    moving = _listed(names, step >= step.max() / 3)
    start = f"The search did not converge: the likelihood still rises with a change in {moving}."
    if top.surface.refused is None:
        return f"{start} It may have no maximum, or a kink. Try other starts, or give bounds."
    refusal = top.surface.refused[1]
    cause = "could not be found" if isinstance(refusal, LimitError) else "is not defined"
    return f"{start} Further on it {cause}. {refusal}"


def _listed(names: Sequence[str], chosen: Array) -> str:
    *others, last = [
        name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen
    ] or names
    return f"{', '.join(others)} and {last}" if others else last
