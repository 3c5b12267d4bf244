"""Minimum cuts, against igraph and against every cut of small graphs."""

import itertools

import igraph
import networkx
import numpy as np
import pytest

from kcert.graph import contraction
from kcert.graph.edges import Edges
from kcert.graph.greedy_forests import thin_out
from kcert.graph.maximum_adjacency import Scan, tight_groups
from kcert.graph.minimum_cut import minimum_cut
from kcert.graph.weighted import WeightedGraph
from tests import graphs
from tests.graph.support import random_graph, size_of_cut


def test_minimum_cuts():
    for seed in range(400):
        (n, counts, edges), k = random_graph(seed), 1 + seed % 7
        truth = graphs.connectivity(range(n), counts)
        for group in (None, tight_groups(n, edges, k)):
            cut = minimum_cut(n, edges, k, group)
            assert (cut.size if cut else k) == min(truth, k)
            assert cut is None or size_of_cut(edges, cut.as_sides(n)) == truth


def check_searches(n, edges, bound, truth):
    """Check the rounds with the flows after them, and the flows alone, on a connected graph."""
    for cuts in (
        contraction.ever_smaller_cuts(n, edges, bound),
        contraction.cuts_by_flows(WeightedGraph.of(n, edges, bound), bound),
    ):
        least = bound
        for side, size in cuts:
            assert 0 < size_of_cut(edges, side) == size < least
            least = size
        assert least == min(truth, bound)


def check_against_every_cut(n, edges):
    """Try each bound that can matter. Called directly, no search is spared by a low degree."""
    sides = np.array([*itertools.product([False, True], repeat=n)])[1 : 2 ** (n - 1)]
    sizes = (sides[:, edges.u] != sides[:, edges.v]) @ edges.counts
    for bound in {1, 2, *range(sizes.min(), sizes.min() + 3), 1000}:
        check_searches(n, edges, bound, sizes.min())
        graph = WeightedGraph.of(n, edges, bound)
        scan = Scan.of(graph, bound)
        for lower in {bound, min(bound, sizes.min() + 1)}:
            group = scan.groups(lower)
            first = np.unique(group, return_index=True)[1][group]
            assert (sides == sides[:, first])[sizes < lower].all()


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, pytest.param(7, marks=pytest.mark.thorough)])
def test_every_connected_graph_with_and_without_parallel_edges(n):
    rng = np.random.default_rng(n)
    for graph in networkx.graph_atlas_g():
        if len(graph) == n and networkx.is_connected(graph):
            for most in (1, 2, 5):
                u, v = rng.permutation(n)[np.array(graph.edges).T]
                check_against_every_cut(n, Edges.of(u, v, rng.integers(most, size=len(u)) + 1))


@pytest.mark.thorough
@pytest.mark.parametrize(("n", "most"), [(4, 3), (5, 1)])
def test_every_numbered_multigraph(n, most):
    u, v = np.triu_indices(n, 1)
    for counts in map(np.array, itertools.product(range(most + 1), repeat=len(u))):
        edges = Edges.of(u, v, counts).where(counts > 0)
        if igraph.Graph(n, np.column_stack(edges[:2]).tolist()).is_connected():
            check_against_every_cut(n, edges)


def lumps(rng):
    """A ring of lumps of unlike kinds, some of which stall the rounds. Its cuts are not degrees."""
    parts, bounds = [], [0]
    for _ in range(rng.integers(1, 6)):
        size, kind = int(rng.integers(6, 60)), rng.integers(3)
        x = np.arange(size)
        if kind == 0:  # regular
            tours = [rng.permutation(size) for _ in range(3)]
            pairs = [(tour, np.roll(tour, 1)) for tour in tours]
        elif kind == 1:  # a twisted torus
            pairs = [(x, np.roll(x, step)) for step in (1, 2, int(size**0.5) + 1)]
        else:
            pairs = [(x, np.roll(x, 1)), rng.integers(size, size=(2, 6 * size))]
        parts.append(np.hstack(pairs) + bounds[-1])
        bounds.append(bounds[-1] + size)
    spans = [*itertools.pairwise(bounds)]
    for one, other in zip(spans, spans[1:] + spans[:1], strict=True):
        links = rng.integers(1, 5)
        parts.append([rng.integers(*one, links), rng.integers(*other, links)])
    u, v = rng.permutation(bounds[-1])[np.hstack(parts)]
    most = rng.choice([1, 1, 3, 5000])
    return bounds[-1], Edges.of(u, v, rng.integers(most // 2, most, len(u)) + 1).where(u != v)


@pytest.mark.parametrize(
    "seeds", [range(150), pytest.param(range(150, 3000), marks=pytest.mark.thorough)], ids=str
)
def test_lumps(seeds):
    for seed in seeds:
        n, edges = lumps(np.random.default_rng(seed))
        graph = igraph.Graph(n, np.column_stack(edges[:2]).tolist())
        truth = int(graph.mincut_value(capacity=edges.counts.tolist()))
        for k in (truth, truth + 1, int(edges.degrees(n).min()), 2**20):
            check_searches(n, edges, k, truth)
            cut = minimum_cut(n, edges, k)
            assert (cut.size if cut else k) == min(truth, k)
            assert cut is None or size_of_cut(edges, cut.as_sides(n)) == truth


def test_the_rounds_settle_an_uneven_graph_and_leave_a_torus_to_the_flows(monkeypatch):
    left = []
    monkeypatch.setattr(contraction, "cuts_by_flows", lambda graph, _: left.append(graph.n) or [])
    for graph in (igraph.Graph.Full(40), igraph.Graph.Lattice([20, 20], circular=True)):
        ends = np.array(graph.get_edgelist() + [(x, graph.vcount()) for x in range(4)])
        assert minimum_cut(graph.vcount() + 1, Edges.of(*ends.T, np.ones(len(ends))), 9).size == 4
    assert len(left) == 1 and left[0] > 300


@pytest.mark.parametrize(("bridges", "size"), [([(1, 2), (0, 1)], 1), ([(1, 2)], 0)])
def test_groups_do_not_change_the_choice_of_cut(bridges, size):
    """Three cliques. The first is the smallest piece, and the most that a bridge cuts off."""
    first, pairs = [0, 11, 19, 27], []
    for a, b in itertools.pairwise(first):
        pairs += itertools.combinations(range(a, b), 2)
    pairs += [(first[a], first[b]) for a, b in bridges]
    edges, group = thin_out(27, [Edges.of(*np.array(pairs).T, np.ones(len(pairs)))], 2)
    cut = minimum_cut(27, edges, 2, group)
    assert group.max() < 10 and cut.size == size
    assert np.flatnonzero(cut.as_sides(27)).tolist() == list(range(11))
