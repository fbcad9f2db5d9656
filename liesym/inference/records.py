"""The rows of the data, checked and sorted by subject and time, with the role of each column."""

import re
import warnings
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from liesym.inference.errors import DataError
from liesym.inference.process import Process
from liesym.inference.table import Table
from liesym.kernels.core.arrays import Array, run_starts
from liesym.models.source import near_miss, suggestion

_MAX_COUNT = 10**9


@dataclass(frozen=True)
class Records:
    """Each array has one entry for each row."""

    table: Table
    source: Array
    """Where the row stands in the table."""
    subject: Array
    time: Array
    counts: dict[str, Array]
    """By quantity, with -1 for a blank. Panel data have the index of a state, under its column."""
    covariates: dict[str, Array]

    @property
    def is_seen(self) -> Array:
        return np.any([counts >= 0 for counts in self.counts.values()], axis=0)

    @property
    def first_rows(self) -> Array:
        return run_starts(self.subject)

    def take(self, rows: Array) -> "Records":
        return replace(
            self,
            source=self.source[rows],
            subject=self.subject[rows],
            time=self.time[rows],
            counts={name: column[rows] for name, column in self.counts.items()},
            covariates={name: column[rows] for name, column in self.covariates.items()},
        )

    def place(self, row: int) -> str:
        return self.table.place(int(self.source[row]))

    def describe(self, row: int) -> str:
        """The row as the user knows it, with what it holds."""
        source = int(self.source[row])
        seen = [name for name, column in self.counts.items() if column[row] >= 0]
        cells = ", ".join(f"{name} = {_shown(self.table.cells(name)[source])}" for name in seen)
        return f"{self.place(row)} ({cells or 'blank'} at t = {self.time[row]:.9g})"


def _shown(cell: object) -> str:
    return f"{float(cell):.15g}" if isinstance(cell, Real) else str(cell)


@dataclass(frozen=True)
class Roles:
    """The arguments of ``likelihood`` that name columns."""

    time: str | float
    by: str | None
    snapshots: bool
    state: str | None

    def __post_init__(self) -> None:
        for role, name in (("by", self.by), ("state", self.state)):
            if name is not None and not isinstance(name, str):
                raise DataError(
                    f"{role}= takes the name of one column, as text, and not {name!r:.60}. To use "
                    "several, join them in a new column."
                )

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.time, self.by, self.state) if isinstance(name, str)]


def read_records(table: Table, process: Process, roles: Roles, from_first: bool) -> Records:
    """``from_first`` leaves out the blank rows with which a subject begins."""
    others = [name for name in table.names if name not in roles.columns]
    counts = _counts(table, process, roles, others)
    # The column of times or of subjects may be a covariate too.
    covariates = {name: table.numbers(name) for name in table.names if name in process.parameters}
    _warn_of_near_misses([x for x in others if x not in {**counts, **covariates}], process, table)
    rows = np.arange(len(table.labels))
    records = Records(
        table, rows, _subjects(table, roles), _times(table, roles.time), counts, covariates
    )
    is_seen = records.is_seen
    if not is_seen.any():
        raise DataError(f"Every cell of {', '.join(counts)} in {table.origin} is blank.")
    # A blank row matters only if it changes a covariate of the rates or of the start.
    lasting = process.dynamic_names | process.start_names
    is_kept = is_seen.copy()
    for name in lasting.intersection(covariates):
        is_kept |= ~np.isnan(covariates[name])
    for role, is_blank in ((roles.time, np.isnan(records.time)), (roles.by, records.subject < 0)):
        _refuse_blanks(records, str(role), is_kept & is_blank)
    records = records.take(
        rows[is_kept][np.lexsort((records.time[is_kept], records.subject[is_kept]))]
    )
    return _with_covariates_checked(_trimmed(records, from_first), process)


def _counts(table: Table, process: Process, roles: Roles, others: list[str]) -> dict[str, Array]:
    names = [name for name in others if name in process.quantities]
    if roles.state is not None:
        if names:
            raise DataError(
                f"With state=, each subject is one individual, but the column {names[0]!r} holds "
                "counts. Leave out one or the other."
            )
        return {roles.state: _states(table, roles.state, list(process.quantities))}
    if not names:
        hints = [(name, near_miss(name, process.quantities)) for name in others]
        hint = next(
            (f" Did you mean {name!r} to be {meant}?" for name, meant in hints if meant), ""
        )
        raise DataError(
            f"No column of {table.origin} is named after a quantity of the model.{hint} The "
            f"quantities are {', '.join(process.quantities)}, and the columns are "
            f"{', '.join(table.names)}. Rename the counts, or give state= for panel data."
        )
    return {name: _whole_numbers(table, name) for name in names}


def _whole_numbers(table: Table, name: str) -> Array:
    numbers = table.numbers(name)
    is_count = (numbers >= 0) & (numbers <= _MAX_COUNT) & (numbers == np.round(numbers))
    if (is_faulty := ~is_count & ~np.isnan(numbers)).any():
        problem = "is not a count. Give a whole number from 0 to 1e9, or a blank if it was not seen"
        raise table.refusal(int(is_faulty.argmax()), name, problem)
    return np.where(is_count, numbers, -1).astype(np.int64)


def _states(table: Table, name: str, known: list[str]) -> Array:
    texts, which = np.unique(table.texts(name, keeping=known), return_inverse=True)
    for index, text in enumerate(texts.tolist()):
        if text and text not in known:
            hint = suggestion(text, known)
            problem = f"is no species of the model.{hint} The states are {', '.join(known)}"
            raise table.refusal(int(np.argmax(which == index)), name, problem)
    return np.array([known.index(text) if text else -1 for text in texts.tolist()])[which]


def _subjects(table: Table, roles: Roles) -> Array:
    if roles.by is None:
        return np.arange(len(table.labels)) * bool(roles.snapshots)
    if roles.snapshots:
        raise DataError("With snapshots=True every row is a subject of its own. Leave out by=.")
    labels = table.texts(roles.by)
    distinct, which = np.unique(labels, return_inverse=True)
    spellings: dict[str, str] = {}
    for label in distinct.tolist():
        plain = re.sub(r"\s|(?<=\d)\.0$", "", label.casefold())
        if spellings.setdefault(plain, label) != label:
            warnings.warn(
                f"In the column {roles.by!r}, {spellings[plain]!r} and {label!r} are taken for two "
                "subjects. If they are one, spell them alike.",
                stacklevel=4,
            )
            break
    return np.where(labels == "", -1, which)


def _times(table: Table, time: str | float) -> Array:
    if isinstance(time, str):
        if time not in table.names:
            raise DataError(
                f"There is no column {time!r} of times in {table.origin}."
                f"{suggestion(time, table.names)} With time=, name one of "
                f"{', '.join(table.names)}, or give one number for all rows."
            )
        return table.numbers(time)
    if not isinstance(time, Real) or not np.isfinite(float(time)):
        raise DataError(f"time= takes the name of a column or one finite number, not {time!r}.")
    return np.full(len(table.labels), float(time))


def _warn_of_near_misses(unused: list[str], process: Process, table: Table) -> None:
    known = [*process.quantities, *process.parameters]
    for name in unused:
        # A header often carries a unit or a suffix, as in "M (molecules)" or "M_count".
        words = [word for word in re.split(r"[\W_]+|(?<=\D)(?=\d+$)", name) if word in known]
        if name in process.other_names:
            warnings.warn(
                f"The column {name!r} of {table.origin} is not used, because the model fixes "
                f"{name}. If it is a rule, delete the rule. If it is an initial count, write that "
                f"start as ~ binomial({name}, 1).",
                stacklevel=5,
            )
        elif meant := near_miss(name, known) or next(iter(words), None):
            kind = "quantity" if meant in process.quantities else "parameter"
            warnings.warn(
                f"The column {name!r} of {table.origin} is not used, though its name is close to "
                f"that of the {kind} {meant}. If it is meant, rename the column to {meant}.",
                stacklevel=5,
            )


def _trimmed(records: Records, from_first: bool) -> Records:
    """Without the rows that follow a subject's last count, on which nothing depends."""
    seen = np.flatnonzero(records.is_seen)
    rows = np.arange(len(records.time))
    following = seen[np.minimum(np.searchsorted(seen, rows), len(seen) - 1)]
    is_kept = (following >= rows) & (records.subject[following] == records.subject)
    if from_first:
        preceding = seen[np.maximum(np.searchsorted(seen, rows, side="right") - 1, 0)]
        is_kept &= (preceding <= rows) & (records.subject[preceding] == records.subject)
    return records.take(rows[is_kept])


def _with_covariates_checked(records: Records, process: Process) -> Records:
    """Refuse a blank covariate that is needed, and fill the others, which nothing reads."""
    is_first = np.isin(np.arange(len(records.time)), records.first_rows)
    lasts = np.append(~is_first[1:] & (np.diff(records.time) > 0), False)
    filled = {}
    for name, column in records.covariates.items():
        is_needed = (is_first | lasts) & (name in process.dynamic_names)
        is_needed |= is_first & (name in process.start_names)
        for quantity in process.quantities.keys() & records.counts.keys():
            if name in process.observation_names[quantity]:
                is_needed |= records.counts[quantity] >= 0
        is_blank = np.isnan(column)
        _refuse_blanks(records, name, is_needed & is_blank)
        if name in process.shifted_calls:
            _refuse_changes(records.take(~is_blank), name, str(process.shifted_calls[name]))
        filled[name] = np.where(is_blank, next(iter(column[~is_blank]), 0), column)
    return replace(records, covariates=filled)


def _refuse_changes(records: Records, name: str, call: str) -> None:
    """A covariate is a number in each row, which would take no notice of the shift in ``call``."""
    changes = (np.diff(records.covariates[name]) != 0) & (np.diff(records.subject) == 0)
    if changes.any():
        place = records.place(int(changes.argmax()) + 1)
        raise DataError(
            f"The column {name!r} changes in {place}, and holds at each row's own time, but the "
            f"model reads {call}. Drop the column and give {name} as a callable, or shift the "
            f"column and write {name} in the model."
        )


def _refuse_blanks(records: Records, name: str, is_faulty: Array) -> None:
    if is_faulty.any():
        place = records.table.place(int(records.source[is_faulty].min()))
        raise DataError(
            f"In {place}, {name} is blank, but it is needed. Fill it in, or drop the row."
        )
