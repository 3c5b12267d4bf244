"""A graph as arrays: undirected edges between the vertices 0 to n-1, and their adjacency lists.

The number of vertices is not stored, so functions take it as `n`. An edge's *count* is its
multiplicity: the number of parallel edges that it stands for.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kcert.core.arrays import Array, offsets, plain, sums_by
from kcert.core.jit import inner, int64, kernel, prefetch


class Edges(NamedTuple):
    """A list of edges, with int32 ends and an int64 count for each. A graph has no self-loops."""

    u: Array
    v: Array
    counts: Array

    @classmethod
    def of(cls, u: ArrayLike, v: ArrayLike, counts: ArrayLike) -> "Edges":
        """Edges from any three columns, converted to the types that the kernels take."""
        return cls(plain(u, np.int32), plain(v, np.int32), plain(counts))

    @classmethod
    def of_pairs(cls, pairs: Array, counts: ArrayLike) -> "Edges":
        """Edges from the integers that `pairs` gives."""
        return cls.of(pairs >> 32, pairs & 2**32 - 1, counts)

    @classmethod
    def with_room(cls, size: int) -> "Edges":
        """Uninitialised arrays for this many edges."""
        return cls(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64))

    @classmethod
    def concat(cls, parts: Iterable["Edges"]) -> "Edges":
        parts = [part for part in parts if part.size] or [cls.with_room(0)]
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.u)

    def summed(self) -> "Edges":
        """Each pair of ends once, with the sum of its counts, in order of their `pairs`."""
        pairs, place = np.unique(self.pairs(), return_inverse=True)
        return Edges.of_pairs(pairs, sums_by(place, self.counts, len(pairs)))

    def where(self, chosen: Array | slice) -> "Edges":
        """The edges that a mask, an array of indices or a slice selects."""
        if isinstance(chosen, np.ndarray) and chosen.dtype == np.bool_:  # scan the mask only once
            chosen = np.flatnonzero(chosen)
        return Edges(self.u[chosen], self.v[chosen], self.counts[chosen])

    def first(self, size: int) -> "Edges":
        """A copy of the first edges."""
        return Edges(self.u[:size].copy(), self.v[:size].copy(), self.counts[:size].copy())

    def capped(self, most: int) -> "Edges":
        """The same edges, with no count above `most`."""
        return self._replace(counts=np.minimum(self.counts, most))

    def crossing(self, group: Array) -> "Edges":
        """The edges whose ends lie in different groups."""
        return self.where(group[self.u] != group[self.v])

    def renamed(self, name: Array) -> "Edges":
        """The same edges, with each end x replaced by `name[x]`."""
        name, (u, v, counts) = plain(name, np.int32), Edges.of(*self)
        renamed = Edges(np.empty_like(u), np.empty_like(v), counts)
        _rename(u, name, renamed.u)
        _rename(v, name, renamed.v)
        return renamed

    def contracted(self, group: Array) -> "Edges":
        """The edges between groups, with the groups as their ends."""
        renamed = self.renamed(group)
        return renamed.where(renamed.u != renamed.v)

    def distinct(self) -> "Edges":
        """The first edge for each pair of ends."""
        return self.where(np.unique(self.pairs(), return_index=True)[1])

    def without(self, other: "Edges") -> "Edges":
        """The edges whose pair of ends is not among the other's. Neither may repeat a pair."""
        return self.where(~np.isin(self.pairs(), other.pairs(), assume_unique=True))

    def pairs(self) -> Array:
        """One integer for each edge's unordered pair of ends."""
        pairs: Array = np.minimum(self.u, self.v).astype(np.int64) << 32
        return pairs | np.maximum(self.u, self.v)

    def degrees(self, n: int, most: int = 2**63 - 1) -> Array:
        """Each vertex's sum of counts, each taken up to `most`. Uncapped counts may overflow."""
        degrees = np.zeros(n, np.int64)
        _add_up(self, True, most, degrees)
        return degrees

    def runs(self, n: int) -> Array:
        """Where each vertex's run starts, in a list with each edge at both of its ends."""
        lengths = np.zeros(n, np.int64)
        self.add_ends_to(lengths)
        return offsets(lengths)

    def add_ends_to(self, degrees: Array) -> None:
        """Count each edge once at both of its ends."""
        _add_up(self, False, 1, degrees)


class Adjacency(NamedTuple):
    """Adjacency lists, in compressed sparse rows.

    Vertex x has the arcs from `first[x]` to `first[x + 1]`. Each has its far end in `head`, and the
    index of its edge in `edge`.
    """

    first: Array
    head: Array
    edge: Array

    @classmethod
    def of(cls, n: int, edges: Edges) -> "Adjacency":
        first = edges.runs(n)
        adjacency = cls(first, np.empty(first[-1], np.int32), np.empty(first[-1], np.int32))
        _fill(edges, first.copy(), adjacency)
        return adjacency

    def neighbours(self, x: int) -> Array:
        return self.head[self.first[x] : self.first[x + 1]]


class Renumbered(NamedTuple):
    """A graph renumbered breadth first from vertex 0, so that searches stay in the cache."""

    edges: Edges
    #: The old number of each vertex and edge, and the new number of each old vertex.
    vertex: Array
    edge: Array
    number: Array

    @classmethod
    def of(cls, n: int, edges: Edges) -> "Renumbered":
        vertex, edge = np.empty(n, np.int32), np.empty(edges.size, np.int32)
        local = cls(Edges.with_room(edges.size), vertex, edge, np.full(n, -1, np.int32))
        _breadth_first(Adjacency.of(n, edges), local)
        np.take(edges.counts, edge, out=local.edges.counts, mode="clip")
        return local


@kernel
def _breadth_first(graph: Adjacency, out: Renumbered) -> None:
    order, number, done, size, written = out.vertex, out.number, 0, 0, 0
    for root in range(len(order)):
        if number[root] < 0:
            number[root], order[size], size = size, root, size + 1
        while done < size:
            if done + 8 < size:  # each load depends on the one before
                prefetch(graph.first, int64(order[done + 8]))
                prefetch(graph.head, graph.first[order[done + 4]])
                prefetch(graph.edge, graph.first[order[done + 4]])
                for arc in range(graph.first[order[done + 1]], graph.first[order[done + 1] + 1]):
                    prefetch(number, int64(graph.head[arc]))
            for arc in range(graph.first[order[done]], graph.first[order[done] + 1]):
                y = graph.head[arc]
                if number[y] < 0:
                    number[y], order[size], size = size, y, size + 1
                if number[y] > done:
                    out.edges.u[written], out.edges.v[written] = done, number[y]
                    out.edge[written], written = graph.edge[arc], written + 1
            done += 1


@inner
def look_ahead(edges: Edges, edge: int, values: Array) -> None:
    """Start loading the values at both ends of an edge that comes a little later."""
    later = min(edge + 32, len(edges.u) - 1)
    prefetch(values, int64(edges.u[later]))
    prefetch(values, int64(edges.v[later]))


@inner
def look_ahead_through(edges: Edges, edge: int, index: Array, values: Array) -> None:
    """Start loading `values[index[x]]` for both ends x of an edge that comes a little later.

    Call `look_ahead` for `index` too, which runs further ahead.
    """
    later = min(edge + 16, len(edges.u) - 1)
    prefetch(values, int64(index[edges.u[later]]))
    prefetch(values, int64(index[edges.v[later]]))


@kernel
def _add_up(edges: Edges, weighted: bool, most: int, sums: Array) -> None:
    for edge in range(len(edges.u)):
        look_ahead(edges, edge, sums)
        count = min(edges.counts[edge], most) if weighted else 1
        sums[edges.u[edge]] += count
        sums[edges.v[edge]] += count


@kernel
def _rename(ends: Array, name: Array, out: Array) -> None:
    """`np.take`, which would first copy the ends to a wider type."""
    for i in range(len(ends)):
        out[i] = name[ends[i]]


@kernel
def _fill(edges: Edges, cursor: Array, adjacency: Adjacency) -> None:
    """Write each edge's two arcs. `cursor` holds each vertex's next free arc."""
    for edge in range(len(edges.u)):
        look_ahead(edges, edge, cursor)
        look_ahead_through(edges, edge, cursor, adjacency.head)
        look_ahead_through(edges, edge, cursor, adjacency.edge)
        u, v = edges.u[edge], edges.v[edge]
        adjacency.head[cursor[u]], adjacency.edge[cursor[u]] = v, edge
        adjacency.head[cursor[v]], adjacency.edge[cursor[v]] = u, edge
        cursor[u] += 1
        cursor[v] += 1
