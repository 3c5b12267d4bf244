"""Thinning a stream of edges to k forests that keep every cut below k.

Each edge joins the first forest in which it closes no cycle, and is dropped if there is none. The
forests' union has at least min(k, s) edges of every cut of size s. Two vertices that the last
forest joins are joined in all k, so no cut below k separates them. This is the algorithm for
insert-only streams in the lecture notes that docs/papers.md lists.
"""

from collections.abc import Iterable

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import int64, kernel
from kcert.graph.edges import Edges, look_ahead, look_ahead_through
from kcert.graph.union_find import connected_components, find


def greedy_forests(n: int, edges: Edges, k: int) -> tuple[Edges, Array]:
    """The edges that the k forests keep, and the groups of vertices that the last one joins.

    The given edges must be distinct.
    """
    forests = _Forests(n, min(k, int(edges.degrees(n).max(initial=0)) + 1))
    return forests.add(edges), forests.groups()


def thin_out(
    n: int, parts: Iterable[Edges], k: int, expected: int = 0
) -> tuple[Edges, Array | None]:
    """`greedy_forests` for edges that come in batches, in O(kn) memory.

    If there are at most k(n-1) edges, they all stay, and the groups are None. So the forests,
    of kn words, are never larger than the edges. It saves time to say how many are `expected`.
    """
    kept, size, forests = Edges.with_room(min(expected, k * n * 9 // 8)), 0, None
    for part in parts:
        part = forests.add(part) if forests else part
        for array, more in zip(kept, part, strict=True):
            if size + part.size > len(array):
                array.resize((size + part.size) * 9 // 8, refcheck=False)  # in place, if it can
            array[size : size + part.size] = more
        size += part.size
        if not forests and size > k * (n - 1):
            forests = _Forests(n, k)
            size = forests.thin(kept.where(slice(size)))
    for array in kept:
        array.resize(size, refcheck=False)
    return kept, forests.groups() if forests else None


class _Forests:
    """k forests that grow edge by edge, each held as a union-find structure."""

    def __init__(self, n: int, k: int) -> None:
        #: A row for each vertex, so that one load brings its parent in every forest.
        self._parents = np.arange(n, dtype=np.int32).repeat(k).reshape(n, k)

    def add(self, edges: Edges) -> Edges:
        """Add edges, and return those that some forest takes. A count of c may join c forests."""
        kept = Edges.with_room(edges.size)
        return kept.first(_grow(self._parents, edges, kept))

    def thin(self, edges: Edges) -> int:
        """Add edges, move those that some forest takes to the front, and count them."""
        return _grow(self._parents, edges, edges)

    def groups(self) -> Array:
        """Each vertex's tree in the last forest, numbered from 0."""
        n = len(self._parents)
        return connected_components(n, Edges.of(np.arange(n), self._parents[:, -1], np.ones(n)))


@kernel
def _grow(parents: Array, edges: Edges, kept: Edges) -> int:
    """Put each edge in its forests, write to `kept` those that have one, and count them.

    What a forest joins, every earlier one joins too, so bisection finds an edge's first forest.
    """
    last, size = parents[:, -1], 0
    for edge in range(len(edges.u)):
        look_ahead(edges, edge, parents)
        look_ahead_through(edges, edge, parents[:, 0], parents)
        u, v = int64(edges.u[edge]), int64(edges.v[edge])
        if last[u] == last[v] or find(last, u) == find(last, v):
            continue
        low, high = 0, parents.shape[1] - 1
        while low < high:
            middle = (low + high) // 2
            if find(parents[:, middle], u) == find(parents[:, middle], v):
                low = middle + 1
            else:
                high = middle
        count = min(edges.counts[edge], parents.shape[1] - low)
        for forest in range(low, low + count):
            a, b = find(parents[:, forest], u), find(parents[:, forest], v)
            parents[max(a, b), forest] = min(a, b)
        kept.u[size], kept.v[size], kept.counts[size] = u, v, count
        size += 1
    return size
