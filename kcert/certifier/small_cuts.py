"""Questions about particular vertices and edges, answered from a complete skeleton."""

import itertools
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier import certifier
from kcert.certifier.evidence import FailureModel
from kcert.certifier.findings import Surveying
from kcert.certifier.incremental import KeptSubgraph
from kcert.certifier.labels import Labels
from kcert.certifier.methods import method_for
from kcert.certifier.question import Question
from kcert.core.errors import InputError, UndecidedError
from kcert.graph.depth_first import is_bridge
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.failures import cut_off_by
from kcert.graph.flow import shortest_path
from kcert.sketch.block import Block
from kcert.sketch.changes import ExactLists, NetChange


def require_fewer(count: int, k: int, what: str) -> None:
    if count >= k:
        raise InputError(f"This sketch was made for k={k}, so give fewer {what} than that.")


def labels_cut_off(labels: Labels, edges: Edges, failed: Edges, roots: Any) -> list[Any]:
    """The labels that a failure cuts off, in order."""
    named = labels.named(Question(roots=roots).roots, "root")
    lost = cut_off_by(len(labels.rank), edges, failed, named, rank=labels.rank)
    return labels.at_ranks(np.sort(labels.rank[lost]))


def labelled_path(labels: Labels, edges: Edges, u: Any, v: Any) -> list[Any] | None:
    """The labels along a shortest path of these edges, or None if there is none."""
    start, end = labels.vertex(u), labels.vertex(v)
    path = [start] if start == end else shortest_path(len(labels.rank), edges, start, end)
    return path and labels.own.take(path).to_pylist()


def labelled_routes(labels: Labels, graph: DynamicGraph, u: Any, v: Any) -> list[list[Any]]:
    """The labels along each of up to k disjoint paths."""
    return [labels.own.take(path).to_pylist() for path in graph.routes(*labels.two_vertices(u, v))]


class SmallCuts:
    """A sparse subgraph with the graph's every cut below k."""

    def __init__(self, blocks: list[Block], model: FailureModel) -> None:
        sketch = certifier.gather(blocks, Question())
        if sketch.head.tally.collisions:
            raise UndecidedError(certifier.COLLISION)
        self._n, self._k, self._labels = sketch.n, model.k, Labels(sketch.head.labels)
        method = method_for(sketch, model)
        survey = method.survey(sketch, model, Surveying(Question(), model, self._labels))
        if survey is None:
            raise UndecidedError(method.why_undecided)
        self._survey, self._parameters = survey, blocks[0].parameters
        self._kept = KeptSubgraph(self._labels, survey.edges, model, self._parameters.seed)

    def follow(self, change: NetChange, lists: ExactLists) -> bool:
        """Do as `KeptSubgraph.follow` does."""
        return self._kept.follow(change, lists)

    def bridges(self) -> pa.Table:
        edges = self._kept.edges
        return self._labels.edges(edges.where(is_bridge(self._n, edges)))

    def connectivity(self, u: Any, v: Any) -> int:
        (s, t), component = self._labels.two_vertices(u, v), self._survey.component
        return self._k if component[s] == component[t] else self._kept.graph.paths(s, t)

    def paths(self, u: Any, v: Any) -> list[list[Any]]:
        return labelled_routes(self._labels, self._kept.graph, u, v)

    def cut_off(self, pairs: Any, roots: Any) -> list[Any]:
        pairs = list(pairs)
        if any(isinstance(pair, str) or np.shape(pair) != (2,) for pair in pairs):
            raise InputError("Give each edge as a pair of labels.")
        ends = [self._labels.two_vertices(u, v) for u, v in pairs]
        failed = Edges.of([u for u, _ in ends], [v for _, v in ends], [1] * len(ends)).distinct()
        require_fewer(failed.size, self._k, "edges")
        return labels_cut_off(self._labels, self._kept.edges, failed, roots)

    def lacks_edge(self, u: Any, v: Any, lists: ExactLists) -> bool:
        """Whether two vertices are surely not joined. Between dense ones, it may not show."""
        s, t = self._labels.two_vertices(u, v)
        if self._kept.graph.count(s, t):
            return False
        if not self._parameters.sketch_method.drops_edges:
            for own, other in itertools.permutations(self._kept.ids[[s, t]].tolist()):
                if (count := lists.of(own).count_to(other)) is not None:
                    return not count
        return self.connectivity(u, v) < self._k  # the subgraph has every edge of such a cut

    def path(self, u: Any, v: Any) -> list[Any] | None:
        return labelled_path(self._labels, self._kept.edges, u, v)
