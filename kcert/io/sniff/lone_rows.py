"""The roles of the fields of a row that comes alone, as in a message, with no sample to go by.

Such a row is a JSON object, or the fields src, dst and optionally op and time.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from kcert.core.errors import Halt, halting
from kcert.io.changes import names, operations
from kcert.io.changes.events import MARKS, EventDialect
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.changes.rows import BadRow, Wanted
from kcert.io.formats import json_values
from kcert.io.formats.dialect import WHITESPACE, Dialect, parse_delimiter
from kcert.io.sniff import columns, envelopes, pinned_columns
from kcert.io.sniff.sample import Sample

_ROLES = ("src", "dst", "op", "time")
WHERE = "the message"
_NO_FLAGS = ReadOptions()


def is_event(record: Mapping[str, Any]) -> bool:
    """Whether a record is a change event."""
    flat = json_values.flattened(record)
    return _events_in(tuple(flat), _marks(flat.values()), _NO_FLAGS) is not None


def of_line(line: str, options: ReadOptions) -> tuple[Roles, list[str]]:
    """The roles of a line's fields, and those fields."""
    return (_of_object if line[0] == "{" else _of_row)(line, options)


def _complete(roles: Roles, options: ReadOptions) -> Roles:
    """The roles of a line, which must have a field for each flag."""
    if roles.time is None and options.expire is not None:
        raise BadRow("it has no time, which --expire needs.")
    if roles.op is None and options.has_words:
        raise BadRow("it has no operation for --insert and --delete. Give --op.")
    for condition in options.conditions:
        if condition not in roles.conditions:
            raise BadRow(f"it has no field for a column of {condition.flag}.")
    for flag in options.tags:
        if flag not in roles.tags:
            raise BadRow(f"it has no field for {flag}.")
    return dataclasses.replace(roles, op_in_doubt=False, remarks=())


def may_be_operation(keys: Iterable[str], key: str, options: ReadOptions) -> bool:
    """Whether a key is the operation if, and only if, its value is one."""
    is_open = options.op is None and not any(names.normal(k) in names.OPERATIONS for k in keys)
    return is_open and names.normal(key) in names.POSSIBLE_OPERATIONS


def is_operation(value: str, options: ReadOptions) -> bool:
    if options.has_words:
        return bool(options.vocabulary.delta_of(value))
    return operations.is_word(value)


def _of_object(line: str, options: ReadOptions) -> tuple[Roles, list[str]]:
    record = dict(json_values.leaves(json_values.parse_line(line)))
    marks = _marks(map(json_values.as_text, record.values()))
    if events := _events_in(tuple(record), marks, options):
        return _of_event(record, events, options)
    for key in filter(None, [options.until, *(c.column for c in options.conditions)]):
        if names.normal(key) not in map(names.normal, record):
            record[key] = None
    fields = [*map(json_values.as_text, record.values())]
    found = (
        key
        for key, value in zip(record, fields, strict=True)
        if may_be_operation(record, key, options) and is_operation(value, options)
    )
    op = next(found, options.op)
    own, values = _columns_of(tuple(record), options, op), list(record.values())
    for end in (own.src, own.dst):
        fields[end] = json_values.as_label(own.titles[end], values[end])
    return own, fields


def _marks(fields: Iterable[str]) -> tuple[str, ...]:
    """A line's fields, as far as they tell whether it is a change event."""
    return tuple(field if field.lower() in MARKS else "?" for field in fields)


@lru_cache(1024)
def _events_in(
    keys: tuple[str, ...] | None, marks: tuple[str, ...], options: ReadOptions
) -> tuple[EventDialect, int] | None:
    """If a line is a change event, its dialect and the place of its mark."""
    with halting():
        events = envelopes.find(Sample(WHERE, keys, [[mark] for mark in marks]), options)
    return None if events is None else (events.dialect, events.marks)


def _of_event(
    record: Mapping[str, Any], events: tuple[EventDialect, int], options: ReadOptions
) -> tuple[Roles, list[Any]]:
    keys, roles, wanted = _columns_of_event(tuple(record), *events, options)
    values = {i: record[keys[i]] for i in wanted.places if keys[i] in record}
    return roles, json_values.as_fields(values, len(keys), wanted, roles.titles.__getitem__)


@lru_cache(256)
def _columns_of_event(
    given: tuple[str, ...], dialect: EventDialect, marks: int, options: ReadOptions
) -> tuple[list[str], Roles, Wanted]:
    """The keys that an event has or might have had, and their roles."""
    # Flat events have the same places on the quick path, so their further keys come last.
    keys = envelopes.with_columns(dialect, given, options.columns or ())
    if options.columns is not None and not options.select:
        listed = envelopes.in_order(dialect, keys, options.columns)
        sample = Sample(WHERE, listed, [[]] * len(listed))
        own = envelopes.among(sample, dialect, listed.index(given[marks]))
        with halting():
            pinned_columns.require_same(envelopes.as_table(sample, own), options, own)
    keys, chosen = envelopes.with_any_ends(
        dialect, keys, dataclasses.replace(options, columns=None)
    )
    sample = Sample(WHERE, keys, [[]] * len(keys))
    events = envelopes.among(sample, dialect, keys.index(given[marks]))
    roles = _complete(columns.choose_for_events(sample, chosen, events), options)
    return keys, roles, roles.wanted(options)


@lru_cache(256)
def _columns_of(keys: tuple[str, ...], options: ReadOptions, op: str | None) -> Roles:
    if not (names.end_pairs(keys) or (options.src and options.dst)):
        raise BadRow('it names no ends, such as "src" and "dst".')
    if options.columns is not None:  # a record may leave out a key
        known = [*dict.fromkeys(options.columns + keys)]
        pinned_columns.require_same(Sample(WHERE, known, [[]] * len(known)), options)
    sample = Sample(WHERE, keys, [[] for _ in keys])
    return _complete(
        columns.choose(sample, dataclasses.replace(options, op=op, columns=None)), options
    )


def delimiter_of(line: str, options: ReadOptions) -> str:
    marks = (mark for mark in ",\t" if mark in line)
    return parse_delimiter(options.delimiter) if options.delimiter else next(marks, WHITESPACE)


def _of_row(line: str, options: ReadOptions) -> tuple[Roles, list[str]]:
    delimiter = delimiter_of(line, options)
    dialect = Dialect(delimiter, "", quote=options.quote or '"')
    fields, _ = dialect.record([" ".join(line.split()) if delimiter == WHITESPACE else line])
    if names.is_certain(fields):
        raise BadRow("it is a header, and a message has none.")
    named = options.columns if len(options.columns or ()) == len(fields) else None
    return _places(len(fields), options, _events_in(named, _marks(fields), options)), fields


@lru_cache(256)
def _places(width: int, options: ReadOptions, events: tuple[EventDialect, int] | None) -> Roles:
    """The roles of a row's fields, from the flags or else by position.

    A field that might be the operation must have a role.
    """
    if events is not None:
        sample = Sample(WHERE, options.columns, [[]] * width)
        if width > 3 and None in (options.src, options.dst):
            raise Halt(f"it is a {events[0].name} event with no names. Give --src and --dst.")
        own = columns.choose_for_events(sample, options, envelopes.among(sample, *events))
        return _complete(own, options)
    if not (options.named_columns or options.op):
        if not 2 <= width <= len(_ROLES):
            raise BadRow(f"it has {width} fields, and not src, dst and perhaps op and time.")
        op, time = (place if place < width else None for place in (2, 3))
        return _complete(Roles(_ROLES, 0, 1, op, time, flags=("1", "2", "3", "4")), options)
    if options.columns is not None and width != len(options.columns):
        raise BadRow(f"it has {width} fields, and the config lists {len(options.columns)} columns.")
    own = columns.choose(Sample(WHERE, options.columns, [[]] * width), options)
    if options.op is None and options.columns is None and width > len(own.used):
        raise BadRow("it has a field that no flag names. Give --op COL, or --op none.")
    return _complete(own, options)
