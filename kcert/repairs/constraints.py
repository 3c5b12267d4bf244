"""`Constraints`: what every repair is known to satisfy, as a matrix over the links taken so far.

Each row is half a sum of deficient sets' inequalities, rounded up. A set's own row has that set
twice. The others are the cuts of `half_cuts`, and the partitions that a failure leaves, which need
more than that half. So any link's column follows from the sets that it leaves, and a link that has
not been taken can be priced.
"""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kcert.core.arrays import Array, offsets
from kcert.graph.edges import Edges
from kcert.repairs.problem import NO_NODES, DeficientSet, Problem, parts_by_separator


class RowSums(NamedTuple):
    """Some constraints, apart from any list of links."""

    problem: Problem
    sets: Sequence[DeficientSet]
    #: What a link to a root adds to each set. Any other link that leaves it adds 1.
    worth: Array
    #: How often each row has each set in its sum.
    sums: sparse.csr_array

    def entries(self, links: Edges) -> sparse.csr_array:
        """What each of these links between nodes adds to each row."""
        added = self.problem.crossings(self.sets, links)
        if (self.worth > 1).any():
            is_rooted = (links.u == self.problem.root) | (links.v == self.problem.root)
            worth = self.worth.repeat(np.diff(added.indptr))
            added.data = np.where(is_rooted[added.indices], worth, 1)
        return _halved(self.sums @ added)

    def where(self, rows: Array) -> "RowSums":
        sums = self.sums[rows]
        used = np.unique(sums.indices)
        sets = [self.sets[place] for place in used.tolist()]
        return RowSums(self.problem, sets, self.worth[used], sums[:, used])


class Duals:
    """A price for each row. A link *earns* the prices of what it adds to the rows."""

    def __init__(self, rows: RowSums, prices: Array) -> None:
        self._rows, self._prices = rows.where(np.flatnonzero(prices)), prices[prices > 0]
        problem, sides = rows.problem, [each.side for each in self._rows.sets]
        nodes, sizes = np.concatenate([NO_NODES, *sides]), np.array([*map(len, sides)], np.int64)
        shape = len(sides), problem.n
        #: A 1 for each node and each priced set that holds it.
        self.inside = sparse.csr_array(
            (np.ones(len(nodes)), nodes, offsets(sizes)), shape
        ).T.tocsr()
        #: The most that a link earns by leaving each of those sets, and by having each node as end.
        self.of_set = self._prices @ _halved(self._rows.sums)
        self.of_node = self.inside @ self.of_set
        if problem.root is not None:
            self.of_node[problem.root] += (
                self.inside @ (self.of_set * (self._rows.worth - 1))
            ).max()
        #: So many links can be priced at once in little memory.
        self.at_once = problem.links_at_once(self._rows.sets)

    def earned_by(self, links: Edges) -> Array:
        return np.asarray(self._prices @ self._rows.entries(links))


class Constraints:
    """`matrix @ copies >= needs`. Rows and columns are only ever appended."""

    def __init__(self, problem: Problem, links: Edges) -> None:
        self._problem = problem
        #: The columns' links, between nodes.
        self.links = links
        self.rows = RowSums(problem, [], NO_NODES, sparse.csr_array((0, 0), dtype=np.int64))
        self.matrix = sparse.csr_array((0, links.size), dtype=np.int64)
        self.needs = np.empty(0, np.int64)
        #: Each set's own row.
        self.row_of_set = np.empty(0, np.int64)
        self._places = dict[bytes, int]()

    def add_links(self, links: Edges) -> None:
        self.matrix = sparse.hstack([self.matrix, self.rows.entries(links)], "csr")
        self.links = Edges.concat([self.links, links])

    def add_sets(self, sets: Sequence[DeficientSet], unless: Array | None = None) -> None:
        """Add the rows of these sets, `unless` some fractional copies satisfy them."""
        problem = self._problem
        needs = problem.needs(sets, Edges.with_room(0))
        worth = -(-needs // problem.terminals_in(sets)) if problem.by_vertex else needs.clip(1, 1)
        parts, to_join = _partitions(problem, sets)
        sums = sparse.vstack([2 * sparse.eye_array(len(sets), dtype=int), parts], "csr")
        needs, entries = (
            np.r_[needs, to_join],
            RowSums(problem, sets, worth, sums).entries(self.links),
        )
        is_short = needs - (0 if unless is None else entries @ unless) > 1e-3
        is_short[: len(sets)] |= is_short[len(sets) :] @ parts > 0
        # A set that is known already keeps its place and its row.
        place, new = np.zeros(len(sets), np.int64), list[int]()
        for own in np.flatnonzero(is_short[: len(sets)]).tolist():
            is_short[own] = (key := sets[own].key) not in self._places
            place[own] = self._places.setdefault(key, len(self._places))
            if is_short[own]:
                new.append(own)
        old, sums, width = self.rows, sums[is_short], len(self._places)
        sums = sparse.vstack(
            [
                _on_columns(old.sums, np.arange(len(old.sets)), width),
                _on_columns(sums, place, width),
            ],
            "csr",
        )
        sets = [*old.sets, *(sets[own] for own in new)]
        self.rows = RowSums(problem, sets, np.r_[old.worth, worth[new]], sums)
        self.row_of_set = np.r_[self.row_of_set, len(self.needs) + np.arange(len(new))]
        self._append(entries[is_short], needs[is_short])

    def add_halves(self, sums: sparse.csr_array, is_full: Array) -> None:
        """Add half of each sum of sets, with whole figures.

        An odd entry is rounded up. But for a link that `is_full` it is rounded down, and the need
        falls by half of that link's most copies.
        """
        entries = sums @ self.matrix[self.row_of_set]
        lowered = entries.copy()
        lowered.data = entries.data % 2 * is_full[entries.indices]
        needs = sums @ self.needs[self.row_of_set] - lowered @ self.links.counts
        self.rows = self.rows._replace(sums=sparse.vstack([self.rows.sums, sums], "csr"))
        self._append(_halved(entries - lowered), (needs + 1) // 2)

    def _append(self, entries: sparse.csr_array, needs: Array) -> None:
        self.matrix = sparse.vstack([self.matrix, entries], "csr")
        self.needs = np.append(self.needs, needs)


def _halved(matrix: sparse.csr_array) -> sparse.csr_array:
    """Half of each entry, rounded up."""
    return sparse.csr_array(((matrix.data + 1) // 2, matrix.indices, matrix.indptr), matrix.shape)


def _on_columns(matrix: sparse.csr_array, place: Array, width: int) -> sparse.csr_array:
    """The matrix with each column moved to its place."""
    shape = matrix.shape[0], width
    return sparse.csr_array((matrix.data, place[matrix.indices], matrix.indptr), shape)


def _partitions(problem: Problem, sets: Sequence[DeficientSet]) -> tuple[sparse.csr_array, Array]:
    """The parts that each failure of the largest size leaves, and how many links must join them.

    That is a tree's number. The sets' own rows would be content with half as many.
    """
    rows, needs, terminals = list[list[int]](), list[int](), int(problem.is_terminal.sum())
    for parts in parts_by_separator(sets, (len(each.separator) == problem.k - 1 for each in sets)):
        taken = np.concatenate([sets[parts[0]].separator, *(sets[place].side for place in parts)])
        has_rest = problem.root is not None or problem.is_terminal[taken].sum() < terminals
        if len(parts) + has_rest > 3:
            rows.append(parts)
            needs.append(len(parts) + has_rest - 1)
    return ones_at(rows, len(sets)), np.array(needs, np.int64)


def ones_at(rows: Sequence[Collection[int]], width: int) -> sparse.csr_array:
    """A matrix with a 1 in each of the columns that each row lists."""
    columns = np.fromiter(itertools.chain(*rows), np.int64)
    starts = offsets(np.array([*map(len, rows)], np.int64))
    return sparse.csr_array((np.ones_like(columns), columns, starts), (len(rows), width))
