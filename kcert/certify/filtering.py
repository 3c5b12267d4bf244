"""Vertex failures from one ordinary SupportFind, read through `kcert.sketch.filtering`.

The subgraph starts as the listed edges. A separator of it is the graph's if its side's filtered
cells are zero. If they are not, they give edges that bypass it.
"""

from collections.abc import Iterator

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.sides import Sides
from kcert.sketch.gathered import Gathered
from kcert.sketch.support import Support

#: Where at most one vertex in this many has cells, they are all decoded as far as they go.
_FEW = 16


class Filtered:
    """A `kcert.certify.separators.Subgraph`."""

    learns = True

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

    def has_news(self) -> bool:
        return any(found.size for found in self._found)

    def grow(self) -> bool:
        """Where the filter has read nothing, single vertices may still give more."""
        found, self._found = Edges.concat(self._found).distinct(), []
        self._support.remove(found)
        before = self._known_degree.sum()
        self._learn(iter([found]) if found.size else self._peeled(enough=self._n))
        return bool(self._known_degree.sum() > before)

    def _learn(self, parts: Iterator[Edges]) -> None:
        self._add(parts)
        self.hidden = self._support.unread_levels() > 0
        self.degree = np.where(self.hidden, 2**30, self._known_degree)

    def _peeled(self, enough: int) -> Iterator[Edges]:
        """Each vertex's own edges, thinnest level first, until all have enough or are read."""
        for level in reversed(range(self._support.unread_levels().max())):
            unread = self._support.unread_levels() > 0
            if _FEW * unread.sum() > self._n and self._known_degree[unread].min() >= enough:
                return
            yield self._support.peel(level)

    def _add(self, parts: Iterator[Edges]) -> Edges:
        """Thin the edges as they come, so that memory stays O(kn)."""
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
