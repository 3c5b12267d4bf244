"""A block's running sum, and the addition of blocks and half-edges."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array, narrowed, offsets
from kcert.core.jit import kernel
from kcert.sketch.block import Block, Tally, drained
from kcert.sketch.ingest.absorb import MAX_LEVELS, Entries, OutputArrays, Workspace, absorb
from kcert.sketch.ingest.half_edges import GroupedHalfEdges, HalfEdges
from kcert.sketch.ingest.run_index import RunIndex, in_runs
from kcert.sketch.parameters import Parameters

#: Half-edges wait until they take at least this many words of eight bytes.
LEAST_WAITING = 2**19
#: The words that a waiting run and a waiting parcel are taken to cost.
_RUN_COST, _PARCEL_COST = 3, 128


class Accumulator:
    """The running sum of one block's half-edges and partial sketches.

    Adding up rewrites the block, so half-edges wait until they are about as large as it is, and
    take `least_waiting` words more.
    """

    def __init__(self, parameters: Parameters, least_waiting: int | None = None) -> None:
        self._block, self._least_waiting = Block.empty(parameters), least_waiting or LEAST_WAITING
        self._waiting: list[HalfEdges] = []
        self._waiting_size = 0

    def add(self, part: HalfEdges | Block) -> None:
        """Take a parcel or a block, and add up if enough half-edges are waiting."""
        self.add_all([part])
        if self.excess >= 0:
            self.total()

    def add_all(self, parts: Sequence[HalfEdges | Block]) -> None:
        """Take parcels and blocks, and leave the half-edges waiting however many they are."""
        if blocks := [part for part in parts if isinstance(part, Block)]:
            self._block = sum_of([self._block, *blocks])
        for part in parts:
            if isinstance(part, HalfEdges):
                self._waiting.append(part)
                self._waiting_size += part.packed.nbytes // 8 + len(part.counts) + _PARCEL_COST
                self._waiting_size += _RUN_COST * part.runs

    @property
    def excess(self) -> int:
        """The waiting words beyond those that make adding up worthwhile. Negative until then."""
        block = self._block
        return (
            self._waiting_size - self._least_waiting - 2 * len(block.counts) - len(block.words) // 4
        )

    def parts(self) -> list[HalfEdges | Block]:
        """The block and the waiting half-edges, whose sum is the total."""
        return [self._block, *self._waiting]

    def total(self) -> Block:
        """The sum of everything added so far."""
        if self._waiting:
            self._block = add_up(self._block, Block.empty(self._block.parameters), self._waiting)
            self._waiting, self._waiting_size = [], 0
        return self._block


def sum_of(blocks: Iterable[Block]) -> Block:
    """The sum of one or more blocks, which are laid end to end if they can be."""
    blocks = list(blocks)
    tally, parameters = Tally.total([block.tally for block in blocks]), blocks[-1].parameters
    filled = sorted(filter(len, drained(blocks)), key=lambda block: int(block.ids[0]))
    if not filled:
        return Block.empty(parameters, tally)
    if len(filled) > 1 and all(a.ids[-1] < b.ids[0] for a, b in itertools.pairwise(filled)):
        filled = [Block.concat(drained(filled))]
    collisions = -sum(block.tally.collisions for block in filled)
    while len(filled) > 1:  # the smallest first, so that no vertex is rewritten often
        filled.sort(key=lambda block: -len(block.counts) - len(block.words))
        filled.append(add_up(filled.pop(), filled.pop(), []))
    collisions += tally.collisions + sum(block.tally.collisions for block in filled)
    return dataclasses.replace(filled[0], tally=tally._replace(collisions=collisions))


def add_up(left: Block, right: Block, parcels: Sequence[HalfEdges]) -> Block:
    """The sum of two blocks and some half-edges."""
    grouped = in_runs(parcels, left.parameters.seed)
    parts: list[Block | GroupedHalfEdges] = [left, right, *grouped]
    ids, labels, numbers, collisions = _unite_vertices(parts)
    tally = Tally.total([Tally(collisions=collisions), *(part.tally for part in parts)])
    position = np.full((2, len(ids)), -1, np.int64)
    position[0, numbers[0]], position[1, numbers[1]] = np.arange(len(left)), np.arange(len(right))
    index = RunIndex.of(grouped, numbers[2:], len(ids))

    layout = left.parameters.layout
    longest = [index.degree, left.length, right.length]
    work = Workspace.with_room(sum(int(sizes.max(initial=0)) for sizes in longest), layout)
    entries = int(index.degree.sum()) + len(left.counts) + len(right.counts) + 1
    words = len(left.words) + len(right.words) + entries + MAX_LEVELS * int(layout.width.max())
    out = _output(len(ids), len(ids) + len(left.depth) + len(right.depth), entries, words)
    blocks = (left.segments(), right.segments())
    while not absorb(ids, blocks, position, index, layout, work, out):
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


class _UnitedVertices(NamedTuple):
    """The vertices of several blocks and parcels, each once."""

    #: In ascending order.
    ids: Array
    labels: pa.Array
    #: For each part, its vertices as positions in `ids`.
    numbers: list[Array]
    #: How many labels have the id of a different, earlier one.
    collisions: int


def _unite_vertices(parts: list[Block | GroupedHalfEdges]) -> _UnitedVertices:
    keys = [(part.ids.ctypes.data, len(part.ids)) for part in parts]  # parcels may share their ids
    parts = [*(unlike := dict(zip(keys, parts, strict=True))).values()]
    all_ids = np.concatenate([part.ids for part in parts])
    earliest = np.empty(len(all_ids), np.int64)
    _find_earliest(all_ids, np.full(4 << len(all_ids).bit_length(), -1, np.int32), earliest)
    distinct = np.flatnonzero(earliest == np.arange(len(earliest)))
    distinct = distinct[np.argsort(all_ids[distinct])]
    number = np.empty(len(all_ids), np.int64)
    number[distinct] = np.arange(len(distinct))
    number = number[earliest]
    all_labels = pa.concat_arrays([part.labels for part in parts])
    collisions = pc.not_equal(all_labels, all_labels.take(earliest)).true_count
    starts = offsets(np.array([len(part.ids) for part in parts]))
    numbers = dict(zip(unlike, np.split(number, starts[1:-1]), strict=True))
    return _UnitedVertices(
        all_ids[distinct], all_labels.take(distinct), [numbers[key] for key in keys], collisions
    )


def _output(vertices: int, segments: int, entries: int, words: int) -> OutputArrays:
    return OutputArrays(
        np.zeros(4, np.int64),
        np.empty(vertices, np.bool_),
        np.empty(segments, np.uint8),
        np.empty(segments, np.int32),
        Entries.with_room(entries),
        np.empty(words, np.int64),
    )


def _enlarged(out: OutputArrays) -> OutputArrays:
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
def _find_earliest(ids: Array, slots: Array, earliest: Array) -> None:
    """Write where each id first occurs. `slots` is an empty hash table of 2^j entries."""
    mask = len(slots) - 1
    for i in range(len(ids)):
        slot = ids[i] & mask
        while slots[slot] >= 0 and ids[slots[slot]] != ids[i]:
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot] = i
        earliest[i] = slots[slot]
