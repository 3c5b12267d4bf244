"""A certificate's graph, as the drawings need it."""

import dataclasses
from collections import deque
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import outputs
from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.failures import members_of_cut
from kcert.graph.survey import Survey
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.reports import sentences
from kcert.reports.named_graph import CutOffPart, NamedGraph
from kcert.reports.plane import Plane
from kcert.verifier.claim import Claim, Rejected
from kcert.verifier.rows import ClaimedRows


@dataclasses.dataclass(frozen=True, eq=False)
class DrawnGraph(NamedGraph):
    """The part of a graph that a certificate holds, with its labels, its cut and its tables."""

    claim: Claim
    #: Of the skeleton or the subgraph; of the cut's edges alone, if the certificate has neither.
    survey: Survey

    @classmethod
    def of(cls, certificate: StoredCertificate, name: str) -> "DrawnGraph":
        """Check a certificate as far as drawing needs. `name` is what messages call it."""
        try:
            claim = Claim(certificate)
        except Rejected as fault:
            raise InputError(f"{name}: its certificate cannot be drawn. {fault}") from None
        if claim.skeleton is None and claim.weak_points is not None:
            raise InputError(
                f"{name}: its weak points cannot be drawn without {outputs.SKELETON.file}."
            )
        survey = claim.survey(claim.edges if claim.skeleton is None else claim.skeleton)
        vertices = claim.tables[outputs.VERTICES.name]
        return cls(
            summary=sentences.in_plain_words(claim.summary),
            vertices=vertices.drop_columns("vertex").append_column("vertex", claim.labels),
            edges=survey.edges,
            roots=np.empty(0, np.int64) if survey.roots is None else survey.roots,
            weight=survey.weight,
            claim=claim,
            survey=survey,
        )

    @property
    def tables(self) -> Mapping[str, pa.Table]:
        return self.claim.tables

    @property
    def weak_points(self) -> ClaimedRows | None:
        return self.claim.weak_points

    @property
    def worst(self) -> ClaimedRows | None:
        return self.claim.worst

    @cached_property
    def plane(self) -> Plane | None:
        """A cut's edges alone are not enough to lay a graph out."""
        return None if self.claim.skeleton is None and self.positions is None else super().plane

    @cached_property
    def new_links(self) -> Edges:
        """The links of its repair, in their order."""
        if (table := self.tables.get(outputs.LINKS.name)) is None:
            return Edges.with_room(0)
        u, v = (self.claim.number(table[end].combine_chunks()) for end in ("src", "dst"))
        return Edges.of(u, v, np.ones(len(u)))

    @property
    def has_ids(self) -> bool:
        return "ids" in self._edge_table.column_names

    @property
    def merges_circuits(self) -> bool:
        """Whether some edge has several ids, and counts as one."""
        if not self.has_ids or self.summary["multigraph"] or self.survey.by_vertex:
            return False
        return bool((pc.list_value_length(self._edge_table["ids"]).to_numpy() > 1).any())

    def ids_of(self, u: int, v: int) -> list[str]:
        """The ids of an edge, if the certificate has any."""
        row = self._row_of.get((min(u, v), max(u, v))) if self.has_ids else None
        return [] if row is None else self._edge_table["ids"][row].as_py()

    def minimum_cut(self) -> CutOffPart | None:
        """The cut that proves a no. If the graph is broken already, nothing fails in it."""
        if (side := self.claim.side) is None:
            return None
        lost, summary = np.flatnonzero(side == 1), self.summary
        if self.survey.roots is None and summary.get("cut_off", len(lost)) != len(lost):
            lost = np.flatnonzero(side == 0)  # many parts, which outnumber the largest
        cut_off = summary.get("cut_off", len(lost))
        loss = self.lost(cut_off, summary.get("lost"))
        return CutOffPart(members_of_cut(self.survey.edges, side), lost, cut_off, loss)

    def failing(self, size: int) -> str:
        return sentences.counted(self.summary, size, self.summary["kind"])

    def lost(self, count: int, weight: float | None = None) -> str:
        return sentences.lost(self.summary, count, weight)

    def part(self, table: ClaimedRows, row: int) -> CutOffPart:
        """What a row of one of the tables cuts off."""
        failed, cut_off = table.failures.row(row), int(table.cut_off[row])
        loss = self.lost(cut_off, float(table.lost[row]))
        return CutOffPart(failed, self.survey.cut_off_by(failed), cut_off, loss)

    def around(self, starts: Array, allowed: Array, most: int, branching: int) -> list[int]:
        """Allowed vertices near the starts, nearest first. No hub gives more than `branching`."""
        chosen = dict.fromkeys(starts[allowed[starts]][:most].tolist())
        waiting = deque(starts.tolist())
        while waiting and len(chosen) < most:
            x = waiting.popleft()
            near = self._adjacency.neighbours(x)
            new = [y for y in near[allowed[near]][: 2 * most].tolist() if y not in chosen]
            taken = new[: min(branching, most - len(chosen))]
            chosen |= dict.fromkeys(taken)
            waiting += [*taken, x] if len(taken) < len(new) else taken
        return list(chosen)

    def edges_among(self, vertices: list[int]) -> Edges:
        """The edges among some vertices, with the vertices' places in the list as their ends."""
        place = np.full(self.survey.n, -1)
        place[vertices] = np.arange(len(vertices))
        edges = self.survey.edges.renamed(place)
        return edges.where((edges.u >= 0) & (edges.v >= 0))

    @property
    def _edge_table(self) -> pa.Table:
        return self.tables.get(outputs.SKELETON.name, self.tables[outputs.EDGES.name])

    @cached_property
    def _row_of(self) -> dict[tuple[int, int], int]:
        u, v = (self.claim.number(self._edge_table[end].combine_chunks()) for end in ("src", "dst"))
        pairs = zip(np.minimum(u, v).tolist(), np.maximum(u, v).tolist(), strict=True)
        return {pair: row for row, pair in enumerate(pairs)}

    @cached_property
    def _adjacency(self) -> Adjacency:
        return Adjacency.of(self.survey.n, self.survey.edges)
