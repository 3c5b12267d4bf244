"""Connected components and spanning forests, by union-find with path halving.

A part's root is always its lowest vertex, so the numbers of the parts do not depend on the order of
the edges.
"""

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner, kernel
from kcert.graph.edges import Edges, look_ahead, look_ahead_through


class UnionFind:
    """A partition of the vertices, whose parts merge as edges are added."""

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
    """Each vertex's connected component, numbered from 0 in the order of their first vertices."""
    parts = UnionFind(n)
    parts.unite(edges)
    return parts.labels()


@inner
def find(parent: Array, x: int) -> int:
    """The root of x's part. It halves the path on the way."""
    while parent[x] != x:
        parent[x] = parent[parent[x]]
        x = parent[x]
    return x


@kernel
def _unite(parent: Array, edges: Edges, joined: Array) -> None:
    """Join the ends of each edge, and leave each vertex pointing at its root.

    No parent has a higher number than its child, so one last pass in order finds all roots.
    """
    for edge in range(len(joined)):
        look_ahead(edges, edge, parent)
        look_ahead_through(edges, edge, parent, parent)
        a, b = find(parent, edges.u[edge]), find(parent, edges.v[edge])
        parent[max(a, b)] = min(a, b)
        joined[edge] = a != b
    for x in range(len(parent)):
        parent[x] = parent[parent[x]]
