"""`Roles`: what each column of a table is for."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Protocol

from kcert.io.changes.conditions import Condition, Filter
from kcert.io.changes.events import Events
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.rows import Wanted

_TAG_WORDS = {"--edge-id": "ids", "--shared-risk": "shared risks", "--by": "groups"}


class ColumnGuard(Protocol):
    """A check on an ignored column, which stops the run if ignoring it could be wrong."""

    @property
    def place(self) -> int: ...

    def check(self, where: str, values: Collection[str]) -> None: ...


@dataclasses.dataclass(frozen=True)
class Roles:
    """The roles of a table's columns, by position from 0. `titles` name them in messages."""

    titles: tuple[str, ...]
    src: int
    dst: int
    op: int | None = None
    time: int | None = None
    until: int | None = None
    #: The column that declares a vertex, in rows that have no ends.
    vertex: int | None = None
    #: The column of --snapshot-by. It is the time too, unless it holds names.
    snapshot: int | None = None
    #: The columns of --edge-id, --shared-risk and --by, by flag.
    tags: Mapping[str, int] = dataclasses.field(default_factory=dict)
    #: The tests of --where and of --select, by column.
    filters: Mapping[int, Filter] = dataclasses.field(default_factory=dict)
    selections: Mapping[int, Filter] = dataclasses.field(default_factory=dict)
    #: The column of the rows' own times, even if they are not read. --where on it asks for the
    #: graph as it was then, so a row that fails that test says nothing of its link.
    clock: int | None = None
    guards: tuple[ColumnGuard, ...] = ()
    #: Columns whose values, such as days, might each be a snapshot.
    snapshot_candidates: tuple[int, ...] = ()
    #: Whether only their position spoke for the ends.
    is_by_position: bool = False
    #: Whether the operation was only found by its name, and may hold codes.
    op_in_doubt: bool = False
    remarks: tuple[str, ...] = ()
    #: The columns as flags name them, if flags can.
    flags: tuple[str, ...] = ()
    #: Whether "7.0" is read as "7", and the id space of each end, whose name starts its labels.
    drops_decimals: bool = False
    spaces: tuple[str, ...] = ()
    #: Whether an ignored column looks like times.
    ignores_times: bool = False
    #: The columns that the file's path gives all its rows, with their values.
    constants: Mapping[int, str] = dataclasses.field(default_factory=dict)
    #: If the rows are change events, their parts. `op` is then the column of their marks.
    events: Events | None = None
    #: The names of the columns, as a config lists them.
    columns: tuple[str, ...] = ()

    @cached_property
    def required(self) -> list[int]:
        """The columns that every row must have."""
        return [place for place in (self.src, self.dst, self.op, self.time) if place is not None]

    @cached_property
    def used(self) -> list[int]:
        """The columns that have a role."""
        others = [self.until, self.vertex, self.snapshot, *self.filters]
        others += [*self.tags.values(), *self.selections]
        return [*dict.fromkeys([*self.required, *(i for i in others if i is not None)])]

    @cached_property
    def needed(self) -> list[int]:
        """The columns that have a role or a guard."""
        return [*dict.fromkeys([*self.used, *(guard.place for guard in self.guards)])]

    @property
    def listed_titles(self) -> list[str]:
        """The titles of the columns that a flag can name, which those of an old image are not."""
        old = () if self.events is None else self.events.own.values()
        return [title for place, title in enumerate(self.titles) if place not in old]

    @property
    def may_hide_deletions(self) -> bool:
        """Whether the rows are changes or events, some of which --where may pass over."""
        return bool(self.filters) and self.op not in (None, *self.filters)

    @property
    def conditions(self) -> list[Condition]:
        """The conditions of --where and --select whose columns the table has."""
        tests = [*self.filters.values(), *self.selections.values()]
        return [condition for test in tests for condition in test.conditions]

    def wanted(self, options: ReadOptions) -> Wanted:
        """What to ask the reader for."""

        def in_file(places: Iterable[int]) -> list[int]:
            return [place for place in dict.fromkeys(places) if place not in self.constants]

        events, ends = self.events, [self.src, self.dst]
        if events is not None:  # an event may lack any column
            places = in_file([*self.needed, *events.needed_for(self.needed)])
            labels = [i for i in (*ends, *map(events.own.get, ends)) if i is not None]
            return Wanted(places, in_file(labels), in_file([events.marks]), sparse=events.sparse)
        op = None if self.op in self.constants else self.op
        is_delta = op is not None and self.titles[op].lower() == '"delta"'
        return Wanted(
            in_file(self.needed),
            labels=in_file(ends),
            required=in_file(self.required),
            # A row that ends where its second end should be may delete a vertex.
            short_width=self.dst if op is not None and op < self.dst else None,
            optional_count=op if is_delta and not options.has_words else None,
        )

    def describe(self, options: ReadOptions) -> str:
        """The roles in words, for the "Read" line."""
        titles = self.titles
        parts = [f"ends in columns {titles[self.src]} and {titles[self.dst]}"]
        if self.events is not None:
            parts.insert(0, f"{self.events.dialect.name} events in {titles[self.events.marks]}")
        elif self.op is not None:
            parts.append(f"{'operation' if options.sums_rows else 'state'} in {titles[self.op]}")
        elif self.until is None and self.snapshot is None:
            parts.append("all insertions")
        if self.snapshot is not None:
            parts.append(f"a snapshot for each value of {titles[self.snapshot]}")
        elif self.time is not None:
            parts.append(f"time in {titles[self.time]}")
        if self.until is not None:
            parts.append(f"each lasts until {titles[self.until]}")
        if options.expire is not None:
            parts.append("each expires")
        parts += [f"{_TAG_WORDS[flag]} in {titles[place]}" for flag, place in self.tags.items()]
        if options.latest:
            parts.append(f"each {'id' if options.edge_id else 'edge'}'s last row counts")
        own = range(len(titles)) if self.events is None else [*self.events.own, *self.constants]
        ignored = [titles[i] for i in dict.fromkeys(own) if i not in self.used]
        more = f" and {len(ignored) - 12} more" if len(ignored) > 12 else ""
        return ", ".join(parts) + (f"; ignored: {', '.join(ignored[:12])}{more}" if ignored else "")
