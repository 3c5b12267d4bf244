"""Turning a batch of updates into half-edges, one parcel for each block of vertices.

A block is a range of ids. Ids are hashes, so blocks hold about equally many vertices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.arrays import Array, narrowed, offsets, plain
from kcert.jit import kernel
from kcert.sketch.block import Tally
from kcert.sketch.hashing import label_ids
from kcert.updates import Updates, as_text


class HalfEdges(NamedTuple):
    """Updates as seen from one end. `vertex` indexes `labels` and `ids`, which may repeat."""

    labels: pa.LargeStringArray
    ids: Array
    vertex: Array
    neighbours: Array
    counts: Array
    tally: Tally


def block_of(ids: Array, blocks: int) -> Array:
    return ((ids >> 31) * blocks) >> 30


def route(updates: Updates, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Each update as two half-edges, keyed by the block of their vertex."""
    labels, src, dst = _number_labels(updates)
    degree = np.zeros(len(labels), np.int64)
    count_occurrences(src, degree)
    count_occurrences(dst, degree)
    used = np.flatnonzero(degree)
    labels = as_text(labels.take(used))
    ids = label_ids(labels, seed)
    block = block_of(ids, blocks)
    order = np.argsort(block.astype(np.uint16), kind="stable")
    first_vertex = offsets(np.bincount(block, minlength=blocks))
    first_half = offsets(degree[used[order]])[first_vertex]

    place = np.empty((len(degree), 2), np.int64)
    rank = np.arange(len(order)) - first_vertex[block[order]]
    place[used[order], 0], place[used[order], 1] = ids[order], block[order] << 32 | rank
    ends, halves = first_half[:-1].copy(), first_half[-1]
    vertex, neighbours = np.empty(halves, np.int32), np.empty(halves, np.int64)
    delta = narrowed(updates.delta)
    counts = np.empty(halves, np.int8 if delta.dtype == np.int8 else np.int64)
    loops = _scatter(src, dst, plain(delta, counts.dtype), place, ends, vertex, neighbours, counts)

    tally = Tally(len(delta), loops, int(np.abs(delta).sum(dtype=np.float64)))
    for key in np.flatnonzero(np.diff(first_vertex)).tolist():
        members = order[first_vertex[key] : first_vertex[key + 1]]
        # Copies: a view would keep the whole batch alive for as long as one block waits.
        parts = (
            array[first_half[key] : ends[key]].copy() for array in (vertex, neighbours, counts)
        )
        yield key, HalfEdges(labels.take(members), ids[members], *parts, tally)  # type: ignore[call-arg]
        tally = Tally()


def declare(labels: pa.Array, seed: int, blocks: int) -> Iterator[tuple[int, HalfEdges]]:
    """Parcels that make these labels vertices, and count as no update."""
    for batch in Updates(labels, labels, np.zeros(len(labels), np.int64)).batches():
        for key, parcel in route(batch, seed, blocks):
            yield key, parcel._replace(tally=Tally())


def _number_labels(updates: Updates) -> tuple[pa.Array, Array, Array]:
    """Labels, possibly repeated or unused, and each update's ends as positions among them."""
    src, dst = updates.src, updates.dst
    if src.type == dst.type == pa.int64():
        ends = src.to_numpy(), dst.to_numpy()
        least, most = min(int(end.min()) for end in ends), max(int(end.max()) for end in ends)
        if most - least < 2 * len(src):
            numbers = (np.empty(len(src), np.int32), np.empty(len(src), np.int32))
            for end, number in zip(ends, numbers, strict=True):
                np.subtract(end, least, out=number, casting="unsafe")
            return pa.array(least + np.arange(most - least + 1)), *numbers
    src, dst = src.dictionary_encode(), dst.dictionary_encode()
    labels = pa.concat_arrays([as_text(src.dictionary), as_text(dst.dictionary)])
    src_numbers = plain(src.indices.to_numpy(), np.int32)
    return labels, src_numbers, dst.indices.to_numpy().astype(np.int32) + len(src.dictionary)


@kernel
def count_occurrences(numbers: Array, occurrences: Array) -> None:
    for number in numbers:
        occurrences[np.uint32(number)] += 1


@kernel
def _scatter(
    src: Array,
    dst: Array,
    delta: Array,
    place: Array,
    ends: Array,
    vertex: Array,
    neighbours: Array,
    counts: Array,
) -> int:
    """Append both halves of each update to their blocks' runs, and count the self-loops.

    A label's row of `place` is its id, then its block and its rank there as two 32-bit halves.
    """
    loops = 0
    for i in range(len(src)):
        u, v = np.uint32(src[i]), np.uint32(dst[i])
        if place[u, 0] == place[v, 0]:
            loops += 1
            continue
        for here, there in ((u, v), (v, u)):
            block = np.uint64(place[here, 1] >> 32)
            slot = np.uint64(ends[block])
            ends[block] += 1
            vertex[slot] = np.int32(place[here, 1])
            neighbours[slot] = place[there, 0]
            counts[slot] = delta[i]
    return loops
