"""Pools of candidates, too many for a solver: a few to start on, and a search for the others."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.repairs.candidates import Candidates
from kcert.repairs.constraints import Duals
from kcert.repairs.problem import DeficientSet, NoRepair, Problem


class Columns(NamedTuple):
    """Candidates of a pool, each with the integer by which the pool knows it."""

    keys: Array
    candidates: Candidates

    def where(self, chosen: Array) -> "Columns":
        return Columns(self.keys[chosen], self.candidates.where(chosen))

    @classmethod
    def concat(cls, parts: Sequence["Columns"]) -> "Columns":
        links = Edges.concat(part.candidates.links for part in parts)
        cost = np.concatenate([np.empty(0), *(part.candidates.cost for part in parts)])
        keys = np.concatenate([np.empty(0, np.int64), *(part.keys for part in parts)])
        return cls(keys, Candidates(links, cost))


class Pool(Protocol):
    """All the links that a repair may have."""

    #: Whether every cost is an integer.
    is_whole: bool

    def start(self) -> Columns:
        """A few cheap links that hold a repair. Raises `NoRepair` if there is none."""

    def promising(self, duals: Duals, margin: float) -> Iterator[Columns]:
        """Yield each link that costs less than it earns plus the margin, once, among others."""


class Listed:
    """A pool that is given as a list."""

    def __init__(self, problem: Problem, candidates: Candidates) -> None:
        self._problem, self._cost = problem, candidates.cost
        self._all = Columns(np.arange(len(candidates.cost)), candidates)
        self._links = candidates.links.renamed(problem.node)
        self.is_whole = bool((self._cost == np.round(self._cost)).all())

    def start(self) -> Columns:
        problem, links = self._problem, self._links
        is_taken = least_at_each_node(problem, links, self._cost)
        sets = problem.deficient_sets(links.where(is_taken))
        if sets and (hopeless := problem.deficient_sets(links)):
            raise NoRepair(hopeless[0])
        while sets:
            is_taken[self._ways_out(sets, np.flatnonzero(~is_taken))] = True
            sets = problem.deficient_sets(links.where(is_taken))
        return self._all.where(is_taken)

    def promising(self, duals: Duals, margin: float) -> Iterator[Columns]:
        most = duals.of_node[self._links.u] + duals.of_node[self._links.v]
        yield self._all.where(self._cost < most + margin)

    def _ways_out(self, sets: Sequence[DeficientSet], rows: Array) -> Array:
        """Of these rows, the cheapest few that leave each set."""
        problem, found = self._problem, list[Array]()
        rows = rows[np.argsort(self._cost[rows], kind="stable")]
        wanted = np.full(len(sets), few(problem))
        while sets and len(rows):
            problem.deadline.check()
            some, rows = np.split(rows, [problem.links_at_once(sets)])
            leaving = problem.crossings(sets, self._links.where(some)).sorted_indices()
            lengths = np.diff(leaving.indptr)
            place = np.arange(leaving.nnz) - leaving.indptr[:-1].repeat(lengths)
            found.append(some[leaving.indices[place < wanted.repeat(lengths)]])
            sets = [sets[place] for place in np.flatnonzero(wanted > lengths).tolist()]
            wanted = (wanted - lengths)[wanted > lengths]
        return np.concatenate(found)


def few(problem: Problem) -> int:
    """How many links to take at once for a node or a set: the k that it may need, and a choice."""
    return problem.k + 4


def least_at_each_node(problem: Problem, links: Edges, figure: Array) -> Array:
    """Mark the few links with the least figure at each node.

    Ties fall at random, or all nodes would choose the same few partners.
    """
    order = np.random.default_rng(0).permutation(links.size)
    order = order[np.argsort(figure[order], kind="stable")]
    ends = np.column_stack([links.u[order], links.v[order]]).ravel()
    by_node = np.argsort(ends.astype(np.min_scalar_type(problem.n)), kind="stable")
    degrees = np.bincount(ends)
    place = np.arange(len(ends)) - (np.cumsum(degrees) - degrees).repeat(degrees)
    is_least = np.zeros(links.size, np.bool_)
    is_least[order[by_node[place < few(problem)] // 2]] = True
    return is_least
