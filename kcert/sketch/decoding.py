"""Decoding: from the sum of some vertices' cells to the edges that leave those vertices."""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets, plain
from kcert.core.jit import inner, int64, kernel, prefetch
from kcert.graph.edges import Edges
from kcert.sketch.field import P, add, halve, invert, multiply, subtract, to_signed
from kcert.sketch.hashing import edge_fingerprint
from kcert.sketch.recovery import Recovery, recover


class Directory(NamedTuple):
    """An index from ids to vertex numbers.

    `ids` is sorted, and `first` says where the ids with each value of `id >> shift` start.
    """

    ids: Array
    first: Array
    shift: int

    @classmethod
    def of(cls, ids: Array) -> "Directory":
        """The directory of some sorted ids."""
        bits = len(ids).bit_length()
        shift = P.bit_length() - bits
        first = offsets(np.bincount(ids >> shift, minlength=2**bits))
        return cls(plain(ids), first.astype(np.int32), shift)

    def find(self, ids: Array) -> Array:
        """Each id's vertex, or -1."""
        vertices = np.empty(len(ids), np.int64)
        _find_all(self, plain(ids), vertices)
        return vertices


class Decoder(NamedTuple):
    """What decoding needs besides a cell. `group` gives each vertex's side or supernode."""

    directory: Directory
    group: Array
    fingerprint_key: int
    recovery: Recovery


@inner
def vertex_of(directory: Directory, vertex_id: int) -> int:
    """The vertex with this id, or -1."""
    ids, last = directory.ids, len(directory.ids) - 1
    if last < 0:
        return -1
    vertex = min(int64(directory.first[np.uint64(vertex_id >> directory.shift)]), last)
    for _ in range(2):  # most ids are found without a branch, so that lookups overlap
        vertex += (ids[np.uint64(vertex)] < vertex_id) & (vertex < last)
    while ids[np.uint64(vertex)] < vertex_id and vertex < last:
        vertex += 1
    return vertex if ids[np.uint64(vertex)] == vertex_id else -1


@kernel
def _find_all(directory: Directory, ids: Array, vertices: Array) -> None:
    """Look up each id's vertex. A lookup is two dependent loads, and both are prefetched."""
    for i in range(len(ids)):
        if i + 48 < len(ids):
            prefetch(directory.first, ids[i + 48] >> directory.shift)
            prefetch(directory.ids, directory.first[np.uint64(ids[i + 24] >> directory.shift)])
        vertices[i] = vertex_of(directory, ids[i])


@inner
def _find_ends(x: int, y: int, members: Array, decoder: Decoder) -> tuple[int, int]:
    """The member and the outsider whose ids add up to x, or (-1, -1).

    As y = c(a - b), a count c of 1 or 2 gives a = (x + y/c) / 2 at once. Others need a scan.
    """
    directory, group = decoder.directory, decoder.group
    inside = group[members[0]]
    for attempt in range(-2, len(members)):
        if attempt < 0:
            u = vertex_of(directory, halve(add(x, y if attempt == -2 else halve(y))))
        else:
            u = members[attempt]
        if u >= 0 and group[u] == inside:
            v = vertex_of(directory, subtract(x, directory.ids[u]))
            if v >= 0 and group[v] != inside:
                return u, v
    return -1, -1


@inner
def decode(cell: Array, members: Array, decoder: Decoder, out: Edges, size: int) -> int:
    """Write the cell's edges after the first `size` of `out`. Returns how many, or -1.

    `members` is one whole group, and each edge's u is among them. Edges are accepted only if they
    reproduce the cell's fingerprint, which played no part in finding them.
    """
    found, ids = decoder.recovery, decoder.directory.ids
    terms, fingerprint = recover(cell[: len(cell) - 1], len(cell) // 2 - 1, found), 0
    for j in range(terms):
        y = found.values[j]
        u, v = _find_ends(found.locators[j], y, members, decoder)
        if u < 0:
            return -1
        a, b = ids[u], ids[v]
        count = 1 if y == subtract(a, b) else to_signed(multiply(y, invert(subtract(a, b))))
        out.u[size + j], out.v[size + j], out.counts[size + j] = u, v, count
        fingerprint = add(fingerprint, multiply(y, edge_fingerprint(a, b, decoder.fingerprint_key)))
    return terms if fingerprint == cell[-1] else -1
