"""k-edge-connected components: the classes of vertices that k edge-disjoint paths join pairwise.

The classes are found in rounds. A round takes one well-connected vertex of each piece as its
*leader*, and finds the leader's class by flows. On most graphs that leaves nothing more to do.
Otherwise the round splits the piece along all of its smallest cuts (see `cut_tree`), which keeps
the number of paths between any two vertices that stay together. The smallest cuts between those are
larger, so there are fewer than k rounds.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph import sinks
from kcert.graph.cut_tree import CutTree
from kcert.graph.depth_first import is_bridge
from kcert.graph.edges import Edges, Renumbered
from kcert.graph.flow import SINK, ResidualNetwork
from kcert.graph.greedy_forests import thin_out
from kcert.graph.union_find import connected_components

#: How many leaders a round may try in each piece. It tries another only if one cut separates the
#: last from most other vertices, which shows that it was a poor choice.
MOST_LEADERS = 4


class _OpenGraph(NamedTuple):
    """A graph with *open* vertices: those that may share a class with others not yet found."""

    edges: Edges
    #: For each open vertex, its number in the original graph. For any other vertex, -1.
    origin: Array


def edge_components(n: int, edges: Edges, k: int) -> Array:
    """Each vertex's k-edge-connected component, numbered from 0."""
    if k == 1:
        return connected_components(n, edges)
    edges, group = thin_out(n, [edges.capped(k)], k)
    if group is not None:
        return components_of_groups(group, edges, k)
    if k == 2:
        return connected_components(n, edges.where(~is_bridge(n, edges)))
    graph = _OpenGraph(edges, np.where(edges.degrees(n) >= k, np.arange(n), -1))
    same_class: list[Edges] = []
    while (graph.origin >= 0).any() and (graph := _unsettled(graph)).edges.size:
        graph = _round(graph, k, same_class)
    return connected_components(n, Edges.concat(same_class))


def components_of_groups(group: Array, edges: Edges, k: int) -> Array:
    """`edge_components`, given groups, numbered from 0, that no cut below k separates."""
    classes: Array = edge_components(int(group.max()) + 1, edges.contracted(group), k)[group]
    return classes


def _unsettled(graph: _OpenGraph) -> _OpenGraph:
    """The pieces that have two open vertices or more, renumbered."""
    edges, origin = graph
    piece = connected_components(len(origin), edges)
    kept = (np.bincount(piece, origin >= 0) >= 2)[piece]
    if not kept.all():
        edges, origin = edges.where(kept[edges.u]).renamed(np.cumsum(kept) - 1), origin[kept]
    local = Renumbered.of(len(origin), edges)
    return _OpenGraph(local.edges, origin[local.vertex])


def _round(graph: _OpenGraph, k: int, same_class: list[Edges]) -> _OpenGraph:
    """Run one round, and return the graph that is left for the next.

    The pairs that it finds to be of one class are added to `same_class`, as edges between their
    original numbers.
    """
    (edges, origin), n = graph, len(graph.origin)
    piece, order = connected_components(n, edges), sinks.sink_order(edges.degrees(n))
    order = order[origin[order] >= 0]
    network, leaders = ResidualNetwork.of(n, edges), np.zeros(piece.max() + 1, np.int64)
    for _ in range(MOST_LEADERS):
        leaders[:] = -1
        pieces, first = np.unique(piece[order], return_index=True)
        leaders[pieces] = order[first]
        network.region[:], bounds = 0, sinks.PathBounds.of(np.full(n, k), np.zeros(n))
        network.region[leaders[leaders >= 0]] = SINK
        sinks.add_sinks(network, order[network.region[order] != SINK], k, bounds, exact=False)
        joined, tried = network.region == SINK, len(order)
        same_class.append(
            Edges.of(origin[joined], origin[leaders[piece[joined]]], np.ones(joined.sum()))
        )
        # Two vertices can be of one class only if the same cut was the last to bound both.
        order = order[~joined[order]]
        sharing = np.bincount(~bounds.cut_of[order])[~bounds.cut_of[order]]
        order = order[sharing >= 2]
        if 2 * sharing.max(initial=0) <= tried or not len(order):
            break
    if not len(order):
        return _OpenGraph(Edges.with_room(0), origin[:0])
    tree = CutTree.of(network, piece, order, k)
    n, edges = tree.separate(edges.contracted(np.where(joined, leaders[piece], np.arange(n))), k)
    still_open, new_origin = np.r_[order, leaders[leaders >= 0]], np.full(n, -1)
    new_origin[still_open] = origin[still_open]
    return _OpenGraph(edges, new_origin)
