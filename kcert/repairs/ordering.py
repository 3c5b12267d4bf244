"""Putting a repair's links in order, so that the first few protect as much as they can.

A link *protects* the weight that comes to have k paths to the roots, or to the core, once it is
added to the links before it. Those figures are exact. The order is greedy for as many rows as a
budget of steps allows, and after those it follows what each link protected in a trial order.
"""

import math

import numpy as np

from kcert.core.arrays import Array, sums_by
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.repairs.problem import Problem

#: The arcs that the greedy choice may look at, and how many one call from Python is worth.
_LEAST_BUDGET, _BUDGET_A_LINK, _MOST_BUDGET, _STEPS_A_CALL = 2**24, 2**15, 2**27, 2**11


def in_order(problem: Problem, links: Edges, cost: Array) -> tuple[Array, Array]:
    """The order of these links between nodes, and the value that each protects in that order."""
    order = np.argsort(cost, kind="stable")
    if not links.size:
        return order, order
    trial = _Protection(problem, links.where(order)).each()
    order = order[np.argsort(-trial, kind="stable")]
    order = order[_Protection(problem, links.where(order)).greedy_order(-np.sort(-trial))]
    return order, _Protection(problem, links.where(order)).each()


class _Protection:
    """A problem's graph, with empty slots for the links, and for a tie from each node to a sink."""

    def __init__(self, problem: Problem, links: Edges) -> None:
        self._size, self._value, n = links.size, problem.value, problem.n
        self._sink, anchors = _core(problem)
        nodes = np.flatnonzero(np.arange(n) != self._sink)
        ties = Edges.of(nodes, np.full(len(nodes), self._sink), np.zeros(len(nodes)))
        slots = Edges.concat(
            [links.capped(0), problem.edges, ties]
        )  # a search tries the last first
        self._graph = DynamicGraph(n + 1, slots, problem.k, problem.by_vertex)
        self._tie = slots.size - ties.size + np.arange(n) - (np.arange(n) > self._sink)
        self._strength = 1 if problem.by_vertex else problem.k
        self._graph.set_counts(self._tie[anchors], 1)
        waiting = np.setdiff1d(nodes[self._value[nodes] > 0], anchors)
        #: The nodes that lack k paths, in an order that keeps the searches short.
        self._waiting = self._settle(np.random.default_rng(0).permutation(waiting))

    def each(self) -> Array:
        """What each link protects in the given order, by a bisection for all nodes at once."""
        protects, stack, added = (
            np.zeros(self._size, np.int64),
            [(0, self._size - 1, self._waiting)],
            0,
        )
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

    def greedy_order(self, hopes: Array) -> Array:
        """Take the link that protects most of a few, for as long as the budget lasts.

        The few are those with the highest `hopes`, which each trial brings up to date.
        """
        first_cost = _STEPS_A_CALL + 8 * len(self._waiting) + self._graph.steps
        trials = min(_LEAST_BUDGET + _BUDGET_A_LINK * self._size, _MOST_BUDGET) // first_cost
        width, left, taken = 2 * math.isqrt(trials), np.arange(self._size), list[int]()
        while len(left) > 1 and (trials := trials - min(width, len(left))) > 0:
            few = left[np.argsort(-hopes[left], kind="stable")[:width]]
            hopes[few] = [*map(self._gain, few.tolist())]
            taken.append(int(few[hopes[few].argmax()]))
            self._graph.set_counts(taken[-1], 1)
            left, self._waiting = left[left != taken[-1]], self._settle(self._waiting)
        return np.array([*taken, *left])

    def _gain(self, link: int) -> int:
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
