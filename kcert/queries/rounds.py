"""A round of queries, written compactly. Iterating over one gives each query in full.

A round may have millions of queries about large sets, so they are not written out. A *design* says
which columns of a vector each query covers. A *family* is a design together with the pairs or
vertices that its columns stand for, and a round is a list of families. Many families can share one
design.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """`size` queries on a vector, each of which is a set of its columns.

    The queries that hold column c are `query[first[c]:first[c + 1]]`.
    """

    size: int
    first: Array
    query: Array

    @classmethod
    def of(cls, size: int, queries: Array) -> "Design":
        """A design from a row of query numbers for each column, in which -1 stands for none."""
        rows = queries.reshape(len(queries), -1 if len(queries) else 0)
        return cls(size, offsets((rows >= 0).sum(axis=1)), rows[rows >= 0].astype(np.int32))

    def apply(self, vector: Array) -> Array:
        """Each query's sum over its columns of this vector."""
        sums = np.zeros(self.size, np.int64)
        np.add.at(sums, self.query, np.repeat(vector, np.diff(self.first)))
        return sums

    def __iter__(self) -> Iterator[Array]:
        """Each query's columns."""
        column = np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))
        by_query = column[np.argsort(self.query, kind="stable")]
        lengths = np.bincount(self.query, minlength=self.size)
        return iter(np.split(by_query, np.cumsum(lengths))[:-1])


class PairFamily(NamedTuple):
    """Queries about sets of pairs. Column i of the design is the pair of vertices `pairs[i]`."""

    pairs: Array
    design: Design


class CutFamily(NamedTuple):
    """Queries between one side and subsets of the others. Both are ranges of `Cuts.order`."""

    side: range
    others: range
    design: Design


@dataclasses.dataclass(frozen=True)
class Pairs:
    """A round of OR or Linear queries. Each is a set of pairs, as an array of two columns."""

    families: Sequence[PairFamily]

    def __len__(self) -> int:
        return sum(family.design.size for family in self.families)

    def __iter__(self) -> Iterator[Array]:
        return (pairs[columns] for pairs, design in self.families for columns in design)

    def query(self, number: int) -> Array:
        """The query of this number, in full."""
        return next(itertools.islice(self, number, None))


@dataclasses.dataclass(frozen=True)
class Cuts:
    """A round of BIS or Cross queries. Each is two disjoint arrays of vertices.

    The vertex at place p of `order` is in column `column[p]`, which never falls. A design counts
    columns from that of its first other place. A side's own vertices are left out of the others.
    """

    order: Array
    column: Array
    families: Sequence[CutFamily]

    def __len__(self) -> int:
        return sum(family.design.size for family in self.families)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        for side, others, design in self.families:
            places = np.setdiff1d(others, side).astype(np.int64)
            for columns in design:
                chosen = np.isin(self.column[places] - self.column[others.start], columns)
                yield self.order[side.start : side.stop], self.order[places[chosen]]

    def query(self, number: int) -> tuple[Array, Array]:
        """The query of this number, in full."""
        starts = offsets(np.array([family.design.size for family in self.families]))
        family = int(np.searchsorted(starts, number, "right")) - 1
        own = dataclasses.replace(self, families=[self.families[family]])
        return next(itertools.islice(own, number - starts[family], None))


Round = Pairs | Cuts


def compact(kind: str, queries: Any) -> Round:
    """The queries as a `Round`. In a plain list, each query becomes the pairs that it is about."""
    if isinstance(queries, Pairs | Cuts):
        return queries
    families = []
    for query in queries:
        pairs = list(itertools.product(*query)) if kind in ("BIS", "Cross") else query
        rows = np.array(pairs, np.int64).reshape(-1, 2)
        families.append(PairFamily(rows, Design.of(1, np.zeros(len(rows), np.int64))))
    return Pairs(families)


def by_family(queries: Round, answers: Array) -> list[Array]:
    """Split a round's answers into an array for each family."""
    return np.split(answers, np.cumsum([family.design.size for family in queries.families]))[:-1]
