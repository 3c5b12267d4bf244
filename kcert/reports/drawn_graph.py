"""A certificate's graph, as the drawings need it."""

import dataclasses
from collections import deque
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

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
from kcert.reports.markup import clipped
from kcert.verifier.claim import Claim, Rejected
from kcert.verifier.rows import ClaimedRows


class CutOffPart(NamedTuple):
    """A failure, the vertices that it cuts off, its row's `cut_off`, and its loss in words."""

    failed: Edges
    vertices: Array
    cut_off: int
    loss: str


@dataclasses.dataclass(frozen=True, eq=False)
class DrawnGraph:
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
        return cls(claim, claim.survey(claim.edges if claim.skeleton is None else claim.skeleton))

    @property
    def summary(self) -> sentences.Summary:
        return self.claim.summary

    @property
    def tables(self) -> Mapping[str, pa.Table]:
        return self.claim.tables

    @property
    def labels(self) -> pa.Array:
        return self.claim.labels

    @property
    def weak_points(self) -> ClaimedRows | None:
        return self.claim.weak_points

    @property
    def worst(self) -> ClaimedRows | None:
        return self.claim.worst

    @cached_property
    def names(self) -> pa.Array | None:
        vertices = self.tables[outputs.VERTICES.name]
        return vertices["name"].combine_chunks() if "name" in vertices.column_names else None

    @cached_property
    def positions(self) -> Array | None:
        """Each vertex's longitude and latitude, or NaN. None if no vertex has any."""
        vertices = self.tables[outputs.VERTICES.name]
        if "lon" not in vertices.column_names or vertices["lon"].null_count == len(vertices):
            return None
        return np.column_stack([vertices[axis].to_numpy() for axis in ("lon", "lat")])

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

    def name(self, vertex: int, most: int = 60) -> str:
        name = None if self.names is None else self.names[int(vertex)].as_py()
        return clipped(sentences.named(self.labels[int(vertex)].as_py(), name), most)

    def short_name(self, vertex: int) -> str:
        """A vertex's name alone, or else its label, for a drawing."""
        name = None if self.names is None else self.names[int(vertex)].as_py()
        return clipped(name or self.labels[int(vertex)].as_py(), 500)

    def members(self, failed: Edges, most: int) -> str:
        """Name the first few edges or vertices of a failure."""
        names = []
        for u, v, count in zip(*map(np.ndarray.tolist, failed.where(slice(most))), strict=True):
            name = self.name(u) if u == v else f"{self.name(u)} \u2013 {self.name(v)}"
            names.append(name + sentences.edge_marks(count, self.ids_of(u, v), "\u00d7"))
        return sentences.listing(names, failed.size)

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
        return sentences.failing(size, self.survey.by_vertex)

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
