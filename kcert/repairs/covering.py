"""The cheapest repair among candidates, as a covering integer programme that HiGHS solves.

Each deficient set is a constraint: enough chosen links must leave it. They are too many to list, so
each round solves for the known ones, and adds those that its solution leaves deficient. A round's
optimum is a lower bound, and a greedy completion of it is a repair. The rounds end when those meet.
"""

import contextlib
import heapq
import logging
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.repairs import highs
from kcert.repairs.candidates import Candidates
from kcert.repairs.deadline import OutOfTime
from kcert.repairs.problem import NoRepair, Problem

#: HiGHS has absolute tolerances, so the costs are scaled until the first repair costs this much.
_SCALED_COST = 1e4
_TOLERANCE, _SECONDS_A_REPORT = 1e-9, 5
#: The search leaves this share of its time for ordering the links.
_LEFT_FOR_ORDERING = 0.05
_LOG = logging.getLogger("kcert")


class Cover(NamedTuple):
    """The copies of each candidate in the best repair found, and a bound on any repair's cost."""

    copies: Array
    lower_bound: float
    #: Whether the time ran out first.
    is_cut_short: bool


class Covering:
    """One search, which starts with a greedy repair or raises `OutOfTime`.

    `floor` is a known lower bound, and `ceiling` the cost of a known repair.
    """

    def __init__(
        self, problem: Problem, candidates: Candidates, floor: float, ceiling: float
    ) -> None:
        self._problem, self._cost = problem, candidates.cost
        self._links = candidates.links.renamed(problem.node)
        if sets := problem.deficient_sets(self._links):
            raise NoRepair(sets[0])
        #: What each candidate adds to each known constraint, and what that needs.
        self._matrix = sparse.csr_array((0, self._links.size), dtype=np.int64)
        self._needs = np.empty(0, np.int64)
        self._is_whole = bool((self._cost == np.round(self._cost)).all())
        self._reported = problem.deadline.spent
        self._bound, self._ceiling = floor, ceiling
        self._best = self._completed(np.zeros(self._links.size, np.int64))

    def search(self) -> Cover:
        """Improve the repair and the bound until they meet, or until the deadline."""
        deadline = self._problem.deadline
        kept_back = _LEFT_FOR_ORDERING * min(deadline.left, 3600)
        with contextlib.suppress(OutOfTime):
            while self._has_gap and (seconds := deadline.left - kept_back) > 0:
                if (copies := self._solved(seconds)) is None:
                    break
                if (repair := self._completed(copies)) @ self._cost < self._best @ self._cost:
                    self._best = repair
        least = min(self._best_cost, self._ceiling)
        return Cover(self._best, self._bound if self._has_gap else least, self._has_gap)

    @property
    def _best_cost(self) -> float:
        return math.fsum(self._best * self._cost)

    @property
    def _has_gap(self) -> bool:
        return self._bound < min(self._best_cost, self._ceiling) * (1 - _TOLERANCE)

    def _raise(self, bound: float) -> None:
        if math.isfinite(bound):
            rounds_up = self._is_whole and bound < 1e6
            self._bound = max(self._bound, math.ceil(bound * (1 - 1e-7)) if rounds_up else bound)

    def _solved(self, seconds: float) -> Array | None:
        """The solver's best choice for the known constraints, if it finds one in time."""
        scale, is_dear = _SCALED_COST / (self._best_cost or 1), self._cost > self._best_cost
        programme = highs.Programme(
            cost=np.where(is_dear, 0, self._cost * scale),
            most=np.where(is_dear, 0, self._links.counts),
            starts=self._matrix.indptr,
            columns=self._matrix.indices,
            entries=self._matrix.data,
            needs=self._needs,
            known=self._best,
        )

        def take(bound: float) -> None:
            self._raise(bound / scale)
            self._report()

        copies, bound = highs.solve(programme, seconds, take)
        take(bound)
        return copies

    def _report(self) -> None:
        if (spent := self._problem.deadline.spent) > self._reported + _SECONDS_A_REPORT:
            self._reported, cost = spent, min(self._best_cost, self._ceiling)
            figures = f"{spent:.0f}", f"{cost:,.6g}", f"{self._bound:,.6g}"
            _LOG.warning("After %s s, the best repair costs %s, and none less than %s.", *figures)

    def _completed(self, copies: Array) -> Array:
        """A repair near this choice, in which some known constraint needs each link."""
        while True:
            copies = self._without_spares(self._covered(copies))
            chosen = self._links._replace(counts=copies).where(copies > 0)
            if not (sets := self._problem.deficient_sets(chosen)):
                return copies
            needs = self._problem.needs(sets, Edges.with_room(0))
            rows = self._problem.crossings(sets, self._links)
            self._problem.deadline.check()
            if self._problem.by_vertex:  # links to a root count for more
                is_rooted = (np.stack(self._links[:2]) == self._problem.root).any(axis=0)
                worth = -(-needs // self._problem.terminals_in(sets))
                rows.data = np.where(is_rooted[rows.indices], worth.repeat(np.diff(rows.indptr)), 1)
            self._matrix = sparse.vstack([self._matrix, rows], "csr")
            self._needs = np.append(self._needs, needs)

    def _covered(self, copies: Array) -> Array:
        """Add the links that do most for their cost, until the known constraints hold."""
        copies, lacking = copies.copy(), self._needs - self._matrix @ copies
        columns, lacking = self._matrix[lacking > 0].tocsc(), lacking[lacking > 0]
        gains = columns.sum(axis=0) * (copies < self._links.counts)
        useful = np.flatnonzero(gains)
        price = self._cost[useful] / gains[useful]
        heap = list(zip(price.tolist(), (-gains[useful]).tolist(), useful.tolist(), strict=True))
        heapq.heapify(heap)
        total = int(lacking.sum())
        while total:
            self._problem.deadline.check()
            _, expected, j = heapq.heappop(heap)
            own = slice(*columns.indptr[j : j + 2])
            served = np.minimum(columns.data[own], lacking[columns.indices[own]])
            if (gain := int(served.sum())) == -expected:
                lacking[columns.indices[own]] -= served
                copies[j], total = copies[j] + 1, total - gain
            if gain and copies[j] < self._links.counts[j]:
                heapq.heappush(heap, (self._cost[j] / gain, -gain, j))
        return copies

    def _without_spares(self, copies: Array) -> Array:
        """Drop, dearest first, the links that no known constraint needs."""
        chosen = np.flatnonzero(copies)
        columns, slack = self._matrix[:, chosen].tocsc(), self._matrix @ copies - self._needs
        for place in np.argsort(-self._cost[chosen], kind="stable").tolist():
            own = slice(*columns.indptr[place : place + 2])
            rows, adds = columns.indices[own], columns.data[own]
            spare = (slack[rows] // adds).min(initial=copies[chosen[place]])
            copies[chosen[place]] -= spare
            slack[rows] -= spare * adds
        return copies
