"""Connected components and spanning forests."""

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Edges, look_ahead, look_ahead_through
from kcert.jit import inner, kernel


class UnionFind:
    """A partition of the vertices that edges coarsen."""

    def __init__(self, n: int) -> None:
        self._root = np.arange(n, dtype=np.int32)

    def unite(self, edges: Edges) -> Array:
        """Join the ends of each edge, and mark those edges that joined two parts."""
        joined = np.empty(edges.size, np.bool_)
        _unite(self._root, edges, joined)
        return joined

    def labels(self) -> Array:
        """Each vertex's part. Parts are numbered from 0 in the order of their first vertices."""
        number = np.cumsum(self._root == np.arange(len(self._root)), dtype=np.int32) - 1
        return number[self._root]


def connected_components(n: int, edges: Edges) -> Array:
    parts = UnionFind(n)
    parts.unite(edges)
    return parts.labels()


@inner
def find(parent: Array, x: int) -> int:
    while parent[x] != x:
        parent[x] = parent[parent[x]]
        x = parent[x]
    return x


@kernel
def _unite(parent: Array, edges: Edges, joined: Array) -> None:
    """A parent is never above its child, so one last pass points each vertex at its root."""
    for edge in range(len(joined)):
        look_ahead(edges, edge, parent)
        look_ahead_through(edges, edge, parent, parent)
        a, b = find(parent, edges.u[edge]), find(parent, edges.v[edge])
        parent[max(a, b)] = min(a, b)
        joined[edge] = a != b
    for x in range(len(parent)):
        parent[x] = parent[parent[x]]
