"""Minimum vertex separators, by Even's algorithm.

A graph is k-vertex-connected if each pair of its first k vertices is joined by k disjoint paths,
and each later vertex has k disjoint paths to k different earlier ones. A flow that falls short
gives a separator, and the search goes on with that smaller k. The later vertices come in the random
order of `minimum_cut`, in which earlier ones are near.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.cut_vertices import cut_vertices
from kcert.graph.edges import Adjacency, Edges, Renumbered
from kcert.graph.failures import cut_off_by
from kcert.graph.flow import SINK, ResidualNetwork, flow_between
from kcert.graph.minimum_cut import advance, smallest_component
from kcert.graph.sinks import sink_order
from kcert.graph.union_find import connected_components


class Separator(NamedTuple):
    """A set of `vertices` whose failure cuts off `side`.

    No edge leaves `side` except into `vertices`, and some vertex is in neither.
    """

    side: Array
    vertices: Array

    @property
    def size(self) -> int:
        return len(self.vertices)

    def as_sides(self, n: int) -> Array:
        """Each vertex's side: 1 for the smaller, 0 for the other and 2 for the separator."""
        sides = np.zeros(n, np.int64)
        sides[self.side] = 1
        if 2 * len(self.side) > n - self.size:
            sides = 1 - sides
        sides[self.vertices] = 2
        return sides


def minimum_separator(n: int, edges: Edges, k: int) -> Separator | None:
    """A minimum separator, or None if it is not below k or the graph is complete.

    The edges must be distinct. Of several cut vertices, it is the one that cuts off most.
    """
    component = connected_components(n, edges)
    if component.any():
        return Separator(smallest_component(component).side, np.empty(0, np.int64))
    if k > 1 and len((singles := cut_vertices(n, edges, np.ones(n, np.int64))).loss):
        worst = singles.row(int(singles.loss.argmax()))
        return Separator(cut_off_by(n, edges, worst), worst.u)
    graph = Adjacency.of(n, edges)
    least_degree = int(np.diff(graph.first).argmin())
    best = Separator(np.array([least_degree]), graph.neighbours(least_degree))
    if best.size == n - 1:
        return None
    if min(best.size, k) > 2:
        edges, vertex, _, _ = Renumbered.of(n, edges)
        found = _even(n, edges, min(best.size, k))
        best = Separator(vertex[found.side], vertex[found.vertices]) if found else best
    return best if best.size < k else None


def separator_between(n: int, edges: Edges, s: int, t: int, k: int) -> Separator | None:
    """A minimum separator with s on its side and t beyond, or None if it is not below k.

    No edge may join s and t.
    """
    return _between(ResidualNetwork.split(n, edges, k), s, t, k)


def _even(n: int, edges: Edges, k: int) -> Separator | None:
    """A minimum separator below k, if there is one, of a graph with no cut vertex."""
    network, graph, best = ResidualNetwork.split(n, edges, k), Adjacency.of(n, edges), None
    chosen_neighbours = np.zeros(n, np.int64)
    first: list[int] = []
    while len(first) < k:
        # Adjacent pairs need no flow, so the first vertices are as near a clique as may be.
        t = int(chosen_neighbours.argmax())
        for s in np.setdiff1d(first, graph.neighbours(t)).astype(np.int64).tolist():
            if len(first) >= k:
                break
            if found := _between(network, s, t, k):
                best, k = found, found.size
        else:
            first.append(t)
            chosen_neighbours[graph.neighbours(t)] += 1
            chosen_neighbours[t] = -n
    rest = sink_order(np.diff(graph.first))
    rest = rest[~np.isin(rest, first)]
    network.region[2 * np.array(first) + 1] = SINK
    order, progress = 2 * rest + 1, np.zeros(2, np.int64)
    while k > 2 and advance(network, order, k, progress):
        best = _reached(network)
        k = best.size
    return best


def _between(network: ResidualNetwork, s: int, t: int, k: int) -> Separator | None:
    return _reached(network) if flow_between(network, 2 * s + 1, 2 * t, k) < k else None


def _reached(network: ResidualNetwork) -> Separator:
    """The separator of a flow that fell short: the vertices that it entered and did not leave."""
    nodes = network.reached()
    side = nodes[nodes & 1 == 1] >> 1
    return Separator(side, np.setdiff1d(nodes >> 1, side))
