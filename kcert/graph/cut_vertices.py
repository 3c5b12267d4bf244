"""Cut vertices: the vertices whose failure alone splits their piece.

In a depth-first forest, the failure of a vertex cuts loose each child's subtree that has no edge to
an earlier vertex (Tarjan). The rest of the piece stays together, so one search gives the weights of
all parts for all vertices.
"""

import numpy as np

from kcert.core.arrays import Array
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, vertices_as_members


def cut_vertices(n: int, edges: Edges, value: Array) -> Failures:
    """Every cut vertex, with the `value` outside the heaviest part that it leaves."""
    forest = DepthFirst.of(n, edges)
    places, below = forest.behind_a_vertex(), forest.subtree_sums(value)
    total, largest = weights_below(forest, places, below[places])
    others = below[forest.piece_of(np.arange(n))] - value[forest.vertex]
    loss = others - np.maximum(largest, others - total)
    return Failures.single(vertices_as_members(forest.vertex[loss > 0]), loss[loss > 0])


def weights_below(forest: DepthFirst, places: Array, weight: Array) -> tuple[Array, Array]:
    """For each place, the sum and the largest of the weights of its children among `places`."""
    total, largest = np.zeros((2, len(forest.vertex)), np.int64)
    np.add.at(total, forest.parent[places], weight)
    np.maximum.at(largest, forest.parent[places], weight)
    return total, largest
