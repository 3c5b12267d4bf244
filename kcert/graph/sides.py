"""The sides of many vertex separators at once, in the form in which a sketch checks them.

A side is a set of vertices that only its separator joins to the rest of the graph. Each is stored
as a run of one list, and runs may overlap, so the nested sides of a tree or a chain take linear
room. The functions that take `marked` keep only the sides that hold a marked vertex.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets, plain
from kcert.core.jit import kernel
from kcert.graph.cut_tree import strong_components
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.failures import parts_after, vertices_as_members
from kcert.graph.flow import SINK, ResidualNetwork, push, undo, widen


class Sides(NamedTuple):
    """Sides with their separators, which are all of one size.

    Side i is `vertices[start[i]:end[i]]`. No edge leaves it, except into row i of `separators`.
    """

    vertices: Array
    start: Array
    end: Array
    separators: Array

    @classmethod
    def one(cls, side: Array, separator: Array) -> "Sides":
        return cls(side, np.array([0]), np.array([len(side)]), plain(separator)[None])

    @classmethod
    def concat(cls, parts: list["Sides"]) -> "Sides":
        """Join lists of sides whose separators are of one size."""
        vertices, start, end, separators = map(np.concatenate, zip(*parts, strict=True))
        before = offsets(np.array([len(part.vertices) for part in parts]))[:-1]
        shift = np.repeat(before, [len(part.start) for part in parts])
        return cls(vertices, start + shift, end + shift, separators)

    def side(self, i: int) -> Array:
        return self.vertices[self.start[i] : self.end[i]]


def parts(n: int, edges: Edges, separator: Array, marked: Array) -> Sides:
    """The parts that a separator leaves, except the one with the most marked vertices."""
    part = parts_after(n, edges, vertices_as_members(separator))
    held = np.bincount(part[marked & (part >= 0)], minlength=n)
    held[held.argmax()] = 0
    vertices = np.flatnonzero((held[part] > 0) & (part >= 0))
    first = offsets(np.bincount(part[vertices], minlength=n)[held > 0])
    separators = np.tile(plain(separator), (len(first) - 1, 1))
    return Sides(vertices[np.argsort(part[vertices])], first[:-1], first[1:], separators)


def behind_cut_vertices(n: int, edges: Edges, marked: Array) -> Sides:
    """The parts that hang on each cut vertex, and so all but one of those that it leaves."""
    forest = DepthFirst.of(n, edges)
    places = forest.behind_a_vertex()
    places = places[
        (forest.subtree_sums(marked)[places] > 0) & (places > forest.piece_of(places) + 1)
    ]
    separators = plain(forest.vertex[forest.parent[places], None])
    return Sides(forest.vertex, places, forest.end[places], separators)


def around(graph: Adjacency, seeds: Array, separators: Array, marked: Array) -> Sides:
    """Each seed's part when its row of `separators` fails, in breadth-first order from the seed."""
    n, room = len(marked), 2 * len(marked)
    while True:
        vertices, first = np.empty(room, np.int32), np.zeros(len(seeds) + 1, np.int64)
        seen = np.full(n, -1, np.int64)
        if _fill_parts(graph, plain(seeds), plain(separators), marked, seen, vertices, first):
            kept = np.flatnonzero(np.diff(first))
            return Sides(vertices[: first[-1]], first[kept], first[kept + 1], separators[kept])
        room *= 2


def far_pair(graph: Adjacency, start: int) -> tuple[int, int]:
    """Two vertices of the start's piece that are about as far apart as any."""
    ends, everyone = [start], np.ones(len(graph.first) - 1, np.bool_)
    for _ in range(2):
        piece = around(graph, np.array(ends[-1:]), np.empty((1, 0), np.int64), everyone)
        ends.append(int(piece.vertices[-1]))
    return ends[1], ends[2]


class SeparatorChains:
    """Finds longest chains of nested smallest separators.

    One maximum flow gives a whole chain, as the strong components of its residual network (Picard
    and Queyranne).
    """

    def __init__(self, n: int, edges: Edges, k: int) -> None:
        self._network, self._k = ResidualNetwork.split(n, edges, k), k
        self._work, self._cut = np.empty((5, 2 * n), np.int32), np.empty(k, np.int32)

    def between(self, start: int, ends: Array) -> Sides | None:
        """The chain between a vertex and the ends, or None if k disjoint paths join them.

        If there are several ends, a separator may hold some of them.
        """
        network, component = self._network, self._work[1]
        sinks = 2 * ends + 1 if len(ends) > 1 else 2 * ends  # one of several ends may fail
        network.region[sinks] = SINK
        count = _components_after_flow(network, 2 * start + 1, self._k, self._work, self._cut)
        network.region[sinks] = 0
        if not count:
            return None
        nodes = network.reached()
        component[nodes ^ 1] = count
        component[nodes] = ~self._work[0, nodes]
        entered, inside = nodes[nodes & 1 == 0], nodes[nodes & 1 == 1]
        inside = inside[np.argsort(component[inside])]
        # A vertex is in the separators from its entry node's component up to its exit node's.
        span = np.maximum(component[entered + 1] - component[entered], 0)
        at = np.repeat(component[entered] - offsets(span)[:-1], span) + np.arange(span.sum())
        members = np.repeat(entered >> 1, span)[np.argsort(at)].reshape(count, -1)
        end, first = np.unique(np.searchsorted(component[inside], np.arange(count), "right"), True)
        return Sides(inside >> 1, np.zeros(len(end), np.int64), end, plain(members[first]))


@kernel
def _fill_parts(
    graph: Adjacency,
    seeds: Array,
    separators: Array,
    marked: Array,
    seen: Array,
    out: Array,
    first: Array,
) -> bool:
    """Write each seed's part to `out`, from `first[i]` on. Return False if `out` is too small."""
    for i in range(len(seeds)):
        done, size, is_marked = first[i], first[i] + 1, False
        if done + len(seen) > len(out):
            return False
        for x in separators[i]:
            seen[x] = i
        out[done], seen[seeds[i]] = seeds[i], i
        while done < size:
            is_marked |= marked[out[done]]
            for arc in range(graph.first[out[done]], graph.first[out[done] + 1]):
                if seen[graph.head[arc]] != i:
                    seen[graph.head[arc]], out[size] = i, graph.head[arc]
                    size += 1
            done += 1
        first[i + 1] = size if is_marked else first[i]
    return True


@kernel
def _components_after_flow(
    network: ResidualNetwork, start: int, k: int, work: Array, cut: Array
) -> int:
    """The number of strong components on the start's side, or 0 if it has k paths."""
    count = 0
    if push(network, start, k) < k:
        widen(network, cut)
        count = strong_components(network, work)
    undo(network)
    return count
