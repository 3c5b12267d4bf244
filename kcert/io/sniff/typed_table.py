"""Reading tables and records in memory, whose columns have types: Arrow, pandas and dicts."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.errors import InputError
from kcert.core.updates import BadValue, Updates, as_arrow
from kcert.io.changes import images, names, operations
from kcert.io.changes.conversion import Converter
from kcert.io.changes.doubt import Doubt
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import Faults, Rows
from kcert.io.formats.columnar import flattened
from kcert.io.sniff import columns
from kcert.io.sniff.presence import PresenceGuard
from kcert.io.sniff.sample import Column, Sample

SAMPLE_ROWS = 1000
_NO_FLAGS = ReadOptions()
#: The columns of a batch from `ReadEdges`, beside that of its groups.
OWN = ("src", "dst", "delta", "time", "id")


class _RecordKeys(NamedTuple):
    """The roles of a record's keys."""

    src: Any
    dst: Any
    op: Any
    #: The ignored keys whose values must be checked.
    guards: list[tuple[Any, PresenceGuard]]


class TableReader:
    """Reads the parts of one table in memory. The first chooses the columns, as a file's rows do.

    `timed` asks for the rows' times, and `by` names the column of their groups.
    """

    def __init__(self, timed: bool = False, by: str | None = None) -> None:
        self._options = ReadOptions(timed=timed, by=by)
        self._roles: Roles | None = None
        self._before = 0

    def all_rows(self, titles: Sequence[str], values: Sequence[Any]) -> Updates:
        """Convert a part, or raise for its first bad row."""
        try:
            converter, rows = self._rows(titles, values)
            with _without_flags():
                updates = converter.all_rows(rows).updates
        except BadValue as bad:
            raise BadValue(bad.column, self._before + bad.row, bad.cause) from None
        self._before += len(rows.numbers)
        return updates

    def good_rows(self, titles: Sequence[str], values: Sequence[Any]) -> tuple[Updates, Faults]:
        """Convert the good rows of a part, and give the positions and faults of the others."""
        converter, rows = self._rows(titles, values)
        with _without_flags():
            batch, good = converter.good_rows(rows)
        return Updates.of([], []) if batch is None else batch.updates, good.faults

    def _rows(self, titles: Sequence[str], values: Sequence[Any]) -> tuple[Converter, Rows]:
        titles, values = _flattened(titles, values)
        roles = self._roles = self._roles or _roles(titles, values, self._options)
        table = {i: as_arrow(values[i], roles.titles[i]) for i in roles.wanted(_NO_FLAGS).places}
        rows = Rows(table, np.arange(len(table[roles.src])))
        return images.converter("The table", roles, _NO_FLAGS), rows


def _flattened(titles: Sequence[str], values: Sequence[Any]) -> tuple[list[str], list[Any]]:
    """The same table with a column for each field of a struct, or of a data frame's dicts."""
    flat_titles, flat_values = list[str](), list[Any]()
    for title, column in zip(titles, values, strict=True):
        if str(getattr(column, "dtype", "")) == "object" and _has_dicts(column):
            column = as_arrow(column.where(column.notna(), None).tolist(), title)
        if isinstance(getattr(column, "type", None), pa.StructType):
            fields = flattened(pa.table({title: column}))
            flat_titles, flat_values = (
                flat_titles + fields.column_names,
                flat_values + fields.columns,
            )
        else:
            flat_titles, flat_values = [*flat_titles, title], [*flat_values, column]
    return flat_titles, flat_values


def _has_dicts(series: Any) -> bool:
    present = series.notna().to_numpy()
    return bool(present.any()) and isinstance(series.iloc[present.argmax()], dict)


def _roles(titles: Sequence[str], values: Sequence[Any], options: ReadOptions) -> Roles:
    place = {title: i for i, title in enumerate(titles)}
    tags = {"--by": place.pop(options.by)} if options.by and options.by in place else {}
    is_own = len(place) + len(tags) == len(titles) and {"src", "dst"} <= place.keys() <= {*OWN}
    if is_own and len(tags) == len(options.tags):
        time = place.get("time") if options.timed else None
        return Roles(tuple(titles), place["src"], place["dst"], place.get("delta"), time, tags=tags)
    heads = [column[:SAMPLE_ROWS] for column in values]
    with _without_flags():
        return columns.choose(sample("The table", titles, heads), options)


def fields_of(record: Mapping[Any, Any]) -> tuple[Any, Any, Any]:
    """The src, dst and delta of a record with known field names."""
    src, dst, op, guards = _keys(tuple(record))
    delta = 1 if op is None else record[op]
    if isinstance(delta, str) and (delta := operations.delta_of(delta)) is None:
        fault = operations.Vocabulary().fault(record[op], repr(op)).partition(", or name")[0]
        raise InputError(f"In the row {record!r:.200}, {fault.rstrip('.')}.")
    for key, guard in guards:
        with _without_flags():
            guard.check("A row", [str(record[key])])
    return record[src], record[dst], delta


def sample(
    where: str,
    titles: Sequence[str],
    heads: Sequence[Any],
    partition: Sequence[tuple[str, str]] = (),
) -> Sample:
    """Make a sample from the first values of typed columns."""
    lists = [head.to_pylist() if hasattr(head, "to_pylist") else list(head) for head in heads]
    texts = [["" if value is None else str(value) for value in column] for column in lists]
    unnamed = list(titles) == [str(i) for i in range(len(titles))]  # as pandas numbers them
    return Sample(where, None if unnamed else titles, texts, partition)


@contextlib.contextmanager
def _without_flags() -> Iterator[None]:
    """Reword a `Doubt` for users of the library, which has no reader flags to propose."""
    try:
        yield
    except Doubt as doubt:
        raise InputError(
            f"{doubt.seen} Pass only the rows that count, with only the columns src, dst and "
            "delta, so named."
        ) from None


@lru_cache(64)
def _keys(keys: tuple[Any, ...]) -> _RecordKeys:
    titles = [str(key) for key in keys]
    pairs = names.end_pairs(titles)
    ops = [key for key in keys if names.normal(str(key)) in names.OPERATIONS]
    unsure = [title for title in titles if names.normal(title) in names.POSSIBLE_OPERATIONS]
    if len(pairs) != 1 or len(ops) > 1 or (unsure and not ops):
        raise InputError(f"A row has the fields {', '.join(titles)}. Give src, dst and delta.")
    others = [i for i, key in enumerate(keys) if i not in pairs[0] and key not in ops]
    guards = [
        PresenceGuard.for_column(Column(i, titles[i], ()), has_operation=True, by_position=False)
        for i in others
    ]
    guarded = [(keys[guard.place], guard) for guard in guards if guard]
    return _RecordKeys(keys[pairs[0][0]], keys[pairs[0][1]], ops[0] if ops else None, guarded)
