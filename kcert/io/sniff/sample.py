"""A table's first rows, and what their values show of each column."""

import copy
import dataclasses
import enum
import itertools
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from kcert.core.errors import InputError, MissingColumn, shown
from kcert.io.changes import names as known
from kcert.io.changes.conditions import Filter
from kcert.io.changes.figures import NUMBER
from kcert.io.changes.options import is_none, position

#: The name of a network interface, such as Gi0/1, xe-0/0/3, Ethernet4, swp1 or 1/1/2.
INTERFACE = re.compile(
    r"(?i)([a-z][a-z-]{0,24} ?|[0-9]{1,2}/)[0-9]{1,3}(/[0-9]{1,3}){1,3}([.:][0-9]+)?"
    r"|(eth|et|ethernet|swp|ens|eno|enp[0-9]+s|port|port-channel|po|gi|ge|te|fa|ae|bond|mgmt"
    r"|management|if|wan|lan|sfp|ether)[ -]?[0-9]+([.s][0-9]+)?"
)
_CLOCK = re.compile(
    r"\d{4}[-/]\d\d[-/]\d\d([T ].*)?|\d\d?([-./])\d\d?\2\d{4}( .*)?|\d\d?:\d\d:\d\d(\.\d+)?"
    r"|\d\d?/\d\d?/\d\d( .*)?"
)
_EPOCH = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?|9\d{8}(\.\d+)?")
_FRACTION = re.compile(r"[+-]?[0-9]*[.,][0-9]*[1-9][0-9]*([eE][+-]?[0-9]+)?")


class ColumnKind(enum.Enum):
    """What a column seems to hold, by its own name and values."""

    LABELS = "labels"
    BLANK = "nothing"
    TIME = "a time"
    CODE = "a code"
    MEASURE = "a measure"
    ROW_ID = "a row id"


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """A column's first values. `name` is empty if it has none."""

    place: int
    name: str
    values: Sequence[str]
    #: Other names that a flag may give it.
    aliases: tuple[str, ...] = ()
    #: Whether messages list it among the table's columns.
    is_listed: bool = True

    @property
    def title(self) -> str:
        """The column as messages name it."""
        return shown(self.name) if self.name else str(self.place + 1)

    @property
    def flag(self) -> str:
        """The column as a flag names it: by its name if that is safe, and else by number."""
        is_plain = self.title[1:-1] == self.name and not re.search(r"[=<>!]|^-", self.name)
        is_other = position(self.name) is not None or is_none(self.name)
        return self.name if is_plain and self.name and not is_other else str(self.place + 1)

    @cached_property
    def kind(self) -> ColumnKind:
        kinds = {
            ColumnKind.BLANK: self.values and not self.filled,
            ColumnKind.CODE: self.is_few and not self.is_clock,
            ColumnKind.TIME: self.is_clock or (self.is_epoch and not self.is_fractional),
            ColumnKind.MEASURE: self.is_fractional,
            ColumnKind.ROW_ID: known.is_row_id(self.name),
        }
        return next((kind for kind, fits in kinds.items() if fits), ColumnKind.LABELS)

    @cached_property
    def filled(self) -> list[str]:
        """The values that are not empty."""
        return [value for value in self.values if value]

    @cached_property
    def labels(self) -> frozenset[str]:
        """The distinct values, with "7.0" read as "7"."""
        return frozenset(value.removesuffix(".0") for value in self.filled)

    @cached_property
    def numbers(self) -> list[float]:
        """The values as numbers if over nine in ten are numbers, and else an empty list."""
        numbers = [float(value) for value in self.filled if NUMBER.fullmatch(value)]
        return numbers if len(numbers) > 0.9 * len(self.filled) else []

    @cached_property
    def is_clock(self) -> bool:
        """Whether most values are written as dates or times of day."""
        return self.mostly(_CLOCK)

    @cached_property
    def is_epoch(self) -> bool:
        """Whether most values look like epoch times."""
        return self.mostly(_EPOCH)

    @cached_property
    def is_fractional(self) -> bool:
        return self.mostly(_FRACTION) or any(number % 1 for number in self.numbers)

    @property
    def is_few(self) -> bool:
        """Whether the column is constant or two-valued, and not just short."""
        return 0 < len(self.labels) <= 2 and len(self.filled) > len(self.labels)

    @property
    def is_constant(self) -> bool:
        return len(self.labels) == 1 < len(self.filled)

    @property
    def is_unique(self) -> bool:
        return len(self.labels) == len(self.values) > 2

    @cached_property
    def ascends(self) -> bool:
        return len(self.labels) > 2 and bool(self.numbers) and self.numbers == sorted(self.numbers)

    @property
    def is_rating(self) -> bool:
        """Whether the values are numbers from 0 to 10."""
        return bool(self.numbers) and 0 <= min(self.numbers) <= max(self.numbers) <= 10

    def sharing(self, other: "Column") -> float:
        """The share of two columns' labels that both have.

        It is 0 if one is mostly a copy of the other, as they would give only loops.
        """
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

    def mostly(self, pattern: re.Pattern[str]) -> bool:
        """Whether most of the first values match a pattern."""
        first = self.filled[:200]
        return 2 * sum(bool(pattern.fullmatch(value)) for value in first) > len(first)


class Sample:
    """A table's first rows as text, column by column.

    `where` is what messages call the table. `names` is None without a header. The columns of a
    path's `partition` come last, unless the table has them itself.
    """

    def __init__(
        self,
        where: str,
        names: Sequence[str] | None,
        values: Sequence[Sequence[str]],
        partition: Sequence[tuple[str, str]] = (),
    ) -> None:
        self.where, self._has_header = where, names is not None
        named = zip(names or itertools.repeat(""), values, strict=False)
        self.columns = [Column(i, name, column) for i, (name, column) in enumerate(named)]
        #: The value of each column that comes from the path.
        self.constants: dict[int, str] = {}
        for name, value in partition:
            if not any(known.normal(c.name) == known.normal(name) for c in self.columns):
                self.constants[place := len(self.columns)] = value
                self.columns.append(Column(place, name, [value] * len(values[0] if values else ())))

    @property
    def names(self) -> tuple[str, ...] | None:
        return tuple(column.name for column in self.columns) if self._has_header else None

    @property
    def column_names(self) -> list[str]:
        """The names of its columns, or without a header their numbers, as a config lists them."""
        return [c.name or ("" if self._has_header else str(c.place + 1)) for c in self.columns]

    def with_columns(self, columns: Iterable[Column]) -> "Sample":
        sample = copy.copy(self)
        sample.columns = list(columns)
        return sample

    def among(self, rows: Sequence[int]) -> "Sample":
        """The sample with only these rows."""
        return self.with_columns(
            dataclasses.replace(c, values=[c.values[row] for row in rows]) for c in self.columns
        )

    def passing(self, tests: Mapping[int, Filter]) -> "Sample":
        """The sample with only the rows that pass some tests, which are given by column."""
        if not tests:
            return self
        outcomes = (map(test.passes, self.columns[place].values) for place, test in tests.items())
        return self.among([i for i, row in enumerate(zip(*outcomes, strict=True)) if all(row)])

    def matching(self, given: str) -> list[Column]:
        """The columns that a name or a number could mean."""
        if (place := position(given)) is not None and place < len(self.columns):
            return [self.columns[place]]
        named = [column for column in self.columns if self._has_header or column.name]
        exact = [column for column in named if given in (column.name, *column.aliases)]
        return exact or [
            c for c in named if known.normal(given) in map(known.normal, (c.name, *c.aliases))
        ]

    def find(self, flag: str, given: str | None) -> Column | None:
        """The column that a flag gives by name or by number, or None if it gives none."""
        if given is None or (flag in ("--op", "--time") and is_none(given)):
            return None
        if len(found := self.matching(given)) != 1:
            raise (InputError if found else MissingColumn)(
                f"{self.where}: {flag} {given} names no single column. The columns are "
                f"{listing(self.columns[:30])}; give a name, or a position counted from 1."
            )
        return found[0]

    def is_port(self, column: Column) -> bool:
        """Whether a column says where on a device a link ends, and not on which."""
        if column.mostly(INTERFACE) and not column.is_clock:
            return True
        return known.is_port(column.name) and any(map(known.is_device, self.names or ()))

    def cut(self, separator: str | None) -> "Sample":
        """The sample with each value cut at its first separator, except in columns of times."""
        if separator is None:
            return self
        return self.with_columns(
            column
            if column.is_clock
            else dataclasses.replace(
                column, values=[v.partition(separator)[0].strip() for v in column.values]
            )
            for column in self.columns
        )


def titles_of(names: Sequence[str] | None, width: int) -> tuple[str, ...]:
    """The columns of a table, which may have no header, as messages name them."""
    return tuple(Column(i, name, ()).title for i, name in enumerate(names or [""] * width))


def named(names: Sequence[str], among: Iterable[Column]) -> list[Column]:
    """The columns that have one of these normalised names."""
    return [column for column in among if known.normal(column.name) in names]


def listing(columns: Iterable[Column], joint: str = ", ") -> str:
    """The columns' titles, joined for a message."""
    return joint.join(column.title for column in columns if column.is_listed)


def shape(label: str) -> str:
    """A label's pattern of letters and digits: "core12" and "sw3" both give "aa9"."""
    return re.sub("[0-9]+", "9", re.sub(r"[^\W\d]{2,}", "aa", re.sub(r"[^\W\d]", "a", label)))
