"""Taking the fields out of many lines of one shape.

A pattern decides which lines have the shape. A kernel then cuts those without checking them again,
which is faster than a pattern that captures.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.jit import kernel
from kcert.core.updates import texts_from
from kcert.sketch.hashing import text_arrays

_INNER = r'[^\x00-\x20"\\\p{Z}\p{C}]'
#: JSON values whose text, less any quotes, is their field.
STRING = rf'"{_INNER}+(?: +{_INNER}+)*"'
INTEGER = r"(?:0|-?[1-9][0-9]*)"
NUMBER = rf"{INTEGER}(?:\.[0-9]+)?"
_SPACE = ord(" ")


class _Field(NamedTuple):
    """Where a field lies in a line. No field is empty, or starts with a space."""

    #: The bytes since the field before, spaces apart.
    lead: int
    #: The character that ends it, unless the line ends first.
    stop: str


class Shape(NamedTuple):
    """A layout of lines: the pattern that matches them, and where their fields lie."""

    pattern: str
    fields: list[_Field]

    @classmethod
    def of_object(cls, forms: Mapping[str, str]) -> "Shape":
        """The shape of JSON objects with these keys in this order, and these patterns as values.

        The keys must be ASCII, with no space and nothing to escape.
        """
        fields, quote_before = [], 0
        for number, (key, form) in enumerate(forms.items(), 1):
            quote = int(form == STRING)
            stop = '"' if quote else "," if number < len(forms) else "}"
            fields.append(_Field(quote_before + len(f',"{key}":') + quote, stop))
            quote_before = quote
        members = ", ?".join(f'"{re.escape(key)}": ?{form}' for key, form in forms.items())
        return cls(rf"^\{{{members}\}}$", fields)

    @classmethod
    def of_row(cls, delimiter: str, width: int) -> "Shape":
        """The shape of rows of printable ASCII fields, with no space, quote, comma or "{"."""
        mark = rf"\x{ord(delimiter):02x}"
        field = r'[^\x00-\x20\x7f-\x{10ffff}",{' + mark + "]+"
        leads = [0, *[0 if delimiter == " " else 1] * (width - 1)]
        return cls(f"^{mark.join([field] * width)}$", [_Field(lead, delimiter) for lead in leads])

    def split(self, lines: pa.Array) -> tuple[pa.Array, list[pa.Array]]:
        """Find which lines have this shape, and split those into columns."""
        is_alike = pc.match_substring_regex(lines, self.pattern)
        bounds, data = text_arrays(lines)
        alike = np.flatnonzero(is_alike.to_numpy(zero_copy_only=False))
        cursor, ends, buffer, columns = bounds[alike], bounds[alike + 1], np.empty_like(data), []
        for lead, stop in self.fields:
            starts = np.zeros(len(alike) + 1, np.int64)
            _cut(data, cursor, ends, lead, ord(stop), starts, buffer)
            columns.append(texts_from(starts, buffer[: starts[-1]].copy()))
        return is_alike, columns


@kernel
def _cut(
    data: Array, cursor: Array, ends: Array, lead: int, stop: int, starts: Array, texts: Array
) -> None:
    """Copy out each line's next field, and move the line's cursor past it."""
    size = 0
    for line in range(len(cursor)):
        at, end, left = cursor[line], ends[line], lead
        while left or data[np.uint64(at)] == _SPACE:
            left -= data[np.uint64(at)] != _SPACE  # branch-free, as this runs for each byte
            at += 1
        while at < end and data[np.uint64(at)] != stop:
            texts[np.uint64(size)] = data[np.uint64(at)]
            size, at = size + 1, at + 1
        cursor[line], starts[line + 1] = at, size
