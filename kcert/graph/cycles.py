"""A quick test that some links hold no cut, by labels from the cycle space.

Each edge outside a spanning forest has a random label, and each edge of it the XOR of those whose
cycles run through it. Every cycle crosses a cut an even number of times, so a cut's labels have an
XOR of 0. Links whose labels are linearly independent therefore hold no cut. Chance can only make
the test fail where it might have passed.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import kernel
from kcert.graph.damage import Damage
from kcert.graph.edges import Edges

_BITS = 63


class CycleLabels(NamedTuple):
    """A graph's edges with a random label in place of each count, and room to work in."""

    edges: Edges
    #: For each place in the forest, the label of the edge to its parent.
    of_place: Array
    basis: Array

    @classmethod
    def of(cls, n: int, edges: Edges) -> "CycleLabels":
        labels = np.random.default_rng(0).integers(2**_BITS, size=edges.size)
        return cls(edges._replace(counts=labels), np.empty(n, np.int64), np.empty(_BITS, np.int64))

    def may_cut(self, damage: Damage, first: Array, members: Array, groups: Array) -> Array:
        """Mark the groups of links that may split something, just after `assess`.

        A link is a node with two edges, and group g has `members[first[g] : first[g + 1]]`.
        """
        marks = np.empty(len(groups), np.bool_)
        _label(damage, self)
        _are_dependent(damage, self, first, members, groups, marks)
        return marks


@kernel
def _label(damage: Damage, labels: CycleLabels) -> None:
    edges, of_place, forest, size = labels.edges, labels.of_place, damage.forest, 0
    for x in range(len(of_place)):
        of_place[x], size = 0, size + (not damage.is_failed[x])
    for edge in range(len(edges.u)):
        if not (damage.is_failed[edges.u[edge]] or damage.is_failed[edges.v[edge]]):
            u, v = damage.place[edges.u[edge]], damage.place[edges.v[edge]]
            if forest.via[u] != edge and forest.via[v] != edge:
                of_place[u] ^= edges.counts[edge]
                of_place[v] ^= edges.counts[edge]
    for here in range(size - 1, -1, -1):
        if forest.parent[here] >= 0:
            of_place[forest.parent[here]] ^= of_place[here]


@kernel
def _are_dependent(
    damage: Damage, labels: CycleLabels, first: Array, members: Array, groups: Array, out: Array
) -> None:
    """Gaussian elimination, for each group. The first node of a tree has the label 0."""
    for i in range(len(groups)):
        size, out[i] = 0, False
        for node in members[first[groups[i]] : first[groups[i] + 1]]:
            if damage.is_failed[node]:
                continue
            label = labels.of_place[damage.place[node]]
            for earlier in labels.basis[:size]:
                label = min(label, label ^ earlier)
            if label == 0:
                out[i] = True
                break
            labels.basis[size], size = label, size + 1
