"""`DynamicGraph`: a graph whose edges come and go, and the disjoint paths between two vertices.

Each augmenting path is sought from both ends at once, an arc from each in turn. So a flow that
falls short costs about what its cut's smaller side does. In a well-connected graph the two searches
meet after about the square root of its size. (`flow` searches from one end, for many sinks.)
"""

from collections import defaultdict
from typing import NamedTuple, TypeVar

import numpy as np

from kcert.core.arrays import Array, plain
from kcert.core.jit import inner, int64, kernel
from kcert.graph.edges import Edges
from kcert.graph.failures import vertices_as_members

Vertices = TypeVar("Vertices", int, Array)

#: The columns of `_Network.arcs`: the far end, the tail's next arc or -1, the capacity, the flow.
_HEAD, _NEXT, _CAPACITY, _FLOW = range(4)
#: The columns of `_Network.searches`: the nodes reached, those done, and the next arc to look at.
_SIZE, _DONE, _ARC = range(3)
#: The entries of `_Network.counters`: the last mark, the search that ran out, the arcs looked at,
#: and how much of `touched` the last flow filled.
_MARK, _SPENT, _STEPS, _TOUCHED = range(4)


class _Network(NamedTuple):
    """Arcs in pairs, where arc ^ 1 is the reverse, and the work space of the two searches.

    Search 0 runs forward from the start, and search 1 backward from the end.
    """

    arcs: Array
    #: For each node: its first arc, the last search that met it, and the arc that it came by.
    first: Array
    seen: Array
    via: Array
    #: Under vertex failures, for each node: the arc of its list by which an edge last took flow in
    #: or out. Else it is empty.
    carrier: Array
    #: A row for each search.
    queues: Array
    searches: Array
    #: The pairs of arcs that have carried flow, as a list and as marks.
    touched: Array
    is_touched: Array
    counters: Array


class DynamicGraph:
    """A graph with a *slot* for each edge, whose count may change, to 0 too.

    It starts with a slot for each of `edges`, whose counts are capped, and can gain slots and
    vertices. With `by_vertex`, vertex x is an arc of capacity 1 from node 2x to node 2x + 1, and an
    edge is two arcs of capacity k, which no cut below k can hold.
    """

    def __init__(self, n: int, edges: Edges, k: int, by_vertex: bool) -> None:
        self.n, self.k, self.by_vertex = n, k, by_vertex
        #: The capacity that one count gives an edge's arcs.
        self._unit = k if by_vertex else 1
        self._lay_out(edges, n, edges.size)

    def _lay_out(self, edges: Edges, vertices: int, slots: int) -> None:
        """Make the network of these edges, with room for so many vertices and slots."""
        self._slots, self._size, self._most_vertices = Edges.with_room(slots), 0, vertices
        self._own_arcs, self._arcs_a_slot = (2 * vertices, 4) if self.by_vertex else (0, 2)
        nodes = 2 * vertices if self.by_vertex else vertices
        arcs = np.zeros((self._own_arcs + self._arcs_a_slot * slots, 4), np.int32)
        self._network = _Network(
            arcs,
            np.full(nodes, -1, np.int32),
            np.zeros(nodes, np.int64),
            np.empty(nodes, np.int32),
            np.empty(nodes if self.by_vertex else 0, np.int32),
            np.empty((2, nodes), np.int32),
            np.zeros((2, 3), np.int64),
            np.empty(len(arcs) // 2, np.int32),
            np.zeros(len(arcs) // 2, np.bool_),
            np.zeros(4, np.int64),
        )
        #: For each node, the mark of the last search that found it behind a cut.
        self._cut_off_at = np.zeros(nodes, np.int64)
        if self.by_vertex:
            _link(self._network, 0, *(np.arange(i, nodes, 2, dtype=np.int32) for i in (0, 1)))
            arcs[:nodes:2, _CAPACITY] = 1
        self.add(edges)

    def _grow(self, vertices: int, slots: int) -> None:
        """Make room for so many, and a share more, so that growing takes constant time for each."""
        steps, edges = self.steps, self._slots.where(slice(self._size))
        self._lay_out(edges, vertices + vertices // 4 + 16, slots + slots // 4 + 16)
        self._network.counters[_STEPS] = steps

    @property
    def steps(self) -> int:
        """The number of arcs that all searches so far have looked at."""
        return int(self._network.counters[_STEPS])

    @property
    def counts(self) -> Array:
        """Each slot's count. Only `set_counts` and `set_count` may change them."""
        return self._slots.counts[: self._size]

    def edges(self) -> Edges:
        """A copy of the edges that are present."""
        return self._slots.where(np.flatnonzero(self.counts))

    def slots_of(self, edges: Edges) -> Array:
        """Mark the slots of these edges."""
        return np.isin(self._slots.where(slice(self._size)).pairs(), edges.pairs())

    def edge_at(self, slot: int) -> tuple[int, int, int]:
        """A slot's ends and its count."""
        u, v, counts = self._slots
        return u.item(slot), v.item(slot), counts.item(slot)

    def add_vertex(self) -> int:
        """Add a vertex with no edge, and return it."""
        if self.n == self._most_vertices:
            self._grow(self.n + 1, self._size)
        self.n += 1
        return self.n - 1

    def add(self, edges: Edges) -> None:
        """Give new slots to these edges."""
        if self._size + edges.size > self._slots.size:
            self._grow(self.n, self._size + edges.size)
        slots, tails, heads = slice(self._size, self._size + edges.size), edges.u, edges.v
        if self.by_vertex:
            ends = np.column_stack([edges.u, edges.v])
            tails, heads = 2 * ends.ravel() + 1, 2 * ends[:, ::-1].ravel()
        _link(self._network, self._own_arcs + self._arcs_a_slot * self._size, tails, heads)
        self._slots.u[slots], self._slots.v[slots], self._size = edges.u, edges.v, slots.stop
        self.set_counts(slots, edges.counts)

    def drop_last(self) -> None:
        """Take back the last slot that was added."""
        self._size -= 1
        arcs, first = self._network.arcs, self._own_arcs + self._arcs_a_slot * self._size
        for arc in reversed(range(first, first + self._arcs_a_slot)):
            self._network.first[arcs[arc ^ 1, _HEAD]] = arcs[arc, _NEXT]

    def set_counts(self, slots: int | slice | Array, counts: int | Array) -> None:
        self._slots.counts[slots] = counts
        capacities = counts * self._unit
        for way in (0, self._arcs_a_slot // 2):
            arcs = slice(self._own_arcs + way, None, self._arcs_a_slot)
            self._network.arcs[arcs, _CAPACITY][slots] = capacities

    def set_count(self, slot: int, count: int) -> None:
        """The same for one slot, in a third of the time."""
        self._slots.counts[slot], arcs = count, self._network.arcs
        arc, capacity = self._own_arcs + self._arcs_a_slot * slot, count * self._unit
        arcs[arc, _CAPACITY] = arcs[arc + self._arcs_a_slot // 2, _CAPACITY] = capacity

    def slot_of(self, u: int, v: int) -> int | None:
        """The slot of the edge between two vertices, if it has one."""
        arc = _arc_between(self._network.arcs, self._network.first, *self._ends(u, v))
        return None if arc < 0 else (arc - self._own_arcs) // self._arcs_a_slot

    def slot_for(self, u: int, v: int) -> int:
        """The same, which is a new and empty one if need be."""
        if (slot := self.slot_of(u, v)) is not None:
            return slot
        self.add(Edges(np.array([u], np.int32), np.array([v], np.int32), np.zeros(1, np.int64)))
        return self._size - 1

    def count(self, u: int, v: int) -> int:
        """The count of the edge between two vertices, which is 0 if it has no slot."""
        return 0 if (slot := self.slot_of(u, v)) is None else int(self._slots.counts[slot])

    def paths(self, u: int, v: int) -> int:
        """The number of failures that it takes to part two vertices, counted up to k.

        No failure of other vertices parts two neighbours.
        """
        return _flow(self._network, *self._ends(u, v), self.k, False)

    def disjoint_paths(self, u: int, v: int) -> int:
        """The number of disjoint paths, up to k. Unlike in `paths`, a direct edge is just one."""
        if not (self.by_vertex and self.count(u, v)) or (slot := self.slot_of(u, v)) is None:
            return self.paths(u, v)
        self.set_counts(slot, 0)
        try:
            return min(self.paths(u, v) + 1, self.k)
        finally:
            self.set_counts(slot, 1)

    def routes(self, u: int, v: int) -> list[list[int]]:
        """The paths that `disjoint_paths` counts, each as its vertices, shortest first."""
        network, (start, end) = self._network, self._ends(u, v)
        direct = self.slot_of(u, v) if self.by_vertex and self.count(u, v) else None
        routes = [] if direct is None else [[u, v]]
        if direct is not None:
            self.set_counts(direct, 0)
        sent = _flow(network, start, end, self.k - len(routes), True)
        if direct is not None:
            self.set_counts(direct, 1)
        onward = defaultdict[int, list[int]](list)
        for arc in np.flatnonzero(network.arcs[:, _FLOW] > 0).tolist():
            heads = [int(network.arcs[arc, _HEAD])] * network.arcs[arc, _FLOW]
            onward[int(network.arcs[arc ^ 1, _HEAD])] += heads
        network.arcs[:, _FLOW], network.is_touched[:] = 0, False
        for _ in range(sent):
            walk, node = {start: None}, start
            while node != end:
                node = onward[node].pop()
                while node in walk:  # the flow has a cycle, which the path leaves out
                    walk.popitem()
                walk[node] = None
            routes.append(list(dict.fromkeys(x >> self.by_vertex for x in walk)))
        return sorted(routes, key=len)

    def reaching(self, vertices: Array, sink: int, ties: Array) -> Array:
        """Mark those of the vertices that have k paths to a sink.

        `ties` has for each an empty slot from it to the sink. A vertex that passes is tied for the
        time being, which shortens later searches, and a cut that is found settles its whole side.
        """
        starts, end = self._ends(plain(vertices), sink)
        arcs, passes = (
            self._own_arcs + self._arcs_a_slot * plain(ties),
            np.zeros(len(ties), np.bool_),
        )
        _reaching(
            self._network, starts, end, arcs, self.k, self.by_vertex, self._cut_off_at, passes
        )
        self._network.arcs[arcs, _CAPACITY] = 0
        return passes

    def used_slots(self) -> Array:
        """The slots that the last flow has run through, some perhaps twice."""
        arcs = 2 * self._network.touched[: self._network.counters[_TOUCHED]] - self._own_arcs
        slots: Array = arcs[arcs >= 0] // self._arcs_a_slot
        return slots

    def side(self) -> Array:
        """The vertices on one side of a minimum cut, after `paths` has fallen short of k."""
        search = self._network.counters[_SPENT]
        nodes: Array = self._network.queues[search, : self._network.searches[search, _SIZE]]
        return nodes[nodes & 1 != search] >> 1 if self.by_vertex else nodes.copy()

    def cut(self, own_ends: Edges | None = None) -> Edges:
        """The edges or vertices of that cut, as the members of a failure.

        If the graph has vertices merged, `own_ends` gives each slot's ends before that.
        """
        arcs = np.empty(self.k, np.int64)
        pairs = arcs[: _cut_arcs(self._network, arcs)] >> 1
        if self.by_vertex:
            return vertices_as_members(pairs)
        return (own_ends or self._slots).where(pairs)._replace(counts=self.counts[pairs])

    def _ends(self, u: Vertices, v: int) -> tuple[Vertices, int]:
        """The nodes at which a path from u to v starts and ends."""
        return (2 * u + 1, 2 * v) if self.by_vertex else (u, v)


@kernel
def _link(network: _Network, arc: int, tails: Array, heads: Array) -> None:
    """Make a pair of arcs for each tail and head, from this arc on."""
    arcs, first = network.arcs, network.first
    for i in range(len(tails)):
        tail, head, own = tails[i], heads[i], arc + 2 * i
        arcs[own, _HEAD], arcs[own, _NEXT], first[tail] = head, first[tail], own
        arcs[own + 1, _HEAD], arcs[own + 1, _NEXT], first[head] = tail, first[head], own + 1


@kernel
def _arc_between(arcs: Array, first: Array, x: int, y: int) -> int:
    """An arc between two nodes, or -1. It walks both lists in step, and so only the shorter."""
    one, other = int64(first[x]), int64(first[y])
    while one >= 0 and other >= 0:
        if arcs[one, _HEAD] == y:
            return one
        if arcs[other, _HEAD] == x:
            return other
        one, other = int64(arcs[one, _NEXT]), int64(arcs[other, _NEXT])
    return -1


@kernel
def _flow(network: _Network, start: int, end: int, wanted: int, keep: bool) -> int:
    """The maximum flow between two nodes, up to `wanted`. It is taken off, unless to `keep`."""
    arcs, sent, touched = network.arcs, 0, 0
    while sent < wanted:
        middle = _meet(network, start, end)
        if middle < 0:
            break
        touched = _send(network, middle, touched)
        for search in range(2):
            x = arcs[middle ^ search ^ 1, _HEAD]
            while x != network.queues[search, 0]:
                touched = _send(network, network.via[x] ^ search, touched)
                x = arcs[network.via[x] ^ 1, _HEAD]
        sent += 1
    network.counters[_TOUCHED] = touched
    if not keep:
        for pair in network.touched[:touched]:
            arcs[2 * pair, _FLOW], arcs[2 * pair + 1, _FLOW], network.is_touched[pair] = 0, 0, False
    return sent


@kernel
def _reaching(
    network: _Network,
    starts: Array,
    end: int,
    ties: Array,
    k: int,
    by_vertex: bool,
    cut_off_at: Array,
    out: Array,
) -> None:
    """Mark in `out` the starts that have k paths to the end, and open their arcs in `ties`."""
    began = network.counters[_MARK]
    for i in range(len(starts)):
        if cut_off_at[starts[i]] > began or _lacks_edges(network, starts[i], end, k, by_vertex):
            continue
        out[i] = _flow(network, starts[i], end, k, bool(0)) == k  # a literal would compile it twice
        mark = network.counters[_MARK]
        if out[i]:
            network.arcs[ties[i], _CAPACITY] = k
        elif network.counters[_SPENT] == 0:
            for x in network.queues[0, : network.searches[0, _SIZE]]:
                cut_off_at[x] = mark
        else:  # the search from the end ran out, so all that it missed are behind the cut
            for x in starts[i:]:
                if network.seen[x] != mark + 1:
                    cut_off_at[x] = mark


@inner
def _lacks_edges(network: _Network, start: int, end: int, k: int, by_vertex: bool) -> bool:
    """Whether a node's own arcs are a cut below k, which a flow finds only after long paths."""
    arcs, arc, paths = network.arcs, network.first[start], 0
    while arc >= 0 and paths < k:
        is_one_path = by_vertex and arcs[arc, _HEAD] != end
        paths += min(arcs[arc, _CAPACITY], 1) if is_one_path else arcs[arc, _CAPACITY]
        arc = arcs[arc, _NEXT]
    return paths < k


@inner
def _send(network: _Network, arc: int, touched: int) -> int:
    """Send one unit along an arc, and return how many pairs are `touched` then."""
    network.arcs[arc, _FLOW] += 1
    network.arcs[arc ^ 1, _FLOW] -= 1
    if 0 < len(network.carrier) <= arc and not arc & 1:
        network.carrier[network.arcs[arc, _HEAD]] = arc ^ 1
        network.carrier[network.arcs[arc ^ 1, _HEAD]] = arc
    if network.is_touched[arc >> 1]:
        return touched
    network.touched[touched], network.is_touched[arc >> 1] = arc >> 1, True
    return touched + 1


@inner
def _meet(network: _Network, start: int, end: int) -> int:
    """Search from both ends, and return the arc that joins the searches, or -1 if one runs out.

    A search that enters a split vertex has one way on: across it, or if flow has filled it, back
    along that flow. So it does not walk the list of a hub that it cannot pass.
    """
    is_split = len(network.carrier) > 0
    arcs, seen, counters = network.arcs, network.seen, network.counters
    counters[_MARK] += 2
    mark, search = counters[_MARK], 1
    for own, x in enumerate((start, end)):
        network.queues[own, 0], seen[x] = x, mark + own
        network.searches[own, _SIZE], network.searches[own, _DONE] = 1, 0
        network.searches[own, _ARC] = -1
    while True:
        search ^= 1
        state, queue = network.searches[search], network.queues[search]
        while state[_ARC] < 0:
            if state[_DONE] == state[_SIZE]:
                counters[_SPENT] = search
                return -1
            x = queue[state[_DONE]]
            state[_ARC], state[_DONE] = network.first[x], state[_DONE] + 1
            if is_split and x & 1 == search:
                state[_ARC] = network.carrier[x] if arcs[x, _FLOW] else x
        arc: int = state[_ARC]
        y, used, state[_ARC] = arcs[arc, _HEAD], arc ^ search, arcs[arc, _NEXT]
        if is_split and y & 1 != search:
            state[_ARC] = -1
        counters[_STEPS] += 1
        if arcs[used, _FLOW] < arcs[used, _CAPACITY] and seen[y] != mark + search:
            if seen[y] >= mark:
                return used
            seen[y], network.via[y], queue[state[_SIZE]] = mark + search, arc, y
            state[_SIZE] += 1


@kernel
def _cut_arcs(network: _Network, out: Array) -> int:
    """Write the full arcs at which the last search ran out, and return their number."""
    arcs, search, size = network.arcs, network.counters[_SPENT], 0
    for x in network.queues[search, : network.searches[search, _SIZE]]:
        arc = network.first[x]
        while arc >= 0:
            is_outside = network.seen[arcs[arc, _HEAD]] != network.counters[_MARK] + search
            if is_outside and arcs[arc ^ search, _CAPACITY]:
                out[size], size = arc, size + 1
            arc = arcs[arc, _NEXT]
    return size
