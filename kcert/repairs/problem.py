"""`Problem`: what a repair must achieve, and the cuts that some links still leave too small.

It is stated on *nodes*. The roots are one node, and for edge failures so is each k-edge-connected
component, since a link inside one crosses no small cut.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kcert.core.arrays import Array, offsets, split_into_runs, sums_by
from kcert.graph import scenarios
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.survey import Survey
from kcert.repairs import separations
from kcert.repairs.deadline import Deadline

if TYPE_CHECKING:
    from scipy import sparse

NO_NODES = np.empty(0, np.int64)
#: One look for deficient sets returns at most this many nodes for each node, and this many more.
_NODES_A_NODE, _LEAST_NODES = 8, 2**16
_ENTRIES_AT_ONCE = 2**21


class DeficientSet(NamedTuple):
    """Nodes that too few edges leave, other than into a separator. A repair must add some."""

    side: Array
    separator: Array = NO_NODES

    @property
    def key(self) -> bytes:
        """What equal sets share, if their nodes are sorted."""
        return self.side.tobytes() + b"/" + self.separator.tobytes()


def parts_by_separator(sets: Sequence[DeficientSet], is_wanted: Iterable[bool]) -> list[list[int]]:
    """For each separator of the wanted sets, the places of some whose sides are disjoint.

    A side may be several parts together, so the sides of one separator can overlap.
    """
    places, taken = defaultdict[bytes, list[int]](list), defaultdict[bytes, set[int]](set)
    for place, (side, separator) in itertools.compress(enumerate(sets), is_wanted):
        if taken[key := separator.tobytes()].isdisjoint(nodes := side.tolist()):
            taken[key].update(nodes)
            places[key].append(place)
    return [*places.values()]


class FalseSeparator(Exception):
    """A deficient set of the subgraph may not be one of the graph."""


class NoRepair(Exception):
    """All the links that are allowed leave a set deficient."""

    def __init__(self, deficient: DeficientSet) -> None:
        super().__init__()
        self.deficient = deficient


class Problem:
    """A survey's question, on nodes.

    `is_sealed` checks a side and its separator, as vertices, where the graph may have more edges.
    Every search of the problem ends by its `deadline`.
    """

    def __init__(
        self,
        survey: Survey,
        multigraph: bool,
        is_sealed: Callable[[Array, Array], bool] | None,
        deadline: Deadline,
    ) -> None:
        self.survey, self.multigraph, self._is_sealed = survey, multigraph, is_sealed
        self.k, self.by_vertex = survey.k, survey.by_vertex
        self.deadline = deadline
        group = np.arange(survey.n) if self.by_vertex else survey.component
        if survey.roots is not None:
            group = np.where(np.isin(group, group[survey.roots]), -1, group)
        #: Each vertex's node. Nodes are in the order of their first labels, whatever the seed.
        np.minimum.at(first := np.full(survey.n + 1, survey.n), group, survey.rank)
        self.node = np.unique(first[group], return_inverse=True)[1]
        self.n = int(self.node.max()) + 1
        self.root = None if survey.roots is None else int(self.node[survey.roots[0]])
        self.edges = self.merged(survey.edges.contracted(self.node))
        self.value = sums_by(self.node, survey.weights.value, self.n)
        self.is_terminal = (self.value > 0) & (np.arange(self.n) != self.root)
        self._members = np.lexsort((survey.rank, self.node))
        self._first = offsets(np.bincount(self.node))

    def merged(self, *parts: Edges) -> Edges:
        """The distinct edges of some lists, with their counts added up and capped."""
        sums = Edges.concat(parts).summed()
        return sums.where(sums.counts > 0).capped(1 if self.by_vertex else self.k)

    def members(self, node: int) -> Array:
        """A node's vertices, in order of label."""
        return self._members[self._first[node] : self._first[node + 1]]

    def vertices(self, nodes: Array) -> Array:
        return np.flatnonzero(np.isin(self.node, nodes))

    @cached_property
    def joined(self) -> Array:
        """The sorted `pairs` of the vertices in different nodes that no new link may join."""
        taken = self.survey.edges.crossing(self.node)
        return NO_NODES if self.multigraph else np.sort(taken.pairs())

    def known_safe(self, anchors: Array) -> Array:
        """Terminals that the survey knows to have k paths to the root, or else to k anchors."""
        if not self.by_vertex:  # they are one node already
            return NO_NODES
        group = np.empty(self.n, np.int64)
        group[self.node] = self.survey.groups()
        wanted = np.unique(group[anchors]) if self.root is None else [self.survey.n]
        if len(wanted) > 1:
            return NO_NODES
        return np.flatnonzero((group == wanted[0]) & self.is_terminal)

    def deficient_sets(self, links: Edges) -> list[DeficientSet]:
        """Some sets that these links between nodes leave deficient, smallest first.

        There are none only if the links are a repair.
        """
        self.deadline.check(self.n)
        return self._deficient_with(links) if links.size else [*self._deficient_now]

    @cached_property
    def _deficient_now(self) -> list[DeficientSet]:
        return self._deficient_with(Edges.with_room(0))

    def _deficient_with(self, links: Edges) -> list[DeficientSet]:
        found, room = dict[bytes, DeficientSet](), _LEAST_NODES + _NODES_A_NODE * self.n
        for each in self._find(self.merged(self.edges, links)):
            self.deadline.check()
            if self.is_terminal[each.side].any():
                each = DeficientSet(*(np.sort(nodes).astype(np.int64) for nodes in each))
                found[each.key] = each
                if (room := room - len(each.side)) < 0:
                    break
        if self._is_sealed is not None:  # each is checked, for the edges that this finds
            sides = ([self._members[self._first[nodes]] for nodes in own] for own in found.values())
            if not all([*itertools.starmap(self._is_sealed, sides)]):
                raise FalseSeparator
        return sorted(found.values(), key=lambda each: len(each.side))

    def _find(self, edges: Edges) -> Iterator[DeficientSet]:
        """Yield single nodes, then pieces, and then the parts behind the nearest cuts."""
        if self.n == 1 or not self.is_terminal.any():
            return
        roots = None if self.root is None else np.array([self.root])
        terminals = None if roots is None else np.flatnonzero(self.is_terminal)
        survey = Survey(edges, self.k, self.by_vertex, np.arange(self.n), roots, terminals)
        graph = Adjacency.of(self.n, edges)
        for node in np.flatnonzero(self.is_terminal & (edges.degrees(self.n) < self.k)).tolist():
            separator = graph.neighbours(node) if self.by_vertex else NO_NODES
            if self.root not in separator.tolist():
                yield DeficientSet(np.array([node]), separator)
        pieces = _parts(np.arange(self.n), survey.piece) if survey.piece.any() else []
        yield from (DeficientSet(side) for side in pieces if self.root not in side)
        if self.by_vertex:
            yield from itertools.starmap(DeficientSet, separations.of(survey, graph))
            return
        rows = survey.weak_points
        rows = rows.take(np.argsort(rows.loss, kind="stable"))
        stakes = scenarios.Stakes(roots, survey.weights.value, survey.rank)
        for effect in scenarios.effects(edges, rows, stakes):
            yield from map(DeficientSet, _parts(*effect[:2]))

    def needs(self, sets: Sequence[DeficientSet], links: Edges) -> Array:
        """How many more links must leave each of the sets that these links leave deficient."""
        if self.by_vertex:
            return np.array([self.k - len(each.separator) for each in sets], np.int64)
        edges = Edges.concat([self.edges, links])
        return np.asarray(self.k - self.crossings(sets, edges) @ edges.counts)

    def terminals_in(self, sets: Sequence[DeficientSet]) -> Array:
        """How many terminals each set has.

        A root does not fail, so under vertex failures a link from each of those to a root does for
        the set, however many others it would need.
        """
        return np.array([self.is_terminal[each.side].sum() for each in sets], np.int64)

    def crossings(self, sets: Sequence[DeficientSet], links: Edges) -> "sparse.csr_array":
        """A matrix with a 1 for each set and each link that leaves it past its separator."""
        from scipy import sparse

        def holding(parts: list[Array]) -> "sparse.csr_array":
            nodes, sizes = np.concatenate([NO_NODES, *parts]), np.array([*map(len, parts)], int)
            ones = np.ones(len(nodes), np.int8)
            return sparse.csr_array((ones, nodes, offsets(sizes)), (len(parts), self.n))

        # A link has 1 in a side that holds only its u, and 2 in one that holds only its v.
        ends = np.r_[links.u, links.v], np.tile(np.arange(links.size), 2)
        marks = np.repeat(np.array([1, 2], np.int8), links.size)
        by_link = sparse.csr_array((marks, ends), (self.n, links.size))
        found = holding([each.side for each in sets]) @ by_link
        leaves = found.data < 3
        if self.by_vertex and leaves.any():  # looked up, as a hub is in many separators
            far = np.where(found.data == 1, links.v[found.indices], links.u[found.indices])
            rows = np.arange(len(sets)).repeat(np.diff(found.indptr))
            leaves &= holding([each.separator for each in sets])[rows, far] == 0
        found.data = leaves.astype(np.int64)
        found.eliminate_zeros()
        return found

    def links_at_once(self, sets: Sequence[DeficientSet]) -> int:
        """How many links `crossings` can take with these sets, in little memory."""
        depth = np.bincount(np.concatenate([NO_NODES, *(each.side for each in sets)]))
        return 1 + _ENTRIES_AT_ONCE // int(depth.max(initial=16))


def _parts(nodes: Array, part: Array) -> list[Array]:
    """Split some nodes by the part that each is in."""
    if len(nodes) < 2 or (part == part[0]).all():
        return [nodes]
    order = np.argsort(part, kind="stable")
    return split_into_runs(nodes[order], part[order])
