"""Small maximum flows, from one vertex to a set of sinks, by augmenting paths.

By Menger's theorem such a flow counts disjoint paths, and one that falls short of what was wanted
leaves a minimum cut. Callers run a flow from nearly every vertex, so none may take time in
proportion to the whole graph. A search stops at the nearest sinks, its marks need no clearing, and
`undo` restores only the arcs that the flow has touched.

The usual sequence is `push`; then `reached` or `widen`, if it fell short; and then `undo`.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets
from kcert.core.jit import inner, int64, kernel, prefetch
from kcert.graph.edges import Edges, look_ahead, look_ahead_through

#: The columns of `ResidualNetwork.arcs`: the arc's far end, its capacity that is left, its reverse
#: arc, and the next arc out of the same vertex, which is -1 for the last.
HEAD, RESIDUAL, TWIN, NEXT = range(4)
#: The NEXT of a one-way arc's reverse. It joins its tail's list only once it has some residual,
#: so a search does not walk all the arcs that enter a hub.
_UNLISTED = -2
#: The columns of `ResidualNetwork.vertices`: the first arc, the last search that met the vertex,
#: the arc that it came by, and the start's neighbour that it came through.
FIRST, SEEN, VIA, BRANCH = range(4)
#: The entries of `ResidualNetwork.counters`: the arcs in use, the searches so far, how much of
#: `queue` the last search filled, how much of `changed` is in use, and how many arcs all searches
#: have looked at.
ARCS, SEARCHES, REACHED, CHANGED, STEPS = range(5)
#: The region of the vertices that are sinks for every search. No search starts there.
SINK = -1


class ResidualNetwork(NamedTuple):
    """A graph with a flow on it, and the work space of its searches. It can gain edges."""

    arcs: Array
    vertices: Array
    #: Each vertex's region. A search ends at any vertex of another region than its start's.
    region: Array
    #: The vertices that the last search reached, in order.
    queue: Array
    #: The arcs that the flow has touched, and for each such arc one more than its capacity.
    changed: Array
    before: Array
    #: For each of the edges that it was made of, the arc from u to v.
    arc_of_edge: Array
    counters: Array

    @classmethod
    def of(cls, n: int, edges: Edges, one_way: bool = False) -> "ResidualNetwork":
        """The network with no flow and no sink. The counts, its capacities, must be capped.

        With `one_way`, an edge carries flow only from u to v.
        """
        first = offsets(np.bincount(edges.u, minlength=n)) if one_way else edges.runs(n)
        vertices, arcs = np.zeros((n, 4), np.int32), 2 * edges.size
        vertices[:, FIRST] = -1
        region, queue, changed, before, arc_of_edge = (
            np.zeros(size, np.int32) for size in (n, n, arcs, arcs, edges.size)
        )
        rows, counters = np.empty((arcs, 4), np.int32), np.array([arcs, 0, 0, 0, 0])
        network = cls(rows, vertices, region, queue, changed, before, arc_of_edge, counters)
        _place(network, edges, first, one_way)
        return network

    @classmethod
    def split(cls, n: int, edges: Edges, k: int) -> "ResidualNetwork":
        """The network for vertex failures, in which each vertex is split in two nodes.

        Vertex v has the entry node 2v and the exit node 2v + 1, with one unit of capacity between.
        An edge is two arcs of capacity k, each from an exit to an entry, so no cut below k holds
        one.
        """
        vertex, u, v = np.arange(n, dtype=np.int32), edges.u, edges.v
        tails, heads = np.r_[2 * vertex, 2 * u + 1, 2 * v + 1], np.r_[2 * vertex + 1, 2 * v, 2 * u]
        return cls.of(2 * n, Edges.of(tails, heads, np.repeat([1, k], [n, 2 * edges.size])), True)

    def with_edges(self, edges: Edges) -> "ResidualNetwork":
        """Add undirected edges, and return this network or a copy with more room."""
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
        """The start's side of a minimum cut from the sinks, after a push that fell short."""
        return self.queue[: self.counters[REACHED]].copy()

    def edges_of(self, arcs: Array) -> Array:
        """The edge of each of these arcs."""
        edge = np.full(len(self.arcs), -1, np.int32)
        edge[self.arc_of_edge] = np.arange(len(self.arc_of_edge), dtype=np.int32)
        edges: Array = np.maximum(edge[arcs], edge[self.arcs[arcs, TWIN]])
        return edges


def shortest_path(n: int, edges: Edges, u: int, v: int) -> list[int] | None:
    """The vertices of a shortest path from u to another vertex v, if there is one."""
    network = ResidualNetwork.of(n, edges.capped(1))
    if flow_between(network, v, u, 1) == 0:
        return None
    path = [u]
    while path[-1] != v:
        back = network.arcs[network.vertices[path[-1], VIA], TWIN]
        path.append(int(network.arcs[back, HEAD]))
    return path


@inner
def _enlist(network: ResidualNetwork, arc: int, tail: int) -> None:
    """Put an arc at the front of its tail's list."""
    network.arcs[arc, NEXT] = network.vertices[tail, FIRST]
    network.vertices[tail, FIRST] = arc


@inner
def _join(
    network: ResidualNetwork, edges: Edges, edge: int, arc: int, twin: int, one_way: bool
) -> None:
    """Write an edge as these two arcs."""
    arcs, u, v = network.arcs, int64(edges.u[edge]), int64(edges.v[edge])
    arcs[arc, HEAD], arcs[arc, RESIDUAL], arcs[arc, TWIN] = v, edges.counts[edge], twin
    arcs[twin, HEAD], arcs[twin, RESIDUAL], arcs[twin, TWIN] = u, edges.counts[edge], arc
    _enlist(network, arc, u)
    if one_way:
        arcs[twin, RESIDUAL], arcs[twin, NEXT] = 0, _UNLISTED
    else:
        _enlist(network, twin, v)


@kernel
def _place(network: ResidualNetwork, edges: Edges, cursor: Array, one_way: bool) -> None:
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
        cursor[v] += not one_way  # adds 0 or 1, without a branch


@kernel
def _append(network: ResidualNetwork, edges: Edges) -> None:
    for edge in range(len(edges.u)):
        _join(network, edges, edge, network.counters[ARCS], network.counters[ARCS] + 1, False)
        network.counters[ARCS] += 2


@inner
def _new_search(network: ResidualNetwork) -> int:
    """Start a search, and return a mark that no vertex has yet."""
    if network.counters[SEARCHES] == 2**31 - 1:
        network.counters[SEARCHES] = 0
        for x in range(len(network.vertices)):
            network.vertices[x, SEEN] = 0
    network.counters[SEARCHES] += 1
    mark: int = network.counters[SEARCHES]
    return mark


@inner
def _change(network: ResidualNetwork, arc: int, amount: int) -> None:
    """Add to an arc's residual capacity, and record the first change for `undo`."""
    if not network.before[arc]:
        network.before[arc] = network.arcs[arc, RESIDUAL] + 1
        network.changed[network.counters[CHANGED]] = arc
        network.counters[CHANGED] += 1
    network.arcs[arc, RESIDUAL] += amount


@inner
def _augment(network: ResidualNetwork, start: int, sink: int, most: int) -> int:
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
def undo(network: ResidualNetwork) -> None:
    """Take all flow off the network, in the time that it took to put it there."""
    arcs = network.arcs
    for i in range(network.counters[CHANGED] - 1, -1, -1):
        arc = network.changed[i]
        arcs[arc, RESIDUAL], network.before[arc] = network.before[arc] - 1, 0
        if arcs[arc, RESIDUAL] == 0:  # a one-way arc's reverse, which heads its list
            network.vertices[arcs[arcs[arc, TWIN], HEAD], FIRST] = arcs[arc, NEXT]
            arcs[arc, NEXT] = _UNLISTED
    network.counters[CHANGED] = 0


@inner
def _search(network: ResidualNetwork, start: int, wanted: int) -> int:
    """Search breadth first, augment once for each branch of the tree, and return what was sent.

    A branch is the subtree of one of the start's neighbours. Branches share no edge, so each path
    stays valid. A branch that has been used has BRANCH -1 at its root.
    """
    arcs, vertices, queue, region = network.arcs, network.vertices, network.queue, network.region
    mark, own, sent, done, size, steps = _new_search(network), region[start], 0, 0, 1, 0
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
                if region[y] != own:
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
def push(network: ResidualNetwork, start: int, wanted: int) -> int:
    """Send up to `wanted` from `start` to the sinks, and return how much."""
    sent = 0
    while sent < wanted:
        more = _search(network, start, wanted - sent)
        if more == 0:
            break
        sent += more
    return sent


@inner
def _reach_unless_it_escapes(network: ResidualNetwork, start: int) -> None:
    """Add all that `start` can reach to the reached side, unless that includes a sink."""
    arcs, vertices, queue = network.arcs, network.vertices, network.queue
    mark, own = network.counters[SEARCHES], network.region[start]
    done = network.counters[REACHED]
    queue[done], vertices[start, SEEN], size = start, mark, done + 1
    while done < size:
        arc = vertices[queue[done], FIRST]
        done += 1
        while arc >= 0:
            y = arcs[arc, HEAD]
            network.counters[STEPS] += 1
            if arcs[arc, RESIDUAL] > 0 and network.region[y] != own:
                for i in range(network.counters[REACHED], size):
                    vertices[queue[i], SEEN] = 0
                return
            if arcs[arc, RESIDUAL] > 0 and vertices[y, SEEN] != mark:
                vertices[y, SEEN], queue[size] = mark, y
                size += 1
            arc = arcs[arc, NEXT]
    network.counters[REACHED] = size


@inner
def widen(network: ResidualNetwork, cut: Array) -> int:
    """Move the cut as near to the sinks as it will go, after a push that fell short.

    The reached side grows to match. The cut's arcs are written to `cut`, and their number is
    returned. Only these few arcs start a search that finds a sink, and every other search adds to
    the side, so the work is local. The network must hold no other flow.
    """
    arcs, vertices, region = network.arcs, network.vertices, network.region
    mark, own, done, size = network.counters[SEARCHES], region[network.queue[0]], 0, 0
    while done < network.counters[REACHED]:
        arc = vertices[network.queue[done], FIRST]
        done += 1
        while arc >= 0:
            y = int64(arcs[arc, HEAD])
            if arcs[arc, RESIDUAL] == 0 and vertices[y, SEEN] != mark and network.before[arc] > 1:
                if region[y] == own:
                    _reach_unless_it_escapes(network, y)
                if vertices[y, SEEN] != mark:
                    cut[size] = arc
                    size += 1
            arc = arcs[arc, NEXT]
    return size


@kernel
def flow_between(network: ResidualNetwork, start: int, end: int, wanted: int) -> int:
    """The maximum flow between two nodes, up to `wanted`.

    The network must have no flow, and is left with none. Its `reached` is that of this flow.
    """
    network.region[end] = SINK
    sent = push(network, start, wanted)
    network.region[end] = network.region[start]
    undo(network)
    return sent
