"""Keying updates by the block of each end."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from kcert.io import batches, objects
from kcert.io.readers.source import Declared
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters
from kcert.sketch.routing import HalfEdges, declare, route
from kcert.sketch.shards import by_block
from kcert.updates import BATCH_ROWS, Updates

Keyed = tuple[int, HalfEdges | Block]

#: Rows and small batches wait until they make a batch of this size, or their bundle ends.
_LEAST_ROWS = BATCH_ROWS // 16


class KeyByBlock(beam.DoFn):
    """Rows, Arrow batches or sketch blocks in; what each adds to each block out."""

    def __init__(self, parameters: Parameters, blocks: int) -> None:
        self._parameters, self._blocks = parameters, blocks
        self._updates = Metrics.counter("kcert", "updates")
        self._self_loops = Metrics.counter("kcert", "self_loops")

    def start_bundle(self) -> None:
        self._waiting: dict[BoundedWindow, _Waiting] = {}

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        waiting = self._waiting.setdefault(window, _Waiting())
        if isinstance(element, Block):
            self._parameters.require_same(element.parameters, "the new sketch", "the stored one")
            yield from by_block(element, self._blocks)
        elif isinstance(element, pa.RecordBatch | pa.Table):
            if rejects := batches.rejects_of(element):
                yield 0, Block.empty(self._parameters, Tally(rejects=rejects))
            item = batches.from_batch(element)
            if isinstance(item, Declared):
                yield from declare(item.labels, self._parameters.seed, self._blocks)
            elif len(item.delta) >= _LEAST_ROWS:
                yield from self._route(item)
            else:
                waiting.batches.append(item)
                waiting.size += len(item.delta) + 64
        else:
            waiting.rows.append(element)
            waiting.size += 1
        if waiting.size >= _LEAST_ROWS:
            yield from self._route(self._waiting.pop(window).updates())

    def finish_bundle(self) -> Iterator[WindowedValue]:
        while self._waiting:
            window, waiting = self._waiting.popitem()
            for keyed in self._route(waiting.updates()):
                yield WindowedValue(keyed, window.max_timestamp(), [window])

    def _route(self, updates: Updates) -> Iterator[Keyed]:
        for batch in updates.batches():
            for key, parcel in route(batch, self._parameters.seed, self._blocks):
                if parcel.tally.updates:
                    self._updates.inc(parcel.tally.updates)
                    self._self_loops.inc(parcel.tally.self_loops)
                yield key, parcel


class _Waiting:
    def __init__(self) -> None:
        self.rows: list[Any] = []
        self.batches: list[Updates] = []
        self.size = 0

    def updates(self) -> Updates:
        return Updates.concat([*self.batches, objects.from_rows(self.rows)])
