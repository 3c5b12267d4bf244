"""A round's first step: a task for each split reads it, and routes its rows."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from kcert.core.errors import InputError, StorageError
from kcert.core.memory import Budget
from kcert.core.updates import Declared, Updates
from kcert.io.changes import states
from kcert.io.changes.notes import Notes
from kcert.io.changes.resolvers import Reduced
from kcert.io.changes.states import UNTIMED, States
from kcert.io.formats.rejects import Row
from kcert.io.fs import files, spill
from kcert.io.stores import row_store
from kcert.io.stores.checkpoint import Layer
from kcert.io.stores.row_store import Entry
from kcert.io.stores.sketch_store import Part
from kcert.sketch.block import Block
from kcert.sketch.ingest import admission
from kcert.sketch.ingest.parcels import Parcel, ParcelBuffer
from kcert.sketch.ingest.shards import keyed
from kcert.streaming.feeds.feed import EntryFields, FeedSplit, StaleSplit
from kcert.streaming.tasks import layers
from kcert.streaming.tasks.context import ParcelRef, RoundContext

TimedRows = TypeVar("TimedRows", Updates, States)

_READ_TRIES = 3


@dataclasses.dataclass
class ReadResult:
    """Where one task has put its rows."""

    #: The parcels of its updates, each with its block.
    parcels: list[tuple[int, ParcelRef]] = dataclasses.field(default_factory=list)
    #: The files of its states, by key.
    states: dict[int, Layer] = dataclasses.field(default_factory=dict)
    #: The files of its rows of later periods, each with its earliest time.
    waiting: list[tuple[int, Part]] = dataclasses.field(default_factory=list)
    rejected: list[Part] = dataclasses.field(default_factory=list)
    late: int = 0
    #: The latest time among its states that are due.
    newest: int = UNTIMED
    #: What the split adds to its group's entry in the position.
    entry_fields: Entry = dataclasses.field(default_factory=dict)
    notes: Notes = dataclasses.field(default_factory=Notes)
    #: Why the split could not be read.
    fault: InputError | StaleSplit | None = None


@dataclasses.dataclass(frozen=True)
class Waiting:
    """A split of rows that an earlier round stored because their periods had not begun."""

    folder: str
    parts: Sequence[Part]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def read(self) -> Iterator[Updates | States]:
        return (row_store.read(self.folder, part) for part in self.parts)


def read_split(
    context: RoundContext, name: str, split: FeedSplit, order: int, is_needed: bool
) -> ReadResult:
    """Read a split, and route its rows. Its states are numbered from `order`.

    A fault in reading is returned, for the round to judge. Only a lasting fault of the storage is
    raised, and only if the split `is_needed`, which means that no later poll would find it again.
    """
    for _ in range(_READ_TRIES):
        router = RowRouter(context, name, None if isinstance(split, Waiting) else order)
        items = split.read()
        while True:
            try:  # not around the router, whose faults are not the split's
                item = next(items)
            except StopIteration:
                return router.finish()
            except (InputError, StaleSplit) as error:
                fault = error
                break
            router.add(item)
        if not isinstance(fault, StorageError):
            break
        if is_needed:
            raise fault
    return ReadResult(fault=fault)


class RowRouter:
    """Routes one task's rows: updates to their blocks, and states to their keys.

    Only rows before the open period's end are *due*. The others are written to files, to wait.
    `name` is what rejected rows give as their file. With no `order`, states keep their own.
    """

    def __init__(self, context: RoundContext, name: str, order: int | None) -> None:
        self._context, self._name, self._order = context, name, order
        self._weight_left = context.most_weight
        self._result, self._rejected = ReadResult(), list[Row]()
        to_disk = not files.is_remote(context.commit.folder)
        self._buffer = ParcelBuffer(context.unforced, context.blocks, Budget(), to_disk)
        self._is_empty = True
        self._latest: dict[int, Reduced] = {}
        #: The rows that are not due, by their type and by how far ahead they are.
        self._later: dict[tuple[type, int], list[Any]] = {}

    def add(self, item: Any) -> None:
        """Take any item that a split yields."""
        if isinstance(item, States):
            if self._order is not None:
                item = item._replace(order=np.arange(self._order, self._order + item.size))
                self._order += item.size
            time = np.where(item.time == UNTIMED, self._context.default_time, item.time)
            for due in self._due(item._replace(time=time)):
                self._result.newest = max(self._result.newest, int(due.time.max()))
                for key, some in states.by_edge(due, self._context.blocks):
                    self._latest.setdefault(key, Reduced(self._context.resolver)).add(some)
        elif isinstance(item, Updates):
            if item.time is None:
                time = np.broadcast_to(self._context.default_time, len(item.delta))
                item = item._replace(time=time)
            for updates in self._due(item):
                self.add_updates(updates)
        elif isinstance(item, Declared):
            self._route(item.labels)
        elif isinstance(item, Block):
            self._route(item.under(self._context.parameters))
        elif isinstance(item, Row):
            self._rejected.append(item)
        elif isinstance(item, EntryFields):
            self._result.entry_fields |= item.fields
        elif isinstance(item, Counter):
            self._result.notes.update(item)

    def add_updates(self, updates: Updates) -> None:
        """Route updates whatever their times, and reject those that the sketch cannot take."""
        parameters = self._context.parameters
        updates, weight, refused = admission.admit(updates, parameters, self._weight_left)
        self._weight_left -= weight
        self._rejected += [Row(self._name, None, cause, text) for cause, text in refused]
        for batch in updates._replace(time=None).batches():
            self._route(batch)

    def _route(self, item: Updates | Block | pa.Array) -> None:
        for key, part in keyed(item, self._context.parameters, self._context.blocks):
            self._is_empty = False
            self._buffer.add(key, part)
        self._send(self._buffer.overflow())

    def _send(self, parcels: Iterable[tuple[int, Parcel]]) -> None:
        """Write parcels to files. In one process, the first few need none."""
        size = 0
        with spill.Writer(self._context.new_spill_path) as writer:
            for key, parcel in parcels:
                size += parcel.nbytes
                stays = self._context.is_local and spill.is_small(size)
                self._result.parcels.append((key, parcel if stays else writer.write(parcel)[0]))

    def finish(self) -> ReadResult:
        """Write all that is still in memory."""
        context, result = self._context, self._result
        if not self._is_empty:
            self._send(self._buffer.finish())
        for key, latest in self._latest.items():
            result.states[key] = layers.write_states(context.commit, latest.total())
        for bucket in list(self._later):
            self._write_waiting(bucket)
        if self._rejected:
            result.rejected.append(row_store.write_rejected(context.commit, self._rejected))
        return result

    def _due(self, rows: TimedRows) -> Iterator[TimedRows]:
        """Yield the rows that are due, and keep the others.

        Those go into buckets by the logarithm of how many periods they are ahead. A file is read
        again when its first row is due, so each row is rewritten only a few times.
        """
        context, time = self._context, rows.time
        assert time is not None
        self._result.late += context.schedule.count_late(time, context.period)
        if len(time) and time.max() < context.end:
            yield rows
        elif len(time):
            ahead = np.maximum(context.schedule.period_of(time) - context.period, 0)
            for distance, some in rows.by_key(np.frexp(ahead)[1]):
                if not distance:
                    yield some
                    continue
                waiting = self._later.setdefault(bucket := (type(rows), distance), [])
                waiting.append(some)
                if sum(part.nbytes for part in waiting) > layers.FILE_BYTES:
                    self._write_waiting(bucket)

    def _write_waiting(self, bucket: tuple[Any, int]) -> None:
        rows = bucket[0].concat(self._later.pop(bucket))
        self._result.waiting.append(
            (int(rows.time.min()), row_store.write(self._context.commit, rows))
        )
