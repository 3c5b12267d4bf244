"""`SkeletonPair`: the graphs of two certificates on one numbering, and what they lose."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import NO_EDGES
from kcert.core.arrays import Array, sums_by
from kcert.core.errors import InputError
from kcert.core.updates import as_text
from kcert.graph import rise
from kcert.graph.edges import Edges
from kcert.graph.union_find import connected_components
from kcert.graph.weights import Weights


def skeleton_of(certificate: Certificate) -> pa.Table | None:
    """The subgraph that the answer was read from, if the certificate has it."""
    return certificate.edges if certificate.k_connected else certificate.skeleton


class SkeletonPair:
    """Two certificates for one question. The new one's vertices are numbered by their rows."""

    def __init__(self, old: Certificate, new: Certificate) -> None:
        self._certificates = old, new
        labels = [_texts(own.vertices["vertex"]) for own in (new, old)]
        self._labels, self._is_rooted = pa.concat_arrays(labels).unique(), _has_paths(new)
        self._n = len(self._labels)
        # They are weighed together, so that both have one unit.
        weights = Weights.of(
            np.concatenate([self._is_terminal(own) for own in (old, new)]),
            np.concatenate([self._weight(own) for own in (old, new)]),
        )
        self._values, self._scale = np.split(weights.value // weights.base, 2), weights.scale

    def only_old(self) -> list[str]:
        """The labels that the new graph lacks."""
        return list(self._labels[len(self._certificates[1].vertices) :].to_pylist())

    def unreached(self) -> list[float | None]:
        """For each graph, the weight that is cut off with no failure. None if it is not known."""
        return [*map(self._unreached, self._certificates, self._values)]

    def greatest_rise(self, tolerance: float) -> tuple[dict[str, Any] | None, bool]:
        """The failure of two whose loss rose most, as a row, and whether the search finished.

        Both certificates must have a skeleton that keeps every cut of one or two.
        """
        old, new = map(self._graph, self._certificates, self._values)
        latest = self._certificates[1]
        search = rise.RiseSearch(
            old,
            new,
            roots=self._having(latest, "root") if self._is_rooted else None,
            is_present=np.arange(self._n) < len(latest.vertices),
            by_vertex=latest.kind == "vertex",
            tolerance=tolerance,
        )
        found, is_finished = search.greatest(rise.STEPS)
        if found is None:
            return None, is_finished
        losses = {"old": found.old / self._scale, "new": found.new / self._scale}
        return {"size": 2, **self._named(found.members, new.edges), **losses}, is_finished

    def _unreached(self, certificate: Certificate, value: Array) -> float | None:
        """With roots that is what has none, and without, what is outside the heaviest piece."""
        if self._is_rooted:
            return float(value[self._paths(certificate) == 0].sum() / self._scale)
        if certificate.cut_size != 0:
            return 0.0
        if certificate.piece_sizes is None:
            return None
        if certificate.vertex_weights is None:
            return float(len(certificate.vertices) - certificate.piece_sizes[0])
        if certificate.skeleton is None:
            return None
        piece = connected_components(self._n, self._edges(certificate))
        return float((value.sum() - sums_by(piece, value, self._n).max()) / self._scale)

    def _graph(self, certificate: Certificate, value: Array) -> rise.WeighedGraph:
        paths = self._paths(certificate) if self._is_rooted else None
        return rise.WeighedGraph(self._edges(certificate), value, paths)

    def _named(self, members: Edges, edges: Edges) -> dict[str, Any]:
        """Some of the new graph's `edges`, or vertices, as a row of its weak points has them."""
        latest = self._certificates[1]
        has_names = "name" in latest.vertices.column_names
        row: dict[str, Any] = {"edges": [], "separator": []}
        if latest.kind == "vertex":
            vertices = latest.vertices.take(members.u)
            row["separator"] = vertices["vertex"].to_pylist()
        else:
            vertices, skeleton = latest.vertices[:0], skeleton_of(latest)
            assert skeleton is not None
            for place in np.flatnonzero(np.isin(edges.pairs(), members.pairs())).tolist():
                edge = skeleton.slice(place, 1).to_pylist()[0]
                if has_names:
                    ends = latest.vertices["name"].take([edges.u[place], edges.v[place]])
                    edge["src_name"], edge["dst_name"] = ends.to_pylist()
                row["edges"].append(edge)
            row["edges"].sort(key=lambda edge: (edge["src"], edge["dst"]))
        if has_names:
            row["separator_names"] = vertices["name"].to_pylist()
        return row

    def _edges(self, certificate: Certificate) -> Edges:
        table = skeleton_of(certificate)
        if not table:
            return NO_EDGES
        u, v = self._numbers(table["src"]), self._numbers(table["dst"])
        return Edges.of(u, v, table["multiplicity"].to_numpy())

    def _is_terminal(self, certificate: Certificate) -> Array:
        marks, named = np.zeros(self._n, np.bool_), self._having(certificate, "terminal")
        marks[named if len(named) else self._numbers(certificate.vertices["vertex"])] = True
        marks[self._having(certificate, "root")] = False
        return marks

    def _weight(self, certificate: Certificate) -> Array:
        table = certificate.vertex_weights
        return np.ones(self._n) if table is None else self._spread(table, "weight")

    def _paths(self, certificate: Certificate) -> Array:
        return self._spread(certificate.vertices, "paths")

    def _spread(self, table: pa.Table, title: str) -> Array:
        """A column's value for each vertex, and 0 for those that have no row."""
        column = table[title].to_numpy()
        values = np.zeros(self._n, column.dtype)
        values[self._numbers(table["vertex"])] = column
        return values

    def _having(self, certificate: Certificate, role: str) -> Array:
        if certificate.roles is None:
            return np.empty(0, np.int32)
        return self._numbers(certificate.roles.filter(pc.field("role") == role)["vertex"])

    def _numbers(self, column: pa.ChunkedArray) -> Array:
        numbers = pc.index_in(_texts(column), self._labels)
        if numbers.null_count:
            label = column.filter(numbers.is_null())[0].as_py()
            raise InputError(f"A table names {label!r:.80}, which is missing from its vertices.")
        return np.asarray(numbers)


def _texts(column: pa.ChunkedArray) -> pa.Array:
    """Labels as text, since only one graph's may be numbers."""
    return as_text(column.combine_chunks())


def _has_paths(certificate: Certificate) -> bool:
    return "paths" in certificate.vertices.column_names
