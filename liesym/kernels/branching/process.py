"""A multitype branching process with immigration: who does what, and at which rate.

The types are the species and then any vacancies. psi_j(s) is the generating function at time t of
the descendants of one individual of type j at time s, and exp(phi(s)) that of all who descend from
the inflow since s. They obey Kolmogorov's backward equations, with a term for each channel:

    -d psi_j / ds = sum of rate * (product of the psi of what it leaves - psi_j),
    -d phi / ds = sum of rate * (product of the psi of what arrives - 1).
"""

from functools import lru_cache
from typing import NamedTuple

from liesym.kernels.core.batch import Formulas
from liesym.kernels.distributions.vacancies import Vacancies


class Channel(NamedTuple):
    """At rates[rate], one individual of the type `source` is replaced. An inflow has no source."""

    rate: int
    source: int | None = None
    # What it leaves, as pairs of a type and the text of a law, such as "1" or "geometric(b)".
    leaves: tuple[tuple[int, str], ...] = ()


class Process(NamedTuple):
    channels: tuple[Channel, ...]
    # The classes of types that can all give rise to each other, with offspring first.
    layers: tuple[tuple[int, ...], ...]
    # The text of each law of a batch, with the places among the rates of its arguments.
    batches: tuple[tuple[str, tuple[int, ...]], ...] = ()
    vacancies: Vacancies | None = None
    # The periods of the rates and of the events' laws. There are none if these are constant, and
    # there is no such function unless they all repeat.
    periods: Formulas | None = None
    # They repeat only after the latest of these times.
    onsets: Formulas = lambda values: []
    # Whether those are just the first times of events that set parameters without end.
    are_onsets_events: bool = False

    @property
    def types(self) -> list[int]:
        return [member for layer in self.layers for member in layer]

    def channels_from(self, sources: tuple[int | None, ...]) -> list[Channel]:
        return [channel for channel in self.channels if channel.source in sources]

    def is_linear(self, layer: tuple[int, ...]) -> bool:
        """Whether no member of a layer can leave several members."""
        channels = self.channels_from(layer)
        own = ([law for kind, law in channel.leaves if kind in layer] for channel in channels)
        return all(laws in ([], ["1"]) for laws in own)


@lru_cache(maxsize=64)
def process_between(process: Process, present: frozenset[int], counted: frozenset[int]) -> Process:
    """The types that lead from those present, or from the inflow, to those counted.

    The others are summed out: either their psi is 1, or nobody ever has their type.
    """

    def children(sources: tuple[int | None, ...]) -> set[int]:
        return {kind for channel in process.channels_from(sources) for kind, _ in channel.leaves}

    reached, leading = {*present, *children((None,))}, set(counted)
    for layer in reversed(process.layers):
        if reached.intersection(layer):
            reached |= {*layer, *children(layer)}
    for layer in process.layers:
        if leading & {*layer, *children(layer)}:
            leading.update(layer)
    kept, channels = reached & leading, []
    for channel in process.channels_from((*kept, None)):
        leaves = tuple(pair for pair in channel.leaves if pair[0] in kept)
        if leaves != (() if channel.source is None else ((channel.source, "1"),)):
            channels.append(channel._replace(leaves=leaves))
    layers = tuple(layer for layer in process.layers if layer[0] in kept)
    return process._replace(channels=tuple(channels), layers=layers)
