"""A residual network that can gain edges, and augmenting paths from a vertex to a set of sinks."""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array, offsets
from kcert.graph.edges import Edges
from kcert.jit import inner, int64, kernel, prefetch

#: The columns of `Network.arcs`. NEXT links the arcs of one vertex, and is -1 for the last.
HEAD, RESIDUAL, TWIN, NEXT = range(4)
#: The columns of `Network.vertices`: the first arc, the last search that met the vertex (or
#: SINK), the arc that it came by, and the start's neighbour that it came through.
FIRST, SEEN, VIA, BRANCH = range(4)
SINK = 2**31 - 1
#: The entries of `Network.counters`. REACHED is how much of `queue` the last search filled.
ARCS, SEARCHES, REACHED = range(3)


class Network(NamedTuple):
    """An undirected graph with a flow on it."""

    arcs: Array
    vertices: Array
    queue: Array
    counters: Array

    @classmethod
    def of(cls, n: int, edges: Edges) -> "Network":
        """The network with no flow and no sink. The counts, its capacities, must be capped."""
        first = offsets(np.bincount(edges.u, minlength=n) + np.bincount(edges.v, minlength=n))
        vertices = np.zeros((n, 4), np.int32)
        vertices[:, FIRST] = -1
        counters = np.array([first[-1], 0, 0])
        network = cls(np.empty((first[-1], 4), np.int32), vertices, np.empty(n, np.int32), counters)
        _place(network, edges, first)
        return network

    def with_room(self, arcs: int) -> "Network":
        """This network, or a copy of it that can take this many more arcs."""
        used = self.counters[ARCS]
        if used + arcs <= len(self.arcs):
            return self
        larger = np.empty((2 * (used + arcs), 4), np.int32)
        larger[:used] = self.arcs[:used]
        return self._replace(arcs=larger)

    def with_edges(self, edges: Edges) -> "Network":
        network = self.with_room(2 * edges.size)
        _append(network, edges)
        return network

    def reached(self) -> Array:
        """After a push that fell short: the start's side of a minimum cut from the sinks."""
        return self.queue[: self.counters[REACHED]].copy()


def local_connectivity(n: int, edges: Edges, u: int, v: int, k: int) -> int:
    """The number of edge-disjoint paths between two vertices, counted up to k."""
    network = Network.of(n, edges.capped(k))
    network.vertices[v, SEEN] = SINK
    return push_forward(network, u, k)


def shortest_path(n: int, edges: Edges, u: int, v: int) -> list[int] | None:
    """The vertices of a shortest path from u to another vertex v, if there is one."""
    network = Network.of(n, edges.capped(1))
    network.vertices[u, SEEN] = SINK
    if push_forward(network, v, 1) == 0:
        return None
    path = [u]
    while path[-1] != v:
        back = network.arcs[network.vertices[path[-1], VIA], TWIN]
        path.append(int(network.arcs[back, HEAD]))
    return path


@inner
def link(network: Network, arc: int, tail: int, head: int, residual: int, twin: int) -> None:
    """Put an arc at the front of its tail's list."""
    arcs = network.arcs
    arcs[arc, HEAD], arcs[arc, RESIDUAL], arcs[arc, TWIN] = head, residual, twin
    arcs[arc, NEXT] = network.vertices[tail, FIRST]
    network.vertices[tail, FIRST] = arc


@inner
def _join(network: Network, edges: Edges, edge: int, arc: int, twin: int) -> None:
    u, v = int64(edges.u[edge]), int64(edges.v[edge])
    link(network, arc, u, v, edges.counts[edge], twin)
    link(network, twin, v, u, edges.counts[edge], arc)


@kernel
def _place(network: Network, edges: Edges, cursor: Array) -> None:
    """Lay each vertex's arcs side by side, so that walking its list stays in the cache."""
    for edge in range(len(edges.u)):
        u, v = edges.u[edge], edges.v[edge]
        _join(network, edges, edge, cursor[u], cursor[v])
        cursor[u] += 1
        cursor[v] += 1


@kernel
def _append(network: Network, edges: Edges) -> None:
    for edge in range(len(edges.u)):
        _join(network, edges, edge, network.counters[ARCS], network.counters[ARCS] + 1)
        network.counters[ARCS] += 2


@inner
def new_search(network: Network) -> int:
    """A mark that no vertex bears yet."""
    if network.counters[SEARCHES] == SINK - 1:
        network.counters[SEARCHES] = 0
        for x in range(len(network.vertices)):
            if network.vertices[x, SEEN] != SINK:
                network.vertices[x, SEEN] = 0
    network.counters[SEARCHES] += 1
    mark: int = network.counters[SEARCHES]
    return mark


@inner
def _augment(network: Network, start: int, sink: int, most: int, backward: bool) -> int:
    """Send as much as fits, up to `most`, along the search's path between `start` and `sink`."""
    arcs, vertices = network.arcs, network.vertices
    for sending in range(2):
        x = sink
        while x != start:
            arc = vertices[x, VIA]
            twin = arcs[arc, TWIN]
            x = arcs[twin, HEAD]
            if backward:
                arc, twin = twin, arc
            if sending:
                arcs[arc, RESIDUAL] -= most
                arcs[twin, RESIDUAL] += most
            else:
                most = min(most, arcs[arc, RESIDUAL])
    return most


@inner
def _search(network: Network, start: int, wanted: int, backward: bool) -> int:
    """One breadth-first search, with one augmentation for each branch of its tree.

    Branches share no edge, so each path stays valid. A spent branch has BRANCH -1 at its root.
    """
    arcs, vertices, queue = network.arcs, network.vertices, network.queue
    mark, sent, done, size = new_search(network), 0, 0, 1
    queue[0], vertices[start, SEEN], vertices[start, BRANCH] = start, mark, start
    while done < size and sent < wanted:
        x = np.uint32(queue[done])
        done += 1
        if done + 4 < size:  # each load below depends on the one before
            ahead = vertices[np.uint32(queue[done + 4]), FIRST]
            prefetch(arcs, ahead)
            prefetch(arcs, ahead - 4)
            prefetch(arcs, ahead - 7)
        branch, arc = vertices[x, BRANCH], vertices[x, FIRST]
        if branch < 0 or vertices[np.uint32(branch), BRANCH] < 0:
            continue
        while arc >= 0 and sent < wanted:
            row = np.uint32(arc)
            y = np.uint32(arcs[row, HEAD])
            residual = arcs[arcs[row, TWIN], RESIDUAL] if backward else arcs[row, RESIDUAL]
            if residual > 0 and vertices[y, SEEN] != mark:
                vertices[y, VIA] = arc
                if vertices[y, SEEN] == SINK:
                    sent += _augment(network, start, int64(y), wanted - sent, backward)
                    if done > 1:
                        vertices[branch, BRANCH] = -1
                        break
                else:
                    vertices[y, SEEN] = mark
                    vertices[y, BRANCH] = branch if done > 1 else np.int32(y)
                    queue[size] = y
                    size += 1
            arc = arcs[row, NEXT]
    network.counters[REACHED] = size
    return sent


@inner
def push(network: Network, start: int, wanted: int, backward: bool) -> int:
    """Send up to `wanted` from `start` to the sinks, or draw it from them; return how much."""
    sent = 0
    while sent < wanted:
        more = _search(network, start, wanted - sent, backward)
        if more == 0:
            break
        sent += more
    return sent


@kernel
def push_forward(network: Network, start: int, wanted: int) -> int:
    return push(network, start, wanted, False)
