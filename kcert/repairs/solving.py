"""Choosing a repair's links, by the method that suits the question."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.repairs import frank, pairing
from kcert.repairs.candidates import Candidates
from kcert.repairs.deadline import OutOfTime
from kcert.repairs.free_pairs import FreePairs
from kcert.repairs.problem import Problem

if TYPE_CHECKING:
    from kcert.repairs.pools import Pool

#: If the links exceed their bound, they are drawn again: as often as fits this many nodes in all,
#: up to the most.
_NODES_IN_DRAWS, _MOST_DRAWS = 2**13, 8
#: If they still do, HiGHS tries every pair of at most this many nodes.
EXACT_UP_TO = 200


class Solution(NamedTuple):
    """A repair's links between vertices, one row for each copy, and how good it is."""

    links: Edges
    cost: Array
    lower_bound: float
    #: Disjoint sets of nodes that prove a lower bound on the number of links.
    sets: tuple[Array, ...] = ()
    #: Whether the time limit ended the search.
    is_cut_short: bool = False


def fewest(problem: Problem) -> Solution:
    """The fewest links that are found in time, where any is allowed."""
    if problem.n == 1:
        return Solution(Edges.with_room(0), np.empty(0), 0)
    solutions = _ever_fewer(problem)
    best = next(solutions)
    try:
        while best.links.size > best.lower_bound and (better := next(solutions, None)):
            best = better
    except OutOfTime:
        return best._replace(is_cut_short=True)
    return best


def _ever_fewer(problem: Problem) -> Iterator[Solution]:
    """Yield the best solution so far: after each random draw, and then after HiGHS."""
    rng, is_franks = np.random.default_rng(0), problem.k > 1 and not problem.by_vertex
    drawn, bound, sets = list[Edges](), 0, list[Array]()
    for draw in range(min(1 + _NODES_IN_DRAWS // problem.n, _MOST_DRAWS)):
        pairs = FreePairs(problem)
        if is_franks:
            extension = frank.Extension(problem, rng)
            if not draw:
                bound, sets = extension.lower_bound(), extension.tight_sets()
            extension.split_off(pairs, rng)
        elif not draw:
            bound, sets = pairing.lower_bound(problem)
        drawn.append(pairing.complete(problem, pairs, rng))
        links = min(drawn, key=lambda each: each.size)
        best = Solution(links, np.ones(links.size), bound, tuple(sets))
        yield best
    if problem.n > EXACT_UP_TO:
        return
    every = FreePairs(problem).for_all_nodes()
    exact = cheapest(problem, Candidates(every, np.ones(every.size)), bound, links.size)
    if exact.links.size < links.size:
        best = best._replace(links=exact.links, cost=exact.cost)
    yield best._replace(lower_bound=exact.lower_bound, is_cut_short=exact.is_cut_short)


def cheapest(
    problem: Problem, candidates: Candidates, floor: float = 0, ceiling: float = math.inf
) -> Solution:
    """The cheapest links that are found in time. `floor` and `ceiling` bound their cost."""
    from kcert.repairs.pools import Listed  # SciPy and HiGHS take a while to load

    return _from_pool(problem, Listed(problem, candidates), floor, ceiling)


def shortest(problem: Problem, degrees: Array) -> Solution:
    """The shortest links that are found in time, between any vertices that have a position."""
    from kcert.repairs.all_pairs import AllPairs

    return _from_pool(problem, AllPairs(problem, degrees), 0, math.inf)


def _from_pool(problem: Problem, pool: "Pool", floor: float, ceiling: float) -> Solution:
    from kcert.repairs.covering import Covering

    (links, cost), bound, is_cut_short = Covering(problem, pool, floor, ceiling).search()
    return Solution(links.capped(1), cost, bound, (), is_cut_short)
