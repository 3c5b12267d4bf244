"""A residual network that can gain edges, and augmenting paths from a vertex to a set of sinks."""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array, offsets
from kcert.graph.edges import Edges, look_ahead, look_ahead_through
from kcert.jit import inner, int64, kernel, prefetch

#: The columns of `Network.arcs`. NEXT links the arcs of one vertex, and is -1 for the last.
HEAD, RESIDUAL, TWIN, NEXT = range(4)
#: The NEXT of a one-way arc's reverse. It joins its tail's list only once it has some residual,
#: so a search does not walk all the arcs that enter a hub.
_UNLISTED = -2
#: The columns of `Network.vertices`: the first arc, the last search that met the vertex, the arc
#: that it came by, and the start's neighbour that it came through.
FIRST, SEEN, VIA, BRANCH = range(4)
#: The entries of `Network.counters`. REACHED is how much of `queue` the last search filled,
#: CHANGED how much of `changed` is in use, and STEPS how many arcs all searches have looked at.
ARCS, SEARCHES, REACHED, CHANGED, STEPS = range(5)
#: A home from which no search starts.
SINK = -1


class Network(NamedTuple):
    """A graph with a flow on it. A search's sinks are the vertices of any home but its start's."""

    arcs: Array
    vertices: Array
    home: Array
    queue: Array
    #: The arcs that the flow has touched, and for each such arc one more than its capacity.
    changed: Array
    before: Array
    #: For each of the edges that it was made of, the arc from u to v.
    arc_of_edge: Array
    counters: Array

    @classmethod
    def of(cls, n: int, edges: Edges, one_way: bool = False) -> "Network":
        """The network with no flow and no sink. The counts, its capacities, must be capped."""
        first = offsets(np.bincount(edges.u, minlength=n)) if one_way else edges.runs(n)
        vertices, arcs = np.zeros((n, 4), np.int32), 2 * edges.size
        vertices[:, FIRST] = -1
        home, queue, changed, before, arc_of_edge = (
            np.zeros(size, np.int32) for size in (n, n, arcs, arcs, edges.size)
        )
        rows, counters = np.empty((arcs, 4), np.int32), np.array([arcs, 0, 0, 0, 0])
        network = cls(rows, vertices, home, queue, changed, before, arc_of_edge, counters)
        _place(network, edges, first, one_way)
        return network

    @classmethod
    def split(cls, n: int, edges: Edges, k: int) -> "Network":
        """For vertex failures: v is the nodes 2v and 2v + 1, with one unit of capacity between.

        An edge is two arcs that no cut below k can afford.
        """
        vertex, u, v = np.arange(n, dtype=np.int32), edges.u, edges.v
        tails, heads = np.r_[2 * vertex, 2 * u + 1, 2 * v + 1], np.r_[2 * vertex + 1, 2 * v, 2 * u]
        return cls.of(2 * n, Edges.of(tails, heads, np.repeat([1, k], [n, 2 * edges.size])), True)

    def with_edges(self, edges: Edges) -> "Network":
        """This network, or a copy with more room, with these edges too."""
        network, needed = self, self.counters[ARCS] + 2 * edges.size
        if needed > len(self.arcs):
            arcs, changed, before = (
                np.concatenate([old, np.zeros((needed, *old.shape[1:]), np.int32)])
                for old in (self.arcs, self.changed, self.before)
            )
            network = self._replace(arcs=arcs, changed=changed, before=before)
        _append(network, edges)
        return network

    def reached(self) -> Array:
        """After a push that fell short: the start's side of a minimum cut from the sinks."""
        return self.queue[: self.counters[REACHED]].copy()

    def edges_of(self, arcs: Array) -> Array:
        """The edge of each of these arcs."""
        edge = np.full(len(self.arcs), -1, np.int32)
        edge[self.arc_of_edge] = np.arange(len(self.arc_of_edge), dtype=np.int32)
        edges: Array = np.maximum(edge[arcs], edge[self.arcs[arcs, TWIN]])
        return edges


def local_connectivity(n: int, edges: Edges, u: int, v: int, k: int) -> int:
    """The number of edge-disjoint paths between two vertices, counted up to k."""
    return flow_between(Network.of(n, edges.capped(k)), u, v, k)


def shortest_path(n: int, edges: Edges, u: int, v: int) -> list[int] | None:
    """The vertices of a shortest path from u to another vertex v, if there is one."""
    network = Network.of(n, edges.capped(1))
    if flow_between(network, v, u, 1) == 0:
        return None
    path = [u]
    while path[-1] != v:
        back = network.arcs[network.vertices[path[-1], VIA], TWIN]
        path.append(int(network.arcs[back, HEAD]))
    return path


@inner
def _enlist(network: Network, arc: int, tail: int) -> None:
    network.arcs[arc, NEXT] = network.vertices[tail, FIRST]
    network.vertices[tail, FIRST] = arc


@inner
def _join(network: Network, edges: Edges, edge: int, arc: int, twin: int, one_way: bool) -> None:
    arcs, u, v = network.arcs, int64(edges.u[edge]), int64(edges.v[edge])
    arcs[arc, HEAD], arcs[arc, RESIDUAL], arcs[arc, TWIN] = v, edges.counts[edge], twin
    arcs[twin, HEAD], arcs[twin, RESIDUAL], arcs[twin, TWIN] = u, edges.counts[edge], arc
    _enlist(network, arc, u)
    if one_way:
        arcs[twin, RESIDUAL], arcs[twin, NEXT] = 0, _UNLISTED
    else:
        _enlist(network, twin, v)


@kernel
def _place(network: Network, edges: Edges, cursor: Array, one_way: bool) -> None:
    """Lay each vertex's arcs side by side, so that walking its list stays in the cache."""
    for edge in range(len(edges.u)):
        look_ahead(edges, edge, cursor)
        look_ahead(edges, edge, network.vertices)
        look_ahead_through(edges, edge, cursor, network.arcs)
        u, v = edges.u[edge], edges.v[edge]
        twin = len(edges.u) + edge if one_way else cursor[v]
        _join(network, edges, edge, cursor[u], twin, one_way)
        network.arc_of_edge[edge] = cursor[u]
        cursor[u] += 1
        cursor[v] += not one_way


@kernel
def _append(network: Network, edges: Edges) -> None:
    for edge in range(len(edges.u)):
        _join(network, edges, edge, network.counters[ARCS], network.counters[ARCS] + 1, False)
        network.counters[ARCS] += 2


@inner
def _new_search(network: Network) -> int:
    """A mark that no vertex bears yet."""
    if network.counters[SEARCHES] == 2**31 - 1:
        network.counters[SEARCHES] = 0
        for x in range(len(network.vertices)):
            network.vertices[x, SEEN] = 0
    network.counters[SEARCHES] += 1
    mark: int = network.counters[SEARCHES]
    return mark


@inner
def _change(network: Network, arc: int, amount: int) -> None:
    if not network.before[arc]:
        network.before[arc] = network.arcs[arc, RESIDUAL] + 1
        network.changed[network.counters[CHANGED]] = arc
        network.counters[CHANGED] += 1
    network.arcs[arc, RESIDUAL] += amount


@inner
def _augment(network: Network, start: int, sink: int, most: int) -> int:
    """Send as much as fits, up to `most`, along the search's path from `start` to `sink`.

    No search leaves a sink, so the last arc's reverse is left alone.
    """
    arcs, vertices = network.arcs, network.vertices
    x = sink
    while x != start:
        most = min(most, arcs[vertices[x, VIA], RESIDUAL])
        x = arcs[arcs[vertices[x, VIA], TWIN], HEAD]
    x = sink
    while x != start:
        arc = int64(vertices[x, VIA])
        twin = int64(arcs[arc, TWIN])
        _change(network, arc, -most)
        if x != sink:
            _change(network, twin, most)
            if arcs[twin, NEXT] == _UNLISTED:
                _enlist(network, twin, x)
        x = arcs[twin, HEAD]
    return most


@inner
def undo(network: Network) -> None:
    """Take all flow off the network, in the time that it took to put it there."""
    arcs = network.arcs
    for i in range(network.counters[CHANGED] - 1, -1, -1):
        arc = network.changed[i]
        arcs[arc, RESIDUAL], network.before[arc] = network.before[arc] - 1, 0
        if arcs[arc, RESIDUAL] == 0:  # a reverse, which is now the first of its list
            network.vertices[arcs[arcs[arc, TWIN], HEAD], FIRST] = arcs[arc, NEXT]
            arcs[arc, NEXT] = _UNLISTED
    network.counters[CHANGED] = 0


@inner
def _search(network: Network, start: int, wanted: int) -> int:
    """One breadth-first search, with one augmentation for each branch of its tree.

    Branches share no edge, so each path stays valid. A spent branch has BRANCH -1 at its root.
    """
    arcs, vertices, queue, home = network.arcs, network.vertices, network.queue, network.home
    mark, own, sent, done, size, steps = _new_search(network), home[start], 0, 0, 1, 0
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
            steps += 1
            if arcs[row, RESIDUAL] > 0 and vertices[y, SEEN] != mark:
                vertices[y, VIA] = arc
                if home[y] != own:
                    sent += _augment(network, start, int64(y), wanted - sent)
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
    network.counters[STEPS] += steps
    return sent


@inner
def push(network: Network, start: int, wanted: int) -> int:
    """Send up to `wanted` from `start` to the sinks, and return how much."""
    sent = 0
    while sent < wanted:
        more = _search(network, start, wanted - sent)
        if more == 0:
            break
        sent += more
    return sent


@inner
def _reach_unless_it_escapes(network: Network, start: int) -> None:
    """Add all that `start` can reach to the reached side, unless that includes a sink."""
    arcs, vertices, queue = network.arcs, network.vertices, network.queue
    mark, own = network.counters[SEARCHES], network.home[start]
    done = network.counters[REACHED]
    queue[done], vertices[start, SEEN], size = start, mark, done + 1
    while done < size:
        arc = vertices[queue[done], FIRST]
        done += 1
        while arc >= 0:
            y = arcs[arc, HEAD]
            network.counters[STEPS] += 1
            if arcs[arc, RESIDUAL] > 0 and network.home[y] != own:
                for i in range(network.counters[REACHED], size):
                    vertices[queue[i], SEEN] = 0
                return
            if arcs[arc, RESIDUAL] > 0 and vertices[y, SEEN] != mark:
                vertices[y, SEEN], queue[size] = mark, y
                size += 1
            arc = arcs[arc, NEXT]
    network.counters[REACHED] = size


@inner
def widen(network: Network, cut: Array) -> int:
    """After a push that fell short: move the cut as near to the sinks as it will go.

    Writes its arcs, and returns how many. Only these few arcs start a search that finds a sink,
    and every other search adds to the side, so the work is local.
    The network must hold no other flow.
    """
    arcs, vertices, home = network.arcs, network.vertices, network.home
    mark, own, done, size = network.counters[SEARCHES], home[network.queue[0]], 0, 0
    while done < network.counters[REACHED]:
        arc = vertices[network.queue[done], FIRST]
        done += 1
        while arc >= 0:
            y = int64(arcs[arc, HEAD])
            if arcs[arc, RESIDUAL] == 0 and vertices[y, SEEN] != mark and network.before[arc] > 1:
                if home[y] == own:
                    _reach_unless_it_escapes(network, y)
                if vertices[y, SEEN] != mark:
                    cut[size] = arc
                    size += 1
            arc = arcs[arc, NEXT]
    return size


@kernel
def flow_between(network: Network, start: int, end: int, wanted: int) -> int:
    """How much can be sent, up to `wanted`, in a network with no flow. It is left with none."""
    network.home[end] = SINK
    sent = push(network, start, wanted)
    network.home[end] = network.home[start]
    undo(network)
    return sent
