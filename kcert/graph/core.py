"""Choosing each piece's core: the vertices that stand in for the roots when none are named.

The core lies in the piece's best-connected part, which is its largest j-edge-connected component
for the largest j <= k at which one has two vertices. For vertex failures it is k *anchors* in that
part. docs/weak-points.md gives the rules in full.

Ties go to the lower `rank`, so that the choice follows the labels and not the numbering.
"""

import numpy as np

from kcert.core.arrays import Array, split_into_runs
from kcert.graph.components import edge_components
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.flow import ResidualNetwork, flow_between


def best_parts(edges: Edges, k: int, piece: Array, component: Array, rank: Array) -> Array:
    """Mark the vertices of each piece's best-connected part.

    `piece` and `component` give each vertex's connected and k-edge-connected component.
    """
    n = len(piece)
    best, lacking = _largest(component, piece, rank)
    if not (lacking := lacking & (np.bincount(piece) > 1)).any():
        return best
    best |= lacking[piece]
    degree = edges.degrees(n)
    others = np.delete(np.arange(n), first_of_each(piece, rank, degree))
    ceiling = np.zeros(len(lacking), np.int64)  # no pair has more paths than the second degree
    np.maximum.at(ceiling, piece[others], degree[others])
    high = min(k - 1, int(ceiling[lacking].max()))
    searches = [(lacking, 1, high, high)]  # some pieces, the bounds on their j, and the j to try
    while searches:  # bisection, for all pieces at once
        pieces, low, high, j = searches.pop()
        if low < high and pieces.any():
            classes = edge_components(n, edges.where(pieces[piece[edges.u]]), j)
            found, lacking = _largest(classes, piece, rank)
            best = np.where(lacking[piece], best, found)
            searches += [(~lacking, j, high, (j + high + 1) // 2)]
            searches += [(pieces & lacking, low, j - 1, (low + j) // 2)]
    return best


def first_of_each(piece: Array, rank: Array, merit: Array) -> Array:
    """Each piece's vertex of highest `merit`, in the order of the pieces."""
    key = (merit.astype(np.int64) << 32) - rank
    most = np.full(piece.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(most, piece, key)
    chosen = np.flatnonzero(key == most[piece])
    ordered: Array = chosen[np.argsort(piece[chosen])]
    return ordered


def anchors(edges: Edges, k: int, piece: Array, degree: Array, rank: Array) -> Array:
    """Choose in each piece k vertices that no k - 1 others separate, where such are found.

    They are taken greedily from the piece's 2k vertices of highest `degree`. A vertex that is not
    to be tried has a `degree` of 0.
    """
    tried = np.flatnonzero(degree >= k)
    tried = tried[np.bincount(piece[tried])[piece[tried]] >= k]
    if not len(tried):
        return tried
    tried = tried[np.lexsort((rank[tried], -degree[tried], piece[tried]))]
    graph, network = Adjacency.of(len(piece), edges), ResidualNetwork.split(len(piece), edges, k)

    def are_linked(s: int, t: int) -> bool:
        return s in graph.neighbours(t) or flow_between(network, 2 * t + 1, 2 * s, k) == k

    found: list[int] = []
    for group in split_into_runs(tried, piece[tried]):
        chosen: list[int] = []
        for t in group[: 2 * k].tolist():
            if len(chosen) < k and all(are_linked(s, t) for s in chosen):
                chosen.append(t)
        if len(chosen) == k:
            found += chosen
    return np.array(found, np.int64)


def _largest(classes: Array, piece: Array, rank: Array) -> tuple[Array, Array]:
    """Masks of the vertices in each piece's largest class, and of the pieces where that is one."""
    size = np.bincount(classes)[classes]
    leader = first_of_each(piece, rank, size)
    return classes == classes[leader][piece], size[leader] == 1
