"""The failure of two whose loss rose most from one graph to another.

One element fails in both graphs, and a pass over each (see `damage`) then gives the loss with every
second one. Few need be tried as the first. Unless a weight rose, a failure can lose more only if it
parts two vertices that the old graph's own edges would still join. It then holds an element of the
path between them in any spanning forest of the new graph.
"""

from typing import Any, NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.components import edge_components
from kcert.graph.damage import Damage, assess
from kcert.graph.depth_first import is_bridge
from kcert.graph.edges import Edges, Renumbered
from kcert.graph.failure_search import CALL_STEPS
from kcert.graph.failures import vertices_as_members
from kcert.graph.reduction import ReducedGraph, Reduction
from kcert.graph.union_find import connected_components

#: The steps for one search. At k=3 they are enough for any change to 10,000 vertices.
STEPS = 2**31
#: A rise of exactly the tolerance is within it, however its decimals are rounded.
_ROUNDING = 1 + 1e-12


class WeighedGraph(NamedTuple):
    """One of the two graphs. They share their numbers, so a vertex that one lacks has no edge."""

    #: Distinct edges with capped counts, which keep the graph's every cut of one or two.
    edges: Edges
    #: What each vertex adds to a loss, as an integer.
    value: Array
    #: With roots: each vertex's paths to them, counted to 3 or more.
    paths: Array | None


class Rise(NamedTuple):
    """A failure, and its loss in each graph."""

    members: Edges
    old: int
    new: int


def exceeds(old: Any, new: Any, tolerance: float) -> Any:
    """Whether a loss, or each of an array of them, rose by more than this percentage."""
    return new - old > old * (tolerance / 100 * _ROUNDING)


class RiseSearch:
    """A search of the failures of two edges, or vertices, of the new graph.

    `is_present` marks the new graph's vertices. In a multigraph a failure takes some copies of an
    edge, so the edge stays in the old graph if it has more there.
    """

    def __init__(
        self,
        old: WeighedGraph,
        new: WeighedGraph,
        roots: Array | None,
        is_present: Array,
        by_vertex: bool,
        tolerance: float,
    ) -> None:
        self._tolerance = tolerance
        before, after = _reduced(old, by_vertex), _reduced(new, by_vertex)
        self._members = after.members
        if by_vertex:  # one that matters only in the old graph can lower the loss there
            either = np.union1d(before.members.u, after.members.u)
            self._members = vertices_as_members(either[is_present[either]])
        self._old, self._new = _Losses(before, self._members), _Losses(after, self._members)
        paths = _suspect_paths(old, new, roots, tolerance)
        suspects = vertices_as_members(np.r_[paths.u, paths.v]) if by_vertex else paths
        is_suspect = np.isin(self._members.pairs(), suspects.pairs())
        self._suspects = np.flatnonzero(is_suspect & (self._members.counts <= 2))

    def greatest(self, steps: int) -> tuple[Rise | None, bool]:
        """The greatest rise past the tolerance that is found, and whether the search finished.

        A pair is passed over if one of its members is past the tolerance alone, by as great a rise.
        """
        tried = self._suspects[: steps // (self._old.pass_steps + self._new.pass_steps)]
        alone = self._rises(self._old.after(None)[1], self._new.after(None)[1])
        best, most = None, 0
        for x in tried.tolist():
            found = self._best_with(x, alone)
            if found.new - found.old > most:
                best, most = found, found.new - found.old
        return best, len(tried) == len(self._suspects)

    def _best_with(self, x: int, alone: Array) -> Rise:
        """The best failure of size two with this element. Its losses are 0 if there is none."""
        members = self._members
        (had, old), (has, new) = self._old.after(x), self._new.after(x)
        if members.counts[x] == 2:
            failed, is_found = [x], exceeds(had, has, self._tolerance)
        else:
            rises = self._rises(old, new)
            rises[(rises <= np.maximum(alone, alone[x])) | (members.counts > 1)] = 0
            rises[x] = 0
            y = int(rises.argmax())
            failed, is_found, had, has = sorted([x, y]), rises[y] > 0, int(old[y]), int(new[y])
        chosen = members.where(np.array(failed))
        return Rise(chosen, had, has) if is_found else Rise(chosen, 0, 0)

    def _rises(self, old: Array, new: Array) -> Array:
        """Each rise that is past the tolerance, and 0 for the others."""
        return np.where(exceeds(old, new, self._tolerance), new - old, 0)


class _Losses:
    """What some members lose in one reduced graph, in which not all of them need be elements."""

    def __init__(self, graph: ReducedGraph, members: Edges) -> None:
        self._damage = Damage.none(graph) if graph.n else None
        place = _places(graph.members, members)
        #: Each member's element, or -1 if its failure changes nothing here.
        self._element = np.where(_counts(graph.members, members) <= members.counts, place, -1)
        self.pass_steps = graph.n + 2 * graph.edges.size + CALL_STEPS

    def after(self, member: int | None) -> tuple[int, Array]:
        """The loss when a member fails, or none does, and the loss if each other one fails too."""
        damage, element = self._damage, self._element
        if damage is None:
            return 0, np.zeros(len(element), np.int64)
        failed = [] if member is None or element[member] < 0 else [element[member]]
        damage.is_failed[failed] = True
        loss = assess(damage)
        damage.is_failed[failed] = False
        further = np.append(damage.outlook.loss, loss)[element]
        # The outlook is 0 for an edge that splits nothing. Only a vertex can lower the loss.
        return loss, further if damage.by_vertex else np.maximum(further, loss)


def _reduced(graph: WeighedGraph, by_vertex: bool) -> ReducedGraph:
    """The graph for failures of two.

    Without roots every vertex is taken as weak. A hub would hide the vertices whose failure makes
    it lighter, which never gives the worst loss, but may give the greatest rise.
    """
    n, edges, paths, piece = len(graph.value), graph.edges, graph.paths, None
    if paths is None:
        paths, piece = np.ones(n, np.int64), connected_components(n, edges)
    component = None if by_vertex else edge_components(n, edges.capped(3), 3)
    return Reduction(edges, 3, paths, piece, component, graph.value).at(2)


def _suspect_paths(
    old: WeighedGraph, new: WeighedGraph, roots: Array | None, tolerance: float
) -> Edges:
    """Edges of the new graph. A failure that rose past the tolerance has one, or an end of one."""
    n, node = len(new.value), np.arange(len(new.value))
    lacking = old.edges.where(_counts(new.edges, old.edges) < old.edges.counts)
    is_heavier = exceeds(old.value, new.value, tolerance)
    if roots is not None:
        node[roots] = roots[0]
        # A vertex that had no root was no part of any loss.
        heavier = np.flatnonzero(is_heavier | (old.paths == 0))
        ties = Edges.of(heavier, np.full(len(heavier), roots[0]), np.ones(len(heavier)))
        lacking = Edges.concat([lacking, ties])
    edges = new.edges.crossing(node)
    search = Renumbered.of(n, edges.renamed(node))
    forest = edges.where(search.edge[np.unique(search.edges.v, return_index=True)[1]])
    if roots is None:
        are_pieces_joined = edges.crossing(connected_components(n, old.edges)).size > 0
        if are_pieces_joined or is_heavier.any():
            return forest
    cycles = Edges.concat([forest, lacking]).contracted(node).capped(1)
    return forest.where(~is_bridge(n, cycles)[: forest.size])


def _places(edges: Edges, wanted: Edges) -> Array:
    """The place of each wanted pair among some distinct edges, or -1."""
    pairs = edges.pairs()
    order = np.append(np.argsort(pairs), -1)
    place = order[np.searchsorted(pairs[order[:-1]], wanted.pairs())]
    return np.where(np.append(pairs, -1)[place] == wanted.pairs(), place, -1)


def _counts(edges: Edges, wanted: Edges) -> Array:
    """The count of each wanted pair among some distinct edges, or 0."""
    counts: Array = np.append(edges.counts, 0)[_places(edges, wanted)]
    return counts
