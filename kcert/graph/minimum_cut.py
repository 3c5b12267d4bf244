"""Minimum cuts, and every cut below a target, met one at a time.

A set of sinks grows by one vertex at a time, and each new vertex must first send `target` units of
flow to it. So no cut below the target separates two sinks, and a vertex that falls short has found
such a cut. In random order the i-th vertex finds a sink among about n/i others. Breadth-first order
would be quadratic on a cycle.

A minimum cut alone needs fewer flows, or none: see `contraction`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import kernel
from kcert.graph.contraction import ever_smaller_cuts
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Edges, Renumbered
from kcert.graph.flow import SINK, ResidualNetwork, push, undo
from kcert.graph.sinks import sink_order
from kcert.graph.union_find import connected_components


class Cut(NamedTuple):
    """An edge cut: the vertices of one side, and the number of edges that leave them."""

    side: Array
    size: int

    def as_sides(self, n: int) -> Array:
        """Each vertex's side: 1 for the smaller, and 0 for the other."""
        sides = np.zeros(n, np.int8)
        sides[self.side] = 1
        return 1 - sides if 2 * len(self.side) > n else sides


class CutFinder:
    """Finds a graph's cuts below `target`, while the caller adds edges or lowers `target`."""

    def __init__(self, n: int, edges: Edges, target: int) -> None:
        self.target = target
        edges, self._vertex, _, self._number = Renumbered.of(n, edges.capped(target))
        self._network, self._order = ResidualNetwork.of(n, edges), sink_order(edges.degrees(n))
        self._network.region[self._order[0]] = SINK
        self._progress = np.array([1, 0])

    def add(self, edges: Edges) -> None:
        self._network = self._network.with_edges(edges.capped(self.target).renamed(self._number))

    def cuts(self) -> Iterator[Cut]:
        """Yield cuts below the target. Each repeats until edges cross it or the target drops."""
        while advance(self._network, self._order, self.target, self._progress):
            yield Cut(self._vertex[self._network.reached()], int(self._progress[1]))


def minimum_cut(n: int, edges: Edges, k: int, group: Array | None = None) -> Cut | None:
    """A minimum cut, or None if it is not below k.

    Of size 0 it is the smallest piece, and of size 1 the bridge that cuts off most. A larger one is
    any. `group` may give groups of vertices, numbered from 0, that no cut below k separates.
    """
    groups = n if group is None else int(group.max()) + 1
    if group is None or groups == n:
        group, between = np.arange(n), edges
    elif groups == 1:
        return None
    else:
        between = edges.contracted(group)
    component = connected_components(groups, between)
    if component.any():
        return smallest_component(component[group])
    degrees = between.degrees(groups, most=k)
    side, size = np.arange(groups) == degrees.argmin(), int(degrees.min())
    if min(size, k) > 1:
        for cut in ever_smaller_cuts(groups, between, min(size, k)):
            side, size = cut
            if size == 1:
                break
    if size >= k:
        return None
    return worst_bridge(n, edges) if size == 1 else Cut(np.flatnonzero(side[group]), size)


def worst_bridge(n: int, edges: Edges) -> Cut:
    """The bridge that cuts off most. The graph must be connected, and have one."""
    forest = DepthFirst.of(n, edges)
    places = forest.behind_a_bridge(edges)
    place = places[np.abs(2 * (forest.end[places] - places) - n).argmin()]
    return Cut(forest.vertex[place : forest.end[place]], 1)


def smallest_component(component: Array) -> Cut:
    """The cut of size 0 around the smallest piece, given each vertex's piece."""
    return Cut(np.flatnonzero(component == np.bincount(component).argmin()), 0)


@kernel
def advance(network: ResidualNetwork, order: Array, target: int, progress: Array) -> bool:
    """Make sinks of the vertices in `order` until one falls short, and return whether one did.

    `progress` is the current vertex's index in `order` and what it has sent. Its flow stays in the
    network, so the next call goes on from there.
    """
    while progress[0] < len(order):
        vertex = order[progress[0]]
        progress[1] += push(network, vertex, target - progress[1])
        if progress[1] < target:
            return True
        undo(network)
        network.region[vertex] = SINK
        progress[0], progress[1] = progress[0] + 1, 0
    return False
