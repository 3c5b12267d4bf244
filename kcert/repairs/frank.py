"""Frank's method (1992): the fewest links that give the terminals k edge-disjoint paths, for k > 1.

A new node, the hub, is joined to the others by as few edges as give every cut k. Each of those then
lies in a set whose cut is exactly k, and the largest of such least sets are disjoint. A link serves
at most two of them, so half the hub's edges is a lower bound. By the theorems of Lovasz and Mader,
the hub's edges can be paired off into links that keep every cut at k, which meets the bound.

Where parallel links are not allowed, the pairing may get stuck, and leaves the rest to `pairing`.
"""

import numpy as np

from kcert.core.arrays import Array, split_into_runs
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.flow import ResidualNetwork, flow_between
from kcert.repairs.free_pairs import FreePairs
from kcert.repairs.problem import Problem

#: An edge of the hub tries this many partners, before it is left over.
_MOST_PARTNERS = 256


class Extension:
    """A problem's graph with a hub, and the least edges to it that give every cut k."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._k, self._hub = problem, problem.k, problem.n
        nodes = np.arange(problem.n)
        #: Each node's edges to the hub, which are the graph's first slots, and their sum.
        self._stubs = np.where(problem.is_terminal | (nodes == problem.root), self._k, 0)
        self._total = int(self._stubs.sum())
        self._graph = DynamicGraph(self._hub + 1, self._edges(), self._k, False)
        for node in rng.permutation(np.flatnonzero(self._stubs)).tolist():  # so flows stay local
            self._set(node, 0)
            self._set(node, self._k - self._least_cut(node))

    def lower_bound(self) -> int:
        return (self._total + 1) // 2

    def tight_sets(self) -> list[Array]:
        """Disjoint sets of nodes, whose cuts fall short of k by as much as the hub has edges."""
        owner, ends = np.full(self._hub, -1), np.flatnonzero(self._stubs).tolist()
        edges, networks = self._edges(), []
        # With few edges at the hub, the set of all nodes is tight too, and must be kept out.
        for held in ends if self._total <= self._k else [None]:
            counts = np.where(np.arange(edges.size) == held, self._k + 1, edges.counts)
            networks.append(ResidualNetwork.of(self._hub + 1, edges._replace(counts=counts)))
        is_tight = edges.degrees(self._hub + 1) == self._k
        for node in (node for node in ends if owner[node] < 0):
            if is_tight[node]:  # by itself, as most are
                owner[node] = node
                continue
            self._problem.deadline.check()
            tight = (
                n for n in networks if flow_between(n, node, self._hub, self._k + 1) == self._k
            )
            owner[min((network.reached() for network in tight), key=len)] = node
        nodes = np.argsort(owner, kind="stable")[(owner < 0).sum() :]
        return split_into_runs(nodes, owner[nodes]) if len(nodes) else []

    def split_off(self, pairs: FreePairs, rng: np.random.Generator) -> None:
        """Pair the hub's edges off into links, which `pairs` takes. This uses the extension up."""
        if self._total % 2:
            node = int(np.where(self._stubs, -self._stubs, -2 * self._k).argmax())
            self._set(node, self._stubs[node] + 1)
        self._graph = DynamicGraph(self._hub + 1, self._edges(), self._k, False)
        ends = rng.permutation(np.repeat(np.arange(self._hub), self._stubs)).tolist()
        while ends:
            self._problem.deadline.check()
            a, tried = ends.pop(), set[int]()
            for place in reversed(range(len(ends))):
                if (b := ends[place]) not in tried and pairs.allows(a, b) and self._split(a, b):
                    pairs.take(a, ends.pop(place))
                    break
                tried.add(b)
                if len(tried) > _MOST_PARTNERS and not self._problem.multigraph:
                    break

    def _split(self, a: int, b: int) -> bool:
        """Replace an edge to the hub at each of two nodes by a link, if every cut keeps k."""
        for node in (a, b):
            self._set(node, self._stubs[node] - 1)
        if (slot := self._graph.slot_of(a, b)) is None:
            self._graph.add(Edges.of([a], [b], [1]))
        else:
            self._graph.set_counts(slot, self._graph.counts[slot] + 1)
        if self._least_cut(a) == self._k:  # only a set that holds both has lost anything
            return True
        for node in (a, b):
            self._set(node, self._stubs[node] + 1)
        if slot is None:
            self._graph.drop_last()
        else:
            self._graph.set_counts(slot, self._graph.counts[slot] - 1)
        return False

    def _least_cut(self, node: int) -> int:
        """The least cut, up to k, of a set that holds this node and leaves some terminal out.

        That is the flow to the hub, unless the hub has so few edges that all nodes are a smaller
        cut. Then the terminals that are left out have one of those edges, or their own cut is k.
        """
        self._problem.deadline.check()
        if self._total >= self._k:
            return self._graph.paths(node, self._hub)
        least = self._k
        for other in (other for other in np.flatnonzero(self._stubs).tolist() if other != node):
            self._graph.set_counts(other, self._k)
            least = min(least, self._graph.paths(node, self._hub))
            self._graph.set_counts(other, self._stubs[other])
        return least

    def _set(self, node: int, stubs: int) -> None:
        self._total += int(stubs - self._stubs[node])
        self._stubs[node] = stubs
        self._graph.set_counts(node, stubs)

    def _edges(self) -> Edges:
        spokes = Edges.of(np.arange(self._hub), np.full(self._hub, self._hub), self._stubs.copy())
        return Edges.concat([spokes, self._problem.edges])
