"""A table's first rows, and what their values show of each column."""

import dataclasses
import itertools
import re
import statistics
from collections.abc import Iterable, Sequence
from functools import cached_property

from kcert.errors import InputError, shown
from kcert.io.readers.options import is_none, position
from kcert.io.tables import names as known

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
SAMPLE_ROWS = 2000
_CLOCK = re.compile(
    r"\d{4}[-/]\d\d[-/]\d\d([T ].*)?|\d\d?([-./])\d\d?\2\d{4}( .*)?|\d\d?:\d\d:\d\d(\.\d+)?"
    r"|\d\d?/\d\d?/\d\d( .*)?"
)
_EPOCH = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?|9\d{8}(\.\d+)?")
_FRACTION = re.compile(r"[+-]?[0-9]*[.,][0-9]*[1-9][0-9]*([eE][+-]?[0-9]+)?")


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """`name` is empty if it has none."""

    place: int
    name: str
    values: Sequence[str]

    @property
    def title(self) -> str:
        """As messages name it."""
        return shown(self.name) if self.name else str(self.place + 1)

    @property
    def flag(self) -> str:
        """As it can be pasted into a shell."""
        is_plain = self.title[1:-1] == self.name and not re.search(r'[$`!"\\=]|^-', self.name)
        return self.title if is_plain and position(self.name) is None else str(self.place + 1)

    @cached_property
    def filled(self) -> list[str]:
        return [value for value in self.values if value]

    @cached_property
    def labels(self) -> frozenset[str]:
        return frozenset(value.removesuffix(".0") for value in self.filled)

    @cached_property
    def numbers(self) -> list[float]:
        """Its numbers, if that is what it holds."""
        numbers = [float(value) for value in self.filled if NUMBER.fullmatch(value)]
        return numbers if len(numbers) > 0.9 * len(self.filled) else []

    @property
    def is_blank(self) -> bool:
        return bool(self.values) and not self.filled

    @cached_property
    def is_clock(self) -> bool:
        return self._mostly(_CLOCK)

    @cached_property
    def is_epoch(self) -> bool:
        return self._mostly(_EPOCH)

    @cached_property
    def is_fractional(self) -> bool:
        return self._mostly(_FRACTION) or any(number % 1 for number in self.numbers)

    @property
    def is_few(self) -> bool:
        """Whether it is constant or two-valued, and not just short."""
        return 0 < len(self.labels) <= 2 and len(self.filled) > len(self.labels)

    @property
    def is_unique(self) -> bool:
        return len(self.labels) == len(self.values) > 2

    @cached_property
    def ascends(self) -> bool:
        return len(self.labels) > 2 and bool(self.numbers) and self.numbers == sorted(self.numbers)

    @property
    def is_rating(self) -> bool:
        return bool(self.numbers) and 0 <= min(self.numbers) <= max(self.numbers) <= 10

    def sharing(self, other: "Column") -> float:
        """The share of their labels that both have. A copy would give only loops, and has none."""
        loops = sum(a == b != "" for a, b in zip(self.values, other.values, strict=True))
        both = len(self.labels & other.labels)
        return (
            both / len(self.labels | other.labels) if both and loops < 0.7 * len(self.filled) else 0
        )

    def is_like(self, other: "Column") -> bool:
        """Whether both could come from one set of labels, too large for them to meet."""
        if self.numbers and other.numbers:
            mine, theirs = ((statistics.median(c.numbers), max(c.numbers)) for c in (self, other))
            return all(max(sizes) <= 3 * min(sizes) for sizes in zip(mine, theirs, strict=True))
        return {*map(shape, self.labels)} == {*map(shape, other.labels)}

    def _mostly(self, pattern: re.Pattern[str]) -> bool:
        first = self.filled[:200]
        return 2 * sum(bool(pattern.fullmatch(value)) for value in first) > len(first)


class Sample:
    """`names` is None without a header. `values` has the rows as text, column by column."""

    def __init__(
        self, where: str, names: Sequence[str] | None, values: Sequence[Sequence[str]]
    ) -> None:
        self.where, self.names = where, None if names is None else tuple(names)
        named = zip(names or itertools.repeat(""), values, strict=False)
        self.columns = [Column(i, name, column) for i, (name, column) in enumerate(named)]

    def find(self, flag: str, given: str | None) -> Column | None:
        """The column that the user gave by name or by number."""
        if given is None or (flag in ("--op", "--time") and is_none(given)):
            return None
        if (place := position(given)) is not None and place < len(self.columns):
            return self.columns[place]
        for form in (str, known.normal):
            found = [c for c in self.columns if self.names and form(c.name) == form(given)]
            if len(found) == 1:
                return found[0]
        raise InputError(
            f"{self.where}: {flag} {given} names no single column. The columns are "
            f"{listing(self.columns[:30])}; give a name, or a position counted from 1."
        )


def named(names: Sequence[str], among: Iterable[Column]) -> list[Column]:
    return [column for column in among if known.normal(column.name) in names]


def listing(columns: Iterable[Column], joint: str = ", ") -> str:
    return joint.join(column.title for column in columns)


def shape(label: str) -> str:
    return re.sub("[0-9]+", "9", re.sub(r"[^\W\d]{2,}", "aa", re.sub(r"[^\W\d]", "a", label)))
