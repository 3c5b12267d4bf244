"""`WhatIf`: who given edges and vertices cut off when they fail together, however many they are.

The edges that lists hold settle most failures, with a subgraph that joins the dense vertices. One
that parts two dense vertices there may not part them in the graph. Its edges are then subtracted
from the sketch, which is read again, through the filter if vertices fail too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.certifier import certifier
from kcert.certifier.evidence import FailureModel
from kcert.certifier.findings import Surveying
from kcert.certifier.labels import Labels
from kcert.certifier.methods import TOO_SMALL, method_for
from kcert.certifier.question import Question
from kcert.certifier.separators import has_true_parts
from kcert.core.arrays import Array, sums_by
from kcert.core.errors import InputError, NegativeEdge, UndecidedError
from kcert.core.updates import Updates
from kcert.graph import scenarios
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, cut_off_between, parts_after, vertices_as_members
from kcert.graph.survey import Survey
from kcert.graph.weights import Weights
from kcert.sketch.block import Block
from kcert.sketch.gathered import Gathered
from kcert.sketch.ingest.shards import Shards

_NO_VERTICES = np.empty(0, np.int64)


class Loss(NamedTuple):
    """What one scenario cuts off: how many vertices that count, and their weight."""

    cut_off: int
    weight: float


class WhatIf:
    """One sketch, with the roots, terminals and weights of a question."""

    def __init__(self, blocks: list[Block], question: Question) -> None:
        self._blocks, self._parameters = blocks, blocks[0].parameters
        sketch = certifier.gather(blocks, Question())
        if sketch.head.tally.collisions:
            raise UndecidedError(certifier.COLLISION)
        self.labels, self._n, k = Labels(sketch.head.labels), sketch.n, self._parameters.k
        listed = sketch.plain_edges()
        self._listed = listed.where(np.argsort(listed.pairs()))
        #: An edge that is not listed has both ends marked.
        self._hidden = sketch.head.sketched
        if self._parameters.sketch_method.drops_edges:
            self._hidden = listed.degrees(self._n) >= k
        if not sketch.is_exact:
            read = self._subgraph(sketch, _NO_VERTICES)
            listed = Edges.concat([listed, read.without(listed)])
        surveying = Surveying(question, FailureModel(k, False), self.labels)
        self._survey = surveying(listed.capped(1))
        self._settled: dict[bytes, Array] = {}

    @property
    def edges(self) -> Edges:
        """The edges that are known, each once."""
        return self._survey.edges

    @property
    def is_whole(self) -> bool:
        """Whether those are all of the graph's."""
        return not self._hidden.any()

    @property
    def stakes(self) -> scenarios.Stakes:
        return scenarios.Stakes(self._survey.roots, self._survey.weights.value, self._survey.rank)

    def may_part_dense_vertices(self, failures: int) -> bool:
        """Whether so many failures of known edges or of vertices may part two dense vertices."""
        survey = Survey(self.edges, failures + 1, True, self._survey.rank)
        return bool((survey.paths[self._hidden] <= failures).any())

    def loss_of(self, value: int) -> Loss:
        """A sum of the stakes' values, as a loss."""
        weights = self._survey.weights
        return Loss(int(weights.cut_off(value)), float(weights.lost(value)))

    def carried(self, failures: Failures) -> Array | None:
        """The weight of the vertices that fail in each scenario, if there are weights and such."""
        members, weight = failures.members, self._survey.weight
        if weight is None or not (is_vertex := members.u == members.v).any():
            return None
        rows = np.repeat(np.arange(len(failures.length)), failures.length)[is_vertex]
        own = Weights.of(np.ones(self._n, np.bool_), weight)
        return own.lost(sums_by(rows, own.value[members.u[is_vertex]], len(failures.length)))

    def counts(self, edges: Edges) -> Array:
        """Each edge's multiplicity, or -1 where the sketch's lists do not tell."""
        pairs = np.append(self._listed.pairs(), -1)
        place = np.searchsorted(pairs[:-1], edges.pairs())
        piece = self._survey.piece
        may_be = self._hidden[edges.u] & self._hidden[edges.v] & (piece[edges.u] == piece[edges.v])
        counts = np.append(self._listed.counts, 0)[place]
        return np.where(pairs[place] == edges.pairs(), counts, -may_be.astype(np.int64))

    def losses(self, failures: Failures) -> Iterator[Loss | UndecidedError]:
        """Yield each scenario's loss, or why it is unknown. An edge's count may be too low."""
        value = self._survey.weights.value
        for vertices in self._cut_off(failures):
            if isinstance(vertices, UndecidedError):
                yield vertices
            else:
                yield self.loss_of(value[vertices].sum())

    def who(self, failures: Failures) -> Iterator[Array]:
        """Yield the vertices of each scenario's loss, heaviest first. An undecided one raises."""
        ranked = self._survey.heaviest_first(np.arange(self._n))
        place = np.full(self._n, -1, np.int32)
        place[ranked] = np.arange(len(ranked))
        for vertices in self._cut_off(failures):
            if isinstance(vertices, UndecidedError):
                raise vertices
            places = place[vertices]
            yield ranked[np.sort(places[places >= 0])]

    def _cut_off(self, failures: Failures) -> Iterator[Array | UndecidedError]:
        survey, first, stakes = self._survey, failures.first, self.stakes
        found = scenarios.effects(survey.edges, failures, stakes, self._hidden)
        for row, effect in enumerate(found):
            failed = failures.members.where(slice(first[row], first[row + 1]))
            if not effect.is_in_doubt or self._keeps_cut(failed):
                yield effect.vertices
                continue
            try:
                yield self._read_again(failed, stakes)
            except UndecidedError as reason:
                yield reason

    def _read_again(self, failed: Edges, stakes: scenarios.Stakes) -> Array:
        """Who is cut off, by the sketch. That takes a pass over it, so the answer is kept."""
        key = failed.pairs().tobytes()
        if key not in self._settled:
            parts = self._true_parts(failed)
            self._settled[key] = cut_off_between(self._survey.piece, parts, *stakes)
        return self._settled[key]

    def _keeps_cut(self, failed: Edges) -> bool:
        """Whether the failure is so small that the first subgraph is sure to have its parts."""
        parameters = self._parameters
        if parameters.samples or failed.size >= parameters.k:
            return False
        keeps_separators = parameters.sketch_method.drops_edges and parameters.kind == "vertex"
        return keeps_separators or not (failed.u == failed.v).any()

    def _true_parts(self, failed: Edges) -> Array:
        """Each vertex's part after a failure, from the sketch less its edges."""
        method, is_vertex = self._parameters.sketch_method, failed.u == failed.v
        if method.drops_edges or (is_vertex.any() and not method.filters_vertices):
            what = "so large a failure" if method.drops_edges else "a failure of dense vertices"
            raise UndecidedError(
                f"This {method.name} sketch cannot settle {what}. Give the log in its place, or "
                "sketch it again with the peeling method."
            )
        if self._parameters.samples and is_vertex.sum() >= self._parameters.k:
            raise self._too_small(int(is_vertex.sum()))
        shards, gone = Shards(self._parameters), failed.u[is_vertex].astype(np.int64)
        for block in self._blocks:
            shards.add(block)
        left = edges = failed.where(~is_vertex)
        while True:
            src, dst = (self.labels.own.take(end) for end in left[:2])
            shards.update(Updates.of(src, dst, -left.counts))
            sketch = Gathered(shards.blocks())
            try:
                read = self._subgraph(sketch, gone)
            except NegativeEdge as error:
                raise self._blamed(error, edges) from None
            # An edge that is still there had more copies than were subtracted.
            left = Edges.concat([*sketch.repeated, read.capped(1)])
            left = left.where(np.isin(left.pairs(), edges.pairs())).distinct()
            if not left.size:
                return parts_after(self._n, read, vertices_as_members(gone))

    def _too_small(self, vertices: int) -> UndecidedError:
        return UndecidedError(
            "The sketch is too small for this failure. Give the log in its place, or sketch it "
            f"again with --vertex -k {max(vertices + 1, 2 * self._parameters.k)}."
        )

    def _blamed(self, error: NegativeEdge, subtracted: Edges) -> InputError:
        """The error for an edge that sums below zero, which may be one that was never there."""
        u, v = error.ends
        if Edges.of([self.labels.vertex(u)], [self.labels.vertex(v)], [1]).without(subtracted).size:
            return error
        return NoSuchEdge(u, v)

    def _subgraph(self, sketch: Gathered, gone: Array) -> Edges:
        """A subgraph in which these vertices leave the same parts as in the graph."""
        k = max(self._parameters.k, len(gone) + 1)
        model = FailureModel(k, False, bool(len(gone) or self._parameters.samples))
        method = method_for(sketch, model)
        if method.subgraph is None:
            survey = method.survey(sketch, model, Surveying(Question(), model, self.labels))
            if survey is None:
                raise UndecidedError(TOO_SMALL)
            return survey.edges
        subgraph = method.subgraph(sketch, k)
        while not has_true_parts(subgraph, gone):
            if not subgraph.grow():
                raise self._too_small(len(gone))
        return subgraph.edges


class NoSuchEdge(InputError):
    """A scenario has an edge that the graph lacks."""

    def __init__(self, u: str, v: str) -> None:
        super().__init__(f'"{u}" - "{v}" is not an edge of this graph.')
        self.ends = u, v
