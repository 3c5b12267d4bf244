"""Questions about particular vertices and edges, answered from a complete skeleton."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kcert.certify import methods
from kcert.certify.certificate import Labels
from kcert.certify.evidence import Question
from kcert.errors import InputError, UndecidedError
from kcert.graph.bridges import is_bridge
from kcert.graph.flow import local_connectivity, shortest_path
from kcert.graph.maximum_adjacency import sparsify
from kcert.sketch.block import Block
from kcert.updates import as_labels, as_text


class SmallCuts:
    """A sparse subgraph with the graph's every cut below k."""

    def __init__(self, blocks: list[Block], question: Question) -> None:
        sketch = methods.gather(blocks)
        if sketch.block.tally.collisions:
            raise UndecidedError(methods.COLLISION)
        known = methods.skeleton(sketch, question)
        if not (known.complete or known.verdict(question.k).k_connected):
            raise UndecidedError(methods.TOO_SMALL)
        self._n, self._k, self._texts = sketch.n, question.k, sketch.block.labels
        self._labels = Labels(self._texts)
        self._edges = sparsify(self._n, known.edges, self._k)

    def bridges(self) -> pa.Table:
        return self._labels.edges(self._edges.where(is_bridge(self._n, self._edges)))

    def connectivity(self, u: Any, v: Any) -> int:
        ends = self._vertex(u), self._vertex(v)
        if ends[0] == ends[1]:
            raise InputError(f"Connectivity needs two different vertices, but both are {u!r}.")
        return local_connectivity(self._n, self._edges, *ends, self._k)

    def path(self, u: Any, v: Any) -> list[Any] | None:
        start, end = self._vertex(u), self._vertex(v)
        path = [start] if start == end else shortest_path(self._n, self._edges, start, end)
        return path and self._labels.own.take(path).to_pylist()

    def _vertex(self, label: Any) -> int:
        vertex: int = pc.index(self._texts, as_text(as_labels([label], "vertex"))[0]).as_py()
        if vertex < 0:
            raise InputError(f"{label!r} is not a vertex of this graph.")
        return vertex
