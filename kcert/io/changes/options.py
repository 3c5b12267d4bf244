"""The reader flags, which the command line and `ReadEdges` share."""

import dataclasses
import functools
import re

from kcert.core import times
from kcert.core.errors import InputError, shown
from kcert.io.changes.conditions import Condition, folded
from kcert.io.changes.figures import MARKS, Notation
from kcert.io.changes.operations import Vocabulary
from kcert.io.changes.resolvers import BothWays, LastSnapshot, Latest, Resolver
from kcert.io.changes.roster import Roster

#: As the value of `--op`, `--time` and the like: the file has no such thing.
NO_COLUMN = "none"


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The reader flags, one field for each. None leaves the choice to detection."""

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
    #: The conditions, each written as COL OP VALUE.
    where: tuple[str, ...] = ()
    latest: bool = False
    until: str | None = None
    time_format: str | None = None
    snapshot_by: str | None = None
    both_ways: bool | None = None
    label_before: str | None = None
    vertex_id: str | None = None
    edge_id: str | None = None
    shared_risk: str | None = None
    select: tuple[str, ...] = ()
    quote: str | None = None
    skip_rows: int | None = None
    drop_decimals: bool | None = None
    decimal_mark: str | None = None
    #: How long a row's link lasts, in microseconds.
    expire: int | None = None
    by: str | None = None
    #: A config's names of all the columns. With them, nothing is guessed from a table's values.
    columns: tuple[str, ...] | None = None
    #: For --only-vertices: the labels that a row may name.
    only_vertices: Roster | None = None
    #: Whether the updates are to carry their times, where there are any.
    timed: bool = False
    #: Whether they are to carry their ids and shared risks. Under --latest, they need their ids.
    tagged: bool = False
    #: Whether an insertion that fails --where is counted, for another file's rows to delete.
    counts_failed: bool = False
    #: Whether a log of plain changes is refused, as only events make --edge-id imply --latest.
    needs_events: bool = False

    def __post_init__(self) -> None:
        for name in ("insert", "delete", "where", "select"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if self.columns is not None:
            object.__setattr__(self, "columns", tuple(self.columns))
        if self.decimal_mark not in (None, *MARKS):
            raise InputError(f"--decimal-mark is . or , and not {shown(self.decimal_mark)}.")
        if self.quote not in (None, '"', "'"):
            raise InputError(f"--quote is \" or ' and not {shown(self.quote)}.")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise InputError(f"--skip-rows is 0 or more, and not {self.skip_rows}.")
        if both := {*map(folded, self.insert)} & {*map(folded, self.delete)}:
            raise InputError(f"{shown(min(both))} is given to both --insert and --delete.")
        if self.has_words and is_none(self.op):
            raise InputError("--insert and --delete name an operation's values, but --op is none.")
        if self.time_format is not None:
            times.check_format(self.time_format)
        if self.by == "":
            raise InputError("--by needs a column, and was given an empty name.")
        if self.label_before == "":
            raise InputError("--label-before needs a separator, and was given an empty one.")
        if self.snapshots and (self.latest or self.until):
            raise InputError(
                "With --snapshot-by, the next snapshot ends an edge. Leave out "
                f"{'--latest' if self.latest else '--until'}."
            )
        if self.snapshots and self.expire is not None:
            raise InputError(
                "With --snapshot-by, the next snapshot ends an edge. Leave out --expire."
            )
        _ = self.conditions  # a bad one is refused now

    @property
    def has_words(self) -> bool:
        """Whether --insert or --delete names the operation's values."""
        return bool(self.insert or self.delete)

    @property
    def needs_time(self) -> bool:
        """Whether the time column is to be read."""
        return self.timed or self.latest or self.until is not None or self.expire is not None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """Those of --where, and then those of --select."""
        where = _conditions("--where", self.where, self.time_format)
        return where + _conditions("--select", self.select, self.time_format)

    @functools.cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.insert, self.delete)

    def notation(self, delimiter: str | None = None) -> Notation:
        """What is known of the numbers in a file, which may be text with this delimiter."""
        return Notation(self.decimal_mark or MARKS, delimiter == ";")

    @property
    def sums_rows(self) -> bool:
        """Whether an operation is a change, and not a state."""
        return not (self.latest or self.snapshots)

    @property
    def has_state_for_each_id(self) -> bool:
        return self.latest and bool(self.edge_id)

    @property
    def snapshots(self) -> str | None:
        """The column of --snapshot-by."""
        return None if is_none(self.snapshot_by) else self.snapshot_by

    @property
    def separator(self) -> str | None:
        """The value of --label-before."""
        return None if is_none(self.label_before) else self.label_before

    @property
    def given_columns(self) -> list[str]:
        """Every column that a flag names and that each table must have, by name or by position."""
        given = [self.src, self.dst, self.op, self.time, self.until, self.snapshot_by]
        return [column for column in given if column and not is_none(column)]

    @property
    def tags(self) -> dict[str, str]:
        """The columns that describe a link, by flag. Only that of --by must be in every table."""
        given = {"--edge-id": self.edge_id, "--shared-risk": self.shared_risk, "--by": self.by}
        return {flag: column for flag, column in given.items() if column}

    @property
    def named_columns(self) -> list[str]:
        """Every column that a flag names, whether or not each table must have it."""
        return [*self.given_columns, *(c.column for c in self.conditions), *self.tags.values()]

    @property
    def whole_input_flag(self) -> str | None:
        """The flag, if any, under which a row's meaning depends on all the others."""
        flags = {
            "--latest": self.latest,
            "--snapshot-by": self.snapshots,
            "--both-ways": self.both_ways,
            "--expire": self.expire,
        }
        return next((flag for flag, value in flags.items() if value), None)

    @property
    def needs_calendar(self) -> bool:
        """Whether a bounded input is first read for its snapshots, or for its last time."""
        return bool(self.snapshots or self.expire)

    def by_last_event(self, needs_time: bool) -> "ReadOptions":
        """The options for change events with --edge-id, where each id's last event decides."""
        time = self.time if self.time or needs_time or self.expire else NO_COLUMN
        return dataclasses.replace(self, latest=True, time=time)

    def keeps_states(self, is_unbounded: bool = False) -> bool:
        """Whether rows are states, which only a resolver can turn into updates.

        Snapshots are so only in a stream, as a bounded input lists them beforehand.
        """
        return bool(self.latest or self.both_ways or (self.snapshots and is_unbounded))

    def resolver(self, is_unbounded: bool = False) -> Resolver:
        """The resolver of the states, and of any changes that --where passes over."""
        if self.snapshots and is_unbounded:
            return LastSnapshot(bool(self.both_ways))
        return Latest(has_groups=self.by is not None) if self.latest else BothWays()


@functools.lru_cache(64)
def _conditions(
    flag: str, texts: tuple[str, ...], time_format: str | None
) -> tuple[Condition, ...]:
    return tuple(Condition.parse(flag, text, time_format) for text in texts)


def is_none(column: str | None) -> bool:
    """Whether a flag's value is "none", which is not the same as a flag that was left out."""
    return column is not None and column.lower() == NO_COLUMN


def position(column: str | None) -> int | None:
    """The position from 0 of a column that a flag gives by number, or None for a name."""
    return int(column) - 1 if column and re.fullmatch("0*[1-9][0-9]{0,8}", column) else None
