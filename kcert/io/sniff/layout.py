"""`Layout`: an inspected file. It has all that is needed to read it, on any machine."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kcert.core.errors import InputError, halting
from kcert.core.updates import BadValue, Declared, NewLinks
from kcert.io.changes import images, labels
from kcert.io.changes.batch import Batch, Change
from kcert.io.changes.cells import BadRows
from kcert.io.changes.conditions import Condition
from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions, is_none
from kcert.io.changes.roles import Roles
from kcert.io.changes.roster import Roster
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.changes.snapshots import Calendar
from kcert.io.formats import room
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.reader import Reader
from kcert.io.formats.rejects import Rejects
from kcert.io.sniff import ignored_columns
from kcert.io.sniff.sample import Sample

#: What reading a file yields.
Item = Change | Rejects
#: The `format` of the `links.parquet` that `kcert mend` writes.
REPAIR = "repair"
#: A row's order has its place in the file in this many low bits, and its file's rank above.
_ORDER_BITS = 42


@dataclasses.dataclass(frozen=True)
class Layout:
    """A file's reader, and the roles of its columns. One with no roles holds no edges."""

    reader: Reader
    #: The format, the columns that are used and what is ignored, for the "Read" line.
    description: str
    roles: Roles | None = None
    _: dataclasses.KW_ONLY
    format: str = ""
    #: The reader flags, as far as they apply to its rows.
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    #: What was guessed of how it is written, as the values of the flags that would say so.
    guesses: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    #: The file's place among the inputs.
    rank: int = 0
    #: The snapshots of a whole bounded input, or for --expire its last time. A stream has none.
    calendar: Calendar | None = None

    @property
    def file(self) -> InputFile:
        return self.reader.file

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def has_edges(self) -> bool:
        return self.roles is not None

    @property
    def table(self) -> Roles | None:
        """Its roles, if flags choose among its columns."""
        return self.roles if self.reader.is_table and self.format != REPAIR else None

    @property
    def has_times(self) -> bool:
        return self.roles is not None and self.roles.time is not None

    @property
    def has_events(self) -> bool:
        return self.roles is not None and self.roles.events is not None

    @property
    def has_states(self) -> bool:
        """Whether reading it may yield states, which need a resolver."""
        roles, options = self.roles, self.options
        if roles is None or not options.sums_rows:
            return options.keeps_states()
        has_halves = roles.events is not None and roles.events.comes_in_halves
        return options.keeps_states() or roles.may_hide_deletions or has_halves

    @property
    def conditions(self) -> list[Condition]:
        """The conditions of --where and --select whose columns it has."""
        return self.roles.conditions if self.roles else []

    def has_tag(self, flag: str) -> bool:
        """Whether it has the column of --edge-id, or of --shared-risk."""
        return self.roles is not None and flag in self.roles.tags

    @property
    def spaces(self) -> tuple[str, ...]:
        """The id spaces whose names start its labels."""
        return self.roles.spaces if self.roles else ()

    def without_spaces(self) -> "Layout":
        return self.but(roles=self.roles and dataclasses.replace(self.roles, spaces=()))

    def but(self, **changes: Any) -> "Layout":
        return dataclasses.replace(self, **changes)

    def reading(self, **options: Any) -> "Layout":
        """The layout with other values for options that play no part in its inspection."""
        return self.but(options=dataclasses.replace(self.options, **options))

    def restricted(self, roster: Roster) -> "Layout":
        """The layout in which a label that the roster lacks is a bad row."""
        description = f"{self.description}; a label must be in {roster.name}"
        return self.reading(only_vertices=roster).but(description=description)

    def splits(self) -> Sequence[Any]:
        return self.reader.splits()

    def read(self, split: Any) -> Iterator[Item]:
        """Yield the changes in one split, its bad rows, and notes for the user."""
        room.require_for(self.name, self.reader.declares)
        for item in self.batches(split):
            if isinstance(item, Batch) and self.format == REPAIR:
                yield NewLinks(*item.updates)
            elif isinstance(item, Batch):
                yield from item.changes(self.options, self.calendar)
            else:
                yield item

    def batches(self, split: Any) -> Iterator[Batch | Declared | Rejects | Notes]:
        """Read a split's rows, and convert them by their roles."""
        with halting(self.has_events):
            yield from self._batches(split)

    def _batches(self, split: Any) -> Iterator[Batch | Declared | Rejects | Notes]:
        assert self.roles is not None
        roles, options = self.roles, self.options

        def widen(names: Sequence[str], values: Sequence[Sequence[str]]) -> Wanted:
            nonlocal roles
            sample = Sample(self.name, names, values)
            roles = ignored_columns.with_new(roles, sample, options, self.reader.is_table)
            return roles.wanted(options)._replace(widen=widen)

        is_watched = options.columns is not None or not is_none(options.op)
        wanted = roles.wanted(options)._replace(widen=widen if is_watched else None)
        for piece in self.reader.rows(split, wanted):
            if isinstance(piece, Rows):
                batch, good = images.converter(self.name, roles, options).good_rows(piece)
                if len(good.faults.rows):
                    yield Rejects.of(self.reader, piece, good, roles)
                if batch is not None:
                    self.file.meter.reset()
                    first = (self.rank << _ORDER_BITS) + piece.origin
                    is_ordered = roles.events is not None and roles.events.version is not None
                    yield batch if is_ordered else batch._replace(first=first)
            elif isinstance(piece, Counter):
                yield piece
            else:
                self.file.meter.reset()
                yield self._checked(piece)

    def snapshots_in(self, split: Any) -> list[tuple[int, int | str]]:
        """The snapshots that a split has, each with its place in the input's order.

        Under --expire, that is only its last time.
        """
        seen: dict[int | str, int] = {}
        for batch in (item for item in self.batches(split) if isinstance(item, Batch)):
            if batch.last is not None:
                seen = {max([batch.last, *seen]): 0}
            for key in () if batch.snapshots is None else batch.snapshots.seen:
                seen.setdefault(key, (self.rank << _ORDER_BITS) + split.start + len(seen))
        return [(place, key) for key, place in seen.items()]

    def _checked(self, declared: Declared) -> Declared:
        """Check vertices that are no rows, and so cannot be set aside."""
        try:
            return Declared(labels.read(declared.labels, "a name", self.options))
        except BadRows as bad:
            raise InputError(f"{self.name}: {bad.faults.causes[0]}") from None
        except BadValue as bad:
            raise InputError(f"{self.name}: a node's name {bad.cause}") from None
