"""Messages from Kafka or Pub/Sub. Each holds one update, or several on lines of their own.

A line is a JSON object, or the fields src, dst and optionally op and time. Every line stands by
itself, so nothing is guessed from a sample, and a bad one affects no other.
"""

import dataclasses
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.errors import InputError
from kcert.core.updates import TEXT
from kcert.io.readers.formats import json_values
from kcert.io.readers.formats.shapes import INTEGER, NUMBER, STRING, Shape
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.rejects import Faults, Row
from kcert.io.readers.source import BadRow, Batch, Item, interpret
from kcert.io.readers.tables import columns, conversion, names, operations
from kcert.io.readers.tables.columns import Columns
from kcert.io.readers.tables.dialect import PADDING, WHITESPACE, Dialect, parse_delimiter
from kcert.io.readers.tables.rows import RowCollector
from kcert.io.readers.tables.sample import Sample

_ROLES = ("src", "dst", "op", "time")
_OP_PLACE = _ROLES.index("op")
_WHERE = "the message"
_MOST_SHAPES = 8
_PLAIN = r"[\w.-]+"


class _AlikeLines(NamedTuple):
    """The lines that have the same shape as the first one."""

    roles: Columns
    #: Whether each line is one of them.
    is_alike: pa.Array
    #: Their fields, column by column.
    fields: list[pa.Array]


def parse(
    messages: Sequence[bytes], place: Callable[[int], str], options: ReadOptions, order: int = 0
) -> tuple[list[Item], list[Row]]:
    """Parse messages into the items of their good lines, and the bad lines.

    `place` names a message by its index, and `order` is the first line's place in the input. Lines
    differ in their keys, so each is rearranged into one of two common tables: timed or not.
    """
    batches, rejected = parse_quickly(messages, options), list[Row]()
    if batches is None:
        batches, rejected = parse_slowly(messages, place, options)
    return [item for batch in batches for item in interpret(batch, options, order)], rejected


def parse_slowly(
    messages: Sequence[bytes], place: Callable[[int], str], options: ReadOptions
) -> tuple[list[Batch], list[Row]]:
    """Parse the lines one by one, and set the bad ones aside."""
    tables = {timed: RowCollector(_WHERE, _common(options, timed)) for timed in (True, False)}
    numbered = [
        (index, number, raw)
        for index, message in enumerate(messages)
        for number, raw in enumerate(message.splitlines(), 1)
    ]
    for row, (_, _, raw) in enumerate(numbered):
        try:
            if line := _decoded(raw, options):
                own, fields = _of_line(line, options)
                tables[own.time is not None].add(row, _rearranged(own, fields))
        except (BadRow, InputError, UnicodeError) as bad:
            tables[False].reject(row, str(bad))
    batches, faults = zip(*(rows.converted() for rows in tables.values()), strict=True)
    rows, causes, _ = Faults.merged(faults)
    rejected = [
        Row(place(index), number, cause, raw.decode(errors="backslashreplace"))
        for (index, number, raw), cause in zip(
            (numbered[row] for row in rows), causes.to_pylist(), strict=True
        )
    ]
    return [batch for batch in batches if batch], rejected


def parse_quickly(messages: Sequence[bytes], options: ReadOptions) -> list[Batch] | None:
    """Parse the lines of each shape together. Returns None for many shapes, or a bad line."""
    data = b"\n".join(messages)
    if options.encoding or b"\r" in data:
        return None
    tables: dict[bool, list[pa.Table]] = {True: [], False: []}
    try:
        lines = pc.split_pattern(pa.array([data.decode()], TEXT), "\n").values
        left = pa.table({"line": lines, "number": np.arange(len(lines))})
        left = left.filter(pc.not_equal(lines, ""))
        for _ in range(_MOST_SHAPES):
            if not len(left) or (shape := _alike_lines(left["line"].chunk(0), options)) is None:
                break
            own, is_alike, fields = shape
            places = _places_in_common(own)
            size = len(fields[0])
            table = [
                pa.repeat(pa.scalar(_default(i), TEXT), size) if place is None else fields[place]
                for i, place in enumerate(places)
            ]
            table.append(left["number"].filter(is_alike))
            tables[own.time is not None].append(pa.table(table, [*map(str, range(len(table)))]))
            left = left.filter(pc.invert(is_alike)).combine_chunks()
        if len(left):
            return None
        batches = []
        for timed, parts in tables.items():
            if parts:
                whole, common = pa.concat_tables(parts), _common(options, timed)
                whole = whole.sort_by(whole.column_names[-1]) if len(parts) > 1 else whole
                values = {i: whole[i].combine_chunks() for i in common.wanted}
                batches.append(conversion.convert(_WHERE, common, values))
        return batches
    except (BadRow, InputError, UnicodeError):
        return None


def _alike_lines(lines: pa.Array, options: ReadOptions) -> _AlikeLines | None:
    """Split the lines that would get the first line's roles. Returns None if that is unsafe."""
    first = lines[0].as_py()
    if not first.strip(PADDING):
        return None
    own, fields = _of_line(first, options)
    if first[0] == "{":
        record = json_values.parse_line(first)
        if not all(re.fullmatch(_PLAIN, key, re.ASCII) for key in record) or "\\" in first:
            return None
        used = own.src, own.dst, own.op, *own.filters, *own.tags.values()
        forms = {
            key: STRING if type(value) is str else INTEGER if i in used else NUMBER
            for i, (key, value) in enumerate(record.items())
        }
        shape, keys = Shape.of_object(forms), list(record)
    else:
        shape, keys = Shape.of_row(_delimiter(first, options), len(fields)), []
    is_alike, columns = shape.split(lines)
    if not is_alike[0].as_py():
        return None
    columns += [pa.repeat(pa.scalar("", TEXT), len(columns[0]))] * (len(fields) - len(columns))
    if not keys and _may_have_header(columns):
        return None
    for i, key in enumerate(keys):
        if _may_be_operation(keys, key, options):
            values = columns[i].unique().to_pylist()
            if len({_is_operation(value, options) for value in values}) > 1:
                return None
    for guard in own.guards:
        for value in columns[guard.place].unique().to_pylist():
            guard.check(_WHERE, [value])
    return _AlikeLines(own, is_alike, columns)


def _may_have_header(columns: Sequence[pa.Array]) -> bool:
    words = (c.filter(pc.invert(pc.ascii_is_decimal(c))).unique() for c in columns)
    return names.is_certain([word for some in words for word in some.to_pylist()])


def _decoded(raw: bytes, options: ReadOptions) -> str:
    return raw.decode(options.encoding or "utf-8-sig").strip(PADDING.replace("\t", ""))


def _of_line(line: str, options: ReadOptions) -> tuple[Columns, list[str]]:
    """The roles of a line's fields, and those fields."""
    return (_of_object if line[0] == "{" else _of_row)(line, options)


@lru_cache(16)
def _common(options: ReadOptions, timed: bool) -> Columns:
    """The roles of the common table: src, dst, op, time, until, those of --where, and the id."""
    filtered = list(dict.fromkeys(condition.column for condition in options.conditions))
    titles = [*_ROLES, "until", *(f"where {column}" for column in filtered), *options.tags]
    places = (len(_ROLES) + 2 + filtered.index(c.column) for c in options.conditions)
    given = dataclasses.replace(
        options,
        src="1",
        dst="2",
        op="3",
        time="4" if timed else "none",
        until=options.until and "5",
        edge_id=options.edge_id and str(len(titles)),
        snapshot_by="4" if timed and options.snapshots else None,
        where=tuple(
            str(c._replace(column=str(i))) for c, i in zip(options.conditions, places, strict=True)
        ),
    )
    return dataclasses.replace(
        columns.choose(Sample("", titles, [[]] * len(titles)), given), guards=()
    )


def _places_in_common(own: Columns) -> list[int | None]:
    """Where a line has each column of the common table."""
    if own.op is None and own.options.has_words:
        raise BadRow("it has no operation for --insert and --delete. Give --op.")
    if len(own.filters) != len({condition.column for condition in own.options.conditions}):
        raise BadRow("it has no field for a column of --where.")
    if len(own.tags) != len(own.options.tags):
        raise BadRow("it has no field for --edge-id.")
    return [own.src, own.dst, own.op, own.time, own.until, *own.filters, *own.tags.values()]


def _rearranged(own: Columns, fields: Sequence[str]) -> list[str]:
    for guard in own.guards:
        guard.check(_WHERE, [fields[guard.place]])
    places = _places_in_common(own)
    return [_default(i) if place is None else fields[place] for i, place in enumerate(places)]


def _default(place: int) -> str:
    """The common table's value for a field that a line lacks. A line with no operation inserts."""
    return "1" if place == _OP_PLACE else ""


def _may_be_operation(keys: Iterable[str], key: str, options: ReadOptions) -> bool:
    """Whether a key is the operation if, and only if, its value is one."""
    is_open = options.op is None and not any(names.normal(k) in names.OPERATIONS for k in keys)
    return is_open and names.normal(key) in names.POSSIBLE_OPERATIONS


def _is_operation(value: str, options: ReadOptions) -> bool:
    if options.has_words:
        return bool(_common(options, True).vocabulary.delta_of(value))
    return operations.is_word(value)


def _of_object(line: str, options: ReadOptions) -> tuple[Columns, list[str]]:
    record = dict(json_values.leaves(json_values.parse_line(line)))
    for key in filter(None, [options.until, *(c.column for c in options.conditions)]):
        if names.normal(key) not in map(names.normal, record):
            record[key] = None
    fields = [*map(json_values.as_text, record.values())]
    found = (
        key
        for key, value in zip(record, fields, strict=True)
        if _may_be_operation(record, key, options) and _is_operation(value, options)
    )
    op = next(found, options.op)
    own, values = _columns_of(tuple(record), options, op), list(record.values())
    for end in (own.src, own.dst):
        fields[end] = json_values.as_label(own.titles[end], values[end])
    return own, fields


@lru_cache(256)
def _columns_of(keys: tuple[str, ...], options: ReadOptions, op: str | None) -> Columns:
    if not (names.end_pairs(keys) or (options.src and options.dst)):
        raise BadRow('it names no ends, such as "src" and "dst".')
    sample = Sample(_WHERE, keys, [[] for _ in keys])
    return columns.choose(sample, dataclasses.replace(options, op=op))


def _delimiter(line: str, options: ReadOptions) -> str:
    marks = (mark for mark in ",\t" if mark in line)
    return parse_delimiter(options.delimiter) if options.delimiter else next(marks, WHITESPACE)


def _of_row(line: str, options: ReadOptions) -> tuple[Columns, list[str]]:
    delimiter = _delimiter(line, options)
    dialect = Dialect(delimiter, "")
    fields = dialect.split(" ".join(line.split()) if delimiter == WHITESPACE else line)
    if names.is_certain(fields):
        raise BadRow("it is a header, and a message has none.")
    return _places(len(fields), options), fields


@lru_cache(256)
def _places(width: int, options: ReadOptions) -> Columns:
    """The roles of a row's fields, from the flags or else by position.

    A field that might be the operation must have a role.
    """
    if not (options.named_columns or options.op):
        if not 2 <= width <= len(_ROLES):
            raise BadRow(f"it has {width} fields, and not src, dst and perhaps op and time.")
        return Columns(
            _ROLES, 0, 1, 2 if width > 2 else None, 3 if width > 3 else None, options=options
        )
    own = columns.choose(Sample(_WHERE, None, [[]] * width), options)
    if options.op is None and width > len(own.used):
        raise BadRow("it has a field that no flag names. Give --op COL, or --op none.")
    return own
