"""The answer and its evidence, in the user's labels."""

import dataclasses
import datetime as dt
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert import times
from kcert.arrays import Array
from kcert.errors import InputError
from kcert.graph.edges import Edges
from kcert.updates import as_labels, as_text, as_users_own


@dataclasses.dataclass(frozen=True, kw_only=True)
class Certificate:
    """Whether a graph is k-edge-connected, with evidence that can be checked without a sketch."""

    k: int
    #: What may fail: "edge" or "vertex".
    kind: str
    #: None when the run is undecided. `reason` then says which option to change.
    k_connected: bool | None
    #: min(k, the graph's connectivity), or None when that is not settled.
    connectivity: int | None
    #: The number of the cut's edges or of the separator's vertices, or None when there is neither.
    cut_size: int | None
    #: `src`, `dst`, `multiplicity`: a k-connected spanning subgraph, or the edges of the cut.
    edges: pa.Table = dataclasses.field(repr=False)
    #: `vertex`; with a cut, `side` (1 is the smaller, 2 a separator); on request, `component`.
    vertices: pa.Table = dataclasses.field(repr=False)
    updates: int
    self_loops: int
    rejects: int
    method: str
    seed: int
    sketch_bytes: int
    multigraph: bool
    ignore_isolated: bool
    reason: str | None = None
    #: For a period's certificate: the period's end. The updates before it are covered.
    time: dt.datetime | None = None
    #: For a period's certificate: how many of its new updates belong to earlier periods.
    late: int = 0

    def summary(self) -> dict[str, Any]:
        """The fields as plain values, with counts for the tables: what `--json` prints."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        labelled = "component" in self.vertices.column_names
        components = pc.max(self.vertices["component"]).as_py() + 1 if labelled else None
        counts = {"edges": len(self.edges), "vertices": len(self.vertices)}
        period = {"time": fields.pop("time"), "late": fields.pop("late")}
        if self.time is not None:
            fields = period | {"time": times.iso(times.from_datetime(self.time))} | fields
        return fields | counts | {"components": components}


class Labels:
    """Makes tables of numbered vertices, with the user's labels and in their order."""

    def __init__(self, texts: pa.Array) -> None:
        self._texts, self.own = texts, as_users_own(texts)
        self._order = pc.sort_indices(self.own).to_numpy()
        self._rank = np.empty(len(texts), np.int32)
        self._rank[self._order] = np.arange(len(texts))
        self._sorted = self.own.take(self._order)

    def vertex(self, label: Any) -> int:
        vertex: int = pc.index(self._texts, as_text(as_labels([label], "vertex"))[0]).as_py()
        if vertex < 0:
            raise InputError(f"{label!r} is not a vertex of this graph.")
        return vertex

    def two_vertices(self, u: Any, v: Any) -> tuple[int, int]:
        if self.vertex(u) == self.vertex(v):
            raise InputError(f"Connectivity needs two different vertices, but both are {u!r}.")
        return self.vertex(u), self.vertex(v)

    def edges(self, edges: Edges) -> pa.Table:
        pairs = edges.renamed(self._rank).pairs()
        order = np.argsort(pairs)
        src, dst = (self._sorted.take(end[order]) for end in (pairs >> 32, pairs & 2**32 - 1))
        return pa.table({"src": src, "dst": dst, "multiplicity": edges.counts[order]})

    def vertices(self, side: Array | None = None, component: Array | None = None) -> pa.Table:
        columns = {"vertex": self._sorted}
        if side is not None:
            columns["side"] = side[self._order].astype(np.int64)
        if component is not None:
            component = component[self._order]
            _, first, size = np.unique(component, return_index=True, return_counts=True)
            columns["component"] = np.argsort(np.lexsort((first, -size)))[component]
        return pa.table(columns)
