"""Splitting a graph along all the smallest cuts between some of its vertices, in one pass.

Those vertices become sinks one at a time. One that can send no more than the smallest size has
found a chain of such cuts: the strong components of its side in the residual network (Picard and
Queyranne). Each becomes a piece, and later searches end at its border. A ring of any length thus
falls apart at its first flow. Gomory and Hu's contraction then makes each piece a graph of its own.
"""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array, plain
from kcert.graph.edges import Edges
from kcert.graph.flow import FIRST, HEAD, NEXT, REACHED, RESIDUAL, SINK, Network, push, undo, widen
from kcert.jit import inner, int64, kernel


class CutTree(NamedTuple):
    """Each vertex's piece and each piece's parent, which has a lower number. Tops have none."""

    piece: Array
    parent: Array

    @classmethod
    def of(cls, network: Network, top: Array, order: Array, k: int) -> "CutTree":
        """`top` gives the connected parts. In each, the sinks are one class that lacks `order`."""
        n, tops, sinks = len(top), int(top.max()) + 1, network.home == SINK
        size, top, order = np.full(tops, k - 1), plain(top, np.int32), plain(order)
        network.home[:] = np.where(sinks, SINK, top)
        _lower_to_smallest(network, order, size)
        network.home[:] = np.where(sinks, SINK, top)
        tree = cls(top.copy(), np.full(tops + 2 * n, -1, np.int32))
        work, cut = np.empty((5, n), np.int32), np.empty(k, np.int32)
        pieces = _split(network, order, size[top[order]], tree, tops, work, cut)
        return cls(tree.piece, tree.parent[:pieces])

    def separate(self, edges: Edges, k: int) -> tuple[int, Edges]:
        """The pieces side by side. Each cut gains two vertices, which stand for its two sides."""
        inside = self.piece[edges.u] == self.piece[edges.v]
        crossing = edges.where(~inside)
        out = Edges.with_room(crossing.size + (k - 1) * int((self.parent >= 0).sum()))
        size = _route(self, crossing, out)
        n = len(self.piece) + 2 * len(self.parent)
        return n, Edges.concat([edges.where(inside), out.where(slice(size))])


@kernel
def _lower_to_smallest(network: Network, order: Array, size: Array) -> None:
    for x in order:
        size[network.home[x]] = push(network, x, size[network.home[x]])
        undo(network)
        network.home[x] = SINK


@inner
def strong_components(network: Network, work: Array) -> int:
    """Tarjan's algorithm on the reached side. Component c, from 0, is left in `work[0]` as ~c.

    No residual arc leaves the first few components, however many are taken.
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
    network: Network, order: Array, size: Array, tree: CutTree, pieces: int, work: Array, cut: Array
) -> int:
    """`size` is that of the smallest cut in each vertex's part. Returns the number of pieces."""
    for i in range(len(order)):
        x = order[i]
        if push(network, x, size[i] + 1) == size[i]:
            widen(network, cut)
            links = strong_components(network, work)
            for link in range(pieces, pieces + links):
                tree.parent[link] = tree.piece[x] if link == pieces else link - 1
            pieces += links
            for y in network.queue[: network.counters[REACHED]]:
                network.home[y] = tree.piece[y] = pieces + work[0, y]
        undo(network)
        network.home[x] = SINK
    return pieces


@kernel
def _route(tree: CutTree, edges: Edges, out: Edges) -> int:
    """Write each edge once for each piece on the tree's path between its ends."""
    n, size = len(tree.piece), 0
    for edge in range(len(edges.u)):
        u, v = int64(edges.u[edge]), int64(edges.v[edge])
        a, b = tree.piece[u], tree.piece[v]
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
