"""k-edge-connected components: the classes of vertices joined by k edge-disjoint paths.

A round finds the class of one well-connected vertex in each connected part, which on most graphs
leaves nothing more to do. Otherwise it splits the part along all of its smallest cuts. The pieces'
smallest cuts are larger, so there are fewer than k rounds.
"""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array
from kcert.graph import sinks
from kcert.graph.cut_tree import CutTree
from kcert.graph.depth_first import is_bridge
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.flow import SINK, Network
from kcert.graph.maximum_adjacency import tight_groups
from kcert.graph.union_find import connected_components


class _Open(NamedTuple):
    """A graph in which some vertices may still share a class."""

    edges: Edges
    #: For each such vertex, the one of the first graph that it is. For any other, -1.
    origin: Array


def edge_components(n: int, edges: Edges, k: int) -> Array:
    """Each vertex's class, numbered from 0."""
    if k == 1:
        return connected_components(n, edges)
    group = tight_groups(n, edges, k)
    n, edges = int(group.max()) + 1, edges.contracted(group)
    edges = edges.where(~is_bridge(n, edges))
    if k == 2:
        label: Array = connected_components(n, edges)[group]
        return label
    graph = _Open(edges, np.where(edges.degrees(n) >= k, np.arange(n), -1))
    links: list[Edges] = []
    while (graph := _unsettled(graph)).edges.size:
        graph = _round(graph, k, links)
    label = connected_components(n, Edges.concat(links))[group]
    return label


def _unsettled(graph: _Open) -> _Open:
    """The parts with two open vertices or more, with neighbours numbered close together."""
    edges, origin = graph
    part = connected_components(len(origin), edges)
    kept = (np.bincount(part, origin >= 0) >= 2)[part]
    edges = edges.where(kept[edges.u])
    vertex = Adjacency.of(len(origin), edges).breadth_first()
    vertex, number = vertex[kept[vertex]], np.empty(len(origin), np.int32)
    number[vertex] = np.arange(len(vertex))
    return _Open(edges.renamed(number), origin[vertex])


def _round(graph: _Open, k: int, links: list[Edges]) -> _Open:
    """Adds to `links` the pairs that it finds to be of one class."""
    (edges, origin), n = graph, len(graph.origin)
    part, order = connected_components(n, edges), sinks.sink_order(edges.degrees(n))
    order = order[origin[order] >= 0]
    leader = order[np.unique(part[order], return_index=True)[1]][part]
    is_leader = leader == np.arange(n)
    network, known = Network.of(n, edges), sinks.Progress.of(np.full(n, k), np.zeros(n))
    network.home[is_leader] = SINK
    sinks.join(network, order[~is_leader[order]], k, known, exact=False)
    joined = network.home == SINK
    links.append(Edges.of(origin[joined], origin[leader[joined]], np.ones(joined.sum())))

    # Two vertices of one class were last cut off by the same failure.
    order = order[~joined[order]]
    failure = ~known.cut_of[order]
    order = order[np.bincount(failure)[failure] >= 2]
    if not len(order):
        return _Open(Edges.with_room(0), origin[:0])
    tree = CutTree.of(network, part, order, k)
    n, edges = tree.separate(edges.contracted(np.where(joined, leader, np.arange(n))), k)
    still_open, new_origin = np.r_[order, np.flatnonzero(is_leader)], np.full(n, -1)
    new_origin[still_open] = origin[still_open]
    return _Open(edges, new_origin)
