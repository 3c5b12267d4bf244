"""A repair with any link allowed, by pairing deficient sets at random, and a bound to judge it by.

It serves where Frank's method does not: for vertex failures, for k = 1, and for what that leaves.
Each round gives every deficient set as many ends as it lacks links, and pairs the ends off. Random
links seldom leave a small cut, so few rounds follow the first.
"""

from collections.abc import Sequence

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.repairs.free_pairs import FreePairs
from kcert.repairs.problem import NO_NODES, DeficientSet, NoRepair, Problem, parts_by_separator

#: An end tries this many partners, before it takes any node beyond its set.
_MOST_PARTNERS = 64


def complete(problem: Problem, pairs: FreePairs, rng: np.random.Generator) -> Edges:
    """Add links to those of `pairs` until they are a repair, and return those that it needs."""
    rounds = 0
    while sets := problem.deficient_sets(links := pairs.links.renamed(problem.node)):
        _Pairing(problem, pairs, rng).run(sets, problem.needs(sets, links))
        rounds += 1
    return _without_spares(problem, pairs.links) if rounds else pairs.links


class _Pairing:
    """One round, which adds links to `pairs`."""

    def __init__(self, problem: Problem, pairs: FreePairs, rng: np.random.Generator) -> None:
        self._problem, self._pairs, self._rng = problem, pairs, rng

    def run(self, sets: Sequence[DeficientSet], needs: Array) -> None:
        before, ends = self._pairs.links.size, self._ends(sets, needs)
        while ends:
            self._problem.deadline.check()
            a, near = ends.pop()
            for place in range(len(ends) - 1, max(len(ends) - _MOST_PARTNERS, 0) - 1, -1):
                b, its_near = ends[place]
                if b not in near and a not in its_near and self._pairs.allows(a, b):
                    self._pairs.take(a, ends.pop(place)[0])
                    break
            else:
                self._link_out([a], near)
        if self._pairs.links.size == before:  # the ends were ill chosen, or nothing can be added
            near = {*sets[0].side.tolist(), *sets[0].separator.tolist()}
            if not self._link_out(sets[0].side.tolist(), near):
                raise NoRepair(sets[0])

    def _ends(self, sets: Sequence[DeficientSet], needs: Array) -> list[tuple[int, set[int]]]:
        """Each end, with the nodes at which its link would not leave its set, in random order.

        A set gets links to a root in their place, where those come cheaper.
        """
        problem, ends = self._problem, []
        load, degree = np.zeros(problem.n, np.int64), problem.edges.degrees(problem.n)
        for (side, separator), need in zip(sets, needs.tolist(), strict=True):
            problem.deadline.check()
            if (lacking := need - int(load[side].sum())) <= 0:
                continue
            near, own = {*side.tolist(), *separator.tolist()}, side[problem.is_terminal[side]]
            own = own[np.lexsort((degree[own], load[own]))].tolist()
            if problem.by_vertex and problem.root is not None and lacking >= 2 * len(own):
                load[own] += [2 * self._link_out([node], near) for node in own]
                continue
            for turn in range(lacking):
                ends.append((own[turn % len(own)], near))
                load[ends[-1][0]] += 1
        return [ends[place] for place in self._rng.permutation(len(ends))]

    def _link_out(self, nodes: list[int], near: set[int]) -> bool:
        """Link one of the nodes to the root, or else to any node that is not near, if one may."""
        problem, start = self._problem, int(self._rng.integers(self._problem.n))
        problem.deadline.check()
        for step in range(0 if problem.root is None else -1, problem.n):
            b = (start + step) % problem.n if step >= 0 else problem.root or 0
            for a in (a for a in nodes if b not in near and self._pairs.allows(a, b)):
                self._pairs.take(a, b)
                return True
        return False


def _without_spares(problem: Problem, links: Edges) -> Edges:
    """Drop each link whose ends have k paths without it, as it then crosses no small cut."""
    own = links.renamed(problem.node)
    edges = Edges.concat([own, problem.edges])
    graph = DynamicGraph(problem.n, edges, problem.k, problem.by_vertex)
    degree = edges.degrees(problem.n).tolist()
    for slot, (u, v) in enumerate(zip(own.u.tolist(), own.v.tolist(), strict=True)):
        problem.deadline.check()
        if min(degree[u], degree[v]) <= problem.k and problem.root not in (u, v):
            continue  # an end needs it, which a flow would find only after long paths
        graph.set_count(slot, 0)
        if graph.paths(u, v) < problem.k:
            graph.set_count(slot, 1)
        else:
            degree[u], degree[v] = degree[u] - 1, degree[v] - 1
    return links.where(graph.counts[: links.size] > 0)


def lower_bound(problem: Problem) -> tuple[int, list[Array]]:
    """A number of links that no repair can do without, and disjoint sets of nodes that prove it.

    A link serves at most two sets. And the parts that one failure leaves need a tree to join them.
    """
    sets = problem.deficient_sets(no_links := Edges.with_room(0))
    needs = problem.needs(sets, no_links)
    if problem.by_vertex and problem.root is not None:  # a link to a root has both ends to itself
        needs = np.minimum(needs, 2 * problem.terminals_in(sets))
    owner, worth = np.full(problem.n, -1), np.append(needs, 0)
    for place, (side, _) in enumerate(sets):
        if needs[place] > worth[rivals := np.unique(owner[side])].sum():
            for rival in rivals[rivals >= 0].tolist():
                owner[sets[rival].side] = -1
            owner[side] = place
    chosen = np.unique(owner[owner >= 0])
    best = (int(needs[chosen].sum()) + 1) // 2, [sets[place].side for place in chosen]

    parts = parts_by_separator(sets, (needs == problem.k) | problem.by_vertex)
    most = [sets[place] for place in max(parts, key=len, default=[])]
    covered = sum(len(each.side) for each in most) + len(most[0].separator if most else NO_NODES)
    tree = len(most) - (covered == problem.n)
    return best if best[0] >= tree else (tree, [each.side for each in most])
