"""Reading a column of numbers that people wrote, such as weights, costs or degrees."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from kcert.core.arrays import Array
from kcert.core.errors import InputError, shown
from kcert.io.readers.conditions import NUMBER

_WITH_COMMA = re.compile(r"[+-]?([0-9]+),([0-9]+)")


def read(
    texts: Sequence[str],
    title: str,
    fault: Callable[[float], str | None],
    place_of: Callable[[int], str],
) -> Array:
    """Convert a column's texts, or stop at the first that is no number or has a `fault`."""
    has_commas, values = _has_decimal_commas(texts), np.empty(len(texts))
    for row, text in enumerate(texts):
        values[row] = value = number(text.replace(",", ".") if has_commas else text)
        if cause := "is not a number. Write it as 1234.5." if math.isnan(value) else fault(value):
            raise InputError(f"{place_of(row)}: {shown(text)} in column {title} {cause}")
    return values


def number(text: str) -> float:
    """The number that a text spells, or NaN."""
    return float(text) if NUMBER.fullmatch(text) else math.nan


def _has_decimal_commas(texts: Sequence[str]) -> bool:
    """Whether commas are decimal marks: there is no point, and some comma marks no thousands."""
    found = filter(None, map(_WITH_COMMA.fullmatch, texts))
    is_sure = any(len(match[2]) != 3 or len(match[1]) > 3 or match[1] == "0" for match in found)
    return is_sure and not any("." in text for text in texts)
