"""Tables whose columns have types: Parquet, Arrow and pandas."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import pyarrow as pa

from kcert import times
from kcert.errors import InputError
from kcert.io.readers.source import ReadOptions
from kcert.io.tables import columns, names, operations
from kcert.io.tables.columns import Columns, Sample
from kcert.updates import TEXT, BadValue, Updates, as_arrow, as_deltas, as_labels

SAMPLE_ROWS = 1000


def read(titles: Sequence[str], values: Sequence[Any], timed: bool = False) -> Updates:
    """A table in memory. Its columns are found as a file's are."""
    try:
        if sorted(titles) in (["dst", "src"], ["delta", "dst", "src"]):
            place = {title: i for i, title in enumerate(titles)}
            chosen = Columns(tuple(titles), place["src"], place["dst"], place.get("delta"))
        else:
            heads = [column[:SAMPLE_ROWS] for column in values]
            chosen = columns.choose(sample("The table", titles, heads), ReadOptions(timed=timed))
        by_place = dict(enumerate(values))
        watch("The table", chosen, by_place)
    except InputError as error:
        doubt = str(error).partition(" Give -")[0]
        raise InputError(f"{doubt} Pass only the columns src, dst and delta, so named.") from None
    return convert(chosen, by_place)


def fields_of(record: Mapping[Any, Any]) -> tuple[Any, Any, Any]:
    """The src, dst and delta of a record with known field names."""
    src, dst, op = _keys(tuple(record))
    delta = 1 if op is None else record[op]
    if isinstance(delta, str) and (delta := operations.delta_of(delta)) is None:
        raise InputError(f"In the row {record!r:.200}, {operations.fault(record[op], repr(op))}")
    return record[src], record[dst], delta


def sample(where: str, titles: Sequence[str], heads: Sequence[Any]) -> Sample:
    lists = [head.to_pylist() if hasattr(head, "to_pylist") else list(head) for head in heads]
    texts = [["" if value is None else str(value) for value in column] for column in lists]
    unnamed = list(titles) == [str(i) for i in range(len(titles))]  # as pandas numbers them
    return Sample(where, None if unnamed else titles, texts)


def convert(chosen: Columns, values: Mapping[int, Any]) -> Updates:
    """Raises `BadValue` for a bad value, and `InputError` for a column of the wrong type."""
    updates = _convert_edges(chosen, values)
    if chosen.time is None:
        return updates
    column = as_arrow(values[chosen.time], chosen.titles[chosen.time])
    if (time := times.parse_all(column)) is not None:
        return updates._replace(time=time)
    row = next(row for row in range(len(column)) if times.parse_all(column[row : row + 1]) is None)
    raise BadValue(chosen.titles[chosen.time], row, f"is unusable: {times.fault(str(column[row]))}")


def _convert_edges(chosen: Columns, values: Mapping[int, Any]) -> Updates:
    src, dst = (as_labels(values[end], chosen.titles[end]) for end in (chosen.src, chosen.dst))
    if chosen.op is None:
        return Updates.of(src, dst)
    title = chosen.titles[chosen.op]
    op = as_arrow(values[chosen.op], title)
    if getattr(op.type, "value_type", op.type) not in (pa.string(), TEXT, pa.string_view()):
        return Updates(src, dst, as_deltas(op, title))
    delta = operations.deltas_of(op if pa.types.is_dictionary(op.type) else op.cast(TEXT))
    if delta is not None:
        return Updates(src, dst, delta)
    texts = [text or "" for text in op.to_pylist()]
    for row, text in enumerate(texts):
        if operations.delta_of(text) is None:
            raise BadValue(title, row, f"is unusable: {operations.fault(text, title)}")
    return Updates.of(src, dst, [operations.delta_of(text) for text in texts])


def watch(where: str, chosen: Columns, values: Mapping[int, Any]) -> None:
    for column in chosen.watched:
        distinct = as_arrow(values[column], chosen.titles[column]).unique().drop_null()
        chosen.watch(where, column, map(str, distinct.to_pylist()))


@lru_cache(64)
def _keys(keys: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    titles = [str(key) for key in keys]
    pairs = names.end_pairs(titles)
    ops = [key for key in keys if names.normal(str(key)) in names.OPERATIONS]
    unsure = [title for title in titles if names.normal(title) in names.POSSIBLE_OPERATIONS]
    if len(pairs) != 1 or len(ops) > 1 or (unsure and not ops):
        raise InputError(f"A row has the fields {', '.join(titles)}. Give src, dst and delta.")
    return keys[pairs[0][0]], keys[pairs[0][1]], ops[0] if ops else None
