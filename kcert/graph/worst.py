"""The worst failure of each size: the set of at most that many edges, or vertices, that loses most.

One failure is the top row of the weak points, and two edges come from the `cactus`. For the other
sizes, a `Search` first grows and alters the smaller failures, and then tries to prove the worst of
them by trying all others. It does so to the end within the limits below, and otherwise within a
budget of steps.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.cactus import Cactus
from kcert.graph.edges import Edges
from kcert.graph.failure_search import Search
from kcert.graph.failures import Failures
from kcert.graph.reduction import Reduction

#: Two vertices are always proved up to this many vertices, and any three up to this many edges.
PROVED_VERTICES, PROVED_EDGES = 10_000, 1_000
#: The steps for a search of two or three, which take about 0.1 s. Larger sizes get a share.
STEPS = 2**25
#: Once a size is not proved, the later ones will not be either, and get this much less.
_GIVING_UP = 8
#: However large the graph is, a search may pass over it this often.
_LEAST_PASSES = 3
#: Past this size, a row is only the worst of the table. The rows would take k^2 room otherwise.
_MOST_SEARCHED = 256

_NOTHING = Edges.with_room(0)


class Worst(NamedTuple):
    """A row for each size from 1 up, which may be empty, and whether it is proved."""

    failures: Failures
    proved: Array


class WorstFinder:
    """Finds the worst failures of one graph, which has `n` vertices and this many `edges`."""

    def __init__(
        self, reduce: Callable[[], Reduction], k: int, by_vertex: bool, n: int, edges: int
    ) -> None:
        self._reduce, self._k, self._by_vertex = reduce, k, by_vertex
        self._is_small = {2: n <= PROVED_VERTICES, 3: edges <= PROVED_EDGES}

    def rings(self) -> Failures:
        """The worst pair of each ring."""
        return self._cactus.worst_of_each_ring() if self._cactus else Failures.concat([])

    def separator(self, known: int) -> Failures:
        """The worst minimal separator of two vertices, if it loses more than is `known`."""
        graph = self._reduction.at(2)
        if not graph.n:
            return Failures.concat([])
        search = Search(graph, Failures.one(_NOTHING, known))
        search.steps = self._steps(2, search, STEPS)
        search.try_separators()
        return search.worst.take(np.flatnonzero(search.worst.length))

    def each_size(self, table: Failures, harmless: int, last: int, effort: int = 1) -> Worst:
        """Find the worst failure of each size up to `last`. `effort` multiplies the budget.

        The ranked `table` must have every single failure, and each ring's worst pair. No failure of
        up to the `harmless` size may lose anything.
        """
        sizes = table.sizes()
        leading = {
            size: table.take(np.flatnonzero(sizes == size)[:last])
            for size in np.unique(sizes).tolist()
        }
        rows, proved = [Failures.one(_NOTHING, 0)], [True]
        for size in range(1, last + 1):
            worst = _worst_of(rows[-1], leading.get(size))
            is_proved = size <= max(harmless, 1)
            if not is_proved and size == 2 and not self._by_vertex:
                worst = _worst_of(worst, self._cactus.worst_two_bridges() if self._cactus else None)
                is_proved = True
            elif not is_proved and size <= _MOST_SEARCHED:
                steps = effort * STEPS // max(size - 2, 1) // (1 if proved[-1] else _GIVING_UP)
                worst, is_proved = self._search(size, worst, _seeds(size, rows, leading), steps)
            rows.append(worst)
            proved.append(is_proved)
        return Worst(Failures.concat(rows[1:]), np.array(proved[1:], np.bool_))

    @cached_property
    def _reduction(self) -> Reduction:
        return self._reduce()

    @cached_property
    def _cactus(self) -> Cactus | None:
        graph = self._reduction.at(2)
        # At k=3 the nodes are the 3-edge components already, unless merging roots has joined more.
        is_cactus = self._k == 3 and not graph.is_rooted
        return Cactus.of(graph, is_cactus) if graph.n else None

    def _search(
        self, size: int, known: Failures, seeds: Iterator[Edges], steps: int
    ) -> tuple[Failures, bool]:
        """The worst failure that is found of one size, and whether it is proved."""
        graph = self._reduction.at(size)
        if not graph.n:
            return known, True
        search = Search(graph, known)
        search.steps = self._steps(size, search, steps)
        for seed in seeds:
            search.complete(seed, min(size, int(seed.counts.sum()) + 1))
        for count in range(1, min(size, 3)):
            _exchange(search, size, count)
        is_proved = search.complete(_NOTHING, size)
        return search.worst, is_proved

    def _steps(self, size: int, search: Search, steps: int) -> int:
        return 2**62 if self._is_small.get(size) else steps + _LEAST_PASSES * search.pass_steps


def _worst_of(one: Failures, ranked: Failures | None) -> Failures:
    """A table's top row if it loses more than this one, and else this one."""
    if ranked is not None and len(ranked.loss) and ranked.loss[0] > one.loss[0]:
        return ranked.take(np.array([0]))
    return one


def _seeds(size: int, rows: list[Failures], leading: dict[int, Failures]) -> Iterator[Edges]:
    """Failures to start from: the last size's worst, and each smaller one with a row of the table.

    The likeliest come first.
    """
    yield rows[-1].members
    sums = []
    for own_size, table in leading.items():
        if own_size < size:
            smaller, pairs = rows[size - own_size], table.members.pairs()
            is_shared = np.logical_or.reduceat(
                np.isin(pairs, smaller.members.pairs()), table.first[:-1]
            )
            row = int(is_shared.argmin())
            members = Edges.concat([smaller.members, table.row(row)])
            sums.append((int(smaller.loss[0]) + int(table.loss[row]), members))
    yield from (members for _, members in sorted(sums, key=lambda pair: -pair[0]))


def _exchange(search: Search, size: int, count: int) -> None:
    """Replace any `count` members of the worst failure by the best others, while that gains."""
    most = -1
    while search.worst.loss[0] > most:
        most, members = search.worst.loss[0], search.worst.members
        for kept in itertools.combinations(range(members.size), max(members.size - count, 1)):
            start = members.where(np.array(kept))
            if not search.complete(start, min(size, int(start.counts.sum()) + count)):
                return
