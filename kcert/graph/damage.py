"""`Damage`: a reduced graph in which some elements have failed, and what each further one loses.

One search gives the parts that are left, and the parts into which each further element would split
them, as for cut vertices. The same sums over a spanning forest bound what several more can lose:
a graph loses no more than its forest, and a forest no more than the sum of its single losses.
"""

from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import inner, int64, kernel
from kcert.graph.depth_first import DepthFirst, explore
from kcert.graph.edges import Adjacency
from kcert.graph.reduction import ReducedGraph
from kcert.graph.union_find import connected_components

#: The place of a node that has failed. It comes after every other.
_FAILED = 2**31 - 1


class _Sums(NamedTuple):
    """What is known of each place in a forest."""

    #: The weight of its subtree, and of the part that it lies in.
    below: Array
    total: Array
    #: Of the subtrees that hang on it alone: their weight, their number, and the heaviest.
    hung: Array
    branches: Array
    heaviest: Array


class Outlook(NamedTuple):
    """What each element would do, if it failed too. It is 0 for those that split nothing."""

    #: The whole loss then.
    loss: Array
    #: The weight that it takes off the heaviest part of its piece, itself not counted.
    gain: Array
    #: For a vertex: the number of parts that it would make of its own.
    parts: Array


class Damage(NamedTuple):
    """A reduced graph with some failed elements, and the arrays that its searches work in."""

    graph: Adjacency
    weight: Array
    piece: Array
    by_vertex: bool
    hubs: int
    #: For each element, its cost, and whether it has failed. The latter is one of the next two.
    cost: Array
    is_failed: Array
    is_edge_failed: Array
    is_node_failed: Array
    outlook: Outlook
    forest: DepthFirst
    place: Array
    cursor: Array
    sums: _Sums
    #: The weights of each piece's two heaviest parts.
    first: Array
    second: Array

    @classmethod
    def none(cls, graph: ReducedGraph) -> "Damage":
        """The graph with nothing failed."""
        n, piece = graph.n, connected_components(graph.n, graph.edges)
        is_edge_failed, is_node_failed = np.zeros(graph.edges.size, np.bool_), np.zeros(n, np.bool_)
        return cls(
            Adjacency.of(n, graph.edges),
            graph.weight,
            piece,
            graph.by_vertex,
            graph.hubs,
            graph.members.counts,
            is_node_failed[graph.hubs :] if graph.by_vertex else is_edge_failed,
            is_edge_failed,
            is_node_failed,
            Outlook(*np.zeros((3, graph.members.size), np.int64)),
            DepthFirst(*np.empty((5, n), np.int32)),
            np.empty(n, np.int32),
            np.empty(n, np.int64),
            _Sums(*np.empty((5, n), np.int64)),
            *np.empty((2, int(piece.max()) + 1), np.int64),
        )


@kernel
def assess(damage: Damage) -> int:
    """Return the present loss, and fill the outlook."""
    _unvisit(damage)
    size = explore(
        damage.graph, damage.is_edge_failed, int64(0), damage.place, damage.cursor, damage.forest
    )
    return _weigh(damage, size)


@kernel
def assess_forest(damage: Damage) -> int:
    """Do as `assess` would if only a breadth-first forest were left. Its gains are upper bounds."""
    _unvisit(damage)
    graph, forest, place, done, size = damage.graph, damage.forest, damage.place, 0, 0
    for root in range(len(place)):
        if place[root] < 0:
            place[root], forest.vertex[size], forest.parent[size], size = size, root, -1, size + 1
        while done < size:
            forest.low[done], x = done, forest.vertex[done]
            for arc in range(graph.first[x], graph.first[x + 1]):
                y, edge = graph.head[arc], graph.edge[arc]
                if place[y] < 0 and not damage.is_edge_failed[edge]:
                    forest.vertex[size], forest.parent[size], forest.via[size] = y, done, edge
                    place[y], size = size, size + 1
            done += 1
    return _weigh(damage, size)


@kernel
def worst_next(damage: Damage, room: int) -> tuple[int, int]:
    """The greatest loss with one more element that costs at most `room`, and that one or -1."""
    most, chosen = assess(damage), -1
    for element in range(len(damage.cost)):
        if damage.outlook.loss[element] > most and damage.cost[element] <= room:
            most, chosen = damage.outlook.loss[element], element
    return most, chosen


@inner
def _unvisit(damage: Damage) -> None:
    for x in range(len(damage.place)):
        damage.place[x] = _FAILED if damage.is_node_failed[x] else -1


@inner
def _weigh(damage: Damage, size: int) -> int:
    """Fill the outlook from the first `size` places of the forest, and return the loss."""
    forest, sums, outlook = damage.forest, damage.sums, damage.outlook
    loss = _add_up(damage, size)
    outlook.loss[:], outlook.gain[:] = 0, 0
    for here in range(size):
        x, parent = forest.vertex[here], forest.parent[here]
        total = sums.total[here] = sums.below[here] if parent < 0 else sums.total[parent]
        if damage.by_vertex and x >= damage.hubs:
            element, own = int64(x) - damage.hubs, damage.weight[x]
            largest = max(sums.heaviest[here], total - own - sums.hung[here])
            outlook.parts[element] = sums.branches[here] + (1 if parent >= 0 else 0)
        elif not damage.by_vertex and parent >= 0 and forest.low[here] == here:
            element, own = int64(forest.via[here]), 0
            largest = max(sums.below[here], total - sums.below[here])
        else:
            continue
        first = damage.first[damage.piece[x]]
        rival = damage.second[damage.piece[x]] if total == first else first
        outlook.loss[element] = loss - own + first - max(largest, rival)
        outlook.gain[element] = total - own - largest if total == first else 0
    return loss


@inner
def _add_up(damage: Damage, size: int) -> int:
    """Sum the subtrees, find each piece's two heaviest parts, and return the weight of the rest."""
    forest, sums, first, second = damage.forest, damage.sums, damage.first, damage.second
    first[:], second[:], loss = 0, 0, 0
    for here in range(size):
        sums.below[here] = damage.weight[forest.vertex[here]]
        sums.hung[here] = sums.branches[here] = sums.heaviest[here] = 0
    for here in range(size - 1, -1, -1):
        parent, below = forest.parent[here], sums.below[here]
        if parent < 0:
            piece = damage.piece[forest.vertex[here]]
            lighter = min(below, first[piece])
            first[piece], second[piece] = max(below, first[piece]), max(lighter, second[piece])
            loss += lighter
            continue
        sums.below[parent] += below
        if forest.low[here] >= parent:
            sums.hung[parent] += below
            sums.branches[parent] += 1
            sums.heaviest[parent] = max(sums.heaviest[parent], below)
    return loss
