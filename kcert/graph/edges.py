"""Undirected edges between the vertices 0 .. n-1, and their adjacency lists."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kcert.arrays import Array, offsets, plain
from kcert.jit import kernel


class Edges(NamedTuple):
    """int32 ends and an int64 count for each edge. There are no self-loops."""

    u: Array
    v: Array
    counts: Array

    @classmethod
    def of(cls, u: ArrayLike, v: ArrayLike, counts: ArrayLike) -> "Edges":
        return cls(plain(u, np.int32), plain(v, np.int32), plain(counts))

    @classmethod
    def of_pairs(cls, pairs: Array, counts: ArrayLike) -> "Edges":
        """The inverse of `pairs`."""
        return cls.of(pairs >> 32, pairs & 2**32 - 1, counts)

    @classmethod
    def with_room(cls, size: int) -> "Edges":
        return cls(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64))

    @classmethod
    def concat(cls, parts: Iterable["Edges"]) -> "Edges":
        parts = [part for part in parts if part.size] or [cls.with_room(0)]
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.u)

    def where(self, chosen: Array | slice) -> "Edges":
        return Edges(self.u[chosen], self.v[chosen], self.counts[chosen])

    def first(self, size: int) -> "Edges":
        """A copy of the first edges."""
        return Edges(self.u[:size].copy(), self.v[:size].copy(), self.counts[:size].copy())

    def capped(self, most: int) -> "Edges":
        return self._replace(counts=np.minimum(self.counts, most))

    def crossing(self, group: Array) -> "Edges":
        """The edges whose ends lie in different groups."""
        return self.where(group[self.u] != group[self.v])

    def renamed(self, name: Array) -> "Edges":
        return Edges.of(name[self.u], name[self.v], self.counts)

    def contracted(self, group: Array) -> "Edges":
        """The edges between groups, with the groups as their ends."""
        renamed = self.renamed(group)
        return renamed.where(renamed.u != renamed.v)

    def without(self, other: "Edges") -> "Edges":
        """The edges whose pair of ends is not among the other's. Neither may repeat a pair."""
        return self.where(~np.isin(self.pairs(), other.pairs(), assume_unique=True))

    def pairs(self) -> Array:
        """One integer for each edge's unordered pair of ends."""
        pairs: Array = np.minimum(self.u, self.v).astype(np.int64) << 32
        return pairs | np.maximum(self.u, self.v)

    def degrees(self, n: int) -> Array:
        """Each vertex's sum of counts, which must be capped."""
        degrees = np.bincount(self.u, self.counts, n) + np.bincount(self.v, self.counts, n)
        return degrees.astype(np.int64)


class Adjacency(NamedTuple):
    """Vertex x has the arcs from `first[x]` to `first[x + 1]`, each with its far end and edge."""

    first: Array
    head: Array
    edge: Array

    @classmethod
    def of(cls, n: int, edges: Edges) -> "Adjacency":
        first = offsets(np.bincount(edges.u, minlength=n) + np.bincount(edges.v, minlength=n))
        adjacency = cls(first, np.empty(first[-1], np.int32), np.empty(first[-1], np.int32))
        _fill(edges, first.copy(), adjacency)
        return adjacency

    def neighbours(self, x: int) -> Array:
        return self.head[self.first[x] : self.first[x + 1]]

    def breadth_first(self) -> Array:
        """All vertices, in an order that keeps neighbours close together."""
        order = np.empty(len(self.first) - 1, np.int32)
        _breadth_first(self, np.zeros(len(order), np.bool_), order)
        return order


@kernel
def _breadth_first(graph: Adjacency, seen: Array, order: Array) -> None:
    done = size = 0
    for root in range(len(order)):
        if not seen[root]:
            seen[root], order[size], size = True, root, size + 1
        while done < size:
            for y in graph.head[graph.first[order[done]] : graph.first[order[done] + 1]]:
                if not seen[y]:
                    seen[y], order[size], size = True, y, size + 1
            done += 1


@kernel
def _fill(edges: Edges, cursor: Array, adjacency: Adjacency) -> None:
    for edge in range(len(edges.u)):
        u, v = edges.u[edge], edges.v[edge]
        adjacency.head[cursor[u]], adjacency.edge[cursor[u]] = v, edge
        adjacency.head[cursor[v]], adjacency.edge[cursor[v]] = u, edge
        cursor[u] += 1
        cursor[v] += 1
