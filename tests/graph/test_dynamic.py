"""Flows between two vertices of a changing graph, against igraph."""

import numpy as np
import pytest

from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.failures import parts_after
from tests import graphs
from tests.graph.support import random_graph


def disjoint_paths(n, counts, by_vertex):
    ends = (0, n - 1)
    if not by_vertex:
        return graphs.as_igraph(range(n), counts).maxflow_value(*ends, "capacity")
    others = graphs.as_igraph(range(n), {pair: 1 for pair in counts if pair != ends})
    return others.vertex_connectivity(*ends) + (ends in counts)


@pytest.mark.parametrize("by_vertex", [False, True])
def test_paths_and_cuts_as_edges_come_and_go(by_vertex):
    for seed in range(400):
        (n, counts, edges), k, rng = random_graph(seed), 1 + seed % 7, np.random.default_rng(seed)
        edges = edges.distinct().capped(1 if by_vertex else k)
        counts = {(u, v): c for u, v, c in zip(*(c.tolist() for c in edges), strict=True)}
        graph = DynamicGraph(n, edges, k, by_vertex)
        for _ in range(3):
            true = min(disjoint_paths(n, counts, by_vertex), k)
            assert graph.disjoint_paths(0, n - 1) == true
            if graph.paths(0, n - 1) < k:
                part, side = parts_after(n, graph.edges(), graph.cut()), graph.side()
                assert graph.cut().counts.sum() == true
                assert -1 not in (part[0], part[-1]) and part[0] != part[-1]
                assert set(side) in [set(np.flatnonzero(part == part[x])) for x in (0, -1)]
            if counts:
                gone = list(counts)[rng.integers(len(counts))]
                graph.set_counts(graph.slot_of(*gone[::-1]), 0)
                assert (graph.count(*gone), counts.pop(gone) > 0) == (0, True)
            u, v = sorted(rng.choice(n, 2, replace=False).tolist())
            if graph.slot_of(u, v) is None:
                graph.add(Edges.of([v], [u], [counts.setdefault((u, v), 1)]))


def test_a_search_does_not_walk_the_list_of_a_hub_that_it_cannot_pass():
    n = 1000
    edges = Edges.of([0] * n + [1, 3], [*range(1, n + 1), 2, 4], np.ones(n + 2))
    graph = DynamicGraph(n + 1, edges, 2, by_vertex=True)
    assert graph.paths(1, 3) == 1 and graph.cut().u.tolist() == [0]
    assert graph.steps < 50
