"""Messages from Kafka or Pub/Sub. Each holds one update, or several on lines of their own.

Every line stands by itself, so a bad one affects no other.
"""

import bisect
import contextlib
import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import Halt, InputError, halting
from kcert.core.updates import TEXT, Updates, or_empty
from kcert.io import tombstones
from kcert.io.changes import images, names
from kcert.io.changes.batch import Batch, Change
from kcert.io.changes.cells import PADDING
from kcert.io.changes.events import Kind
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import BadRow, Faults, RowCollector, Rows, Severity
from kcert.io.changes.states import TOMBSTONE, States
from kcert.io.formats import json_values
from kcert.io.formats.rejects import Row
from kcert.io.formats.shapes import INTEGER, NUMBER, STRING, Shape
from kcert.io.sniff import lone_rows

#: Lines of so many shapes are split together, and any others one by one.
MOST_SHAPES = 8
_PLAIN = r"[\w.-]+"

#: Some lines whose fields have the same roles.
_Alike = tuple[Roles, Rows]


class Tombstone(NamedTuple):
    """A message with a key and no value."""

    key: bytes


def parse(
    messages: Sequence[bytes | Tombstone], place: Callable[[int], str], options: ReadOptions
) -> tuple[list[Change], list[Row]]:
    """Parse messages into the changes of their good lines, and the bad lines.

    `place` names a message by its index. Raises `Halt` for a line that cannot be done without.
    """
    dead = [i for i, message in enumerate(messages) if type(message) is Tombstone]
    values: Sequence[Any] = messages
    if dead:
        values = [b"" if type(message) is Tombstone else message for message in messages]
    if b"\r" in (data := b"\n".join(values)):
        values = [b"\n".join(value.splitlines()) for value in values]
        data = b"\n".join(values)
    lines = pc.split_pattern(pa.array([data], pa.large_binary()), b"\n").values
    found, faults = batches(lines, options)
    changes = [change for batch in found for change in batch.changes(options)]
    rejected = []
    if dead or len(faults.rows):
        firsts = [0, *itertools.accumulate(value.count(b"\n") + 1 for value in values)]
        rejected = _rejected(firsts, lines, faults, place)
        ended, unusable = _of_tombstones(messages, dead, firsts, place, options)
        changes, rejected = changes + ended, unusable + rejected
    if states := [change for change in changes if isinstance(change, States)]:
        changes = [States.in_order(states), *(c for c in changes if not isinstance(c, States))]
    return changes, rejected


def batches(lines: pa.Array, options: ReadOptions) -> tuple[list[Batch], Faults]:
    """Convert the good lines, and give the faults of the others.

    A row has twice the number of its line, or as an event's new image 1 more.
    """
    tables, left = _by_shape(lines, options)
    others, unsplit = _one_by_one(lines, left, options)
    found, faults = [], [unsplit]
    for roles, rows in (*tables, *others):
        # The guards have seen each line alone.
        converter = images.converter(
            lone_rows.WHERE, dataclasses.replace(roles, guards=()), options
        )
        batch, good = converter.good_rows(rows)
        if batch is not None and roles.events is None:
            absent = batch.absent and (batch.absent[0], 2 * batch.absent[1])
            batch = batch._replace(numbers=2 * batch.numbers, absent=absent)
        found += [] if batch is None else [batch]
        faults.append(good.faults)
    return found, Faults.merged(faults)


def _rejected(
    firsts: Sequence[int], lines: pa.Array, faults: Faults, place: Callable[[int], str]
) -> list[Row]:
    """The bad lines, each with its message and its number in that, given each message's first."""
    rejected = []
    for line, cause, severity in zip(*(column.tolist() for column in faults), strict=True):
        index = bisect.bisect(firsts, line) - 1
        if severity == Severity.HALTING:
            raise Halt(f"{place(index)}: {cause}")
        text = lines[line].as_py().decode(errors="backslashreplace")
        rejected.append(Row(place(index), line - firsts[index] + 1, cause, text))
    return rejected


def _of_tombstones(
    messages: Sequence[Any],
    dead: Sequence[int],
    firsts: Sequence[int],
    place: Callable[[int], str],
    options: ReadOptions,
) -> tuple[list[Change], list[Row]]:
    """The states of the tombstones at these indices, and the rows of those that are unusable."""
    ids, rejected = {}, []
    for index in dead:
        try:
            if (own := tombstones.id_in(messages[index].key, options)) is not None:
                ids[2 * firsts[index]] = own
        except BadRow as bad:
            if not (index and _is_deletion(messages[index - 1], options)):  # as Debezium sends it
                key = messages[index].key.decode(errors="backslashreplace")
                rejected.append(Row(place(index), None, str(bad), key))
    nowhere = pa.repeat(pa.scalar(TOMBSTONE, TEXT), len(ids))
    rows = Updates(
        nowhere, nowhere, np.zeros(len(ids), np.int64), None, pa.array(ids.values(), TEXT)
    )
    return [States.of(rows, order=np.array([*ids]))] if ids else [], rejected


def _is_deletion(message: bytes | Tombstone, options: ReadOptions) -> bool:
    with contextlib.suppress(BadRow, InputError, UnicodeError):
        if isinstance(message, bytes) and (line := _decoded(message, options)):
            roles, fields = lone_rows.of_line(line, options)
            events = roles.events
            return (
                events is not None and events.dialect.kind_of(fields[events.marks]) is Kind.DELETE
            )
    return False


def _by_shape(lines: pa.Array, options: ReadOptions) -> tuple[list[_Alike], Array]:
    """Split the lines of the first few shapes. Also returns the numbers of the other lines."""
    left = np.flatnonzero(pc.binary_length(lines))
    tables: list[_Alike] = []
    with contextlib.suppress(BadRow, InputError, pa.ArrowInvalid):  # `_one_by_one` says why
        texts = (lines if len(left) == len(lines) else lines.take(left)).cast(TEXT)
        while len(left) and len(tables) < MOST_SHAPES and not options.encoding:
            if (alike := _like_the_first(texts, options)) is None:
                break
            roles, is_alike, fields = alike
            tables.append(
                (roles, Rows({i: fields[i] for i in roles.wanted(options).places}, left[is_alike]))
            )
            texts, left = texts.filter(~is_alike), left[~is_alike]
    return tables, left


def _one_by_one(
    lines: pa.Array, numbers: Array, options: ReadOptions
) -> tuple[list[_Alike], Faults]:
    """Split the lines with these numbers. Also returns the faults of those that are no rows."""
    tables: dict[int, tuple[Roles, RowCollector]] = {}
    causes, halting_lines = {}, []
    for number, raw in zip(numbers.tolist(), lines.take(numbers).to_pylist(), strict=True):
        try:
            if line := _decoded(raw, options):
                roles, fields = lone_rows.of_line(line, options)
                with halting(roles.events is not None):
                    for guard in roles.guards:
                        guard.check(lone_rows.WHERE, [fields[guard.place]])
                if id(roles) not in tables:
                    tables[id(roles)] = roles, RowCollector(roles.wanted(options).places)
                tables[id(roles)][1].add(number, fields)
        except (BadRow, InputError, UnicodeError) as bad:
            causes[number] = str(bad)
            if isinstance(bad, InputError) and bad.halts:
                causes[number] = causes[number].removeprefix(f"{lone_rows.WHERE}: ")
                halting_lines.append(number)
    alike = [(roles, rows.rows()) for roles, rows in tables.values()]
    faults = Faults.of([*causes], [*causes.values()])
    faults.severity[np.isin(faults.rows, halting_lines)] = Severity.HALTING
    return alike, faults


def _like_the_first(
    lines: pa.Array, options: ReadOptions
) -> tuple[Roles, Array, list[pa.Array]] | None:
    """The first line's roles, which lines would get the same, and their fields by column.

    Returns None if the lines must be looked at one by one.
    """
    first = lines[0].as_py()
    if not first.strip(PADDING):
        return None
    own, fields = lone_rows.of_line(first, options)
    if own.events is not None and own.events.dialect.new:
        return None
    if first[0] == "{":
        record = json_values.parse_line(first)
        if not all(re.fullmatch(_PLAIN, key, re.ASCII) for key in record) or "\\" in first:
            return None
        used = own.src, own.dst, own.op, *own.filters, *own.selections, *own.tags.values()
        forms = {
            key: STRING if type(value) is str else INTEGER if i in used else NUMBER
            for i, (key, value) in enumerate(record.items())
        }
        shape, keys = Shape.of_object(forms), list(record)
    else:
        shape, keys = Shape.of_row(lone_rows.delimiter_of(first, options), len(fields)), []
    is_alike, columns = shape.split(lines)
    if not is_alike[0].as_py():
        return None
    columns += [or_empty(None, len(columns[0]))] * (len(fields) - len(columns))
    if not keys and _may_have_header(columns):
        return None
    for i, key in enumerate(keys):
        if lone_rows.may_be_operation(keys, key, options):
            values = columns[i].unique().to_pylist()
            if len({lone_rows.is_operation(value, options) for value in values}) > 1:
                return None
    for guard in own.guards:
        for value in columns[guard.place].unique().to_pylist():
            guard.check(lone_rows.WHERE, [value])
    return own, np.asarray(is_alike), columns


def _may_have_header(columns: Sequence[pa.Array]) -> bool:
    words = (c.filter(pc.invert(pc.ascii_is_decimal(c))).unique() for c in columns)
    return names.is_certain([word for some in words for word in some.to_pylist()])


def _decoded(raw: bytes, options: ReadOptions) -> str:
    return raw.decode(options.encoding or "utf-8-sig").strip(PADDING.replace("\t", ""))
