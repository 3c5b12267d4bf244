"""What the methods learn from a sketch."""

from typing import NamedTuple

from kcert.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.maximum_adjacency import sparsify
from kcert.graph.minimum_cut import Cut, minimum_cut
from kcert.graph.vertex_cut import Separator


class Question(NamedTuple):
    """Is the graph k-edge-connected, with parallel edges counted or not?"""

    k: int
    multigraph: bool

    def weigh(self, edges: Edges) -> Edges:
        """Edges with true counts, as they count toward this question."""
        return edges.capped(self.k if self.multigraph else 1)


class Verdict(NamedTuple):
    """For yes, `edges` is k-connected. For no, it has every edge that crosses `cut`."""

    k_connected: bool | None
    connectivity: int | None
    edges: Edges
    cut: Cut | Separator | None = None


NO_EDGES = Edges.with_room(0)
UNDECIDED = Verdict(None, None, NO_EDGES)


class Skeleton(NamedTuple):
    """Weighed edges of the graph that keep every cut below k, unless some vertex is `doubtful`.

    Each edge that is left out joins two doubtful vertices, or two that no such cut separates.
    """

    edges: Edges
    doubtful: Array
    #: Whether the edges are already known to be k-connected.
    is_tight: bool = False

    @property
    def complete(self) -> bool:
        return not self.doubtful.any()

    def verdict(self, k: int) -> Verdict:
        n = len(self.doubtful)
        sparse = sparsify(n, self.edges, k)
        cut = None if self.is_tight else minimum_cut(n, sparse, k)
        if cut is None:
            return Verdict(True, k, sparse)
        # No cut of the graph is smaller than the skeleton's minimum. So if this one misses no
        # edge, it is a minimum cut of the graph too.
        if self.doubtful[cut.side].sum() in (0, self.doubtful.sum()):
            return Verdict(False, cut.size, sparse, cut)
        return UNDECIDED
