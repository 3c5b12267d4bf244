"""The search for a failure that loses more than the worst so far: branch and bound.

To gain g with r more elements, one of them must gain more than g/r in a spanning forest (see
`damage`). So the search branches only on those, the most promising first, and one pass finds the
best last element. Its work is counted in steps and not in seconds, so a run repeats exactly.
"""

from collections.abc import Iterable

import numpy as np

from kcert.core.arrays import Array
from kcert.core.jit import kernel
from kcert.graph.damage import Damage, assess, assess_forest, worst_next
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.graph.reduction import ReducedGraph

#: A step is a visit to one node or one end of an edge. A call from Python costs about this many.
CALL_STEPS = 2000


class Search:
    """A search of one reduced graph, which keeps the worst failure that it has met."""

    def __init__(self, graph: ReducedGraph, known: Failures) -> None:
        self._graph, self._damage = graph, Damage.none(graph)
        self._pairs = graph.members.pairs()
        #: Marks the elements whose branches have been searched, and which later ones may skip.
        self._is_tried = np.zeros(graph.members.size, np.bool_)
        #: The steps of one pass over the graph, and those that the search may still take.
        self.pass_steps, self.steps = graph.n + 2 * graph.edges.size, 0
        #: A table of one row, which is the `known` one until a worse is found.
        self.worst = known

    def complete(self, start: Edges, size: int) -> bool:
        """Try the failures of at most `size` that hold `start`. Returns whether it tried all."""
        elements = np.searchsorted(self._pairs, start.pairs()) % len(self._pairs)
        elements = np.unique(elements[self._pairs[elements] == start.pairs()])
        self._damage.is_failed[elements] = True
        is_done = self._branch(elements.tolist(), size - int(self._damage.cost[elements].sum()))
        self._damage.is_failed[elements] = False
        return is_done

    def try_separators(self) -> None:
        """Try the minimal separators of two vertices.

        With roots, such a pair cuts off a terminal that neither does alone. Without, two of the
        parts that it leaves touch both of its vertices. Ties go to the first pair.
        """
        damage, outlook = self._damage, self._damage.outlook
        assess(damage)
        alone, parts = outlook.loss.copy(), outlook.parts.copy()
        most, best = int(self.worst.loss[0]), [-1, -1]
        assess_forest(damage)
        for x, gain in zip(*self._candidates(2, most), strict=True):
            if 2 * gain < most or not self._spend():
                break
            damage.is_failed[x] = True
            loss = assess(damage)
            damage.is_failed[x] = False
            is_minimal = (
                outlook.loss > loss + alone if self._graph.is_rooted else outlook.parts > parts
            )
            y = int(np.where(is_minimal, outlook.loss, 0).argmax())
            pair = sorted([int(x), y])
            if is_minimal[y] and (-outlook.loss[y], pair) < (-most, best):
                most, best = int(outlook.loss[y]), pair
                self.worst = Failures.one(self._graph.members.where(np.array(pair)), most)

    def _branch(self, failed: list[int], room: int) -> bool:
        """Try the ways to add to what has failed, at a cost of at most `room`."""
        if not self._spend():
            return False
        damage = self._damage
        most, last = worst_next(damage, room)
        self._offer(most, [*failed, last])
        if room < 2:
            return True
        loss = assess_forest(damage)
        self._spend()
        candidates, gains = self._candidates(room, int(self.worst.loss[0]) - loss)
        if room == 2:
            passes = max(self.steps // self.pass_steps, 0)
            found = np.array([self.worst.loss[0], -1, -1])
            tried, is_done = _try_pairs(damage, candidates, loss + 2 * gains, passes, found)
            self.steps -= tried * self.pass_steps
            self._offer(found[0], [*failed, *found[1:]])
            return is_done
        is_done = True
        for x, gain in zip(candidates.tolist(), gains.tolist(), strict=True):
            if not is_done or loss + room * gain <= self.worst.loss[0].item():
                break
            damage.is_failed[x] = self._is_tried[x] = True
            is_done = self._branch([*failed, x], room - int(damage.cost[x]))
            damage.is_failed[x] = False
        self._is_tried[candidates] = False
        return is_done

    def _candidates(self, room: int, needed: int) -> tuple[Array, Array]:
        """The elements of which one must fail to gain more than is `needed`, and their gains."""
        gain = self._damage.outlook.gain
        found = np.flatnonzero(gain > needed // room)
        found = found[(self._damage.cost[found] <= room) & ~self._is_tried[found]]
        found = found[np.argsort(-gain[found], kind="stable")]
        return found, gain[found]

    def _spend(self) -> bool:
        """Count one pass, and return whether there was any step left for it."""
        is_left, self.steps = self.steps > 0, self.steps - self.pass_steps - CALL_STEPS
        return is_left

    def _offer(self, loss: int, elements: Iterable[int]) -> None:
        """Keep a failure if it is the worst so far. An element of -1 stands for none."""
        if loss > self.worst.loss[0]:
            chosen = np.array(sorted(x for x in elements if x >= 0))
            self.worst = Failures.one(self._graph.members.where(chosen), loss)


@kernel
def _try_pairs(
    damage: Damage, candidates: Array, bounds: Array, passes: int, best: Array
) -> tuple[int, bool]:
    """Try each candidate with its best partner, while its bound beats `best`: a loss and its pair.

    Returns the passes taken, and whether they were enough.
    """
    for i in range(len(candidates)):
        if bounds[i] <= best[0] or i == passes:
            return i, bounds[i] <= best[0]
        x = candidates[i]
        damage.is_failed[x] = True
        loss, y = worst_next(damage, 2 - damage.cost[x])
        damage.is_failed[x] = False
        if loss > best[0]:
            best[0], best[1], best[2] = loss, x, y
    return len(candidates), True
