"""A spanning forest by BIS queries, with no randomness (DetFindEdge, Lemma 5.3; Theorem 7).

As in Boruvka's algorithm, connected sets of vertices, the supernodes, merge step by step. A step
finds only which supernodes are neighbours. The edges between them are found at the end, all in the
same rounds. For that, the vertices are kept in an order in which every supernode there has ever
been is a run of places.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from kcert.core.arrays import Array, offsets
from kcert.core.errors import InputError
from kcert.graph.union_find import UnionFind
from kcert.queries import searches
from kcert.queries.asking import by_bis, unite_pairs
from kcert.queries.oracles import Oracle
from kcert.queries.rounds import Cuts


def find_edge(oracle: Oracle, a: ArrayLike, b: ArrayLike, r: int) -> tuple[int, int]:
    """An edge from the set a to the disjoint set b, given that there is one, in 2r rounds."""
    _require_positive(r)
    left, order = np.size(a), np.r_[a, b]
    valid = order.dtype.kind in "iu" and np.isin(order, np.arange(oracle.n)).all()
    if not (valid and 0 < left < len(order) == len(np.unique(order))):
        raise InputError("a and b must be disjoint sets of vertices, and neither empty.")
    link = range(left), range(left, len(order))
    ((u, v),) = find_edges(partial(oracle.ask, "BIS"), order, [link], r).tolist()
    return u, v


def find_edges(
    bis: Callable[[Cuts], Array], order: Array, links: Sequence[tuple[range, range]], r: int
) -> Array:
    """Find an edge between each two runs of places in `order`, all in the same 2r rounds.

    The end in the second run is found first, and then a neighbour of it in the first. Each row of
    the result has the first run's end and then the second's.
    """
    places = np.arange(len(order) + 1)

    def ends(across: Sequence[tuple[range, range]]) -> list[int]:
        sides = [(side, others.start) for side, others in across]
        found = by_bis(
            bis, order, places, sides, [searches.one(len(others), r) for _, others in across]
        )
        return [others[i] for (_, others), i in zip(across, found, strict=True)]

    far = ends(links)
    near = ends([(range(end, end + 1), side) for (side, _), end in zip(links, far, strict=True)])
    return order[np.array([near, far], np.int64).T]


def deterministic_forest(oracle: Oracle, r: int) -> Array:
    """A spanning forest, as rows of two vertices, in at most 35r rounds and with no randomness.

    A round has about n^(1+1/r) queries, times a power of log n. Each supernode finds d of its
    neighbours, or all, so their number falls d-fold. The fewer they are, the larger d can be.
    """
    _require_positive(r)
    n, bis = oracle.n, partial(oracle.ask, "BIS")
    budget, order, bounds = n ** (1 + 1 / r), np.arange(n), np.arange(n + 1)
    links = []  # pairs of supernodes with an edge between, each as its first vertex and its size
    while (count := len(bounds) - 1) > 1:
        is_last = count**2 <= budget  # every pair of supernodes can be asked
        wanted = count if is_last else max(2, searches.root(budget / count, 4))
        sides = [(range(bounds[i], bounds[i + 1]), 0) for i in range(count)]
        found = by_bis(bis, order, bounds, sides, [searches.many(count, wanted) for _ in sides])
        degree, size, parts = np.array(list(map(len, found))), np.diff(bounds), UnionFind(count)
        pairs = unite_pairs(
            parts, np.c_[np.repeat(np.arange(count), degree), np.concatenate(found)]
        )
        pairs = np.take_along_axis(pairs, np.argsort(size[pairs], axis=1, kind="stable"), axis=1)
        links += np.stack([order[bounds[pairs]], size[pairs]], axis=2).tolist()

        # A part is a whole component if each of its supernodes found all of its neighbours.
        part = parts.labels()
        is_open = np.bincount(part, degree >= wanted) > 0
        rank = np.repeat(np.where(is_open[part], part, count + part), size)
        order[: bounds[-1]] = order[: bounds[-1]][np.argsort(rank, kind="stable")]
        bounds = offsets(np.bincount(part, size)[is_open].astype(np.int64))
    place = np.argsort(order).tolist()
    runs = [
        (range(place[a], place[a] + i), range(place[b], place[b] + j)) for (a, i), (b, j) in links
    ]
    return find_edges(bis, order, runs, r)


def _require_positive(r: int) -> None:
    if not r >= 1:
        raise InputError(f"r must be at least 1, not {r}.")
