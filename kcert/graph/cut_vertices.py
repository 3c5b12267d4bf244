"""Every cut vertex, with the number of vertices outside the largest part it leaves."""

import numpy as np

from kcert.arrays import Array
from kcert.graph.depth_first import DepthFirst
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures, vertices_as_members


def cut_vertices(n: int, edges: Edges) -> Failures:
    forest = DepthFirst.of(n, edges)
    places = forest.behind_a_vertex()
    total, largest = hanging(forest, places, forest.end[places] - places)
    first = forest.piece_of(np.arange(n))
    others = forest.end[first] - first - 1
    cut_off = others - np.maximum(largest, others - total)
    return Failures.single(vertices_as_members(forest.vertex[cut_off > 0]), cut_off[cut_off > 0])


def hanging(forest: DepthFirst, places: Array, weight: Array) -> tuple[Array, Array]:
    """For each place, the sum and the largest of the weights of its children among these."""
    total, largest = np.zeros((2, len(forest.vertex)), np.int64)
    np.add.at(total, forest.parent[places], weight)
    np.maximum.at(largest, forest.parent[places], weight)
    return total, largest
