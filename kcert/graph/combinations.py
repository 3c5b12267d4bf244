"""The combinations of elements that lose most: branch and bound, as in `failure_search`.

That search keeps the one worst failure of a kind. This one keeps a ranking, of *minimal*
combinations: those that lose more than they would without any one of their elements. Its bound is
the loss of the last in the ranking. Sizes are searched from 1 up, so a tie goes to the smaller.

One pass gives the loss with each further link or vertex. A shared risk takes a pass of its own,
unless the bound or `cycles` shows that it cannot matter.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import kernel
from kcert.graph.cycles import CycleLabels
from kcert.graph.damage import Damage, assess, assess_forest
from kcert.graph.elements import NodeGraph
from kcert.graph.failure_search import CALL_STEPS

#: The steps of a search, which take about a minute.
STEPS = 2**33
#: Bounds are sums of floats, which this keeps above the true sums.
_MARGIN = 1 + 2**-40


class Combination(NamedTuple):
    loss: int
    #: Its elements, by their rows in the table that was given.
    elements: tuple[int, ...]


class Combinations(NamedTuple):
    """The worst combinations, worst first."""

    found: list[Combination]
    #: Every combination of up to this size was accounted for.
    proved_size: int


def worst(
    graph: NodeGraph, size: int, top: int, progress: Callable[[int, float], None]
) -> Combinations:
    """Find the `top` worst of up to this size. `progress` gets a size, and the share done."""
    if not len(graph.rows):
        return Combinations([], size)
    search, proved = _Ranker(graph, top, progress), 0
    while proved < size and search.branch([], proved + 1):
        proved += 1
    ranked = sorted(search.heap, reverse=True)
    found = [Combination(loss, tuple(sorted(graph.rows[own].tolist()))) for loss, _, own in ranked]
    return Combinations(found, proved)


class _Ranker:
    def __init__(self, graph: NodeGraph, top: int, progress: Callable[[int, float], None]) -> None:
        self._elements, self._first = graph.elements, graph.elements.first
        self._damage, self._top, self._progress = Damage.none(graph.graph), top, progress
        self._cycles = CycleLabels.of(graph.graph.n, graph.graph.edges)
        #: How many of the failed elements have each node.
        self._failures = np.bincount(graph.down, minlength=graph.graph.n)
        self._damage.is_failed[graph.down] = True
        self._is_group = graph.elements.length > 1
        self._is_tried = np.zeros(len(graph.rows), np.bool_)
        self._pass_steps, self._steps = graph.graph.n + 2 * graph.graph.edges.size, STEPS
        #: The ranking, as a heap of losses, places in the order of finding, and elements.
        self.heap: list[tuple[int, int, list[int]]] = []
        self._found = 0
        self._alone = self._losses_with(np.arange(len(graph.rows)))

    def branch(self, failed: list[int], room: int) -> bool:
        """Try each way to add to what has failed at just this cost. False if cut short."""
        if self._steps <= 0 and failed:
            return False
        self._spend(1)
        loss, cost = assess_forest(self._damage), self._elements.cost
        gains = self._damage.outlook.gain[self._elements.members].astype(np.float64)
        gains = np.add.reduceat(gains, self._first[:-1]) * _MARGIN
        is_open, lacking = ~self._is_tried, (self._bound - loss) / _MARGIN
        self._offer(failed, loss, np.flatnonzero(is_open & (cost == room) & (gains > lacking)))
        if room == 1:
            return True

        # To gain so much, one of the further elements must gain its share.
        candidates = np.flatnonzero(is_open & (room * gains > lacking) & (cost <= room))
        candidates = candidates[np.argsort(-gains[candidates], kind="stable")]
        is_done = True
        for done, x in enumerate(candidates.tolist()):
            if not is_done or room * gains[x] <= (self._bound - loss) / _MARGIN:
                break
            self._is_tried[x] = True
            if cost[x] < room:
                self._fail(x, 1)
                is_done = self.branch([*failed, x], room - int(cost[x]))
                self._fail(x, -1)
            if not failed:
                self._progress(room, done / len(candidates))
        self._is_tried[candidates] = False
        return is_done

    @property
    def _bound(self) -> int:
        """The loss that a combination must pass to enter the ranking."""
        return self.heap[0][0] if len(self.heap) == self._top else 0

    def _offer(self, failed: list[int], loss: int, last: Array) -> None:
        """Rank what has failed with each of these last elements, where that is minimal."""
        if not len(last):
            return
        losses = self._losses_with(last) if failed else self._alone[last]
        is_kept = losses > max(loss, self._bound)
        for x in failed:
            if not len(last := last[is_kept]):
                return
            self._fail(x, -1)
            without = self._losses_with(last) if len(failed) > 1 else self._alone[last]
            self._fail(x, 1)
            is_kept = (losses := losses[is_kept]) > without
        last, losses = last[is_kept], losses[is_kept]
        for row in np.argsort(-losses, kind="stable")[: self._top].tolist():
            if losses[row] > self._bound:
                self._found += 1
                keep = heapq.heappush if len(self.heap) < self._top else heapq.heapreplace
                keep(self.heap, (int(losses[row]), -self._found, [*failed, int(last[row])]))

    def _losses_with(self, elements: Array) -> Array:
        """The loss if one of these failed too, for each."""
        damage, members = self._damage, self._elements.members
        loss, nodes = assess(damage), members[self._first[elements]]
        losses = np.where(damage.is_failed[nodes], loss, damage.outlook.loss[nodes])
        groups = np.flatnonzero(self._is_group[elements])
        if len(groups):
            losses[groups] = loss
            groups = groups[self._cycles.may_cut(damage, self._first, members, elements[groups])]
            own = np.empty(len(groups), np.int64)
            _assess_each(damage, self._first, members, elements[groups], self._failures, own)
            losses[groups] = own
        self._spend(1 + len(groups))
        return losses

    def _fail(self, element: int, times: int) -> None:
        nodes = self._elements.members[self._first[element] : self._first[element + 1]]
        self._failures[nodes] += times
        self._damage.is_failed[nodes] = self._failures[nodes] > 0

    def _spend(self, passes: int) -> None:
        self._steps -= passes * self._pass_steps + len(self._elements.members) + 4 * CALL_STEPS


@kernel
def _assess_each(
    damage: Damage, first: Array, members: Array, groups: Array, failures: Array, out: Array
) -> None:
    """Write the loss with each group. `failures` is positive for the nodes that have failed."""
    for i in range(len(groups)):
        own = members[first[groups[i]] : first[groups[i] + 1]]
        for node in own:
            damage.is_failed[node] = True
        out[i] = assess(damage)
        for node in own:
            damage.is_failed[node] = failures[node] > 0
