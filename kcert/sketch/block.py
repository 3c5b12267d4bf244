"""The sketch of a set of vertices, as flat arrays.

A vertex is one *segment*, a plain list of (neighbour id, count), until it is *sketched*; then it
has one segment for each table. A segment of depth d holds its d fullest levels as cells and the
edges of all thinner levels as a list. Segments, lists and cells all lie in vertex order.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array, offsets, plain
from kcert.core.errors import SAME_SKETCH, TOO_HEAVY, InputError
from kcert.core.limits import MAX_TOTAL_WEIGHT
from kcert.core.updates import TEXT
from kcert.sketch.group_counts import GroupCounts
from kcert.sketch.parameters import Parameters

Item = TypeVar("Item")


class Tally(NamedTuple):
    """The counts that a sketch keeps of its stream, and the stored sketches that it contains."""

    updates: int = 0
    self_loops: int = 0
    #: The sum of |delta|, which bounds every multiplicity.
    weight: int = 0
    #: Pairs of labels that share an id. One is enough to leave a run undecided.
    collisions: int = 0
    #: Rows that a reader set aside.
    rejects: int = 0
    #: A random name for each stored sketch that is part of this one.
    origins: tuple[str, ...] = ()
    #: The folders that those were read from. This is not stored.
    folders: tuple[str, ...] = ()
    #: If the labels are qualified, the counts of some groups. Such a sketch is never stored.
    groups: GroupCounts | None = None

    @property
    def counts(self) -> tuple[int, ...]:
        """The integer fields, from `updates` to `rejects`."""
        return self[:5]

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        """The tally of a sum. A sketch that occurs twice, or too much weight, is an input error."""
        *counts, origins, folders, groups = zip(*tallies, strict=True)
        names = (tuple(itertools.chain(*some)) for some in (origins, folders))
        counted = [each for each in groups if each is not None]
        total = cls._make(
            [*map(sum, counts), *names, GroupCounts.total(counted) if counted else None]
        )
        if len(set(total.origins)) < len(total.origins):
            raise InputError(SAME_SKETCH)
        checked_weight(total.weight)
        return total


def checked_weight(weight: int) -> int:
    """Return a sum of deltas' magnitudes, or raise if it is more than a sketch can hold."""
    if weight > MAX_TOTAL_WEIGHT:
        raise InputError(TOO_HEAVY)
    return weight


class Segments(NamedTuple):
    """A block as kernels read it. Each `first_` array has one more entry, for the end."""

    sketched: Array
    first_segment: Array
    depth: Array
    first_entry: Array
    first_word: Array
    neighbours: Array
    counts: Array
    words: Array


class Piece(Protocol):
    """A block that may lie in a file until it is loaded."""

    @property
    def parameters(self) -> Parameters: ...

    @property
    def tally(self) -> Tally: ...

    @property
    def nbytes(self) -> int: ...

    @property
    def id_range(self) -> tuple[int, int] | None:
        """The block's first and last ids, or None if it has no vertex."""

    def load(self, lists: bool = True, cells: bool = True) -> "Block":
        """The block. The arrays of whatever is not wanted are empty."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Block:
    """The sketches of some vertices, in order of id. A block's arrays are never changed."""

    parameters: Parameters
    tally: Tally
    labels: pa.LargeStringArray
    ids: Array
    #: For each vertex, whether it has left its plain list for the tables.
    sketched: Array
    #: For each segment, the number of its cells and the length of its list.
    depth: Array
    length: Array
    #: For each list entry, the other end's id and the edge's multiplicity.
    neighbours: Array
    counts: Array
    #: The field elements of all cells.
    words: Array

    @classmethod
    def empty(cls, parameters: Parameters, tally: Tally | None = None) -> "Block":
        arrays: dict[str, Array] = {name: np.empty(0, dtype) for name, dtype in ARRAY_TYPES.items()}
        return cls(parameters, tally or Tally(), pa.array([], TEXT), **arrays)

    @classmethod
    def concat(cls, blocks: Iterable["Block"]) -> "Block":
        """One new block for blocks of ascending, disjoint ids.

        A block that the caller does not hold is freed once it is copied: see `drained`.
        """
        blocks = list(blocks)
        parameters, tally = blocks[0].parameters, Tally.total([block.tally for block in blocks])
        labels = pa.concat_arrays([block.labels for block in blocks])
        arrays, ends = {}, {}
        for name in ARRAY_TYPES:
            ends[name] = sum(len(getattr(block, name)) for block in blocks)
            dtype = np.result_type(*{getattr(block, name).dtype for block in blocks})
            arrays[name] = np.empty(ends[name], dtype)
        while blocks:
            block = blocks.pop()
            for name, array in arrays.items():
                part = getattr(block, name)
                array[ends[name] - len(part) : ends[name]] = part
                ends[name] -= len(part)
        return cls(parameters, tally, labels, **arrays)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Block of {len(self):,} vertices, {self.nbytes:,} bytes>"

    @property
    def nbytes(self) -> int:
        arrays = sum(getattr(self, name).nbytes for name in ARRAY_TYPES)
        counts = 0 if self.tally.groups is None else self.tally.groups.nbytes
        return int(label_bytes(self.labels) + arrays + counts)

    @property
    def id_range(self) -> tuple[int, int] | None:
        return (int(self.ids[0]), int(self.ids[-1])) if len(self) else None

    def load(self, lists: bool = True, cells: bool = True) -> "Block":
        """The block, with empty arrays for whatever is not wanted. This makes it a `Piece`."""
        skipped = (() if lists else LIST_ARRAYS) + (() if cells else CELL_ARRAYS)
        return dataclasses.replace(self, **{name: getattr(self, name)[:0] for name in skipped})

    def is_exact(self) -> bool:
        """Whether every vertex is a plain list."""
        return not self.sketched.any()

    def under(self, parameters: Parameters) -> "Block":
        """The block as part of a sketch with these parameters. A mismatch is an input error."""
        if self.is_exact() and parameters.shares_lists_with(self.parameters):
            return dataclasses.replace(self, parameters=parameters)
        parameters.require_same(self.parameters, "the new sketch", "the stored one")
        return self

    def listed(self, vertex_id: int) -> tuple[dict[int, int], bool]:
        """The counts in a vertex's lists by the other end's id, and whether it is sketched."""
        vertex = int(self.ids.searchsorted(vertex_id))
        if vertex == len(self) or self.ids[vertex] != vertex_id:
            return {}, False
        extra, is_sketched = len(self.parameters.layout.width) - 1, bool(self.sketched[vertex])
        segment = vertex + extra * np.count_nonzero(self.sketched[:vertex])
        first = self.length[:segment].sum()
        end = first + self.length[segment : segment + 1 + (extra if is_sketched else 0)].sum()
        entries = self.neighbours[first:end].tolist(), self.counts[first:end].tolist()
        return dict(zip(*entries, strict=True)), is_sketched

    def segments(self) -> Segments:
        """The block as kernels read it."""
        return Segments(
            plain(self.sketched, np.bool_),
            self._first_segment(),
            plain(self.depth, np.uint8),
            offsets(self.length),
            self._first_word(),
            plain(self.neighbours),
            plain(self.counts),
            plain(self.words),
        )

    def vertex_offsets(self) -> dict[str, Array]:
        """The start of each vertex's part of each array, by the array's name."""
        vertex, segment = np.arange(len(self) + 1), self._first_segment()
        entry, word = offsets(self.length)[segment], self._first_word()[segment]
        parts = (vertex, vertex, segment, segment, entry, entry, word)
        return dict(zip(ARRAY_TYPES, parts, strict=True))

    def bytes_before(self) -> Array:
        """The size of all the vertices before each, and of all."""
        starts = self.vertex_offsets()
        before = offsets(pc.binary_length(self.labels).to_numpy() + 8)
        for name in ARRAY_TYPES:
            before += starts[name] * getattr(self, name).itemsize
        return before

    def take(self, vertices: Array) -> "Block":
        """A copy of these vertices, with no tally. Unless they ascend, it must be `split`."""
        arrays = {}
        for name, start in self.vertex_offsets().items():
            sizes = start[vertices + 1] - start[vertices]
            first = offsets(sizes)
            places = np.repeat(start[vertices] - first[:-1], sizes) + np.arange(first[-1])
            arrays[name] = getattr(self, name)[places]
        return Block(self.parameters, Tally(), self.labels.take(vertices), **arrays)

    def split(self, bounds: Sequence[int] | Array) -> Iterator["Block"]:
        """Copies of the runs of vertices between consecutive bounds. The first has the tally."""
        starts, tally = self.vertex_offsets(), self.tally
        for first, end in itertools.pairwise(bounds):
            arrays = {
                name: getattr(self, name)[start[first] : start[end]].copy()
                for name, start in starts.items()
            }
            yield Block(self.parameters, tally, self.labels.take(np.arange(first, end)), **arrays)
            tally = Tally()

    def pieces(self, most_bytes: int) -> Iterator["Block"]:
        """Cut the block into runs of vertices that pass `most_bytes` by one vertex at most."""
        if self.nbytes <= most_bytes or not len(self):
            return iter([self])
        before = self.bytes_before()
        cuts = np.searchsorted(before, np.arange(0, before[-1], most_bytes))
        return self.split(np.union1d(cuts, [len(self)]))

    def without_isolated(self, keep: Array) -> "Block":
        """The block less its vertices with no edge, except for those that `keep` marks.

        Such a vertex is one empty list, so the lists and cells stay as they are.
        """
        first = self._first_segment()[:-1]
        isolated = ~self.sketched & (self.length[first] == 0) & ~keep
        return dataclasses.replace(
            self,
            labels=self.labels.filter(~isolated),
            ids=self.ids[~isolated],
            sketched=self.sketched[~isolated],
            depth=np.delete(self.depth, first[isolated]),
            length=np.delete(self.length, first[isolated]),
        )

    def _first_segment(self) -> Array:
        return offsets(np.where(self.sketched, len(self.parameters.layout.width), 1))

    def _first_word(self) -> Array:
        first = self._first_segment()
        table = np.arange(first[-1]) - np.repeat(first[:-1], np.diff(first))
        return offsets(self.depth * self.parameters.layout.width[table])


def drained(blocks: list[Item]) -> Iterator[Item]:
    """Take the blocks out of a list, in order, so that whoever gets them can free them early."""
    blocks.reverse()
    while blocks:
        yield blocks.pop()


def label_bytes(labels: pa.Array) -> int:
    """The size of an array of labels.

    Arrow's own count is slow, and depends on whether the array keeps a null bitmap.
    """
    if not (size := len(labels)):
        return 0
    if labels.type != TEXT:
        return size * int(labels.type.byte_width)
    starts, first = memoryview(labels.buffers()[1]).cast("B"), 8 * labels.offset
    ends = starts[first : first + 8 * size + 8].cast("q")
    return 8 * size + ends[-1] - ends[0]


#: The arrays that `Piece.load` can leave out.
LIST_ARRAYS, CELL_ARRAYS = ("neighbours", "counts"), ("words",)
#: A block's arrays. `counts` widens to the narrowest type that holds them.
ARRAY_TYPES: dict[str, type] = {
    "ids": np.int64,
    "sketched": np.bool_,
    "depth": np.uint8,
    "length": np.int32,
    "neighbours": np.int64,
    "counts": np.int8,
    "words": np.int64,
}
