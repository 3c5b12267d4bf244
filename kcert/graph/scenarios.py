"""Who is cut off by each of many failures, which may be of any size, and of edges and vertices.

The failures are taken in batches. The edges that no failure of a batch touches are contracted once,
so each failure then costs about the size of its batch, and not of the graph.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets, sums_by
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, cut_off_between
from kcert.graph.union_find import connected_components


class Stakes(NamedTuple):
    """What decides who counts as cut off, as for `failures.cut_off_by`."""

    roots: Array | None
    value: Array
    rank: Array


class Effect(NamedTuple):
    """The vertices that one failure cuts off, and a number for the part that each is left in."""

    vertices: Array
    part: Array
    #: Whether it parts two hidden vertices, which an unknown edge may still join.
    is_in_doubt: bool


def effects(
    edges: Edges, failures: Failures, stakes: Stakes, hidden: Array | None = None
) -> Iterator[Effect]:
    """Yield each failure's effect. `hidden` marks the possible ends of unknown edges."""
    hidden = np.zeros(len(stakes.rank), np.bool_) if hidden is None else hidden
    first, members_a_batch = failures.first, 64 + 4 * math.isqrt(edges.size)
    starts = np.flatnonzero(np.diff(first[:-1] // members_a_batch, prepend=-1)).tolist()
    for start, end in itertools.pairwise([*starts, len(failures.length)]):
        members = failures.members.where(slice(first[start], first[end]))
        batch = _Contraction(edges, members, stakes, hidden)
        for low, high in itertools.pairwise((first[start : end + 1] - first[start]).tolist()):
            yield batch.effect(slice(low, high))


class _Contraction:
    """The edges that some members touch, between *nodes*: the parts that all other edges join."""

    def __init__(self, edges: Edges, members: Edges, stakes: Stakes, hidden: Array) -> None:
        n, is_vertex = len(hidden), members.u == members.v
        is_end, may_fail = np.zeros((2, n), np.bool_)
        is_end[members.u] = is_end[members.v] = may_fail[members.u[is_vertex]] = True
        is_touched = is_end[edges.u] | is_end[edges.v]
        near = edges.where(is_touched)
        is_member = np.isin(near.pairs(), members.pairs())
        is_touched[is_touched] = may_fail[near.u] | may_fail[near.v] | is_member
        touched = edges.where(is_touched)
        touched = touched.where(np.argsort(touched.pairs()))
        part = connected_components(n, edges.where(~is_touched))
        used = np.unique(part[np.r_[touched.u, touched.v, members.u]])
        node = np.full(n, size := len(used))  # one more node holds the pieces that nothing touches
        node[used] = np.arange(size)
        node = node[part]

        self._edges, self._size = touched.renamed(node), size + 1
        self._piece = connected_components(self._size, self._edges)
        #: For each member: its node if it is a vertex, and its edge if that is known. Else -1.
        self._node = np.where(is_vertex, node[members.u], -1)
        pairs = np.append(touched.pairs(), -1)
        place = np.searchsorted(pairs[:-1], members.pairs())
        self._edge = np.where(pairs[place] == members.pairs(), place, -1)
        self._vertices, self._first = np.argsort(node), offsets(np.bincount(node))
        self._hidden = np.unique(node[hidden])
        np.minimum.at(rank := np.full(self._size, n), node, stakes.rank)
        roots = None if stakes.roots is None else np.unique(node[stakes.roots])
        self._stakes = Stakes(roots, sums_by(node, stakes.value, self._size), rank)

    def effect(self, members: slice) -> Effect:
        edges, is_gone = self._edges, np.zeros(self._size + 1, np.bool_)
        is_gone[self._node[members]] = True
        is_lost = np.append(is_gone[edges.u] | is_gone[edges.v], False)
        is_lost[self._edge[members]] = True
        part = connected_components(self._size, edges.where(~is_lost[:-1]))
        part[is_gone[:-1]] = -1
        if (part == self._piece).all():
            return Effect(self._vertices[:0], part[:0], False)
        nodes = cut_off_between(self._piece, part, *self._stakes)
        size = self._first[nodes + 1] - self._first[nodes]
        places = np.repeat(self._first[nodes] - offsets(size)[:-1], size) + np.arange(size.sum())
        hidden = self._hidden[~is_gone[self._hidden]]
        is_in_doubt = len({*part[hidden].tolist()}) > len({*self._piece[hidden].tolist()})
        return Effect(self._vertices[places], np.repeat(part[nodes], size), is_in_doubt)
