"""The exact core: every cut below a target, met one at a time.

A set of sinks grows by one vertex at a time, and each new vertex must first send `target` units
of flow to it. In random order the i-th vertex finds a sink among about n/i others. Breadth-first
order would be quadratic on a cycle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.arrays import Array
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Edges, Local
from kcert.graph.flow import SINK, Network, push, undo
from kcert.graph.sinks import sink_order
from kcert.graph.union_find import connected_components
from kcert.jit import kernel


class Cut(NamedTuple):
    """The vertices of one side, and the number of edges that leave them."""

    side: Array
    size: int

    def as_sides(self, n: int) -> Array:
        """1 for the vertices of the smaller side, and 0 for the others."""
        sides = np.zeros(n, np.int8)
        sides[self.side] = 1
        return 1 - sides if 2 * len(self.side) > n else sides


class CutFinder:
    """A graph that is made `target`-connected, by adding edges or by lowering `target`."""

    def __init__(self, n: int, edges: Edges, target: int) -> None:
        self.target = target
        edges, self._vertex, _, self._number = Local.of(n, edges.capped(target))
        self._network, self._order = Network.of(n, edges), sink_order(edges.degrees(n))
        self._network.home[self._order[0]] = SINK
        self._progress = np.array([1, 0])

    def add(self, edges: Edges) -> None:
        self._network = self._network.with_edges(edges.capped(self.target).renamed(self._number))

    def cuts(self) -> Iterator[Cut]:
        """Cuts below the target. Each comes again until edges cross it or the target drops."""
        while advance(self._network, self._order, self.target, self._progress):
            yield Cut(self._vertex[self._network.reached()], int(self._progress[1]))


def minimum_cut(n: int, edges: Edges, k: int) -> Cut | None:
    """A minimum cut if it is below k: the smallest piece, the worst bridge, or any larger one."""
    component = connected_components(n, edges)
    if component.any():
        return smallest_component(component)
    degrees = edges.capped(k).degrees(n)
    best = Cut(np.array([degrees.argmin()]), int(degrees.min()))
    if min(best.size, k) > 1:
        finder = CutFinder(n, edges, min(best.size, k))
        for best in finder.cuts():
            finder.target = best.size
            if best.size == 1:
                break
    if best.size >= k:
        return None
    return worst_bridge(n, edges) if best.size == 1 else best


def worst_bridge(n: int, edges: Edges) -> Cut:
    """The bridge that cuts off most. The graph must be connected, and have one."""
    forest = DepthFirst.of(n, edges)
    places = forest.behind_a_bridge(edges)
    place = places[np.abs(2 * (forest.end[places] - places) - n).argmin()]
    return Cut(forest.vertex[place : forest.end[place]], 1)


def smallest_component(component: Array) -> Cut:
    return Cut(np.flatnonzero(component == np.bincount(component).argmin()), 0)


@kernel
def advance(network: Network, order: Array, target: int, progress: Array) -> bool:
    """Add sinks until one falls short. `progress` is its place in `order` and what it has sent."""
    while progress[0] < len(order):
        vertex = order[progress[0]]
        progress[1] += push(network, vertex, target - progress[1])
        if progress[1] < target:
            return True
        undo(network)
        network.home[vertex] = SINK
        progress[0], progress[1] = progress[0] + 1, 0
    return False
