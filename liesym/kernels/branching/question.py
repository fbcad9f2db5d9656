"""One question about a process: which quantities, over which interval, and from which start."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from liesym.kernels.branching.horizon import Horizon, horizon_of
from liesym.kernels.branching.moments import rewound
from liesym.kernels.branching.process import Process, process_between
from liesym.kernels.branching.substitution import Flow, started
from liesym.kernels.branching.timeline import Timeline, timeline_of
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.laws import Law
from liesym.kernels.core.statements import Nudge, Statements

# An imaginary step this small gives a derivative to rounding error (Squire and Trapp), and leaves
# room above underflow for that of a probability of 1e-250.
COMPLEX_STEP = 1e-25
USUAL_DIGITS = 30
# So many more digits than a probability has zeros keep it right relatively.
GUARD_DIGITS = 10


@dataclass(frozen=True)
class Question:
    """The job has one row, and its parameters are single numbers or functions."""

    job: Job
    whole: Process
    statements: Statements
    names: tuple[str, ...]
    # The certain counts at the start, [case, type], and the laws of those that come on top.
    founders: Array
    starts: tuple[tuple[int, str], ...] = ()
    # A long past is cut off where that changes no probability by more than 10^-digits.
    digits: float = USUAL_DIGITS

    @cached_property
    def process(self) -> Process:
        """The part of the whole that bears on the answer."""
        statements, index = self.statements, self.statements.species.index
        present = {*np.flatnonzero(self.founders.any(axis=0)).tolist(), *dict(self.starts)}
        present |= {index(x.species) for y in statements.events for x in y.changes if x.added}
        counted = (index(name) for x in self.names for name, _ in statements.quantity(x).each)
        return process_between(self.whole, frozenset(present), frozenset(counted))

    @cached_property
    def horizon(self) -> Horizon:
        digits = self.digits + np.log10(1 + self.founders.max())
        is_empty = not (self.starts or self.founders[:, self.process.types].any())
        return horizon_of(self.job, self.process, self.statements, digits, is_empty)

    @cached_property
    def remembered(self) -> Array:
        """The founders that still matter at t."""
        kept = set(self.process.types) - self.horizon.gone
        return self.founders * [kind in kept for kind in range(self.founders.shape[1])]

    def timeline(self, fineness: float = 1) -> Timeline:
        job, statements = self.horizon.job, self.horizon.statements
        return timeline_of(
            rewound(job, self.process, statements), self.process, statements, fineness
        )

    def deeper(self, log_probability: float) -> "Question | None":
        """With a past that is long enough for so small a probability, unless it has that."""
        needed = GUARD_DIGITS - log_probability / np.log(10)
        if needed <= self.horizon.digits:
            return None
        return replace(self, digits=max(needed, 2 * self.horizon.digits))

    def start_laws(self, timeline: Timeline) -> Iterator[tuple[int, Law]]:
        for kind, text in self.starts:
            law = timeline.law(text, np.nan_to_num(self.job.t0[0], neginf=0))
            if kind not in self.horizon.gone:
                yield kind, law

    def with_starts(self, timeline: Timeline, flow: Flow) -> Flow:
        return started(flow, self.start_laws(timeline))

    def slopes(self, timeline: Timeline, solve: Callable[[Timeline], Array]) -> list[Array]:
        """The derivatives of a real answer, on panels that are known to resolve it."""
        return [solve(each).imag / COMPLEX_STEP for each in self.nudged(timeline)]

    def nudged(self, timeline: Timeline) -> list[Timeline]:
        return [replace(timeline, nudge=Nudge(name, 1j * COMPLEX_STEP)) for name in self.job.wrt]
