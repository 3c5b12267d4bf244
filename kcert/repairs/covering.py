"""The cheapest repair among candidates, as a covering integer programme that HiGHS solves.

Each deficient set is a constraint: enough chosen links must leave it. They are too many to list, so
each round solves for the known ones, and adds those that its solution leaves deficient. A round's
optimum is a lower bound, and a greedy completion of it is a repair. The rounds end when those meet.
"""

import heapq
import logging
import math
import time
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.repairs.candidates import Candidates
from kcert.repairs.problem import NoRepair, Problem

#: HiGHS has absolute tolerances, so the costs are scaled until the first repair costs this much.
_SCALED_COST = 1e4
_TOLERANCE, _SECONDS_A_REPORT = 1e-9, 5
_LOG = logging.getLogger("kcert")


class Cover(NamedTuple):
    """The copies of each candidate in the best repair found, and a bound on any repair's cost."""

    copies: Array
    lower_bound: float
    #: Whether the time ran out first.
    is_cut_short: bool


class Covering:
    """One search. `floor` is a known lower bound, and `ceiling` the cost of a known repair."""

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
        self._began = self._reported = time.monotonic()
        self._bound, self._ceiling = floor, ceiling
        self._best = self._completed(np.zeros(self._links.size, np.int64))

    def search(self, seconds: float) -> Cover:
        """Improve the repair and the bound until they meet, or until so long after the start."""
        solver, scale = highspy.Highs(), _SCALED_COST / (self._best_cost or 1)
        for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
            solver.setOptionValue(option, value)
        is_dear = self._cost > self._best_cost
        solver.addVariables(
            self._links.size,
            ub=np.where(is_dear, 0, self._links.counts).tolist(),
            obj=np.where(is_dear, 0, self._cost * scale).tolist(),
            type=highspy.HighsVarType.kInteger,
        )
        solver.HandleUserInterrupt = True
        solver.cbMipInterrupt += lambda event: self._raise(event.data_out.mip_dual_bound / scale)
        while self._has_gap and (left := self._began + seconds - time.monotonic()) > 0:
            if (copies := self._solved(solver, left)) is None:
                break
            self._report()
            self._raise(solver.getInfo().mip_dual_bound / scale)
            self._best = min(self._best, self._completed(copies), key=lambda own: own @ self._cost)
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

    def _solved(self, solver: Any, seconds: float) -> Array | None:
        """The solver's best choice for the known constraints, if it finds one in time."""
        new, needs = self._matrix[solver.getNumRow() :], self._needs[solver.getNumRow() :]
        most = np.full(len(needs), highspy.kHighsInf)
        solver.addRows(len(needs), needs, most, new.nnz, new.indptr, new.indices, new.data)
        solver.setSolution(len(self._best), np.arange(len(self._best)), self._best.astype(float))
        solver.setOptionValue("time_limit", seconds)
        thread = solver.startSolve()  # this thread stays free for Ctrl-C
        try:
            while not solver.wait(0.5)[0]:
                self._report()
        finally:
            solver.cancelSolve()
            thread.join()
        solution = solver.getSolution()
        return np.round(solution.col_value).astype(np.int64) if solution.value_valid else None

    def _report(self) -> None:
        if (now := time.monotonic()) > self._reported + _SECONDS_A_REPORT:
            self._reported, cost = now, min(self._best_cost, self._ceiling)
            figures = f"{now - self._began:.0f}", f"{cost:,.6g}", f"{self._bound:,.6g}"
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
        heap = [(self._cost[j] / gains[j], -gains[j], j) for j in np.flatnonzero(gains).tolist()]
        heapq.heapify(heap)
        total = int(lacking.sum())
        while total:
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
