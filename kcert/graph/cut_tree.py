"""Splitting a graph along all the smallest cuts between some of its vertices, in one pass.

Those vertices become sinks one at a time. One that can send no more than the smallest size has
found a chain of nested cuts of that size: the strong components of its side in the residual network
(Picard and Queyranne). Each component becomes a node of a tree, and a region of the network, so
later searches end at its border. A ring of any length thus falls apart at its first flow. Gomory
and Hu's contraction then makes each node a graph of its own.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, plain
from kcert.core.jit import inner, int64, kernel
from kcert.graph.edges import Edges
from kcert.graph.flow import (
    FIRST,
    HEAD,
    NEXT,
    REACHED,
    RESIDUAL,
    SINK,
    ResidualNetwork,
    push,
    undo,
    widen,
)


class CutTree(NamedTuple):
    """A forest whose nodes partition the vertices, and whose edges are smallest cuts."""

    #: Each vertex's node.
    node: Array
    #: Each node's parent, which has a lower number, or -1 for the root of a piece's tree.
    parent: Array

    @classmethod
    def of(cls, network: ResidualNetwork, piece: Array, order: Array, k: int) -> "CutTree":
        """Build a tree for each piece, from its smallest cuts between the vertices of `order`.

        `piece` gives each vertex's piece. In each, the network's sinks must be one k-edge-connected
        component that has no vertex of `order`. They all count as one more vertex to separate.
        """
        n, pieces, sinks = len(piece), int(piece.max()) + 1, network.region == SINK
        size, piece, order = np.full(pieces, k - 1), plain(piece, np.int32), plain(order)
        network.region[:] = np.where(sinks, SINK, piece)
        _lower_to_smallest(network, order, size)
        network.region[:] = np.where(sinks, SINK, piece)
        tree = cls(piece.copy(), np.full(pieces + 2 * n, -1, np.int32))
        work, cut = np.empty((5, n), np.int32), np.empty(k, np.int32)
        nodes = _split(network, order, size[piece[order]], tree, pieces, work, cut)
        return cls(tree.node, tree.parent[:nodes])

    def separate(self, edges: Edges, k: int) -> tuple[int, Edges]:
        """Contract, for each node, all that lies beyond each of its cuts, as Gomory and Hu do.

        The result is a number of vertices and their edges: the nodes' graphs side by side. Each cut
        gains two vertices, which stand for its two sides. The other vertices keep their numbers.
        """
        inside = self.node[edges.u] == self.node[edges.v]
        crossing = edges.where(~inside)
        out = Edges.with_room(crossing.size + (k - 1) * int((self.parent >= 0).sum()))
        size = _route(self, crossing, out)
        n = len(self.node) + 2 * len(self.parent)
        return n, Edges.concat([edges.where(inside), out.where(slice(size))])


@kernel
def _lower_to_smallest(network: ResidualNetwork, order: Array, size: Array) -> None:
    """Lower each piece's `size` to that of its smallest cut between `order` and the sinks."""
    for x in order:
        size[network.region[x]] = push(network, x, size[network.region[x]])
        undo(network)
        network.region[x] = SINK


@inner
def strong_components(network: ResidualNetwork, work: Array) -> int:
    """Find the strong components of the last search's side by Tarjan's algorithm, and count them.

    A vertex of component c, from 0, is left with ~c in `work[0]`. The order is reverse topological:
    for any c, no residual arc leaves the components 0 to c taken together.
    """
    visit, low, cursor, path, waiting = work[0], work[1], work[2], work[3], work[4]
    side = network.queue[: network.counters[REACHED]]
    for x in side:
        visit[x], cursor[x] = 0, network.vertices[x, FIRST]
    components = clock = count = 0
    for start in side:
        path[0], height = start, int64(visit[start] == 0)
        while height:
            x = path[height - 1]
            if visit[x] == 0:
                clock += 1
                visit[x], low[x], waiting[count] = clock, clock, x
                count += 1
            if cursor[x] >= 0:
                y, is_open = network.arcs[cursor[x], HEAD], network.arcs[cursor[x], RESIDUAL] > 0
                if is_open and visit[y] == 0:
                    path[height], height = y, height + 1
                    continue
                if is_open and visit[y] > 0:
                    low[x] = min(low[x], low[y])
                cursor[x] = network.arcs[cursor[x], NEXT]
                continue
            height -= 1
            if low[x] == visit[x]:
                while visit[x] > 0:
                    count -= 1
                    visit[waiting[count]] = ~components
                components += 1
    return components


@kernel
def _split(
    network: ResidualNetwork,
    order: Array,
    size: Array,
    tree: CutTree,
    nodes: int,
    work: Array,
    cut: Array,
) -> int:
    """Grow the tree from its first `nodes` nodes, and return how many it then has.

    `size[i]` is that of the smallest cut in the piece of `order[i]`.
    """
    for i in range(len(order)):
        x = order[i]
        if push(network, x, size[i] + 1) == size[i]:
            widen(network, cut)
            length = strong_components(network, work)
            for new in range(nodes, nodes + length):
                tree.parent[new] = tree.node[x] if new == nodes else new - 1
            nodes += length
            for y in network.queue[: network.counters[REACHED]]:
                network.region[y] = tree.node[y] = nodes + work[0, y]
        undo(network)
        network.region[x] = SINK
    return nodes


@kernel
def _route(tree: CutTree, edges: Edges, out: Edges) -> int:
    """Write each edge once for each node on the tree's path between its ends, and count them."""
    n, size = len(tree.node), 0
    for edge in range(len(edges.u)):
        u, v = int64(edges.u[edge]), int64(edges.v[edge])
        a, b = tree.node[u], tree.node[v]
        while True:
            if a < b:
                u, v, a, b = v, u, b, a
            out.u[size], out.v[size] = u, v if a == b else n + 2 * a
            out.counts[size] = edges.counts[edge]
            size += 1
            if a == b:
                break
            u, a = n + 2 * a + 1, tree.parent[a]
    return size
