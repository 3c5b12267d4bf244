"""Doubling: a minimum cut below k, by doubling a subgraph's connectivity until it reaches k.

This is Algorithm 1 of Sawettamalya and Yu. The subgraph starts as a spanning forest. A round raises
its connectivity to a target: for each cut below the target, it asks a SupportFind for more of the
graph's edges across that cut. A cut that has no more is one of the graph's own.

A round starts from a subgraph that is at least half as connected as its target, so few cuts are
below the target (Karger), and it reads a SupportFind on which that subgraph does not depend. The
paper lists those cuts; a cycle has n^2/2. Here `CutFinder` meets them one at a time. Each cut that
it meets is among the listed ones, so the paper's union bound covers it.
"""

from collections.abc import Iterator

import numpy as np

from kcert.certifier.evidence import NO_EDGES, UNDECIDED, FailureModel, Verdict
from kcert.certifier.forests import spanning_forest
from kcert.core.arrays import Array, offsets
from kcert.graph.edges import Edges
from kcert.graph.maximum_adjacency import sparsify, tight_groups
from kcert.graph.minimum_cut import Cut, CutFinder, smallest_component, worst_bridge
from kcert.graph.union_find import UnionFind
from kcert.sketch.gathered import Gathered
from kcert.sketch.parameters import doubling_targets
from kcert.sketch.support import Support


def verdict(sketch: Gathered, model: FailureModel) -> Verdict:
    """Decide whether the graph is k-connected, and if it is not, find a minimum cut.

    Once a cut proves to be the graph's own, its size becomes the target, and the round goes on to
    look for a smaller one.
    """
    n, k, parameters, parts = sketch.n, model.k, sketch.parameters, UnionFind(sketch.n)
    known, doubtful = spanning_forest(sketch, parameters.sampler_tables(0), parts, NO_EDGES)
    if doubtful.any():
        return UNDECIDED
    if known.size < n - 1:
        return Verdict(False, 0, known, smallest_component(parts.labels()))

    for target, table in zip(doubling_targets(k), parameters.support_tables, strict=False):
        support = Support(sketch, table)
        support.remove(known)
        subgraph = _GrowingSubgraph(n, [known, support.listed.without(known)], model, target)
        smallest = None
        for cut in subgraph.small_cuts(support):
            crossing, complete = support.find(cut.side, at_least=target)
            if crossing.size:
                subgraph.add(crossing)
            elif complete:
                smallest, subgraph.target = cut, cut.size
            elif smallest:
                return Verdict(False, None, model.weigh(subgraph.edges()), smallest)
            else:
                return UNDECIDED
        known = subgraph.edges()
        if smallest and smallest.size == 1:
            worst = _worst_true_bridge(n, subgraph, support, model)
            known = model.weigh(subgraph.edges())
            return Verdict(False, 1, known, worst or smallest, worst is not None)
        if smallest:
            return Verdict(False, smallest.size, model.weigh(known), smallest)
    return Verdict(True, k, sparsify(n, model.weigh(known), k))


def _worst_true_bridge(
    n: int, subgraph: "_GrowingSubgraph", support: Support, model: FailureModel
) -> Cut | None:
    """The graph's worst bridge, or None if a cell cannot be read.

    Edges are added across the subgraph's worst bridge until one has no other edge across it.
    """
    while True:
        cut = worst_bridge(n, model.weigh(subgraph.edges()))
        crossing, complete = support.find(cut.side, at_least=1)
        if not crossing.size:
            return cut if complete else None
        subgraph.add(crossing)


class _GrowingSubgraph:
    """The known edges, with their true counts, during one round toward a target connectivity."""

    def __init__(self, n: int, parts: list[Edges], model: FailureModel, target: int) -> None:
        self.target = target
        self._n, self._parts, self._model = n, parts, model
        self._finder: CutFinder | None = None
        #: Each vertex's supernode, which no cut below the target splits, and each one's degree.
        self._supernode, self._degrees = np.arange(n), np.empty(0, np.int64)

    def edges(self) -> Edges:
        self._parts = [Edges.concat(self._parts)]
        return self._parts[0]

    def add(self, edges: Edges) -> None:
        self._parts.append(edges)
        weighed = self._model.weigh(edges)
        if self._finder:
            self._finder.add(weighed)
        else:
            np.add.at(self._degrees, self._supernode[weighed.u], weighed.counts)
            np.add.at(self._degrees, self._supernode[weighed.v], weighed.counts)

    def small_cuts(self, support: Support) -> Iterator[Cut]:
        """Yield cuts below the target. Each repeats until edges cross it or the target drops."""
        yield from self._cuts_around_supernodes()
        # A supernode that only just passes may lie on many longer cuts. More edges do no harm.
        for node, side in self._supernodes_below(2 * self.target):
            if len(side) > 1 and self._degrees[node] < 2 * self.target:
                self.add(support.find(side, at_least=self.target)[0])
        sparse = sparsify(self._n, self._model.weigh(self.edges()), self.target)
        self._finder = CutFinder(self._n, sparse, self.target)
        for cut in self._finder.cuts():
            yield cut
            self._finder.target = self.target

    def _cuts_around_supernodes(self) -> Iterator[Cut]:
        """Yield the cuts around single supernodes, and merge supernodes while that gains much.

        These cuts have small sides. `CutFinder` would meet them in a row, with growing sides.
        """
        count, before = self._n, 2 * self._n
        while 1 < count < 0.98 * before:
            for node, side in self._supernodes_below(self.target):
                while self._degrees[node] < self.target:
                    yield Cut(side, int(self._degrees[node]))
            self._supernode = tight_groups(count, self._contracted(), self.target)[self._supernode]
            count, before = int(self._supernode.max()) + 1, count

    def _supernodes_below(self, degree: int) -> Iterator[tuple[int, Array]]:
        """Recount the supernodes' degrees, and yield each one below `degree` with its vertices."""
        members, first = np.argsort(self._supernode), offsets(np.bincount(self._supernode))
        self._degrees = self._contracted().degrees(len(first) - 1)
        if len(self._degrees) < 2:  # one supernode has no cut around it
            return
        for node in np.flatnonzero(self._degrees < degree).tolist():
            yield node, members[first[node] : first[node + 1]]

    def _contracted(self) -> Edges:
        return self._model.weigh(self.edges()).contracted(self._supernode)
