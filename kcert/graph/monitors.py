"""A graph's connectivity, or its vertices' paths to the roots, followed through its changes.

Both monitors know in advance every edge that the graph will have, each as a slot of a
`DynamicGraph`. A *step* changes some slots' counts at once. A small step costs a few flows near
its edges, and a large one is answered afresh. The graph starts with no vertex.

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

    def __init__(self, n: int, slots: Edges, k: int, by_vertex: bool) -> None:
        self._graph = DynamicGraph(n, slots.capped(0), k, by_vertex)
        self._slots, self._is_present, self._size = slots, np.zeros(n, np.bool_), 0
        #: The suspects of each level, the newest last.
        self._suspects: dict[int, dict[tuple[int, int], None]] = {}
        self._floor = k
        #: A cut that is new with a vertex parts it from one of these, of which not all can fail.
        self._anchors: list[int] = []
        self._anchors_needed = k if by_vertex else 1
        self._has_cut = False

    def step(self, change: GraphChange) -> int:
        graph = self._graph
        if change.joining or change.leaving:
            self._is_present[change.joining], self._is_present[change.leaving] = True, False
            self._size += len(change.joining) - len(change.leaving)
        if change.leaving or _is_large(len(change.slots) + len(change.joining), self._slots):
            graph.set_counts(np.array(change.slots, np.int64), np.array(change.counts, np.int64))
            self._suspects, self._floor = {}, 0
            self._anchors = np.flatnonzero(self._is_present)[: self._anchors_needed].tolist()
        else:
            self._follow(change)
        least = self._settle()
        self._has_cut = least < graph.k
        if self._size < 2:
            return graph.k
        return min(least, self._size - 1) if graph.by_vertex else least

    def cut(self) -> Edges:
        return self._graph.cut() if self._has_cut else Edges.with_room(0)

    def _follow(self, change: GraphChange) -> None:
        for x in change.joining:
            for anchor in self._anchors:
                self._suspect((x, anchor), 0)
            self._anchors = [*self._anchors, x][-self._anchors_needed :]
        for slot, count in zip(change.slots, change.counts, strict=True):
            if count < self._graph.counts[slot]:
                self._suspect((int(self._slots.u[slot]), int(self._slots.v[slot])), 0)
            self._graph.set_counts(slot, count)

    def _suspect(self, pair: tuple[int, int], level: int) -> None:
        if level < self._graph.k:
            self._suspects.setdefault(level, {})[pair] = None

    def _settle(self) -> int:
        """The size of a minimum cut, or k. The last flow that it runs has found that cut."""
        k, suspects = self._graph.k, self._suspects
        while (level := min(suspects, default=k)) < k or self._floor < k:
            if level > self._floor:
                self._raise_the_floor()
                continue
            pair = next(reversed(suspects[level]))
            if (paths := self._graph.paths(*pair)) == level:
                return level
            del suspects[level][pair]
            if not suspects[level]:
                del suspects[level]
            self._suspect(pair, paths)
        return k

    def _raise_the_floor(self) -> None:
        """Find a minimum cut afresh, and suspect a pair that it parts."""
        graph, present = self._graph, np.flatnonzero(self._is_present)
        edges = graph.edges().renamed(np.cumsum(self._is_present) - 1)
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
        is_harmless = not _is_large(len(slots), self._slots) and all(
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


def _is_large(changes: int, slots: Edges) -> bool:
    return changes > max(MOST_FOLLOWED, _FOLLOWED_SHARE * slots.size)
