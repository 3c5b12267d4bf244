"""Questions about particular vertices and edges, answered from a complete skeleton."""

from typing import Any

import pyarrow as pa

from kcert.certify import certifier
from kcert.certify.evidence import Question
from kcert.certify.labels import Labels
from kcert.certify.methods import method_for
from kcert.certify.questions import Surveying
from kcert.certify.request import Request
from kcert.errors import UndecidedError
from kcert.graph.depth_first import is_bridge
from kcert.graph.flow import local_connectivity, shortest_path
from kcert.sketch.block import Block


class SmallCuts:
    """A sparse subgraph with the graph's every cut below k."""

    def __init__(self, blocks: list[Block], question: Question) -> None:
        sketch = certifier.gather(blocks, Request())
        if sketch.block.tally.collisions:
            raise UndecidedError(certifier.COLLISION)
        self._n, self._k, self._labels = sketch.n, question.k, Labels(sketch.block.labels)
        method = method_for(sketch)
        survey = method.survey(sketch, question, Surveying(Request(), question, self._labels))
        if survey is None:
            raise UndecidedError(method.why_undecided)
        self._edges = survey.edges

    def bridges(self) -> pa.Table:
        return self._labels.edges(self._edges.where(is_bridge(self._n, self._edges)))

    def connectivity(self, u: Any, v: Any) -> int:
        ends = self._labels.two_vertices(u, v)
        return local_connectivity(self._n, self._edges, *ends, self._k)

    def path(self, u: Any, v: Any) -> list[Any] | None:
        start, end = self._labels.vertex(u), self._labels.vertex(v)
        path = [start] if start == end else shortest_path(self._n, self._edges, start, end)
        return path and self._labels.own.take(path).to_pylist()
