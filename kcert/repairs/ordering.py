"""Putting a repair's links in order, so that the first few protect most for their cost.

A link *protects* the weight that comes to have k paths to the roots, or to the core, once it is
added to the links before it. Those figures are exact. The order is greedy for as many rows as a
budget of steps allows, and after those it follows what each link protected in a trial order.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.repairs.deadline import OutOfTime
from kcert.repairs.problem import Problem
from kcert.repairs.protection import target

#: The arcs that the greedy choice may look at, and how many one call from Python is worth.
_LEAST_BUDGET, _BUDGET_A_LINK, _MOST_BUDGET, _STEPS_A_CALL = 2**24, 2**15, 2**27, 2**11
#: The budget is planned from the first search. Later ones may cost more, up to this factor in all.
_MOST_OVERRUN = 4
#: A link that is free counts as costing this share of the dearest.
_LEAST_PRICE = 1e-100


class Ordered(NamedTuple):
    """An order of some links, and the value that each protects in that order."""

    order: Array
    protects: Array
    #: Whether the time limit ended the greedy choice.
    is_cut_short: bool = False


def in_order(problem: Problem, links: Edges, cost: Array, paths: int) -> Ordered:
    """Order these links between nodes, by what they bring to so many paths for their cost.

    What each protects is counted even past the deadline.
    """
    order = np.argsort(cost, kind="stable")
    trial = protected(problem, links.where(order), paths)
    if not links.size:
        return Ordered(order, trial)
    try:
        problem.deadline.check()
    except OutOfTime:
        return Ordered(order, trial, is_cut_short=True)
    price = np.maximum(cost / (cost.max() or 1), _LEAST_PRICE)
    hopes = trial / price[order]
    order = order[np.argsort(-hopes, kind="stable")]
    taken, is_cut_short = list[int](), False
    building = _Building(problem, links.where(order), paths)
    try:
        for link in building.greedy(-np.sort(-hopes), price[order]):
            taken.append(link)
    except OutOfTime:
        is_cut_short = True
    order = np.r_[order[taken], np.delete(order, taken)]
    return Ordered(order, protected(problem, links.where(order), paths), is_cut_short)


def protected(problem: Problem, links: Edges, paths: int) -> Array:
    """The value that comes to have so many paths by each link, in the given order."""
    return _Building(problem, links, paths).each() if links.size else np.empty(0, np.int64)


class _Building:
    """A problem's graph, with empty slots for the links, and for a tie from each node to a sink."""

    def __init__(self, problem: Problem, links: Edges, paths: int) -> None:
        self._size, self._value, n = links.size, problem.value, problem.n
        self._deadline = problem.deadline
        self._sink, anchors = target(problem)
        nodes = np.flatnonzero(np.arange(n) != self._sink)
        ties = Edges.of(nodes, np.full(len(nodes), self._sink), np.zeros(len(nodes)))
        safe = np.setdiff1d(problem.known_safe(anchors), anchors)
        # A path can end at its first safe node, so it needs no edge between two.
        is_safe, edges = np.bincount(safe, minlength=n) > 0, problem.edges
        edges = edges.where(~(is_safe[edges.u] & is_safe[edges.v]))
        # A search tries the last slots first.
        slots = Edges.concat([links.capped(1), edges.capped(paths), ties])
        self._graph = DynamicGraph(n + 1, slots, paths, problem.by_vertex)
        self._tie = slots.size - ties.size + np.arange(n) - (np.arange(n) > self._sink)
        self._strength = 1 if problem.by_vertex else paths
        self._graph.set_counts(self._tie[anchors], 1)
        self._graph.set_counts(self._tie[safe], self._strength)
        waiting = np.setdiff1d(nodes[self._value[nodes] > 0], np.r_[anchors, safe])
        waiting = np.random.default_rng(0).permutation(waiting)
        waiting = waiting[self._passing(waiting)]
        self._graph.set_counts(slice(links.size), 0)
        self._steps_before = self._graph.steps
        #: The nodes that need the links for their paths, in an order that keeps the searches short.
        self._waiting = self._settle(waiting)

    def each(self) -> Array:
        """What each link protects in the given order, by a bisection for all nodes at once."""
        protects, added = np.zeros(self._size, np.int64), 0
        stack = [(0, self._size - 1, self._waiting)]
        while stack:
            low, high, nodes = stack.pop()
            if low == high:
                protects[low] = self._value[nodes].sum()
                self._graph.set_counts(self._tie[nodes], self._strength)
            elif len(nodes):
                middle = (low + high) // 2 + 1
                self._graph.set_counts(slice(*sorted((added, middle))), int(added < middle))
                passes, added = self._passing(nodes), middle
                stack += [(middle, high, nodes[~passes]), (low, middle - 1, nodes[passes])]
        return protects

    def greedy(self, hopes: Array, price: Array) -> Iterator[int]:
        """Yield the link that protects most for its price, of a few, while the budget lasts.

        The few are those with the highest `hopes`, which each trial brings up to date.
        """
        budget = min(_LEAST_BUDGET + _BUDGET_A_LINK * self._size, _MOST_BUDGET)
        first_steps = self._graph.steps - self._steps_before
        trials = budget // (_STEPS_A_CALL + 8 * len(self._waiting) + first_steps)
        width, left = 2 * math.isqrt(trials), np.arange(self._size)
        while len(left) > 1 and (trials := trials - min(width, len(left))) > 0:
            few = left[np.argsort(-hopes[left], kind="stable")[:width]]
            for link in few.tolist():
                if self._graph.steps - self._steps_before > _MOST_OVERRUN * budget:
                    return
                hopes[link] = self._gain(link) / price[link]
            best = int(few[hopes[few].argmax()])
            yield best
            self._graph.set_counts(best, 1)
            left, self._waiting = left[left != best], self._settle(self._waiting)

    def _gain(self, link: int) -> int:
        self._deadline.check()
        self._graph.set_counts(link, 1)
        passes = self._passing(self._waiting)
        self._graph.set_counts(link, 0)
        return int(self._value[self._waiting[passes]].sum())

    def _passing(self, nodes: Array) -> Array:
        return self._graph.reaching(nodes, self._sink, self._tie[nodes])

    def _settle(self, nodes: Array) -> Array:
        """Tie those of the nodes that have k paths to the sink, and return the others."""
        passes = self._passing(nodes)
        self._graph.set_counts(self._tie[nodes[passes]], self._strength)
        others: Array = nodes[~passes]
        return others
