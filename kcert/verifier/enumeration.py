"""`Enumeration`: the worst failures by their definition, which is to try each one.

It takes the members of a failure out of the unreduced graph, and finds what is left by union-find.
It calls none of the algorithms in `kcert.graph`, so that a fault in those cannot confirm itself.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, plain
from kcert.core.jit import inner, int64, kernel
from kcert.graph.edges import Edges

#: The budget for one certificate. Trying a failure takes a step for each vertex and each edge.
STEPS = 2**28
#: How many failures are tried in one call of the kernel.
_BATCH = 2**14


class _Graph(NamedTuple):
    """A graph and its question, with the arrays in which a failure is tried."""

    edges: Edges
    by_vertex: bool
    #: What each vertex adds to a loss, and the roots, which may be none.
    value: Array
    roots: Array
    #: For each vertex, the lowest vertex of its piece before any failure.
    piece: Array
    #: A mark for each edge, or for each vertex if those fail.
    is_failed: Array
    #: The union-find forest, and at the lowest vertex of each part, that part's value.
    parent: Array
    part_value: Array
    #: At the lowest vertex of each piece, the value of its heaviest part.
    heaviest: Array


class Enumeration:
    """The failures of one graph. Its *elements* are its edges, or its vertices but the roots."""

    def __init__(
        self, n: int, edges: Edges, by_vertex: bool, roots: Array | None, value: Array
    ) -> None:
        vertices = np.arange(n)
        #: Each edge or vertex as the member of a failure. Its count is what it adds to the size.
        self._members = Edges.of(vertices, vertices, np.ones(n)) if by_vertex else edges
        self._graph = _Graph(
            edges=edges,
            by_vertex=by_vertex,
            value=plain(value),
            roots=plain([] if roots is None else roots),
            piece=vertices.copy(),
            is_failed=np.zeros(self._members.size, np.bool_),
            parent=np.empty(n, np.int64),
            part_value=np.empty(n, np.int64),
            heaviest=np.empty(n, np.int64),
        )
        self._elements = np.arange(self._members.size)
        if by_vertex:
            self._elements = np.setdiff1d(vertices, self._graph.roots)
        _find_parts(self._graph)
        self._graph.piece[:] = self._graph.parent

    def loss_of(self, failed: Edges) -> int:
        """What one failure loses."""
        elements = np.flatnonzero(np.isin(self._members.pairs(), failed.pairs()))
        return int(self._losses(elements[None, :])[0])

    def reach(self, wanted: int) -> int:
        """The largest size, up to the wanted one, whose failures can all be tried in `STEPS`."""
        steps_each, failures = len(self._graph.value) + self._graph.edges.size, 0
        for size in range(1, wanted + 1):
            failures += math.comb(len(self._elements), size)
            if failures * steps_each > STEPS:
                return size - 1
        return wanted

    def worst_of_each_size(self, last: int) -> Iterator[tuple[int, Edges]]:
        """Yield the greatest loss of at most each size from 1 to `last`, and its failure."""
        found: dict[int, tuple[int, Array]] = {}
        for failures in self._combinations(last):
            sizes = self._members.counts[failures].sum(axis=1)
            failures, sizes = failures[sizes <= last], sizes[sizes <= last]
            losses = self._losses(failures)
            for size in np.unique(sizes).tolist():
                row = np.where(sizes == size, losses, -1).argmax()
                if size not in found or losses[row] > found[size][0]:
                    found[size] = int(losses[row]), failures[row].copy()
        loss, elements = 0, self._elements[:0]
        for size in range(1, last + 1):
            if size in found and found[size][0] > loss:
                loss, elements = found[size]
            yield loss, self._members.where(elements)

    def _combinations(self, most: int) -> Iterator[Array]:
        """Every set of at most so many elements, as the rows of some arrays."""
        for length in range(1, min(most, len(self._elements)) + 1):
            sets = itertools.combinations(self._elements.tolist(), length)
            while batch := list(itertools.islice(sets, _BATCH)):
                yield np.array(batch, np.int64)

    def _losses(self, failures: Array) -> Array:
        """What each row of elements loses."""
        losses = np.empty(len(failures), np.int64)
        _try_each(self._graph, plain(failures), losses)
        return losses


@kernel
def _try_each(graph: _Graph, failures: Array, losses: Array) -> None:
    for row in range(len(failures)):
        for element in failures[row]:
            graph.is_failed[element] = True
        _find_parts(graph)
        losses[row] = _without_a_root(graph) if len(graph.roots) else _outside_the_heaviest(graph)
        for element in failures[row]:
            graph.is_failed[element] = False


@kernel
def _find_parts(graph: _Graph) -> None:
    """Point each vertex at the lowest of its part, and sum each part. All roots are in one part."""
    edges, parent = graph.edges, graph.parent
    for x in range(len(parent)):
        parent[x], graph.part_value[x] = x, 0
    for root in graph.roots:
        _unite(parent, graph.roots[0], root)
    for edge in range(len(edges.u)):
        u, v = int64(edges.u[edge]), int64(edges.v[edge])
        if graph.by_vertex:
            is_gone = graph.is_failed[u] or graph.is_failed[v]
        else:
            is_gone = graph.is_failed[edge]
        if not is_gone:
            _unite(parent, u, v)
    for x in range(len(parent)):
        parent[x] = parent[parent[x]]
        if not (graph.by_vertex and graph.is_failed[x]):
            graph.part_value[parent[x]] += graph.value[x]


@inner
def _unite(parent: Array, u: int, v: int) -> None:
    """Join two parts. No vertex ever has a parent with a higher number than its own."""
    while parent[u] != u:
        parent[u] = parent[parent[u]]
        u = parent[u]
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = parent[v]
    parent[max(u, v)] = min(u, v)


@inner
def _without_a_root(graph: _Graph) -> int:
    """The value of the parts that were in the roots' piece, and are not the roots' part."""
    root, loss = graph.roots[0], 0
    for x in range(len(graph.parent)):
        if graph.piece[x] == graph.piece[root] and x != graph.parent[root]:
            loss += graph.part_value[x]
    return loss


@inner
def _outside_the_heaviest(graph: _Graph) -> int:
    """The value of all parts but the heaviest of each piece."""
    graph.heaviest[:] = 0
    loss = 0
    for x in range(len(graph.parent)):
        piece, value = graph.piece[x], graph.part_value[x]
        loss += min(value, graph.heaviest[piece])
        graph.heaviest[piece] = max(value, graph.heaviest[piece])
    return loss
