"""Putting searches to an oracle: a vector's columns as pairs, or as vertices across from a side."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from kcert.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.union_find import UnionFind
from kcert.queries.oracles import Oracle
from kcert.queries.rounds import CutFamily, Cuts, Design, PairFamily, Pairs, by_family
from kcert.queries.searches import Search, together

T = TypeVar("T")
Families = list[tuple[int, range, Design]]


def by_or(oracle: Oracle, pairs: Sequence[Array], searches: Sequence[Search[T]]) -> list[T]:
    """The columns of search i are `pairs[i]`."""

    def ask(families: Families) -> list[Array]:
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
    """Column c is the places `bounds[c]` to `bounds[c + 1]` of the order.

    `sides[i]` is the side of search i, as places, and the column that it counts from.
    """
    column, starts = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds)), bounds.tolist()

    def family(side: range, base: int, columns: range, design: Design) -> CutFamily:
        return CutFamily(
            side, range(starts[base + columns.start], starts[base + columns.stop]), design
        )

    def ask(families: Families) -> list[Array]:
        queries = Cuts(order, column, [family(*sides[i], c, design) for i, c, design in families])
        return by_family(queries, bis(queries))

    return together(searches, ask)


def joining(parts: UnionFind, pairs: Array) -> Array:
    """Those of the pairs that join two parts, which they then do."""
    pairs = np.asarray(pairs, np.int64).reshape(-1, 2)
    return pairs[parts.unite(Edges.of(pairs[:, 0], pairs[:, 1], []))]
