"""Between numbered vertices and tables of the user's labels."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.certifier.vertex_weights import VertexWeights
from kcert.core.arrays import Array
from kcert.core.errors import NO_SUCH_VERTEX, InputError, UnknownLabel
from kcert.core.updates import TEXT, as_labels, as_text, as_users_own, is_plain_label
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.sketch.hashing import label_ids

_INTEGER = re.compile("-?[0-9]{1,19}")


class Labels:
    """The label of each numbered vertex. It makes a certificate's tables, in order of label."""

    def __init__(self, texts: pa.Array) -> None:
        self._texts, self.own = texts, as_users_own(texts)
        is_number = self.own.type == pa.int64()  # NumPy sorts those several times as fast
        self._order = (
            np.argsort(self.own.to_numpy()) if is_number else pc.sort_indices(self.own).to_numpy()
        )
        #: Each vertex's place in that order.
        self.rank = np.empty(len(texts), np.int32)
        self.rank[self._order] = np.arange(len(texts))
        self._sorted = self.own.take(self._order)
        self._numbers = self._sorted.to_numpy() if is_number else None

    @classmethod
    def of_column(cls, column: pa.ChunkedArray) -> "Labels":
        """The labels of a certificate's vertices, numbered by their rows."""
        return cls(as_text(column.combine_chunks()))

    def ids(self, seed: int) -> Array:
        """Each vertex's id in a sketch with this seed."""
        return label_ids(self._texts, seed)

    def find(self, text: str) -> int | None:
        """The vertex of a label's text, if there is one. It takes a few microseconds."""
        found: Any = None
        if self._numbers is None:
            place = bisect_left(self._sorted, text, key=lambda label: label.as_py())
            found = self._sorted[place].as_py() if place < len(self.rank) else None
        elif _INTEGER.fullmatch(text):
            place = bisect_left(self._numbers.data, int(text))
            found = self._numbers[place] if place < len(self.rank) else None
        return int(self._order[place]) if found is not None and str(found) == text else None

    def vertex(self, label: Any) -> int:
        text = label if is_plain_label(label) else as_labels([label], "vertex")[0].as_py()
        if (vertex := self.find(str(text))) is None:
            raise InputError(f"{label!r} {NO_SUCH_VERTEX}")
        return vertex

    def vertices_of(self, texts: pa.Array) -> Array:
        """The vertex of each label's text, or -1."""
        return np.asarray(pc.index_in(texts, self._texts).fill_null(-1))

    def two_vertices(self, u: Any, v: Any) -> tuple[int, int]:
        s, t = self.vertex(u), self.vertex(v)
        if s == t:
            raise InputError(f"Connectivity needs two different vertices, but both are {u!r}.")
        return s, t

    def numbered(self, table: pa.Table) -> Edges:
        """The edges of a certificate's table, whose labels must be among these."""
        ends = pa.chunked_array([*table["src"].chunks, *table["dst"].chunks], table["src"].type)
        numbers = self._numbers
        if numbers is not None and int(numbers[-1]) - int(numbers[0]) < 4 * len(numbers):
            vertex = np.empty(numbers[-1] - numbers[0] + 1, np.int32)  # faster than a hash table
            vertex[numbers - numbers[0]] = self._order
            u, v = np.split(vertex[ends.to_numpy() - numbers[0]], 2)
        else:
            u, v = np.split(pc.index_in(ends.cast(self.own.type), self.own).to_numpy(), 2)
        return Edges.of(u, v, table["multiplicity"].to_numpy())

    def named(self, texts: Sequence[str], role: str) -> Array | None:
        """The vertices of these distinct labels, in order, or None if there are none."""
        if not texts:
            return None
        wanted = pa.array(texts, TEXT)
        found = np.flatnonzero(pc.is_in(self._texts, wanted))
        if len(found) == len(wanted):
            return found[np.argsort(self.rank[found])]
        missing = wanted.filter(pc.invert(pc.is_in(wanted, self._texts.take(found))))
        alike = pc.index(_loosely(self._texts), _loosely(missing[:1])[0]).as_py()
        message = f"The {role} {missing[0].as_py()!r:.80} {NO_SUCH_VERTEX}"
        if len(missing) > 1:
            message += f" Nor are {len(missing) - 1:,} more."
        if alike >= 0:
            message += f" Did you mean {self._texts[alike].as_py()!r:.80}?"
        raise UnknownLabel(message)

    def at_ranks(self, ranks: Array) -> list[Any]:
        return list(self._sorted.take(ranks).to_pylist())

    def edges(self, edges: Edges) -> pa.Table:
        pairs = edges.renamed(self.rank).pairs()
        order = np.argsort(pairs)
        return self._by_rank(Edges.of_pairs(pairs[order], edges.counts[order]))

    def unsorted_edges(self, edges: Edges) -> pa.Table:
        return self._by_rank(edges.renamed(self.rank))

    def vertices(
        self, side: Array | None, component: Array | None, paths: Array | None
    ) -> pa.Table:
        columns = {"vertex": self._sorted}
        if side is not None:
            columns["side"] = side[self._order].astype(np.int64)
        if component is not None:
            component = component[self._order]
            size, first = np.bincount(component), np.full(component.max() + 1, len(component))
            np.minimum.at(first, component, np.arange(len(component)))
            columns["component"] = np.argsort(np.argsort(first - (size << 32)))[component]
        if paths is not None:
            columns["paths"] = paths[self._order].astype(np.int64)
        return pa.table(columns)

    def weights(self, given: VertexWeights) -> Array:
        """Each vertex's weight, or NaN if it has none. A label of no vertex is passed over."""
        place = pc.index_in(self._texts, given.labels).fill_null(-1).to_numpy()
        if len(given.labels) and (place < 0).all():
            first = given.labels[0].as_py()
            raise UnknownLabel(f"No vertex has a weight: {first!r:.80}, for one, {NO_SUCH_VERTEX}")
        weights: Array = np.append(given.values, np.nan)[place]
        return weights

    def vertex_weights(self, weights: Array) -> pa.Table:
        """The table of the vertices that have a weight."""
        weights = weights[self._order]
        return pa.table({"vertex": self._sorted, "weight": weights}).filter(~np.isnan(weights))

    def failures(self, rows: Failures, by_vertex: bool) -> dict[str, pa.Array]:
        """The columns `edges` and `separator` of a table of failures."""
        members, first = self.unsorted_edges(rows.members), rows.first.astype(np.int32)
        edges = pa.StructArray.from_arrays(
            [c.combine_chunks() for c in members.columns], members.column_names
        )
        name, values = ("separator", edges.field("src")) if by_vertex else ("edges", edges)
        return {
            "edges": pa.ListArray.from_arrays(np.zeros_like(first), edges[:0]),
            "separator": pa.ListArray.from_arrays(np.zeros_like(first), edges.field("src")[:0]),
        } | {name: pa.ListArray.from_arrays(first, values)}

    def roles(self, roles: Sequence[tuple[str, Array]]) -> pa.Table:
        ranks = np.concatenate([np.sort(self.rank[vertices]) for _, vertices in roles])
        names = [role for role, vertices in roles for _ in range(len(vertices))]
        return pa.table({"vertex": self._sorted.take(ranks), "role": pa.array(names, pa.string())})

    def _by_rank(self, edges: Edges) -> pa.Table:
        src, dst = (self._sorted.take(end(edges.u, edges.v)) for end in (np.minimum, np.maximum))
        return pa.table({"src": src, "dst": dst, "multiplicity": edges.counts})


def _loosely(texts: pa.Array) -> pa.Array:
    """The texts without the differences that are easy to mistype."""
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(texts, "NFKD")))
