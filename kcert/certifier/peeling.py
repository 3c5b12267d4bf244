"""Peeling: every cut below k from one SupportFind.

Supernodes are sets of vertices that the known edges join k times over. Each decodes the levels
that it can. An edge that one end learns is taken out at the other, which may then decode too,
and as supernodes grow the edges inside them cancel. When no unknown edge is left between
supernodes, every cut below k is known in full.

The supernodes depend on the hash that is being read, so the chance of finishing is measured and
not proved. What is returned is sound either way.
"""

import numpy as np

from kcert.certifier.evidence import FailureModel, Skeleton
from kcert.graph.components import edge_components
from kcert.graph.edges import Edges
from kcert.graph.greedy_forests import thin_out
from kcert.graph.maximum_adjacency import tight_groups
from kcert.sketch.gathered import Gathered
from kcert.sketch.support import Support


def skeleton(sketch: Gathered, model: FailureModel) -> Skeleton:
    """Read a skeleton by sweeping the levels, thinnest first.

    It stops when nothing is unknown, or when a sweep gains nothing.
    """
    table = 0 if sketch.is_exact else sketch.parameters.support_tables[-1]
    expected = sketch.least_edges if sketch.is_exact else 0
    support = Support(
        sketch, table, lambda parts: thin_out(sketch.n, map(model.weigh, parts), model.k, expected)
    )
    if support.is_all_listed():
        return Skeleton(support.listed, np.zeros(sketch.n, np.bool_), support.supernode)
    known = _KnownEdges(support, model)
    known.merge_if_worthwhile()  # before the cells are read, which then take little room
    while levels := int(support.unread_levels().max()):
        before = (known.size, support.supernodes)
        for level in reversed(range(levels)):
            known.merge_if_worthwhile()
            known.add(model.weigh(support.peel(level)))
        if known.size == before[0]:
            known.merge_all()
        if (known.size, support.supernodes) == before:
            break
    doubtful = support.unread_levels()[support.supernode] > 0
    return Skeleton(Edges.concat(known.parts), doubtful, support.supernode)


class _KnownEdges:
    """The edges read so far, and the merging of supernodes that they allow."""

    def __init__(self, support: Support, model: FailureModel) -> None:
        self._support, self._k = support, model.k
        self.parts: list[Edges] = []
        self.size = 0
        #: The edges between supernodes with cells. Only those gain by a merge, and in a sparse
        #: graph they are few.
        self._between: list[Edges] = []
        self._fresh = 0
        self.add(support.listed)

    def add(self, edges: Edges) -> None:
        """Add edges whose counts `FailureModel.weigh` has capped."""
        self.parts.append(edges)
        self.size += edges.size
        self._between.append(self._support.between_cells(edges))
        self._fresh += self._between[-1].size

    def merge_if_worthwhile(self) -> None:
        """Scan for supernodes to merge once a quarter of the edges between them is new."""
        if self._fresh and 4 * self._fresh >= sum(part.size for part in self._between):
            between = Edges.concat(self._between)
            group = tight_groups(self._support.supernodes, between, self._k)
            self._support.merge(group)
            self._between, self._fresh = [between.contracted(group)], 0

    def merge_all(self) -> None:
        """Merge whatever can be merged. It costs more than a scan, which may miss some pairs."""
        support, known = self._support, Edges.concat(self.parts)
        self.parts = [known]
        support.merge(
            edge_components(support.supernodes, known.contracted(support.supernode), self._k)
        )
        self._between, self._fresh = [support.between_cells(known)], 0
