"""Where a graph breaks: its pieces, components, paths and weak points, each found on demand."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kcert.arrays import Array
from kcert.graph import core, cut_vertices, nearest_cuts
from kcert.graph.components import components_of_groups, edge_components
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, cut_off_by, vertices_as_members
from kcert.graph.union_find import connected_components
from kcert.graph.vertex_cut import minimum_separator

_NONE = np.empty(0, np.int64)


@dataclasses.dataclass(frozen=True, eq=False)
class Survey:
    """The edges must be distinct, with capped counts, and keep the graph's every cut below k."""

    edges: Edges
    k: int
    by_vertex: bool
    #: Each vertex's place in the order of labels, which breaks ties.
    rank: Array
    roots: Array | None = None
    #: All but the roots, unless they are given.
    terminals: Array | None = None
    #: For vertex failures without roots: the degrees that choose the core, if not the edges' own.
    degree: Array | None = None
    #: And the core and a minimum separator, if they are known already.
    given_core: Array | None = None
    separator: Array | None = None
    #: Groups of vertices that no cut below k edges separates, if some are known already.
    supernode: Array | None = None

    @property
    def n(self) -> int:
        return len(self.rank)

    @cached_property
    def piece(self) -> Array:
        return connected_components(self.n, self.edges)

    @cached_property
    def component(self) -> Array:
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
    def weak_points(self) -> Failures:
        """The rows of the table, in no order."""
        if self.k == 1:
            return Failures.concat([])
        if self.roots is None and self.by_vertex:  # a piece's lone root may be a cut vertex too
            parts = [cut_vertices.cut_vertices(self.n, self.edges)]
            if self.k > 2:
                parts.append(self._outside_the_largest(self._reach.larger, self._reach.heaviest))
            return self._with_a_minimum_separator(Failures.concat(parts))
        found = self._reach
        if self.roots is None:
            table = Failures.concat([found.single, found.larger])
            return self._outside_the_largest(table, table.cut_off)
        rows = np.flatnonzero(np.bincount(found.row[self._rooted.node[self.is_terminal]] + 1)[1:])
        single = [found.single.take(np.flatnonzero(found.single.cut_off))]
        return Failures.concat([*single, found.larger.take(rows)])

    @property
    def core(self) -> Array:
        """Without roots: the vertices that stand in for them."""
        return np.concatenate(self._sinks)

    def cut_off_by(self, failed: Edges) -> Array:
        return cut_off_by(self.n, self.edges, failed, self.roots)

    def parts_behind_separators(self) -> Iterator[tuple[Array, Array]]:
        """For each size of nearest separator: a vertex of each part, and the part's separator."""
        larger, parts = self._reach.larger, self._reach.parts
        for size in np.unique(larger.length).tolist() if parts else ():
            assert parts is not None
            chosen = larger.length[parts.row] == size
            members = larger.first[parts.row[chosen], None] + np.arange(size)
            yield parts.seed[chosen], larger.members.u[members]

    def groups(self) -> Array:
        """Groups of vertices within which more edges would change nothing that is found here."""
        if not self.by_vertex:
            return self.component
        if self.roots is not None:
            return np.where(self.paths == self.k, self.n, np.arange(self.n))
        is_firm = np.isin(self.piece, self.piece[self._sinks[1]]) & (self.paths == self.k)
        return np.where(is_firm, self.n + self.piece, np.arange(self.n))

    @cached_property
    def _sinks(self) -> tuple[Array, Array]:
        """The roots, which do not fail, and the anchors, which may."""
        if self.roots is not None:
            return self.roots, _NONE
        if self.given_core is not None:
            degree = self.k * np.bincount(self.given_core, minlength=self.n)
        else:
            best = core.best_parts(self.edges, self.k, self.piece, self.component, self.rank)
            degree = best * (self.edges.degrees(self.n) if self.degree is None else self.degree)
        hubs = core.first_of_each(self.piece, self.rank, np.minimum(degree, 2**30))
        if not self.by_vertex:
            return hubs, _NONE
        anchors = core.anchors(self.edges, self.k, self.piece, degree, self.rank)
        return np.delete(hubs, self.piece[anchors]), anchors

    @cached_property
    def _rooted(self) -> nearest_cuts.Rooted:
        """No cut below k splits a component, so for edge failures each is one node."""
        group = np.arange(self.n) if self.by_vertex else self.component
        (roots, anchors), is_root = self._sinks, np.zeros(self.n, np.bool_)
        is_root[group[roots]] = True
        group = np.where(is_root[group], 0, group + 1).astype(np.int32)
        return nearest_cuts.Rooted.of(self.edges, group, self.is_terminal, anchors)

    @cached_property
    def _reach(self) -> nearest_cuts.Reach:
        return nearest_cuts.reach(self._rooted, self.k, self.by_vertex)

    def _outside_the_largest(self, rows: Failures, heaviest: Array) -> Failures:
        """The side of the roots stays connected, but it need not be the largest part."""
        left = np.bincount(self.piece)[self.piece[rows.members.u[rows.first[:-1]]]]
        left -= rows.length * self.by_vertex
        return rows._replace(cut_off=left - np.maximum(heaviest, left - rows.cut_off))

    def _with_a_minimum_separator(self, table: Failures) -> Failures:
        """A lone root does not fail, so the table lacks the separators that hold it."""
        least, separator = int(table.length.min(initial=self.k)), self.separator
        if least <= 2 or self.piece.any() or len(self._sinks[1]):
            return table
        if separator is None and (found := minimum_separator(self.n, self.edges, least)):
            separator = found.vertices
        if separator is None or not 0 < len(separator) < least:
            return table
        members = vertices_as_members(separator)
        cut_off = np.array([len(self.cut_off_by(members))])
        return Failures.concat([table, Failures(members, np.array([members.size]), cut_off)])
