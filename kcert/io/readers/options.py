"""The reader flags, which the command line and `ReadEdges` share."""

import dataclasses
import re

from kcert import times
from kcert.errors import InputError, shown

#: As `--op` or `--time`: the file has no such column.
NO_COLUMN = "none"


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """None means: tell from the file."""

    format: str | None = None
    delimiter: str | None = None
    src: str | None = None
    dst: str | None = None
    op: str | None = None
    time: str | None = None
    header: bool | None = None
    comments: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    insert: tuple[str, ...] = ()
    delete: tuple[str, ...] = ()
    #: Each is COL=VALUE.
    where: tuple[str, ...] = ()
    latest: bool = False
    until: str | None = None
    time_format: str | None = None
    #: Whether the updates are to carry their times, where there are any.
    timed: bool = False

    def __post_init__(self) -> None:
        for name in ("insert", "delete", "where"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for condition in self.where:
            if not condition.partition("=")[0].strip() or "=" not in condition:
                raise InputError(f"--where {shown(condition)} is not COL=VALUE.")
        if both := {*map(folded, self.insert)} & {*map(folded, self.delete)}:
            raise InputError(f"{shown(min(both))} is given to both --insert and --delete.")
        if self.has_words and is_none(self.op):
            raise InputError("--insert and --delete name an operation's values, but --op is none.")
        if self.time_format is not None:
            times.check_format(self.time_format)

    @property
    def has_words(self) -> bool:
        """Whether the operations are the user's own."""
        return bool(self.insert or self.delete)

    @property
    def needs_time(self) -> bool:
        return self.timed or self.latest or self.until is not None

    @property
    def conditions(self) -> list[tuple[str, str]]:
        """The column and the value of each --where."""
        parts = (condition.partition("=") for condition in self.where)
        return [(column.strip(), value) for column, _, value in parts]

    @property
    def given_columns(self) -> list[str]:
        """Every column that a flag names, by name or by position."""
        given = [self.src, self.dst, self.op, self.time, self.until]
        given += [column for column, _ in self.conditions]
        return [column for column in given if column and not is_none(column)]


def is_none(column: str | None) -> bool:
    return column is not None and column.lower() == NO_COLUMN


def position(column: str | None) -> int | None:
    """A column that was given by number, counted from 0."""
    return int(column) - 1 if column and re.fullmatch("0*[1-9][0-9]{0,8}", column) else None


def folded(value: str) -> str:
    """A value as flags match it: "TRUE" is "True", and "1.0" and "+1" are "1"."""
    value = value.strip().casefold().replace("\N{MINUS SIGN}", "-")
    whole = re.fullmatch(r"\+?(-?[0-9]+)(?:\.0*)?", value)
    return whole[1] if whole else value
