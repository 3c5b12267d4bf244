"""The cheapest repair from a pool of links, as a covering integer programme that HiGHS solves.

Each deficient set is a constraint: enough chosen links must leave it. Both the sets and the links
are too many to list. So the programme starts on a few cheap links, and gains the sets that its
solutions leave deficient, and the links that cost less than they earn at the linear programme's
duals. Any duals give a bound on the whole pool, and any solution can be completed to a repair.

A repair costs at least that bound plus the *reduced cost*, cost less earnings, of any of its links.
So only links whose reduced cost is below the gap can improve on the best repair. Once the programme
has them all, it is *closed*, and only then does the integer programme's bound hold for the pool.
"""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.repairs import greedy, half_cuts, highs
from kcert.repairs.candidates import Candidates
from kcert.repairs.constraints import Constraints, Duals
from kcert.repairs.deadline import OutOfTime
from kcert.repairs.pools import Columns, Pool, least_at_each_node
from kcert.repairs.problem import DeficientSet, Problem

#: If it takes more links or entries to close the programme, the search ends with its gap.
_MOST_LINKS, _MOST_ENTRIES = 2**19, 2**23
#: HiGHS has absolute tolerances, so the costs are scaled until the best repair costs this much.
_SCALED_COST = 1e4
#: Shares of a repair's cost: a gap that counts as none, and an error of rounding.
_TOLERANCE, _ROUNDING = 1e-9, 1e-13
#: The linear programme gains rows at most this often between two pricings. It is left for the
#: integer one once that closes less than a share of the gap.
_ROUNDS_A_PRICING, _LEAST_PROGRESS = 8, 0.05
#: The search leaves this share of its time for ordering the links.
_LEFT_FOR_ORDERING = 0.05
_SECONDS_A_REPORT = 5
_LOG = logging.getLogger("kcert")


class Cover(NamedTuple):
    """The best repair found, with a row for each copy, and a bound on any repair's cost."""

    chosen: Candidates
    lower_bound: float
    #: Whether the time ran out first.
    is_cut_short: bool


class _Priced(NamedTuple):
    """A price for each row, and the bound that those prove."""

    prices: Array
    bound: float


class Covering:
    """One search, which starts with a bound and a greedy repair, or raises `OutOfTime`.

    `floor` is a known lower bound, and `ceiling` the cost of a known repair.
    """

    def __init__(self, problem: Problem, pool: Pool, floor: float, ceiling: float) -> None:
        self._problem, self._pool, self._deadline = problem, pool, problem.deadline
        self._bound, self._ceiling, self._reported = floor, ceiling, problem.deadline.spent
        self._columns, self._is_closed = pool.start(), False
        self._constraints = Constraints(
            problem, self._columns.candidates.links.renamed(problem.node)
        )
        self._best = np.zeros(len(self._cost), np.int64)
        if sets := self._deficient(self._best):
            self._constraints.add_sets(sets)
            self._bound_greedily()
            self._best = self._completed(self._best)
        self._relaxation = highs.Relaxation()
        self._kept_back = _LEFT_FOR_ORDERING * min(self._deadline.left, 3600)

    def search(self) -> Cover:
        """Improve the repair and the bound until they meet, or until the deadline."""
        is_cut_short = True
        with contextlib.suppress(OutOfTime):
            while self._has_gap and self._improve():
                pass
            is_cut_short = False
        chosen = self._columns.candidates.where(np.arange(len(self._best)).repeat(self._best))
        if self._has_gap:
            return Cover(chosen, self._bound, is_cut_short)
        return Cover(chosen, self._least, False)

    @property
    def _cost(self) -> Array:
        return self._columns.candidates.cost

    @property
    def _best_cost(self) -> float:
        used = np.flatnonzero(self._best)
        return math.fsum(self._best[used] * self._cost[used])

    @property
    def _least(self) -> float:
        """The cost of the cheapest repair that is known."""
        return min(self._best_cost, self._ceiling)

    @property
    def _has_gap(self) -> bool:
        return self._bound < self._least * (1 - _TOLERANCE)

    @property
    def _scale(self) -> float:
        return _SCALED_COST / self._best_cost

    def _seconds(self) -> float:
        """How long a solver may take."""
        if (seconds := self._deadline.left - self._kept_back) <= 0:
            raise OutOfTime
        return seconds

    def _bound_greedily(self) -> None:
        """Find a first bound. If links not yet taken undo it, they are taken, and it is redone."""
        size = 0
        while self._bound <= 0 and size < len(self._cost):
            size = len(self._cost)
            self._price(greedy.prices(self._constraints, self._cost))

    def _improve(self) -> bool:
        """Solve the linear programme and then the integer one. Say whether to do that again."""
        priced = self._relax()
        if not self._has_gap:
            return False
        self._close(priced, most=len(self._cost))
        if self._rounded(self._solve(priced)) < self._least * (1 - _TOLERANCE):
            return True
        # The links taken so far hold nothing cheaper.
        fitting = _MOST_ENTRIES * len(self._cost) // self._constraints.matrix.nnz
        return not self._is_closed and self._close(priced, min(fitting, _MOST_LINKS))

    def _relax(self) -> _Priced:
        """Solve the linear programme, and add the links and rows that it lacks while that pays."""
        last = -math.inf
        copies, prices = self._fractional()
        while True:
            size, priced = len(self._cost), self._price(prices)
            self._keep(self._completed(np.round(self._padded(copies)).astype(np.int64)))
            is_slow = priced.bound - last <= _LEAST_PROGRESS * (self._least - priced.bound)
            if not self._has_gap or (is_slow and len(self._cost) == size):
                return priced
            last = max(last, priced.bound)
            copies, prices = self._fractional()
            for _ in range(_ROUNDS_A_PRICING):
                if not self._add_violated(copies):
                    break
                copies, prices = self._fractional()

    def _add_violated(self, copies: Array) -> bool:
        """Add rows that these fractional copies violate, and say whether any were found."""
        constraints, before = self._constraints, len(self._constraints.needs)
        half_cuts.add_violated(constraints, copies, self._deadline)
        constraints.add_sets(self._deficient(np.round(copies).astype(np.int64)), unless=copies)
        return len(constraints.needs) > before

    def _fractional(self) -> tuple[Array, Array]:
        """The linear programme's copies and prices."""
        programme, scale = self._programme(np.arange(len(self._cost))), self._scale
        if (solved := self._relaxation.solve(programme, self._seconds(), self._report)) is None:
            raise OutOfTime
        return solved.choice, solved.duals / scale

    def _price(self, prices: Array) -> _Priced:
        """Raise the bound by these prices, and take some links that earn more than they cost."""
        constraints, found = self._constraints, list[tuple[Columns, Array]]()
        reduced = self._cost - prices @ constraints.matrix
        bound = prices @ constraints.needs + np.minimum(reduced, 0) @ constraints.links.counts
        for columns, reduced in self._outside(prices, -_ROUNDING * abs(bound)):
            bound += reduced @ columns.candidates.links.counts
            found = [self._least_of([*found, (columns, reduced)])]
        self._raise(bound)
        if found:
            self._take(found[0][0])
        return _Priced(prices, bound)

    def _least_of(self, parts: list[tuple[Columns, Array]]) -> tuple[Columns, Array]:
        """Of some links with their reduced costs, the best few at each node."""
        columns = Columns.concat([own for own, _ in parts])
        reduced = np.concatenate([own for _, own in parts])
        links = columns.candidates.links.renamed(self._problem.node)
        kept = least_at_each_node(self._problem, links, reduced)
        return columns.where(kept), reduced[kept]

    def _outside(self, prices: Array, margin: float) -> Iterator[tuple[Columns, Array]]:
        """Yield the links not yet taken whose reduced cost is below the margin, and that cost."""
        if self._is_closed:
            return
        duals = Duals(self._constraints.rows, prices)
        for columns in self._pool.promising(duals, margin):
            new = np.flatnonzero(~np.isin(columns.keys, self._columns.keys))
            for start in range(0, len(new), duals.at_once):
                self._deadline.check()
                some = columns.where(new[start : start + duals.at_once])
                links, cost = some.candidates
                reduced = cost - duals.earned_by(links.renamed(self._problem.node))
                yield some.where(reduced < margin), reduced[reduced < margin]

    def _margin(self, priced: _Priced) -> float:
        """Each link of a repair that beats the best has a reduced cost below this."""
        step = 1 if self._pool.is_whole and self._least < 1e6 else 0
        return self._least * (1 + _TOLERANCE) - step - priced.bound

    def _close(self, priced: _Priced, most: int) -> bool:
        """Take every link that a cheaper repair could have, unless they are more than `most`."""
        found = list[Columns]()
        for columns, _ in self._outside(priced.prices, self._margin(priced)):
            found.append(columns)
            if (most := most - len(columns.keys)) < 0:
                return False
        self._take(Columns.concat(found))
        self._is_closed = True
        return True

    def _take(self, columns: Columns) -> None:
        if len(columns.keys):
            self._constraints.add_links(columns.candidates.links.renamed(self._problem.node))
            self._columns = Columns.concat([self._columns, columns])
            self._best = self._padded(self._best)

    def _padded(self, copies: Array) -> Array:
        """These copies, and none of the links that were taken since."""
        return np.pad(copies, (0, len(self._cost) - len(copies)))

    def _solve(self, priced: _Priced) -> float:
        """Solve the integer programme, and return a bound for the links taken so far."""
        reduced = self._cost - priced.prices @ self._constraints.matrix[: len(priced.prices)]
        used = np.flatnonzero((reduced < self._margin(priced)) | (self._best > 0))
        scale = self._scale

        def take(bound: float) -> None:
            if self._is_closed:
                self._raise(bound / scale)
            self._report()

        choice, bound = highs.solve(self._programme(used), self._seconds(), take)
        take(bound)
        if choice is None:
            raise OutOfTime
        copies = np.zeros_like(self._best)
        copies[used] = choice
        self._keep(self._completed(copies))
        return bound / scale

    def _programme(self, used: Array) -> highs.Programme:
        """The programme on some of the links. It need not know how dear a useless one is."""
        matrix = self._constraints.matrix[:, used]
        return highs.Programme(
            cost=np.minimum(self._cost[used], 2 * self._best_cost) * self._scale,
            most=self._constraints.links.counts[used],
            starts=matrix.indptr,
            columns=matrix.indices,
            entries=matrix.data,
            needs=self._constraints.needs,
            known=self._best[used],
        )

    def _rounded(self, bound: float) -> float:
        rounds_up = self._pool.is_whole and abs(bound) < 1e6
        return math.ceil(bound * (1 - 1e-7)) if rounds_up else bound

    def _raise(self, bound: float) -> None:
        if math.isfinite(bound):
            self._bound = max(self._bound, self._rounded(bound))

    def _report(self) -> None:
        if (spent := self._deadline.spent) > self._reported + _SECONDS_A_REPORT:
            self._reported = spent
            figures = f"{spent:.0f}", f"{self._least:,.6g}", f"{min(self._bound, self._least):,.6g}"
            _LOG.warning("After %s s, the best repair costs %s, and none less than %s.", *figures)

    def _keep(self, repair: Array) -> None:
        if repair @ self._cost < self._best @ self._cost:
            self._best = repair

    def _completed(self, copies: Array) -> Array:
        """A repair near this choice, in which some known constraint needs each link."""
        while True:
            copies = greedy.covered(self._constraints, self._cost, copies, self._deadline)
            copies = greedy.without_spares(self._constraints, self._cost, copies)
            if not (sets := self._deficient(copies)):
                return copies
            self._constraints.add_sets(sets)

    def _deficient(self, copies: Array) -> list[DeficientSet]:
        chosen = self._constraints.links._replace(counts=copies).where(copies > 0)
        return self._problem.deficient_sets(chosen)
