"""Adjacency lists that hold each edge's count, and their contraction."""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import int64, kernel, prefetch
from kcert.graph.edges import Edges, look_ahead, look_ahead_through

#: The columns of `WeightedGraph.arcs`: the arc's far end, and its edge's count.
HEAD, COUNT = range(2)


class WeightedGraph(NamedTuple):
    """A graph in which vertex x has the arcs from `first[x]` to `first[x + 1]`."""

    first: Array
    arcs: Array

    @classmethod
    def of(cls, n: int, edges: Edges, most: int) -> "WeightedGraph":
        """The graph of these edges, with no count above `most`."""
        graph = cls(edges.runs(n), np.empty((2 * edges.size, 2), np.int32))
        _fill(edges, most, graph.first.copy(), graph)
        return graph

    @property
    def n(self) -> int:
        return len(self.first) - 1

    def edges(self) -> Edges:
        edges = Edges.with_room(len(self.arcs) // 2)
        _list_edges(self, edges)
        return edges

    def contracted(self, order: Array, group: Array, most: int) -> "WeightedGraph":
        """The graph of the groups, in which parallel edges are added up to `most`.

        `order` has all vertices, in ascending order of group.
        """
        groups = int(group[order[-1]]) + 1
        out = WeightedGraph(np.zeros(groups + 1, np.int64), np.empty_like(self.arcs))
        _contract(self, order, group, most, np.full(groups, -1), out)
        return out._replace(arcs=out.arcs[: out.first[-1]])


@kernel
def _fill(edges: Edges, most: int, cursor: Array, graph: WeightedGraph) -> None:
    """Write each edge's two arcs. `cursor` holds each vertex's next free arc."""
    arcs = graph.arcs
    for edge in range(len(edges.u)):
        look_ahead(edges, edge, cursor)
        look_ahead_through(edges, edge, cursor, arcs)
        u, v, count = edges.u[edge], edges.v[edge], min(edges.counts[edge], most)
        arcs[cursor[u], HEAD], arcs[cursor[u], COUNT] = v, count
        cursor[u] += 1
        arcs[cursor[v], HEAD], arcs[cursor[v], COUNT] = u, count
        cursor[v] += 1


@kernel
def _list_edges(graph: WeightedGraph, out: Edges) -> None:
    size = 0
    for x in range(len(graph.first) - 1):
        for arc in range(graph.first[x], graph.first[x + 1]):
            if graph.arcs[arc, HEAD] > x:
                out.u[size], out.v[size] = x, graph.arcs[arc, HEAD]
                out.counts[size] = graph.arcs[arc, COUNT]
                size += 1


@kernel
def _contract(
    graph: WeightedGraph, order: Array, group: Array, most: int, last_arc: Array, out: WeightedGraph
) -> None:
    """Write the groups' lists in turn. `last_arc` has the last arc so far to enter each group."""
    size = 0
    for i in range(len(order)):
        prefetch(graph.first, int64(order[min(i + 8, len(order) - 1)]))
        prefetch(graph.arcs, graph.first[order[min(i + 4, len(order) - 1)]])
        x = order[i]
        own = group[x]
        begin = out.first[own]
        for arc in range(graph.first[x], graph.first[x + 1]):
            other = np.uint32(group[np.uint32(graph.arcs[np.uint64(arc), HEAD])])
            if other == own:
                continue
            count, row = graph.arcs[np.uint64(arc), COUNT], np.uint64(last_arc[other])
            if last_arc[other] >= begin:
                out.arcs[row, COUNT] = min(out.arcs[row, COUNT] + count, most)
            else:
                out.arcs[size, HEAD], out.arcs[size, COUNT] = other, min(count, most)
                last_arc[other] = size
                size += 1
        out.first[own + 1] = size
