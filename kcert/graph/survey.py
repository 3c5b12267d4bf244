"""Where a graph breaks: its pieces, components, paths, weak points and worst failures.

These are answers about the cuts below k, each found on demand, so a skeleton can serve in place of
the whole graph. Paths and weak points come from one rooted graph: the roots, or else each piece's
core (see `core`), are tied to a single root, and `nearest_cuts` finds what separates each vertex
from it. docs/weak-points.md defines the answers.
"""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kcert.core.arrays import Array, sums_by
from kcert.graph import core, cut_vertices, nearest_cuts
from kcert.graph.components import components_of_groups, edge_components
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, cut_off_by, vertices_as_members
from kcert.graph.reduction import Reduction
from kcert.graph.union_find import connected_components
from kcert.graph.vertex_cut import minimum_separator
from kcert.graph.weights import Weights
from kcert.graph.worst import Worst, WorstFinder

_NONE = np.empty(0, np.int64)


@dataclasses.dataclass(frozen=True, eq=False)
class Survey:
    """The answers about failures of fewer than k edges, or vertices, in one graph.

    The edges must be distinct, have capped counts, and keep the graph's every cut below k.
    """

    edges: Edges
    k: int
    by_vertex: bool
    #: Each vertex's place in the order of labels, which breaks ties.
    rank: Array
    #: The vertices that the others must reach. If None, each piece's core stands in for them.
    roots: Array | None = None
    #: The vertices that count when they are cut off. If None, all but the roots do.
    terminals: Array | None = None
    #: For vertex failures without roots: the degrees that choose the core, if not the edges' own.
    degree: Array | None = None
    #: For the same case: the core and a minimum separator, if they are known already.
    given_core: Array | None = None
    separator: Array | None = None
    #: Groups of vertices that no cut below k edges separates, if some are known already.
    supernode: Array | None = None
    #: Each vertex's weight. If None, each weighs 1.
    weight: Array | None = None
    #: Whether `worst` is wanted. Only then has the table the rings' pairs and the worst separator.
    seeks_worst: bool = False
    #: Two vertices to take for that separator, where a search might not find the same ones again.
    given_pair: Array | None = None

    @property
    def n(self) -> int:
        return len(self.rank)

    @cached_property
    def piece(self) -> Array:
        """Each vertex's connected component."""
        return connected_components(self.n, self.edges)

    @cached_property
    def component(self) -> Array:
        """Each vertex's k-edge-connected component."""
        if self.supernode is None:
            return edge_components(self.n, self.edges, self.k)
        return components_of_groups(self.supernode, self.edges, self.k)

    @cached_property
    def is_terminal(self) -> Array:
        marks = np.full(self.n, self.terminals is None)
        marks[_NONE if self.terminals is None else self.terminals] = True
        marks[_NONE if self.roots is None else self.roots] = False
        return marks

    @cached_property
    def paths(self) -> Array:
        """Each vertex's disjoint paths to the roots, counted up to k."""
        paths: Array = self._reach.paths[self._rooted.node]
        return paths

    @cached_property
    def weights(self) -> Weights:
        """What each vertex adds to a loss. Only terminals add anything."""
        return Weights.of(self.is_terminal, self.weight)

    @cached_property
    def weak_points(self) -> Failures:
        """The table of weak points, ranked."""
        return self._ranked.renamed(self._vertex_at)

    @cached_property
    def worst(self) -> Worst:
        """The worst failure of each size below k."""
        return self.worst_given(Failures.concat([]), self.k - 1)

    def worst_given(self, known: Failures, last: int, effort: int = 1) -> Worst:
        """Find the worst failure of each size up to `last`, starting from some `known` ones."""
        table = self._ranked
        # In a graph in pieces, a separator that holds a piece's lone root may be missing.
        is_whole = not self.by_vertex or self.roots is not None or not self.piece.any()
        harmless = int(table.sizes().min(initial=self.k)) - 1 if is_whole else 0
        if len(known.length):
            table = Failures.concat([table, known.renamed(self.rank)]).ranked()
        found = self._finder.each_size(table, harmless, last, effort)
        return found._replace(failures=found.failures.renamed(self._vertex_at))

    @property
    def core(self) -> Array:
        """The vertices that stand in for the roots, when none are given."""
        return np.concatenate(self._sinks)

    def cut_off_by(self, failed: Edges) -> Array:
        """The vertices that lose all roots by a failure, or else lie outside the heaviest part.

        The failure must be smaller than k.
        """
        edges = self.edges
        if not self.by_vertex:
            edges, failed = self._stars, failed.crossing(self.component)
        return cut_off_by(self.n, edges, failed, self.roots, self.weights.value, self.rank)

    def heaviest_first(self, vertices: Array) -> Array:
        """Those of the vertices that count, by descending weight and then by label."""
        vertices = vertices[self.weights.value[vertices] > 0]
        ordered: Array = vertices[np.lexsort((self.rank[vertices], -self.weights.value[vertices]))]
        return ordered

    def loss_of(self, failed: Edges) -> int:
        return int(self.weights.value[self.cut_off_by(failed)].sum())

    def parts_behind_separators(self) -> Iterator[tuple[Array, Array]]:
        """Yield, for each size of nearest separator, a vertex of each part and its separator."""
        larger, parts = self._reach.larger, self._reach.parts
        if parts is None:
            return
        for size in np.unique(larger.length).tolist():
            chosen = larger.length[parts.row] == size
            members = larger.first[parts.row[chosen], None] + np.arange(size)
            yield parts.seed[chosen], larger.members.u[members]

    def groups(self) -> Array:
        """Groups of vertices within which more edges would change nothing that is found here."""
        if not self.by_vertex:
            return self.component
        if self.roots is not None:
            return np.where(self.paths == self.k, self.n, np.arange(self.n))
        has_k_paths = np.isin(self.piece, self.piece[self._sinks[1]]) & (self.paths == self.k)
        return np.where(has_k_paths, self.n + self.piece, np.arange(self.n))

    @cached_property
    def _sinks(self) -> tuple[Array, Array]:
        """The roots, which do not fail, and the anchors, which may."""
        if self.roots is not None:
            return self.roots, _NONE
        if self.given_core is not None:
            degree = self.k * np.bincount(self.given_core, minlength=self.n)
        else:
            best = core.best_parts(self.edges, self.k, self.piece, self.component, self.rank)
            degree = self.edges.degrees(self.n) if self.degree is None else self.degree
            degree = np.where(best, degree, 0)
        hubs = core.first_of_each(self.piece, self.rank, np.minimum(degree, 2**30))
        if not self.by_vertex:
            return hubs, _NONE
        anchors = core.anchors(self.edges, self.k, self.piece, degree, self.rank)
        return np.delete(hubs, self.piece[anchors]), anchors

    @cached_property
    def _rooted(self) -> nearest_cuts.RootedGraph:
        """The graph with its roots merged into node 0.

        No cut below k splits a k-edge-connected component, so for edge failures each is one node.
        """
        group = np.arange(self.n) if self.by_vertex else self.component
        (roots, anchors), is_root = self._sinks, np.zeros(self.n, np.bool_)
        is_root[group[roots]] = True
        group = np.where(is_root[group], 0, group + 1).astype(np.int32)
        return nearest_cuts.RootedGraph.of(self.edges, group, self.weights.value, anchors)

    @cached_property
    def _reach(self) -> nearest_cuts.Reach:
        return nearest_cuts.reach(self._rooted, self.k, self.by_vertex)

    @cached_property
    def _stars(self) -> Edges:
        """The graph with a star in place of each component, which no failure below k can split."""
        vertices, centre = np.arange(self.n), np.empty(self.n, np.int32)
        centre[self.component] = vertices
        rays = Edges.of(vertices, centre[self.component], np.ones(self.n))
        return Edges.concat([rays, self.edges.crossing(self.component)])

    @cached_property
    def _vertex_at(self) -> Array:
        """The vertex of each rank."""
        vertex = np.empty(self.n, np.int32)
        vertex[self.rank] = np.arange(self.n)
        return vertex

    @cached_property
    def _finder(self) -> WorstFinder:
        """It numbers the vertices by their rank, so that ties do not depend on the seed."""

        def reduction() -> Reduction:
            paths, order = self.paths, self._vertex_at
            if self.by_vertex and self.roots is None:  # a lone root may fail, and so holds nothing
                paths = np.where(np.isin(self.piece, self.piece[self._sinks[1]]), paths, 1)
            piece = self.piece[order] if self.roots is None else None
            component = None if self.by_vertex else self.component[order]
            edges, value = self.edges.renamed(self.rank), self.weights.value[order]
            return Reduction(edges, self.k, paths[order], piece, component, value)

        return WorstFinder(reduction, self.k, self.by_vertex, self.n, self.edges.size)

    @cached_property
    def _ranked(self) -> Failures:
        """The ranked table of weak points, with the vertices numbered by their rank."""
        nearest = self._nearest()
        least = self._minimum_separator(nearest).renamed(self.rank)
        parts = [nearest.renamed(self.rank), least]
        if self.seeks_worst and self.k > 2 and not self.by_vertex:
            parts.append(self._finder.rings())
        elif self.seeks_worst and self.k > 2:
            pair = self._worst_pair(Failures.concat(parts))
            parts[1:] = [pair] if len(pair.length) else [least]
        return Failures.concat(parts).ranked()

    def _nearest(self) -> Failures:
        """Every single failure, and each terminal's nearest cut."""
        if self.k == 1:
            return Failures.concat([])
        if self.roots is None and self.by_vertex:  # a piece's lone root may be a cut vertex too
            parts = [cut_vertices.cut_vertices(self.n, self.edges, self.weights.value)]
            if self.k > 2:
                parts.append(self._outside_the_heaviest(self._reach.larger, self._reach.heaviest))
            return Failures.concat(parts)
        found = self._reach
        if self.roots is None:
            table = Failures.concat([found.single, found.larger])
            return self._outside_the_heaviest(table, table.loss)
        rows = np.flatnonzero(np.bincount(found.row[self._rooted.node[self.is_terminal]] + 1)[1:])
        single = [found.single.take(np.flatnonzero(found.single.loss))]
        return Failures.concat([*single, found.larger.take(rows)])

    def _outside_the_heaviest(self, rows: Failures, heaviest: Array) -> Failures:
        """Recount each row's loss as what lies outside the heaviest part that it leaves.

        The core's side stays connected, but it need not be the heaviest part.
        """
        value, first = self.weights.value, rows.first[:-1]
        left = sums_by(self.piece, value, self.n)[self.piece[rows.members.u[first]]]
        if self.by_vertex:
            left -= np.add.reduceat(value[rows.members.u], first)
        return rows._replace(loss=left - np.maximum(heaviest, left - rows.loss))

    def _minimum_separator(self, table: Failures) -> Failures:
        """A row for a minimum separator if the table has none so small, and else no row.

        A core of one vertex does not fail, so the table lacks the separators that hold that vertex.
        """
        least, separator = int(table.length.min(initial=self.k)), self.separator
        is_whole = not self.by_vertex or self.roots is not None
        if is_whole or least <= 2 or self.piece.any() or len(self._sinks[1]):
            return Failures.concat([])
        if separator is None and (found := minimum_separator(self.n, self.edges, least)):
            separator = found.vertices
        if separator is None or not 0 < len(separator) < least:
            return Failures.concat([])
        members = vertices_as_members(separator)
        return Failures.one(members, self.loss_of(members))

    def _worst_pair(self, table: Failures) -> Failures:
        """A row for the worst minimal separator of two, if it beats the table's; all by rank."""
        known = int(table.loss[table.length == 2].max(initial=0))
        if self.given_pair is not None:
            members = vertices_as_members(self.given_pair)
            row = Failures.one(members.renamed(self.rank), self.loss_of(members))
            return row.take(np.flatnonzero(row.loss > known))
        is_whole = self.roots is not None or not self.piece.any()
        if is_whole and table.length.min(initial=self.k) > 2:
            return Failures.concat([])
        return self._finder.separator(known)
