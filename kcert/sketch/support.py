"""SupportFind on a gathered sketch: the edges that leave a set of vertices."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from kcert.core.arrays import Array, frozen, offsets, plain
from kcert.core.errors import InputError
from kcert.graph.edges import Edges
from kcert.graph.sides import Sides
from kcert.sketch import filtering
from kcert.sketch import table as kernels
from kcert.sketch.decoding import Decoder
from kcert.sketch.gathered import INCONSISTENT, Gathered, LoadedPiece
from kcert.sketch.recovery import Recovery

#: Takes the listed edges in parts. Returns the edges to keep, and perhaps groups of vertices that
#: may be merged.
Thinner = Callable[[Iterator[Edges]], tuple[Edges, Array | None]]

#: Lists are read, and edges are taken out of cells, in parts of about this many entries.
PART_ENTRIES = 2**17
_NO_WORDS = np.empty(0, np.int64)


class Support:
    """The reader of one SupportFind table, which finds edges and merges vertices.

    `listed` has the edges that the table's lists held, and the cells hold all others.

    A first pass reads the lists, which `thin` gets part by part. A second pass reads the cells, but
    only when they are first needed, and straight into those of the supernodes of that moment. Every
    edge that a method returns is taken out of the cells, so none is returned twice.
    """

    def __init__(self, sketch: Gathered, table: int, thin: Thinner | None = None) -> None:
        segments, layout = sketch.segments, sketch.parameters.layout
        #: Each vertex's segment for this table. A plain list serves for every table.
        self._segment = segments.first_segment[:-1] + np.where(segments.sketched, table, 0)
        width = int(layout.width[table])
        self._sketch, self._capacity = sketch, width // 2 - 1
        #: The vertices' depths, and no cells.
        self._shape = kernels.Table(
            _NO_WORDS,
            _NO_WORDS,
            segments.depth[self._segment],
            width,
            int(layout.level_key[table]),
            int(layout.levels_per_octave[table]),
            2**61 if sketch.is_exact else layout.sampled_below,
        )
        self._depth = self._shape.depth
        #: The cells, once they have been read.
        self._cells: kernels.Table | None = None
        #: Each vertex's supernode. They start as single vertices.
        self.supernode = np.arange(sketch.n, dtype=np.int32)
        self._members: kernels.Members | None = None
        self._on_side = np.zeros(sketch.n, np.int32)
        recovery = Recovery.for_width(width)
        self._decoder = Decoder(sketch.directory, self.supernode, layout.fingerprint_key, recovery)

        parts = self._read_lists()
        self.listed, groups = thin(parts) if thin else (Edges.concat(parts), None)
        if groups is not None:
            self.merge(groups)

    def _read_lists(self) -> Iterator[Edges]:
        """Yield each listed edge once, and check that the lists agree.

        An edge that is in no cell is listed at both ends, which cancel in a sum.
        """
        balance, shape = 0, self._shape
        listing = partial(self._listed_in, shape, self._sieve(shape.depth), True)
        for parts, added in self._sketch.each(listing, cells=False):
            yield from (self._sketch.checked(part, part.size) for part in parts)
            balance += added
        if balance % 2**64:
            raise InputError(INCONSISTENT)

    def _sieve(self, depth: Array) -> Array:
        """A filter that tells by an id's low bits whether it may have cells, to spare lookups."""
        ids = self._sketch.directory.ids[depth > 0]
        sieve = np.zeros(
            1 << (min(16 * len(ids), 2**20) if len(ids) < len(depth) else 0).bit_length(), np.bool_
        )
        sieve[ids & len(sieve) - 1] = True
        return sieve

    def _listed_in(
        self, shape: kernels.Table, sieve: Array, upward: bool, piece: LoadedPiece
    ) -> tuple[list[Edges], int]:
        """The piece's listed edges that are in their other end's cell, and its part of a checksum.

        With `upward`, an edge that is listed at both ends is given too, at its lower one.
        """
        block, directory, own = piece.block, self._sketch.directory, self._segment[piece.vertices]
        first, end = (
            self._sketch.segments.first_entry[own + i] - piece.entries_before for i in (0, 1)
        )
        bounds = np.searchsorted(first, np.arange(0, end[-1], PART_ENTRIES)).tolist()
        parts, balance = [], 0
        for a, b in itertools.pairwise(sorted({*bounds, len(first)})):
            entries, room = slice(first[a], end[b - 1]), int((end[a:b] - first[a:b]).sum()) + 1
            lists = kernels.Lists(
                piece.vertices.start + a,
                first[a:b] - first[a],
                end[a:b] - first[a],
                frozen(block.neighbours[entries]),
                frozen(block.counts[entries]),
            )
            out, ids = Edges.with_room(room), np.empty(room, np.int64)
            size, seen = kernels.pick_listed(shape, lists, directory.ids, sieve, upward, out, ids)
            vertices = directory.find(ids[:size])
            size, folded = kernels.keep_once(
                shape, directory.ids, sieve, upward, ids, vertices, out
            )
            if size < 0:
                raise InputError(INCONSISTENT)
            parts.append(out.first(size))
            balance += seen - folded
        return parts, balance

    @property
    def _table(self) -> kernels.Table:
        if self._cells is None:
            self._cells = self._read_cells()
            self._depth = self._cells.depth
        return self._cells

    def _read_cells(self) -> kernels.Table:
        """Make the second pass, which adds each vertex's cells to its supernode's.

        All cells add up to zero, so those of a large supernode need not be read.
        """
        shape, depth, segments = self._shape, self._depth.copy(), self._sketch.segments
        cells_of = np.bincount(self.supernode, shape.depth)
        largest = int(cells_of.argmax())
        if skips_largest := 8 * cells_of[largest] > cells_of.sum():
            shape = shape._replace(
                depth=np.where(self.supernode == largest, np.uint8(0), shape.depth)
            )
            depth[largest] = shape.depth.max()
        start = offsets(depth.astype(np.int64) * shape.width)
        table = shape._replace(words=self._sketch.zeros(start[-1]), start=start[:-1], depth=depth)
        sieve = self._sieve(shape.depth)

        def read(piece: LoadedPiece) -> tuple[LoadedPiece, list[Edges]]:
            return piece, self._listed_in(shape, sieve, False, piece)[0]

        waiting: list[Edges] = []

        def take_out() -> None:
            """Take the waiting edges out in the order of their cells, which may lie in a file."""
            edges = Edges.concat(waiting)
            waiting.clear()
            order = np.sort(self.supernode[edges.v].astype(np.int64) << 32 | np.arange(edges.size))
            for first in range(0, edges.size, PART_ENTRIES):
                some = order[first : first + PART_ENTRIES] & 2**32 - 1
                kernels.take_out(table, self._decoder, edges.where(some))

        if len(table.words):
            for piece, folded in self._sketch.each(read, cells=True):
                some = piece.vertices
                first = segments.first_word[self._segment[some]] - piece.words_before
                words = frozen(piece.block.words)
                kernels.add_vertices(table, self.supernode[some], words, first, shape.depth[some])
                waiting += folded
                if sum(part.size for part in waiting) > 4 * self._sketch.n + PART_ENTRIES:
                    take_out()
        take_out()
        if skips_largest:
            kernels.complete(table, largest)
        return table

    @property
    def supernodes(self) -> int:
        """The number of supernodes."""
        return len(self._depth)

    def is_all_listed(self) -> bool:
        """Whether it is sure that no unknown edge joins two supernodes.

        Such an edge would be in the cells of both, so it is enough that at most one has cells.
        """
        return bool(np.count_nonzero(self._depth) < 2)

    def remove(self, known: Edges) -> None:
        """Take out distinct edges, with their true counts, that are known from elsewhere."""
        kernels.remove_edges(self._table, self._decoder, known)

    def find(self, side: Array, at_least: int) -> tuple[Edges, bool]:
        """Find unknown edges that leave these vertices, and whether they are all that do.

        Call it, like `remove`, before any `merge`.
        """
        self._on_side[side] = 1
        smaller = side if 2 * len(side) <= self._sketch.n else np.flatnonzero(self._on_side == 0)
        decoder = self._decoder._replace(group=self._on_side)
        cell, out = (
            np.empty(self._table.width, np.int64),
            Edges.with_room(at_least + self._capacity),
        )
        size, whole = kernels.find(
            self._table, plain(smaller, np.int32), at_least, decoder, cell, out
        )
        self._on_side[side] = 0
        crossing = self._sketch.checked(out, size)
        self.remove(crossing)
        return crossing, whole

    def find_around(self, sides: Sides, at_least: int) -> tuple[Edges, Array]:
        """Find unknown edges that bypass the separators, and the sides that have none.

        Call it before any `merge`. The edges may repeat, and stay in the cells until they are
        removed.
        """
        found, is_sealed = filtering.find(
            self._table, self._decoder, self.unread_levels(), sides, at_least
        )
        return self._sketch.checked(found, found.size), is_sealed

    def merge(self, group: Array) -> None:
        """Make the supernodes of each group, numbered from 0, one supernode."""
        deepest = np.zeros(group.max() + 1, np.int64)
        np.maximum.at(deepest, group, self._depth.astype(np.int64) << 32 | np.arange(len(group)))
        deepest &= 2**32 - 1
        self._depth = self._depth[deepest]
        if (table := self._cells) is not None:
            kernels.add_cells(table, deepest[group])
            self._cells = table._replace(start=table.start[deepest], depth=self._depth)
        self.supernode, self._members = plain(group[self.supernode], np.int32), None
        self._decoder = self._decoder._replace(group=self.supernode)

    def between_cells(self, edges: Edges) -> Edges:
        """The edges that join two supernodes with cells, with the supernodes as their ends."""
        has_cells = (self._depth > 0)[self.supernode]
        kept = edges.where(np.take(has_cells, edges.u) & np.take(has_cells, edges.v))
        return kept.contracted(self.supernode)

    def unread_levels(self) -> Array:
        """The number of each supernode's levels that may still hold an edge that leaves it."""
        levels = np.empty(self.supernodes, np.int64)
        kernels.trim(self._table, levels)
        return levels

    def peel(self, level: int) -> Edges:
        """Decode one level, and return the edges between supernodes that it holds."""
        cells = int((self._table.depth > level).sum())
        out = Edges.with_room(self._capacity * cells + self._table.width)
        stack = np.empty((self.supernodes, 2), np.int64)
        if self._members is None:
            keyed = self.supernode.astype(np.int64) << 32 | np.arange(len(self.supernode))
            vertices = np.sort(keyed).astype(np.int32)
            self._members = kernels.Members(offsets(np.bincount(self.supernode)), vertices)
        size = kernels.peel(self._table, level, self._members, self._decoder, stack, out)
        return self._sketch.checked(out, size)
