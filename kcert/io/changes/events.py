"""Change events, which say what happened to a row of a table of links, and their dialects.

An *image* is that row as it was before the event, or as it is after.
"""

import dataclasses
import enum
from collections.abc import Iterable, Mapping, Sequence


class Kind(enum.IntEnum):
    """What an event does to its row."""

    INSERT = enum.auto()
    UPDATE = enum.auto()
    DELETE = enum.auto()
    #: The halves of an update that comes as two events.
    BEFORE = enum.auto()
    AFTER = enum.auto()
    #: It removes every row, and names none.
    TRUNCATE = enum.auto()
    #: It changes no row.
    NOTHING = enum.auto()


@dataclasses.dataclass(frozen=True)
class EventDialect:
    """How one program writes change events."""

    name: str
    #: The column of the marks, which may be any if this is empty, and each mark in lower case.
    column: str
    kinds: Mapping[str, Kind] = dataclasses.field(compare=False)
    #: What starts the names of the new image's columns, and of the old one's. Without these, the
    #: event is *flat*: it has one image, beside columns whose names start with `metadata`.
    new: str = ""
    old: str = ""
    metadata: tuple[str, ...] = ()
    #: Whether the old image lists only the columns that changed.
    is_sparse: bool = False
    #: Whether a deletion may have 0 for each number that the database does not log.
    has_fillers: bool = False
    #: The columns of the event's time, best first; of its table's name; and of its commit's number.
    times: tuple[str, ...] = ()
    table: str = ""
    version: str = ""

    def kind_of(self, mark: str) -> Kind | None:
        return self.kinds.get(mark.strip().lower())

    def in_new_image(self, key: str) -> str:
        """The key of the same column in the new image, if this one is of the old."""
        return self.new + key.removeprefix(self.old) if key.startswith(self.old) else key

    def paired(self, keys: Iterable[str]) -> list[str]:
        """Some keys of records, and then any that they have in only one of the images."""
        keys, sides = list(keys), (self.new, self.old) if self.new else ()
        own = [key.removeprefix(side) for key in keys for side in sides if key.startswith(side)]
        keys = [key for key in keys if f"{key}." not in sides]  # an image that is null
        return list(dict.fromkeys([*keys, *(side + name for side in sides for name in own)]))


_DEBEZIUM = {
    **{"c": Kind.INSERT, "r": Kind.INSERT, "u": Kind.UPDATE, "d": Kind.DELETE},
    **{"t": Kind.TRUNCATE, "m": Kind.NOTHING},
}
_MAXWELL = {
    **{"insert": Kind.INSERT, "update": Kind.UPDATE, "delete": Kind.DELETE},
    **{"bootstrap-insert": Kind.INSERT},
    **dict.fromkeys(["table-drop", "database-drop"], Kind.TRUNCATE),
    **dict.fromkeys(["bootstrap-start", "bootstrap-complete", "table-create"], Kind.NOTHING),
    **dict.fromkeys(["table-alter", "database-create", "database-alter"], Kind.NOTHING),
}
_DELTA = {
    **{"insert": Kind.INSERT, "delete": Kind.DELETE},
    **{"update_preimage": Kind.BEFORE, "update_postimage": Kind.AFTER},
}
_FLINK = {"+i": Kind.INSERT, "-u": Kind.BEFORE, "+u": Kind.AFTER, "-d": Kind.DELETE}


def _debezium(outer: str) -> EventDialect:
    op, new, old = (outer + name for name in ("op", "after.", "before."))
    times = outer + "ts_ms", outer + "source.ts_ms"
    return EventDialect(
        "Debezium",
        op,
        _DEBEZIUM,
        new,
        old,
        has_fillers=True,
        times=times,
        table=outer + "source.table",
    )


def _flattened(column: str, kinds: Mapping[str, Kind]) -> EventDialect:
    times = "__ts_ms", "__source_ts_ms"
    return EventDialect(
        "flattened Debezium",
        column,
        kinds,
        metadata=("__",),
        has_fillers=True,
        times=times,
        table="__table",
    )


#: The first that fits a table is its dialect.
DIALECTS = (
    _debezium(""),
    _debezium("payload."),
    EventDialect(
        "Maxwell", "type", _MAXWELL, "data.", "old.", is_sparse=True, times=("ts",), table="table"
    ),
    _flattened("__op", _DEBEZIUM),
    _flattened("__deleted", {"true": Kind.DELETE, "false": Kind.UPDATE}),
    EventDialect(
        "Delta",
        "_change_type",
        _DELTA,
        metadata=("_commit_",),
        times=("_commit_timestamp",),
        version="_commit_version",
    ),
    EventDialect("AWS DMS", "op", {"i": Kind.INSERT, "u": Kind.UPDATE, "d": Kind.DELETE}),
    EventDialect("Flink", "", _FLINK),
)
MARKS = frozenset(mark for dialect in DIALECTS for mark in dialect.kinds)
#: The columns that stand for the ends of events that show none, as a delete by its id does.
NO_ENDS = ("(one end)", "(the other end)")


@dataclasses.dataclass(frozen=True)
class Events:
    """Where a table of change events has their parts. Columns are given by position."""

    dialect: EventDialect
    #: The column of the marks, and what a flag calls it.
    marks: int
    flag: str
    #: The columns of the table of links, each with that of its old value if there is one.
    own: Mapping[int, int | None]
    time: int | None = None
    version: int | None = None
    #: The column of the table's name, and the names that the first rows have.
    table: int | None = None
    tables: frozenset[str] = frozenset()

    @property
    def comes_in_halves(self) -> bool:
        return Kind.AFTER in self.dialect.kinds.values()

    @property
    def sparse(self) -> list[int]:
        """The columns in which a value that is left out has not changed."""
        return [old for old in self.own.values() if old is not None and self.dialect.is_sparse]

    def needed_for(self, places: Sequence[int]) -> list[int]:
        """The further columns that it takes to make images of these."""
        old = [self.own.get(place) for place in places]
        return [i for i in (*old, *self.sparse, self.version, self.table) if i is not None]
