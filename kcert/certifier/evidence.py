"""The types that the methods share: which failures count, and what was learnt from a sketch.

A method takes a sketch and a `FailureModel`. It gives a `Verdict` on the whole graph, or a `Survey`
for a question that needs every small cut. For edge failures, both can be read from a `Skeleton`.

Every edge that a method reads is an edge of the graph, so paths among those edges are always true.
A cut among them is reported only if no unread edge can cross it. A sketch that is too small
therefore gives `UNDECIDED`, and not a wrong answer.
"""

import dataclasses
from typing import NamedTuple, Protocol

from kcert.certifier.certificate import Certificate
from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.minimum_cut import Cut, minimum_cut
from kcert.graph.survey import Survey
from kcert.graph.union_find import connected_components
from kcert.graph.vertex_cut import Separator


class FailureModel(NamedTuple):
    """The failures that the graph must survive: any k-1 edges, or any k-1 vertices."""

    k: int
    #: Whether parallel edges count separately.
    multigraph: bool
    #: Whether vertices fail, and not edges.
    by_vertex: bool = False

    @classmethod
    def of(cls, certificate: Certificate) -> "FailureModel":
        return cls(certificate.k, certificate.multigraph, certificate.kind == "vertex")

    def weigh(self, edges: Edges) -> Edges:
        """Cap the edges' true counts to what counts in this model: k in a multigraph, or else 1."""
        return edges.capped(self.k if self.multigraph else 1)


class Verdict(NamedTuple):
    """Whether the graph is k-connected, with the evidence."""

    #: None if the sketch was too small to tell.
    k_connected: bool | None
    #: The connectivity, counted up to k. None if it is not known, as for a cut that may not be a
    #: minimum.
    connectivity: int | None
    #: A subgraph. For yes it is k-connected, and for no it has every edge that crosses `cut`.
    edges: Edges
    cut: Cut | Separator | None = None
    #: Whether the parts that the cut leaves of `edges` are known to be the graph's own.
    has_true_parts: bool = True


class Surveyor(Protocol):
    """Makes the survey that the user's question needs, of any subgraph.

    `degree` is passed on as `Survey.degree`.
    """

    def __call__(self, edges: Edges, degree: Array | None = None) -> Survey: ...


NO_EDGES = Edges.with_room(0)
UNDECIDED = Verdict(None, None, NO_EDGES)


class Skeleton(NamedTuple):
    """A subgraph that keeps the graph's every cut below k, unless some vertex is `doubtful`.

    Its counts are weighed by `FailureModel.weigh`. Each edge that is left out joins two doubtful
    vertices, or two that no cut below k separates.
    """

    edges: Edges
    #: Marks the vertices that may have an edge which could not be read.
    doubtful: Array
    #: Groups of vertices that no cut below k separates, numbered from 0, if some are known.
    supernode: Array | None = None

    @property
    def complete(self) -> bool:
        return not self.doubtful.any()

    def verdict(self, k: int) -> Verdict:
        """The verdict on the whole graph. It is undecided if an unread edge may cross the cut."""
        n = len(self.doubtful)
        sparse = sparsify(n, self.edges, k)
        cut = minimum_cut(n, sparse, k, self.supernode)
        if cut is None:
            return Verdict(True, k, sparse)
        # No cut of the graph is smaller than the skeleton's minimum. So if this one misses no
        # edge, it is a minimum cut of the graph too.
        if self.doubtful[cut.side].sum() not in (0, self.doubtful.sum()):
            return UNDECIDED
        is_sure = cut.size > 0 or self.complete or self._is_alike(connected_components(n, sparse))
        return Verdict(False, cut.size, sparse, cut, is_sure)

    def survey(self, k: int, surveyor: Surveyor) -> Survey | None:
        """The survey of the whole graph, or None if an unread edge could change it.

        An unread edge inside a k-edge-connected component changes nothing.
        """
        survey = surveyor(sparsify(len(self.doubtful), self.edges, k))
        survey = dataclasses.replace(survey, supernode=self.supernode)
        return survey if self.complete or self._is_alike(survey.component) else None

    def _is_alike(self, group: Array) -> bool:
        """Whether all doubtful vertices are in one group."""
        return bool(group[self.doubtful].min() == group[self.doubtful].max())
