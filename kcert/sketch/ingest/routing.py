"""Turning a batch of updates into half-edges, one parcel for each block of vertices."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array, frozen, offsets
from kcert.core.jit import int64, kernel, prefetch
from kcert.core.updates import Numbered, Updates, number_labels
from kcert.sketch.block import Tally
from kcert.sketch.hashing import label_ids
from kcert.sketch.ingest.half_edges import (
    COUNT_BITS,
    COUNT_MASK,
    CodedHalfEdges,
    GroupedHalfEdges,
    HalfEdges,
    LooseHalfEdges,
    SpanCodedHalfEdges,
)
from kcert.sketch.ingest.integers import as_integers
from kcert.sketch.ingest.placing import LabelSpan, sort_by_block

#: The number of labels that are sampled from each end of a batch, to see whether they repeat.
SAMPLE = 2**13
#: A batch's half-edges stay loose if at least this share of the sampled labels differ.
LEAST_DISTINCT = 0.9
#: A batch's vertices are first sorted into about 2^this bins.
BIN_BITS = 6
#: The most labels of a batch that stays coded. With more, it is decoded at once, while their ids
#: are in the cache.
MOST_CODED = 2**16
#: A count of this magnitude or more is taken not to fit `COUNT_BITS`.
_LEAST_WIDE = 2 ** (COUNT_BITS - 1)
_NONE = np.empty(0, np.int64)


def route(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Turn each update into two half-edges, and yield them in parcels keyed by their block.

    The parcels are views of one batch, which lives for as long as any of them does.
    """
    if len(updates.delta) >= 4 * SAMPLE:
        src, dst = map(as_integers, updates[:2])
        if src is not None and dst is not None:
            step = len(updates.delta) // SAMPLE
            if any(map(_seldom_repeat, (src[::step], dst[::step]))):
                return _loose([src, dst], updates.delta, seed, blocks)
            updates = updates._replace(src=pa.array(src), dst=pa.array(dst))
    return _grouped(updates, seed, blocks)


def _seldom_repeat(sample: Array) -> bool:
    ordered = np.sort(sample[:SAMPLE])
    return bool(np.count_nonzero(ordered[1:] != ordered[:-1]) >= LEAST_DISTINCT * SAMPLE)


def _loose(
    ends: list[Array], delta: Array, seed: int, blocks: int
) -> Iterator[tuple[int, HalfEdges]]:
    """Route updates with integer ends into loose parcels."""
    ids = [label_ids(pa.array(end), seed) for end in ends]
    sizes = np.zeros(blocks, np.int64)
    for some in ids:
        _count_by_block(some, sizes)
    weight, largest = weigh(delta)
    first, packed = offsets(sizes), np.empty(2 * len(delta), np.int64)
    counts = np.empty(len(packed) if largest >= _LEAST_WIDE else 0, np.int64)
    is_narrow = all(end.min() >= -(2**31) and end.max() < 2**31 for end in ends)
    own, cursor = np.empty(len(packed), np.int32 if is_narrow else np.int64), first[:-1].copy()
    for here, there in ((0, 1), (1, 0)):
        loops = _scatter_by_block(
            ends[here], ids[here], ids[there], frozen(delta), cursor, own, packed, counts
        )
    tally, labels = Tally(len(delta), loops, weight), pa.array(own)
    for key in np.flatnonzero(sizes).tolist():
        halves = slice(first[key], first[key + 1])
        yield key, LooseHalfEdges(labels[halves], packed[halves], counts[halves], tally)
        tally = Tally()


def _span_of(updates: Updates, seed: int, blocks: int) -> tuple[LabelSpan, Array] | None:
    """The span of integer labels that are few and close, and each one's number of half-edges."""
    if not updates.src.type == updates.dst.type == pa.int64():
        return None
    most = min(MOST_CODED, 2 * len(updates.delta))
    by_low_bits = np.zeros(1 << (most - 1).bit_length(), np.int32)
    span = LabelSpan.around(*_bound_and_count(Numbered.of(updates, 0), by_low_bits), seed, blocks)
    if span.size > most:
        return None
    return span, np.roll(by_low_bits, -(span.least % len(by_low_bits)))[: span.size]


def _grouped(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Route updates into parcels with a run for each vertex, coded if the labels are few."""
    span, degree = _span_of(updates, seed, blocks) or (None, _NONE)
    if span:
        numbered, (others, order) = Numbered.of(updates, span.least), span.in_order()
        own = span.by_block(degree[order] > 0)
    else:
        labels, numbered = number_labels(updates)
        _count(numbered, degree := np.zeros(len(labels), np.int32))
        own, order = sort_by_block(labels.take(used := np.flatnonzero(degree)), seed, blocks)
        others, order = own.ids, used[order]
    degrees = degree[order]
    codes, counts, tally = _coded(numbered, degree, order, _NONE if span else others)
    coded = CodedHalfEdges(
        labels=own.labels,
        packed=codes,
        counts=counts,
        tally=tally,
        ids=own.ids,
        degrees=degrees[degrees > 0],
        others=others,
    )
    if span:
        coded = SpanCodedHalfEdges(**vars(coded), span=span)
    whole: GroupedHalfEdges = coded if len(others) <= MOST_CODED else coded.decoded()
    first_half = offsets(whole.degrees)
    for key in range(blocks):
        first, end = own.first_of_block[key : key + 2]
        if first < end:
            halves = slice(first_half[first], first_half[end])
            yield key, whole.sliced(slice(first, end), halves, tally)
            tally = Tally()


class _CodedBatch(NamedTuple):
    """A whole batch's half-edges, sorted by vertex."""

    codes: Array
    #: Empty unless some count is wide.
    counts: Array
    tally: Tally


def _coded(numbered: Numbered, degree: Array, order: Array, ids: Array) -> _CodedBatch:
    """Sort a batch's half-edges by vertex, with the labels in this order, and code them."""
    weight, largest = weigh(numbered.delta)
    first_half, place = offsets(degree[order]), np.empty(len(degree), np.int32)
    place[order] = np.arange(len(order))
    bits = len(order).bit_length()
    shift = max(min(bits - BIN_BITS, 32 - COUNT_BITS - bits), 0)
    size, is_wide = first_half[-1], largest >= _LEAST_WIDE
    codes, counts = np.empty(size, np.uint32), np.empty(size if is_wide else 0, np.int64)
    cursor = first_half[:: 1 << shift].copy()
    loops = _sort_into_bins(numbered, place, ids, shift, cursor, codes, counts)
    _sort_bins(shift, first_half, codes, counts, np.empty_like(codes), np.empty_like(counts))
    return _CodedBatch(codes, counts, Tally(len(numbered.delta), loops, weight))


def declare(labels: pa.Array, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Yield parcels that make these labels vertices, and count as no update."""
    for batch in Updates(labels, labels, np.zeros(len(labels), np.int64)).batches():
        for key, parcel in route(batch, seed, blocks):
            yield key, dataclasses.replace(parcel, tally=Tally())


def weigh(delta: Array) -> tuple[int, int]:
    """The exact sum of the deltas' magnitudes, and the largest."""
    high, low, largest = _weigh_in_halves(frozen(delta))
    return (high << 24) + low, largest


@kernel
def _weigh_in_halves(delta: Array) -> tuple[int, int, int]:
    high = low = largest = 0
    for i in range(len(delta)):
        size = abs(delta[i])
        high, low, largest = high + (size >> 24), low + (size & 2**24 - 1), max(largest, size)
    return high, low, largest


@kernel
def _count_by_block(ids: Array, sizes: Array) -> None:
    for i in range(len(ids)):
        sizes[np.uint64((ids[i] >> 31) * len(sizes) >> 30)] += 1


@kernel
def _scatter_by_block(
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
def _bound_and_count(updates: Numbered, by_low_bits: Array) -> tuple[int, int]:
    """The least and the greatest end. The same pass counts the ends by their low bits."""
    least, greatest, mask = 2**63 - 1, -(2**63), len(by_low_bits) - 1
    for i in range(len(updates.delta)):
        u, v = updates.src[i], updates.dst[i]
        least, greatest = min(least, min(u, v)), max(greatest, max(u, v))
        by_low_bits[np.uint64(u & mask)] += 1
        by_low_bits[np.uint64(v & mask)] += 1
    return least, greatest


@kernel
def _count(updates: Numbered, degree: Array) -> None:
    for i in range(len(updates.delta)):
        degree[np.uint64(updates.src[i] - updates.base)] += 1
        degree[np.uint64(updates.dst[i] - updates.base)] += 1


@kernel
def _sort_into_bins(
    updates: Numbered,
    place: Array,
    ids: Array,
    shift: int,
    cursor: Array,
    codes: Array,
    counts: Array,
) -> int:
    """Append both halves of each update to their bins, and count the self-loops.

    A bin is 2^`shift` vertices: sorting by vertex at once would write to more places than the
    cache holds. Until `_sort_bins`, a code also has the vertex's place in its bin. A self-loop's
    count is 0. `ids` is empty if no two places have one label.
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
def _sort_bins(
    shift: int, cursor: Array, codes: Array, counts: Array, old_codes: Array, old_counts: Array
) -> None:
    """Sort each bin by vertex. `cursor` has each vertex's start, and the last one's end."""
    within, vertices, end = (1 << shift) - 1, len(cursor) - 1, 0
    for first in range(0, vertices, within + 1):
        start, end, own = end, cursor[min(first + within + 1, vertices)], cursor[first:]
        for i in range(end - start):
            old_codes[i] = codes[np.uint64(start + i)]
        if len(counts):
            for i in range(end - start):
                old_counts[i] = counts[np.uint64(start + i)]
        for i in range(end - start):
            code = int64(old_codes[i])
            slot = own[np.uint64(code & within)]
            own[np.uint64(code & within)] = slot + 1
            codes[np.uint64(slot)] = code >> shift
            if len(counts):
                counts[np.uint64(slot)] = old_counts[i]
