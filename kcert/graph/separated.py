"""The parts that each nearest separator cuts off, found without walking the lists of its hubs.

A separator may cut off many parts, and its vertices may have huge degrees. Each part has a vertex
next to the separator in any spanning tree, so only those neighbours are tried, in a tree that
avoids hubs. A search from one ends as soon as it meets a vertex that this separator cannot cut off:
one with more paths, or as many and another nearest separator.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, plain
from kcert.core.jit import inner, int64, kernel
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.failures import Failures
from kcert.graph.union_find import UnionFind


class _SearchState(NamedTuple):
    """What the searches read and write for each vertex, and their queue."""

    #: As given to `parts`.
    paths: Array
    row: Array
    weight: Array
    #: 2r + 1 once the separator of row r holds it or cuts it off, and 2r + 2 once it does not.
    state: Array
    queue: Array


class SeparatedParts(NamedTuple):
    """Parts that separators cut off: for each, its separator's row, one vertex and its weight."""

    row: Array
    seed: Array
    weight: Array


def parts(
    edges: Edges, separators: Failures, paths: Array, row: Array, weight: Array
) -> SeparatedParts:
    """Find every part that one of these nearest separators cuts off from the root.

    For each vertex, `paths` counts its paths to the root, and `row` is its nearest separator or -1.
    """
    n = len(paths)
    size = np.log2(edges.degrees(n)).astype(np.uint8)
    lightest_first = edges.where(np.argsort(size[edges.u] + size[edges.v], kind="stable"))
    tree = Adjacency.of(n, lightest_first.where(UnionFind(n).unite(lightest_first)))
    graph, first, room = Adjacency.of(n, edges), separators.first, 2 * len(separators.length)
    while True:
        vertices = _SearchState(
            plain(paths), plain(row), plain(weight), *np.zeros((2, n), np.int64)
        )
        out = np.empty((3, room), np.int64)
        count = _find_parts(graph, tree, first, separators.members.u, vertices, out)
        if count <= room:
            return SeparatedParts(*out[:, :count])
        room = count


@inner
def _escapes(vertices: _SearchState, x: int, row: int, size: int) -> bool:
    """Whether x is known to keep its root when the separator of this row and size fails."""
    escapes: bool = vertices.state[x] == 2 * row + 2 or (
        vertices.paths[x] >= size and vertices.row[x] != row
    )
    return escapes


@inner
def _weigh_part(graph: Adjacency, vertices: _SearchState, start: int, row: int, size: int) -> int:
    """The weight of the start's part, or -1 if it keeps its root."""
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
                return -1
            queue[count], state[y], count = y, 2 * row + 1, count + 1
    return weight


@kernel
def _find_parts(
    graph: Adjacency,
    tree: Adjacency,
    first: Array,
    failed: Array,
    vertices: _SearchState,
    out: Array,
) -> int:
    """Write as many parts to `out` as fit, and return how many there are."""
    count = 0
    for row in range(len(first) - 1):
        separator = failed[first[row] : first[row + 1]]
        for x in separator:
            vertices.state[x] = 2 * row + 1
        for x in separator:
            for arc in range(tree.first[x], tree.first[x + 1]):
                y, size = int64(tree.head[arc]), len(separator)
                if vertices.state[y] != 2 * row + 1 and not _escapes(vertices, y, row, size):
                    weight = _weigh_part(graph, vertices, y, row, size)
                    if weight >= 0 and count < out.shape[1]:
                        out[0, count], out[1, count], out[2, count] = row, y, weight
                    count += weight >= 0  # adds 0 or 1, without a branch
    return count
