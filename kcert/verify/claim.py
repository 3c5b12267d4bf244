"""What a certificate claims, once it is known to be consistent in itself."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.arrays import Array
from kcert.errors import InputError
from kcert.graph.edges import Edges
from kcert.io.certificate_store import StoredCertificate
from kcert.limits import MAX_K
from kcert.updates import as_deltas, as_labels, as_text


class Rejected(Exception):
    """The certificate does not prove its verdict. The message says why."""


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise Rejected(fault)


class Claim:
    """A certificate with its vertices numbered, and its edges in order of their `pairs`."""

    def __init__(self, certificate: StoredCertificate) -> None:
        summary, edges, vertices = certificate
        self.summary, self.kind = summary, summary["kind"]
        self.k, self.n, self.yes = summary["k"], len(vertices), summary["k_connected"]
        require(
            summary["kind"] in ("edge", "vertex"), f"Its kind, {summary['kind']!r}, is unknown."
        )
        require(self.yes is not None, "It is undecided, so it proves nothing.")
        require(self.k in range(1, MAX_K + 1), f"Its k, {self.k}, is out of range.")
        require(self.n >= 2, "It has fewer than two vertices.")
        try:
            self.labels = as_labels(vertices["vertex"], "vertex")
            if self.labels.type != pa.int64():
                self.labels = as_text(self.labels)
            u, v = (self.number(as_labels(edges[end], end)) for end in ("src", "dst"))
            counts = as_deltas(edges["multiplicity"], "multiplicity")
            #: A graph of at most k vertices needs no separator to be refused.
            too_small = self.kind == "vertex" and summary["cut_size"] is None and self.n <= self.k
            self.side = None if self.yes or too_small else self._sides(vertices)
        except InputError as error:
            raise Rejected(f"Its tables are malformed: {error}") from None
        require(len(self.labels.unique()) == self.n, "It lists a vertex twice.")
        for end, numbers in (("src", u), ("dst", v)):
            if (numbers < 0).any():
                label = edges[end][int(numbers.argmin())]
                raise Rejected(f'It has an edge at "{label}", which is missing from its vertices.')
        listed = Edges.of(u, v, counts)
        self.edges = listed.where(np.argsort(listed.pairs()))
        self.pairs = self.edges.pairs()
        require(not (u == v).any(), "It lists a self-loop.")
        require(np.diff(self.pairs).all(), "It lists an edge twice.")
        require((counts > 0).all(), "It lists an edge whose multiplicity is not positive.")
        if self.side is not None:
            require(
                listed.crossing(self.side).size == listed.size, "It lists an edge inside a side."
            )
        require(
            self.yes or self.kind == "edge" or not listed.size, "It lists edges beside a separator."
        )
        simple = (counts == 1).all()
        require(summary["multigraph"] or simple, "It counts an edge twice, without --multigraph.")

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
        return f'"{self.labels[u]}" - "{self.labels[v]}"'

    def _sides(self, vertices: pa.Table) -> Array:
        require(vertices.column_names.count("side") == 1, "It says no, but gives no sides.")
        side = as_deltas(vertices["side"], "side")
        sides = set(np.unique(side)) - ({2} if self.kind == "vertex" else set())
        require(sides == {0, 1}, "Its sides must be 0 and 1, and neither empty.")
        return side
