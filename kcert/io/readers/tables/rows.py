"""Rows that a reader has split one by one, joined with those that it split in bulk."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.updates import TEXT
from kcert.io.readers.rejects import Faults
from kcert.io.readers.source import Batch
from kcert.io.readers.tables import conversion
from kcert.io.readers.tables.columns import Columns


class RowCollector:
    """A buffer of a table's numbered rows, which may be added in any order."""

    def __init__(self, where: str, columns: Columns) -> None:
        self._where, self._columns = where, columns
        self._rows: dict[int, Sequence[str]] = {}
        self._bulk: list[tuple[Array, Mapping[int, pa.Array]]] = []
        self._causes: dict[int, str] = {}

    def add(self, number: int, fields: Sequence[str]) -> None:
        """Add one row. Fields that it lacks are taken to be empty."""
        self._rows[number] = fields

    def add_bulk(self, numbers: Array, values: Mapping[int, pa.Array]) -> None:
        """Add rows that are already in columns."""
        self._bulk.append((numbers, values))

    def reject(self, number: int, cause: str) -> None:
        self._causes[number] = cause

    def converted(self) -> tuple[Batch | None, Faults]:
        """Convert the good rows, in the order of their numbers, and give the others' faults."""
        wanted, parts = self._columns.wanted, list(self._bulk)
        if rows := self._rows.values():
            texts = {i: [row[i] if i < len(row) else "" for row in rows] for i in wanted}
            parts.append((np.array([*self._rows]), {i: pa.array(texts[i], TEXT) for i in wanted}))
        rejected = Faults.of([*self._causes], [*self._causes.values()])
        if not parts:
            return None, Faults.merged([rejected])
        numbers, values = parts[0]
        if len(parts) > 1:
            order = np.argsort(numbers := np.concatenate([some for some, _ in parts]))
            numbers, values = numbers[order], {i: _joined(parts, i).take(order) for i in wanted}
        batch, faults = conversion.convert_good_rows(self._where, self._columns, values)
        return batch, Faults.merged([rejected, faults.among(numbers)])


def good_rows(batch: Batch | None) -> int:
    """How many rows a batch has, whether or not they add an edge."""
    return sum(len(part.delta) for part in (batch.updates, batch.edgeless) if part) if batch else 0


def _joined(parts: Sequence[tuple[Array, Mapping[int, pa.Array]]], place: int) -> pa.Array:
    return pa.concat_arrays(
        [
            values[place].cast(TEXT) if place in values else pa.nulls(len(numbers), TEXT)
            for numbers, values in parts
        ]
    )
