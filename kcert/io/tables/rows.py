"""The slow path of the readers: one row at a time, so that a bad one can be named."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from kcert import times
from kcert.io.readers.options import folded
from kcert.io.readers.source import BadRow, Batch, Declared
from kcert.io.tables import conversion
from kcert.io.tables.columns import Columns
from kcert.limits import MAX_LABEL_BYTES
from kcert.updates import TEXT, as_labels


class Rows:
    """Rows of text that `conversion` will accept."""

    def __init__(self, where: str, columns: Columns) -> None:
        self._where, self._columns = where, columns
        self._rows: list[Sequence[str]] = []
        self._vertices: list[str] = []
        self._width = max(columns.wanted) + 1

    def add(self, fields: Sequence[str]) -> None:
        """Raises `BadRow` and adds nothing if a value is unusable. Absent fields are empty."""
        columns = self._columns
        if len(fields) < self._width:
            fields = [*fields, *[""] * (self._width - len(fields))]
        is_node = columns.vertex is not None and not (fields[columns.src] or fields[columns.dst])
        if is_node and (label := fields[columns.vertex or 0]):
            self._vertices.append(label)
            return
        passes = not columns.where or all(
            folded(fields[i]) in values for i, values in columns.where
        )
        for end in (columns.src, columns.dst):
            label = fields[end]
            if passes and not label:
                title = columns.titles[end]
                raise BadRow(f"column {title} is empty. Every update needs both of its ends.")
            if 4 * len(label) > MAX_LABEL_BYTES and len(label.encode()) > MAX_LABEL_BYTES:
                raise BadRow(f"a label is longer than the limit of {MAX_LABEL_BYTES:,} bytes.")
        if passes and columns.op is not None:
            op, vocabulary = fields[columns.op], columns.vocabulary
            if vocabulary.delta_of(op) is None:
                raise BadRow(vocabulary.fault(op, columns.titles[columns.op]))
        if passes or (columns.options.timed and (fields[columns.src] or fields[columns.dst])):
            self._check_times(fields, passes)
        self._rows.append(fields)

    def _check_times(self, fields: Sequence[str], passes: bool) -> None:
        columns, form, start = self._columns, self._columns.options.time_format, None
        if columns.time is not None and (start := times.parse(fields[columns.time], form)) is None:
            raise BadRow(times.fault(fields[columns.time], form))
        if passes and columns.until is not None:
            if (end := times.parse_end(fields[columns.until], form)) is None:
                raise BadRow(times.fault(fields[columns.until], form))
            if start is not None and end < start:
                raise BadRow(conversion.ENDS_EARLY)

    def parsed(self) -> Iterator[Batch | Declared]:
        if self._vertices:
            yield Declared(as_labels(pa.array(self._vertices, TEXT), "a node's id"))
        if self._rows:
            texts = {i: [row[i] for row in self._rows] for i in self._columns.wanted}
            values = {i: pa.array(column, TEXT) for i, column in texts.items()}
            yield conversion.convert(self._where, self._columns, values)
