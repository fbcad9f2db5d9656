"""The backward equations as power series in z, term by term.

Given the constant terms, each further term of a layer obeys a linear equation. Its matrix is the
Jacobian at the constant terms, and it is forced by positive sums of products of lower terms. So
one Green's function serves every term, and cutting the series off at a box is exact.
"""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from liesym.kernels.branching.collocation import Green
from liesym.kernels.branching.compounding import (
    binary_digits,
    composed,
    halvings_for,
    katz_term,
    law_at,
    separated,
)
from liesym.kernels.branching.ledger import Ledger
from liesym.kernels.branching.newton import ByType, checked_green, solve_layer
from liesym.kernels.branching.process import Channel, Process
from liesym.kernels.branching.relaxed import RelaxedProduct
from liesym.kernels.branching.series import (
    Box,
    Series,
    corner,
    later_states,
    series_products,
    term_work,
    unit_series,
    with_constant,
)
from liesym.kernels.branching.timeline import Block
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.laws import Law
from liesym.kernels.core.work import CALL_WORK

# About how many calls of NumPy it takes to solve for the constant terms of one layer.
NEWTON_CALLS = 100

# It stands for a term that has underflowed, where that must be told from one that is 0.
UNDERFLOW_MARK = 1e-312


class Unfolding:
    """Functions of a layer's own series, whose terms are found along with those of the layer."""

    def __init__(self, extent: Box) -> None:
        self.extent, self.work = extent, 0.0
        self.recurrences: list[tuple[Array, Callable[[Box], Array]]] = []

    def _new(self, constant: Array, u: Array, term: Callable[..., Array], work: float) -> Series:
        series = with_constant(np.zeros(self.extent + u.shape, u.dtype), constant, u)
        self.recurrences.append((series.terms, partial(term, series.terms)))
        # Each term is found twice: before the layer's own term is known, and after.
        self.work += 2 * work
        return series

    def product(self, first: Series, second: Series) -> Series:
        constant, u = first.constant * second.constant, first.u + first.constant * second.u
        relaxed = RelaxedProduct(first.terms, second.terms)
        return self._new(constant, u, lambda _, n: relaxed.term(n), relaxed.work)

    def thinned(self, base: Series, chance: Array) -> Series:
        if (chance == 1).all():
            return base
        constant = 1 - chance + chance * base.constant
        work = term_work((1,) * len(self.extent), self.extent, self.extent, base.u.size)
        return self._new(constant, chance * base.u, lambda _, n: chance * base.terms[n], work)

    def factors(self, law: Law, base: Series) -> list[Series]:
        """Series whose product is the law's generating function at `base`."""
        if law.family != "binomial":
            halvings = halvings_for(law, base)
            root, power = law.summed(np.array(0.5**halvings)), np.array(2**halvings)
            value, u, _ = law_at(root, base.constant, base.u)
            work = term_work(self.extent, self.extent, self.extent, u.size)
            square = self._new(value, u, partial(katz_term, root, base), work)
        else:
            square, power = self.thinned(base, law.chance), law.size
        if (power == 2).all():
            return [square, square]
        found = []
        for place, digit in enumerate(binary_digits(power)):
            square = self.product(square, square) if place else square
            found += [self.thinned(square, digit)] if digit.any() else []
        return found or [self.thinned(square, np.zeros(()))]

    def find(self, state: Box) -> None:
        for terms, term in self.recurrences:
            terms[state] = 0
            terms[state] = term(state)


def _known_part(channel: Channel, block: Block, psi: ByType, box: Box) -> Series:
    """The product over what a channel leaves of the types that `psi` has so far."""
    factors = [
        psi[kind] if text == "1" else composed(block.laws[text], psi[kind], box)
        for kind, text in channel.leaves
        if kind in psi
    ]
    return series_products(factors or [unit_series(box, block.rates[0])], box)


def _extent_of(
    process: Process, layer: tuple[int, ...], known: list[Series], start: ByType, box: Box
) -> Box:
    """How far a layer's series reach. An axis is filled if a line can gain on it repeatedly."""
    extent = np.max([start[kind].extent for kind in layer] + [x.extent for x in known], axis=0)
    repeats = np.zeros(len(box), bool) if process.is_linear(layer) else extent > 1
    for channel, part in zip(process.channels_from(layer), known, strict=True):
        if any(kind in layer for kind, _ in channel.leaves):
            repeats |= np.array(part.extent) > 1
    return tuple(np.where(repeats, box, extent).tolist())


def _expand_layer(
    process: Process,
    block: Block,
    layer: tuple[int, ...],
    psi: ByType,
    start: ByType,
    constants: ByType,
    green: Green,
    box: Box,
    ledger: Ledger,
) -> None:
    channels = process.channels_from(layer)
    known = [_known_part(channel, block, psi, box) for channel in channels]
    extent, nodes = _extent_of(process, layer, known, start, box), block.rates.shape[1]
    dtype = constants[layer[0]].u.dtype
    first = np.zeros((*extent, len(layer), 1), dtype)
    forcing = np.zeros((*extent, nodes, len(layer)), dtype)
    terms = np.zeros((len(layer), *extent, nodes), dtype)
    for member, kind in enumerate(layer):
        first[corner(start[kind].extent)][..., member, 0] = start[kind].terms
        psi[kind] = with_constant(terms[member], constants[kind].terms[0], constants[kind].u[0])
    unfolding, products = Unfolding(extent), []
    for channel, part in zip(channels, known, strict=True):
        member, weight = layer.index(channel.source), block.rates[channel.rate] * part.terms
        own: list[Series] = []
        for kind, text in channel.leaves:
            if kind in layer:
                own += (
                    [psi[kind]] if text == "1" else unfolding.factors(block.laws[text], psi[kind])
                )
        if not own:
            forcing[corner(part.extent)][..., member] += weight
        elif len(own) > 1 and weight.size == nodes:
            left = reduce(unfolding.product, own[:-1]).terms
            products.append((member, RelaxedProduct(left, own[-1].terms), weight.ravel()))
        elif weight.size > nodes or not any(own[0] is psi[kind] for kind in layer):
            right = reduce(unfolding.product, own).terms
            products.append((member, RelaxedProduct(weight, right), None))
    work = sum(relaxed.work for _, relaxed, _ in products)
    steps = terms[0, ..., 0].size
    ledger.spend(
        work + unfolding.work + steps * (green.forced.size + 3 * CALL_WORK * bool(products))
    )
    if not products:
        columns = np.moveaxis(forcing.reshape(steps, nodes, -1), 0, -1)
        solved = green.solve(first.reshape(steps, -1).T, columns)
        terms.reshape(len(layer), steps, nodes)[:, 1:] = solved.transpose(1, 2, 0)[:, 1:]
        return
    by_state = np.moveaxis(terms, 0, -1)
    for state in later_states(extent):
        # The layer's own term is still 0 here: what is linear in it belongs to the Jacobian.
        if unfolding.recurrences:
            unfolding.find(state)
        own_forcing = forcing[state]
        for member, relaxed, scale in products:
            term = relaxed.term(state)
            own_forcing[:, member] += term if scale is None else scale * term
        by_state[state] = green.solve(first[state], own_forcing)
        if unfolding.recurrences:
            unfolding.find(state)


def _inflow_terms(
    channel: Channel, block: Block, psi: ByType, box: Box
) -> tuple[Array, list[Array]]:
    """What one inflow adds to phi, and integrands from which to judge the panels."""
    rate, ((kind, text), *others) = block.rates[channel.rate], channel.leaves
    law = None if others else block.laws.get(text)
    if law and (apart := separated(law, psi[kind], box)):
        # The terms at all nodes are never formed: the integral is a product of matrices.
        shared, constant, lines = apart
        *leading, last = lines
        front = reduce(np.multiply, leading, rate * constant * block.weights)
        terms = shared * (front.reshape(-1, len(rate)) @ last.reshape(-1, len(rate)).T).reshape(
            shared.shape
        )
        u, integrands = (
            law_at(law, psi[kind].constant, psi[kind].u)[1],
            [constant * x for x in lines],
        )
    else:
        arrivals = _known_part(channel, block, psi, box)
        terms, u, integrands = block.integral(rate * arrivals.terms), arrivals.u, [arrivals.terms]
    terms.flat[0] = block.integral(rate * u)
    return terms, integrands


def advance_series(
    box: Box, ledger: Ledger, process: Process, block: Block, start: ByType
) -> tuple[ByType, Array]:
    """Each psi at the far end of a block, and the terms that phi gains."""
    psi: ByType = {}
    constants: ByType = {}
    at_zero = {kind: Series(x.constant[None], x.u[None]) for kind, x in start.items()}
    for layer in process.layers:
        green = solve_layer(process, block, layer, constants, at_zero)
        green = checked_green(green, constants[layer[0]])
        ledger.spend(NEWTON_CALLS * CALL_WORK + green.forced.size * green.forced.shape[1])
        _expand_layer(process, block, layer, psi, start, constants, green, box, ledger)
    gain = np.zeros((1,) * len(box))
    for number, channel in enumerate(process.channels_from((None,))):
        own, along_axes = _inflow_terms(channel, block, psi, box)
        ledger.spend(own.size * block.rates.shape[1] / 4)
        gain = padded_sum(gain, own)
        for axis, terms in enumerate(along_axes):
            ledger.note((number, axis), block, terms)
    # A layer is judged as a whole, since its remote members start from next to nothing.
    for layer in process.layers:
        ledger.note(layer[0], block, reduce(np.add, (psi[kind].terms for kind in layer)))
    ends = {kind: Series(x.terms[..., -1].copy(), x.u[..., -1]) for kind, x in psi.items()}
    for kind, end in ends.items() if ledger.marks_underflow else ():
        end.terms[(end.terms == 0) & psi[kind].terms.any(axis=-1)] = UNDERFLOW_MARK
    return ends, gain


def padded_sum(first: Array, second: Array) -> Array:
    """The sum of two series of different extents."""
    result = np.zeros(np.maximum(first.shape, second.shape), np.result_type(first, second))
    result[corner(first.shape)] += first
    result[corner(second.shape)] += second
    return result
