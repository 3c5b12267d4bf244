"""Reading graphs and tables in memory. None of their libraries is imported here."""

import dataclasses
import functools
import json
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core import groups
from kcert.core.arrays import Array
from kcert.core.errors import Halt, InputError, shown
from kcert.core.updates import BATCH_ROWS, TEXT, Updates
from kcert.io.changes import labels, names
from kcert.io.changes.cells import PADDING, texts_of
from kcert.io.changes.events import DIALECTS, MARKS
from kcert.io.changes.options import ReadOptions, position
from kcert.io.changes.rows import Severity
from kcert.io.formats import json_values
from kcert.io.sniff import lone_rows, typed_table

_OWN = {"src", "dst", "delta"}
_PLAIN = (int, str, float, bool, type(None))


class UnusableRow(NamedTuple):
    """A row that cannot be used, and why. It may be a whole table, of this `size`."""

    row: Any
    error: InputError
    size: int = 1


def is_table(value: Any) -> bool:
    """Whether a value is a data frame, or anything else with Arrow's stream interface."""
    return hasattr(value, "__arrow_c_stream__") or _is_pandas(value)


def read_table(table: Any, timed: bool = False, by: str | None = None) -> Iterator[Updates]:
    """Read such a value in batches. Its first rows choose the columns."""
    reader = typed_table.TableReader(timed, by)
    return (reader.all_rows(*_columns(part)) for part in _parts(table))


def sift_table(table: Any, timed: bool, by: str | None) -> Iterator[Updates | UnusableRow]:
    """The same, with each bad row as a dict. One that cannot be done without `halts`."""
    reader = typed_table.TableReader(timed, by)
    for part in _parts(table):
        updates, (rows, causes, severities) = reader.good_rows(*_columns(part))
        bad = part.take(rows)
        records = bad.to_dict("records") if _is_pandas(bad) else bad.to_pylist()
        for record, cause, severity in zip(records, causes.to_pylist(), severities, strict=True):
            yield UnusableRow(record, _error_in(record, cause, severity))
        yield updates


def _parts(table: Any) -> Iterable[Any]:
    is_whole = _is_pandas(table) or isinstance(table, pa.Table | pa.RecordBatch)
    return [table] if is_whole else _chunks(table)


def _columns(part: Any) -> tuple[Sequence[str], Sequence[Any]]:
    if not _is_pandas(part):
        return part.column_names, part.columns
    # Arrow would refuse a column of mixed labels, and add the index.
    return [*map(str, part.columns)], [part.iloc[:, i] for i in range(part.shape[1])]


def _error_in(row: Any, cause: str, severity: int) -> InputError:
    return (Halt if severity >= Severity.FATAL else InputError)(f"In the row {row!r:.200}, {cause}")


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
        own = [_label(name) for name in graph.vs["name"]] if named else range(graph.vcount())
        _require_distinct(own, "The igraph graph's vertex names")
        return from_rows([(own[u], own[v]) for u, v in graph.get_edgelist()]), own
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


def from_rows(rows: Sequence[Any], times: Array | None = None, by: str | None = None) -> Updates:
    """Read rows (src, dst) or (src, dst, delta), records with such fields, or change events.

    `by` names a further field, with each row's group. In a tuple it is a position, from 1.
    """
    fields = [_fields(row) if by is None else _fields_and_group(row, by) for row in rows]
    if None not in fields:
        return _updates(fields, by)._replace(time=times)
    is_event = np.array([own is None for own in fields])
    events = np.flatnonzero(is_event)
    images, numbers = _images([_nested_record(rows[i]) for i in events.tolist()], by)
    updates = Updates.concat([_updates([own for own in fields if own is not None], by), images])
    places = np.concatenate([np.flatnonzero(~is_event), events[numbers]])
    return updates if times is None else updates._replace(time=times[places])


def _updates(fields: Sequence[Any], by: str | None) -> Updates:
    updates = Updates.of(*([own[i] for own in fields] for i in range(3)))
    if by is None:
        return updates
    texts = pa.array([_group_text(own[3]) for own in fields], TEXT)
    within = labels.read_groups(texts, shown(by))
    src, dst = (groups.qualified(within, end) for end in updates[:2])
    return Updates(src, dst, updates.delta)


def _group_text(value: Any) -> str | None:
    """A row's group, as a table's column would spell it."""
    if type(value) is int or (type(value) is str and value.isascii()):
        return str(value)
    try:
        return str(texts_of(pa.array([value], from_pandas=True))[0])
    except (pa.ArrowException, OverflowError, UnicodeError):
        return None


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


def _fields_and_group(row: Any, by: str) -> Sequence[Any] | None:
    """A row's `_fields`, and then its group."""
    if type(row) not in (tuple, list) and isinstance(record := _record(row), Mapping):
        if _is_event(record):
            return None
        others = dict(record)
        key = by if by in record else _key_of(by, tuple(record))
    elif isinstance(row, tuple | list | np.ndarray):
        others, key = dict(enumerate(row)), position(by)
    else:
        others, key = {}, None
    if key not in others:
        raise InputError(f"The row {row!r:.200} has no field for by={by!r}.")
    group = others.pop(key)
    own = _fields(tuple(others.values()) if isinstance(key, int) else others)
    return None if own is None else (*own, group)


@functools.lru_cache(64)
def _key_of(by: str, keys: tuple[Any, ...]) -> Any:
    return next((key for key in keys if names.normal(str(key)) == names.normal(by)), None)


def _images(events: Sequence[Mapping[str, Any]], by: str | None) -> tuple[Updates, Array]:
    """The updates of change events, which are read as messages are, and the event of each."""
    from kcert.io import messages  # it loads compiled code

    lines = [json.dumps(event, default=_as_json).encode() for event in events]
    options = ReadOptions(time="none", by=by)
    batches, faults = messages.batches(pa.array(lines, pa.large_binary()), options)
    if len(faults.rows):
        advice = "Rows take no flags, but `kcert.certify` and `ReadEdges` have them as keywords."
        cause = f"{faults.causes[0]} {advice}"
        raise _error_in(events[faults.rows[0]], cause, faults.severity[0])
    numbers = np.concatenate([np.zeros(0, np.int64), *(batch.numbers // 2 for batch in batches)])
    return Updates.concat([Updates.of([], []), *(batch.updates for batch in batches)]), numbers


def _as_json(value: Any) -> Any:
    return int(value) if isinstance(value, numbers.Integral) else str(value)


def _label(node: Any) -> Any:
    """A node's label. One that is neither an integer nor a string, such as a tuple, is its text."""
    is_label = isinstance(node, str | numbers.Integral) and not isinstance(node, bool)
    return node if is_label else str(node)


def _require_distinct(own: Sequence[Any], what: str) -> None:
    seen = set()
    for text in map(str, own):
        if text in seen:
            raise InputError(f'{what} include "{text}" twice. A label is its text: rename one.')
        seen.add(text)
