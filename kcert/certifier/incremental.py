"""Keeping an answer through the updates that change no cut below k.

An update is *harmless* if its ends have k disjoint paths both with its edge and without it. The
paths are sought in the subgraph that the answer was read from. A deletion may take an edge of that
subgraph, and the sketch's exact lists may then supply another. If no paths are found, the caller
answers afresh, so a harmless update that is not recognised costs only time.

The subgraph has only edges of the graph, gains no cut below k, and the graph loses none. So all
that was true of both stays true, and the new subgraph is evidence for it as the old one was.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import FailureModel
from kcert.certifier.labels import Labels
from kcert.core.arrays import Array
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.sketch.block import Block
from kcert.sketch.changes import MOST_CHANGED, ExactLists, Neighbours, NetChange

#: The flows for one change may look at this many arcs for each edge, and at this many more. That
#: takes about as long as a fresh answer.
_STEPS_AN_EDGE, _LEAST_STEPS = 16, 2**16
#: A replacement is sought in the lists of this many vertices behind the cut.
_MOST_LOOKED_UP = 16


class KeptSubgraph:
    """The subgraph that an answer was read from, kept true through harmless updates."""

    def __init__(self, labels: Labels, edges: Edges, model: FailureModel, seed: int) -> None:
        self.labels, self._model, self._seed = labels, model, seed
        self._edges: Edges | None = edges
        self._most_count = model.k if model.multigraph else 1

    @property
    def edges(self) -> Edges:
        """The subgraph's edges. It is the same object for as long as they are the same."""
        if self._edges is None:
            self._edges = self.graph.edges()
        return self._edges

    @cached_property
    def graph(self) -> DynamicGraph:
        k, _, by_vertex = self._model
        return DynamicGraph(len(self.labels.rank), self.edges, k, by_vertex)

    @cached_property
    def ids(self) -> Array:
        return self.labels.ids(self._seed)

    def follow(self, changes: Sequence[NetChange], lists: ExactLists) -> bool:
        """Apply changes, which `lists` must show already. Returns whether they are surely harmless.

        If not, this object is of no further use.
        """
        if (change := NetChange.total(changes)) is None:
            return False
        found = {own: self.labels.find(text) for own, text in change.labels.items()}
        number = {own: vertex for own, vertex in found.items() if vertex is not None}
        if len(number) < len(found):
            return False
        graph = self.graph
        most_steps = graph.steps + _LEAST_STEPS + _STEPS_AN_EDGE * len(graph.counts)
        for (a, b), delta in change.deltas.items():
            u, v = number[a], number[b]
            is_new = delta > 0 and graph.count(u, v) < self._most_count
            if is_new and (graph.steps > most_steps or graph.paths(u, v) < graph.k):
                return False
        deleted = {pair: delta for pair, delta in change.deltas.items() if delta < 0}
        look_up, weakened = cache(lists.of), []
        for own in sorted({own for pair in deleted for own in pair}):
            look_up(own)  # in order of id, a stored sketch reads each of its parts once
        for (a, b), delta in deleted.items():
            u, v = number[a], number[b]
            held, known = graph.count(u, v), {look_up(a).count_to(b), look_up(b).count_to(a)}
            left = next((c for c in known if c is not None), max(held + delta, 0))
            if left < 0:  # a fresh answer names the edge
                return False
            if left < held:
                self._set_count(u, v, left)
                weakened.append((u, v))
        for u, v in weakened:
            while (paths := graph.paths(u, v)) < graph.k:
                if graph.steps > most_steps or not self._bridge_the_cut(graph.k - paths, look_up):
                    return False
        return not weakened or graph.counts.sum() <= graph.k * (graph.n - 1)

    def _bridge_the_cut(self, lacking: int, look_up: Callable[[int], Neighbours]) -> bool:
        """Add a listed edge across the last flow's cut, and return whether there was one."""
        graph, side = self.graph, self.graph.side()
        near = np.append(side, graph.cut().u) if graph.by_vertex else side
        for u in side[:_MOST_LOOKED_UP].tolist():
            counts = look_up(int(self.ids[u])).counts
            others = np.array([own for own, count in counts.items() if count > 0], np.int64)
            vertices = self._by_id[np.searchsorted(self.ids, others, sorter=self._by_id)]
            for v in vertices[~np.isin(vertices, near)].tolist():
                held, count = graph.count(u, v), min(counts[self.ids[v]], self._most_count)
                if held < count:
                    self._set_count(u, v, min(count, held + lacking))
                    return True
        return False

    @cached_property
    def _by_id(self) -> Array:
        return np.argsort(self.ids)

    def _set_count(self, u: int, v: int, count: int) -> None:
        self.graph.set_counts(self.graph.slot_for(u, v), count)
        self._edges = None


def counts_of(blocks: Sequence[Block]) -> dict[str, int]:
    """The fields of a certificate that a harmless update changes."""
    names = ("updates", "self_loops", "rejects")
    counts = {name: sum(getattr(block.tally, name) for block in blocks) for name in names}
    return counts | {"sketch_bytes": sum(block.nbytes for block in blocks)}


class KeptCertificate:
    """A certificate, kept true through harmless updates. The one that it was given never changes.

    It needs nothing but the certificate's own tables, so a stored one serves too.
    """

    most_changes = MOST_CHANGED

    def __init__(self, certificate: Certificate) -> None:
        self._certificate = certificate
        #: The table that holds the subgraph, and the edges from which that table was made.
        self._table = "edges" if certificate.k_connected else "skeleton"
        self._shown: Edges | None = None
        self._subgraph: KeptSubgraph | None = None

    def follow(self, changes: Sequence[NetChange], lists: ExactLists) -> bool:
        """Do as `KeptSubgraph.follow` does."""
        certificate = self._certificate
        table: pa.Table | None = getattr(certificate, self._table)
        if table is None or certificate.connectivity is None:
            return False
        if self._subgraph is None:
            labels = Labels.of_column(certificate.vertices["vertex"])
            model = FailureModel.of(certificate)
            self._shown = labels.numbered(table)
            self._subgraph = KeptSubgraph(labels, self._shown, model, certificate.seed)
        return self._subgraph.follow(changes, lists)

    @property
    def has_new_edges(self) -> bool:
        """Whether the subgraph differs from that of the last `certificate`."""
        return self._subgraph is not None and self._subgraph.edges is not self._shown

    def certificate(self, **fields: Any) -> Certificate:
        """The certificate as it now stands, with other values for some fields."""
        if (subgraph := self._subgraph) and self.has_new_edges:
            labels, self._shown = subgraph.labels, subgraph.edges
            tabulate = labels.edges if self._table == "edges" else labels.unsorted_edges
            table: dict[str, Any] = {self._table: tabulate(self._shown)}
            self._certificate = dataclasses.replace(self._certificate, **table)
        sizes = self._certificate.piece_sizes  # the one field that a caller could change
        return dataclasses.replace(self._certificate, piece_sizes=sizes and [*sizes], **fields)
