"""Reading graphs and tables in memory. None of their libraries is imported here."""

import dataclasses
import json
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.updates import BATCH_ROWS, Updates
from kcert.io.changes.cells import PADDING
from kcert.io.changes.events import DIALECTS, MARKS
from kcert.io.changes.options import ReadOptions
from kcert.io.formats import json_values
from kcert.io.sniff import lone_rows, typed_table

_OWN = {"src", "dst", "delta"}
_PLAIN = (int, str, float, bool, type(None))


def is_table(value: Any) -> bool:
    """Whether a value is a data frame, or anything else with Arrow's stream interface."""
    return hasattr(value, "__arrow_c_stream__") or _is_pandas(value)


def read_table(table: Any, timed: bool = False) -> Iterator[Updates]:
    """Read such a value in batches. Its first rows choose the columns."""
    if _is_pandas(table):  # Arrow would refuse a column of mixed labels, and add the index
        names = [str(name) for name in table.columns]
        yield typed_table.read(names, [table.iloc[:, i] for i in range(len(names))], timed)
    elif isinstance(table, pa.Table | pa.RecordBatch):
        yield typed_table.read(table.column_names, table.columns, timed)
    else:
        yield from typed_table.read_each(_chunks(table), timed)


def named_columns(table: Any, titles: Sequence[str]) -> Mapping[str, Any]:
    """A table's columns by name. Rows that are tuples get these titles."""
    if _is_pandas(table) or isinstance(table, Mapping):
        return {str(title): table[title] for title in table}
    if is_table(table):
        whole = pa.table(table)
        return dict(zip(whole.column_names, whole.columns, strict=True))
    rows: list[Any] = list(table) if hasattr(table, "__iter__") else [None]
    if not all(isinstance(row, tuple | list) and len(row) == len(rows[0]) for row in rows):
        raise InputError(f"Give a table, or rows of equal length: {', '.join(titles)}.")
    return dict(zip(titles, zip(*rows, strict=True) if rows else [()] * 2, strict=False))


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "columns") and "pandas" in _libraries(value)


def _libraries(value: Any) -> set[str]:
    return {kind.__module__.split(".")[0] for kind in type(value).__mro__}


def _chunks(stream: Any) -> Iterator[pa.Table]:
    """Yield a stream's rows in tables of about `BATCH_ROWS`."""
    try:
        reader = pa.RecordBatchReader.from_stream(stream)
    except pa.ArrowInvalid:
        raise InputError(
            f"A {type(stream).__name__} is one column, and not a graph. Give src and dst."
        ) from None
    batches, rows = [], 0
    for batch in reader:
        batches.append(batch)
        if (rows := rows + len(batch)) >= BATCH_ROWS:
            yield pa.Table.from_batches(batches)
            batches, rows = [], 0
    if rows:
        yield pa.Table.from_batches(batches)


def read(graph: Any) -> tuple[Updates, Any]:
    """Read the edges of an object that is no table, and the labels of the vertices it declares."""
    libraries = _libraries(graph)
    if "networkx" in libraries and hasattr(graph, "nodes"):
        label = {node: _label(node) for node in graph}
        _require_distinct(list(label.values()), "The networkx graph's nodes")
        return from_rows([(label[u], label[v]) for u, v in graph.edges()]), list(label.values())
    if "igraph" in libraries and hasattr(graph, "vs"):
        named = "name" in graph.vs.attributes()
        labels = [_label(name) for name in graph.vs["name"]] if named else range(graph.vcount())
        _require_distinct(labels, "The igraph graph's vertex names")
        return from_rows([(labels[u], labels[v]) for u, v in graph.get_edgelist()]), labels
    if "scipy" in libraries and hasattr(graph, "tocoo"):
        if graph.ndim != 2 or graph.shape[0] != graph.shape[1]:
            raise InputError(f"An adjacency matrix is square, but this one is {graph.shape}.")
        present = graph.tocsr() != 0
        u, v = (present + present.T).nonzero()
        return Updates.of(u[u <= v], v[u <= v]), np.arange(graph.shape[0])
    if isinstance(graph, np.ndarray) and graph.ndim == 2 and graph.shape[1] in (2, 3):
        return Updates.of(*graph.T), []
    if isinstance(graph, str | bytes | Mapping | np.ndarray) or not hasattr(graph, "__iter__"):
        raise InputError(
            f"A {type(graph).__name__} by itself is not a graph. Give src and dst, a list of rows, "
            "a data frame or Arrow table, a SciPy sparse matrix, or a networkx or igraph graph."
        )
    return from_rows(list(graph)), []


def from_rows(rows: Sequence[Any], times: Array | None = None) -> Updates:
    """Read rows (src, dst) or (src, dst, delta), records with such fields, or change events."""
    fields = [_fields(row) for row in rows]
    if None not in fields:
        return _updates(fields)._replace(time=times)
    is_event = np.array([own is None for own in fields])
    events = np.flatnonzero(is_event)
    images, numbers = _images([_nested_record(rows[i]) for i in events.tolist()])
    updates = Updates.concat([_updates([own for own in fields if own is not None]), images])
    places = np.concatenate([np.flatnonzero(~is_event), events[numbers]])
    return updates if times is None else updates._replace(time=times[places])


def _updates(fields: Sequence[Any]) -> Updates:
    return Updates.of(*([own[i] for own in fields] for i in range(3)))


def flat_record(record: Mapping[Any, Any]) -> dict[str, Any]:
    """A record's values by their dotted paths. An old value that was null is kept, as empty."""
    sparse = tuple(dialect.old for dialect in DIALECTS if dialect.is_sparse)
    leaves = json_values.leaves(_nested_record(record))
    return {key: "" if value is None and key.startswith(sparse) else value for key, value in leaves}


def _record(row: Any) -> Any:
    """A row as a mapping, if it has named fields."""
    if type(row) is dict:
        return row
    record = row._asdict() if hasattr(row, "_asdict") else row
    has_fields = dataclasses.is_dataclass(record) or hasattr(record, "src")
    return vars(record) if has_fields and hasattr(record, "__dict__") else record


def _nested_record(row: Any) -> Any:
    """A row as a dict, with any rows in it, if it has named fields."""
    if not isinstance(record := _record(row), Mapping):
        return row
    return {
        key: value if type(value) in _PLAIN else _nested_record(value)
        for key, value in record.items()
    }


def _is_event(record: Mapping[Any, Any]) -> bool:
    """Whether a record is a change event. One that is flat and has no mark is passed at once."""
    for value in record.values():
        kind = type(value)
        if kind not in (int, float) and (kind is not str or value.strip(PADDING).lower() in MARKS):
            return not record.keys() <= _OWN and lone_rows.is_event(_nested_record(record))
    return False


def _fields(row: Any) -> Sequence[Any] | None:
    """A row's src, dst and delta, or None if it is a change event."""
    if type(row) not in (tuple, list) and isinstance(record := _record(row), Mapping):
        return None if _is_event(record) else typed_table.fields_of(record)
    if isinstance(row, tuple | list | np.ndarray) and len(row) in (2, 3):
        return row[0], row[1], row[2] if len(row) == 3 else 1
    raise InputError(f"{row!r:.200} is not a row. Give (src, dst) or (src, dst, delta).")


def _images(events: Sequence[Mapping[str, Any]]) -> tuple[Updates, Array]:
    """The updates of change events, which are read as messages are, and the event of each."""
    from kcert.io import messages  # it loads compiled code

    lines = [json.dumps(event, default=_as_json).encode() for event in events]
    batches, faults = messages.batches(pa.array(lines, pa.large_binary()), ReadOptions(time="none"))
    if len(faults.rows):
        raise InputError(
            f"In the row {events[faults.rows[0]]!r:.200}, {faults.causes[0]} Rows take no "
            "flags, but `kcert.certify` and `ReadEdges` have them as keywords."
        )
    numbers = np.concatenate([np.zeros(0, np.int64), *(batch.numbers // 2 for batch in batches)])
    return Updates.concat([Updates.of([], []), *(batch.updates for batch in batches)]), numbers


def _as_json(value: Any) -> Any:
    return int(value) if isinstance(value, numbers.Integral) else str(value)


def _label(node: Any) -> Any:
    """A node's label. One that is neither an integer nor a string, such as a tuple, is its text."""
    is_label = isinstance(node, str | numbers.Integral) and not isinstance(node, bool)
    return node if is_label else str(node)


def _require_distinct(labels: Sequence[Any], what: str) -> None:
    seen = set()
    for text in map(str, labels):
        if text in seen:
            raise InputError(f'{what} include "{text}" twice. A label is its text: rename one.')
        seen.add(text)
