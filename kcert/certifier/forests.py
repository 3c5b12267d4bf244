"""Forests: every cut below k, from k spanning forests, each of the graph less the earlier ones.

This is Ahn, Guha and McGregor's method. Each forest has an edge across every cut that has one left,
so their union keeps every cut below k. A forest is found by Boruvka's algorithm, in which each
round reads a sampler of its own, so the components that it asks about are independent of that
sampler.
"""

from typing import NamedTuple

import numpy as np

from kcert.certifier.evidence import FailureModel, Skeleton
from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.graph.union_find import UnionFind
from kcert.sketch.gathered import Gathered
from kcert.sketch.support import Support


class Forest(NamedTuple):
    """A forest's edges with their true counts, and a mask of the vertices that are in doubt.

    A vertex is doubtful if its tree may not be a whole component.
    """

    edges: Edges
    doubtful: Array


def spanning_forest(sketch: Gathered, samplers: range, parts: UnionFind, used: Edges) -> Forest:
    """Find edges outside `used` that join `parts` as far as the graph allows, and unite those.

    `samplers` are the numbers of the tables to read, one for each of Boruvka's rounds.
    """
    forest = []
    for sampler in samplers:
        support = Support(sketch, sampler)
        support.remove(used)
        support.merge(parts.labels())
        found = [support.listed.without(used)]
        found += map(support.peel, range(support.unread_levels().max()))
        edges, before = Edges.concat(found), support.supernode
        forest.append(edges.where(parts.unite(edges)))
        # Edges that are still unread cancel if they now lie inside a part.
        part_of_supernode = np.empty(support.supernodes, np.int32)
        part_of_supernode[before] = parts.labels()
        support.merge(part_of_supernode)
        doubtful = support.unread_levels()[support.supernode] > 0
        if not doubtful.any():
            break
    return Forest(Edges.concat(forest), doubtful)


def skeleton(sketch: Gathered, model: FailureModel) -> Skeleton:
    """The union of k successive forests. A parallel edge may serve in several."""
    used, uses = Edges.with_room(0), np.empty(0, np.int64)
    for number in range(model.k):
        parts, spare = UnionFind(sketch.n), np.flatnonzero(uses < model.weigh(used).counts)
        uses[spare[parts.unite(used.where(spare))]] += 1
        forest = spanning_forest(sketch, sketch.parameters.sampler_tables(number), parts, used)
        used = Edges.concat([used, forest.edges])
        uses = np.append(uses, np.ones(forest.edges.size, np.int64))
        if forest.doubtful.any():
            return Skeleton(model.weigh(used), np.ones(sketch.n, np.bool_))
        if forest.edges.size == len(spare) == 0:  # no edge is left
            break
    return Skeleton(model.weigh(used), np.zeros(sketch.n, np.bool_))
