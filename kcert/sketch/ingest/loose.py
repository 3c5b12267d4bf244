"""Grouping loose half-edges by vertex, once all that a block is to add up have arrived."""

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array, frozen, offsets
from kcert.core.jit import int64, kernel, prefetch
from kcert.core.updates import as_text
from kcert.sketch.hashing import label_ids
from kcert.sketch.ingest.half_edges import GroupedHalfEdges, HalfEdges


def group_by_vertex(loose: HalfEdges, seed: int) -> GroupedHalfEdges:
    """Counting-sort a loose parcel's half-edges into one run for each vertex."""
    numbers = frozen(loose.labels.to_numpy())
    places, distinct, bits = np.empty(len(numbers), np.int32), np.empty(len(numbers), np.int64), 15
    while (count := _number(numbers, np.full(1 << bits, -1, np.int32), bits, distinct, places)) < 0:
        bits += 2
    labels, degrees = pa.array(distinct[:count]), np.zeros(count, np.int32)
    _count(places, degrees)
    packed, counts = np.empty(len(loose.packed), np.int64), np.empty(len(loose.counts), np.int64)
    for words, grouped in ((loose.packed, packed), (loose.counts, counts)):
        _scatter(frozen(words), places, offsets(degrees), grouped)
    ids = label_ids(labels, seed)
    return GroupedHalfEdges(as_text(labels), packed, counts, loose.tally, ids, degrees)


@kernel
def _number(values: Array, slots: Array, bits: int, distinct: Array, places: Array) -> int:
    """Write each value's place among the distinct ones. Returns how many, or -1 if out of slots."""
    count, mask = 0, len(slots) - 1
    for i in range(len(values)):
        value = values[i]
        slot = int64(np.uint64(value * 0x2545F4914F6CDD1D) >> np.uint64(64 - bits))
        place = int64(slots[np.uint64(slot)])
        while place >= 0 and distinct[np.uint64(place)] != value:
            slot = (slot + 1) & mask
            place = int64(slots[np.uint64(slot)])
        if place < 0:
            if 4 * count > mask:
                return -1
            place = slots[slot] = count
            distinct[count], count = value, count + 1
        places[i] = place
    return count


@kernel
def _count(places: Array, degrees: Array) -> None:
    for i in range(len(places)):
        degrees[np.uint64(places[i])] += 1


@kernel
def _scatter(words: Array, places: Array, cursor: Array, grouped: Array) -> None:
    for i in range(len(words)):
        prefetch(grouped, cursor[np.uint64(places[min(i + 16, len(words) - 1)])])
        grouped[np.uint64(cursor[np.uint64(places[i])])] = words[i]
        cursor[np.uint64(places[i])] += 1
