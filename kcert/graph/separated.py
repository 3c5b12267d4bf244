"""Everything that a nearest separator cuts off, found without walking the lists of its hubs.

A separator may cut off many parts. Each has a vertex next to it in any spanning tree, so only those
neighbours are tried, in a tree that avoids hubs. A search from one ends as soon as it meets a
vertex that this separator cannot cut off: one with more paths, or as many and another separator.
"""

from typing import NamedTuple

import numpy as np

from kcert.arrays import Array, plain
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.failures import Failures
from kcert.graph.union_find import UnionFind
from kcert.jit import inner, int64, kernel


class _Vertices(NamedTuple):
    paths: Array
    row: Array
    weight: Array
    #: 2r + 1 once the separator of row r holds it or cuts it off, and 2r + 2 once it does not.
    state: Array
    queue: Array


def weigh(
    edges: Edges, separators: Failures, paths: Array, row: Array, weight: Array
) -> tuple[Array, Array]:
    """For each separator, the weight of all the parts that it cuts off, and of the heaviest."""
    n = len(paths)
    size = np.log2(edges.degrees(n)).astype(np.uint8)
    lightest_first = edges.where(np.argsort(size[edges.u] + size[edges.v], kind="stable"))
    tree = Adjacency.of(n, lightest_first.where(UnionFind(n).unite(lightest_first)))
    vertices = _Vertices(plain(paths), plain(row), plain(weight), *np.zeros((2, n), np.int64))
    sums = np.zeros((2, len(separators.length)), np.int64)
    _weigh_all(Adjacency.of(n, edges), tree, separators.first, separators.members.u, vertices, sums)
    return sums[0], sums[1]


@inner
def _escapes(vertices: _Vertices, x: int, row: int, size: int) -> bool:
    escapes: bool = vertices.state[x] == 2 * row + 2 or (
        vertices.paths[x] >= size and vertices.row[x] != row
    )
    return escapes


@inner
def _weigh_part(graph: Adjacency, vertices: _Vertices, start: int, row: int, size: int) -> int:
    """The weight of the start's part, or 0 if it keeps its root."""
    queue, state = vertices.queue, vertices.state
    queue[0], state[start], done, count, weight = start, 2 * row + 1, 0, 1, 0
    while done < count:
        x = queue[done]
        done, weight = done + 1, weight + vertices.weight[x]
        for y in graph.head[graph.first[x] : graph.first[x + 1]]:
            if state[y] == 2 * row + 1:
                continue
            if _escapes(vertices, int64(y), row, size):
                for z in queue[:count]:
                    state[z] = 2 * row + 2
                return 0
            queue[count], state[y], count = y, 2 * row + 1, count + 1
    return weight


@kernel
def _weigh_all(
    graph: Adjacency, tree: Adjacency, first: Array, failed: Array, vertices: _Vertices, sums: Array
) -> None:
    for row in range(len(first) - 1):
        separator = failed[first[row] : first[row + 1]]
        for x in separator:
            vertices.state[x] = 2 * row + 1
        for x in separator:
            for arc in range(tree.first[x], tree.first[x + 1]):
                y, size = int64(tree.head[arc]), len(separator)
                if vertices.state[y] != 2 * row + 1 and not _escapes(vertices, y, row, size):
                    weight = _weigh_part(graph, vertices, y, row, size)
                    sums[0, row], sums[1, row] = sums[0, row] + weight, max(sums[1, row], weight)
