"""Exact vertex connectivity: Even's algorithm, with the exact core's random order and kept flow.

Vertex v is split into the nodes 2v and 2v + 1, with one unit of capacity from the first to the
second. Each pair of the first k vertices must be joined by k disjoint paths. Each later vertex must
have k disjoint paths to k different earlier ones, which in random order are near.
"""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.flow import HEAD, RESIDUAL, SEEN, SINK, TWIN, Network, push_forward
from kcert.graph.minimum_cut import advance, smallest_component
from kcert.graph.union_find import connected_components


class Separator(NamedTuple):
    """No edge leaves `side` except into `vertices`, and some vertex is in neither."""

    side: Array
    vertices: Array

    @property
    def size(self) -> int:
        return len(self.vertices)

    def as_sides(self, n: int) -> Array:
        """1 for the smaller side, 0 for the other and 2 for the separator."""
        sides = np.zeros(n, np.int64)
        sides[self.side] = 1
        if 2 * len(self.side) > n - self.size:
            sides = 1 - sides
        sides[self.vertices] = 2
        return sides


def minimum_separator(n: int, edges: Edges, k: int) -> Separator | None:
    """A minimum separator of distinct edges, if it is below k. A complete graph has none."""
    component = connected_components(n, edges)
    if component.any():
        return Separator(smallest_component(component).side, np.empty(0, np.int64))
    graph = Adjacency.of(n, edges)
    lonely = int(np.diff(graph.first).argmin())
    best = Separator(np.array([lonely]), graph.neighbours(lonely))
    if best.size == n - 1:
        return None
    if min(best.size, k) > 1:
        vertex = graph.breadth_first()  # neighbours close together, for the cache
        found = _even(n, edges.renamed(np.argsort(vertex)), min(best.size, k))
        best = Separator(vertex[found.side], vertex[found.vertices]) if found else best
    return best if best.size < k else None


def separator_between(n: int, edges: Edges, s: int, t: int, k: int) -> Separator | None:
    """A minimum separator with s on its side and t beyond, if it is below k. They share no edge."""
    return _between(_split(n, edges, k), s, t, k)


def _even(n: int, edges: Edges, k: int) -> Separator | None:
    network, graph, best = _split(n, edges, k), Adjacency.of(n, edges), None
    unused, links = network.arcs[:, RESIDUAL].copy(), np.zeros(n, np.int64)
    first: list[int] = []
    while len(first) < k:
        # Adjacent pairs need no flow, so the first vertices are as near a clique as may be.
        t = int(links.argmax())
        for s in np.setdiff1d(first, graph.neighbours(t)).astype(np.int64).tolist():
            if len(first) >= k:
                break
            if found := _between(network, s, t, k):
                best, k = found, found.size
            network.arcs[:, RESIDUAL] = unused
        else:
            first.append(t)
            links[graph.neighbours(t)] += 1
            links[t] = -n
    rest = np.random.default_rng(n).permutation(np.setdiff1d(np.arange(n), first))
    network.vertices[2 * np.array(first) + 1, SEEN] = SINK
    order, progress = 2 * rest + 1, np.zeros(2, np.int64)
    while k > 1 and advance(network, order, k, progress):
        best = _reached(network)
        k = best.size
    return best


def _split(n: int, edges: Edges, k: int) -> Network:
    """An edge is two arcs that no cut below k can afford."""
    vertex, u, v = np.arange(n), edges.u, edges.v
    tails, heads = np.r_[2 * vertex, 2 * u + 1, 2 * v + 1], np.r_[2 * vertex + 1, 2 * v, 2 * u]
    network = Network.of(2 * n, Edges.of(tails, heads, np.repeat([1, k], [n, 2 * edges.size])))
    head = network.arcs[:, HEAD]
    tail = head[network.arcs[:, TWIN]]
    network.arcs[(tail & 1 == 1) == (head >> 1 == tail >> 1), RESIDUAL] = 0  # the reverse arcs
    return network


def _between(network: Network, s: int, t: int, k: int) -> Separator | None:
    network.vertices[2 * t, SEEN] = SINK
    sent = push_forward(network, 2 * s + 1, k)
    network.vertices[2 * t, SEEN] = 0
    return _reached(network) if sent < k else None


def _reached(network: Network) -> Separator:
    nodes = network.reached()
    side = nodes[nodes & 1 == 1] >> 1
    return Separator(side, np.setdiff1d(nodes >> 1, side))
