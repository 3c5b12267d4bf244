"""Each vertex's number of disjoint paths to a root, and its nearest cut.

A vertex with p < k paths may have many cuts of size p from the root. Its *nearest cut* is the one
that lies nearest the root, and so cuts off most.

One depth-first search settles all vertices that have no path or one. The others are taken from the
most paths down, so those with more are sinks already and most vertices need only one flow. A cut's
side is walked once, by the first of its vertices, and no vertex is on three sides of one size.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, sums_by
from kcert.graph import separated, sinks
from kcert.graph.cut_vertices import weights_below
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Edges, Renumbered
from kcert.graph.failures import Failures, vertices_as_members
from kcert.graph.flow import HEAD, SINK, ResidualNetwork


class RootedGraph(NamedTuple):
    """A graph with its vertices merged into weighted nodes. Node 0 is the root, and has no loop."""

    #: Each vertex's node.
    node: Array
    #: Each node's weight, and for vertex failures the vertex that it is.
    weight: Array
    vertex: Array
    #: The edges between nodes, and the same edges with their original ends.
    edges: Edges
    own_edges: Edges

    @classmethod
    def of(cls, edges: Edges, group: Array, weight: Array, anchors: Array) -> "RootedGraph":
        """Make each group a node, and group 0 the root.

        Each anchor is joined to the root by an edge, and not merged with it, so that it may fail.
        """
        n, own = int(group.max()) + 1, edges.crossing(group)
        ties = Edges.of(group[anchors], np.zeros(len(anchors)), np.ones(len(anchors)))
        local = Renumbered.of(n, Edges.concat([own.renamed(group), ties]))
        node, vertex = local.number[group], np.zeros(n, np.int32)
        vertex[node] = np.arange(len(node))
        weights = sums_by(node, weight, n)
        return cls(node, weights, vertex, local.edges, Edges.concat([own, ties]).where(local.edge))


class Reach(NamedTuple):
    """How well each node reaches the root, and where it is cut off.

    In both tables of failures, `loss` is the weight that is parted from the root.
    """

    #: Each node's disjoint paths to the root, counted up to k.
    paths: Array
    #: Every single failure that separates some node from the root.
    single: Failures
    #: The nearest cuts of sizes 2 to k - 1, and each node's row there or -1.
    larger: Failures
    row: Array
    #: For each row of `larger`, the weight of the heaviest connected part that it cuts off.
    heaviest: Array
    #: For vertex failures: the parts that `larger` cuts off, except those that hang on one vertex.
    parts: separated.SeparatedParts | None = None


class _NearestSeparators(NamedTuple):
    """Each vertex's paths, the distinct nearest separators, and each vertex's row there or -1."""

    paths: Array
    separators: Failures
    row: Array


def reach(graph: RootedGraph, k: int, by_vertex: bool) -> Reach:
    """Find the paths, the single failures and the nearest cuts below k, of edges or of vertices."""
    n = len(graph.weight)
    forest = DepthFirst.of(n, graph.edges)
    places = forest.behind_a_vertex() if by_vertex else forest.behind_a_bridge(graph.edges)
    least_parent = 1 if by_vertex else 0  # the root, at place 0, does not fail
    can_be_cut_off = (places < forest.end[0]) & (forest.parent[places] >= least_parent)
    places = places[can_be_cut_off] if k > 1 else places[:0]
    behind = forest.subtree_sums(graph.weight)[places]
    hung, heaviest_hung = weights_below(forest, places, behind)
    if by_vertex:
        holders = np.unique(forest.parent[places])
        members = vertices_as_members(graph.vertex[forest.vertex[holders]])
        single = Failures.single(members, hung[holders])
    else:
        single = Failures.single(graph.own_edges.where(forest.via[places]), behind)

    # The main part is what no single failure separates from the root.
    main = np.flatnonzero(~forest.within(places)[: forest.end[0]])
    main = main[np.argsort(forest.vertex[main])]
    node = forest.vertex[main]
    paths, row = np.zeros(n, np.int64), np.full(n, -1)
    paths[forest.vertex[: forest.end[0]]], paths[node] = 1, k
    if k <= 2 or len(node) == 1:
        return Reach(paths, single, Failures.concat([]), row, np.empty(0, np.int64))

    # Flows run on the main part alone. Each node there carries the weight that hangs on it.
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
        return Reach(paths, single, larger._replace(loss=total), row, heaviest, parts)
    network, degree = ResidualNetwork.of(len(node), edges), edges.degrees(len(node))
    network.region[0] = SINK
    bounds = sinks.PathBounds.of(np.where(network.region == SINK, k, np.minimum(degree, k)), weight)
    cuts, row[node] = _descend(network, sinks.sink_order(degree), k, bounds)
    paths[node], crossing = bounds.limit, graph.own_edges.where(kept[network.edges_of(cuts.arcs)])
    return Reach(paths, single, Failures(crossing, cuts.length, cuts.weight), row, cuts.weight)


def _separators(n: int, edges: Edges, k: int) -> _NearestSeparators:
    """Find the nearest separators from vertex 0, in a graph where each vertex has two paths."""
    network, degree = ResidualNetwork.split(n, edges, k), edges.degrees(n)
    at_root = np.r_[0, (edges.u + edges.v)[(edges.u == 0) | (edges.v == 0)]]
    network.region[0] = network.region[2 * at_root + 1] = SINK
    limit = np.where(network.region == SINK, k, np.minimum(degree, k).repeat(2))
    bounds = sinks.PathBounds.of(limit, np.zeros(2 * n))
    cuts, row = _descend(network, 2 * sinks.sink_order(degree) + 1, k, bounds)
    members = vertices_as_members(network.arcs[cuts.arcs, HEAD] >> 1)
    separators, new_row = Failures(members, cuts.length, cuts.weight).distinct()
    return _NearestSeparators(bounds.limit[1::2], separators, np.append(new_row, -1)[row[1::2]])


def _descend(
    network: ResidualNetwork, order: Array, k: int, bounds: sinks.PathBounds
) -> tuple[sinks.NearestCuts, Array]:
    """Make sinks of all of `order`, from the most paths down.

    Returns their nearest cuts, and each vertex's row there or -1.
    """
    found = [sinks.NearestCuts(*np.empty((4, 0), np.int64))]
    while len(order := order[network.region[order] != SINK]):
        target = int(bounds.limit[order].max())
        found += sinks.add_sinks(network, order, target, bounds, exact=target < k)
    cuts = sinks.NearestCuts(*map(np.concatenate, zip(*found, strict=True)))
    row = np.full(len(bounds.limit), -1)
    row[cuts.vertex] = np.arange(len(cuts.vertex))
    return cuts, np.where(bounds.cut_of >= 0, row[bounds.cut_of], -1)
