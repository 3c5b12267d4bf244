"""Keying updates by the block of each end."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from kcert.core.memory import Budget
from kcert.core.updates import Declared, Updates
from kcert.sketch.block import Block, Tally
from kcert.sketch.group_counts import GroupCounts
from kcert.sketch.ingest.half_edges import HalfEdges, joined
from kcert.sketch.ingest.parcels import ParcelBuffer
from kcert.sketch.ingest.shards import Keyed, keyed
from kcert.sketch.parameters import Parameters
from kcert.transforms import batches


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


def with_counts(item: batches.Item, parameters: Parameters, by: str | None) -> list[batches.Item]:
    """An item, and if it is updates of groups, a block with nothing but the groups' counts."""
    if by is None or not isinstance(item, Updates) or not len(item.delta):
        return [item]
    return [item, Block.empty(parameters, Tally(groups=GroupCounts.of(item)))]


def parcels_of(item: batches.Item, parameters: Parameters, blocks: int) -> Iterator[Keyed]:
    """Yield the parts of `parts_of` as copies that can be elements by themselves.

    Beam would encode a view with all that it is a view of.
    """
    for key, part in parts_of(item, parameters, blocks):
        yield key, next(joined([part])).decoded() if isinstance(part, HalfEdges) else part


class KeyByBlock(beam.DoFn):
    """Turns what `Collect` outputs into parcels, keyed by their block.

    `to_disk` is as for `ParcelBuffer`.
    """

    def __init__(
        self, parameters: Parameters, blocks: int, budget: Budget, to_disk: bool, by: str | None
    ) -> None:
        self._parameters, self._blocks, self._budget = parameters, blocks, budget
        self._to_disk, self._by = to_disk, by

    def start_bundle(self) -> None:
        self._buffers: dict[BoundedWindow, ParcelBuffer] = {}

    def process(self, item: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        parameters, blocks = self._parameters, self._blocks
        if window not in self._buffers:
            self._buffers[window] = ParcelBuffer(parameters, blocks, self._budget, self._to_disk)
        for whole in with_counts(item, parameters, self._by):
            for batch in self._batches_of(whole):
                for key, part in parts_of(batch, parameters, blocks):
                    self._buffers[window].add(key, part)
                yield from self._buffers[window].overflow()

    def _batches_of(self, item: batches.Item) -> Iterable[batches.Item]:
        if not isinstance(item, Updates):
            return [item]
        return item.batches(None if item.src.type == pa.int64() else self._budget.text_rows)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        while self._buffers:
            window, buffer = self._buffers.popitem()
            for pair in buffer.finish():
                yield WindowedValue(pair, window.max_timestamp(), [window])
