"""Running searches in vectors against a graph's oracle.

A search (see `searches`) knows only a vector, and asks whether any of some columns is non-zero. For
OR queries, a column is a pair of vertices. For BIS queries, it is a set of vertices, and its value
is the number of edges between that set and a fixed side. Either way, all searches share their
rounds.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.union_find import UnionFind
from kcert.queries.oracles import Oracle
from kcert.queries.rounds import CutFamily, Cuts, Design, PairFamily, Pairs, by_family
from kcert.queries.searches import Search, SearchFamily, together

T = TypeVar("T")


def by_or(oracle: Oracle, pairs: Sequence[Array], searches: Sequence[Search[T]]) -> list[T]:
    """Run searches by OR queries, and return their results. Search i has the columns `pairs[i]`."""

    def ask(families: list[SearchFamily]) -> list[Array]:
        queries = Pairs(
            [PairFamily(pairs[i][c.start : c.stop], design) for i, c, design in families]
        )
        return by_family(queries, oracle.ask("OR", queries))

    return together(searches, ask)


def by_bis(
    bis: Callable[[Cuts], Array],
    order: Array,
    bounds: Array,
    sides: Sequence[tuple[range, int]],
    searches: Sequence[Search[T]],
) -> list[T]:
    """Run searches by BIS queries, which `bis` answers, and return their results.

    Column c is the vertices at the places `bounds[c]` to `bounds[c + 1]` of `order`. `sides[i]` is
    the side of search i, as a range of places, and the column that the search calls 0.
    """
    column, starts = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds)), bounds.tolist()

    def family(side: range, base: int, columns: range, design: Design) -> CutFamily:
        return CutFamily(
            side, range(starts[base + columns.start], starts[base + columns.stop]), design
        )

    def ask(families: list[SearchFamily]) -> list[Array]:
        queries = Cuts(order, column, [family(*sides[i], c, design) for i, c, design in families])
        return by_family(queries, bis(queries))

    return together(searches, ask)


def unite_pairs(parts: UnionFind, pairs: Array) -> Array:
    """Unite the parts of each pair in turn, and return the pairs that joined two parts."""
    pairs = np.asarray(pairs, np.int64).reshape(-1, 2)
    return pairs[parts.unite(Edges.of(pairs[:, 0], pairs[:, 1], []))]
