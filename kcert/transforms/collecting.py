"""`Collect`: the first step of a sketch, from a user's elements to checked batches of updates."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from kcert.core.errors import InputError
from kcert.core.updates import BATCH_ROWS, BadValue, Updates
from kcert.io import objects
from kcert.io.objects import UnusableRow
from kcert.sketch.block import Block, Tally
from kcert.sketch.ingest.admission import check_deletions
from kcert.sketch.parameters import Parameters
from kcert.transforms import batches
from kcert.transforms.batches import Item
from kcert.transforms.bulk import Bulk
from kcert.transforms.dead_letters import dead_letter

#: Rows and small batches wait until they make a batch of this size, or their bundle ends.
LEAST_ROWS = BATCH_ROWS // 16
#: A waiting batch counts as this many rows more than it has.
_BATCH_COST = 64
_BAD = "bad"
_UNTIMED = (
    "CertifyEvery needs each update's time, and some have none. Give ReadEdges time=, or give the "
    "elements timestamps."
)


def collected(elements: Any, collect: "Collect", hint: Any = Bulk) -> tuple[Any, Any]:
    """The `Item`s of some elements, with this type hint, and the dead letters."""
    step = beam.ParDo(collect).with_output_types(hint)
    if not collect.sets_aside:  # more outputs take one more transform, which renumbers the others
        return elements | "Collect" >> step, None
    outputs = elements | "Collect" >> step.with_outputs(_BAD, main="items")
    return outputs.items, outputs[_BAD]


@dataclasses.dataclass
class _Pending:
    """One window's rows and small batches, until they are enough for a batch."""

    #: The earliest of their timestamps. A batch with that is on time if its earliest row was.
    first: int
    rows: list[Any] = dataclasses.field(default_factory=list)
    times: list[int] = dataclasses.field(default_factory=list)
    batches: list[Updates] = dataclasses.field(default_factory=list)
    rejects: int = 0
    size: int = 0


class Collect(beam.DoFn):
    """Turns rows, tables and stored blocks into `Item`s, and joins small ones.

    With `by`, it qualifies the labels by that column. If `timed`,
    each update has its row's time, or else its element's. If it `sets_aside`, a bad row becomes a
    dead letter, and else it raises.
    """

    def __init__(
        self, parameters: Parameters, by: str | None, sets_aside: bool, timed: bool = False
    ) -> None:
        self._parameters, self._by = parameters, by
        self.sets_aside, self._timed = sets_aside, timed

    def start_bundle(self) -> None:
        self._waiting: dict[BoundedWindow, _Pending] = {}

    def process(
        self,
        element: Any,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[Any]:
        time = timestamp.micros
        if (waiting := self._waiting.get(window)) is None:
            waiting = self._waiting[window] = _Pending(time)
        waiting.first = min(waiting.first, time)
        if batches.is_bulk(element):
            yield from self._take_bulk(element, time, waiting, window)
        else:
            waiting.rows.append(element)
            waiting.times.append(time)
            waiting.size += 1
        if waiting.size >= LEAST_ROWS:
            yield from self._send(window)

    def finish_bundle(self) -> Iterator[Any]:
        for window in list(self._waiting):
            yield from self._send(window)

    def _take_bulk(self, element: Any, time: int, waiting: _Pending, window: Any) -> Iterator[Any]:
        for item in self._items_of(element, time):
            if isinstance(item, UnusableRow):
                waiting.rejects += item.size
                yield self._set_aside(item, time, window)
            elif not isinstance(item, Updates):
                yield item
            elif len(item.delta) < LEAST_ROWS:
                waiting.batches.append(item)
                waiting.size += len(item.delta) + _BATCH_COST
            else:
                yield item

    def _items_of(self, element: Any, time: int) -> Iterator[Item | UnusableRow]:
        """What a table adds. One that is no table of edges at all is one bad element."""
        items = batches.items_of(element, self._parameters, self._timed, self._by, self.sets_aside)
        items = (self._stamped(item, time) for item in items)
        if not self.sets_aside or isinstance(element, Block):
            yield from items
            return
        try:
            whole = list(items)
        except InputError as error:
            whole = [
                UnusableRow(element, error, len(element) if hasattr(element, "__len__") else 1)
            ]
        for item in whole:
            if isinstance(item, Updates) and not self._parameters.sketch_method.takes_deletions:
                yield from self._without_deletions(item)
            else:
                yield item

    def _stamped(self, item: Item | UnusableRow, time: int) -> Item | UnusableRow:
        if not (self._timed and isinstance(item, Updates) and item.time is None):
            return item
        _require_times([time] if len(item.delta) else [])
        return item._replace(time=np.full(len(item.delta), time))

    def _without_deletions(self, updates: Updates) -> Iterator[Updates | UnusableRow]:
        deletions = updates.take(np.flatnonzero(updates.delta < 0))
        for row, record in enumerate(batches.to_batch(deletions, self._by).to_pylist()):
            try:
                check_deletions(deletions.rows(slice(row, row + 1)), self._parameters)
            except InputError as error:
                yield UnusableRow(record, error)
        yield updates.take(np.flatnonzero(updates.delta >= 0))

    def _send(self, window: BoundedWindow) -> Iterator[Any]:
        waiting = self._waiting.pop(window)
        for item, time in self._sifted(waiting.rows, waiting.times):
            if isinstance(item, UnusableRow):
                waiting.rejects += 1
                yield self._set_aside(item, time, window)
            else:
                waiting.batches.append(item)
        items: list[Item] = [Updates.concat(waiting.batches)] if waiting.batches else []
        if waiting.rejects:
            Metrics.counter("kcert", "rejects").inc(waiting.rejects)
            items.append(Block.empty(self._parameters, Tally(rejects=waiting.rejects)))
        for each in items:
            yield WindowedValue(each, Timestamp(micros=waiting.first), [window])

    def _sifted(
        self, rows: Sequence[Any], times: Sequence[int]
    ) -> Iterator[tuple[Updates | UnusableRow, int]]:
        """The updates of the good rows, and each bad row, which bisection finds, with its time."""
        if not rows:
            return
        try:
            _require_times(times if self._timed else [])
            updates = objects.from_rows(rows, np.array(times) if self._timed else None, self._by)
            if self.sets_aside:
                check_deletions(updates, self._parameters)
        except InputError as error:
            if len(rows) > 1:
                for half in (slice(len(rows) // 2), slice(len(rows) // 2, None)):
                    yield from self._sifted(rows[half], times[half])
            elif isinstance(error, BadValue):
                cause = f"In the row {rows[0]!r:.200}, {error.column} {error.cause}"
                yield UnusableRow(rows[0], InputError(cause)), times[0]
            else:
                yield UnusableRow(rows[0], error), times[0]
        else:
            yield updates, times[0]

    def _set_aside(self, bad: UnusableRow, time: int, window: BoundedWindow) -> Any:
        if bad.error.halts or not self.sets_aside:
            raise bad.error
        letter = WindowedValue(dead_letter(bad.row, bad.error), Timestamp(micros=time), [window])
        return beam.pvalue.TaggedOutput(_BAD, letter)


def _require_times(times: Sequence[int]) -> None:
    if MIN_TIMESTAMP.micros in times:
        raise InputError(_UNTIMED)
