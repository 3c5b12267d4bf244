"""Turning a batch of updates into half-edges, one parcel for each block of vertices.

A block is a range of ids. Ids are hashes, so blocks hold about equally many vertices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.arrays import Array, offsets
from kcert.jit import kernel
from kcert.sketch.block import Tally
from kcert.sketch.hashing import label_ids
from kcert.updates import Numbered, Updates, as_text, number_labels

#: An id has 61 bits, which leaves three for a signed count.
COUNT_BITS = 3


class HalfEdges(NamedTuple):
    """Updates as seen from one end: a run of `degrees[i]` for each label, which may repeat.

    A packed half-edge is the other end's id above the count. If a count does not fit there, all
    are in `counts`, which is otherwise empty.
    """

    labels: pa.LargeStringArray
    ids: Array
    degrees: Array
    packed: Array
    counts: Array
    tally: Tally

    @property
    def nbytes(self) -> int:
        return sum(int(array.nbytes) for array in self[:-1])


def block_of(ids: Array, blocks: int) -> Array:
    return ((ids >> 31) * blocks) >> 30


def route(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Each update as two half-edges, keyed by the block of their vertex."""
    labels, numbered = number_labels(updates)
    degree = np.zeros(len(labels), np.int32)
    weight, largest = _count(numbered, degree)
    used = np.flatnonzero(degree)
    labels = as_text(labels.take(used))
    ids = label_ids(labels, seed)
    block = block_of(ids, blocks)
    order = np.argsort(block.astype(np.uint16), kind="stable")
    labels, ids, used = labels.take(order), ids[order], used[order]
    first_vertex, degrees = offsets(np.bincount(block, minlength=blocks)).tolist(), degree[used]
    first_half = offsets(degrees)

    place = np.empty((len(degree), 2), np.int64)
    place[used, 0], place[used, 1] = ids << COUNT_BITS, first_half[:-1]
    packed = np.empty(first_half[-1], np.int64)
    counts = np.empty(len(packed) * (largest >= 2 ** (COUNT_BITS - 1)), np.int64)
    tally = Tally(len(updates.delta), _scatter(numbered, place, packed, counts), int(weight))
    for key in range(blocks):
        first, end = first_vertex[key : key + 2]
        if first < end:
            # Copies: a view would keep the whole batch alive for as long as one block waits.
            members, halves = slice(first, end), slice(first_half[first], first_half[end])
            own = pa.concat_arrays([labels[members]]), ids[members].copy(), degrees[members].copy()
            yield key, HalfEdges(*own, packed[halves].copy(), counts[halves].copy(), tally)
            tally = Tally()


def declare(labels: pa.Array, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Parcels that make these labels vertices, and count as no update."""
    for batch in Updates(labels, labels, np.zeros(len(labels), np.int64)).batches():
        for key, parcel in route(batch, seed, blocks):
            yield key, parcel._replace(tally=Tally())


@kernel
def _count(updates: Numbered, degree: Array) -> tuple[float, int]:
    """Count each label's updates. Returns the sum of the deltas' magnitudes, and the largest."""
    weight, largest = 0.0, 0
    for i in range(len(updates.delta)):
        degree[np.uint64(updates.src[i] - updates.base)] += 1
        degree[np.uint64(updates.dst[i] - updates.base)] += 1
        weight, largest = weight + abs(updates.delta[i]), max(largest, abs(updates.delta[i]))
    return weight, largest


@kernel
def _scatter(updates: Numbered, place: Array, packed: Array, counts: Array) -> int:
    """Append both halves of each update to their vertices' runs, and count the self-loops.

    A label's row of `place` is its shifted id and the end of its run. A self-loop's count is 0.
    """
    loops = 0
    for i in range(len(updates.delta)):
        u, v = np.uint64(updates.src[i] - updates.base), np.uint64(updates.dst[i] - updates.base)
        is_loop = place[u, 0] == place[v, 0]
        loops += is_loop
        count = 0 if is_loop else updates.delta[i]
        for here, there in ((u, v), (v, u)):
            slot = np.uint64(place[here, 1])
            place[here, 1] += 1
            packed[slot] = place[there, 0] | count & (1 << COUNT_BITS) - 1
            if len(counts):
                counts[slot] = count
    return loops
