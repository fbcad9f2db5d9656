"""The backward equations at points z, by Newton's method on the collocation equations.

They are solved layer by layer, so a linear layer needs one step. Each step solves for psi and for
u = psi - 1 together, and keeps the one that is nearer 0, because only that has all its digits.
"""

import numpy as np

from liesym.kernels.branching.collocation import Green
from liesym.kernels.branching.compounding import law_at
from liesym.kernels.branching.process import Channel, Process
from liesym.kernels.branching.series import Series, with_constant
from liesym.kernels.branching.timeline import Block, UnsettledError
from liesym.kernels.core.arrays import Array
from liesym.kernels.quadrature.rates import UNDERFLOWED

NEWTON_STEPS = 80
# Steps end at the first of these relative changes, or stall at rounding errors below the second.
NEWTON_TOLERANCE = 1e-13
NEWTON_STALL = 1e-8
# Points share a Jacobian while theirs differ from it by this little over a block. The steps then
# converge like the exponential series of that number.
SHARED_SPREAD = 3.0
# On a coarse panel, the collocation polynomial of a probability may leave [0, 1] by this much.
OVERSHOOT = 0.05
# A smaller imaginary part is only the complex step that carries a derivative.
AS_GOOD_AS_REAL = 1e-18

ByType = dict[int, Series]
JacobianEntries = dict[tuple[int, int], Array]


def leaves_at(channel: Channel, block: Block, psi: ByType) -> tuple[Array, Array, list[Array]]:
    """The generating function g of what a channel leaves, g - 1, and its derivative by each."""
    value, u, slopes = np.ones(()), np.zeros(()), list[Array]()
    for kind, text in channel.leaves:
        own, change, slope = (
            (*psi[kind], 1) if text == "1" else law_at(block.laws[text], *psi[kind])
        )
        slopes = [*(earlier * own for earlier in slopes), value * slope]
        value, u = value * own, u + value * change
    return value, u, slopes


def _linearised(
    channels: list[Channel], block: Block, layer: tuple[int, ...], psi: ByType
) -> tuple[JacobianEntries, Array]:
    """The Jacobian, and what it leaves of the slopes of psi and u: [form, member, point, node]."""
    like = psi[layer[0]].u
    jacobian: JacobianEntries = {}
    rest = np.zeros((2, len(layer), *like.shape), np.result_type(like, block.rates))
    for channel in channels:
        rate, member = block.rates[channel.rate], layer.index(channel.source)
        value, u, slopes = leaves_at(channel, block, psi)
        entries = {member: -np.ones(())}
        for (kind, _), slope in zip(channel.leaves, slopes, strict=True):
            if kind in layer:
                entries[layer.index(kind)] = entries.get(layer.index(kind), 0) + slope
                value, u = value - slope * psi[kind].terms, u - slope * psi[kind].u
        rest[0, member] += rate * value
        rest[1, member] += rate * u
        for other, slope in entries.items():
            jacobian[member, other] = jacobian.get((member, other), 0) + rate * slope
    return jacobian, rest


def solve_layer(
    process: Process, block: Block, layer: tuple[int, ...], psi: ByType, start: ByType
) -> Green | None:
    """Add a layer's values [point, node] to `psi`, which has those of its offspring.

    The result is the Green's function of the Jacobian, unless the points have several.
    """
    channels, is_linear = process.channels_from(layer), process.is_linear(layer)
    first = np.array([[start[kind][form] for kind in layer] for form in (0, 1)])
    size, points, nodes = len(layer), first.shape[2], block.rates.shape[1]
    values, green, last = np.repeat(first[..., None], nodes, axis=3), None, np.inf
    is_probability = points == 1 and 0 <= first[0].real.min() <= first[0].real.max() <= 1
    is_probability &= abs(first.imag).max() < AS_GOOD_AS_REAL and all(
        abs(x.u.imag).max() < AS_GOOD_AS_REAL and abs(x.terms - 0.5).max() <= 0.5
        for x in psi.values()
    )
    # Growth magnifies the rounding of psi while that is near 1, so it must not be carried far.
    mend = None if is_linear or block.panels == 1 else _exact_forms
    for _ in range(NEWTON_STEPS):
        psi.update({kind: Series(*values[:, member]) for member, kind in enumerate(layer)})
        jacobian, rest = _linearised(channels, block, layer, psi)
        shared, spread = np.zeros((nodes, size, size), rest.dtype), np.zeros((size, size, 1))
        for (member, other), entry in jacobian.items():
            shared[:, member, other] = centre = entry.mean(axis=0) if entry.ndim > 1 else entry
            if entry.size > nodes:
                rest[:, member] += (entry - centre) * values[:, other]
                spread[member, other] = block.integral(abs(entry - centre).max(axis=0))
        if not spread.sum(axis=1).max() <= SHARED_SPREAD:
            widest = jacobian[divmod(int(spread.argmax()), size)]
            _solve_in_halves(process, block, layer, psi, start, block.integral(widest))
            return None
        if green is None or not is_linear:
            green = Green(block.rule, shared.reshape(block.panels, -1, size, size))
        forcing = rest.transpose(3, 1, 0, 2).reshape(nodes, size, -1)
        solved = green.solve(first.swapaxes(0, 1).reshape(size, -1), forcing, mend)
        solved = solved.reshape(nodes, size, 2, points).transpose(2, 1, 3, 0)
        if is_probability and not is_linear:
            # Newton's steps rise to the solution from 0, so one that leaves [0, 1] starts there.
            solved[:, abs(solved[0].real - 0.5) > 0.5 + OVERSHOOT] = [[0], [-1]]
        solved = np.array(with_constant(np.empty(solved.shape[1:], solved.dtype), *solved))
        change = 0 if is_linear and not spread.any() else _change(block, solved, values)
        values = solved
        if change < NEWTON_TOLERANCE or last <= change < NEWTON_STALL:
            break
        last = change
    else:
        if points == 1:
            values = np.full_like(values, np.nan)
        else:
            _solve_in_halves(process, block, layer, psi, start, values[1, 0, :, -1])
            return None
    psi.update({kind: Series(*values[:, member]) for member, kind in enumerate(layer)})
    return green


def _exact_forms(values: Array) -> Array:
    """The columns psi and then u, both from whichever is nearer 0."""
    psi, u = values[:, : values.shape[1] // 2], values[:, values.shape[1] // 2 :]
    return np.where(np.tile(abs(u) < 0.5, 2), np.hstack([1 + u, u]), np.hstack([psi, psi - 1]))


def _change(block: Block, new: Array, old: Array) -> float:
    """The largest change, relative to the size on its panel of the smaller of psi and u."""
    new, old = (x.reshape(*x.shape[:-1], block.panels, -1) for x in (new, old))
    relative = abs(new - old).max(axis=-1) / (abs(new).max(axis=-1) + UNDERFLOWED)
    return np.nan_to_num(relative, nan=0).max()


def _solve_in_halves(
    process: Process, block: Block, layer: tuple[int, ...], psi: ByType, start: ByType, key: Array
) -> None:
    """Part the points by a complex number of each, so that like ones stay together."""
    order = np.argsort(key.real if np.ptp(key.real) > np.ptp(key.imag) else key.imag)
    halves = []
    for some in np.array_split(order, 2):
        own, first = (
            {j: Series(x[0][some], x[1][some]) for j, x in y.items()} for y in (psi, start)
        )
        solve_layer(process, block, layer, own, first)
        halves.append(own)
    for kind in layer:
        joined = np.concatenate([half[kind] for half in halves], axis=1)
        psi[kind] = Series(*joined[:, np.argsort(order)])


def advance_points(process: Process, block: Block, start: ByType) -> tuple[ByType, Array]:
    """Each psi at the far end of a block, and what phi gains. NaN marks a failure."""
    psi: ByType = {}
    for layer in process.layers:
        solve_layer(process, block, layer, psi, start)
    inflows = process.channels_from((None,))
    gain = sum(block.integral(block.rates[x.rate] * leaves_at(x, block, psi)[1]) for x in inflows)
    return {kind: Series(x.terms[:, -1], x.u[:, -1]) for kind, x in psi.items()}, np.asarray(gain)


def checked_green(green: Green | None, psi: Series) -> Green:
    if green is None or not np.isfinite(psi.u).all():
        raise UnsettledError
    return green
