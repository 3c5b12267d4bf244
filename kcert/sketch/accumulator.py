"""A block that takes additions, and adds them up when enough are waiting."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.arrays import Array, frozen, narrowed, offsets, plain
from kcert.jit import int64, kernel, prefetch
from kcert.sketch.absorb import MAX_LEVELS, Entries, Output, Scratch, absorb
from kcert.sketch.block import Block, Tally
from kcert.sketch.field import P
from kcert.sketch.hashing import label_ids
from kcert.sketch.parameters import Parameters
from kcert.sketch.routing import COUNT_BITS, HalfEdges
from kcert.updates import as_text

#: A parcel, and if it was loose, each half-edge's place among its labels.
_Runs = tuple[HalfEdges, Array | None]

_LEAST_WAITING = 2**18
#: A waiting label and a waiting parcel cost about as much as this many half-edges.
_LABEL_COST, _PARCEL_COST = 3, 128


class Accumulator:
    """The running sum of one block's half-edges and partial sketches.

    Adding up rewrites the block, so half-edges wait until they are about as large as it is.
    """

    def __init__(self, parameters: Parameters, least_waiting: int | None = None) -> None:
        self._block, self._least_waiting = Block.empty(parameters), least_waiting or _LEAST_WAITING
        self._waiting: list[HalfEdges] = []
        self._waiting_size = 0

    def add(self, part: HalfEdges | Block) -> None:
        self.add_all([part])
        if self.excess >= 0:
            self.total()

    def add_all(self, parts: Sequence[HalfEdges | Block]) -> None:
        """Half-edges then wait, however many they are."""
        if blocks := [part for part in parts if isinstance(part, Block)]:
            self._block = sum_of([self._block, *blocks])
        for part in parts:
            if isinstance(part, HalfEdges):
                self._waiting.append(part)
                self._waiting_size += len(part.packed) + len(part.counts) + _PARCEL_COST
                self._waiting_size += _LABEL_COST * len(part.ids)

    @property
    def excess(self) -> int:
        """How many more half-edges wait than it takes to make adding up worthwhile."""
        block = self._block
        return (
            self._waiting_size - self._least_waiting - 2 * len(block.counts) - len(block.words) // 4
        )

    def total(self) -> Block:
        """The sum of everything added so far."""
        if self._waiting:
            self._block = add_up(self._block, Block.empty(self._block.parameters), self._waiting)
            self._waiting, self._waiting_size = [], 0
        return self._block


def sum_of(blocks: list[Block]) -> Block:
    """The sum of some blocks, which are laid end to end if they can be. Empties the list."""
    tally, last = Tally.total([block.tally for block in blocks]), blocks[-1]
    filled = sorted(filter(len, blocks), key=lambda block: int(block.ids[0]))
    blocks.clear()
    if len(filled) > 1 and all(a.ids[-1] < b.ids[0] for a, b in itertools.pairwise(filled)):
        filled = [Block.concat(filled)]
    collisions = -sum(block.tally.collisions for block in filled)
    while len(filled) > 1:  # the smallest first, so that no vertex is rewritten often
        filled.sort(key=lambda block: -len(block.counts) - len(block.words))
        filled.append(add_up(filled.pop(), filled.pop(), []))
    collisions += tally.collisions + sum(block.tally.collisions for block in filled)
    return dataclasses.replace((filled or [last])[0], tally=tally._replace(collisions=collisions))


def add_up(left: Block, right: Block, parcels: Sequence[HalfEdges]) -> Block:
    """The sum of two blocks and some half-edges."""
    loose = HalfEdges.joined([parcel for parcel in parcels if parcel.is_loose])
    runs: list[_Runs] = [(parcel, None) for parcel in parcels if not parcel.is_loose]
    runs += [_with_distinct_labels(parcel, left.parameters.seed) for parcel in loose]
    parts: list[Block | HalfEdges] = [left, right, *(parcel for parcel, _ in runs)]
    ids, labels, numbers, collisions = _unite_vertices(parts)
    tally = Tally.total([Tally(collisions=collisions), *(part.tally for part in parts)])
    position = np.full((2, len(ids)), -1, np.int64)
    position[0, numbers[0]], position[1, numbers[1]] = np.arange(len(left)), np.arange(len(right))
    heap, first_in_heap = _heap_by_vertex(runs, numbers[2:], len(ids))
    del runs, parts

    layout = left.parameters.layout
    longest = [np.diff(first_in_heap), left.length, right.length]
    scratch = Scratch.with_room(sum(int(sizes.max(initial=0)) for sizes in longest), layout)
    entries = len(heap.counts) + len(left.counts) + len(right.counts) + 1
    words = len(left.words) + len(right.words) + entries + MAX_LEVELS * int(layout.width.max())
    out = _output(len(ids), len(ids) + len(left.depth) + len(right.depth), entries, words)
    blocks = (left.segments(), right.segments())
    while not absorb(ids, blocks, position, heap, first_in_heap, layout, scratch, out):
        out = _enlarged(out)

    _, segments, entries, words = out.used
    return Block(
        left.parameters,
        tally,
        labels,
        ids,
        out.sketched,
        out.depth[:segments].copy(),
        out.length[:segments].copy(),
        out.entries.neighbours[:entries].copy(),
        narrowed(out.entries.counts[:entries]),
        out.words[:words].copy(),
    )


def _with_distinct_labels(loose: HalfEdges, seed: int) -> _Runs:
    numbers = frozen(loose.labels.to_numpy())
    places, distinct, bits = np.empty(len(numbers), np.int32), np.empty(len(numbers), np.int64), 15
    while (count := _number(numbers, np.full(1 << bits, -1, np.int32), bits, distinct, places)) < 0:
        bits += 2
    labels = pa.array(distinct[:count])
    return loose._replace(labels=as_text(labels), ids=label_ids(labels, seed)), places


def _unite_vertices(parts: list[Block | HalfEdges]) -> tuple[Array, pa.Array, list[Array], int]:
    """Sorted ids, their labels, each part's vertices as positions there, and label collisions."""
    all_ids = np.concatenate([part.ids for part in parts])
    earliest = _earliest_occurrences(all_ids, np.full(4 << len(all_ids).bit_length(), -1, np.int32))
    distinct = np.flatnonzero(earliest == np.arange(len(earliest)))
    distinct = distinct[np.argsort(all_ids[distinct])]
    number = np.empty(len(all_ids), np.int64)
    number[distinct] = np.arange(len(distinct))
    number = number[earliest]
    all_labels = pa.concat_arrays([part.labels for part in parts])
    collisions = pc.not_equal(all_labels, all_labels.take(earliest)).true_count
    starts = offsets(np.array([len(part.ids) for part in parts]))
    return all_ids[distinct], all_labels.take(distinct), np.split(number, starts[1:-1]), collisions


def _heap_by_vertex(
    runs: Sequence[_Runs], numbers: list[Array], vertices: int
) -> tuple[Entries, Array]:
    """The parcels' half-edges sorted by vertex, and where each vertex's run starts."""
    degree = np.zeros(vertices, np.int64)
    for (parcel, places), number in zip(runs, numbers, strict=True):
        if places is None:
            np.add.at(degree, number, plain(parcel.degrees))
        else:
            _count_loose(places, number, degree)
    first = offsets(degree)
    heap, cursor = Entries.with_room(first[-1]), first.copy()
    for (parcel, places), number in zip(runs, numbers, strict=True):
        halves = Entries(frozen(parcel.packed), frozen(parcel.counts))
        if places is None:
            _unpack(halves, plain(parcel.degrees, np.int32), number, cursor, heap)
        else:
            _deal_loose(halves, places, cursor, heap)
    return heap, first


def _output(vertices: int, segments: int, entries: int, words: int) -> Output:
    return Output(
        np.zeros(4, np.int64),
        np.empty(vertices, np.bool_),
        np.empty(segments, np.uint8),
        np.empty(segments, np.int32),
        Entries.with_room(entries),
        np.empty(words, np.int64),
    )


def _enlarged(out: Output) -> Output:
    """A copy with twice the room. Room that is never written takes no memory."""
    _, segments, entries, words = out.used
    sizes = (len(array) * 2 for array in (out.depth, out.entries.counts, out.words))
    larger = _output(0, *sizes)._replace(used=out.used, sketched=out.sketched)
    larger.depth[:segments], larger.length[:segments] = out.depth[:segments], out.length[:segments]
    for target, source in zip(larger.entries, out.entries, strict=True):
        target[:entries] = source[:entries]
    larger.words[:words] = out.words[:words]
    return larger


@kernel
def _earliest_occurrences(ids: Array, slots: Array) -> Array:
    """For each id, where it first occurs. `slots` is an empty hash table of 2^j entries."""
    earliest, mask = np.empty(len(ids), np.int64), len(slots) - 1
    for i in range(len(ids)):
        slot = ids[i] & mask
        while slots[slot] >= 0 and ids[slots[slot]] != ids[i]:
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot] = i
        earliest[i] = slots[slot]
    return earliest


@kernel
def _number(values: Array, slots: Array, bits: int, distinct: Array, places: Array) -> int:
    """Each value's place among the distinct ones. Returns how many, or -1 if `slots` is full."""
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
def _count_loose(places: Array, number: Array, degree: Array) -> None:
    """Make each place a vertex, and count it."""
    for i in range(len(places)):
        places[i] = number[np.uint64(places[i])]
        degree[np.uint64(places[i])] += 1


@kernel
def _deal_loose(runs: Entries, vertices: Array, cursor: Array, heap: Entries) -> None:
    for i in range(len(vertices)):
        ahead = cursor[np.uint64(vertices[min(i + 16, len(vertices) - 1)])]
        prefetch(heap.neighbours, ahead)
        prefetch(heap.counts, ahead)
        target = np.uint64(cursor[np.uint64(vertices[i])])
        cursor[np.uint64(vertices[i])] += 1
        heap.neighbours[target] = runs.neighbours[i] >> COUNT_BITS & P
        count = runs.neighbours[i] << 64 - COUNT_BITS >> 64 - COUNT_BITS
        heap.counts[target] = runs.counts[i] if len(runs.counts) else count


@kernel
def _unpack(runs: Entries, degrees: Array, number: Array, cursor: Array, heap: Entries) -> None:
    """Append each of a parcel's runs to its vertex's."""
    source = np.uint64(0)
    for run in range(len(degrees)):
        target, size = np.uint64(cursor[number[run]]), np.uint64(degrees[run])
        for i in range(size):
            packed = runs.neighbours[source + i]
            heap.neighbours[target + i] = packed >> COUNT_BITS & P
            heap.counts[target + i] = packed << 64 - COUNT_BITS >> 64 - COUNT_BITS
        for i in range(size if len(runs.counts) else np.uint64(0)):
            heap.counts[target + i] = runs.counts[source + i]
        cursor[number[run]] += degrees[run]
        source += size
