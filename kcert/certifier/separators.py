"""Vertex failures: grow a subgraph until the separators that matter are the graph's own.

The subgraph's paths are the graph's too, so only its separators need to be checked. An edge
*bypasses* a separator if it leaves the separator's side for a vertex outside the separator. A side
is *sealed* if the sketch shows that no edge does so, and a separator is *false* if one does. The
subgraph grows until every side that the answer rests on is sealed, or no more can be read.

`filtering` and `sampling` each have their way to check a side, and to find more edges.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from kcert.certifier.evidence import NO_EDGES, UNDECIDED, FailureModel, Surveyor, Verdict
from kcert.core.arrays import Array
from kcert.graph import sides
from kcert.graph.edges import Adjacency, Edges
from kcert.graph.sides import Sides
from kcert.graph.survey import Survey
from kcert.graph.vertex_cut import minimum_separator

_NO_VERTICES = np.empty(0, np.int64)


class Subgraph(Protocol):
    """The edges read so far from a sketch, with the means to check separators and to read more."""

    #: At most k(n-1) edges, with the same separators below k as all the known edges have.
    edges: Edges
    #: Marks the vertices that may have an unknown edge. Such an edge has both ends marked.
    hidden: Array
    #: Each vertex's degree in the graph, or 2^30 if it is hidden.
    degree: Array
    #: Whether `seals` also finds the edges that bypass a separator, for `grow` to add.
    finds_bypasses: bool

    def seals(self, sides: Sides) -> Array:
        """Mark the sides for which it is sure that no unknown edge bypasses the separator."""

    def has_pending_edges(self) -> bool:
        """Whether `seals` has found edges that `grow` has yet to add."""

    def grow(self) -> bool:
        """Add edges, or return False if no more can be read."""


def verdict(subgraph: Subgraph, model: FailureModel) -> Verdict:
    """Decide whether the graph is k-vertex-connected, and if not, find a minimum separator."""
    n, k = len(subgraph.hidden), model.k
    settled = UNDECIDED if n > k else Verdict(False, None, NO_EDGES)
    while True:
        edges = subgraph.edges
        separator = minimum_separator(n, edges, k)
        if separator is None:
            return Verdict(True, k, edges) if n > k else Verdict(False, n - 1, edges)
        if has_true_parts(subgraph, separator.vertices):
            return Verdict(False, separator.size, edges, separator)
        if subgraph.seals(Sides.one(*separator)).all():
            settled = Verdict(False, separator.size, edges, separator, has_true_parts=False)
        if not subgraph.grow():
            return settled
        # One false separator is seldom alone, and a survey meets many at once.
        root = np.array([subgraph.hidden.argmax()])
        while subgraph.finds_bypasses and not _is_true(
            subgraph, Survey(subgraph.edges, k, True, np.arange(n), root)
        ):
            if not subgraph.grow():
                break


def survey(subgraph: Subgraph, surveyor: Surveyor) -> Survey | None:
    """A survey that is true of the whole graph, or None if too little could be read."""
    while not _is_true(subgraph, found := surveyor(subgraph.edges, subgraph.degree)):
        if not subgraph.grow():
            return None
    return found


def has_true_parts(subgraph: Subgraph, separator: Array) -> bool:
    """Whether these vertices leave the graph in the same parts as they leave the subgraph."""
    hidden = subgraph.hidden
    if not hidden.any():
        return True
    return bool(subgraph.seals(sides.parts(len(hidden), subgraph.edges, separator, hidden)).all())


def _is_true(subgraph: Subgraph, survey: Survey) -> bool:
    """Whether no unknown edge can change the survey. The cheaper checks come first."""
    n, edges, hidden = survey.n, subgraph.edges, subgraph.hidden
    if not hidden.any():
        return True
    if not has_true_parts(subgraph, _NO_VERTICES):
        return False
    if survey.k > 1 and not subgraph.seals(sides.behind_cut_vertices(n, edges, hidden)).all():
        return False
    if survey.k <= 2:
        return True
    graph = Adjacency.of(n, edges)
    chains = sides.SeparatorChains(n, edges, survey.k) if subgraph.finds_bypasses else None
    if chains:  # along a long row of dense clusters, one flow finds as much as a survey would
        start, end = sides.far_pair(graph, int(hidden.argmax()))
        chain = chains.between(start, np.array([end]))
        if chain and not subgraph.seals(chain).all() and subgraph.has_pending_edges():
            return False
    if np.ptp(survey.groups()[hidden]) == 0:
        return True
    bypassed = [each for each in _bypassed(subgraph, survey, graph) if len(each.start)]
    for each in bypassed:
        if chains:
            _read_chains(subgraph, survey, chains, each)
    if bypassed:
        return False
    # Each is checked, even after a false one, for the edges that this finds.
    are_true = [has_true_parts(subgraph, np.array(each)) for each in sorted(_searched_for(survey))]
    return all(are_true)


def _searched_for(survey: Survey) -> set[tuple[int, ...]]:
    """The survey's failures that need not be nearest separators, and so are yet to be checked.

    A failure loses no less in a subgraph. So if the worst there is true, it is the graph's worst.
    """
    table, rows = survey.weak_points, []
    if survey.roots is None and len(table.length):  # it may be a minimum separator that was added
        rows.append(table.row(int(table.length.argmin())))
    if survey.seeks_worst:
        if len(pairs := np.flatnonzero(table.length == 2)):
            rows.append(table.row(pairs[0]))
        rows += map(survey.worst.failures.row, range(survey.k - 1))
    return {tuple(row.u.tolist()) for row in rows if row.size}


def _bypassed(subgraph: Subgraph, survey: Survey, graph: Adjacency) -> Iterator[Sides]:
    """Yield, for each size of nearest separator, the parts behind them that are not sealed."""
    for seeds, separators in survey.parts_behind_separators():
        each = sides.around(graph, seeds, separators, subgraph.hidden)
        rows = ~subgraph.seals(each)
        yield Sides(each.vertices, each.start[rows], each.end[rows], each.separators[rows])


def _read_chains(
    subgraph: Subgraph, survey: Survey, chains: sides.SeparatorChains, bypassed: Sides
) -> None:
    """Check the whole chain of separators behind each false one, for the edges that this finds.

    A false separator hides those behind it, which would otherwise take a round each.
    """
    size = bypassed.separators.shape[1]
    behind = (bypassed.side(i)[::-1] for i in range(len(bypassed.start)))
    furthest = (int(side[np.argmax(survey.paths[side] == size)]) for side in behind)
    found = map(chains.between, furthest, bypassed.separators)
    if alike := [chain for chain in found if chain and chain.separators.shape[1] == size]:
        subgraph.seals(Sides.concat(alike))
