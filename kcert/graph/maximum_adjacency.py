"""Nagamochi and Ibaraki's scan, which thins a graph and finds what may be contracted.

The next vertex is always one with the highest *attachment*: its number of edges, counted up to k,
to the vertices already scanned. That finds k successive spanning forests in one pass, as the i-th
edge to reach a vertex belongs to forest i. A vertex with the attachment i is joined to the one
before it in the first i forests, so no cut below i separates the two.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner, int64, kernel
from kcert.graph.edges import Edges
from kcert.graph.weighted import COUNT, HEAD, WeightedGraph

#: The attachment of a scanned vertex. It stays negative whatever is added to it.
_SCANNED = -(2**62)
#: The columns of `_Queue.entries`: a vertex, and the entry below it on its stack.
_VERTEX, _BELOW = range(2)
#: `_Queue.is_used` has a mark for each run of this many stacks.
_RUN = 256


def sparsify(n: int, edges: Edges, k: int) -> Edges:
    """A subgraph of at most k(n-1) edges, counts included, that keeps min(k, size) of each cut.

    If the edges are distinct and count once, it keeps every vertex separator below k too.
    """
    if edges.counts.sum(dtype=np.float64) <= k * (n - 1):
        return edges.capped(k) if edges.counts.max(initial=0) > k else edges
    graph, kept = WeightedGraph.of(n, edges, k), Edges.with_room(min(edges.size, k * n))
    size = _keep_forests(graph, Scan.of(graph, k).order, np.full(n, k), kept)
    return kept.where(slice(size))


def tight_groups(n: int, edges: Edges, k: int) -> Array:
    """Groups of vertices that no cut below k separates. They need not be the largest such."""
    return Scan.of(WeightedGraph.of(n, edges, k), k).groups(k)


class Scan(NamedTuple):
    """The vertices in the order of a scan, with each one's edges to earlier vertices and to all."""

    order: Array
    attachment: Array
    degree: Array

    @classmethod
    def of(cls, graph: WeightedGraph, k: int) -> "Scan":
        n = graph.n
        scan = cls(np.empty(n, np.int32), np.empty(n, np.int64), np.empty(n, np.int64))
        entries = np.empty((len(graph.arcs) // 2 + 2, 2), np.int32)
        queue = _Queue(entries, np.zeros(k + 1, np.int32), np.zeros(k // _RUN + 1, np.bool_))
        _scan(graph, k, queue, np.zeros(n, np.int64), scan)
        return scan

    def groups(self, bound: int) -> Array:
        """Each vertex's run of the order, from 0, such that no cut below `bound` parts a run.

        The bound must be from 1 to the scan's k.
        """
        group = np.empty_like(self.order)
        group[self.order] = (self.attachment < bound).cumsum() - 1
        return group

    def least_cut(self) -> tuple[Array, int]:
        """The side and size of the least cut around one vertex, or around a start of the order."""
        sizes = (self.degree - 2 * self.attachment)[:-1].cumsum()
        last, alone = sizes.argmin(), self.degree.argmin()
        if sizes[last] < self.degree[alone]:
            return self.order[: last + 1], int(sizes[last])
        return self.order[alone : alone + 1], int(self.degree[alone])


class _Queue(NamedTuple):
    """A stack of vertices for each attachment. A vertex that rises leaves its old entry behind."""

    entries: Array
    #: Each stack's top entry, or 0. Stack 0 takes what is not to be queued, and is never read.
    latest: Array
    #: False for a run of empty stacks, so that edges with large counts cost no more than others.
    is_used: Array


@inner
def _highest(queue: _Queue, level: int, attachment: Array) -> int:
    """The highest stack, up to `level`, with a waiting vertex, which is left on its top; or 0."""
    while level > 0:
        entry = queue.latest[level]
        if entry == 0:
            if level % _RUN == 0 or not queue.is_used[level // _RUN]:
                queue.is_used[level // _RUN] = False
                level -= level % _RUN
            level -= 1
        elif attachment[queue.entries[entry, _VERTEX]] < 0:
            queue.latest[level] = queue.entries[entry, _BELOW]
        else:
            return level
    return 0


@kernel
def _scan(graph: WeightedGraph, k: int, queue: _Queue, attachment: Array, out: Scan) -> None:
    top, size, unreached = int64(0), 1, len(attachment) - 1
    for i in range(len(attachment)):
        top = _highest(queue, top, attachment)
        while attachment[unreached] < 0:
            unreached -= 1
        x = queue.entries[queue.latest[top], _VERTEX] if top else unreached
        out.order[i], out.attachment[i], degree = x, attachment[x], 0
        attachment[x] = _SCANNED
        for arc in range(graph.first[x], graph.first[x + 1]):
            y, count = (
                np.uint32(graph.arcs[np.uint64(arc), HEAD]),
                graph.arcs[np.uint64(arc), COUNT],
            )
            # A product with a boolean stands for a branch, which could not be predicted here.
            rises = (attachment[y] >= 0) & (attachment[y] < k)
            attachment[y] += count
            level, entry = min(attachment[y], k) * rises, np.uint64(size)
            queue.entries[entry, _VERTEX] = y
            queue.entries[entry, _BELOW] = queue.latest[np.uint64(level)]
            queue.latest[np.uint64(level)] = size
            queue.is_used[np.uint32(level) // _RUN] = True
            top, size, degree = max(top, level), size + rises, degree + count
        out.degree[i] = degree


@kernel
def _keep_forests(graph: WeightedGraph, order: Array, room: Array, kept: Edges) -> int:
    """Write the first edges to reach each vertex, as many as it has `room` for, and count them."""
    size = 0
    for x in order:
        room[x] = 0
        for arc in range(graph.first[x], graph.first[x + 1]):
            y = graph.arcs[arc, HEAD]
            count = min(graph.arcs[arc, COUNT], room[y])
            if count > 0:
                kept.u[size], kept.v[size], kept.counts[size] = min(x, y), max(x, y), count
                room[y] -= count
                size += 1
    return size
