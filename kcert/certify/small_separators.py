"""Questions about particular vertices, from a vertex sketch (Assadi and Shah, Corollary 3.6)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from kcert.arrays import Array
from kcert.certify import certifier, methods, sampling
from kcert.certify.labels import Labels
from kcert.certify.request import Request
from kcert.errors import InputError, UndecidedError
from kcert.graph.edges import Edges
from kcert.graph.flow import shortest_path
from kcert.graph.minimum_cut import smallest_component
from kcert.graph.union_find import connected_components
from kcert.graph.vertex_cut import separator_between
from kcert.sketch.block import Block


class SmallSeparators:
    """Paths are found in the sampled subgraph. That there are no more is checked on the stream."""

    def __init__(self, blocks: list[Block]) -> None:
        self._sketch = sketch = certifier.gather(blocks, Request())
        if sketch.block.tally.collisions:
            raise UndecidedError(certifier.COLLISION)
        self._n, self._k, self._labels = sketch.n, sketch.parameters.k, Labels(sketch.block.labels)
        self._larger = sampling.subgraphs(sketch, self._k)
        self._subgraph = next(self._larger)

    def connectivity(self, u: Any, v: Any) -> int:
        s, t = self._labels.two_vertices(u, v)
        for edges in self._subgraphs():
            others = edges.without(Edges.of([s], [t], [1]))
            direct = edges.size - others.size
            found = (
                separator_between(self._n, others, s, t, self._k - direct)
                if self._k > direct
                else None
            )
            if found is None:
                return self._k
            beyond = np.setdiff1d(np.arange(self._n), np.r_[found.side, found.vertices])
            # An edge s-t crosses the separator, so each end in turn must be taken as part of it.
            checks = [(found.side, [t]), (beyond, [s])] if direct else [(found.side, [])]
            if all(self._is_sealed(side, np.r_[found.vertices, end]) for side, end in checks):
                return found.size + direct
        raise UndecidedError(methods.TOO_FEW_SAMPLES)

    def path(self, u: Any, v: Any) -> list[Any] | None:
        s, t = self._labels.vertex(u), self._labels.vertex(v)
        if s != t and self.connectivity(u, v) == 0:
            return None
        path = [s] if s == t else shortest_path(self._n, self._subgraph, s, t)
        return list(self._labels.own.take(path).to_pylist())

    def is_separator(self, labels: Any) -> bool:
        removed = np.unique([self._labels.vertex(label) for label in labels]).astype(np.int64)
        if len(removed) >= self._k:
            raise InputError(
                f"This sketch was made for k={self._k}, so give fewer vertices than that."
            )
        left = np.setdiff1d(np.arange(self._n), removed)
        for edges in self._subgraphs():
            kept = edges.where(~np.isin(edges.u, removed) & ~np.isin(edges.v, removed))
            component = np.unique(connected_components(self._n, kept)[left], return_inverse=True)[1]
            if not component.any():
                return False
            if self._is_sealed(left[smallest_component(component).side], removed):
                return True
        raise UndecidedError(methods.TOO_FEW_SAMPLES)

    def _is_sealed(self, side: Array, separator: Array) -> bool:
        return sampling.is_sealed(self._sketch, side, separator.astype(np.int64))

    def _subgraphs(self) -> Iterator[Edges]:
        """The subgraph so far, and then ones from more samples."""
        yield self._subgraph
        for subgraph in self._larger:
            self._subgraph = subgraph
            yield subgraph
