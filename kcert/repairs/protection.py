"""`Protection`: how many paths each node has once some links are built, and what limits them.

Paths lead to the roots. Without roots they lead to the heaviest component, or under vertex
failures to k *anchors*, which may fail, and which are tied to a new root.
"""

from collections.abc import Callable

import numpy as np

from kcert.core.arrays import Array, sums_by
from kcert.graph.edges import Edges
from kcert.graph.survey import Survey
from kcert.repairs.problem import DeficientSet, FalseSeparator, Problem

#: For each number of paths from 1 to k, the weight that has fewer, in units. Less is better.
Shortfall = tuple[int, ...]


def target(problem: Problem) -> tuple[int, Array]:
    """The node that paths must reach, and the anchors to tie to it if it is a new one."""
    survey, degree = problem.survey, problem.edges.degrees(problem.n)
    if problem.root is not None:
        return problem.root, degree[:0]
    if not problem.by_vertex:
        return int(np.lexsort((-degree, -problem.value))[0]), degree[:0]
    merit = np.zeros(problem.n, np.int64)
    merit[problem.node] = sums_by(survey.piece, survey.weights.value, survey.n)[survey.piece]
    is_core = np.isin(np.arange(problem.n), problem.node[survey.core])
    return problem.n, np.lexsort((-degree, ~is_core, -merit))[: problem.k]


class Protection:
    """A problem with a root. All links are between its nodes.

    `is_sealed` is as for the problem.
    """

    def __init__(self, problem: Problem, is_sealed: Callable[[Array, Array], bool] | None) -> None:
        self.problem, self._is_sealed = problem, is_sealed
        self.root, anchors = target(problem)
        #: The vertices that stand in for the roots, if there are none.
        stand_ins = anchors if problem.by_vertex or problem.root is not None else [self.root]
        self.anchors = np.array([problem.members(node)[0] for node in stand_ins], np.int64)
        self.n = max(problem.n, self.root + 1)
        ties = Edges.of(anchors, np.full(len(anchors), self.root), np.ones(len(anchors)))
        self._edges = Edges.concat([problem.edges, ties])
        #: A problem with the same nodes, and the root's too.
        self.rooted = problem
        if len(anchors):
            self.rooted = self._problem_of(self._survey(Edges.with_room(0), problem.k))
        #: Each node's weight, as a whole number.
        self.units = np.zeros(self.n, np.int64)
        self.units[: problem.n] = problem.value // problem.survey.weights.base
        self.before = self.paths(Edges.with_room(0))

    def paths(self, links: Edges) -> Array:
        """Each node's paths with these links, up to k."""
        return self._survey(links, self.problem.k).paths

    def shortfall(self, paths: Array) -> Shortfall:
        return tuple(np.cumsum(sums_by(paths, self.units, self.problem.k + 1)[:-1]).tolist())

    def deficient_sets(self, links: Edges, nodes: Array, paths: int) -> list[DeficientSet]:
        """Sets that keep some of these nodes, which all fall short, below so many paths."""
        own = self._problem_of(self._survey(links, paths, nodes))
        sets = [
            DeficientSet(np.concatenate([*map(own.members, side.tolist())]), separator)
            for side, separator in own.deficient_sets(Edges.with_room(0))
        ]
        if self._is_sealed is not None:  # each is checked, for the edges that this finds
            are_true = [self._is_sealed(*map(self.problem.vertices, each)) for each in sets]
            if not all(are_true):
                raise FalseSeparator
        return sets

    def require_true(self, links: Edges) -> None:
        """Raise `FalseSeparator` if edges that are not known yet give some node more paths."""
        if self._is_sealed is not None:
            paths = self.paths(links)
            for count in np.unique(paths[paths < self.problem.k]).tolist():
                self.deficient_sets(links, np.flatnonzero(paths == count), count + 1)

    def _survey(self, links: Edges, k: int, terminals: Array | None = None) -> Survey:
        edges, root = self.problem.merged(self._edges, links).capped(k), np.array([self.root])
        return Survey(edges, k, self.problem.by_vertex, np.arange(self.n), root, terminals)

    def _problem_of(self, survey: Survey) -> Problem:
        return Problem(survey, True, None, self.problem.deadline)
