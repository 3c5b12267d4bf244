"""Elements that may fail, and the graph in which each is a set of nodes.

An *element* is a link, a vertex, or a shared risk: some links that fail together. A link that may
fail gets a node of no weight in its middle, so every failure is one of nodes, and the `damage` of
vertex failures serves for all. What no combination can split is contracted first.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets, sums_by
from kcert.graph.components import edge_components
from kcert.graph.edges import Edges
from kcert.graph.failures import vertices_as_members
from kcert.graph.reduction import ReducedGraph
from kcert.graph.scenarios import Stakes
from kcert.graph.survey import Survey
from kcert.graph.union_find import connected_components
from kcert.graph.weights import MOST_LOSS

#: Nothing is contracted for combinations that can take more links and vertices than this.
_MOST_CONTRACTED = 32


class Elements(NamedTuple):
    """A table with an element in each row.

    In a graph of n vertices, its *members* are vertices, and from n on, rows of the graph's links.
    """

    members: Array
    #: Each one's number of members, and how many elements it counts as.
    length: Array
    cost: Array

    @property
    def first(self) -> Array:
        return offsets(self.length)

    def sums(self, values: Array) -> Array:
        """Each element's sum of some values, of which there is one for each member."""
        return sums_by(
            np.repeat(np.arange(len(self.length)), self.length), values, len(self.length)
        )


class NodeGraph(NamedTuple):
    """A graph of weighted nodes, and the elements that have a node there."""

    graph: ReducedGraph
    #: Their members are nodes. `rows` has each one's row in the table that was given.
    elements: Elements
    rows: Array
    #: The nodes that are down already.
    down: Array

    @classmethod
    def of(
        cls, links: Edges, stakes: Stakes, elements: Elements, down: Array, size: int
    ) -> "NodeGraph":
        """The graph for combinations of up to this size, with these members `down` besides.

        The `links` may repeat a pair of ends. A link's count is how many parallel ones it is.
        """
        n = len(stakes.rank)
        may_fail = np.zeros(n + links.size, np.bool_)
        may_fail[elements.members] = may_fail[down] = True
        copies = np.append(np.ones(n, np.int64), links.counts)
        each = -(-elements.sums(copies[elements.members]) // elements.cost)
        most = size * int(each.max(initial=0)) + int(copies[down].sum())
        node, ties, is_needed = _contracted(links, stakes, may_fail, down[down < n], most)

        value, hub = stakes.value, 2 * n
        if stakes.roots is not None:  # one more node outweighs all else, and holds the roots
            piece = connected_components(n, links)
            value = np.where(np.isin(piece, piece[stakes.roots]), value, 0)
            roots = node[stakes.roots]
            ties = Edges.concat([ties, Edges.of(roots, np.full_like(roots, hub), roots)])
        weight = sums_by(node, value, hub + 1 + links.size)
        weight[hub] = MOST_LOSS

        middle, ends = hub + 1 + np.arange(links.size), links.renamed(node)
        is_split = is_needed & may_fail[n:]
        halves = [Edges.of(end[is_split], middle[is_split], middle[is_split]) for end in ends[:2]]
        edges = Edges.concat([ties, ends.where(is_needed & ~is_split), *halves])
        is_used = np.zeros(len(weight), np.bool_)
        is_used[edges.u] = is_used[edges.v] = True
        number = np.where(is_used, np.cumsum(is_used) - 1, -1)
        nodes = vertices_as_members(np.arange(is_used.sum()))
        graph = ReducedGraph(edges.renamed(number), weight[is_used], True, nodes)

        # A vertex that is merged with others cuts nothing off by failing.
        of_member = np.append(np.where(node < n, number[node], -1), number[middle])
        members = of_member[elements.members]
        length = elements.sums((members >= 0).astype(np.int64))
        rows, down = np.flatnonzero(length), of_member[down]
        own = Elements(members[members >= 0], length[rows], elements.cost[rows])
        return cls(graph, own, rows, down[down >= 0])


def _contracted(
    links: Edges, stakes: Stakes, may_fail: Array, down: Array, most: int
) -> tuple[Array, Edges, Array]:
    """Merge what `most` failures cannot part. `may_fail` marks members, and `down` lists vertices.

    Returns each vertex's node, which is itself or else at least n; edges that cannot fail; and a
    mark for each link that is still needed.
    """
    n, roots = len(stakes.rank), stakes.roots
    if most > _MOST_CONTRACTED or (roots is not None and np.isin(down, roots).any()):
        return np.arange(n), Edges.with_room(0), np.ones(links.size, np.bool_)
    if not may_fail[:n].any():
        node = n + edge_components(n, links.summed(), most + 1)
        return node, Edges.with_room(0), node[links.u] != node[links.v]

    # No vertices part two neighbours, but with their link they may. So that is a vertex here.
    split = links.where(may_fail[n:])
    middle = n + np.arange(split.size)
    halves = [Edges.of(end, middle, split.counts) for end in split[:2]]
    edges = Edges.concat([links.where(~may_fail[n:]), *halves]).summed().capped(1)
    survey = Survey(edges, most + 1, True, np.append(stakes.rank, middle), roots)
    is_weak = survey.groups()[:n] < survey.n
    is_needed, is_own = is_weak[links.u] | is_weak[links.v], is_weak.copy()
    is_own[links.u[is_needed]] = is_own[links.v[is_needed]] = is_own[down] = True
    hub = n + (connected_components(n, links) if roots is None else np.zeros(n, np.int64))
    tied = np.flatnonzero(is_own & ~is_weak)
    return np.where(is_own, np.arange(n), hub), Edges.of(tied, hub[tied], tied), is_needed
