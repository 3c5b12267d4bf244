"""Comparing a certificate's skeleton with the input, to get a subgraph with the true small cuts.

A skeleton can mislead in two ways: it may have an edge that the graph lacks, or lack one that
matters. So one pass sums the updates of the skeleton's own edges, and those of the *strays*: the
other edges that could change what the certificate claims.
"""

import secrets

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges

#: How many distinct stray edges are summed exactly. A larger skeleton raises this to its own size.
ROOM = 2**22


class Audit:
    """The sums of a skeleton's edges, and of the strays: the other edges between two groups.

    An edge inside a group, or at a vertex of group -1, must be unable to change what is claimed.
    Strays that outgrow their room are still known to be absent if two totals are zero, as in the
    `Ledger`.
    """

    def __init__(self, skeleton: Edges, group: Array) -> None:
        """Start from zero sums. The skeleton must be in order of its `pairs`."""
        self._skeleton, self._pairs, self._group = skeleton, skeleton.pairs(), group
        self._room = max(ROOM, skeleton.size)
        self._random = np.random.default_rng(secrets.randbits(128)).integers(
            -(2**63), 2**63, (2, len(group))
        )
        self._totals = np.zeros(2, np.int64)
        self._strays: list[Edges] | None = []
        self._waiting = 0
        #: The sum of each of the skeleton's edges.
        self.counts = np.zeros(skeleton.size, np.int64)

    def add(self, edges: Edges) -> None:
        """Add updates, in which -1 stands for a vertex that the certificate leaves out."""
        edges = edges.where((np.minimum(edges.u, edges.v) >= 0) & (edges.u != edges.v))
        place, found = find_among(self._pairs, edges)
        np.add.at(self.counts, place[found], edges.counts[found])
        a, b = self._group[edges.u], self._group[edges.v]
        strays = edges.where(~found & (a != b) & (np.minimum(a, b) >= 0))
        low, high = np.minimum(strays.u, strays.v), np.maximum(strays.u, strays.v)
        weights = self._random[0, low] * self._random[1, high] >> 8 | 1
        self._totals += np.array([strays.counts.sum(), (strays.counts * weights).sum()])
        if self._strays is not None:
            self._strays.append(strays)
            self._waiting += strays.size
            if self._waiting > self._room:
                sums = net(Edges.concat(self._strays))
                self._strays, self._waiting = [sums] if sums.size <= self._room else None, 0

    def strays(self) -> Edges | None:
        """The strays whose sum is not zero, or None if they are too many to tell."""
        if self._strays is not None:
            return net(Edges.concat(self._strays))
        return None if self._totals.any() else Edges.with_room(0)


def find_among(pairs: Array, edges: Edges) -> tuple[Array, Array]:
    """Each edge's place among sorted pairs, and whether it is there."""
    wanted = edges.pairs()
    if len(pairs) < 2**16:
        place = np.searchsorted(pairs, wanted)
    else:  # a sorted search stays in the cache
        order, place = np.argsort(wanted), np.empty(len(wanted), np.int64)
        place[order] = np.searchsorted(pairs, wanted[order])
    found = place < len(pairs)
    found[found] = pairs[place[found]] == wanted[found]
    return place, found


def net(updates: Edges) -> Edges:
    """Each pair of ends with the sum of its updates, unless that is zero."""
    pairs, index = np.unique(updates.pairs(), return_inverse=True)
    sums = np.zeros(len(pairs), np.int64)
    np.add.at(sums, index, updates.counts)
    return Edges.of_pairs(pairs, sums).where(sums != 0)
