"""Answers about particular vertices under vertex failures (Assadi and Shah, Corollary 3.6).

Paths are found in a subgraph, and so are true. That there are no more is checked on the sketch, as
in `separators`, and the subgraph grows until the check holds. If it can grow no further, the answer
is an `UndecidedError`.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kcert.certifier import certifier, methods
from kcert.certifier.evidence import FailureModel
from kcert.certifier.incremental import KeptSubgraph
from kcert.certifier.labels import Labels
from kcert.certifier.question import Question
from kcert.certifier.separators import has_true_parts
from kcert.certifier.small_cuts import labelled_path, labelled_routes, labels_cut_off, require_fewer
from kcert.core.arrays import Array
from kcert.core.errors import UndecidedError
from kcert.core.updates import as_labels
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.failures import vertices_as_members
from kcert.graph.minimum_cut import smallest_component
from kcert.graph.sides import Sides
from kcert.graph.union_find import connected_components
from kcert.graph.vertex_cut import separator_between
from kcert.sketch.block import Block
from kcert.sketch.changes import MOST_CHANGED, ExactLists, NetChange


class SmallSeparators:
    """Answers `GraphSketch`'s questions about given vertices, from one growing subgraph."""

    most_changes = MOST_CHANGED

    def __init__(self, blocks: list[Block], model: FailureModel) -> None:
        sketch = certifier.gather(blocks, Question())
        if sketch.head.tally.collisions:
            raise UndecidedError(certifier.COLLISION)
        self._n, self._k, self._labels = sketch.n, model.k, Labels(sketch.head.labels)
        self._method = methods.method_for(sketch, model)
        assert self._method.subgraph is not None
        self._subgraph = self._method.subgraph(sketch, self._k)
        #: `_subgraph` stays that of the old graph, whose separators harmless updates leave alone.
        self._kept = KeptSubgraph(self._labels, self._subgraph.edges, model, sketch.parameters.seed)
        hidden, piece = self._subgraph.hidden, connected_components(self._n, self._kept.edges)
        self._is_whole, self._has_true_pieces = not hidden.any(), len(np.unique(piece[hidden])) < 2
        self._has_followed = False

    def follow(self, changes: Sequence[NetChange], lists: ExactLists) -> bool:
        """Do as `KeptSubgraph.follow` does."""
        self._has_followed = True
        return self._has_true_pieces and self._kept.follow(changes, lists)

    def connectivity(self, u: Any, v: Any) -> int:
        """The number of vertex-disjoint paths between two labels, up to k. A direct edge is one."""
        s, t = self._labels.two_vertices(u, v)
        if (paths := self._kept.graph.disjoint_paths(s, t)) == self._k or self._is_whole:
            return paths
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
        raise UndecidedError(self._method.why_undecided)

    def paths(self, u: Any, v: Any) -> list[list[Any]] | None:
        """The labels along the paths that `connectivity` counts. None asks for a fresh object."""
        paths = labelled_routes(self._labels, self._kept.graph, u, v)
        if len(paths) == self.connectivity(u, v):
            return paths
        if self._has_followed:  # the larger subgraph may have an edge that has gone since
            return None
        graph = DynamicGraph(self._n, self._subgraph.edges, self._k, by_vertex=True)
        return labelled_routes(self._labels, graph, u, v)

    def path(self, u: Any, v: Any) -> list[Any] | None:
        """The labels along some path from u to v, or None if there is none."""
        path = labelled_path(self._labels, self._kept.edges, u, v)
        if path is None and self.connectivity(u, v):  # `follow` has let no update in
            return labelled_path(self._labels, self._subgraph.edges, u, v)
        return path

    def is_separator(self, labels: Any) -> bool:
        """Whether the graph without these vertices, fewer than k, is disconnected."""
        removed = self._vertices(labels)
        left = np.setdiff1d(np.arange(self._n), removed)
        for edges in self._subgraphs():
            kept = edges.where(~np.isin(edges.u, removed) & ~np.isin(edges.v, removed))
            component = np.unique(connected_components(self._n, kept)[left], return_inverse=True)[1]
            if not component.any():
                return False
            if self._is_sealed(left[smallest_component(component).side], removed):
                return True
        raise UndecidedError(self._method.why_undecided)

    def cut_off(self, labels: Any, roots: Any) -> list[Any]:
        """The labels that the failure of these vertices, fewer than k, cuts off."""
        removed = self._vertices(labels)
        for edges in self._subgraphs():
            if all(has_true_parts(self._subgraph, each) for each in (removed, removed[:0])):
                return labels_cut_off(self._labels, edges, vertices_as_members(removed), roots)
        raise UndecidedError(self._method.why_undecided)

    def _vertices(self, labels: Any) -> Array:
        texts = as_labels(labels, "vertices").to_pylist()
        vertices = np.unique([self._labels.vertex(text) for text in texts]).astype(np.int64)
        require_fewer(len(vertices), self._k, "vertices")
        return vertices

    def _is_sealed(self, side: Array, separator: Array) -> bool:
        return bool(self._subgraph.seals(Sides.one(side, separator)).all())

    def _subgraphs(self) -> Iterator[Edges]:
        """The subgraph so far, and then larger ones."""
        yield self._subgraph.edges
        while self._subgraph.grow():
            yield self._subgraph.edges
