"""What a certificate claims, once it is known to be consistent in itself."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import outputs
from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.limits import MAX_K, MAX_WEIGHT
from kcert.core.updates import as_arrow, as_deltas, as_labels, as_text, as_users_own
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, vertices_as_members
from kcert.graph.survey import Survey
from kcert.graph.worst import PROVED_VERTICES
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.verifier.rows import ClaimedRows


class Rejected(Exception):
    """The certificate does not prove its verdict. The message says why."""


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise Rejected(fault)


class Claim:
    """A certificate with its vertices numbered, and its edges in order of their `pairs`."""

    def __init__(self, certificate: StoredCertificate) -> None:
        summary, vertices = certificate.summary, certificate.vertices
        self.summary, self.tables, self.kind = summary, certificate.tables, summary["kind"]
        self.k, self.n, self.yes = summary["k"], len(vertices), summary["k_connected"]
        require(self.kind in ("edge", "vertex"), f"Its kind, {self.kind!r}, is unknown.")
        require(self.yes is not None, "It is undecided, so it proves nothing.")
        require(self.k in range(1, MAX_K + 1), f"Its k, {self.k}, is out of range.")
        require(self.n >= 2, "It has fewer than two vertices.")
        with well_formed():
            self.labels = as_labels(vertices["vertex"], "vertex")
            if self.labels.type != pa.int64():
                self.labels = as_text(self.labels)
            require(len(self.labels.unique()) == self.n, "It lists a vertex twice.")
            self.edges = self._distinct_edges(certificate.edges)
            roles = self.tables.get(outputs.ROLES.name)
            self.roots, self.terminals, self.core = (
                self._role(roles, role) for role in ("root", "terminal", "core")
            )
            #: A graph of at most k vertices needs no separator to be refused.
            too_small = self.kind == "vertex" and summary["cut_size"] is None and self.n <= self.k
            needs_sides = not self.yes and (self.roots is not None or not too_small)
            self.side = self._sides(vertices) if needs_sides else None
            self.component, self.paths = (
                as_deltas(vertices[name], name) if name in vertices.column_names else None
                for name in ("component", "paths")
            )
            #: The subgraph that the answer was read from, if the certificate has it.
            self.skeleton = self.edges if self.yes else None
            if outputs.SKELETON.name in self.tables and not self.yes:
                self.skeleton = self._distinct_edges(self.tables[outputs.SKELETON.name])
            #: Each vertex's weight, if the certificate has weights.
            self.weight = self._weights(self.tables.get(outputs.WEIGHTS.name))
            self.weak_points = self.rows_of(self.tables.get(outputs.WEAK_POINTS.name), False)
            self.worst = self.rows_of(self.tables.get(outputs.WORST.name), True)
        of_a_budget = {"budget", outputs.PROTECTION.name, outputs.WORST_AFTER.name, "mended"}
        #: Whether it has a repair within a budget, which may be partial.
        self.has_budget = not of_a_budget.isdisjoint(summary)
        is_whole = {*of_a_budget, outputs.LINKS.name} <= {*summary}
        require(is_whole or not self.has_budget, "It has only a part of what a budget gives.")
        self.pairs = self.edges.pairs()
        inside = self.side is not None and self.edges.crossing(self.side).size < self.edges.size
        require(not inside, "It lists an edge inside a side.")
        require(
            self.yes or self.kind == "edge" or not self.edges.size,
            "It lists edges beside a separator.",
        )
        require(
            (self.roots is None) == (self.paths is None),
            "It must give both roots and paths, or neither.",
        )
        require(self.terminals is None or self.paths is not None, "It has terminals, but no root.")

    def number(self, labels: pa.Array) -> Array:
        """Each label's vertex, or -1."""
        if pa.types.is_dictionary(labels.type):
            numbers: Array = self.number(labels.dictionary)[labels.indices.to_numpy()]
            return numbers
        known = self.labels
        if labels.type != known.type:
            labels, known = as_text(labels), as_text(known)
        return np.asarray(pc.index_in(labels, known).fill_null(-1))

    def name(self, u: int, v: int) -> str:
        """The name of an edge, or of the vertex that a loop stands for."""
        return " - ".join(f'"{self.labels[end]}"' for end in ([u] if u == v else [u, v]))

    def names(self, failed: Edges) -> str:
        """The names of a failure's members."""
        return ", ".join(
            self.name(u, v) + (f" (x{count})" if count > 1 else "")
            for u, v, count in zip(*failed, strict=True)
        )

    def weighed(self, edges: Edges) -> Edges:
        """Cap the multiplicities of some edges at what counts toward the question."""
        return edges.capped(self.k if self.summary["multigraph"] and self.kind == "edge" else 1)

    def survey(self, edges: Edges) -> Survey:
        """Ask the certificate's question of these edges."""
        rank = np.argsort(pc.sort_indices(as_users_own(as_text(self.labels))))
        separator = None if self.side is None else np.flatnonzero(self.side == 2)
        return Survey(
            self.weighed(edges),
            self.k,
            self.kind == "vertex",
            rank,
            roots=self.roots,
            terminals=self.terminals,
            given_core=self.core if self.kind == "vertex" else None,
            separator=separator,
            weight=self.weight,
            seeks_worst=self.worst is not None,
            given_pair=self._pair(),
        )

    def _pair(self) -> Array | None:
        """The table's top separator of two, in a graph too large for it to be surely the worst."""
        if self.kind == "edge" or self.weak_points is None or self.n <= PROVED_VERTICES:
            return None
        rows = self.weak_points.failures
        return rows.take(np.flatnonzero(rows.length == 2)[:1]).members.u

    def _weights(self, table: pa.Table | None) -> Array | None:
        if table is None:
            return None
        vertices, given = (
            self.vertices_in(table["vertex"], "a weight for"),
            _floats(table["weight"]),
        )
        require(len(np.unique(vertices)) == len(vertices), "It weighs a vertex twice.")
        require(((given >= 0) & (given <= MAX_WEIGHT)).all(), "It has a weight out of range.")
        require(self.summary["vertex_weights"] == len(given), "Its summary miscounts its weights.")
        weight = np.zeros(self.n)
        weight[vertices] = given
        return weight

    def vertices_in(self, column: Any, place: str) -> Array:
        """The vertices of a column of labels. `place` says where they stand, for a message."""
        labels = as_labels(column, place)
        numbers = self.number(labels)
        if (numbers < 0).any():
            label = labels[int(numbers.argmin())]
            raise Rejected(f'It has {place} "{label}", which is missing from its vertices.')
        return numbers

    def _edges(self, table: pa.Table) -> Edges:
        u, v = (self.vertices_in(table[end], "an edge at") for end in ("src", "dst"))
        counts = as_deltas(table["multiplicity"], "multiplicity")
        require(not (u == v).any(), "It lists a self-loop.")
        require((counts > 0).all(), "It lists an edge whose multiplicity is not positive.")
        simple = (counts == 1).all()
        require(
            self.summary["multigraph"] or simple, "It counts an edge twice, without --multigraph."
        )
        return Edges.of(u, v, counts)

    def _distinct_edges(self, table: pa.Table) -> Edges:
        listed = self._edges(table)
        edges = listed.where(np.argsort(listed.pairs()))
        require(np.diff(edges.pairs()).all(), "It lists an edge twice.")
        return edges

    def _role(self, roles: pa.Table | None, role: str) -> Array | None:
        chosen = [] if roles is None else roles["vertex"].filter(pc.equal(roles["role"], role))
        return np.unique(self.vertices_in(chosen, f"the {role}")) if len(chosen) else None

    def _sides(self, vertices: pa.Table) -> Array:
        require(vertices.column_names.count("side") == 1, "It says no, but gives no sides.")
        side = as_deltas(vertices["side"], "side")
        sides = set(np.unique(side)) - ({2} if self.kind == "vertex" else set())
        require(sides == {0, 1}, "Its sides must be 0 and 1, and neither empty.")
        return side

    def rows_of(self, table: pa.Table | None, is_worst: bool) -> ClaimedRows | None:
        if table is None:
            return None
        rows = self._failures(table) if len(table) else Failures.concat([])
        size, cut_off = (as_deltas(table[name], name) for name in ("size", "cut_off"))
        lost = _floats(table["lost"]) if is_worst or self.weight is not None else cut_off
        if is_worst:
            proved = table["proved"].cast(pa.bool_()).fill_null(False).to_numpy()
            return ClaimedRows(rows, size, cut_off, lost, proved)
        require(rows.length.all(), "A row of its table names nothing that fails.")
        wrong = np.flatnonzero(rows.sizes() != size) + 1
        require(not len(wrong), f"Row {wrong[:1].sum():,} of its table misstates its size.")
        return ClaimedRows(rows, size, cut_off, lost, None)

    def _failures(self, table: pa.Table) -> Failures:
        used, other = ("edges", "separator") if self.kind == "edge" else ("separator", "edges")
        lists = as_arrow(table[used], used)
        mixed = other in table.column_names and len(pc.list_flatten(table[other]))
        require(
            not mixed, f'A row of its table has "{other}", though it is about {self.kind} failures.'
        )
        length = as_deltas(pc.list_value_length(lists), used)
        if self.kind == "edge":
            members = self._edges(pa.Table.from_struct_array(lists.flatten()))
        else:
            members = vertices_as_members(self.vertices_in(lists.flatten(), "a weak point at"))
        return Failures(members, length, np.arange(len(length)))


def _floats(column: pa.ChunkedArray) -> Array:
    """A column of numbers, with NaN for a null."""
    return np.asarray(column.cast(pa.float64()).to_numpy())


class Check(NamedTuple):
    """One thing that a certificate claims, and a function that raises `Rejected` if it is false."""

    topic: str
    #: It may return what it could not check.
    run: Callable[[Claim, Survey], str | None]
    #: Whether an edge that the skeleton lacks could make it false.
    needs_strays: bool = True


@contextlib.contextmanager
def well_formed() -> Iterator[None]:
    """Reject the certificate if reading one of its tables fails."""
    try:
        yield
    except (InputError, KeyError, TypeError, pa.ArrowException) as error:
        raise Rejected(f"Its tables are malformed: {error}") from None
