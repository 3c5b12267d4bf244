"""Sources, which are inspected inputs, and the items that reading them yields."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import times
from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.updates import Updates, as_text
from kcert.io.changes.states import States
from kcert.io.readers import room
from kcert.io.readers.conditions import Condition
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.notes import Notes
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.rejects import Rejects
from kcert.io.readers.roster import Roster
from kcert.io.readers.snapshots import Calendar, Snapshots

if TYPE_CHECKING:
    from kcert.io.readers.tables.columns import Columns
    from kcert.sketch.block import Block

#: A row's order has its place in the file in this many low bits, and its file's rank above.
_ORDER_BITS = 42


class Declared(NamedTuple):
    """Labels that are vertices whether or not they have edges."""

    labels: pa.Array


class BadRow(Exception):
    """An error, raised inside a reader with the cause, that rejects the row at hand."""


class Batch(NamedTuple):
    """Good rows of a table, in their order."""

    #: The rows that pass --where.
    updates: Updates
    #: With --until, when each of those ends.
    until: Array | None
    #: The rows that fail --where or only declare a vertex, with a delta of 0. One that has a single
    #: end is a loop.
    edgeless: Updates | None
    notes: Notes
    snapshots: Snapshots | None = None

    @classmethod
    def of(cls, rows: "Batch | Updates") -> "Batch":
        return rows if isinstance(rows, Batch) else cls(rows, None, None, Notes())


#: What a format's parser yields.
Parsed = Batch | Updates | Declared | Rejects | Notes
#: What a source yields, once the reader flags are applied.
Item = Updates | States | Declared | Rejects | Notes


class Source(Protocol):
    """An inspected input. It can be pickled, and its splits read on different machines."""

    @property
    def name(self) -> str:
        """What messages call the input."""

    @property
    def description(self) -> str:
        """The format, the columns that are used and what is ignored."""

    def splits(self) -> Sequence[Any]:
        """Divide the input into parts that can be read apart."""

    def read(self, split: Any) -> Iterator["Item | Block"]:
        """Yield the items of one split. A stored sketch yields blocks."""


@dataclasses.dataclass(frozen=True)
class FileSource:
    """The base class of sources that are one file. A format overrides `splits` and `parse`.

    An instance of this class itself stands for a file with no rows.
    """

    file: InputFile
    description: str
    _: dataclasses.KW_ONLY
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    #: The file's place among the inputs.
    rank: int = 0
    #: How many vertices its header declares.
    declares: int = 0
    #: The conditions of --where whose columns it has.
    applied: tuple[Condition, ...] = ()
    #: For --snapshot-by, the snapshots of a whole bounded input. A stream has none.
    calendar: Calendar | None = None
    #: Whether the reader flags say what its rows mean.
    takes_flags: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def has_edges(self) -> bool:
        """Whether the file's format is one that holds edges."""
        return type(self) is not FileSource

    @property
    def roles(self) -> "Columns | None":
        """The roles of the file's columns, or None if it is no table."""
        return getattr(self, "columns", None)

    @property
    def has_times(self) -> bool:
        return self.roles is not None and self.roles.time is not None

    @property
    def estimated_rows(self) -> int:
        return self.file.size // (3 if self.file.compression else 12)

    def restricted(self, roster: Roster) -> "FileSource":
        """The source, in which a label that the roster lacks is a bad row."""
        fields: dict[str, Any] = {
            "options": dataclasses.replace(self.options, only_vertices=roster)
        }
        if self.roles is not None:
            own = dataclasses.replace(self.roles.options, only_vertices=roster)
            fields["columns"] = dataclasses.replace(self.roles, options=own)
        description = f"{self.description}; a label must be in {roster.name}"
        return dataclasses.replace(self, description=description, **fields)

    def find_conditions(self) -> list[Condition]:
        """Find the conditions of --where whose columns it has."""
        filters = self.roles.filters.values() if self.roles else ()
        return [condition for test in filters for condition in test.conditions]

    def has_tag(self, flag: str) -> bool:
        """Whether it has the column of --edge-id, or of --shared-risk."""
        return self.roles is not None and flag in self.roles.tags

    def reading(self, **options: Any) -> "FileSource":
        """The source with other values for options that play no part in its inspection."""
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **options))

    def splits(self) -> Sequence[Any]:
        """Divide the file into parts that can be read apart.

        Each split has a `start`, which is no less than the number of rows before it.
        """
        return []

    def parse(self, split: Any) -> Iterator[Parsed]:
        """Yield a split's rows, declared vertices, bad rows and notes."""
        return iter([])

    def snapshots_in(self, split: Any) -> list[tuple[int, int | str]]:
        """The snapshots that a split has, each with its place in the input's order."""
        seen: dict[int | str, None] = {}
        for parsed in self.parse(split):
            if isinstance(parsed, Batch) and parsed.snapshots is not None:
                seen |= dict.fromkeys(parsed.snapshots.seen)
                self.file.meter.reset()
        return list(enumerate(seen, (self.rank << _ORDER_BITS) + split.start))

    def read(self, split: Any) -> Iterator[Item]:
        """Parse a split, and apply the reader flags to its rows."""
        room.require_for(self.name, self.declares)
        order = (self.rank << _ORDER_BITS) + split.start
        for parsed in self.parse(split):
            if self.options.only_vertices and isinstance(parsed, Updates | Declared):
                self._require_listed(parsed, self.options.only_vertices)
            if isinstance(parsed, Batch | Updates):
                self._require_ids((batch := Batch.of(parsed)).updates)
                yield from interpret(batch, self.options, order, self.calendar)
                order += len(batch.updates.delta)
            else:
                yield parsed
            if not isinstance(parsed, Rejects | Counter):
                self.file.meter.reset()

    def _require_ids(self, updates: Updates) -> None:
        if self.options.latest and self.options.edge_id and updates.ids is None:
            raise InputError(
                f"{self.name}: it has no column {self.options.edge_id} for --edge-id, and --latest "
                "keeps a state for each id."
            )

    def _require_listed(self, item: Updates | Declared, roster: Roster) -> None:
        """Stop at an unlisted label in what is no table's row, and so cannot be set aside."""
        for labels in item[:2]:
            for place in roster.lacks(labels)[:1]:
                raise InputError(f"{self.name}: {roster.fault(labels[place])}")


def interpret(
    batch: Batch, options: ReadOptions, order: int, calendar: Calendar | None = None
) -> Iterator[Item]:
    """Turn a batch into updates, or into states if the flags call for a resolver.

    `order` is the first row's place in the whole input.
    """
    updates, until, edgeless, noted, snapshots = batch
    if not options.tagged:
        updates = updates._replace(ids=updates.ids if options.latest else None, risks=None)
    if snapshots is not None:  # a snapshot says what is there, and takes nothing away
        updates = updates._replace(delta=np.maximum(updates.delta, 0))
    if snapshots is not None and calendar is not None:
        updates, until = calendar.lifetimes(updates, snapshots, options.timed)
        has_several = len(calendar.keys) > 1 and not options.timed
        noted = noted + Notes([calendar.describe()] if has_several else [])
    parts = [updates]
    if until is not None and not options.latest:
        ends = updates.take(ended := np.flatnonzero(until != times.NEVER))
        parts, until = [updates, ends._replace(delta=-ends.delta, time=until[ended])], None
    needs_resolving = options.resolver(is_unbounded=calendar is None) is not None
    for part in (part for part in parts if len(part.delta)):
        yield States.of(part, until, order) if needs_resolving else _timed_if_asked(part, options)
    if snapshots is not None and calendar is None and edgeless is not None:
        # A stream learns of a snapshot from its states, though all its rows fail --where.
        counted = edgeless.take(np.flatnonzero(np.isin(np.asarray(edgeless.time), snapshots.seen)))
        if len(counted.delta):
            yield States.of(counted, None, order)
    if edgeless is not None:
        is_lone = np.asarray(pc.equal(as_text(edgeless.src), as_text(edgeless.dst)))
        if is_lone.any():
            yield Declared(edgeless.src.filter(is_lone))
        if not is_lone.all():
            yield _timed_if_asked(edgeless.take(np.flatnonzero(~is_lone)), options)
    if noted:
        yield noted


def _timed_if_asked(updates: Updates, options: ReadOptions) -> Updates:
    return updates if options.timed else updates._replace(time=None)
