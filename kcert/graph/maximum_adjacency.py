"""Nagamochi and Ibaraki's scan, which finds k successive spanning forests in one pass.

The next vertex is always the one with the most edges, counted up to k, to those already scanned.
The i-th edge to reach a vertex belongs to forest i.
"""

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.union_find import connected_components
from kcert.jit import inner, int64, kernel


def sparsify(n: int, edges: Edges, k: int) -> Edges:
    """At most k(n-1) edges, counts included, in which each cut keeps min(k, its size).

    Of distinct edges that count once, they keep every vertex separator below k too.
    """
    if edges.counts.sum(dtype=np.float64) <= k * (n - 1):
        return edges.capped(k)
    kept, _ = _forests(n, edges, k)
    return edges._replace(counts=kept).where(kept > 0)


def tight_groups(n: int, edges: Edges, k: int) -> Array:
    """Groups of vertices that no cut below k separates. They need not be the largest such."""
    _, tight = _forests(n, edges, k)
    return connected_components(n, edges.where(tight))


def _forests(n: int, edges: Edges, k: int) -> tuple[Array, Array]:
    """How much of each edge is in the first k forests, and whether it reaches the k-th."""
    kept, tight = np.empty(edges.size, np.int64), np.empty(edges.size, np.bool_)
    rings = np.repeat(np.arange(n + k + 1, dtype=np.int32), 2).reshape(-1, 2)
    _scan(Adjacency.of(n, edges), edges.counts, k, rings, np.zeros(n, np.int32), kept, tight)
    return kept, tight


@inner
def _unlink(rings: Array, x: int) -> None:
    before, after = rings[x, 0], rings[x, 1]
    rings[before, 1], rings[after, 0] = after, before


@inner
def _link(rings: Array, x: int, bucket: int) -> None:
    after = rings[bucket, 1]
    rings[x, 0], rings[x, 1] = bucket, after
    rings[bucket, 1] = rings[after, 0] = x


@kernel
def _scan(
    graph: Adjacency, counts: Array, k: int, rings: Array, reach: Array, kept: Array, tight: Array
) -> None:
    """Row n + r of `rings` heads the ring of waiting vertices with reach r. Scanned: reach -1."""
    n, top = len(reach), 0
    for x in range(n):
        _link(rings, x, n)
    for _ in range(n):
        while rings[n + top, 1] == n + top:
            top -= 1
        x = int64(rings[n + top, 1])
        _unlink(rings, x)
        reach[x] = -1
        for arc in range(graph.first[x], graph.first[x + 1]):
            y, edge = int64(graph.head[arc]), graph.edge[arc]
            if reach[y] < 0:
                continue
            kept[edge] = min(counts[edge], k - reach[y])
            if kept[edge] > 0:
                reach[y] += kept[edge]
                _unlink(rings, y)
                _link(rings, y, n + reach[y])
                top = max(top, reach[y])
            tight[edge] = reach[y] == k
