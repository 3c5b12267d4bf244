"""k spanning forests grown edge by edge: each edge joins the first in which it closes no cycle."""

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.union_find import find
from kcert.jit import int64, kernel


def greedy_forests(n: int, edges: Edges, k: int) -> tuple[Edges, Array]:
    """The forests' edges, of distinct edges; and groups of vertices that the k-th forest joins."""
    degree = np.bincount(edges.u, minlength=n) + np.bincount(edges.v, minlength=n)
    parents = np.tile(np.arange(n, dtype=np.int32), (min(k, int(degree.max(initial=0)) + 1), 1))
    kept = np.empty(edges.size, np.bool_)
    _grow(parents, edges, kept)
    return edges.where(kept), parents[-1].copy()


@kernel
def _grow(parents: Array, edges: Edges, kept: Array) -> None:
    """What a forest joins, every earlier one joins too, so bisection finds an edge's forest."""
    last = len(parents) - 1
    for edge in range(len(kept)):
        u, v = int64(edges.u[edge]), int64(edges.v[edge])
        kept[edge] = find(parents[last], u) != find(parents[last], v)
        if kept[edge]:
            low, high = 0, last
            while low < high:
                middle = (low + high) // 2
                if find(parents[middle], u) == find(parents[middle], v):
                    low = middle + 1
                else:
                    high = middle
            a, b = find(parents[low], u), find(parents[low], v)
            parents[low, max(a, b)] = min(a, b)
    for x in range(parents.shape[1]):
        parents[last, x] = parents[last, parents[last, x]]
