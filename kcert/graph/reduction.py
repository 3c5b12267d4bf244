"""Shrinking a graph to the part that a failure of a given size can touch.

A vertex with more than s paths to the roots, or to its piece's core, is *strong*: no s failures
part it from the other strong ones. So each piece's strong vertices become one node, its *hub*,
which has their weight and does not fail. For vertex failures, those next to a weak vertex stay
nodes of their own, since they may fail, and each is tied to the hub.

With roots there is one hub, which outweighs all else. What lies outside the heaviest part is then
what has lost its roots, so the searches that follow need not know of roots.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, sums_by
from kcert.graph.edges import Edges
from kcert.graph.failures import vertices_as_members
from kcert.graph.weights import MOST_LOSS


class ReducedGraph(NamedTuple):
    """A graph of weighted nodes, in which any failure of its size loses what it does in the whole.

    Its *elements* are what may fail: its edges, or its nodes other than the hubs.
    """

    edges: Edges
    weight: Array
    by_vertex: bool
    #: The edge or vertex that each element stands for, in ascending order. Its count is its cost.
    members: Edges

    @property
    def n(self) -> int:
        return len(self.weight)

    @property
    def hubs(self) -> int:
        """For vertex failures, the number of nodes that come before those of the elements."""
        return self.n - self.members.size if self.by_vertex else 0

    @property
    def is_rooted(self) -> bool:
        return bool(self.n and self.weight[0] >= MOST_LOSS)


class Reduction:
    """Makes the reduced graph for each size below k.

    Nodes and edges come in the order of the vertices' numbers, whatever the order of `edges`.
    """

    def __init__(
        self,
        edges: Edges,
        k: int,
        paths: Array,
        piece: Array | None,
        component: Array | None,
        value: Array,
    ) -> None:
        """`piece` is None if there are roots, and `component` is None for vertex failures."""
        n = len(paths)
        self._paths, self._value = paths, value
        self._by_vertex, self._is_rooted = component is None, piece is None
        # Each hub and each node is named by its first vertex, and the hubs' names come first.
        self._hub = np.zeros(n, np.int32) if piece is None else _first_of_group(piece)
        self._name = n + (np.arange(n) if component is None else _first_of_group(component))
        least = np.minimum(paths[edges.u], paths[edges.v])
        edges = edges.where((least > 0) & (least < k)).crossing(self._name)
        order = np.argsort(pairs := edges.pairs())
        self._edges = Edges.of_pairs(pairs[order], edges.counts[order])
        #: The weak vertices of the last call of `at`, and the graph that they gave.
        self._last: tuple[Array, ReducedGraph] | None = None

    def at(self, size: int) -> ReducedGraph:
        """The graph for failures of at most this size, which only its weak vertices decide."""
        is_weak = self._paths <= size
        if self._last is None or not np.array_equal(is_weak, self._last[0]):
            self._last = is_weak, self._reduced(is_weak)
        return self._last[1]

    def _reduced(self, is_weak: Array) -> ReducedGraph:
        edges = self._edges.where(is_weak[self._edges.u] | is_weak[self._edges.v])
        n, members, is_own = len(is_weak), edges, is_weak.copy()
        if self._by_vertex:
            is_end = _ends(n, edges)
            members, is_own = vertices_as_members(np.flatnonzero(is_end)), is_weak | is_end
        name = np.where(is_own, self._name, self._hub)
        tied = np.flatnonzero(is_own & ~is_weak)
        ties = Edges.of(name[tied], self._hub[tied], np.ones(len(tied)))
        links = Edges.concat([edges.renamed(name), ties])
        is_node = _ends(2 * n, links)
        weight = sums_by(name, self._value, 2 * n)[is_node]
        if self._is_rooted:
            weight[:1] += MOST_LOSS
        return ReducedGraph(links.renamed(np.cumsum(is_node) - 1), weight, self._by_vertex, members)


def _first_of_group(group: Array) -> Array:
    """For each vertex, the first vertex of its group."""
    first = np.full(len(group), len(group), np.int32)
    np.minimum.at(first, group, np.arange(len(group), dtype=np.int32))
    leaders: Array = first[group]
    return leaders


def _ends(n: int, edges: Edges) -> Array:
    """Mark the vertices that have an edge."""
    marks = np.zeros(n, np.bool_)
    marks[edges.u] = marks[edges.v] = True
    return marks
