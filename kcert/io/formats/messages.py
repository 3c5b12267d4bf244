"""Messages from Kafka or Pub/Sub. Each holds one update, or several on lines of their own.

A line is a JSON object, or the fields src, dst and optionally op and time. Every line stands by
itself, so nothing is guessed from a sample, and a bad one affects no other.
"""

import json
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from kcert.errors import InputError
from kcert.io.readers.rejects import Row
from kcert.io.readers.source import BadRow, ReadOptions, shown
from kcert.io.tables import columns, names, operations
from kcert.io.tables.columns import Columns, Sample
from kcert.io.tables.dialect import PADDING, WHITESPACE, Dialect, parse_delimiter
from kcert.io.tables.rows import Rows
from kcert.updates import Updates

_ROLES = ("src", "dst", "op", "time")
_COLUMNS = Columns(tuple(map(shown, _ROLES)), 0, 1, 2, time=3)


def parse(
    messages: Iterable[bytes], source: str, options: ReadOptions
) -> tuple[list[Updates], list[Row]]:
    """The updates with a time and those without, and the lines that are neither."""
    timed, untimed, rejected = Rows(_COLUMNS), Rows(_COLUMNS), []
    for message in messages:
        for number, raw in enumerate(message.splitlines(), 1):
            try:
                line = raw.decode(options.encoding or "utf-8-sig").strip(PADDING.replace("\t", ""))
                if line:
                    fields = _of_object(line, options) if line[0] == "{" else _of_row(line, options)
                    (timed if "time" in fields else untimed).add(**fields)
            except (BadRow, InputError, UnicodeError) as bad:
                rejected.append(
                    Row(source, number, str(bad), raw.decode(errors="backslashreplace"))
                )
    return [*timed.updates(), *untimed.updates()], rejected


def _of_object(line: str, options: ReadOptions) -> dict[str, str]:
    try:
        record: dict[str, Any] = json.loads(line, parse_int=str)
    except (ValueError, RecursionError):
        raise BadRow("it is not JSON.") from None
    keys = tuple(record)
    fields = {}
    for role, column in _roles_of(keys, options).items():
        value = record[keys[column]]
        if isinstance(value, float) and (
            role == "time" or (value.is_integer() and abs(value) < 2**53)
        ):
            value = repr(value).removesuffix(".0")
        if not isinstance(value, str):
            raise BadRow(
                f"{shown(keys[column])} is {json.dumps(value):.60}: not an integer or a string."
            )
        fields[role] = value.strip(PADDING).encode().decode()
    for key, value in record.items() if "op" not in fields and options.op is None else ():
        if names.normal(key) in names.POSSIBLE_OPERATIONS and operations.is_word(str(value)):
            fields["op"] = value
    return fields


@lru_cache(256)
def _roles_of(keys: tuple[str, ...], options: ReadOptions) -> dict[str, int]:
    if not (names.end_pairs(keys) or (options.src and options.dst)):
        raise BadRow('it names no ends, such as "src" and "dst".')
    return columns.choose(Sample("the message", keys, [[] for _ in keys]), options).roles


def _of_row(line: str, options: ReadOptions) -> dict[str, str]:
    marks = (mark for mark in ",\t" if mark in line)
    delimiter = parse_delimiter(options.delimiter) if options.delimiter else next(marks, WHITESPACE)
    dialect = Dialect(delimiter, "")
    fields = dialect.split(" ".join(line.split()) if delimiter == WHITESPACE else line)
    if names.is_certain(fields):
        raise BadRow("it is a header, and a message has none.")
    given = (options.src, options.dst, options.op, options.time)
    if any(given):
        return {role: fields[column] for role, column in _places(len(fields), options).items()}
    if not 2 <= len(fields) <= len(_ROLES):
        raise BadRow(f"it has {len(fields)} fields, and not src, dst and perhaps op and time.")
    return dict(zip(_ROLES, fields, strict=False))


@lru_cache(256)
def _places(width: int, options: ReadOptions) -> dict[str, int]:
    """The roles that flags give. A column that might be the operation must be among them."""
    roles = columns.choose(Sample("the message", None, [[]] * width), options).roles
    if options.op is None and width > len(roles):
        raise BadRow("it has a field that no flag names. Give --op COL, or --op none.")
    return roles
