"""The disjoint paths between any two vertices, followed through a graph's changes."""

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.components import edge_components
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.maximum_adjacency import sparsify

#: The classes are found again once the flows that they might have spared have looked at this many
#: arcs for each edge. That takes about as long.
_STEPS_AN_EDGE = 16


class PairMonitor:
    """Counts the edge-disjoint paths between two vertices, with no flow where it can.

    It keeps *classes* of vertices that k paths joined, and the *support*: the edges of those paths.
    An edge of the support is *weakened* when its count falls, so every cut below k that splits a
    class has a weakened edge. It ceases to be one when its count is back, or when a flow finds k
    paths between its ends, which join the support. While there is none, two vertices of a class
    have k paths. Any other pair takes a flow.

    At k = 1 a cut has no edge, so the flow that finds one splits the class at once. The classes are
    then always the pieces, and no pair takes a flow.
    """

    def __init__(self, graph: DynamicGraph) -> None:
        self._graph = graph
        self._is_support: Array
        self._classify()

    def join(self) -> None:
        """Note that the graph has one more vertex."""
        self._class_of.append(self._new_class())

    def note(self, slot: int, before: int) -> None:
        """Note that a slot's count has just changed from this one."""
        u, v, after = self._graph.edge_at(slot)
        if slot >= len(self._is_support):
            self._is_support = np.append(self._is_support, np.zeros(slot + 1, np.bool_))
        if after > before:
            self._is_split = False
            if after >= self._weakened.get(slot, after + 1):
                del self._weakened[slot]
            if after >= self._graph.k and self._unite(u, v):
                self._is_support[slot] = True
        elif not self._is_support[slot]:
            return
        elif self._graph.k > 1:
            self._weakened.setdefault(slot, before)
        else:
            self._is_support[slot] = False
            if not self._flow(u, v):
                own = self._new_class()
                for x in self._graph.side().tolist():
                    self._class_of[x] = own

    def paths(self, u: int, v: int) -> int:
        """The number of edge-disjoint paths, counted up to k."""
        graph = self._graph
        if self._wasted > self._patience or len(self._parent) > 4 * graph.n:
            self._classify()
        if self._find(u) == self._find(v) and self._classes_hold():
            return graph.k
        if graph.k == 1:
            return 0
        steps = graph.steps
        if (paths := self._flow(u, v)) == graph.k:
            self._wasted += graph.steps - steps
            self._unite(u, v)
        return paths

    def _classify(self) -> None:
        graph = self._graph
        support = sparsify(graph.n, edges := graph.edges(), graph.k)
        component = edge_components(graph.n, support, graph.k)
        self._is_support = graph.slots_of(support)
        #: Each vertex's class, and a union-find forest of the classes.
        self._class_of: list[int] = component.tolist()
        self._parent = list(range(int(component.max()) + 1))
        #: The count that each weakened slot had, and whether one is known to lack k paths.
        self._weakened: dict[int, int] = {}
        self._is_split = False
        self._wasted, self._patience = 0, _STEPS_AN_EDGE * edges.size

    def _flow(self, u: int, v: int) -> int:
        """Count the paths between two vertices. If there are k, they join the support."""
        if (paths := self._graph.paths(u, v)) == self._graph.k:
            self._is_support[self._graph.used_slots()] = True
        return paths

    def _classes_hold(self) -> bool:
        while self._weakened and not self._is_split:
            u, v, _ = self._graph.edge_at(slot := next(reversed(self._weakened)))
            self._is_split = self._flow(u, v) < self._graph.k
            if not self._is_split:
                del self._weakened[slot]
        return not self._weakened

    def _new_class(self) -> int:
        self._parent.append(len(self._parent))
        return self._parent[-1]

    def _find(self, x: int) -> int:
        own, parent = self._class_of[x], self._parent
        while parent[own] != own:
            parent[own] = parent[parent[own]]
            own = parent[own]
        return own

    def _unite(self, u: int, v: int) -> bool:
        """Make one class of two vertices' classes, and return whether those differed."""
        first, second = self._find(u), self._find(v)
        self._parent[max(first, second)] = min(first, second)
        return first != second
