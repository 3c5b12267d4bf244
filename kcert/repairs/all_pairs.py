"""`AllPairs`: the pool of links between any two positions, which is searched and never listed.

The positions are halved again and again, into a tree of boxes. Two boxes are passed over if they
are further apart than any link between them could earn. No link earns by a set that holds both its
ends, so a remote town's high price does not bring up the pairs within it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.repairs import candidates
from kcert.repairs.candidates import Candidates
from kcert.repairs.constraints import Duals
from kcert.repairs.pools import Columns, Listed
from kcert.repairs.problem import Problem

_PAIRS_AT_ONCE = 2**16


class _Level(NamedTuple):
    """The boxes of one size. Box i is made of the boxes 2i and 2i + 1 of the level below."""

    low: Array
    high: Array
    #: The node that has all of a box, or -1.
    node: Array
    #: The most that a link earns by an end in each box.
    earns: Array
    #: A 1 for each box and each priced set that holds all of it.
    inside: sparse.csr_array

    def above(self) -> "_Level":
        a = np.arange(0, len(self.node), 2)
        b = np.minimum(a + 1, len(self.node) - 1)
        return _Level(
            np.minimum(self.low[a], self.low[b]),
            np.maximum(self.high[a], self.high[b]),
            np.where(self.node[a] == self.node[b], self.node[a], -1),
            np.maximum(self.earns[a], self.earns[b]),
            self.inside[a] * self.inside[b],
        )

    def km_between(self, a: Array, b: Array) -> Array:
        gaps = np.maximum(np.maximum(self.low[a] - self.high[b], self.low[b] - self.high[a]), 0)
        return candidates.km_of(gaps)

    def promising(self, a: Array, b: Array, duals: Duals, margin: float) -> tuple[Array, Array]:
        """Those of some pairs of boxes between which a link may cost less than it earns."""
        spare = self.earns[a] + self.earns[b] + margin - self.km_between(a, b)
        kept = np.flatnonzero((spare > 0) & ((self.node[a] != self.node[b]) | (self.node[a] < 0)))
        shared = (self.inside[a[kept]] * self.inside[b[kept]]) @ duals.of_set
        kept = kept[spare[kept] > 2 * shared]
        return a[kept], b[kept]


class AllPairs:
    """A pool of every link between vertices that have a position, at its length in km."""

    is_whole = False

    def __init__(self, problem: Problem, degrees: Array) -> None:
        self._problem, self._degrees = problem, degrees
        points, placed = candidates.on_sphere(problem, degrees)
        self._vertices = placed[_in_boxes(points[placed])]
        self._points = points[self._vertices]

    def start(self) -> Columns:
        near, _ = candidates.by_distance(self._problem, self._degrees)
        few = Listed(self._problem, near).start().candidates
        return Columns(few.links.pairs(), few)

    def promising(self, duals: Duals, margin: float) -> Iterator[Columns]:
        nodes = self._problem.node[self._vertices]
        ground = _Level(
            self._points, self._points, nodes, duals.of_node[nodes], duals.inside[nodes]
        )
        levels = [ground]
        while len(levels[-1].node) > 1:
            levels.append(levels[-1].above())
        top: Array = np.zeros(1, np.int64)
        stack = [(len(levels) - 1, top, top)]
        while stack:
            self._problem.deadline.check()
            height, a, b = stack.pop()
            if len(a) > _PAIRS_AT_ONCE:
                stack += [
                    (height, a[half], b[half]) for half in np.array_split(np.arange(len(a)), 2)
                ]
                continue
            a, b = levels[height].promising(a, b, duals, margin)
            if height:
                a = (2 * a[:, None] + np.array([0, 0, 1, 1])).ravel()
                b = (2 * b[:, None] + np.array([0, 1, 0, 1])).ravel()
                exists = (a <= b) & (b < len(levels[height - 1].node))
                stack.append((height - 1, a[exists], b[exists]))
            else:
                yield self._columns(a, b, ground.km_between(a, b))

    def _columns(self, a: Array, b: Array, km: Array) -> Columns:
        problem = self._problem
        copies = np.full(len(a), problem.k if problem.multigraph else 1)
        pairs = Edges.of(self._vertices[a], self._vertices[b], copies).pairs()
        found = Columns(pairs, Candidates(Edges.of_pairs(pairs, copies), km))
        return found.where(~np.isin(pairs, problem.joined))


def _in_boxes(points: Array) -> Array:
    """An order in which each aligned run of 2**i points is cut across its longest side."""
    order = places = np.arange(len(points))
    for height in range(len(points).bit_length(), 1, -1):
        own, starts, box = points[order], places[:: 2**height], places >> height
        extent = np.maximum.reduceat(own, starts) - np.minimum.reduceat(own, starts)
        order = order[np.lexsort((own[places, extent.argmax(axis=1)[box]], box))]
    return order
