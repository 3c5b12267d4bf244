"""Messages from Kafka or Pub/Sub. Each holds one update, or several on lines of their own.

A line is a JSON object, or the fields src, dst and optionally op and time. Every line stands by
itself, so nothing is guessed from a sample, and a bad one affects no other.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import lru_cache

from kcert.errors import InputError
from kcert.io.formats import json_values
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.rejects import Row
from kcert.io.readers.source import BadRow, Batch, Item, meaning_of
from kcert.io.tables import columns, names, operations
from kcert.io.tables.columns import Columns
from kcert.io.tables.dialect import PADDING, WHITESPACE, Dialect, parse_delimiter
from kcert.io.tables.rows import Rows
from kcert.io.tables.sample import Sample

_ROLES = ("src", "dst", "op", "time")


def parse(
    messages: Iterable[bytes], source: str, options: ReadOptions, order: int = 0
) -> tuple[list[Item], list[Row]]:
    """What the good lines say, and the bad ones. `order` is that of the first line."""
    # Lines differ in their keys, so each is rearranged to one of two tables: timed or not.
    tables = {timed: Rows(source, _common(options, timed)) for timed in (True, False)}
    rejected = []
    for message in messages:
        for number, raw in enumerate(message.splitlines(), 1):
            try:
                line = raw.decode(options.encoding or "utf-8-sig").strip(PADDING.replace("\t", ""))
                if line:
                    own, fields = (_of_object if line[0] == "{" else _of_row)(line, options)
                    tables[own.time is not None].add(_rearranged(own, fields))
            except (BadRow, InputError, UnicodeError) as bad:
                text = raw.decode(errors="backslashreplace")
                rejected.append(Row(source, number, str(bad), text))
    batches = [b for rows in tables.values() for b in rows.parsed() if isinstance(b, Batch)]
    return [item for batch in batches for item in meaning_of(batch, options, order)], rejected


@lru_cache(16)
def _common(options: ReadOptions, timed: bool) -> Columns:
    conditions = [column for column, _ in options.conditions]
    titles = [*_ROLES, "until", *(f"where {column}" for column in dict.fromkeys(conditions))]
    given = dataclasses.replace(
        options,
        src="1",
        dst="2",
        op="3",
        time="4" if timed else "none",
        until=options.until and "5",
        where=tuple(f"{titles.index(f'where {c}') + 1}={value}" for c, value in options.conditions),
    )
    return dataclasses.replace(
        columns.choose(Sample("", titles, [[]] * len(titles)), given), watches=()
    )


def _rearranged(own: Columns, fields: Sequence[str]) -> list[str]:
    for watch in own.watches:
        watch.check("the message", [fields[watch.place]])
    if own.op is None and own.options.has_words:
        raise BadRow("it has no operation for --insert and --delete. Give --op.")
    op = "1" if own.op is None else fields[own.op]
    times = ("" if place is None else fields[place] for place in (own.time, own.until))
    return [fields[own.src], fields[own.dst], op, *times, *(fields[i] for i, _ in own.where)]


def _of_object(line: str, options: ReadOptions) -> tuple[Columns, list[str]]:
    record = dict(json_values.leaves(json_values.parse_line(line)))
    for key in options.given_columns:
        if key == options.until or any(key == column for column, _ in options.conditions):
            is_there = names.normal(key) in map(names.normal, record)
            record |= {} if is_there else {key: None}
    fields, op = [*map(json_values.as_text, record.values())], options.op
    if op is None and not any(names.normal(key) in names.OPERATIONS for key in record):
        is_one = (
            _common(options, True).vocabulary.delta_of if options.has_words else operations.is_word
        )
        pairs = zip(record, fields, strict=True)
        op = next(
            (k for k, v in pairs if names.normal(k) in names.POSSIBLE_OPERATIONS and is_one(v)),
            None,
        )
    own, values = _columns_of(tuple(record), options, op), list(record.values())
    for end in (own.src, own.dst):
        fields[end] = json_values.as_label(own.titles[end], values[end])
    return own, fields


@lru_cache(256)
def _columns_of(keys: tuple[str, ...], options: ReadOptions, op: str | None) -> Columns:
    if not (names.end_pairs(keys) or (options.src and options.dst)):
        raise BadRow('it names no ends, such as "src" and "dst".')
    sample = Sample("the message", keys, [[] for _ in keys])
    return columns.choose(sample, dataclasses.replace(options, op=op))


def _of_row(line: str, options: ReadOptions) -> tuple[Columns, list[str]]:
    marks = (mark for mark in ",\t" if mark in line)
    delimiter = parse_delimiter(options.delimiter) if options.delimiter else next(marks, WHITESPACE)
    dialect = Dialect(delimiter, "")
    fields = dialect.split(" ".join(line.split()) if delimiter == WHITESPACE else line)
    if names.is_certain(fields):
        raise BadRow("it is a header, and a message has none.")
    return _places(len(fields), options), fields


@lru_cache(256)
def _places(width: int, options: ReadOptions) -> Columns:
    """The roles that flags give. A column that might be the operation must be among them."""
    if not (options.given_columns or options.op):
        if not 2 <= width <= len(_ROLES):
            raise BadRow(f"it has {width} fields, and not src, dst and perhaps op and time.")
        return Columns(
            _ROLES, 0, 1, 2 if width > 2 else None, 3 if width > 3 else None, options=options
        )
    own = columns.choose(Sample("the message", None, [[]] * width), options)
    if options.op is None and width > len(own.used):
        raise BadRow("it has a field that no flag names. Give --op COL, or --op none.")
    return own
