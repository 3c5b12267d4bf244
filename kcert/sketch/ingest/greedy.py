"""The greedy method's sketch: a sparse certificate of an insert-only stream, as plain lists.

An edge is dropped only when k disjoint paths of kept edges join its ends. That stays true whatever
is added, so the union of two certificates is one of the union, and thinning it again is a merge.

For edge failures the kept edges are k union-find forests. For vertex failures they come from
Nagamochi and Ibaraki's scan, which keeps the invariant of Assadi and Shah's Algorithm 2 with no
flow for each edge, and keeps k(n-1) edges where that keeps 2kn.
"""

import dataclasses

import numpy as np

from kcert.core.arrays import Array, frozen
from kcert.core.errors import InputError
from kcert.core.groups import shown_edge
from kcert.core.jit import kernel
from kcert.core.updates import Numbered, Updates, number_labels
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.greedy_forests import greedy_forests
from kcert.graph.maximum_adjacency import sparsify
from kcert.sketch.block import Block, Tally
from kcert.sketch.decoding import Directory
from kcert.sketch.hashing import label_ids
from kcert.sketch.ingest.accumulator import Accumulator
from kcert.sketch.ingest.half_edges import HalfEdges
from kcert.sketch.ingest.routing import route
from kcert.sketch.parameters import Parameters

#: Thinning waits for this many new edges, or for as many as are kept if that is more.
LEAST_NEW_EDGES = 2**16


def require_insertions(updates: Updates) -> None:
    """Raise an input error that names a deleted edge, if there is one."""
    if len(updates.delta) and updates.delta.min() < 0:
        row = int(updates.delta.argmin())
        raise InputError(
            f"The edge {shown_edge(updates.src[row], updates.dst[row])} is deleted, and "
            "the greedy method takes only insertions. Use --method peeling, or for edge failures "
            "also doubling or forests."
        )


class GreedyAccumulator:
    """The greedy method's running sum, which holds the whole graph as one block.

    It has the `add`, `parts` and `total` of an `Accumulator`, and also takes unrouted updates.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._sum = parameters, Accumulator(parameters)
        self._kept = self._new_edges = 0
        #: Whether some edge may so far be at one end only.
        self._has_pieces = False
        #: Groups of vertices that the kept edges join k times over. The last is for unknown ones.
        self._directory, self._group = Directory.of(np.empty(0, np.int64)), np.array([-1])
        self._slice = LEAST_NEW_EDGES

    def add(self, part: Updates | HalfEdges | Block) -> None:
        """Take updates, a parcel or a block."""
        if not isinstance(part, Updates):
            self._sum.add(part)
            self._has_pieces = True
            self._new_edges += len(part.counts if isinstance(part, Block) else part.packed)
            return
        start = 0
        while start < len(part.delta):
            size, before = self._slice, self._new_edges
            self._add_updates(part.rows(slice(start, start + size)))
            start += size
            # Slices grow while most of their edges are dropped.
            drops_most = 2 * (self._new_edges - before) < size
            self._slice = (
                min(4 * size, len(part.delta) + size)
                if drops_most
                else LEAST_NEW_EDGES + self._kept
            )
            if self._new_edges >= max(LEAST_NEW_EDGES, self._kept):
                self.total()

    def parts(self) -> list[Block]:
        return [self.total()]

    def total(self) -> Block:
        """The sum so far. It is thinned unless some edge is still at one end only."""
        block = self._sum.total()
        if not self._new_edges:
            return block
        halves = _halves_of(block)
        if not self._has_pieces or _is_whole(halves):
            n, k, self._has_pieces = len(block), self._parameters.k, False
            edges = halves.where(halves.u < halves.v).capped(1)
            if self._parameters.kind == "edge":
                edges, group = greedy_forests(n, edges, k)
                self._directory, self._group = Directory.of(block.ids), np.append(group, -1)
            else:
                edges = sparsify(n, edges, k)
            block, self._kept, self._new_edges = _with_edges(block, edges), edges.size, 0
            self._sum = Accumulator(self._parameters)
            self._sum.add(block)
        return block

    def _add_updates(self, updates: Updates) -> None:
        """Route only the updates whose ends are not in one group. Self-loops must be counted."""
        if len(self._group) > 1:
            labels, numbered = number_labels(updates)
            ids = label_ids(labels, self._parameters.seed)
            group = self._group[self._directory.find(ids)]
            rows = np.empty(len(updates.delta), np.int64)
            rows = rows[: _rows_to_route(numbered, frozen(ids), frozen(group), rows)]
            self._sum.add(Block.empty(self._parameters, Tally(len(updates.delta) - len(rows))))
            updates = updates.take(rows)
        for batch in updates._replace(delta=np.minimum(updates.delta, 1)).batches():
            for _, parcel in route(batch, self._parameters.seed, 1):
                self._sum.add(parcel)
        self._new_edges += len(updates.delta)


def _halves_of(block: Block) -> Edges:
    """Each entry of each list. A neighbour that the block lacks is -1."""
    u = np.repeat(np.arange(len(block), dtype=np.int32), block.length)
    return Edges.of(u, Directory.of(block.ids).find(block.neighbours), block.counts)


def _is_whole(halves: Edges) -> bool:
    """Whether each edge is at both its ends, as it is once all of a stored block has come."""
    if (halves.v < 0).any():
        return False
    ways = halves.where(halves.u < halves.v), halves.where(halves.u > halves.v)
    forth, back = (way.where(np.argsort(way.pairs())) for way in ways)
    return np.array_equal(forth.pairs(), back.pairs()) and np.array_equal(forth.counts, back.counts)


def _with_edges(block: Block, edges: Edges) -> Block:
    """The block with these edges in place of its own, each counted once."""
    graph = Adjacency.of(len(block), edges)
    length, counts = np.diff(graph.first).astype(np.int32), np.ones(len(graph.head), np.int8)
    return dataclasses.replace(
        block, length=length, neighbours=block.ids[graph.head], counts=counts
    )


@kernel
def _rows_to_route(updates: Numbered, ids: Array, group: Array, rows: Array) -> int:
    """Write the rows that are self-loops or whose ends share no group, and return how many."""
    size = 0
    for i in range(len(rows)):
        u, v = np.uint64(updates.src[i] - updates.base), np.uint64(updates.dst[i] - updates.base)
        if group[u] < 0 or group[u] != group[v] or ids[u] == ids[v]:
            rows[size] = i
            size += 1
    return size
