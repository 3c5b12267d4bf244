"""`VertexList`: an inspected file that declares vertices, and has no edges."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.errors import InputError, shown
from kcert.core.updates import BadValue, Declared, as_text
from kcert.io.changes import labels
from kcert.io.changes.cells import faults_of, is_empty, texts_of
from kcert.io.changes.figures import Notation
from kcert.io.changes.notes import Notes
from kcert.io.changes.rows import Faults, Rows, Wanted
from kcert.io.formats import lines, rejects
from kcert.io.formats.rejects import Rejects
from kcert.io.formats.text_table import TextTable
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.sample import Column, Sample

TOTALS = re.compile(r"(?i)^(grand |sub-?)?(totals?|sum):?$")


class Cell(NamedTuple):
    """A vertex's value in some column."""

    label: str
    text: str
    #: The number of its row; or of its line, counted from the byte `origin`.
    number: int
    origin: int = 0


@dataclasses.dataclass(frozen=True, kw_only=True)
class VertexList(Layout):
    """The layout of a list of vertices, roots or terminals."""

    #: The position of the labels' column, and each column's name, which may be empty.
    column: int
    names: tuple[str, ...] = ()
    #: Whether the list has the column that --vertex-id names.
    has_id: bool = False
    #: The position of the column of --by. Without one, its labels are common to all groups.
    by: int | None = None
    #: The list's id space, if it has one.
    space: str = ""
    #: Whether "7.0" is read as "7".
    drops_decimals: bool = False
    #: Whether a label such as "Total" marks a row of sums, and is not a vertex.
    may_have_totals: bool = False

    @property
    def spaces(self) -> tuple[str, ...]:
        return (self.space,) if self.format else ()  # only a list among the inputs has a format

    def without_spaces(self) -> Layout:
        return self.but(space="")

    @property
    def notation(self) -> Notation:
        """What is known of the numbers in its other columns."""
        reader = self.reader
        return self.options.notation(
            reader.dialect.delimiter if isinstance(reader, TextTable) else None
        )

    @property
    def _places(self) -> list[int]:
        return [self.column] if self.by is None else [self.column, self.by]

    def batches(self, split: Any) -> Iterator[Declared | Rejects | Notes]:
        for piece in self.reader.rows(split, Wanted(self._places)):
            if not isinstance(piece, Rows):
                yield piece
                continue
            own, good = self._labels(piece)
            if len(good.faults.rows):
                yield Rejects.of(self.reader, piece, good)
            if len(own):
                self.file.meter.reset()
                yield Declared(own)

    def other_column(self, flag: str, given: str) -> Column:
        """The column that a flag names, which must not be the labels'."""
        column = Sample(self.name, self.names, [[] for _ in self.names]).find(flag, given)
        if column is None or column.place == self.column:
            raise InputError(f"{self.name}: {flag} {given} must name a column beside the labels.")
        return column

    def cells(self, column: int) -> Iterator[Cell]:
        """Yield each vertex's cell in a column, by its position.

        A row with no vertex is left for `read` to report. One whose fields are amiss stops the run.
        """
        reader = self.reader
        if isinstance(reader, TextTable):
            reader = dataclasses.replace(reader, ragged=False)
        for split in reader.splits():
            for rows in reader.rows(split, Wanted([*dict.fromkeys([*self._places, column])])):
                if not isinstance(rows, Rows):
                    continue
                if len(rows.faults.rows):
                    raise rejects.as_error(Rejects.of(reader, rows, rows), can_set_aside=False)
                own, good = self._labels(rows)
                self.file.meter.reset()
                texts = pc.utf8_trim_whitespace(texts_of(good.columns[column])).to_pylist()
                for cell in zip(
                    as_text(own).to_pylist(), texts, good.numbers.tolist(), strict=True
                ):
                    yield Cell(*cell, good.origin)

    def place_of(self, cell: Cell) -> str:
        """The file and the line of a cell, for a message."""
        number = lines.lines_between(self.file, 0, cell.origin) + cell.number
        return f"{self.name}, {self.reader.unit} {number}"

    def _labels(self, rows: Rows) -> tuple[pa.Array, Rows]:
        """The labels of the rows that have a vertex; and those rows, with the others as faults."""
        column = rows.columns[self.column]
        faults = [Faults.of(rows.numbers[is_empty(column)], "it has no label.")]
        if self.may_have_totals:
            is_total = np.asarray(pc.match_substring_regex(texts_of(column), TOTALS.pattern))
            causes = [
                f"{shown(label)} looks like a row of totals, and no edge has it."
                for label in column.filter(is_total).to_pylist()
            ]
            faults.append(Faults.of(rows.numbers[is_total], causes))
        rows, title = rows.without(Faults.merged(faults)), str(self.column + 1)
        while True:
            column, within = rows.columns[self.column], None
            try:
                if self.by is not None:
                    within = labels.read_groups(rows.columns[self.by], str(self.by + 1))
                return labels.read(
                    column, title, self.options, self.drops_decimals, self.space, within
                ), rows
            except BadValue as bad:
                rows = rows.without(faults_of(bad).among(rows.numbers))
            except InputError as error:
                raise InputError(f"{self.name}: column {error}") from None
