"""JSON values as the fields of a table. A nested key is named by its path, as in "start.id"."""

import contextlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from kcert.core.errors import shown
from kcert.io.changes.cells import PADDING, as_json
from kcert.io.changes.rows import SAMPLE_ROWS, BadRow, Wanted
from kcert.io.formats import nesting

_SURROGATE = re.compile("[\ud800-\udfff]")


class Integer(str):
    """The text of an integer, which may be of any size."""


def _whole_or_float(text: str) -> str | float:
    number = float(text)
    return str(int(number)) if number.is_integer() and abs(number) < 2**53 else number


#: A decoder that gives whole numbers as their text.
DECODER = json.JSONDecoder(
    parse_int=lambda text: Integer("0" if text == "-0" else text), parse_float=_whole_or_float
)


def parse_line(line: str) -> Any:
    """Parse one line of JSON, or raise `BadRow`."""
    if len(line) > 100 and nesting.line_too_deep(line.encode()):
        raise BadRow(nesting.TOO_DEEP)
    try:
        return DECODER.decode(line.strip(PADDING))
    except json.JSONDecodeError as error:
        raise BadRow(f"it is not JSON: {error.msg.lower()}, at character {error.colno}.") from None


def leaves(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value that is not an object, after its dotted path."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def flattened(record: Mapping[str, Any]) -> dict[str, str]:
    """A record's values as text, by their dotted paths."""
    return {as_text(key): as_text(value) for key, value in leaves(record)}


def as_text(value: Any) -> str:
    """A value as a trimmed field. Null is empty, a list is JSON, a lone surrogate is replaced."""
    if isinstance(value, list):
        value = as_json(value)
    text = "" if value is None else str(value).strip(PADDING)
    return text if text.isascii() else _SURROGATE.sub("\N{REPLACEMENT CHARACTER}", text)


def as_label(title: str, value: Any) -> str:
    """A value as a label, which is empty for null. It must be an integer or a string."""
    if value is not None and (not isinstance(value, str) or _SURROGATE.search(value)):
        raise BadRow(f"{title} is {shown(json.dumps(value))}: not an integer or a string.")
    return as_text(value)


def as_fields(
    values: Mapping[int, Any], width: int, wanted: Wanted, title: Callable[[int], str]
) -> list[str | None]:
    """A row's fields, from the values that a record has. `title` names a column in a message."""
    fields: list[str | None] = [""] * width
    for i in wanted.places:
        value = values.get(i, "1" if i == wanted.optional_count else None)
        if i in wanted.sparse and i not in values:
            fields[i] = None
        elif i in wanted.labels:
            fields[i] = as_label(title(i), value)
        else:
            fields[i] = as_text(value)
    return fields


def keys_of(records: Iterable[Mapping[str, Any]]) -> list[str]:
    """The records' distinct keys, in order of first appearance."""
    return list(dict.fromkeys(key for record in records for key in record))


def columns_of(records: Sequence[Mapping[str, Any]], known: Sequence[str] = ()) -> list[str]:
    """The keys of flattened records, less any that is null where it holds no object."""
    keys = keys_of(records)
    outer = {key[: dot.start()] for key in (*keys, *known) for dot in re.finditer(r"\.", key)}
    return [k for k in keys if k not in outer or any(r.get(k) is not None for r in records)]


def first_values(records: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> list[list[Any]]:
    """Each key's values in the first flattened records."""
    return [[record.get(key) for record in records[:SAMPLE_ROWS]] for key in keys]


def is_comment(line: str) -> bool:
    """Whether a line of JSON Lines is blank or a comment."""
    return line.lstrip(PADDING)[:1] in "#"


def records_in(lines: Iterable[str]) -> list[Any]:
    """The objects and arrays on some lines. Any other line is passed over."""
    records = []
    for line in lines:
        with contextlib.suppress(BadRow):
            records.append(parse_line(line))
    return [record for record in records if isinstance(record, dict | list) and record]
