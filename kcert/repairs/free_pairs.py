"""`FreePairs`: turning links between nodes into links between vertices that are not joined yet."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from kcert.graph.edges import Edges
from kcert.repairs.problem import Problem


class FreePairs:
    """The links that are chosen so far, where any is allowed."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._taken = problem, set(problem.joined.tolist())
        self._chosen: list[tuple[int, int]] = []
        #: How many links each node has got. Its vertices take them in turn.
        self._turns = Counter[int]()

    def between(self, a: int, b: int) -> Iterator[tuple[int, int]]:
        """Yield the pairs of vertices that a link between two nodes may join."""
        if a == b:
            return
        first, second = self._problem.members(a), self._problem.members(b)
        for i in range(len(first)):
            for j in range(len(second)):
                u = int(first[(self._turns[a] + i) % len(first)])
                v = int(second[(self._turns[b] + j) % len(second)])
                if _pair(u, v) not in self._taken:
                    yield u, v

    def allows(self, a: int, b: int) -> bool:
        return any(self.between(a, b))

    def take(self, a: int, b: int) -> None:
        """Choose a link between two nodes, which `allows` must allow."""
        u, v = next(self.between(a, b))
        self._chosen.append((u, v))
        self._turns.update((a, b))
        if not self._problem.multigraph:
            self._taken.add(_pair(u, v))

    @property
    def links(self) -> Edges:
        """The chosen links, between vertices."""
        return _as_links(self._chosen)

    def for_all_nodes(self) -> Edges:
        return self.for_nodes(itertools.combinations(range(self._problem.n), 2))

    def for_nodes(self, nodes: Iterable[tuple[int, int]]) -> Edges:
        """For each two nodes, as many links as a repair could use, each with its most copies."""
        problem = self._problem
        most = 1 if problem.by_vertex or problem.multigraph else problem.k
        links = _as_links(
            [own for a, b in nodes for own in itertools.islice(self.between(a, b), most)]
        )
        return links._replace(counts=links.counts * (problem.k if problem.multigraph else 1))


def _pair(u: int, v: int) -> int:
    """The integer that `Edges.pairs` gives for these ends."""
    return min(u, v) << 32 | max(u, v)


def _as_links(pairs: list[tuple[int, int]]) -> Edges:
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    return Edges.of(ends[:, 0], ends[:, 1], np.ones(len(ends)))
