"""The worst failures of two edges, in near-linear time.

With each 3-edge-connected component contracted, a graph is a *cactus*: no edge lies on two cycles.
Each cycle is a *ring*, any two of whose edges are a cut. Two edges that lose more than either alone
are two of one ring, or two bridges.
"""

from typing import Any, NamedTuple

import numpy as np

from kcert.core.arrays import Array, sums_by
from kcert.core.jit import kernel
from kcert.graph.components import edge_components
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.graph.reduction import ReducedGraph


class Cactus(NamedTuple):
    """A cactus, with a depth-first forest of it."""

    edges: Edges
    #: The graph's own edge for each of those.
    members: Edges
    forest: DepthFirst
    #: For each place, the weight of its subtree, and of its whole piece.
    below: Array
    total: Array

    @classmethod
    def of(cls, graph: ReducedGraph, is_cactus: bool) -> "Cactus":
        """Contract a graph that was reduced for two edges, unless it `is_cactus` already."""
        n = graph.n
        node = np.arange(n) if is_cactus else edge_components(n, graph.edges, 3)
        kept, n = node[graph.edges.u] != node[graph.edges.v], int(node.max()) + 1
        edges = graph.edges.where(kept).renamed(node)
        forest = DepthFirst.of(n, edges, int(node[0]))
        below = forest.subtree_sums(sums_by(node, graph.weight, n))
        total = below[forest.piece_of(np.arange(n))]
        return cls(edges, graph.members.where(kept), forest, below, total)

    def worst_of_each_ring(self) -> Failures:
        """Each ring's worst pair, if it loses anything. An edge that counts twice is a ring too."""
        forest, edges = self.forest, self.edges
        place = np.empty_like(forest.vertex)
        place[forest.vertex] = np.arange(len(place))
        is_closing = np.ones(edges.size, np.bool_)
        is_closing[forest.via[forest.parent >= 0]] = False
        closing = np.flatnonzero(is_closing)
        found, work = np.zeros((len(closing), 3), np.int64), np.empty((2, len(place) + 1), np.int64)
        _halve_rings(forest, self.below, self.total, edges.renamed(place), closing, work, found)
        pairs = Failures(
            self.members.where(found[:, 1:].ravel()), np.full(len(found), 2), found[:, 0]
        )
        places = np.flatnonzero(forest.parent >= 0)
        places = places[edges.counts[forest.via[places]] == 2]
        doubles = Failures.single(self.members.where(forest.via[places]), self._lighter(places))
        rings = Failures.concat([pairs, doubles])
        return rings.take(np.flatnonzero(rings.loss))

    def worst_two_bridges(self) -> Failures:
        """The two bridges that lose most together, as a table of one row or none.

        The lighter sides of a piece's bridges are nested or disjoint. One of the two can be taken
        within the heaviest such side, and the other outside it. Given the first, the second is best
        if it halves what is left.
        """
        forest = self.forest
        places = forest.behind_a_bridge(self.edges)
        if len(places) < 2:
            return Failures.concat([])
        side = self._lighter(places)
        top, piece = places[side.argmax()], forest.piece_of(places)
        is_below = (top < places) & (places < forest.end[top])
        is_home, total = piece == piece[side.argmax()], self.total[top]
        is_within = (places == top) | (is_below == (2 * self.below[top] <= total))
        choices: list[tuple[Any, Any, Any]] = [(0, 0, 0)]  # a loss, and its two bridges
        if len(away := np.flatnonzero(~is_home)):
            other = away[side[away].argmax()]
            choices.append((side.max() + side[other], side.argmax(), other))
        if len(outside := np.flatnonzero(is_home & ~is_within)):
            first, outside = np.flatnonzero(is_home & is_within), outside[np.argsort(side[outside])]
            half = np.searchsorted(side[outside], (total - side[first]) // 2, "right")
            for second in (outside[np.maximum(half - 1, 0)], outside[half % len(outside)]):
                both = side[first] + side[second]
                loss = np.minimum(both, total - np.maximum(side[first], side[second]))
                choices.append((loss.max(), first[loss.argmax()], second[loss.argmax()]))
        most, *pair = max(choices, key=lambda choice: choice[0])
        if not most:
            return Failures.concat([])
        return Failures.one(self.members.where(forest.via[places[pair]]), most)

    def _lighter(self, places: Array) -> Array:
        """The weight of each of these subtrees, or of the rest of its piece if that is less."""
        sides: Array = np.minimum(self.below[places], self.total[places] - self.below[places])
        return sides


@kernel
def _halve_rings(
    forest: DepthFirst,
    below: Array,
    total: Array,
    edges: Edges,
    closing: Array,
    work: Array,
    out: Array,
) -> None:
    """For each edge that closes a ring, write the ring's greatest loss and its two edges.

    The ends of `edges` are places. From the closing edge up, each edge of a ring has more weight
    below it than the last, and two edges cut off the difference. Two pointers find the difference
    that is nearest to half of the piece.
    """
    edge, weight = work[0], work[1]
    for ring in range(len(closing)):
        u, v = edges.u[closing[ring]], edges.v[closing[ring]]
        edge[0], weight[0], size, place = closing[ring], 0, 1, max(u, v)
        while place != min(u, v):
            edge[size], weight[size], size = forest.via[place], below[place], size + 1
            place = forest.parent[place]
        low = size - 1
        for high in range(size - 1, 0, -1):
            low = min(low, high)
            while low > 0 and weight[high] - weight[low - 1] <= total[u] // 2:
                low -= 1
            for other in (low, max(low - 1, 0)):
                between = weight[high] - weight[other]
                if min(between, total[u] - between) > out[ring, 0]:
                    out[ring, 0] = min(between, total[u] - between)
                    out[ring, 1], out[ring, 2] = edge[high], edge[other]
