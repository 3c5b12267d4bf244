"""Putting a repair's links in order, so that the first few protect as much as they can.

A link *protects* the weight that comes to have k paths to the roots, or to the core, once it is
added to the links before it. Those figures are exact. The order is greedy for as many rows as a
budget of steps allows, and after those it follows what each link protected in a trial order.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array, sums_by
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.repairs.deadline import OutOfTime
from kcert.repairs.problem import Problem

#: The arcs that the greedy choice may look at, and how many one call from Python is worth.
_LEAST_BUDGET, _BUDGET_A_LINK, _MOST_BUDGET, _STEPS_A_CALL = 2**24, 2**15, 2**27, 2**11
#: The budget is planned from the first search. Later ones may cost more, up to this factor in all.
_MOST_OVERRUN = 4


class Ordered(NamedTuple):
    """An order of some links, and the value that each protects in that order."""

    order: Array
    protects: Array
    #: Whether the time limit ended the greedy choice.
    is_cut_short: bool = False


def in_order(problem: Problem, links: Edges, cost: Array) -> Ordered:
    """Order these links between nodes. What each protects is counted even past the deadline."""
    order = np.argsort(cost, kind="stable")
    if not links.size:
        return Ordered(order, order)
    trial = _Protection(problem, links.where(order)).each()
    try:
        problem.deadline.check()
    except OutOfTime:
        return Ordered(order, trial, is_cut_short=True)
    order = order[np.argsort(-trial, kind="stable")]
    taken, is_cut_short = list[int](), False
    try:
        for link in _Protection(problem, links.where(order)).greedy(-np.sort(-trial)):
            taken.append(link)
    except OutOfTime:
        is_cut_short = True
    order = np.r_[order[taken], np.delete(order, taken)]
    return Ordered(order, _Protection(problem, links.where(order)).each(), is_cut_short)


class _Protection:
    """A problem's graph, with empty slots for the links, and for a tie from each node to a sink."""

    def __init__(self, problem: Problem, links: Edges) -> None:
        self._size, self._value, n = links.size, problem.value, problem.n
        self._deadline = problem.deadline
        self._sink, anchors = _core(problem)
        nodes = np.flatnonzero(np.arange(n) != self._sink)
        ties = Edges.of(nodes, np.full(len(nodes), self._sink), np.zeros(len(nodes)))
        # A search tries the last slots first.
        slots = Edges.concat([links.capped(0), problem.edges, ties])
        self._graph = DynamicGraph(n + 1, slots, problem.k, problem.by_vertex)
        self._tie = slots.size - ties.size + np.arange(n) - (np.arange(n) > self._sink)
        self._strength = 1 if problem.by_vertex else problem.k
        self._graph.set_counts(self._tie[anchors], 1)
        safe = np.setdiff1d(problem.known_safe(anchors), anchors)
        self._graph.set_counts(self._tie[safe], self._strength)
        waiting = np.setdiff1d(nodes[self._value[nodes] > 0], np.r_[anchors, safe])
        #: The nodes that lack k paths, in an order that keeps the searches short.
        self._waiting = self._settle(np.random.default_rng(0).permutation(waiting))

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

    def greedy(self, hopes: Array) -> Iterator[int]:
        """Yield the link that protects most of a few, for as long as the budget lasts.

        The few are those with the highest `hopes`, which each trial brings up to date.
        """
        budget = min(_LEAST_BUDGET + _BUDGET_A_LINK * self._size, _MOST_BUDGET)
        trials = budget // (_STEPS_A_CALL + 8 * len(self._waiting) + self._graph.steps)
        width, left = 2 * math.isqrt(trials), np.arange(self._size)
        while len(left) > 1 and (trials := trials - min(width, len(left))) > 0:
            few = left[np.argsort(-hopes[left], kind="stable")[:width]]
            for link in few.tolist():
                if self._graph.steps > _MOST_OVERRUN * budget:
                    return
                hopes[link] = self._gain(link)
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


def _core(problem: Problem) -> tuple[int, Array]:
    """The node that paths must reach, and the anchors to tie to it if it is a new one.

    Without roots it is the heaviest component, or under vertex failures, k anchors that may fail.
    """
    survey, degree = problem.survey, problem.edges.degrees(problem.n)
    if problem.root is not None:
        return problem.root, degree[:0]
    if not problem.by_vertex:
        return int(np.lexsort((-degree, -problem.value))[0]), degree[:0]
    merit = np.zeros(problem.n, np.int64)
    merit[problem.node] = sums_by(survey.piece, survey.weights.value, survey.n)[survey.piece]
    is_core = np.isin(np.arange(problem.n), problem.node[survey.core])
    return problem.n, np.lexsort((-degree, ~is_core, -merit))[: problem.k]
