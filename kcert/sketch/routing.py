"""Turning a batch of updates into half-edges, one parcel for each block of vertices.

A block is a range of ids. Ids are hashes, so blocks hold about equally many vertices.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.arrays import Array, frozen, offsets
from kcert.jit import int64, kernel, prefetch
from kcert.sketch.block import Tally, label_bytes
from kcert.sketch.hashing import label_ids, text_arrays
from kcert.updates import Numbered, Updates, as_text, number_labels

#: An id has 61 bits, which leaves three for a signed count.
COUNT_BITS = 3


#: A batch is grouped by vertex unless nearly all of this many of its labels differ.
_SAMPLE = 2**13
_NONE = np.empty(0, np.int64)


class HalfEdges(NamedTuple):
    """Updates as seen from one end: a run of `degrees[i]` for each label, which may repeat.

    Where labels seldom repeat, they are *loose*: an integer label for each half-edge, with no ids
    or degrees. A packed half-edge is the other end's id above the count. If a count does not fit
    there, all are in `counts`, which is otherwise empty.
    """

    labels: pa.Array
    ids: Array
    degrees: Array
    packed: Array
    counts: Array
    tally: Tally

    @classmethod
    def joined(cls, parcels: Sequence["HalfEdges"]) -> Iterator["HalfEdges"]:
        """Copies, with the parcels of each form made one."""
        alike: dict[tuple[pa.DataType, bool], list[HalfEdges]] = {}
        for parcel in parcels:
            alike.setdefault((parcel.labels.type, len(parcel.counts) > 0), []).append(parcel)
        for some in alike.values():
            labels, *arrays, tallies = zip(*some, strict=True)
            yield cls._make(
                [pa.concat_arrays(labels), *map(np.concatenate, arrays), Tally.total(tallies)]
            )

    @property
    def is_loose(self) -> bool:
        return len(self.ids) < len(self.labels)

    @property
    def nbytes(self) -> int:
        ends = self.ids.nbytes + self.degrees.nbytes + label_bytes(self.labels)
        return ends + self.packed.nbytes + self.counts.nbytes


def block_of(ids: Array, blocks: int) -> Array:
    return ((ids >> 31) * blocks) >> 30


def route(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Each update as two half-edges, keyed by the block of their vertex.

    The parcels are views of one batch, which lives for as long as any of them does.
    """
    ends = (
        [_as_integers(end) for end in updates[:2]] if len(updates.delta) >= 4 * _SAMPLE else [None]
    )
    if (numbers := [end for end in ends if end is not None]) and len(numbers) == 2:
        step = len(updates.delta) // _SAMPLE
        if any(len(pa.array(end[::step][:_SAMPLE]).unique()) >= 0.9 * _SAMPLE for end in numbers):
            return _loose(numbers, updates.delta, seed, blocks)
        updates = updates._replace(src=pa.array(numbers[0]), dst=pa.array(numbers[1]))
    return _grouped(updates, seed, blocks)


def _as_integers(labels: pa.Array) -> Array | None:
    """The labels, if all are integers or their texts."""
    if labels.type == pa.int64():
        return frozen(labels.to_numpy())
    texts = getattr(labels, "dictionary", labels)
    numbers = np.empty(len(texts), np.int64)
    if not (texts[0].as_py().isdigit() and _parse(*text_arrays(as_text(texts)), numbers)):
        return None
    return frozen(numbers if texts is labels else np.take(numbers, labels.indices))


def _loose(
    ends: list[Array], delta: Array, seed: int, blocks: int
) -> Iterator[tuple[int, HalfEdges]]:
    ids = [label_ids(pa.array(end), seed) for end in ends]
    sizes = np.zeros(blocks, np.int64)
    for some in ids:
        _count_by_block(some, sizes)
    weight, largest = _weigh(frozen(delta))
    first, packed = offsets(sizes), np.empty(2 * len(delta), np.int64)
    counts = np.empty(len(packed) * (largest >= 2 ** (COUNT_BITS - 1)), np.int64)
    is_narrow = all(end.min() >= -(2**31) and end.max() < 2**31 for end in ends)
    own, cursor = np.empty(len(packed), np.int32 if is_narrow else np.int64), first[:-1].copy()
    for here, there in ((0, 1), (1, 0)):
        loops = _deal(ends[here], ids[here], ids[there], frozen(delta), cursor, own, packed, counts)
    tally, labels = Tally(len(delta), loops, int(weight)), pa.array(own)
    for key in np.flatnonzero(sizes).tolist():
        halves = slice(first[key], first[key + 1])
        yield key, HalfEdges(labels[halves], _NONE, _NONE, packed[halves], counts[halves], tally)
        tally = Tally()


def _grouped(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    labels, numbered = number_labels(updates)
    degree = np.zeros(len(labels), np.int32)
    _count(numbered, degree)
    weight, largest = _weigh(numbered.delta)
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
            members, halves = slice(first, end), slice(first_half[first], first_half[end])
            own = labels[members], ids[members], degrees[members]
            yield key, HalfEdges(*own, packed[halves], counts[halves], tally)
            tally = Tally()


def declare(labels: pa.Array, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Parcels that make these labels vertices, and count as no update."""
    for batch in Updates(labels, labels, np.zeros(len(labels), np.int64)).batches():
        for key, parcel in route(batch, seed, blocks):
            yield key, parcel._replace(tally=Tally())


@kernel
def _parse(starts: Array, data: Array, numbers: Array) -> bool:
    """Whether every text is the plain spelling of a number from 0 to 10^18."""
    for i in range(len(numbers)):
        start, end, number, is_odd = starts[i], starts[i + 1], 0, False
        for position in range(start, min(end, start + 18)):
            digit = data[np.uint64(position)] - 48
            number, is_odd = 10 * number + digit, is_odd | (digit < 0) | (digit > 9)
        if is_odd or not 0 < end - start <= 18 or (data[start] == 48 and end - start > 1):
            return False
        numbers[i] = number
    return True


@kernel
def _weigh(delta: Array) -> tuple[float, int]:
    """The sum of the deltas' magnitudes, and the largest."""
    high = low = largest = 0
    for i in range(len(delta)):
        size = abs(delta[i])
        high, low, largest = high + (size >> 24), low + (size & 2**24 - 1), max(largest, size)
    return high * 2.0**24 + low, largest


@kernel
def _count_by_block(ids: Array, sizes: Array) -> None:
    for i in range(len(ids)):
        sizes[np.uint64((ids[i] >> 31) * len(sizes) >> 30)] += 1


@kernel
def _deal(
    labels: Array,
    ids: Array,
    others: Array,
    delta: Array,
    cursor: Array,
    own: Array,
    packed: Array,
    counts: Array,
) -> int:
    """Append one half of each update to its block's run, and count the self-loops."""
    loops = 0
    for i in range(len(ids)):
        block = np.uint64((ids[i] >> 31) * len(cursor) >> 30)
        slot = np.uint64(cursor[block])
        cursor[block] += 1
        prefetch(packed, int64(slot) + 16)
        prefetch(own, int64(slot) + 32)
        loops += ids[i] == others[i]
        count = 0 if ids[i] == others[i] else delta[i]
        own[slot], packed[slot] = labels[i], others[i] << COUNT_BITS | count & (1 << COUNT_BITS) - 1
        if len(counts):
            counts[slot] = count
    return loops


@kernel
def _count(updates: Numbered, degree: Array) -> None:
    for i in range(len(updates.delta)):
        degree[np.uint64(updates.src[i] - updates.base)] += 1
        degree[np.uint64(updates.dst[i] - updates.base)] += 1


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
            prefetch(packed, int64(slot) + 8)
            packed[slot] = place[there, 0] | count & (1 << COUNT_BITS) - 1
            if len(counts):
                counts[slot] = count
    return loops
