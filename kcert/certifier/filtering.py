"""Filtering: the subgraph for vertex failures, read from one ordinary SupportFind.

`kcert.sketch.filtering` can take all edges at a separator's vertices out of a side's cells, which
leaves those that bypass the separator. The subgraph starts as the listed edges, and those that
single vertices decode. A separator of it is the graph's if its side's filtered cells are zero. If
they are not, they give edges that bypass it, and the subgraph grows.

None of the papers has this method, and its chance of finishing is measured and not proved.
docs/algorithms.md derives the filter.
"""

from collections.abc import Iterator

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.sides import Sides
from kcert.sketch.gathered import Gathered
from kcert.sketch.support import Support

#: If at most one vertex in this many has unread cells, they are all decoded as far as they go.
_FEW_WITH_CELLS = 16


class FilteredSubgraph:
    """A `separators.Subgraph` whose separators are checked, and bypassed, through the filter."""

    finds_bypasses = True

    def __init__(self, sketch: Gathered, k: int) -> None:
        self._n, self._k = sketch.n, k
        self._known_degree = np.zeros(sketch.n, np.int64)
        self.edges = Edges.with_room(0)
        self._found: list[Edges] = []
        self._support = Support(sketch, 0, lambda parts: (self._add(parts), None))
        self._support.listed = Edges.with_room(0)
        self._learn(self._peeled(enough=2 * k + 8))

    def seals(self, sides: Sides) -> Array:
        found, is_sealed = self._support.find_around(sides, at_least=2 * self._k)
        self._found.append(found)
        return is_sealed

    def has_pending_edges(self) -> bool:
        return any(found.size for found in self._found)

    def grow(self) -> bool:
        """Add the edges that the filter has found, or if it has none, what single vertices give."""
        found, self._found = Edges.concat(self._found).distinct(), []
        self._support.remove(found)
        before = self._known_degree.sum()
        self._learn(iter([found]) if found.size else self._peeled(enough=self._n))
        return bool(self._known_degree.sum() > before)

    def _learn(self, parts: Iterator[Edges]) -> None:
        """Add edges, and bring `hidden` and `degree` up to date."""
        self._add(parts)
        self.hidden = self._support.unread_levels() > 0
        self.degree = np.where(self.hidden, 2**30, self._known_degree)

    def _peeled(self, enough: int) -> Iterator[Edges]:
        """Decode single vertices, thinnest level first, until each has `enough` or is read."""
        for level in reversed(range(self._support.unread_levels().max())):
            unread = self._support.unread_levels() > 0
            if (
                _FEW_WITH_CELLS * unread.sum() > self._n
                and self._known_degree[unread].min() >= enough
            ):
                return
            yield self._support.peel(level)

    def _add(self, parts: Iterator[Edges]) -> Edges:
        """Add edges and return the subgraph. It is thinned as they come, so memory stays O(kn)."""
        kept, fresh, step = [self.edges], 0, max(self._n, 2**18)
        for part in (
            whole.where(slice(i, i + step)) for whole in parts for i in range(0, whole.size, step)
        ):
            kept.append(part.capped(1))
            fresh += part.size
            part.add_ends_to(self._known_degree)
            if fresh > max(2 * self._k * self._n, 2**20):
                kept = [Edges.concat(kept)]
                kept, fresh = [sparsify(self._n, kept[0], self._k)], 0
        kept = [Edges.concat(kept)]
        self.edges = sparsify(self._n, kept[0], self._k)
        return self.edges
