"""Paths of a population: drawn from each group's own law where it has one, or else simulated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liesym.kernels.branching.process import Process, process_between
from liesym.kernels.branching.question import Question
from liesym.kernels.branching.sampling import simulated_counts
from liesym.kernels.core.arrays import Array
from liesym.kernels.core.batch import Job
from liesym.kernels.core.statements import Event, Statements
from liesym.kernels.distributions.parts import Part

# No sample could show a chance below 10^-this.
SAMPLED_DIGITS = 12


class PathSampler(NamedTuple):
    """Its jobs have a row for each step, for one set of parameters after another."""

    process: Process
    statements: Statements
    names: tuple[str, ...]
    parts: Sequence[Part]
    # The counted species that are in none of those parts.
    simulated: frozenset[int]
    rng: np.random.Generator

    def paths(self, job: Job, counts: Array, starts: tuple[tuple[int, str], ...]) -> Array:
        """[set, path, time, quantity], from the certain counts [set, path, species]."""
        steps = len(job.t) // len(counts)
        first, certain = job.select(np.arange(len(counts))[:, None] * steps), counts
        counts = counts.copy()
        for kind, text in starts:
            law = self.statements.law(text, np.nan_to_num(first.t0, neginf=0), first.values)
            counts[..., kind] += law.draw(self.rng, counts.shape[:2])
        if not self.statements.events and np.isfinite(job.t0[0]):
            return self._stepped(job, counts, [None] * steps)
        found = []
        for index, own in enumerate(counts):
            one, statements = job.single(index * steps), self.statements
            founders = self._founders(one, certain[index])
            question = Question(
                one, self.process, statements, self.names, founders, starts, SAMPLED_DIGITS
            )
            one, statements, gone, *_ = question.horizon
            own[:, [kind for kind in gone if kind < own.shape[1]]] = 0
            found.append(self._with_events(one, statements, job.t[:steps], own))
        return np.concatenate(found)

    def _with_events(self, job: Job, statements: Statements, times: Array, counts: Array) -> Array:
        marks: list[tuple[Array, Event | None]] = []
        for start, end in zip(np.append(job.t0, times), times, strict=False):
            marks += [*statements.happenings(start, end, job.values), (end, None)]
        ends = np.array([time for time, _ in marks])
        job = job.select(np.zeros(len(ends), int), np.append(job.t0, ends[:-1]), ends)
        job = job.prepared()
        return self._stepped(job, counts[None], [event for _, event in marks])

    def _stepped(self, job: Job, counts: Array, events: list[Event | None]) -> Array:
        """Each step ends in an event, or else in a look at the quantities."""
        statements, rng, seen = self.statements, self.rng, []
        draws = [(part.species, part.sampler(job)) for part in self.parts]
        everyone = frozenset(self.process.types)
        process = process_between(self.process, everyone, self.simulated)
        for step, event in enumerate(events):
            rows = step + len(events) * np.arange(len(counts))
            for species, draw in draws:
                drawn = draw(
                    rng,
                    rows.repeat(counts.shape[1]),
                    counts[..., species].reshape(-1, len(species)),
                )
                counts[..., species] = drawn.reshape(len(counts), -1, len(species))
            for own, row in zip(counts, rows, strict=True) if self.simulated else ():
                one = job.single(row)
                after = simulated_counts(process, statements, one, rng, self._founders(one, own))
                own[:] = after[:, : own.shape[1]]
            now = job.select(rows[:, None])
            if event:
                counts = statements.draw_changes(rng, event.changes, counts, now.t, now.values)
            else:
                seen.append([self._seen(name, counts, now) for name in self.names])
        return np.array(seen).transpose(2, 3, 0, 1)

    def _seen(self, name: str, counts: Array, now: Job) -> Array:
        statements = self.statements
        if name in statements.species:
            return counts[..., statements.species.index(name)].copy()
        return statements.draw_quantity(
            self.rng, statements.quantity(name), counts, now.t, now.values
        )

    def _founders(self, job: Job, counts: Array) -> Array:
        vacancies = self.process.vacancies
        return vacancies.extend(job, np.zeros(len(counts), int), counts) if vacancies else counts
