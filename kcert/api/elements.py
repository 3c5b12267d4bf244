"""The elements of `what-if --any`: from a log's links and the flags to numbered ones, and back."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from kcert.api.scenarios import ScenarioBuilder
from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.what_if import WhatIf
from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.groups import shown_edge
from kcert.graph.edges import Edges
from kcert.graph.elements import Elements
from kcert.io.changes.circuits import Circuit, Unmatched, circuits_of
from kcert.io.changes.links import Pair
from kcert.reports import sentences


class FallibleGraph:
    """A graph's links, the elements of some kinds that they make, and what is down already.

    The links are the log's circuits, if ids or shared risks tell those apart. Else they are the
    edges that are known of the sketch.
    """

    def __init__(
        self,
        sketch: WhatIf,
        builder: ScenarioBuilder,
        kinds: Collection[str],
        multigraph: bool,
        details: VertexDetails | None,
    ) -> None:
        self._sketch, self._details, self._n = sketch, details, len(sketch.labels.rank)
        self._circuits = self._circuits_of(builder)
        if self._circuits is None:
            self.links = sketch.edges
            if multigraph and "links" in kinds:
                self.links = self.links._replace(counts=builder.counts_of(self.links))
                self.links = self.links.where(self.links.counts > 0)
            cost = self.links.counts
        else:
            rows = [(*circuit.pair, circuit.count) for circuit in self._circuits]
            self.links = Edges.of(*np.array(rows, np.int64).reshape(-1, 3).T)
            cost = np.array([1 if c.ids else c.count for c in self._circuits], np.int64)
        self._links_of = _RowsByPair(self.links)
        self._id_counts = Counter(own for each in self._circuits or () for own in each.ids)

        risks = self._risks() if "risks" in kinds else {}
        is_element = np.full(self.links.size, "links" in kinds or "risks" in kinds)
        if "links" not in kinds:
            is_element[[row for rows in risks.values() for row in rows]] = False
        is_vertex = np.full(self._n, "vertices" in kinds)
        is_vertex[[] if sketch.stakes.roots is None else sketch.stakes.roots] = False
        singles = np.flatnonzero(np.append(is_vertex, is_element))
        grouped = np.array([row for rows in risks.values() for row in rows], np.int64)
        self._risk_names, self._singles = list(risks), singles
        self.elements = Elements(
            np.append(self._n + grouped, singles),
            np.array([*map(len, risks.values()), *[1] * len(singles)], np.int64),
            np.append(np.ones(len(risks), np.int64), np.append([1] * self._n, cost)[singles]),
        )
        self._first = self.elements.first
        #: The members that are down already.
        self.down = self._down(builder)

    @property
    def is_whole(self) -> bool:
        """Whether its links are all of the graph's."""
        return self._circuits is not None or self._sketch.is_whole

    def name(self, element: int) -> str:
        """What people call an element."""
        if element < len(self._risk_names):
            return self._risk_names[element]
        if (member := int(self._singles[element - len(self._risk_names)])) < self._n:
            return self._vertex_name(member)
        u, v, count = (int(column[member - self._n]) for column in self.links)
        ids = () if self._circuits is None else self._circuits[member - self._n].ids
        if len(ids) == 1 and self._id_counts[ids[0]] == 1:
            return ids[0]
        ends = map(self._vertex_name, sorted((u, v), key=self._sketch.labels.rank.__getitem__))
        return " - ".join(ends) + sentences.edge_marks(1 if ids else count, ids)

    def pairs_lost(self, elements: Sequence[int]) -> list[Pair]:
        """The edges and vertices that are gone with these elements, and with what is down."""
        first, members = self._first, set(self.down.tolist())
        for element in elements:
            members.update(self.elements.members[first[element] : first[element + 1]].tolist())
        lost = {(x, x) for x in members if x < self._n}
        for row in (member - self._n for member in members if member >= self._n):
            u, v = sorted((int(self.links.u[row]), int(self.links.v[row])))
            if members.issuperset((self._n + self._links_of[u, v]).tolist()):
                lost.add((u, v))
        return sorted(lost)

    def _circuits_of(self, builder: ScenarioBuilder) -> list[Circuit] | None:
        if builder.links is None:
            return None
        try:
            circuits = list(circuits_of(builder.links, builder.both_ways))
        except Unmatched as error:
            raise self._unmatched(error.pair) from None
        builder.refuse_mirrors(circuits)
        return circuits

    def _risks(self) -> dict[str, list[int]]:
        """Each shared risk's links."""
        rows = defaultdict[str, list[int]](list)
        for row, circuit in enumerate(self._circuits or ()):
            for risk in circuit.risks:
                rows[risk].append(row)
        return dict(sorted(rows.items()))

    def _down(self, builder: ScenarioBuilder) -> Array:
        members = [u for u, v in builder.named_pairs if u == v]
        for pair in (pair for pair in builder.named_pairs if pair[0] != pair[1]):
            members += (self._n + self._links_of[pair]).tolist()
        for link in (link for link in builder.named_links if link.pair not in builder.named_pairs):
            assert self._circuits is not None
            rows = [row for row in self._links_of[link.pair] if link.id in self._circuits[row].ids]
            if not rows:
                raise self._unmatched(link.pair)
            members += [self._n + row for row in rows]
        return np.unique(np.array(members, np.int64))

    def _unmatched(self, pair: Pair) -> InputError:
        ends = sorted(self._sketch.labels.own.take(pair).to_pylist())
        return InputError(
            f"{shown_edge(*ends)} has parallel links, and its rows do not say which of them are "
            "one link. Give each link one id, in all its rows, and name that column with --edge-id."
        )

    def _vertex_name(self, vertex: int) -> str:
        label = self._sketch.labels.own.slice(vertex, 1)
        names = {} if self._details is None else self._details.at(label)
        return sentences.named(
            label[0].as_py(), names["name"][0].as_py() if "name" in names else None
        )


class _RowsByPair:
    """An index of links by their ends."""

    def __init__(self, links: Edges) -> None:
        self._order = np.argsort(pairs := links.pairs())
        self._pairs = pairs[self._order]

    def __getitem__(self, pair: Pair) -> Array:
        key = pair[0] << 32 | pair[1]
        first, end = np.searchsorted(self._pairs, [key, key + 1])
        rows: Array = self._order[first:end]
        return rows
