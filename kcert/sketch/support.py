"""SupportFind on a gathered sketch: the edges that leave a set of vertices."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from kcert.arrays import Array, offsets, plain
from kcert.errors import NEGATIVE_EDGE, TRY_LATEST, InputError
from kcert.graph.edges import Edges
from kcert.graph.sides import Sides
from kcert.sketch import filtering
from kcert.sketch import table as kernels
from kcert.sketch.block import Block
from kcert.sketch.decoding import Decoder, Directory
from kcert.sketch.recovery import Recovery

#: Gives the edges to keep, and perhaps groups of vertices that may be merged.
Thinner = Callable[[Iterator[Edges]], tuple[Edges, Array | None]]

_PART_ENTRIES = 2**18
_MOST_REPEATED = 2**22
_INCONSISTENT = (
    "The sketch holds only one end of some edge, so it is incomplete or damaged. Give the "
    "certifier every block of the sketch."
)


class Gathered:
    """All of a graph's sketch, to be read once: reading a table uses it up.

    Its vertices are numbered from 0 in order of id.
    """

    def __init__(self, block: Block) -> None:
        """Take over a block whose arrays nobody else holds."""
        self.block, self.parameters, self.n = block, block.parameters, len(block)
        # The counts are widened a few at a time, as they are read.
        self.segments = dataclasses.replace(block, counts=block.counts[:0]).segments()
        self.directory = Directory.of(block.ids)
        #: Whether every vertex is a plain list. Any one table then lists the whole graph.
        self.is_exact = block.is_exact()
        #: The first edges that were read with a count above 1.
        self.repeated: list[Edges] = []

    def support(self, table: int, thin: Thinner | None = None) -> "Support":
        """`thin` makes the table's `listed` of its listed edges, which it gets part by part."""
        return Support(self, table, thin)

    def release(self) -> None:
        """Give up its memory, once it is read, for the exact algorithms to use."""
        del self.block, self.segments, self.directory

    def plain_edges(self) -> Edges:
        """The edges that have a plain list at one end or both. The tables stay as they are."""
        block, own = self.block, self.segments.first_segment[:-1][~self.block.sketched]
        u = np.repeat(np.flatnonzero(~block.sketched), block.length[own])
        is_plain = np.zeros(len(block.length), np.bool_)
        is_plain[own] = True
        entries = np.repeat(is_plain, block.length)
        v = self.directory.find(block.neighbours[entries])
        edges = Edges.of(u, v, block.counts[entries]).where((u < v) | block.sketched[v])
        return self.checked(edges, -1 if (v < 0).any() else edges.size)

    def checked(self, edges: Edges, size: int) -> Edges:
        """A copy of the first edges that a kernel wrote, unless they show bad input."""
        if size < 0:
            raise InputError(_INCONSISTENT)
        unusual = edges.where(np.flatnonzero(edges.counts[:size] != 1))
        if unusual.size and sum(part.size for part in self.repeated) < _MOST_REPEATED:
            self.repeated.append(unusual.where(unusual.counts > 1))
        negative = unusual.where(unusual.counts < 0)
        if negative.size:
            labels = self.block.labels
            names = sorted(
                (*sorted([labels[u].as_py(), labels[v].as_py()]), count)
                for u, v, count in zip(*negative.first(1000), strict=True)
            )
            listing = "; ".join(f'"{u}" - "{v}" sums to {count}' for u, v, count in names[:10])
            more = f"; and {negative.size - 10:,} more" if negative.size > 10 else ""
            raise InputError(f"{NEGATIVE_EDGE}: {listing}{more}. {TRY_LATEST}")
        return edges.first(size)


class Support:
    """One table. `listed` has the edges that its lists held, and the cells hold all others.

    Every edge that a method returns is taken out of the cells, so none is returned twice.
    """

    def __init__(self, sketch: Gathered, table: int, thin: Thinner | None) -> None:
        segments, layout = sketch.segments, sketch.parameters.layout
        own = segments.first_segment[:-1] + table * segments.sketched
        width = int(layout.width[table])
        self._sketch, self._capacity = sketch, width // 2 - 1
        self._table = kernels.Table(
            segments.words,
            segments.first_word[own],
            segments.depth[own],
            width,
            int(layout.level_key[table]),
            int(layout.levels_per_octave[table]),
            2**61 if sketch.is_exact else layout.sampled_below,
        )
        #: Each vertex's supernode. They start as single vertices.
        self.supernode = np.arange(sketch.n, dtype=np.int32)
        self._members = kernels.Members(np.arange(sketch.n + 1), self.supernode)
        self._on_side = np.zeros(sketch.n, np.int32)
        recovery = Recovery.for_width(width)
        self._decoder = Decoder(sketch.directory, self.supernode, layout.fingerprint_key, recovery)

        parts = self._take_listed(segments.first_entry[own], segments.first_entry[own + 1])
        self.listed, groups = thin(parts) if thin else (Edges.concat(parts), None)
        if groups is not None:
            self.merge(groups)

    def _take_listed(self, first: Array, end: Array) -> Iterator[Edges]:
        block = self._sketch.block
        bounds = np.searchsorted(first, np.arange(0, end[-1], _PART_ENTRIES)).tolist()
        for a, b in itertools.pairwise(sorted({*bounds, len(first)})):
            entries = slice(first[a], end[b - 1])
            ids = plain(block.neighbours[entries])
            arrays = ids, self._sketch.directory.find(ids), plain(block.counts[entries])
            lists = kernels.Lists(a, first[a:b] - first[a], end[a:b] - first[a], *arrays)
            out = Edges.with_room(len(ids))
            folded = np.empty(len(ids), np.int64)
            size = kernels.take_listed(self._table, lists, self._decoder, out, folded)
            yield self._sketch.checked(out, size)

    @property
    def supernodes(self) -> int:
        return len(self._table.depth)

    def remove(self, known: Edges) -> None:
        """Take out distinct edges, with their true counts, that are known from elsewhere."""
        kernels.remove_edges(self._table, self._decoder, known)

    def find(self, side: Array, at_least: int) -> tuple[Edges, bool]:
        """Unknown edges that leave these vertices, and whether they are all that do.

        Like `remove`, this comes before any `merge`.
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
        """Unknown edges that bypass the separators, and for each side whether none does.

        This too comes before any `merge`. The edges may repeat, and stay in the cells until they
        are removed.
        """
        found, is_sealed = filtering.find(
            self._table, self._decoder, self.unread_levels(), sides, at_least
        )
        return self._sketch.checked(found, found.size), is_sealed

    def merge(self, group: Array) -> None:
        """Make the supernodes of each group, numbered from 0, one supernode."""
        table, deepest = self._table, np.zeros(group.max() + 1, np.int64)
        np.maximum.at(deepest, group, table.depth.astype(np.int64) << 32 | np.arange(len(group)))
        deepest &= 2**32 - 1
        kernels.add_cells(table, deepest[group])
        self._table = table._replace(start=table.start[deepest], depth=table.depth[deepest])
        self.supernode = plain(group[self.supernode], np.int32)
        self._decoder = self._decoder._replace(group=self.supernode)
        keyed = self.supernode.astype(np.int64) << 32 | np.arange(len(self.supernode))
        vertices = np.sort(keyed).astype(np.int32)
        self._members = kernels.Members(offsets(np.bincount(self.supernode)), vertices)

    def between_cells(self, edges: Edges) -> Edges:
        """Those that join two supernodes with cells, with the supernodes as their ends."""
        has_cells = (self._table.depth > 0)[self.supernode]
        kept = edges.where(np.take(has_cells, edges.u) & np.take(has_cells, edges.v))
        return kept.contracted(self.supernode)

    def unread_levels(self) -> Array:
        """For each supernode, how many levels may still hold an edge that leaves it."""
        levels = np.empty(self.supernodes, np.int64)
        kernels.trim(self._table, levels)
        return levels

    def peel(self, level: int) -> Edges:
        """The edges between supernodes that this level gives up."""
        cells = int((self._table.depth > level).sum())
        out = Edges.with_room(self._capacity * cells + self._table.width)
        stack = np.empty((self.supernodes, 2), np.int64)
        size = kernels.peel(self._table, level, self._members, self._decoder, stack, out)
        return self._sketch.checked(out, size)
