"""Questions about particular vertices and edges, answered from a complete skeleton."""

from typing import Any

import pyarrow as pa

from kcert.certify import methods
from kcert.certify.certificate import Labels
from kcert.certify.evidence import Question
from kcert.errors import UndecidedError
from kcert.graph.bridges import is_bridge
from kcert.graph.flow import local_connectivity, shortest_path
from kcert.graph.maximum_adjacency import sparsify
from kcert.sketch.block import Block


class SmallCuts:
    """A sparse subgraph with the graph's every cut below k."""

    def __init__(self, blocks: list[Block], question: Question) -> None:
        sketch = methods.gather(blocks)
        if sketch.block.tally.collisions:
            raise UndecidedError(methods.COLLISION)
        known = methods.skeleton(sketch, question)
        if not (known.complete or known.verdict(question.k).k_connected):
            raise UndecidedError(methods.TOO_SMALL)
        self._n, self._k, self._labels = sketch.n, question.k, Labels(sketch.block.labels)
        self._edges = sparsify(self._n, known.edges, self._k)

    def bridges(self) -> pa.Table:
        return self._labels.edges(self._edges.where(is_bridge(self._n, self._edges)))

    def connectivity(self, u: Any, v: Any) -> int:
        ends = self._labels.two_vertices(u, v)
        return local_connectivity(self._n, self._edges, *ends, self._k)

    def path(self, u: Any, v: Any) -> list[Any] | None:
        start, end = self._labels.vertex(u), self._labels.vertex(v)
        path = [start] if start == end else shortest_path(self._n, self._edges, start, end)
        return path and self._labels.own.take(path).to_pylist()
