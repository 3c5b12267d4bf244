"""Keying updates by the block of each end."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from kcert.core.memory import Budget
from kcert.core.updates import BATCH_ROWS, Declared, Updates
from kcert.io import objects
from kcert.sketch.ingest.half_edges import HalfEdges, joined
from kcert.sketch.ingest.parcels import ParcelBuffer
from kcert.sketch.ingest.shards import Keyed, keyed
from kcert.sketch.parameters import Parameters
from kcert.transforms import batches

#: Rows and small batches wait until they make a batch of this size, or their bundle ends.
LEAST_ROWS = BATCH_ROWS // 16
#: A waiting batch counts as this many rows more than it has.
_BATCH_COST = 64


def parts_of(item: batches.Item, parameters: Parameters, blocks: int) -> Iterator[Keyed]:
    """Yield what an item adds to each block, and count its updates in the metrics."""
    content = item.labels if isinstance(item, Declared) else item
    for key, part in keyed(content, parameters, blocks):
        if isinstance(part, Updates):
            Metrics.counter("kcert", "updates").inc(len(part.delta))
        elif isinstance(part, HalfEdges) and part.tally.updates:
            Metrics.counter("kcert", "updates").inc(part.tally.updates)
            Metrics.counter("kcert", "self_loops").inc(part.tally.self_loops)
        yield key, part


def parcels_of(item: batches.Item, parameters: Parameters, blocks: int) -> Iterator[Keyed]:
    """Yield the parts of `parts_of` as copies that can be elements by themselves.

    Beam would encode a view with all that it is a view of.
    """
    for key, part in parts_of(item, parameters, blocks):
        yield key, next(joined([part])).decoded() if isinstance(part, HalfEdges) else part


class KeyByBlock(beam.DoFn):
    """Turns rows, Arrow batches and sketch blocks into parcels, keyed by their block.

    `to_disk` is as for `ParcelBuffer`.
    """

    def __init__(self, parameters: Parameters, blocks: int, budget: Budget, to_disk: bool) -> None:
        self._parameters, self._blocks, self._budget = parameters, blocks, budget
        self._to_disk = to_disk

    def start_bundle(self) -> None:
        self._row_buffers: dict[BoundedWindow, _RowBuffer] = {}
        self._parcel_buffers: dict[BoundedWindow, ParcelBuffer] = {}

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        small = self._row_buffers.setdefault(window, _RowBuffer())
        if batches.is_bulk(element):
            for item in batches.items_of(element, self._parameters):
                if isinstance(item, Updates) and len(item.delta) < LEAST_ROWS:
                    small.batches.append(item)
                    small.size += len(item.delta) + _BATCH_COST
                else:
                    yield from self._key(item, window)
        else:
            small.rows.append(element)
            small.size += 1
        if small.size >= LEAST_ROWS:
            yield from self._key(self._row_buffers.pop(window).updates(), window)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        while self._row_buffers:
            window, small = self._row_buffers.popitem()
            last = self._key(small.updates(), window)
            yield from (WindowedValue(pair, window.max_timestamp(), [window]) for pair in last)
        while self._parcel_buffers:
            window, buffer = self._parcel_buffers.popitem()
            for pair in buffer.finish():
                yield WindowedValue(pair, window.max_timestamp(), [window])

    def _key(self, item: batches.Item, window: BoundedWindow) -> Iterator[Any]:
        parameters, blocks = self._parameters, self._blocks
        if window not in self._parcel_buffers:
            self._parcel_buffers[window] = ParcelBuffer(
                parameters, blocks, self._budget, self._to_disk
            )
        for batch in item.batches() if isinstance(item, Updates) else [item]:
            for key, part in parts_of(batch, parameters, blocks):
                self._parcel_buffers[window].add(key, part)
            yield from self._parcel_buffers[window].overflow()


class _RowBuffer:
    """One window's rows and small batches, until they are enough for a batch."""

    def __init__(self) -> None:
        self.rows: list[Any] = []
        self.batches: list[Updates] = []
        self.size = 0

    def updates(self) -> Updates:
        """All that it holds, as one batch."""
        return Updates.concat([*self.batches, objects.from_rows(self.rows)])
