"""The links that protect most within a budget, as integer programmes that HiGHS solves.

There is a *stage* for each number of paths j, from 1 up. It maximises the weight that has j paths,
and keeps what the earlier stages reached. Its variables are each candidate's copies, and for each
i up to j, a *claim* that a node has i paths, and one that i edges or vertices leave a set. A node's
claim needs that of each set around it. As in `covering`, the sets are found as they are needed: a
round's optimum bounds the stage, which ends when a choice of links truly reaches that bound.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kcert.core.arrays import Array
from kcert.core.limits import BUDGET_SLACK
from kcert.graph.edges import Edges
from kcert.repairs import highs
from kcert.repairs.deadline import OutOfTime
from kcert.repairs.problem import NO_NODES, DeficientSet
from kcert.repairs.protection import Protection, Shortfall

#: HiGHS has absolute tolerances, so the budget and the sum of the weights are scaled to these.
_SCALED_BUDGET, _MOST_WEIGHT = 1e4, 1e7
_LEAST_TOLERANCE = 1e-6


class Choice(NamedTuple):
    """The copies of each candidate, what they leave short, and whether no choice leaves less."""

    copies: Array
    shortfall: Shortfall
    is_proved: bool


def fits(cost: Array, budget: float) -> bool:
    return math.fsum(cost) <= budget * BUDGET_SLACK


class BudgetSearch:
    """One search among some links between nodes, whose counts are their most copies."""

    def __init__(self, protection: Protection, links: Edges, cost: Array, budget: float) -> None:
        self._protection, self._links, self._cost, self._budget = protection, links, cost, budget
        self._problem = problem = protection.rooted
        self._best, self._paths = np.zeros(links.size, np.int64), protection.before
        weight = protection.units * (protection.before < problem.k)
        unit = min(1, _MOST_WEIGHT / max(int(weight.sum()), 1))
        self._weight, self._tolerance = unit * weight, max(unit / 2, _LEAST_TOLERANCE)
        #: For each known set: the candidates that leave it, what does already, and its nodes.
        self._leaving = sparse.csr_array((0, links.size), dtype=np.int64)
        self._base, self._set_of_member, self._members = NO_NODES, NO_NODES, NO_NODES
        self._known = set[bytes]()
        # A root does not fail, so under vertex failures a link to it gives its other end k paths.
        rows = np.flatnonzero((np.stack(links[:2]) == protection.root).any(0) & problem.by_vertex)
        ends = links.u[rows] + links.v[rows] - protection.root
        self._direct = sparse.csr_array((np.ones(len(rows)), (ends, rows)), (problem.n, links.size))

    def search(self, seconds: float) -> Choice:
        """The best choice that is found in about so many seconds."""
        deadline, k = self._problem.deadline, self._problem.k
        end, proved = deadline.spent + seconds, 0
        with contextlib.suppress(OutOfTime):
            for level in range(1, k + 1):
                share = 1 if level == k else 0.5
                proved += self._stage(level, share * (end - deadline.spent))
        return Choice(self._best, self._protection.shortfall(self._paths), proved == k)

    def _stage(self, level: int, seconds: float) -> bool:
        """Improve the weight with so many paths. Returns whether it is proved the most."""
        deadline, shortfall = self._problem.deadline, self._protection.shortfall
        end = deadline.spent + seconds
        short = np.flatnonzero((self._paths < level) & (self._weight > 0))
        if not len(short) or not self._links.size:
            return True
        self._add(self._protection.deficient_sets(Edges.with_room(0), short, level))
        while (left := end - deadline.spent) > 0:
            claims = _Claims(self._protection.before, self._weight > 0, level)
            values, bound = highs.solve(self._programme(claims, level), left, lambda _: None)
            if values is None:
                return False
            if not fits((copies := values[: self._links.size]) * self._cost, self._budget):
                return False
            chosen = self._links._replace(counts=copies).where(copies > 0)
            if shortfall(paths := self._protection.paths(chosen)) < shortfall(self._paths):
                self._best, self._paths = copies, paths
            if self._weight[self._paths < level].sum() <= bound + self._tolerance:
                return True
            is_claimed = values[self._links.size :][: claims.size] > 0
            is_false, before = is_claimed & (paths[claims.owner] < claims.paths), len(self._known)
            for count in np.unique(claims.paths[is_false]).tolist():
                nodes = claims.owner[is_false & (claims.paths == count)]
                self._add(self._protection.deficient_sets(chosen, nodes, count))
            if len(self._known) == before:
                return False
        return False

    def _add(self, sets: list[DeficientSet]) -> None:
        by_key = {each._replace(side=np.sort(each.side)).key: each for each in sets}
        if not (sets := [each for key, each in by_key.items() if key not in self._known]):
            return
        self._known.update(by_key)
        members = [side[self._weight[side] > 0] for side, _ in sets]
        places = np.repeat(len(self._base) + np.arange(len(sets)), [*map(len, members)])
        self._set_of_member = np.append(self._set_of_member, places)
        self._members = np.concatenate([self._members, *members])
        base = self._problem.k - self._problem.needs(sets, Edges.with_room(0))
        self._base = np.append(self._base, base)
        self._leaving = sparse.vstack(
            [self._leaving, self._problem.crossings(sets, self._links)], "csr"
        )

    def _programme(self, nodes: "_Claims", level: int) -> highs.Programme:
        """The programme of a stage. It minimises the weight that falls short.

        Its columns are the candidates, the two kinds of claim, and one that must be 1.
        """
        sets = _Claims(self._base, np.ones(len(self._base), np.bool_), level)
        pairs = _Claims(self._base[self._set_of_member], np.True_, level)
        member, its_set = self._members[pairs.owner], self._set_of_member[pairs.owner]
        is_later = sets.paths > self._base[sets.owner] + 1
        owner, paths = sets.owner[is_later], sets.paths[is_later]
        scale, weight = _SCALED_BUDGET / (self._budget or 1), self._weight[nodes.owner]
        by_level = sparse.csr_array(
            (weight, (nodes.paths - 1, np.arange(nodes.size))), (level, nodes.size)
        )
        of_nodes, of_sets = nodes.picked(member, pairs.paths), sets.picked(its_set, pairs.paths)
        blocks = [
            [sparse.csr_array(-scale * self._cost[None]), None, None, None],
            [None, by_level[:-1], None, None],
            [self._leaving, None, -sets.by_owner(), None],
            [None, None, sets.picked(owner, paths - 1) - sets.picked(owner, paths), None],
            [self._direct[member], -of_nodes, of_sets, None],
            [None, None, None, sparse.eye_array(1)],
        ]
        matrix, gain = sparse.block_array(blocks, format="csr"), weight * (nodes.paths == level)
        holds = self._paths[nodes.owner] >= nodes.paths
        is_left = (self._base + self._leaving @ self._best)[sets.owner] >= sets.paths
        needs = np.zeros(matrix.shape[0])
        needs[0], needs[-1] = -scale * self._budget, 1
        needs[1:level] = (by_level @ holds)[:-1] - self._tolerance
        return highs.Programme(
            cost=np.r_[0 * self._cost, -gain, np.zeros(sets.size), gain.sum()],
            most=np.r_[self._links.counts, np.ones(nodes.size + sets.size + 1)],
            starts=matrix.indptr,
            columns=matrix.indices,
            entries=matrix.data,
            needs=needs,
            known=np.r_[self._best, holds, is_left, 1],
        )


class _Claims:
    """A claim for each wanted owner, and each number of paths above what it has, up to a level."""

    def __init__(self, has: Array, is_wanted: Array | np.bool_, level: int) -> None:
        counts = np.maximum(level - has.astype(np.int64), 0) * is_wanted
        self.owner, self.size = np.repeat(np.arange(len(has)), counts), int(counts.sum())
        #: An owner's claim of i paths is at this place, plus i.
        self._place = np.cumsum(counts) - counts - has - 1
        self.paths = np.arange(self.size) - self._place[self.owner]

    def picked(self, owners: Array, paths: Array) -> sparse.csr_array:
        """A matrix with a row for each of these claims, which has a 1 in its column."""
        at = np.arange(len(owners)), self._place[owners] + paths
        return sparse.csr_array((np.ones(len(owners)), at), (len(owners), self.size))

    def by_owner(self) -> sparse.csr_array:
        """A matrix with a row for each owner, which has a 1 for each of its claims."""
        at = self.owner, np.arange(self.size)
        return sparse.csr_array((np.ones(self.size), at), (len(self._place), self.size))
