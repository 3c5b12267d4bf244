"""A whole graph's sketch, as the certifier sees it: every vertex, with its edges left in pieces."""

import collections
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.errors import NEGATIVE_EDGE, TRY_LATEST, InputError, NegativeEdge
from kcert.core.limits import local_workers
from kcert.core.memory import give_back
from kcert.graph.edges import Edges
from kcert.sketch.block import Block, Piece, drained
from kcert.sketch.decoding import Directory

Result = TypeVar("Result")

#: `Gathered.repeated` stops growing at this many edges.
_MOST_REPEATED = 2**22
#: A pass over a sketch of this many bytes or more reads pieces ahead, on other threads.
LARGE_BYTES = 2**26
_MOST_THREADS = 4
INCONSISTENT = (
    "The sketch holds only one end of some edge, so it is incomplete or damaged. Give the "
    "certifier every block of the sketch."
)


class LoadedPiece(NamedTuple):
    """A piece during a pass, with its vertices' numbers and the entries and words before it."""

    block: Block
    vertices: slice
    entries_before: int
    words_before: int


class Gathered:
    """A whole graph's sketch: the vertices in memory, and the edges in pieces that passes load.

    The vertices are numbered from 0 in order of id. With `is_named`, the isolated vertices that it
    does not mark are left out.
    """

    def __init__(
        self, pieces: Sequence[Piece], is_named: Callable[[pa.Array], Array] | None = None
    ) -> None:
        self._pieces, self._is_named, self.parameters = pieces, is_named, pieces[0].parameters
        heads = [self._kept(piece.load(lists=False, cells=False)) for piece in pieces]
        self._bounds = [0, *itertools.accumulate(map(len, heads))]
        #: A block with no lists and no cells, but with their sizes.
        self.head = Block.concat(drained(heads))
        self.n, self.segments = len(self.head), self.head.segments()
        self.directory = Directory.of(self.head.ids)
        #: Whether every vertex is a plain list. Any one table then lists the whole graph.
        self.is_exact = self.head.is_exact()
        #: The first edges that were read with a count above 1.
        self.repeated: list[Edges] = []
        #: Makes the array for a table's cells.
        self.zeros: Callable[[int], Array] = partial(np.zeros, dtype=np.int64)
        self._is_large = sum(piece.nbytes for piece in pieces) >= LARGE_BYTES
        if self._is_large:
            give_back()

    @property
    def least_edges(self) -> int:
        """A low estimate of the number of edges, from the first table."""
        own = self.segments.first_segment[:-1]
        return int(self.head.length[own].sum() + self.head.depth[own].sum(dtype=np.int64)) // 2

    @property
    def has_all_repeated(self) -> bool:
        """Whether `repeated` has every such edge that was read."""
        return sum(part.size for part in self.repeated) < _MOST_REPEATED

    def release(self) -> None:
        """Free the sketch's memory for the exact algorithms. It cannot be read afterwards."""
        del self.head, self.segments, self.directory, self._pieces
        if self._is_large:
            give_back()

    def each(self, work: Callable[[LoadedPiece], Result], cells: bool) -> Iterator[Result]:
        """Make one pass, and yield what `work` returns for each piece, in order.

        `work` may run on other threads, a few pieces ahead.
        """

        def task(number: int) -> Result:
            first, end = self._bounds[number : number + 2]
            segment = self.segments.first_segment[first]
            piece = LoadedPiece(
                block=self._pieces[number].load(cells=cells),
                vertices=slice(first, end),
                entries_before=self.segments.first_entry[segment],
                words_before=self.segments.first_word[segment],
            )
            return work(piece)

        numbers = np.flatnonzero(np.diff(self._bounds)).tolist()
        if not self._is_large:
            yield from map(task, numbers)
            return
        with ThreadPoolExecutor(threads := min(local_workers(), _MOST_THREADS)) as pool:
            ahead: collections.deque[Future[Result]] = collections.deque()
            for number in numbers:
                ahead.append(pool.submit(task, number))
                if len(ahead) > threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        if len(self.parameters.layout.width) == 1:  # else there are many short passes
            give_back()

    def blocks(self, vertices: Array) -> Iterator[tuple[int, Block]]:
        """Load the blocks that hold these vertices, each with the number of its first vertex."""
        for number in np.unique(np.searchsorted(self._bounds, vertices, "right") - 1).tolist():
            yield self._bounds[number], self._kept(self._pieces[number].load())

    def plain_edges(self) -> Edges:
        """The edges that have a plain list at one end or both."""
        parts = []
        for first, block in self.blocks(np.flatnonzero(~self.head.sketched)):
            own = block.segments().first_segment[:-1][~block.sketched]
            u = np.repeat(first + np.flatnonzero(~block.sketched), block.length[own])
            is_plain = np.zeros(len(block.length), np.bool_)
            is_plain[own] = True
            entries = np.repeat(is_plain, block.length)
            v = self.directory.find(block.neighbours[entries])
            edges = Edges.of(u, v, block.counts[entries]).where((u < v) | self.head.sketched[v])
            parts.append(self.checked(edges, -1 if (v < 0).any() else edges.size))
        return Edges.concat(parts)

    def _kept(self, block: Block) -> Block:
        return block.without_isolated(self._is_named(block.labels)) if self._is_named else block

    def checked(self, edges: Edges, size: int) -> Edges:
        """A copy of the first `size` edges that a kernel wrote, once they are checked.

        A negative size, by which a kernel reports an inconsistent sketch, is an input error. So is
        a negative multiplicity. Edges with a count above 1 are noted in `repeated`.
        """
        if size < 0:
            raise InputError(INCONSISTENT)
        if (is_one := edges.counts[:size] == 1).all():
            return edges.first(size)
        unusual = edges.where(~is_one)
        if self.has_all_repeated:
            self.repeated.append(unusual.where(unusual.counts > 1))
        negative = unusual.where(unusual.counts < 0)
        if negative.size:
            labels = self.head.labels
            names = sorted(
                (*sorted([labels[u].as_py(), labels[v].as_py()]), count)
                for u, v, count in zip(*negative.first(1000), strict=True)
            )
            listing = "; ".join(f'"{u}" - "{v}" sums to {count}' for u, v, count in names[:10])
            more = f"; and {negative.size - 10:,} more" if negative.size > 10 else ""
            error = NegativeEdge(f"{NEGATIVE_EDGE}: {listing}{more}. {TRY_LATEST}")
            error.ends = names[0][:2]
            raise error
        return edges.first(size)
