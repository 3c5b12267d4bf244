"""Messages from Kafka or Pub/Sub. Each holds one update, or several on lines of their own.

A line is a JSON object, or the fields src, dst and optionally op and time. Every line stands by
itself, so nothing is guessed from a sample, and a bad one affects no other.
"""

import bisect
import contextlib
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.updates import TEXT, or_empty
from kcert.io.changes import names, operations
from kcert.io.changes.batch import Change
from kcert.io.changes.cells import PADDING
from kcert.io.changes.conversion import Converter
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import BadRow, Faults, RowCollector, Rows
from kcert.io.changes.states import States
from kcert.io.formats import json_values
from kcert.io.formats.dialect import WHITESPACE, Dialect, parse_delimiter
from kcert.io.formats.rejects import Row
from kcert.io.formats.shapes import INTEGER, NUMBER, STRING, Shape
from kcert.io.sniff import columns
from kcert.io.sniff.sample import Sample

_ROLES = ("src", "dst", "op", "time")
_WHERE = "the message"
#: Lines of so many shapes are split together, and any others one by one.
MOST_SHAPES = 8
_PLAIN = r"[\w.-]+"

#: Some lines whose fields have the same roles.
_Alike = tuple[Roles, Rows]


def parse(
    messages: Sequence[bytes], place: Callable[[int], str], options: ReadOptions
) -> tuple[list[Change], list[Row]]:
    """Parse messages into the changes of their good lines, and the bad lines.

    `place` names a message by its index.
    """
    if b"\r" in (data := b"\n".join(messages)):
        messages = [b"\n".join(message.splitlines()) for message in messages]
        data = b"\n".join(messages)
    lines = pc.split_pattern(pa.array([data], pa.large_binary()), b"\n").values
    tables, left = _by_shape(lines, options)
    others, unsplit = _one_by_one(lines, left, options)
    changes, faults = list[Change](), [unsplit]
    for roles, rows in (*tables, *others):
        # The guards have seen each line alone.
        converter = Converter(_WHERE, dataclasses.replace(roles, guards=()), options)
        batch, good = converter.good_rows(rows)
        changes += batch.changes(options) if batch else ()
        faults.append(good.faults)
    if states := [change for change in changes if isinstance(change, States)]:
        changes = [States.in_order(states), *(c for c in changes if not isinstance(c, States))]
    return changes, _rejected(messages, lines, Faults.merged(faults), place)


def _rejected(
    messages: Sequence[bytes], lines: pa.Array, faults: Faults, place: Callable[[int], str]
) -> list[Row]:
    """The bad lines, each with its message and its number in that."""
    if not len(faults.rows):
        return []
    firsts = [0, *itertools.accumulate(message.count(b"\n") + 1 for message in messages)]
    rejected = []
    for line, cause in zip(faults.rows.tolist(), faults.causes.to_pylist(), strict=True):
        index = bisect.bisect(firsts, line) - 1
        text = lines[line].as_py().decode(errors="backslashreplace")
        rejected.append(Row(place(index), line - firsts[index] + 1, cause, text))
    return rejected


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
            tables.append((roles, Rows({i: fields[i] for i in roles.used}, left[is_alike])))
            texts, left = texts.filter(~is_alike), left[~is_alike]
    return tables, left


def _one_by_one(
    lines: pa.Array, numbers: Array, options: ReadOptions
) -> tuple[list[_Alike], Faults]:
    """Split the lines with these numbers. Also returns the faults of those that are no rows."""
    tables: dict[int, tuple[Roles, RowCollector]] = {}
    causes = {}
    for number, raw in zip(numbers.tolist(), lines.take(numbers).to_pylist(), strict=True):
        try:
            if line := _decoded(raw, options):
                roles, fields = _of_line(line, options)
                for guard in roles.guards:
                    guard.check(_WHERE, [fields[guard.place]])
                if id(roles) not in tables:
                    tables[id(roles)] = roles, RowCollector(roles.used)
                tables[id(roles)][1].add(number, fields)
        except (BadRow, InputError, UnicodeError) as bad:
            causes[number] = str(bad)
    alike = [(roles, rows.rows()) for roles, rows in tables.values()]
    return alike, Faults.of([*causes], [*causes.values()])


def _like_the_first(
    lines: pa.Array, options: ReadOptions
) -> tuple[Roles, Array, list[pa.Array]] | None:
    """The first line's roles, which lines would get the same, and their fields by column.

    Returns None if the lines must be looked at one by one.
    """
    first = lines[0].as_py()
    if not first.strip(PADDING):
        return None
    own, fields = _of_line(first, options)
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
        shape, keys = Shape.of_row(_delimiter(first, options), len(fields)), []
    is_alike, columns = shape.split(lines)
    if not is_alike[0].as_py():
        return None
    columns += [or_empty(None, len(columns[0]))] * (len(fields) - len(columns))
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
    return own, np.asarray(is_alike), columns


def _may_have_header(columns: Sequence[pa.Array]) -> bool:
    words = (c.filter(pc.invert(pc.ascii_is_decimal(c))).unique() for c in columns)
    return names.is_certain([word for some in words for word in some.to_pylist()])


def _decoded(raw: bytes, options: ReadOptions) -> str:
    return raw.decode(options.encoding or "utf-8-sig").strip(PADDING.replace("\t", ""))


def _of_line(line: str, options: ReadOptions) -> tuple[Roles, list[str]]:
    """The roles of a line's fields, and those fields."""
    return (_of_object if line[0] == "{" else _of_row)(line, options)


def _complete(roles: Roles, options: ReadOptions) -> Roles:
    """The roles of a line, which must have a field for each flag."""
    if roles.op is None and options.has_words:
        raise BadRow("it has no operation for --insert and --delete. Give --op.")
    for condition in options.conditions:
        if condition not in roles.conditions:
            raise BadRow(f"it has no field for a column of {condition.flag}.")
    if len(roles.tags) != len(options.tags):
        raise BadRow("it has no field for --edge-id.")
    return dataclasses.replace(roles, op_in_doubt=False, remarks=())


def _may_be_operation(keys: Iterable[str], key: str, options: ReadOptions) -> bool:
    """Whether a key is the operation if, and only if, its value is one."""
    is_open = options.op is None and not any(names.normal(k) in names.OPERATIONS for k in keys)
    return is_open and names.normal(key) in names.POSSIBLE_OPERATIONS


def _is_operation(value: str, options: ReadOptions) -> bool:
    if options.has_words:
        return bool(options.vocabulary.delta_of(value))
    return operations.is_word(value)


def _of_object(line: str, options: ReadOptions) -> tuple[Roles, list[str]]:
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
def _columns_of(keys: tuple[str, ...], options: ReadOptions, op: str | None) -> Roles:
    if not (names.end_pairs(keys) or (options.src and options.dst)):
        raise BadRow('it names no ends, such as "src" and "dst".')
    if options.columns is not None:  # a record may leave out a key
        known = [*dict.fromkeys(options.columns + keys)]
        columns.require_same(Sample(_WHERE, known, [[]] * len(known)), options)
    sample = Sample(_WHERE, keys, [[] for _ in keys])
    return _complete(
        columns.choose(sample, dataclasses.replace(options, op=op, columns=None)), options
    )


def _delimiter(line: str, options: ReadOptions) -> str:
    marks = (mark for mark in ",\t" if mark in line)
    return parse_delimiter(options.delimiter) if options.delimiter else next(marks, WHITESPACE)


def _of_row(line: str, options: ReadOptions) -> tuple[Roles, list[str]]:
    delimiter = _delimiter(line, options)
    dialect = Dialect(delimiter, "", quote=options.quote or '"')
    fields, _ = dialect.record([" ".join(line.split()) if delimiter == WHITESPACE else line])
    if names.is_certain(fields):
        raise BadRow("it is a header, and a message has none.")
    return _places(len(fields), options), fields


@lru_cache(256)
def _places(width: int, options: ReadOptions) -> Roles:
    """The roles of a row's fields, from the flags or else by position.

    A field that might be the operation must have a role.
    """
    if not (options.named_columns or options.op):
        if not 2 <= width <= len(_ROLES):
            raise BadRow(f"it has {width} fields, and not src, dst and perhaps op and time.")
        op, time = (place if place < width else None for place in (2, 3))
        return _complete(Roles(_ROLES, 0, 1, op, time, flags=("1", "2", "3", "4")), options)
    if options.columns is not None and width != len(options.columns):
        raise BadRow(f"it has {width} fields, and the config lists {len(options.columns)} columns.")
    own = columns.choose(Sample(_WHERE, options.columns, [[]] * width), options)
    if options.op is None and options.columns is None and width > len(own.used):
        raise BadRow("it has a field that no flag names. Give --op COL, or --op none.")
    return _complete(own, options)
