"""One interval as steps backwards in time: blocks of panels, and the events between them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from liesym.kernels.branching.process import Process
from liesym.kernels.core.arrays import TINY, Array, ragged_ranges
from liesym.kernels.core.batch import Job
from liesym.kernels.core.laws import Law, checked_law, katz_law, law_name
from liesym.kernels.core.statements import Event, Nudge, Statements
from liesym.kernels.core.work import MAX_WORK
from liesym.kernels.quadrature.adaptive import PANEL_COST, refine_panels
from liesym.kernels.quadrature.panels import Panels, edge_margin, first_panels
from liesym.kernels.quadrature.radau import RadauRule, radau_rule
from liesym.kernels.quadrature.rates import (
    POLE_WIDTH,
    Sampled,
    checked_rates,
    checked_slopes,
    rates_at,
    sample_rates,
)

Answer = TypeVar("Answer")

# After a jump or a kink, the first panel holds this many of the quickest individual's events.
FIRST_EVENTS = 8.0
# Transients die away, so a later panel may be this many times as wide as the time since then.
WIDENING = 2.0
# A panel is at least this share of its time wide, so that rounding keeps its ends apart.
LEAST_WIDTH_SHARE = 1e-13
# The last panel of a stretch may be this many times too wide, rather than leave a sliver.
LAST_PANEL_SLACK = 1.3
# The nodes of a panel. Where a layer has many members there are fewer, because its matrices cost
# the cube of nodes times members.
PANEL_NODES = 24
LARGE_LAYER_NODES = 12
LARGE_LAYER = 8
# The most panels in a block, and the most numbers that a block may hold.
BLOCK_PANELS = 64
BLOCK_NUMBERS = 2**23
# Past this many panels, one pass takes many seconds.
MOST_PANELS = 2**15


class UnsettledError(ValueError):
    """Newton's method fails on these panels, or no panels give an answer that stays."""


class Block(NamedTuple):
    """Consecutive panels, the latest first. The last axis of its arrays runs over all nodes."""

    rule: RadauRule
    rates: Array  # times the widths of the panels
    laws: dict[str, Law]

    @property
    def panels(self) -> int:
        return self.rates.shape[1] // len(self.rule.nodes)

    @property
    def weights(self) -> Array:
        return self.rule.running[-1][None].repeat(self.panels, 0).ravel()

    def integral(self, values: Array) -> Array:
        return values @ self.weights


class Jump(NamedTuple):
    """Each individual of one type stays with the chance `kept`, and then some arrive."""

    kind: int
    kept: Array
    added: list[Law]


@dataclass(frozen=True)
class Timeline:
    """The panels of a job of one row, the latest first, and its events in the same order."""

    job: Job
    process: Process
    statements: Statements
    ends: Array
    starts: Array
    events: list[tuple[Array, Event]]
    nodes: int
    nudge: Nudge | None = None

    def split(self, pieces: Array | int = 2) -> "Timeline":
        """With each panel in so many equal pieces."""
        pieces = np.broadcast_to(pieces, self.ends.shape)
        self.check_work(pieces.sum() or np.inf)
        panel, place = ragged_ranges(pieces)
        ends = self.ends[panel] - place * ((self.ends - self.starts) / pieces)[panel]
        return replace(self, ends=ends, starts=np.append(ends[1:], self.starts[-1]))

    def check_work(self, panels: float) -> None:
        inverses = sum((self.nodes * len(layer)) ** 3 / 2 for layer in self.process.layers)
        if not (panels <= MOST_PANELS and panels * inverses <= MAX_WORK):
            raise UnsettledError(
                "The backward equations do not meet their tolerance within the limit on work. Ask "
                "for a shorter interval or smaller counts, or allow an absolute error with atol=."
            )

    def coarser(self) -> "Timeline":
        return replace(self, nodes=3 * self.nodes // 4)

    def law(self, text: str, t: Array) -> Law:
        return self.statements.law(text, t, self.job.values, self.nudge)

    def steps(self, numbers_per_node: float) -> Iterator[Block | Jump]:
        """Backwards from t. A block is as long as the memory for so many numbers allows."""
        members = max(map(len, self.process.layers), default=1)
        each = self.nodes * max(numbers_per_node, self.nodes * members**2)
        longest, done = int(np.clip(BLOCK_NUMBERS // each, 1, BLOCK_PANELS // members + 1)), 0
        middles = -(self.ends + self.starts) / 2
        marks: list[tuple[Array | float, Iterable[Block | Jump]]]
        marks = [(time, self._event_steps(time, event)) for time, event in self.events]
        marks = sorted([*marks, *self._moved_switches(), (-np.inf, [])], key=lambda x: -x[0])
        for time, steps in marks:
            place = int(np.searchsorted(middles, -time))
            for first in range(done, place, longest):
                some = slice(first, min(first + longest, place))
                yield self._block(self.ends[some], self.starts[some])
            yield from steps
            done = place

    def _block(self, ends: Array, starts: Array) -> Block:
        rule, widths, job = radau_rule(self.nodes), ends - starts, self.job
        times = ends[:, None] - widths[:, None] * rule.nodes
        times = np.maximum(times, (starts + edge_margin(starts, widths))[:, None])
        rates = checked_rates(job, rows := np.zeros(len(times), int), times)
        if self.nudge:
            slopes = checked_slopes(job._replace(wrt=(self.nudge.name,)), rows, times)[0]
            rates = rates + self.nudge.step * slopes
        if starts[-1] == 0 < ends[-1] < POLE_WIDTH:
            # At a pole, the quadrature has put each rate's mean in its place.
            innermost, nudge = Panels(rows[-1:], starts[-1:], ends[-1:]), self.nudge
            means = sample_rates(job._replace(wrt=(nudge.name,) if nudge else ()), innermost).rates
            rates[:, -1] = (means[0] + (nudge.step * means[1] if nudge else 0))[:, 0, -1:]
        return self._scaled(rates.reshape(len(rates), -1), widths.repeat(self.nodes))

    def _scaled(self, rates: Array, widths: Array) -> Block:
        laws = batch_laws(self.process, rates, is_checked=not self.nudge)
        return Block(radau_rule(self.nodes), rates * widths, laws)

    def _instant(self, rates: Array, width: complex) -> Block:
        """A block that is as short as a nudge, and may run the other way."""
        return self._scaled(np.outer(rates, np.ones(self.nodes)), np.asarray(width))

    def _event_steps(self, time: Array, event: Event) -> Iterator[Block | Jump]:
        statements, values, nudge = self.statements, self.job.values, self.nudge
        if nudge:
            nudge = nudge._replace(delay=statements.delay(event, time, values, nudge))
        # An event that comes a little later has that much more of the flow before it.
        if nudge and nudge.delay:
            later = time + edge_margin(time, self.job.t - self.job.t0)
            rates = rates_at(self.job, later)[:, 0]
            yield self._instant(rates, -nudge.delay)
        for name, kept, added in event.changes:
            laws = [statements.law(text, time, values, nudge) for text in (kept, *added)]
            if (kind := statements.species.index(name)) in self.process.types:
                yield Jump(kind, laws[0].mean, laws[1:])
        if nudge and nudge.delay:
            yield self._instant(rates, nudge.delay)

    def _moved_switches(self) -> list[tuple[Array, list[Block]]]:
        """A rate whose jump moves with the parameter has a delta function in its derivative."""
        switches = self.job.model.moving_switches
        if not (self.nudge and switches and len(self.starts)):
            return []
        panels = Panels(np.zeros(len(self.starts), int), self.starts, self.ends)
        job, step, marks = self.job._replace(wrt=(self.nudge.name,)), self.nudge.step, []
        for _, places, lengths, before, after, *_ in switches.sweeps(job, panels):
            for (stretch, place), length in np.ndenumerate(lengths):
                pair = ((after, step * length), (before, -step * length))
                blocks = [self._instant(x[:, stretch, place], width) for x, width in pair]
                marks += [(self.starts[places[place]], blocks)] if length else []
        return marks


def batch_laws(process: Process, rates: Array, is_checked: bool = True) -> dict[str, Law]:
    """By text, the law of each litter and batch, from the rates at some nodes."""
    texts = {text for channel in process.channels for _, text in channel.leaves} - {"1"}
    laws = {x: katz_law("fixed", [np.array(float(x))]) for x in texts if x.isdigit()}
    for text, places in process.batches:
        if text in texts:
            arguments = list(rates[list(places)])
            laws[text] = (
                checked_law(text, arguments) if is_checked else katz_law(law_name(text), arguments)
            )
    return laws


def timeline_of(
    job: Job, process: Process, statements: Statements, fineness: float = 1
) -> Timeline:
    """Panels that resolve the rates and the transients, the latter `fineness` times as finely."""
    events = statements.happenings(job.t0[0], job.t[0], job.values)[::-1]
    job = job.prepared()
    job = job._replace(breakpoints=np.union1d(job.breakpoints, [time for time, _ in events]))
    own = [channel.rate for channel in process.channels if channel.source is not None]

    def estimate(_: Panels, sampled: Sampled) -> tuple[Array, Array, Array]:
        return sampled.error, sampled.size, sampled.rates[0].max(axis=-1).T

    def judge(_: Panels, found: tuple[Array, ...], __: int) -> Array:
        return (found[0] / (found[1].sum(axis=0) + TINY)).max(axis=1, initial=0)

    panels, (_, _, peaks) = refine_panels(job._replace(wrt=()), estimate, judge, PANEL_COST)
    kinks, ends, starts = set(first_panels(job).end.tolist()), [], []
    # A geometric burst of mean b has a pole, which lies 1 / b of a lifetime from the start.
    bursts = [at for text, at in process.batches if law_name(text) == "geometric"]
    kink, speeds = job.t[0], peaks[:, own].max(axis=1, initial=0)
    speeds *= 1 + peaks[:, [mean for (mean,) in bursts]].max(axis=1, initial=0)
    for start, end, speed in np.c_[panels.start, panels.end, speeds][::-1].tolist():
        kink = end if end in kinks else kink
        while end > start:
            first = max(
                min(FIRST_EVENTS / (speed + TINY), job.t[0] - job.t0[0]) / fineness,
                LEAST_WIDTH_SHARE * abs(end),
            )
            width = max(first, WIDENING * (kink - end) / fineness**0.5)
            ends.append(end)
            starts.append(end := start if end - start < LAST_PANEL_SLACK * width else end - width)
    is_large = max(map(len, process.layers), default=0) > LARGE_LAYER
    nodes = LARGE_LAYER_NODES if is_large else PANEL_NODES
    timeline = Timeline(job, process, statements, np.array(ends), np.array(starts), events, nodes)
    timeline.check_work(len(ends))
    return timeline


def refinements(timeline: Timeline) -> Iterator[Timeline]:
    """The timeline with fewer nodes, then as it is, and then with its panels halved each time."""
    yield timeline.coarser()
    while True:
        yield timeline
        timeline = timeline.split()


def settled(
    timeline: Timeline,
    solve: Callable[[Timeline], Answer],
    agree: Callable[[Answer, Answer], bool],
    pieces: Callable[[Answer, Answer], Array] | None = None,
) -> tuple[Answer, Timeline]:
    """An answer that agrees with one that is coarser on every panel, and its timeline.

    Where they differ, `pieces` may know which panels to split. Otherwise all of them are halved.
    """

    def attempt(timeline: Timeline) -> Answer | None:
        try:
            return solve(timeline)
        except UnsettledError:
            return None

    old, new, is_stale = attempt(timeline.coarser()), attempt(timeline), False
    while new is None or old is None or is_stale or not agree(new, old):
        counts = pieces(new, old) if pieces and new is not None and old is not None else 1
        if np.max(counts) > 1:
            timeline, is_stale, before = timeline.split(counts), True, new
            new = attempt(timeline)
            # If the answer has stopped moving, the panels that still look rough may not matter.
            if new is not None and before is not None and agree(new, before):
                old, is_stale = attempt(timeline.coarser()), False
        elif is_stale:
            old, is_stale = attempt(timeline.coarser()), False
        else:
            timeline = timeline.split()
            old, new = new, attempt(timeline)
    return new, timeline
