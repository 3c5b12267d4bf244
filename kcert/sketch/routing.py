"""Turning a batch of updates into half-edges, one parcel for each block of vertices.

A block is a range of ids. Ids are hashes, so blocks hold about equally many vertices.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.arrays import Array, frozen, offsets
from kcert.jit import int64, kernel, prefetch
from kcert.sketch.block import Tally
from kcert.sketch.half_edges import COUNT_BITS, COUNT_MASK, HalfEdges
from kcert.sketch.hashing import label_ids
from kcert.sketch.integers import as_integers
from kcert.updates import Numbered, Updates, as_text, number_labels

#: A batch is grouped by vertex unless nearly all of this many of its labels differ.
_SAMPLE = 2**13
#: A batch's vertices are first sorted into about 2^this groups.
_GROUP_BITS = 6
#: With more labels than this, a parcel is decoded at once, while their ids are in the cache.
_MOST_CODED = 2**16
_NONE = np.empty(0, np.int64)


def block_of(ids: Array, blocks: int) -> Array:
    return ((ids >> 31) * blocks) >> 30


def route(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Each update as two half-edges, keyed by the block of their vertex.

    The parcels are views of one batch, which lives for as long as any of them does.
    """
    if len(updates.delta) >= 4 * _SAMPLE:
        src, dst = map(as_integers, updates[:2])
        if src is not None and dst is not None:
            step = len(updates.delta) // _SAMPLE
            if any(map(_seldom_repeat, (src[::step], dst[::step]))):
                return _loose([src, dst], updates.delta, seed, blocks)
            updates = updates._replace(src=pa.array(src), dst=pa.array(dst))
    return _grouped(updates, seed, blocks)


def _seldom_repeat(sample: Array) -> bool:
    ordered = np.sort(sample[:_SAMPLE])
    return bool(np.count_nonzero(ordered[1:] != ordered[:-1]) >= 0.9 * _SAMPLE)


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


class _Vertices(NamedTuple):
    """A batch's labels sorted by block, their earlier places, and where each block starts."""

    labels: pa.Array
    ids: Array
    order: Array
    first_of_block: list[int]


def _by_block(labels: pa.Array, seed: int, blocks: int) -> _Vertices:
    ids = label_ids(labels, seed)
    block = block_of(ids, blocks)
    order = np.argsort(block.astype(np.uint16), kind="stable")
    first = offsets(np.bincount(block, minlength=blocks)).tolist()
    return _Vertices(as_text(labels.take(order)), ids[order], order, first)


@lru_cache(2)
def _known(integers: bytes, seed: int, blocks: int) -> _Vertices:
    """A dense graph's batches have the same labels, so their codes can share one array of ids."""
    return _by_block(pa.array(np.frombuffer(integers, np.int64)), seed, blocks)


def _counted(updates: Updates) -> tuple[pa.Array, Numbered, Array, bool]:
    """As `number_labels`, with each label's half-edges, and whether labels may repeat.

    Small integers are tried as their own numbers, which spares a pass to find their range.
    """
    if updates.src.type == updates.dst.type == pa.int64() and len(updates.delta) >= _MOST_CODED:
        src, dst = (frozen(end.to_numpy()) for end in updates[:2])
        numbered = Numbered(src, dst, frozen(updates.delta), 0)
        if _count(numbered, degree := np.zeros(_MOST_CODED, np.int32)):
            return pa.array(np.arange(_MOST_CODED)), numbered, degree, False
    labels, numbered = number_labels(updates)
    _count(numbered, degree := np.zeros(len(labels), np.int32))
    return labels, numbered, degree, True


def _grouped(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    labels, numbered, degree, may_repeat = _counted(updates)
    weight, largest = _weigh(numbered.delta)
    used = np.flatnonzero(degree)
    labels = labels.take(used)
    if labels.type == pa.int64() and len(labels) <= _MOST_CODED:
        labels, ids, order, first_vertex = _known(labels.to_numpy().tobytes(), seed, blocks)
    else:
        labels, ids, order, first_vertex = _by_block(labels, seed, blocks)
    used = used[order]
    degrees = degree[used]
    first_half = offsets(degrees)

    place = np.empty(len(degree), np.int32)
    place[used] = np.arange(len(used))
    bits = len(used).bit_length()
    shift = max(min(bits - _GROUP_BITS, 32 - COUNT_BITS - bits), 0)
    size, is_wide = first_half[-1], largest >= 2 ** (COUNT_BITS - 1)
    codes, counts = np.empty(size, np.uint32), np.empty(size * is_wide, np.int64)
    cursor = first_half[:: 1 << shift].copy()
    loops = _sort_by_group(
        numbered, place, ids if may_repeat else _NONE, shift, cursor, codes, counts
    )
    _sort_groups(
        shift, first_half.copy(), codes, counts, np.empty_like(codes), np.empty_like(counts)
    )
    tally = Tally(len(updates.delta), loops, int(weight))
    whole = HalfEdges(labels, ids, degrees, codes, counts, tally, ids)
    whole = whole if len(ids) <= _MOST_CODED else whole.decoded()
    for key in range(blocks):
        first, end = first_vertex[key : key + 2]
        if first < end:
            members, halves = slice(first, end), slice(first_half[first], first_half[end])
            own = labels[members], ids[members], degrees[members]
            yield key, HalfEdges(*own, whole.packed[halves], counts[halves], tally, whole.others)
            tally = Tally()


def declare(labels: pa.Array, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Parcels that make these labels vertices, and count as no update."""
    for batch in Updates(labels, labels, np.zeros(len(labels), np.int64)).batches():
        for key, parcel in route(batch, seed, blocks):
            yield key, parcel._replace(tally=Tally())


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
        own[slot], packed[slot] = labels[i], others[i] << COUNT_BITS | count & COUNT_MASK
        if len(counts):
            counts[slot] = count
    return loops


@kernel
def _count(updates: Numbered, degree: Array) -> bool:
    """False if an end has no place in `degree`."""
    for i in range(len(updates.delta)):
        u, v = np.uint64(updates.src[i] - updates.base), np.uint64(updates.dst[i] - updates.base)
        if max(u, v) >= np.uint64(len(degree)):
            return False
        degree[u] += 1
        degree[v] += 1
    return True


@kernel
def _sort_by_group(
    updates: Numbered,
    place: Array,
    ids: Array,
    shift: int,
    cursor: Array,
    codes: Array,
    counts: Array,
) -> int:
    """Append both halves of each update to their groups' runs, and count the self-loops.

    A group is 2^`shift` vertices: sorting by vertex at once would write to more places than the
    cache holds. For now, a code also has the vertex's place in its group. A self-loop's count is 0.
    `ids` is empty if no two places have one label.
    """
    within, loops = (1 << shift) - 1, 0
    for i in range(len(updates.delta)):
        u = int64(place[np.uint64(updates.src[i] - updates.base)])
        v = int64(place[np.uint64(updates.dst[i] - updates.base)])
        is_loop = ids[np.uint64(u)] == ids[np.uint64(v)] if len(ids) else u == v
        loops += is_loop
        count = 0 if is_loop else updates.delta[i]
        for here, there in ((u, v), (v, u)):
            slot = cursor[np.uint64(here >> shift)]
            cursor[np.uint64(here >> shift)] = slot + 1
            prefetch(codes, slot + 32)
            codes[np.uint64(slot)] = (
                there << COUNT_BITS | count & COUNT_MASK
            ) << shift | here & within
            if len(counts):
                counts[np.uint64(slot)] = count
    return loops


@kernel
def _sort_groups(
    shift: int, cursor: Array, codes: Array, counts: Array, old_codes: Array, old_counts: Array
) -> None:
    """Sort each group by vertex. `cursor` has each vertex's start, and the last one's end."""
    within, vertices, end = (1 << shift) - 1, len(cursor) - 1, 0
    for first in range(0, vertices, within + 1):
        start, end, own = end, cursor[min(first + within + 1, vertices)], cursor[first:]
        for i in range(end - start):
            old_codes[i] = codes[np.uint64(start + i)]
        for i in range(end - start if len(counts) else 0):
            old_counts[i] = counts[np.uint64(start + i)]
        for i in range(end - start):
            code = int64(old_codes[i])
            slot = own[np.uint64(code & within)]
            own[np.uint64(code & within)] = slot + 1
            codes[np.uint64(slot)] = code >> shift
            if len(counts):
                counts[np.uint64(slot)] = old_counts[i]
