"""A checkpoint's rows as Parquet files: updates that wait, states, bad rows and the position."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.core.updates import Updates, as_labels, as_text
from kcert.io.changes.states import States
from kcert.io.formats.rejects import Row
from kcert.io.fs.commit import Commit
from kcert.io.stores import sketch_store
from kcert.io.stores.sketch_store import Part

#: How far a stream has read one file or partition, as plain data.
Entry = dict[str, Any]
#: How far it has read its whole source.
Position = Mapping[str, Entry]

#: The start of these files' names.
KIND = "rows"
_STATE_COLUMNS = ("count", "time", "order", "until")


def write(commit: Commit, rows: Updates | States) -> Part:
    """Write updates with their times, or states, to a new file of the commit."""
    if isinstance(rows, States):
        ends = [rows.labels.take(end) for end in (rows.u, rows.v)]
        rest = {name: getattr(rows, name) for name in _STATE_COLUMNS}
    else:
        ends, rest = [rows.src, rows.dst], {"delta": rows.delta, "time": rows.time}
    src, dst = (end if end.type == pa.int64() else as_text(end) for end in ends)
    ids = {} if rows.ids is None else {"id": rows.ids}
    return _write(commit, pa.table({"src": src, "dst": dst, **rest, **ids}))


def read(folder: str, part: Part) -> Updates | States:
    """Read a file that `write` wrote."""
    table = _read(folder, part)
    src, dst = (as_labels(table[name], name) for name in ("src", "dst"))
    numbers = {name: np.array(table[name]) for name in table.column_names[2:] if name != "id"}
    ids = table["id"].combine_chunks() if "id" in table.column_names else None
    if "delta" in numbers:
        return Updates(src, dst, **numbers)
    return States.of(Updates(src, dst, numbers["count"], ids=ids))._replace(**numbers)


def write_rejected(commit: Commit, rows: Sequence[Row]) -> Part:
    return _write_json(commit, rows)


def read_rejected(folder: str, part: Part) -> list[Row]:
    return [Row(*row) for row in _read_json(folder, part)]


def write_position(commit: Commit, position: Position) -> Part:
    return _write_json(commit, list(position.items()))


def read_position(folder: str, part: Part | None) -> Position:
    """Read a position. With no file, it is empty."""
    return {} if part is None else dict(_read_json(folder, part))


def _write_json(commit: Commit, rows: Sequence[Any]) -> Part:
    """Write each row as JSON, which unlike Arrow's text can hold a file name that is not UTF-8."""
    return _write(commit, pa.table({"json": pa.array(map(json.dumps, rows), pa.large_string())}))


def _read_json(folder: str, part: Part) -> list[Any]:
    rows: list[Any] = json.loads(f"[{','.join(_read(folder, part)['json'].to_pylist())}]")
    return rows


def _write(commit: Commit, table: pa.Table) -> Part:
    name, size, checksum = sketch_store.write_table(commit, KIND, table)
    return Part(name, len(table), size, checksum)


def _read(folder: str, part: Part) -> pa.Table:
    return sketch_store.read_table(folder, part.name, part.size, part.sha256, folder)
