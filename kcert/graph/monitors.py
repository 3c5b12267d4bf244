"""A graph's connectivity, or its vertices' paths to the roots, followed through its changes.

Tell a `ConnectivityMonitor` of each change to its `DynamicGraph`, which may grow. For a log that is
known in advance, each edge has its slot from the start, and the graph starts with no vertex. A
*step* then changes some slots' counts at once. A small step costs a few flows near its edges, and a
large one is answered afresh.

A monitor's `step` applies a step, and returns the connectivity after it, counted up to k. If that
is less than k, `cut` gives the members of a minimum cut.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.minimum_cut import minimum_cut
from kcert.graph.nearest_cuts import RootedGraph, reach
from kcert.graph.vertex_cut import minimum_separator

Pair = tuple[int, int]

#: A step is large if it changes more than this many edges, and more than this share of all.
MOST_FOLLOWED, _FOLLOWED_SHARE = 16, 1 / 64


class GraphChange(NamedTuple):
    """One step: the edges and the vertices that change together."""

    #: The slots that change, and their new counts, capped.
    slots: list[int]
    counts: list[int]
    #: The vertices that come to be part of the graph, and those that cease to be.
    joining: list[int]
    leaving: list[int]


class ConnectivityMonitor:
    """Follows the connectivity of the whole graph.

    It keeps *suspects*: pairs of vertices, each with a level. Every cut of a size c below k parts
    a suspect whose level is at most c, unless c is at least the `floor`. An insertion keeps that
    true. A deletion shrinks only cuts that part its ends, so they become a suspect of level 0.

    So the connectivity is the lowest level, if a flow confirms that suspect. If the flow is larger,
    it becomes the suspect's level. A suspect rises at most k times, and that bounds the flows.
    """

    def __init__(self, graph: DynamicGraph) -> None:
        """The monitor of a graph none of whose vertices has joined yet."""
        self._graph, self._is_present, self._size = graph, bytearray(graph.n), 0
        #: The suspects of each level, the newest last.
        self._suspects: dict[int, dict[Pair, None]] = {}
        #: The suspects and levels that a flow has confirmed since the last insertion.
        self._confirmed: set[tuple[Pair, int]] = set()
        self._floor = graph.k
        #: A cut that is new with a vertex parts it from one of these, of which not all can fail.
        self._anchors: list[int] = []
        self._anchors_needed = graph.k if graph.by_vertex else 1
        #: After `connectivity`: two vertices that a minimum cut parts, if that is below k.
        self.weakest: Pair | None = None

    @classmethod
    def of_all(cls, graph: DynamicGraph) -> "ConnectivityMonitor":
        """The monitor of a graph as it is, with all its vertices."""
        monitor = cls(graph)
        monitor._is_present, monitor._size = bytearray([True]) * graph.n, graph.n
        monitor._forget()
        return monitor

    def join(self, x: int, near: int | None = None) -> None:
        """Note a new vertex. Naming an older one that is `near` it spares a long flow."""
        for anchor in self._anchors if near is None or self._graph.by_vertex else [near]:
            self._suspect((x, anchor), 0)
        self._anchors = [*self._anchors, x][-self._anchors_needed :]
        self._is_present[x : x + 1], self._size = [True], self._size + 1

    def note(self, u: int, v: int, before: int, after: int) -> None:
        """Note that an edge's count has changed."""
        if after < before:
            self._suspect((u, v), 0)
        else:
            self._confirmed.clear()

    def step(self, change: GraphChange) -> int:
        graph = self._graph
        if change.leaving or len(change.slots + change.joining) > most_followed(len(graph.counts)):
            graph.set_counts(np.array(change.slots, np.int64), np.array(change.counts, np.int64))
            self._present()[change.joining], self._present()[change.leaving] = True, False
            self._size += len(change.joining) - len(change.leaving)
            self._forget()
        else:
            for x in change.joining:
                self.join(x)
            for slot, count in zip(change.slots, change.counts, strict=True):
                self.note(*graph.edge_at(slot), count)
                graph.set_count(slot, count)
        return self.connectivity()

    def connectivity(self) -> int:
        """The connectivity, counted up to k. It is k with fewer than two vertices."""
        least, graph = self._settle(), self._graph
        if self._size < 2:
            return graph.k
        return min(least, self._size - 1) if graph.by_vertex else least

    def cut(self) -> Edges:
        if self.weakest is None:
            return Edges.with_room(0)
        self._graph.paths(*self.weakest)
        return self._graph.cut()

    def _present(self) -> Array:
        return np.frombuffer(self._is_present, np.bool_)

    def _forget(self) -> None:
        self._suspects, self._confirmed, self._floor = {}, set(), 0
        self._anchors = np.flatnonzero(self._present())[: self._anchors_needed].tolist()

    def _suspect(self, pair: Pair, level: int) -> None:
        if level < self._graph.k:
            self._suspects.setdefault(level, {})[pair] = None

    def _settle(self) -> int:
        """The size of a minimum cut, or k. It finds the `weakest` too."""
        k, suspects = self._graph.k, self._suspects
        while (level := min(suspects, default=k)) < k or self._floor < k:
            if level > self._floor:
                self._raise_the_floor()
                continue
            pair = self.weakest = next(reversed(suspects[level]))
            if (pair, level) in self._confirmed:
                return level
            del suspects[level][pair]
            if not suspects[level]:
                del suspects[level]
            self._suspect(pair, paths := self._graph.paths(*pair))
            if paths < k:
                self._confirmed.add((pair, paths))
        self.weakest = None
        return k

    def _raise_the_floor(self) -> None:
        """Find a minimum cut afresh, and suspect a pair that it parts."""
        graph, present = self._graph, np.flatnonzero(self._present())
        edges = graph.edges().renamed(np.cumsum(self._present()) - 1)
        find = minimum_separator if graph.by_vertex else minimum_cut
        cut = find(len(present), edges, graph.k) if len(present) > 1 else None
        self._floor = graph.k if cut is None else cut.size
        if cut is not None:
            sides = cut.as_sides(len(present))
            u, v = (int(present[np.argmax(sides == side)]) for side in (0, 1))
            self._suspect((u, v), cut.size)


class PathsMonitor:
    """Follows each terminal's disjoint paths to the roots.

    A step changes none of them if the ends of each of its edges have k paths, both with the step's
    deletions and without its insertions. After any other step they are all found afresh.
    """

    def __init__(
        self, slots: Edges, k: int, by_vertex: bool, roots: Array, is_terminal: Array
    ) -> None:
        n, self._root = len(is_terminal), int(roots[0])
        merged = np.arange(n)
        merged[roots] = self._root
        self._own_ends, self._slots = slots, slots.renamed(merged)
        self._graph = DynamicGraph(n, self._slots.capped(0), k, by_vertex)
        self._is_terminal, self._is_counted = is_terminal, np.zeros(n, np.bool_)
        self._all_paths = np.zeros(n, np.int64)
        #: Each vertex's paths, or k if it is no terminal or is not part of the graph. A step that
        #: may change them makes a new array.
        self.paths = np.full(n, k)
        self._least = k

    def step(self, change: GraphChange) -> int:
        graph = self._graph
        slots, counts = np.array(change.slots, np.int64), np.array(change.counts, np.int64)
        graph.set_counts(slots, np.minimum(counts, graph.counts[slots]))
        ends = zip(self._slots.u[slots].tolist(), self._slots.v[slots].tolist(), strict=True)
        is_harmless = len(slots) <= most_followed(self._slots.size) and all(
            u == v or graph.paths(u, v) == graph.k for u, v in ends
        )
        graph.set_counts(slots, counts)
        if not is_harmless:
            self._all_paths = self._paths_afresh()
        if not is_harmless or change.joining or change.leaving:
            self._is_counted[change.joining] = self._is_terminal[change.joining]
            self._is_counted[change.leaving] = False
            self.paths = np.where(self._is_counted, self._all_paths, graph.k)
            self._least = int(self.paths.min())
        return self._least

    def cut(self) -> Edges:
        self._graph.paths(int(self.paths.argmin()), self._root)
        return self._graph.cut(self._own_ends)

    def _paths_afresh(self) -> Array:
        graph = self._graph
        group = np.arange(1, graph.n + 1, dtype=np.int32)
        group[self._root] = 0
        rooted = RootedGraph.of(graph.edges(), group, np.ones(graph.n, np.int64), group[:0])
        paths: Array = reach(rooted, graph.k, graph.by_vertex).paths[rooted.node]
        return paths


def most_followed(slots: int) -> int:
    """The most changes at once that take less time to follow than a fresh answer does."""
    return max(MOST_FOLLOWED, int(_FOLLOWED_SHARE * slots))
