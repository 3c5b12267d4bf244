"""`LiveGraph`: the edges that are known of a sketch, and answers that follow each update.

Of a sparse sketch it knows every edge. Of a dense one it knows the listed edges, a skeleton, and
all that has come since. Paths among known edges are true. A cut among them is true unless a
*hidden* edge crosses it, and each of those has both ends in one *cluster* of sketched vertices. So
a cut that splits no cluster is the graph's own. If it does split one, the answer is None, and the
sketch must be read again.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier import certifier
from kcert.certifier.evidence import FailureModel
from kcert.certifier.findings import Surveying
from kcert.certifier.labels import Labels
from kcert.certifier.methods import method_for
from kcert.certifier.question import Question
from kcert.core.arrays import Array
from kcert.core.errors import NO_SUCH_VERTEX, InputError, UndecidedError
from kcert.core.updates import TEXT, as_labels, as_text, is_plain_label
from kcert.graph.components import edge_components
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.monitors import ConnectivityMonitor, most_followed
from kcert.graph.pairs import PairMonitor
from kcert.sketch.block import Block
from kcert.sketch.changes import MOST_CHANGED
from kcert.sketch.gathered import Gathered

#: An update: the texts of its ends, and its delta.
Row = tuple[str, str, int]

#: The graph is read again once it has twice its first slots and this many more. Most are then of
#: edges that have gone, or that the sketch holds in less room.
_SPARE_SLOTS = 2**12
_NO_CLUSTER = -1


class LiveGraph:
    """A sketch's known edges, under one failure model."""

    def __init__(self, blocks: Sequence[Block], model: FailureModel) -> None:
        sketch = certifier.gather(blocks, Question())
        if sketch.head.tally.collisions:
            raise UndecidedError(certifier.COLLISION)
        self._labels, self._model = Labels(sketch.head.labels), model
        #: Each vertex's cluster, if some vertex has one, and each cluster's size.
        edges, self._cluster = _known_edges(sketch, model, self._labels)
        self._cluster_sizes = np.bincount(self._cluster[self._cluster != _NO_CLUSTER])
        self._drops_edges = sketch.parameters.sketch_method.drops_edges
        self.graph = DynamicGraph(sketch.n, model.weigh(edges), model.k, model.by_vertex)
        #: Each slot's sum of deltas. Within a cluster, it is only a lower bound.
        self._sums = edges.counts.copy()
        self._most_count = model.k if model.multigraph else 1
        self._most_slots = 2 * edges.size + _SPARE_SLOTS
        self.most_changes = max(most_followed(edges.size), MOST_CHANGED)
        #: The vertex of each label's text, and the texts that `_labels` still lacks.
        texts = as_text(self._labels.own).to_pylist()
        self._vertices: dict[str, int] = dict(zip(texts, range(len(texts)), strict=True))
        self._new_texts: list[str] = []
        self._whole: ConnectivityMonitor | None = None
        self._pairs: PairMonitor | None = None
        #: Whether it has lost a known edge, so that reading the sketch again could tell more.
        self.is_worn = False
        self._has_every_cut: bool | None = True

    def follow(self, rows: Sequence[Row]) -> bool:
        """Apply some updates, and return whether it is still of use."""
        deltas: dict[tuple[int, int], int] = {}
        for src, dst, delta in rows:
            u, v = self._vertices.get(src), self._vertices.get(dst)
            u = self._add_vertex(src, v) if u is None else u
            v = (u if src == dst else self._add_vertex(dst, u)) if v is None else v
            if u != v:
                pair = (u, v) if u < v else (v, u)
                deltas[pair] = deltas.get(pair, 0) + delta
        return all(self._add(u, v, delta) for (u, v), delta in deltas.items() if delta)

    def connectivity(self) -> int | None:
        """That of the whole graph, counted up to k."""
        whole = self._whole = self._whole or ConnectivityMonitor.of_all(self.graph)
        value = whole.connectivity()
        pair = whole.weakest
        return value if pair is None or self._is_true(lambda: self.graph.paths(*pair)) else None

    def paths(self, u: Any, v: Any) -> int | None:
        """The number of disjoint paths between two labels, counted up to k."""
        (s, t), graph = self.two_vertices(u, v), self.graph
        if graph.by_vertex and graph.k > 1:
            paths = graph.disjoint_paths(s, t)
        else:
            self._pairs = self._pairs or PairMonitor(graph)
            paths = self._pairs.paths(s, t)
        return (
            paths if paths == graph.k or self._is_true(lambda: graph.disjoint_paths(s, t)) else None
        )

    def has_every_cut(self) -> bool:
        """Whether all cuts below k, of edges, are the graph's own."""
        if self._has_every_cut is None:
            graph, members = self.graph, np.flatnonzero(self._cluster != _NO_CLUSTER)
            component = edge_components(graph.n, graph.edges(), graph.k)[members]
            both = self._cluster[members].astype(np.int64) << 32 | component
            self._has_every_cut = len(np.unique(both)) == np.count_nonzero(self._cluster_sizes)
        return self._has_every_cut

    def lacks_edge(self, u: Any, v: Any) -> bool:
        """Whether two labels are surely not joined. Between dense ones, it may not show."""
        s, t = self.two_vertices(u, v)
        if self.graph.count(s, t):
            return False
        if self._drops_edges or self._may_hide(s, t):
            return self.paths(u, v) not in (None, self.graph.k)  # a true cut has all its edges
        return True

    @property
    def labels(self) -> Labels:
        """The labels of all vertices so far."""
        if self._new_texts:
            texts = [as_text(self._labels.own), pa.array(self._new_texts, TEXT)]
            self._labels, self._new_texts = Labels(pa.concat_arrays(texts)), []
        return self._labels

    def two_vertices(self, u: Any, v: Any) -> tuple[int, int]:
        s, t = self._vertex(u), self._vertex(v)
        if s == t:
            raise InputError(f"Connectivity needs two different vertices, but both are {u!r}.")
        return s, t

    def _vertex(self, label: Any) -> int:
        text = label if is_plain_label(label) else as_labels([label], "vertex")[0].as_py()
        if (vertex := self._vertices.get(str(text))) is None:
            raise InputError(f"{label!r} {NO_SUCH_VERTEX}")
        return vertex

    def _add_vertex(self, text: str, near: int | None) -> int:
        vertex = self._vertices[text] = self.graph.add_vertex()
        self._new_texts.append(text)
        if self._whole is not None:
            self._whole.join(vertex, near)
        if self._pairs is not None:
            self._pairs.join()
        return vertex

    def _add(self, u: int, v: int, delta: int) -> bool:
        """Add to an edge. Returns False if it is then surely below zero, or a slot too many."""
        graph = self.graph
        if (slot := graph.slot_for(u, v)) == len(self._sums):
            self._sums = np.append(self._sums, np.zeros(slot // 4 + 16, np.int64))
        old = self._sums.item(slot)
        self._sums[slot] = new = old + delta
        before, after = min(max(old, 0), self._most_count), min(max(new, 0), self._most_count)
        if after != before:
            graph.set_count(slot, after)
            if self._whole is not None:
                self._whole.note(u, v, before, after)
            if self._pairs is not None:
                self._pairs.note(slot, before)
        if len(self._cluster) and after < before:
            self.is_worn, self._has_every_cut = True, None
        return slot < self._most_slots and (new >= 0 or self._may_hide(u, v))

    def _may_hide(self, u: int, v: int) -> bool:
        cluster = self._cluster
        return max(u, v) < len(cluster) and bool(cluster[u] == cluster[v] != _NO_CLUSTER)

    def _is_true(self, flow: Callable[[], int]) -> bool:
        """Whether the cut that a flow finds is the graph's own."""
        if not len(self._cluster) or not (self.is_worn or self._model.by_vertex):
            return True
        flow()
        inside = self._clusters_in(self.graph.side())
        failed = self._clusters_in(self.graph.cut().u) if self._model.by_vertex else 0
        return bool(((inside == 0) | (inside + failed == self._cluster_sizes)).all())

    def _clusters_in(self, vertices: Array) -> Array:
        """How many of these vertices each cluster has."""
        own = self._cluster[vertices[vertices < len(self._cluster)]]
        return np.bincount(own[own != _NO_CLUSTER], minlength=len(self._cluster_sizes))


def _known_edges(sketch: Gathered, model: FailureModel, labels: Labels) -> tuple[Edges, Array]:
    """Distinct edges with lower bounds on their counts, and the clusters, if any edge is hidden.

    A count is exact unless both ends are in one cluster. These edges have the graph's every cut
    below k, but perhaps not its separators.
    """
    if sketch.is_exact:
        return sketch.plain_edges(), np.empty(0, np.int64)
    method, listed, is_sketched = method_for(sketch, model), _listed(sketch), sketch.head.sketched
    if method.subgraph is not None:
        read, cluster = method.subgraph(sketch, model.k).edges, np.zeros(sketch.n, np.int64)
    elif survey := method.survey(sketch, model, Surveying(Question(), model, labels)):
        read, cluster = survey.edges, survey.component
    else:
        raise UndecidedError(method.why_undecided)
    # A skeleton's counts are capped, so those between clusters must come from elsewhere.
    of_vertex = np.where(is_sketched, 0, _NO_CLUSTER)
    if sketch.has_all_repeated:
        of_vertex[is_sketched] = np.unique(cluster[is_sketched], return_inverse=True)[1]
    return Edges.concat([listed, *sketch.repeated, read]).distinct(), of_vertex


def _listed(sketch: Gathered) -> Edges:
    """The edges in any list, with their true counts."""
    parts = []
    for first, block in sketch.blocks(np.arange(sketch.n)):
        u = np.repeat(first + np.arange(len(block)), np.diff(block.vertex_offsets()["counts"]))
        edges = Edges.of(u, v := sketch.directory.find(block.neighbours), block.counts)
        parts.append(sketch.checked(edges, -1 if (v < 0).any() else edges.size).distinct())
    return Edges.concat(parts)
