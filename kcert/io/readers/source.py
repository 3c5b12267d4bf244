"""What every reader is given, and what it gives back."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert import times
from kcert.arrays import Array
from kcert.io.readers import notes, room
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.notes import Notes
from kcert.io.readers.options import ReadOptions
from kcert.states import States
from kcert.updates import Updates, as_text

if TYPE_CHECKING:
    from kcert.sketch.block import Block

NEEDS_TIMES = "--every needs each update's time, and no column is named as one. Give --time COL."
#: A row's order is its file's place in the input, above its own place in the file.
_ORDER_BITS = 42


class Declared(NamedTuple):
    """Labels that are vertices whether or not they have edges."""

    labels: pa.Array


class Reject(NamedTuple):
    """A bad row. Lines are counted from the byte `origin`, where its reader started."""

    file: InputFile
    unit: str
    number: int
    cause: str
    text: str
    origin: int = 0


class BadRow(Exception):
    """Raised inside a reader, with the cause, to make a `Reject` of the row at hand."""


class Batch(NamedTuple):
    """Good rows of a table, in their order."""

    #: Those that pass --where, and for --until when each one ends.
    updates: Updates
    until: Array | None
    #: The others, with a delta of 0. One that has a single end is a loop.
    idle: Updates | None
    notes: Notes

    @classmethod
    def concat(cls, parts: Sequence["Batch"]) -> "Batch":
        if len(parts) == 1:
            return parts[0]
        updates, until, idle, said = zip(*parts, strict=True)
        others = [part for part in idle if part is not None]
        return cls(
            Updates.concat(updates),
            None if until[0] is None else np.concatenate(until),
            Updates.concat(others) if others else None,
            notes.total(said),
        )

    def relabelled(self, rewrite: Callable[[Updates], Updates]) -> "Batch":
        idle = None if self.idle is None else rewrite(self.idle)
        return self._replace(updates=rewrite(self.updates), idle=idle)


#: What a format's parser yields, and what that means under the reader flags.
Parsed = Batch | Updates | Declared | Reject | Notes
Item = Updates | States | Declared | Reject | Notes


class Source(Protocol):
    """An inspected input. It can be pickled, and its splits read on different machines."""

    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str:
        """The format, the columns that are used and what is ignored."""

    def splits(self) -> Sequence[Any]: ...

    def read(self, split: Any) -> Iterator["Item | Block"]: ...


@dataclasses.dataclass(frozen=True)
class FileSource:
    """A source that is one file. As it stands, it has no rows."""

    file: InputFile
    description: str
    _: dataclasses.KW_ONLY
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    #: Its place among the inputs.
    rank: int = 0
    #: How many vertices its header declares.
    declares: int = 0

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def has_edges(self) -> bool:
        """Whether its format is one that holds edges."""
        return type(self) is not FileSource

    @property
    def has_times(self) -> bool:
        return getattr(getattr(self, "columns", None), "time", None) is not None

    @property
    def estimated_rows(self) -> int:
        return self.file.size // (3 if self.file.compression else 12)

    def splits(self) -> Sequence[Any]:
        """Each has a `start`, which is no less than the number of rows before it."""
        return []

    def parse(self, split: Any) -> Iterator[Parsed]:
        return iter([])

    def read(self, split: Any) -> Iterator[Item]:
        room.require_for(self.name, self.declares)
        order = (self.rank << _ORDER_BITS) + split.start
        for parsed in self.parse(split):
            if isinstance(parsed, Updates):
                parsed = Batch(parsed, None, None, Notes())
            if isinstance(parsed, Batch):
                yield from meaning_of(parsed, self.options, order)
                order += len(parsed.updates.delta)
            else:
                yield parsed
            if not isinstance(parsed, Reject | Counter):
                self.file.meter.reset()


def meaning_of(batch: Batch, options: ReadOptions, order: int) -> Iterator[Item]:
    """The rows as changes, intervals or states. `order` is that of the first."""
    updates, until, idle, said = batch
    plain = [] if options.latest else [updates]
    if options.latest and len(updates.delta):
        yield States.of(updates, until, order)
    elif until is not None and len(ended := np.flatnonzero(until != times.NEVER)):
        ends = updates.take(ended)
        plain.append(ends._replace(delta=-ends.delta, time=until[ended]))
    if idle is not None:
        is_lone = np.asarray(pc.equal(as_text(idle.src), as_text(idle.dst)))
        yield from [Declared(idle.src.filter(is_lone))] if is_lone.any() else []
        plain.append(idle.take(np.flatnonzero(~is_lone)))
    for part in plain:
        if len(part.delta):
            yield part if options.timed else part._replace(time=None)
    yield from [said] if said else []
