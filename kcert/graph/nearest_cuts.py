"""Each vertex's number of disjoint paths to a root, and its smallest cut nearest to that root.

One depth-first search settles all that have no path or one. The others are taken from the most
paths down, so those with more are sinks already and most vertices need only one flow. A cut's side
is walked once, by the first of its vertices, and no vertex is on three sides of one size.
"""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array
from kcert.graph import separated, sinks
from kcert.graph.cut_vertices import hanging
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Edges, Local
from kcert.graph.failures import Failures, vertices_as_members
from kcert.graph.flow import HEAD, SINK, Network


class Rooted(NamedTuple):
    """A graph's vertices merged into nodes. Node 0 is the root, and has no loop."""

    #: Each vertex's node; each node's weight, and for vertex failures the vertex that it is.
    node: Array
    weight: Array
    vertex: Array
    edges: Edges
    #: The same edges, between the vertices.
    own_edges: Edges

    @classmethod
    def of(cls, edges: Edges, group: Array, weight: Array, anchors: Array) -> "Rooted":
        """Each group is a node. Anchors are joined to the root by an edge, so they may fail."""
        n, own = int(group.max()) + 1, edges.crossing(group)
        ties = Edges.of(group[anchors], np.zeros(len(anchors)), np.ones(len(anchors)))
        local = Local.of(n, Edges.concat([own.renamed(group), ties]))
        node, vertex = local.number[group], np.zeros(n, np.int32)
        vertex[node] = np.arange(len(node))
        weights = np.bincount(node, weight, n).astype(np.int64)
        return cls(node, weights, vertex, local.edges, Edges.concat([own, ties]).where(local.edge))


class Reach(NamedTuple):
    """What failures do to a rooted graph. `cut_off` is a sum of weights."""

    #: For each node, counted up to k.
    paths: Array
    #: Every single failure that parts some node from the root.
    single: Failures
    #: The nearest cuts of 2 to k - 1, and each node's row there or -1.
    larger: Failures
    row: Array
    #: For each of those, the weight of the heaviest connected part that it cuts off.
    heaviest: Array
    #: For vertex failures: their parts, but for those that hang on one vertex.
    parts: separated.Parts | None = None


def reach(graph: Rooted, k: int, by_vertex: bool) -> Reach:
    n = len(graph.weight)
    forest = DepthFirst.of(n, graph.edges)
    places = forest.behind_a_vertex() if by_vertex else forest.behind_a_bridge(graph.edges)
    places = places[(places < forest.end[0]) & (forest.parent[places] >= by_vertex) & (k > 1)]
    behind = forest.subtree_sums(graph.weight)[places]
    hung, heaviest_hung = hanging(forest, places, behind)
    if by_vertex:
        holders = np.unique(forest.parent[places])
        members = vertices_as_members(graph.vertex[forest.vertex[holders]])
        single = Failures.single(members, hung[holders])
    else:
        single = Failures.single(graph.own_edges.where(forest.via[places]), behind)

    main = np.flatnonzero(~forest.within(places)[: forest.end[0]])
    main = main[np.argsort(forest.vertex[main])]
    node = forest.vertex[main]
    paths, row = np.zeros(n, np.int64), np.full(n, -1)
    paths[forest.vertex[: forest.end[0]]], paths[node] = 1, k
    if k <= 2 or len(node) == 1:
        return Reach(paths, single, Failures.concat([]), row, np.empty(0, np.int64))

    number = np.full(n, -1, np.int32)
    number[node] = np.arange(len(node))
    edges = graph.edges.renamed(number)
    kept = np.flatnonzero((edges.u >= 0) & (edges.v >= 0))
    edges, weight = edges.where(kept), graph.weight[node] + hung[main]
    if by_vertex:
        paths[node], larger, row[node] = _separators(len(node), edges, k)
        parts = separated.parts(edges, larger, paths[node], row[node], weight)
        failed, first = main[larger.members.u], larger.first[:-1]
        total = np.add.reduceat(hung[failed], first)
        heaviest = np.maximum.reduceat(heaviest_hung[failed], first)
        np.add.at(total, parts.row, parts.weight)
        np.maximum.at(heaviest, parts.row, parts.weight)
        vertex = graph.vertex[node]
        larger, parts = larger.renamed(vertex), parts._replace(seed=vertex[parts.seed])
        return Reach(paths, single, larger._replace(cut_off=total), row, heaviest, parts)
    network, degree = Network.of(len(node), edges), edges.degrees(len(node))
    network.home[0] = SINK
    known = sinks.Progress.of(np.where(network.home == SINK, k, np.minimum(degree, k)), weight)
    cuts, row[node] = _descend(network, sinks.sink_order(degree), k, known)
    paths[node], crossing = known.limit, graph.own_edges.where(kept[network.edges_of(cuts.arcs)])
    return Reach(paths, single, Failures(crossing, cuts.length, cuts.weight), row, cuts.weight)


def _separators(n: int, edges: Edges, k: int) -> tuple[Array, Failures, Array]:
    """Each vertex's paths, the distinct nearest separators, and each vertex's row among them."""
    network, degree = Network.split(n, edges, k), edges.degrees(n)
    at_root = np.r_[0, (edges.u + edges.v)[(edges.u == 0) | (edges.v == 0)]]
    network.home[0] = network.home[2 * at_root + 1] = SINK
    limit = np.where(network.home == SINK, k, np.minimum(degree, k).repeat(2))
    known = sinks.Progress.of(limit, np.zeros(2 * n))
    cuts, row = _descend(network, 2 * sinks.sink_order(degree) + 1, k, known)
    members = vertices_as_members(network.arcs[cuts.arcs, HEAD] >> 1)
    separators, new_row = Failures(members, cuts.length, cuts.weight).distinct()
    return known.limit[1::2], separators, np.append(new_row, -1)[row[1::2]]


def _descend(
    network: Network, order: Array, k: int, known: sinks.Progress
) -> tuple[sinks.Cuts, Array]:
    """Make all of `order` sinks. Returns their nearest cuts, and each one's row there or -1."""
    found = [sinks.Cuts(*np.empty((4, 0), np.int64))]
    while len(order := order[network.home[order] != SINK]):
        target = int(known.limit[order].max())
        found += sinks.join(network, order, target, known, exact=target < k)
    cuts = sinks.Cuts(*map(np.concatenate, zip(*found, strict=True)))
    row = np.full(len(known.limit), -1)
    row[cuts.vertex] = np.arange(len(cuts.vertex))
    return cuts, np.where(known.cut_of >= 0, row[known.cut_of], -1)
