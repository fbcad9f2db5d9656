"""Everything that is asked of a law, as a substitution in exp(phi(z)) G(psi(z)).

A quantity with the variable x multiplies z_j by the generating function in x of what one
individual adds to it. So a species that is summed out has z = 1, a total gives several species one
z, and a census has z = 1 - p + p x. An event maps psi at its time, and a start is an event that
adds to an empty population. The same steps serve power series and values at points.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from liesym.kernels.branching.compounding import composed, law_logarithm
from liesym.kernels.branching.expansion import padded_sum
from liesym.kernels.branching.newton import ByType
from liesym.kernels.branching.process import Process
from liesym.kernels.branching.series import (
    Box,
    Series,
    corner,
    series_product,
    series_products,
    thinned,
    unit_series,
)
from liesym.kernels.branching.timeline import Block, Jump, Timeline
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.laws import Law

Advance = Callable[[Process, Block, ByType], tuple[ByType, Array]]


class Flow(NamedTuple):
    """For a population that is empty at the start, G is exp(phi) times each law at its series."""

    box: Box
    psi: ByType
    phi: Array
    factors: tuple[tuple[Law, Series], ...] = ()

    def times(self, laws: Iterable[Law], base: Series) -> "Flow":
        """With a draw from each law of individuals whose generating function is `base`."""
        phi, factors = self.phi, self.factors
        for law in laws:
            if not self.box:
                phi = phi + law_logarithm(law, *base)
            elif law.family == "poisson":
                gain = law.size * base.terms
                gain.flat[0] = law.size * base.u
                phi = padded_sum(phi, gain)
            else:
                factors = (*factors, (law, base))
        return self._replace(phi=phi, factors=factors)

    def cut(self, box: Box) -> "Flow":
        """On a smaller box."""
        psi = {kind: Series(x.terms[corner(box)], x.u) for kind, x in self.psi.items()}
        factors = tuple((law, Series(x.terms[corner(box)], x.u)) for law, x in self.factors)
        return Flow(box, psi, self.phi[corner(box)], factors)

    def series(self) -> Series:
        """G itself."""
        exponent = Series(self.phi, self.phi[(0,) * len(self.box) + (...,)])
        pairs = [(Law("poisson", np.ones(()), np.ones(())), exponent), *self.factors]
        return series_products((composed(*pair, self.box) for pair in pairs), self.box)


def flow_distance(first: Flow, second: Flow) -> float:
    """A bound on the difference between the two in any probability, by coupling each individual."""

    def between(one: Array, other: Array) -> float:
        return abs(padded_sum(one, -other)).sum()

    pairs = zip(first.factors, second.factors, strict=True)
    lines = (law.mean * between(a.terms, b.terms) for (law, a), (_, b) in pairs)
    return sum(lines, between(first.phi, second.phi))


def observed(
    timeline: Timeline, t: Array, names: Sequence[str], variables: Sequence[Series], box: Box
) -> Flow:
    """The flow over no time, in the variables of these quantities."""
    statements, like = timeline.statements, variables[0].u
    psi = {kind: unit_series(box, like) for kind in timeline.process.types}
    flow = Flow(box, psi, np.zeros((1,) * len(box) + like.shape, like.dtype))
    for quantity, variable in zip(map(statements.quantity, names), variables, strict=True):
        flow = flow.times((timeline.law(text, t) for text in quantity.extra), variable)
        for name, text in quantity.each:
            each = variable if text == "1" else composed(timeline.law(text, t), variable, box)
            if (kind := statements.species.index(name)) in psi:
                psi[kind] = series_product(psi[kind], each, box)
    return flow


def flowed(timeline: Timeline, flow: Flow, advance: Advance, numbers_per_node: float) -> Flow:
    """Back to the start of the timeline."""
    for step in timeline.steps(numbers_per_node) if flow.psi else ():
        if isinstance(step, Jump):
            own = flow.psi[step.kind]
            flow = flow.times(step.added, own)
            flow = flow._replace(psi={**flow.psi, step.kind: thinned(own, step.kept)})
        else:
            psi, gain = advance(timeline.process, step, flow.psi)
            phi = padded_sum(flow.phi, gain) if flow.box else flow.phi + gain
            flow = flow._replace(psi=psi, phi=phi)
    return flow


def started(flow: Flow, starts: Iterable[tuple[int, Law]]) -> Flow:
    """With a draw from each law of individuals of its type."""
    for kind, law in starts:
        flow = flow.times([law], flow.psi[kind]) if kind in flow.psi else flow
    return flow


def certain(counts: Array) -> list[tuple[int, Law]]:
    """Counts by type, as starts."""
    return [
        (j, Law("binomial", counts[j], np.ones(()))) for j in range(len(counts)) if counts[j].any()
    ]
