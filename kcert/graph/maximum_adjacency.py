"""Sparse certificates: at most k(n-1) edges that keep every cut below k.

Nagamochi and Ibaraki's scan finds k successive spanning forests in one pass. The next vertex is
always the one with the highest *attachment*: its number of edges, counted up to k, to the vertices
already scanned. The i-th edge to reach a vertex belongs to forest i. The ends of an edge of forest
k are joined in all k forests, so no cut below k separates them.
"""

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner, int64, kernel
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.union_find import connected_components


def sparsify(n: int, edges: Edges, k: int) -> Edges:
    """A subgraph of at most k(n-1) edges, counts included, that keeps min(k, size) of each cut.

    If the edges are distinct and count once, it keeps every vertex separator below k too.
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
    buckets = np.repeat(np.arange(n + k + 1, dtype=np.int32), 2).reshape(-1, 2)
    _scan(Adjacency.of(n, edges), edges.counts, k, buckets, np.zeros(n, np.int32), kept, tight)
    return kept, tight


@inner
def _unlink(buckets: Array, x: int) -> None:
    before, after = buckets[x, 0], buckets[x, 1]
    buckets[before, 1], buckets[after, 0] = after, before


@inner
def _link(buckets: Array, x: int, bucket: int) -> None:
    after = buckets[bucket, 1]
    buckets[x, 0], buckets[x, 1] = bucket, after
    buckets[bucket, 1] = buckets[after, 0] = x


@kernel
def _scan(
    graph: Adjacency,
    counts: Array,
    k: int,
    buckets: Array,
    attachment: Array,
    kept: Array,
    tight: Array,
) -> None:
    """Scan the vertices, and fill `kept` and `tight` as `_forests` returns them.

    `buckets` is a bucket queue of circular, doubly linked lists: row n + r heads that of the
    waiting vertices with attachment r. A scanned vertex has the attachment -1.
    """
    n, top = len(attachment), 0
    for x in range(n):
        _link(buckets, x, n)
    for _ in range(n):
        while buckets[n + top, 1] == n + top:
            top -= 1
        x = int64(buckets[n + top, 1])
        _unlink(buckets, x)
        attachment[x] = -1
        for arc in range(graph.first[x], graph.first[x + 1]):
            y, edge = int64(graph.head[arc]), graph.edge[arc]
            if attachment[y] < 0:
                continue
            kept[edge] = min(counts[edge], k - attachment[y])
            if kept[edge] > 0:
                attachment[y] += kept[edge]
                _unlink(buckets, y)
                _link(buckets, y, n + attachment[y])
                top = max(top, attachment[y])
            tight[edge] = attachment[y] == k
