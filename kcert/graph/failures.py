"""Failures: sets of edges or of vertices that fail together, and what they cut off.

Both kinds are held as `Edges`, whose rows are the failure's *members*. A vertex x is written as the
loop (x, x) with a count of 1, so the same code sorts, compares and applies either kind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets, sums_by
from kcert.graph.edges import Edges
from kcert.graph.union_find import connected_components


class Failures(NamedTuple):
    """A table with one failure in each row."""

    #: The edges or vertices that fail, row after row.
    members: Edges
    #: For each row, its number of members, and its loss: a sum of `Weights.value`.
    length: Array
    loss: Array

    @classmethod
    def single(cls, members: Edges, loss: Array) -> "Failures":
        """A table in which each member fails alone."""
        return cls(members, np.ones(members.size, np.int64), loss.astype(np.int64))

    @classmethod
    def one(cls, members: Edges, loss: int) -> "Failures":
        """A table of one row, in which these members fail together."""
        return cls(members, np.array([members.size]), np.array([loss], np.int64))

    @classmethod
    def concat(cls, parts: Sequence["Failures"]) -> "Failures":
        empty = np.empty(0, np.int64)
        length = np.concatenate([empty, *(part.length for part in parts)])
        loss = np.concatenate([empty, *(part.loss for part in parts)])
        return cls(Edges.concat(part.members for part in parts), length, loss)

    @property
    def first(self) -> Array:
        """Where each row's members start, and where the last row's end."""
        return offsets(self.length)

    def sizes(self) -> Array:
        """How many edges or vertices fail in each row."""
        return np.diff(offsets(self.members.counts)[self.first])

    def row(self, row: int) -> Edges:
        """The members of one row."""
        first = int(self.length[:row].sum())
        return self.members.where(slice(first, first + self.length[row]))

    def take(self, rows: Array) -> "Failures":
        """The table of these rows, in this order."""
        length = self.length[rows]
        shift = np.repeat(self.first[:-1][rows] - offsets(length)[:-1], length)
        members = self.members.where(shift + np.arange(len(shift)))
        return Failures(members, length, self.loss[rows])

    def renamed(self, name: Array) -> "Failures":
        return self._replace(members=self.members.renamed(name))

    def distinct(self) -> tuple["Failures", Array]:
        """The table with each set of members once, and each old row's place in it.

        The order of its rows and members depends on the members alone.
        """
        first, pairs, parts = self.first, self.members.pairs(), []
        new_row, rows_so_far = np.empty(len(self.length), np.int64), 0
        for length in np.unique(self.length).tolist():
            rows = np.flatnonzero(self.length == length)
            member = first[rows, None] + np.arange(length)
            member = first[rows, None] + np.argsort(pairs[member], axis=1)
            order = np.lexsort(pairs[member].T[::-1])
            rows, member = rows[order], member[order]
            is_new = np.append(True, np.diff(pairs[member], axis=0).any(axis=1))
            new_row[rows] = rows_so_far + np.cumsum(is_new) - 1
            rows, member = rows[is_new], member[is_new].ravel()
            members = Edges.of_pairs(pairs[member], self.members.counts[member])
            parts.append(Failures(members, self.length[rows], self.loss[rows]))
            rows_so_far += len(rows)
        return Failures.concat(parts), new_row

    def ranked(self) -> "Failures":
        """The distinct rows, by descending `loss`, then ascending size, and then members."""
        rows, _ = self.distinct()
        return rows.take(np.lexsort((rows.sizes(), -rows.loss)))


def vertices_as_members(vertices: Array) -> Edges:
    """These vertices as the members of a failure: a loop for each."""
    return Edges.of(vertices, vertices, np.ones(len(vertices)))


def members_of_cut(edges: Edges, side: Array) -> Edges:
    """The failure that a certificate's sides describe.

    That is the vertices on side 2, or if there are none, the edges between sides 0 and 1.
    """
    separator = np.flatnonzero(side == 2)
    return vertices_as_members(separator) if len(separator) else edges.crossing(side)


def parts_after(n: int, edges: Edges, failed: Edges) -> Array:
    """Each vertex's part after a failure. A vertex that fails has the part -1."""
    is_end, is_gone = np.zeros((2, n), np.bool_)
    is_end[failed.u] = is_end[failed.v] = is_gone[failed.u[failed.u == failed.v]] = True
    lost = is_end[edges.u] | is_end[edges.v]
    near = edges.where(lost)
    lost[lost] = is_gone[near.u] | is_gone[near.v] | np.isin(near.pairs(), failed.pairs())
    return np.where(is_gone, -1, connected_components(n, edges.where(~lost)))


def cut_off_by(
    n: int,
    edges: Edges,
    failed: Edges,
    roots: Array | None = None,
    value: Array | None = None,
    rank: Array | None = None,
) -> Array:
    """The vertices that a failure cuts off.

    They are those that had a root and lose them all. With no roots given, they are those outside
    the part of their piece that has most `value`, by default most vertices. Of equal parts, the one
    with the lowest `rank` stays.
    """
    piece, part = connected_components(n, edges), parts_after(n, edges, failed)
    return cut_off_between(piece, part, roots, value, rank)


def cut_off_between(
    piece: Array, part: Array, roots: Array | None, value: Array | None, rank: Array | None
) -> Array:
    """Do as `cut_off_by` does, given each vertex's piece before the failure and part after it."""
    n = len(piece)
    if roots is None:
        weight = sums_by(part, np.ones(n, np.int64) if value is None else value, n + 1)
        weight[-1], heaviest = -1, np.full(n, -1)
        np.maximum.at(heaviest, piece, weight[part])
        tied = np.flatnonzero(weight[part] == heaviest[piece])
        tied = tied if rank is None else tied[np.argsort(rank[tied])]
        roots = np.full(int(piece.max()) + 1, n)
        np.minimum.at(roots, piece[tied], np.arange(len(tied)))
        roots = tied[roots]
    had_root, has_root = np.zeros((2, n + 1), np.bool_)
    had_root[piece[roots]] = has_root[part[roots]] = has_root[-1] = True
    return np.flatnonzero(had_root[piece] & ~has_root[part])
