"""`Rows`: what every format's reader gives, and what is wrong with some of them."""

import enum
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.updates import TEXT

#: How many of a table's first rows show what its columns hold.
SAMPLE_ROWS = 2000


class BadRow(Exception):
    """An error, raised inside a reader with the cause, that rejects the row at hand."""


class Severity(enum.IntEnum):
    """How much it would matter to set a bad row aside."""

    #: The row is only garbled.
    DAMAGED = 0
    #: The row may say that an edge is gone, so kcert does not advise setting it aside.
    MEANINGFUL = 1
    #: The row surely changes the graph, so a job that can stop does.
    FATAL = 2
    #: The rows that follow cannot be trusted without it, so even a stream stops.
    HALTING = 3


class Faults(NamedTuple):
    """Some bad rows: their numbers in ascending order, their causes and severities."""

    rows: Array
    causes: pa.Array
    severity: Array

    @classmethod
    def of(
        cls,
        rows: Sequence[int] | Array = (),
        causes: Sequence[str] | str = (),
        severity: Severity = Severity.DAMAGED,
    ) -> "Faults":
        """The faults of these rows, with a cause for each or one for all."""
        causes = [causes] * len(rows) if isinstance(causes, str) else causes
        severities = np.full(len(rows), severity, np.int8)
        return cls(np.array(rows, np.int64), pa.array(causes, TEXT), severities)

    @classmethod
    def merged(cls, parts: Sequence["Faults"]) -> "Faults":
        """Merge faults into ascending order. A row keeps the first that it has."""
        rows, causes, severity = zip(cls.of(), *parts, strict=True)
        numbers, first = np.unique(np.concatenate(rows), return_index=True)
        return cls(numbers, pa.concat_arrays(causes).take(first), np.concatenate(severity)[first])

    def among(self, numbers: Array) -> "Faults":
        """Renumber faults that were found by position, given the number at each position."""
        return self._replace(rows=numbers[self.rows])


class Rows(NamedTuple):
    """A stretch of a table."""

    #: The columns that were asked for, by position.
    columns: Mapping[int, pa.Array]
    #: The number of each row, or of its first line, in ascending order.
    numbers: Array
    #: The lines of the stretch that could not be split into a row.
    faults: Faults = Faults.of()
    #: A function from numbers to their lines. Without it, a bad row is shown by its cells.
    texts: Callable[[Array], pa.Array] | None = None
    #: The byte from which lines are counted.
    origin: int = 0

    def without(self, faults: Faults) -> "Rows":
        """The same stretch, in which the rows with these numbers are faults too."""
        if not len(faults.rows):
            return self
        is_good = ~np.isin(self.numbers, faults.rows)
        return self._replace(
            columns={place: column.filter(is_good) for place, column in self.columns.items()},
            numbers=self.numbers[is_good],
            faults=Faults.merged([self.faults, faults]),
        )


class Wanted(NamedTuple):
    """What a reader is asked for. Columns are given by position."""

    places: Sequence[int]
    #: The columns that hold labels, and those that a line of text must reach.
    labels: Sequence[int] = ()
    required: Sequence[int] = ()
    #: A number of fields that passes though it is too small, as the next step has more to say.
    short_width: int | None = None
    #: The column of a key that a record may leave out, and that is then 1.
    optional_count: int | None = None
    #: The columns in which a key that is left out gives a null, and a null gives an empty text.
    sparse: Sequence[int] = ()
    #: For formats whose records bring their own keys. Given all the names so far, of which the last
    #: are new, and some values of each, it says what is wanted from then on.
    widen: Callable[[Sequence[str], Sequence[Sequence[str]]], "Wanted"] | None = None


class RowCollector:
    """A buffer of a table's numbered rows of text, which may be added in any order."""

    def __init__(self, places: Sequence[int]) -> None:
        self._places = places
        self._rows: dict[int, Sequence[str | None]] = {}
        self._bulk: list[tuple[Array, Mapping[int, pa.Array]]] = []
        self._causes: dict[int, str] = {}

    def add(self, number: int, fields: Sequence[str | None]) -> None:
        """Add one row. Fields that it lacks are taken to be empty."""
        self._rows[number] = fields

    def add_bulk(self, numbers: Array, columns: Mapping[int, pa.Array]) -> None:
        """Add rows that are already in columns."""
        self._bulk.append((numbers, columns))

    def reject(self, number: int, cause: str) -> None:
        self._causes[number] = cause

    def rows(self) -> Rows:
        parts = list(self._bulk)
        if self._rows or not parts:
            rows = self._rows.values()
            texts = {i: [row[i] if i < len(row) else "" for row in rows] for i in self._places}
            columns = {i: pa.array(column, TEXT) for i, column in texts.items()}
            parts.append((np.array([*self._rows], np.int64), columns))
        faults = Faults.merged([Faults.of([*self._causes], [*self._causes.values()])])
        if len(parts) == 1:
            return Rows(parts[0][1], parts[0][0], faults)
        numbers = np.concatenate([some for some, _ in parts])
        order = np.argsort(numbers)
        joined = {
            i: pa.concat_arrays([columns[i].cast(TEXT) for _, columns in parts]).take(order)
            for i in self._places
        }
        return Rows(joined, numbers[order], faults)
