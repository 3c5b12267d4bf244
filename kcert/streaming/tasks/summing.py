"""A round's last step: a task for each block adds the new parcels to that block's sum."""

from collections.abc import Sequence
from typing import NamedTuple

from kcert.core.memory import Budget
from kcert.io.fs import spill
from kcert.io.stores.checkpoint import Layers
from kcert.sketch.block import Block, Tally
from kcert.sketch.changes import NetChange
from kcert.sketch.ingest.accumulator import add_up, sum_of
from kcert.sketch.ingest.parcels import PartialSum
from kcert.sketch.ingest.shards import thinned
from kcert.streaming.tasks import layers
from kcert.streaming.tasks.context import ParcelRef, RoundContext


class SumResult(NamedTuple):
    """A block's new layers, and what its parcels add to the stream's tally."""

    layers: Layers
    tally: Tally
    #: The parcels' sum, if it is small.
    change: NetChange | None


def add_parcels(context: RoundContext, old: Layers, parcels: Sequence[ParcelRef]) -> SumResult:
    """Add parcels to a block's layers."""
    running = PartialSum(context.unforced, Budget())
    for parcel in parcels:
        running.add(spill.loaded(parcel))
    change = NetChange.of_block(new := running.total())
    if context.parameters.force_sums:
        new = add_up(Block.empty(context.parameters), new, [])
    kept, _ = layers.to_merge(old, new.nbytes)
    merged = layers.read_blocks(context.commit.folder, context.parameters, old[len(kept) :])
    total = thinned(sum_of([new, *merged]))
    layer = layers.write_block(context.commit, total)
    return SumResult([*kept, layer] if layer else kept, total.tally, change)
