"""Questions about particular vertices and edges, answered from a graph with every small cut."""

from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier.labels import Labels
from kcert.certifier.live import LiveGraph
from kcert.certifier.question import Question
from kcert.core.errors import InputError
from kcert.graph.depth_first import is_bridge
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.failures import cut_off_by
from kcert.graph.flow import shortest_path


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
    """The answers about edge failures, from a live graph that has every cut below k."""

    def __init__(self, live: LiveGraph) -> None:
        self._live, self._graph = live, live.graph

    @classmethod
    def of(cls, live: LiveGraph) -> "SmallCuts | None":
        return cls(live) if live.has_every_cut() else None

    def bridges(self) -> pa.Table:
        edges = self._graph.edges()
        return self._live.labels.edges(edges.where(is_bridge(self._graph.n, edges)))

    def paths(self, u: Any, v: Any) -> list[list[Any]]:
        return labelled_routes(self._live.labels, self._graph, u, v)

    def cut_off(self, pairs: Any, roots: Any) -> list[Any]:
        pairs = list(pairs)
        if any(isinstance(pair, str) or np.shape(pair) != (2,) for pair in pairs):
            raise InputError("Give each edge as a pair of labels.")
        ends = [self._live.two_vertices(u, v) for u, v in pairs]
        failed = Edges.of([u for u, _ in ends], [v for _, v in ends], [1] * len(ends)).distinct()
        require_fewer(failed.size, self._graph.k, "edges")
        return labels_cut_off(self._live.labels, self._graph.edges(), failed, roots)

    def lacks_edge(self, u: Any, v: Any) -> bool:
        return self._live.lacks_edge(u, v)

    def path(self, u: Any, v: Any) -> list[Any] | None:
        return labelled_path(self._live.labels, self._graph.edges(), u, v)
