"""The times at which each subject's state matters, and the intervals between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from liesym.inference.errors import DataError, ImpossibleError
from liesym.inference.process import Process
from liesym.inference.records import Records
from liesym.kernels.core.arrays import Array, ragged_ranges, run_starts
from liesym.kernels.core.jets import LOG_ZERO


@dataclass(frozen=True)
class Occasions:
    """A subject has one at its start, at each time with counts, and where a covariate changes.

    They are sorted by subject and time. Each ends the interval that began at the one before.
    """

    records: Records
    since: Array
    """When the interval began: -inf for a process that has run for ever."""
    time: Array
    is_first: Array
    """Whether this is a start, which no interval leads to."""
    held: Array
    """The row whose covariates hold during the interval."""
    regime: Array
    """A label that is the same where the covariates of the rates are."""
    first_row: Array
    rows: Array
    """How many rows, from ``first_row`` on, belong to the occasion."""

    def __len__(self) -> int:
        return len(self.time)

    def take(self, which: Array) -> "Occasions":
        arrays = ("since", "time", "is_first", "held", "regime", "first_row", "rows")
        return replace(self, **{name: getattr(self, name)[which] for name in arrays})

    def rows_of(self, which: Array) -> tuple[Array, Array]:
        """For each row of these occasions, the place of its occasion in ``which``, and the row."""
        owner, visit = ragged_ranges(self.rows[which])
        return owner, self.first_row[which][owner] + visit

    def by_kind(self, which: Array) -> list[Array]:
        """Those intervals that began at -inf, and the others: a solver takes one kind at a time."""
        is_for_ever = self.since[which] == -np.inf
        return [own for own in (which[is_for_ever], which[~is_for_ever]) if len(own)]

    @cached_property
    def depth(self) -> Array:
        """How many intervals lie between each occasion and the start before it."""
        index = np.arange(len(self))
        return index - np.maximum.accumulate(index * self.is_first)

    def laws(self, is_autonomous: bool) -> Array:
        """A label that is the same for intervals with the same law of transition."""
        return self._laws_by_span if is_autonomous else self._laws_by_ends

    @cached_property
    def _laws_by_span(self) -> Array:
        return distinct(np.where(self.is_first, 0, self.time - self.since), self.regime)[1]

    @cached_property
    def _laws_by_ends(self) -> Array:
        return distinct(self.since, self.time, self.regime)[1]

    def describe(self, index: int) -> str:
        rows = np.arange(self.rows[index]) + self.first_row[index]
        seen = rows[self.records.is_seen[rows]].tolist() or [int(self.first_row[index])]
        return " with ".join(map(self.records.describe, seen[:4]))

    def check_possible(self, logs: Array, which: Array) -> None:
        """Refuse the first of these occasions whose log-probability is that of zero."""
        if (is_impossible := logs < LOG_ZERO / 2).any():
            raise self.impossible(which[is_impossible].min())

    def impossible(self, index: int) -> ImpossibleError:
        return ImpossibleError(
            f"At these values, the model cannot give {self.describe(index)}. Check that row, the "
            "one before it, the model's start and t0=."
        )


def distinct(*columns: Array) -> tuple[Array, Array]:
    """One row for each combination of values, and for every row the label of its combination."""
    order = np.lexsort(columns)
    is_new = np.arange(len(order)) == 0
    for column in columns:
        is_new[1:] |= column[order[1:]] != column[order[:-1]]
    labels = np.empty(len(order), np.int64)
    labels[order] = np.cumsum(is_new) - 1
    return order[is_new], labels


def occasions_of(records: Records, process: Process, t0: float | None) -> Occasions:
    """``t0`` is None if each subject starts at its own first row."""
    is_seen, count = records.is_seen, len(records.time)
    if t0 is not None and (is_early := is_seen & (records.time < t0)).any():
        raise DataError(
            f"The model starts at t0 = {t0:g}, after {records.describe(is_early.argmax())}. Give "
            't0= an earlier time, -inf for a process that has run for ever, or "first".'
        )
    dynamic = [x for name, x in records.covariates.items() if name in process.dynamic_names]
    regime = distinct(np.zeros(count), *dynamic)[1]
    is_new = np.isin(np.arange(count), records.first_rows)
    first_row = np.flatnonzero(is_new | (np.diff(records.time, prepend=0) != 0))
    rows, time = np.diff(first_row, append=count), records.time[first_row]
    held = np.where(is_new[first_row], first_row, first_row - 1)
    matters = np.logical_or.reduceat(is_seen, first_row)
    matters |= (regime[first_row + rows - 1] != regime[held]) & (t0 is None or time > t0)
    first_row, rows, time, held = (x[matters] for x in (first_row, rows, time, held))
    firsts = run_starts(records.subject[first_row])
    if t0 is not None:
        late = firsts[time[firsts] > t0]
        first_row, held = (np.insert(x, late, x[late]) for x in (first_row, held))
        rows, time = np.insert(rows, late, 0), np.insert(time, late, t0)
        firsts = run_starts(records.subject[first_row])
    since = np.roll(time, 1)
    since[firsts] = time[firsts]
    # The start takes the covariates of the subject's very first row.
    held[firsts] = records.first_rows
    is_first = np.isin(np.arange(len(time)), firsts)
    return Occasions(records, since, time, is_first, held, regime[held], first_row, rows)
