"""Oracles: graphs that can only be queried. There is one for edge arrays, and one for SQLite.

A query names some pairs of vertices ("OR", "Linear"), or two disjoint sets of vertices ("BIS", for
bipartite independent set, and "Cross"). "OR" and "BIS" ask whether there is any such edge, and the
other two ask how many. A whole round is asked at once, so no query depends on an answer of its
round.
"""

import abc
import json
import sqlite3
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kcert.core.arrays import Array, offsets, plain
from kcert.core.errors import InputError
from kcert.core.jit import kernel
from kcert.core.updates import as_deltas
from kcert.graph.edges import Adjacency, Edges
from kcert.queries.rounds import Cuts, Pairs, compact


class Oracle(abc.ABC):
    """An undirected multigraph on the vertices 0 to n-1 that answers a whole round at once.

    To put your own graph behind one, write `answer`. `per_round` has the number of queries in each
    round so far, and `kinds` has the kinds that were asked.
    """

    def __init__(self, n: int) -> None:
        if not 1 <= n < 2**31:
            raise InputError(f"An oracle needs from 1 to 2^31 - 1 vertices, not {n}.")
        self.n = n
        self.per_round: list[int] = []
        self.kinds: set[str] = set()

    @property
    def rounds(self) -> int:
        return len(self.per_round)

    @property
    def queries(self) -> int:
        return sum(self.per_round)

    @abc.abstractmethod
    def answer(self, kind: str, queries: Any) -> ArrayLike:
        """Answer one round with each query's number of edges. For "OR" and "BIS", a bool will do.

        `queries` can be iterated. For "OR" and "Linear", each is an array of pairs of vertices. For
        "BIS" and "Cross", each is two disjoint arrays of vertices, and means the edges between.
        """

    def ask(self, kind: str, queries: Any) -> Array:
        """Answer one round, such as a list of queries, and count it unless it is empty."""
        if kind not in ("OR", "BIS", "Linear", "Cross"):
            raise InputError(f"{kind!r} is not a kind of query. Use OR, BIS, Linear or Cross.")
        if not len(queries):
            return np.empty(0, np.int64)
        self.per_round.append(len(queries))
        self.kinds.add(kind)
        answers = np.asarray(self.answer(kind, queries), np.int64)
        if answers.shape != (len(queries),):
            raise InputError(f"The oracle gave {answers.size} answers to {len(queries)} queries.")
        if answers.min() < 0:
            raise InputError("The oracle counted fewer than no edges: some edge sums below zero.")
        return answers > 0 if kind in ("OR", "BIS") else answers


class EdgeOracle(Oracle):
    """An oracle for edges in memory, between integers below n.

    The counts of one pair add up. Without `count`, each edge counts once.
    """

    def __init__(
        self, n: int, src: ArrayLike, dst: ArrayLike, count: ArrayLike | None = None
    ) -> None:
        super().__init__(n)
        u, v = as_deltas(src, "src"), as_deltas(dst, "dst")
        counts = np.ones(len(u), np.int64) if count is None else as_deltas(count, "count")
        if not len(u) == len(v) == len(counts):
            raise InputError("src, dst and count must be equally long.")
        _require_vertices(np.r_[u, v], n)
        self._edges = Edges.of(u, v, counts).where(u != v)

    def answer(self, kind: str, queries: Any) -> Array:
        queries = compact(kind, queries)
        if isinstance(queries, Pairs):
            keys, edge = np.unique(self._edges.pairs(), return_inverse=True)
            counts = np.zeros(len(keys) + 1, np.int64)
            np.add.at(counts, edge, self._edges.counts)
            sums = []
            for pairs, design in queries.families:
                wanted = Edges.of(pairs[:, 0], pairs[:, 1], []).pairs()
                place = np.searchsorted(keys, wanted)
                is_edge = np.append(keys, -1)[place] == wanted
                sums.append(design.apply(np.where(is_edge, counts[place], 0)))
            return np.concatenate(sums)
        return self._answer_cuts(queries)

    def _answer_cuts(self, queries: Cuts) -> Array:
        place = np.full(self.n, len(queries.order))  # past the end, for a vertex that is in none
        place[queries.order] = np.arange(len(queries.order))
        edges = self._edges.renamed(place)
        designs = list({id(design): design for _, _, design in queries.families}.values())
        bases = offsets(np.array([len(design.query) for design in designs]))
        first = np.concatenate(
            [design.first + base for design, base in zip(designs, bases, strict=False)]
        )
        starts = offsets(np.array([len(design.first) for design in designs]))
        start_of = dict(zip(map(id, designs), starts.tolist(), strict=False))
        rows = [
            (a.start, a.stop, b.start, b.stop, start_of[id(d)], d.size)
            for a, b, d in queries.families
        ]
        answers = np.zeros(len(queries), np.int64)
        graph = Adjacency.of(len(queries.order) + 1, edges)
        query = np.concatenate([design.query for design in designs])
        _add_cuts(graph, edges.counts, plain(queries.column), np.array(rows), first, query, answers)
        return answers


@kernel
def _add_cuts(
    graph: Adjacency,
    counts: Array,
    column: Array,
    rows: Array,
    first: Array,
    query: Array,
    answers: Array,
) -> None:
    """Add each edge that leaves a family's side to the answers of the queries that hold it.

    A row describes a family: the start and stop of its side and of its others, where its design
    starts in `first`, and its number of queries.
    """
    base = 0
    for row in rows:
        for arc in range(graph.first[row[0]], graph.first[row[1]]):
            place = graph.head[arc]
            if row[2] <= place < row[3] and not row[0] <= place < row[1]:
                c = row[4] + column[place] - column[row[2]]
                for i in range(first[c], first[c + 1]):
                    answers[base + query[i]] += counts[graph.edge[arc]]
        base += row[5]


class SQLiteOracle(Oracle):
    """An oracle for a table with an edge in each row, between integers below n. It is only read.

    `count` names a column of multiplicities. Index both `src` and `dst`: each family of queries
    about one set of vertices is one statement, with the set as its parameter.
    """

    def __init__(
        self,
        connection: sqlite3.Connection,
        n: int,
        table: str = "edges",
        src: str = "src",
        dst: str = "dst",
        count: str | None = None,
    ) -> None:
        super().__init__(n)
        self._connection, self._table = connection, table
        u, v = f"e.{_quoted(src)}", f"e.{_quoted(dst)}"
        weight = f"e.{_quoted(count)}" if count else "1"
        halves = (
            f"SELECT {a} AS a, {b} AS b, {weight} AS c FROM {_quoted(table)} AS e "
            f"WHERE {a} IN (SELECT value FROM json_each(:side))"
            for a, b in ((u, v), (v, u))
        )
        self._statement = f"SELECT a, b, SUM(c) FROM ({' UNION ALL '.join(halves)}) GROUP BY a, b"
        self._edges_at(np.empty(0, np.int64))  # refuses a missing table or column at once

    def answer(self, kind: str, queries: Any) -> Array:
        queries = compact(kind, queries)
        sums = []
        if isinstance(queries, Pairs):
            for pairs, design in queries.families:
                counts = {(a, b): c for a, b, c in self._edges_at(np.unique(pairs[:, 0])).tolist()}
                listed = [counts.get((a, b), 0) if a != b else 0 for a, b in pairs.tolist()]
                sums.append(design.apply(np.array(listed, np.int64)))
            return np.concatenate(sums)
        place = np.full(self.n, -1)
        place[queries.order] = np.arange(len(queries.order))
        for side, others, design in queries.families:
            _, b, c = self._edges_at(queries.order[side.start : side.stop]).T
            p, vector = place[b], np.zeros(len(design.first) - 1, np.int64)
            asked = (others.start <= p) & (p < others.stop) & ((p < side.start) | (side.stop <= p))
            if asked.any():
                np.add.at(vector, queries.column[p[asked]] - queries.column[others.start], c[asked])
            sums.append(design.apply(vector))
        return np.concatenate(sums)

    def _edges_at(self, side: Array) -> Array:
        """The edges at these vertices, as rows of the near end, the far end and the count."""
        try:
            rows = self._connection.execute(
                self._statement, {"side": json.dumps(side.tolist())}
            ).fetchall()
        except sqlite3.Error as error:
            raise InputError(f"The table {self._table!r} cannot be queried: {error}.") from None
        if bad := [value for row in rows for value in row if not isinstance(value, int)]:
            raise InputError(f"The table {self._table!r} holds {bad[0]!r}, which is no integer.")
        edges = np.array([tuple(row) for row in rows], np.int64).reshape(-1, 3)
        _require_vertices(edges[:, 1], self.n)
        return edges


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _require_vertices(ends: Array, n: int) -> None:
    if len(bad := ends[(ends < 0) | (ends >= n)]):
        raise InputError(f"{bad[0]} is not a vertex: they run from 0 to {n - 1}.")
