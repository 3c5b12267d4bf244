"""The slow path of the readers: one row at a time, so that a bad one can be named."""

import numpy as np
import pyarrow as pa

from kcert import times
from kcert.io.readers.source import BadRow
from kcert.io.tables import operations
from kcert.io.tables.columns import Columns
from kcert.limits import MAX_LABEL_BYTES
from kcert.updates import TEXT, Updates


class Rows:
    """Checked rows, on their way to being `Updates`."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._rows: list[tuple[str, str, int]] = []
        self._times: list[int] = []

    def add(self, src: str, dst: str, op: str = "1", time: str | None = None) -> None:
        """Raises `BadRow` and adds nothing if a value is unusable."""
        columns = self._columns
        for label, column in ((src, columns.src), (dst, columns.dst)):
            if not label:
                title = columns.titles[column]
                raise BadRow(f"column {title} is empty. Every update needs both of its ends.")
            if 4 * len(label) > MAX_LABEL_BYTES and len(label.encode()) > MAX_LABEL_BYTES:
                raise BadRow(f"a label is longer than the limit of {MAX_LABEL_BYTES:,} bytes.")
        delta = operations.delta_of(op)
        if delta is None:
            title = '"delta"' if columns.op is None else columns.titles[columns.op]
            raise BadRow(operations.fault(op, title))
        if time is not None:
            if (moment := times.parse(time)) is None:
                raise BadRow(times.fault(time))
            self._times.append(moment)
        self._rows.append((src, dst, delta))

    def updates(self) -> list[Updates]:
        """One batch, or none if no row was added."""
        if not self._rows:
            return []
        src, dst, delta = zip(*self._rows, strict=True)
        time = np.array(self._times, np.int64) if self._times else None
        return [Updates(pa.array(src, TEXT), pa.array(dst, TEXT), np.array(delta, np.int64), time)]
