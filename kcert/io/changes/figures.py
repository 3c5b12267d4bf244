"""Numbers as people write them: 1250.5, 1,250.5, 1.250,5 and 1 250,5.

A column has one decimal mark. It is the one under which all its values are numbers. Where both
marks fit and give different numbers, as for 1,250, the column is ambiguous. The exception is 1.900,
which is 1.9 unless semicolons separate the file's fields, as they do where the comma is decimal.
"""

import dataclasses
import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from kcert.core.arrays import Array
from kcert.core.errors import InputError, shown

#: A decimal number as programs write it, perhaps with a sign and an exponent.
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
MARKS = ".,"
_SEPARATORS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
#: For each decimal mark, a number whose digits are in groups: of three, or as in 12,34,567.
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{other}{_SEPARATORS}])"
        rf"(([0-9]{{3}}\1)*|([0-9]{{2}}\1)*)[0-9]{{3}}([{mark}][0-9]*)?"
    )
    for mark, other in ((".", ","), (",", "."))
}


def plain(text: str, mark: str = ".") -> str | None:
    """A number with this decimal mark, as programs write it. None if the text is no such number."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    elif mark != "." and "." in text:
        return None
    text = text.replace(mark, ".")
    return text if NUMBER.fullmatch(text) else None


def number(text: str, mark: str = ".") -> float:
    """The number that a text spells with this decimal mark, or NaN."""
    return float(plain(text, mark) or math.nan)


@dataclasses.dataclass(frozen=True)
class Notation:
    """What is known of how some numbers are written."""

    #: The decimal marks that are possible.
    marks: str = MARKS
    #: Whether their file's fields are separated by semicolons.
    has_semicolons: bool = False

    def shown_by(self, texts: Iterable[str]) -> "Notation":
        """The notation with only the marks that fit all the numbers among some texts, if any do."""
        fitting = ({mark for mark in self.marks if plain(text, mark)} for text in texts)
        marks = set(self.marks).intersection(*filter(None, fitting))
        return dataclasses.replace(
            self, marks="".join(m for m in MARKS if m in marks) or self.marks
        )

    def readings(self, text: str) -> list[str]:
        """The numbers that a text may mean, as programs write them: none, one or two."""
        found = list(dict.fromkeys(filter(None, (plain(text, mark) for mark in self.marks))))
        return found if self.has_semicolons or "," in text else found[:1]


def ambiguity(readings: Sequence[str]) -> str:
    """What to say of a text that has two readings."""
    first, second = (f"{float(reading):g}" for reading in readings)
    return f"could be {first} or {second}. Give --decimal-mark . or --decimal-mark , to say which."


def read(
    texts: Sequence[str],
    title: str,
    fault: Callable[[float], str | None],
    place_of: Callable[[int], str],
    notation: Notation,
) -> Array:
    """Convert a column's texts, or stop at the first that is no number or has a `fault`."""

    def error(row: int, cause: str) -> InputError:
        return InputError(f"{place_of(row)}: {shown(texts[row])} in column {title} {cause}")

    def cause_of(value: float) -> str | None:
        return "is not a number. Write it as 1234.5." if math.isnan(value) else fault(value)

    # Each mark's values, as far as they are good.
    values: dict[str, list[float]] = {mark: [] for mark in notation.marks}
    for mark, good in values.items():
        for text in texts:
            if cause_of(value := number(text, mark)):
                break
            good.append(value)
    best = max(values, key=lambda mark: len(values[mark]))
    if (row := len(values[best])) < len(texts):
        raise error(row, cause_of(number(texts[row], best)) or "")
    if sum(len(good) == len(texts) for good in values.values()) > 1:
        for row in np.flatnonzero(np.not_equal(values["."], values[","])).tolist():
            if len(readings := notation.readings(texts[row])) > 1:
                raise error(row, ambiguity(readings))
    return np.array(values[best], np.float64)
