"""The sides of a graph's cut vertices and nearest separators, and the least sides within those.

Each side is walked from within, so a hub's list is not read again for each separator that has it.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kcert.core.arrays import Array
from kcert.graph import sides
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.flow import SINK, ResidualNetwork, flow_between
from kcert.graph.sides import Sides
from kcert.graph.survey import Survey

#: The flows for least sides may cross this many nodes, and some more for each node.
_FLOW_BUDGET = 2**20


def of(survey: Survey, graph: Adjacency) -> Iterator[tuple[Array, Array]]:
    """Yield sides with their separators, small ones first. The survey has at most one root.

    If there are none, then no failure of fewer than k vertices cuts a terminal off in its piece.
    """
    if survey.k == 1:
        return
    groups = [_behind_cut_vertices(survey), *_behind_separators(survey, graph)]
    group = np.arange(len(groups)).repeat([len(each.start) for each in groups])
    row = np.concatenate([np.arange(len(each.start)) for each in groups])
    size = np.concatenate([each.end - each.start for each in groups])
    piece = survey.piece[np.concatenate([each.vertices[each.start] for each in groups])]
    # With no root, either side of a separator will do, and the smaller is the more useful.
    is_large = (2 * size > (whole := np.bincount(survey.piece)[piece])) & (survey.roots is None)
    least = _LeastSides(survey.n, survey.edges, survey.k)
    for place in np.argsort(np.where(is_large, whole - size, size), kind="stable").tolist():
        own = groups[group[place]]
        side, separator = own.side(row[place]), own.separators[row[place]]
        yield from least.within(side, separator)
        if is_large[place]:
            is_rest = survey.piece == piece[place]
            is_rest[side] = is_rest[separator] = False
            yield from least.within(side := np.flatnonzero(is_rest), separator)
        yield side, separator


def _behind_cut_vertices(survey: Survey) -> Sides:
    root = int(survey.edges.degrees(survey.n).argmax() if survey.roots is None else survey.roots[0])
    forest = DepthFirst.of(survey.n, survey.edges, root)
    places = forest.behind_a_vertex()
    parents = forest.parent[places]
    if survey.roots is None:  # the first vertex of a piece is a cut vertex if it has two children
        kept = (forest.parent[parents] >= 0) | (np.bincount(parents)[parents] > 1)
    else:
        kept = (parents > 0) & (places < forest.end[0])
    places = places[kept & (forest.subtree_sums(survey.is_terminal)[places] > 0)]
    separators = forest.vertex[forest.parent[places], None]
    return Sides(forest.vertex, places, forest.end[places], separators)


def _behind_separators(survey: Survey, graph: Adjacency) -> Iterator[Sides]:
    if survey.k == 2:
        return
    for seeds, separators in survey.parts_behind_separators():
        yield sides.around(graph, seeds, separators, survey.is_terminal)
    table = survey.weak_points
    if survey.roots is None and len(table.length) and table.length.min() > 1:
        # A least separator may hold the core, and then it is no vertex's nearest.
        separator = table.row(int(table.length.argmin())).u
        yield sides.parts(
            survey.n, survey.edges, separator, survey.piece == survey.piece[separator[0]]
        )


class _LeastSides:
    """Finds the least sides within a separator's, which as a nearest cut has the greatest.

    Each takes a flow to the separator. A vertex is tried once, and only while a budget lasts.
    """

    def __init__(self, n: int, edges: Edges, k: int) -> None:
        self._k, self._graph = k, (n, edges, k)
        self._is_found, self._budget = np.zeros(n, np.bool_), _FLOW_BUDGET + 64 * n

    def within(self, side: Array, separator: Array) -> Iterator[tuple[Array, Array]]:
        if not 1 < len(side) <= self._budget:
            return
        for start in side.tolist():
            if self._is_found[start] or (budget := self._budget - len(side)) < 0:
                continue
            network, sinks, self._budget = self._network, 2 * separator + 1, budget
            network.region[sinks] = SINK
            flow_between(network, 2 * start + 1, int(sinks[0]), self._k)
            network.region[sinks], reached = 0, network.reached()
            own = reached[reached & 1 == 1] >> 1
            self._is_found[own] = True
            yield own, np.setdiff1d(reached >> 1, own)

    @cached_property
    def _network(self) -> ResidualNetwork:
        return ResidualNetwork.split(*self._graph)
