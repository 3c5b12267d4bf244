"""A depth-first forest with Tarjan's low points, which show what hangs on one edge or vertex.

A vertex's *place* is its number in preorder, so a subtree is a run of places. Every edge outside
the forest joins a vertex to an ancestor. A subtree therefore hangs on the edge to its parent if no
other edge leaves it, and on the parent if no edge reaches an earlier place than the parent's.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import int64, kernel, prefetch
from kcert.graph.edges import Adjacency, Edges


class DepthFirst(NamedTuple):
    """A depth-first forest of a whole graph. Its arrays are indexed by place."""

    #: The vertex at each place.
    vertex: Array
    #: The parent's place and the edge to it, or -1 for the first vertex of a connected piece.
    parent: Array
    via: Array
    #: The place after its subtree.
    end: Array
    #: The low point: the earliest place that is in its subtree or has an edge to it, `via` apart.
    low: Array

    @classmethod
    def of(cls, n: int, edges: Edges, start: int = 0) -> "DepthFirst":
        """Search from `start`, which gets place 0, and then from each vertex not yet reached."""
        graph, forest = Adjacency.of(n, edges), cls(*np.empty((5, n), np.int32))
        is_failed, place = np.zeros(edges.size, np.bool_), np.full(n, -1, np.int32)
        explore(graph, is_failed, start, place, np.empty(n, np.int64), forest)
        return forest

    def behind_a_bridge(self, edges: Edges) -> Array:
        """The places whose subtree hangs on `via` alone. An edge that counts twice is no bridge."""
        places = np.flatnonzero((self.low == np.arange(len(self.low))) & (self.parent >= 0))
        single: Array = places[edges.counts[self.via[places]] == 1]
        return single

    def behind_a_vertex(self) -> Array:
        """The places whose subtree hangs on their parent alone."""
        return np.flatnonzero((self.low >= self.parent) & (self.parent >= 0))

    def subtree_sums(self, weight: Array) -> Array:
        """For each place, the sum of its subtree's vertices' weights."""
        before = np.append(0, np.cumsum(weight[self.vertex], dtype=np.int64))
        sums: Array = before[self.end] - before[:-1]
        return sums

    def piece_of(self, places: Array) -> Array:
        """For each of these places, the first place of its piece."""
        firsts = np.flatnonzero(self.parent < 0)
        return firsts[np.searchsorted(firsts, places, "right") - 1]

    def within(self, places: Array) -> Array:
        """Mark the places that are in the subtree of any of these."""
        furthest = np.zeros(len(self.end), np.int32)
        furthest[places] = self.end[places]
        return np.maximum.accumulate(furthest) > np.arange(len(furthest))


def is_bridge(n: int, edges: Edges) -> Array:
    """Mark the edges whose failure alone splits their piece."""
    forest, marks = DepthFirst.of(n, edges), np.zeros(edges.size, np.bool_)
    marks[forest.via[forest.behind_a_bridge(edges)]] = True
    return marks


@kernel
def explore(
    graph: Adjacency, is_failed: Array, start: int, place: Array, cursor: Array, out: DepthFirst
) -> int:
    """Fill `out` by a search without recursion, in which the parents serve as the stack.

    It takes no failed edge, and returns the number of places. Each `place` must be -1, or for a
    vertex that is to be left out, later than any. `here` is the current place, and `cursor` holds
    each place's next arc.
    """
    clock = 0
    for turn in range(-1, len(place)):
        x, here, via = start if turn < 0 else turn, -1, -1
        while here >= 0 or place[x] < 0:
            if place[x] < 0:
                out.vertex[clock], out.parent[clock], out.via[clock] = x, here, via
                place[x], out.low[clock], cursor[clock] = clock, clock, graph.first[x]
                here, clock = clock, clock + 1
                for arc in range(graph.first[x], graph.first[x + 1]):
                    prefetch(place, int64(graph.head[arc]))
                    prefetch(graph.first, int64(graph.head[arc]))
            elif cursor[here] < graph.first[out.vertex[here] + 1]:
                x, via = graph.head[cursor[here]], graph.edge[cursor[here]]
                cursor[here] += 1
                if is_failed[via]:
                    x = out.vertex[here]
                elif place[x] >= 0 and via != out.via[here]:
                    out.low[here] = min(out.low[here], place[x])
            else:
                out.end[here], low, here = clock, out.low[here], out.parent[here]
                if here >= 0:
                    out.low[here] = min(out.low[here], low)
    return clock
