"""JSON values as the fields of a table. A nested key is named by its path, as in "start.id"."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from kcert.core.errors import shown
from kcert.io.readers import nesting
from kcert.io.readers.source import BadRow
from kcert.io.readers.tables.dialect import PADDING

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
    """A value as a trimmed field. Null is empty, and a lone surrogate is replaced."""
    text = "" if value is None else str(value).strip(PADDING)
    return text if text.isascii() else _SURROGATE.sub("\N{REPLACEMENT CHARACTER}", text)


def as_label(title: str, value: Any) -> str:
    """A value as a label, which is empty for null. It must be an integer or a string."""
    if value is not None and (not isinstance(value, str) or _SURROGATE.search(value)):
        raise BadRow(f"{title} is {shown(json.dumps(value))}: not an integer or a string.")
    return as_text(value)


def keys_of(records: Iterable[Mapping[str, Any]]) -> list[str]:
    """The records' distinct keys, in order of first appearance."""
    return list(dict.fromkeys(key for record in records for key in record))
