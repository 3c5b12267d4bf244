"""The search for the exact connectivity, against igraph."""

import igraph
import numpy as np
import pytest

from kcert.certifier import exact
from kcert.certifier.question import Question
from kcert.core.memory import Budget
from tests import graphs

SEEDS = pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 120), marks=pytest.mark.thorough)], ids=str
)


def search(stream, first_k, settings, **question):
    """The certificate, and the k of each sketch that it took."""
    ks = [first_k]
    while True:
        sketch = stream.sketch(ks[-1], vertex=question.get("vertex", False), **settings)
        found = exact.certify(Budget(), sketch._blocks(), Question(**question))
        if not exact.wants_larger(found.summary(), ks[-1]):
            return found, ks
        ks.append(found.k)


def drawn(seed):
    """A log, a first k that is often too small, and whether to keep exact lists."""
    families = list(graphs.FAMILIES)
    stream = graphs.dynamic(families[seed % len(families)], seed, 3 + seed % 7)
    return stream, [1, 2, 64][seed % 3], {"force_sums": seed % 16 % 5 < 3, "seed": seed}


@SEEDS
@pytest.mark.parametrize("multigraph", [False, True])
@pytest.mark.parametrize("method", ["peeling", "doubling"])
def test_edge_connectivity(seeds, multigraph, method):
    for seed in seeds:
        stream, k, settings = drawn(seed)
        found, _ = search(stream, k, settings | {"method": method}, multigraph=multigraph)
        truth = graphs.connectivity(stream.labels(), stream.net(), multigraph)
        assert (found.connectivity, found.k, found.reason) == (truth, truth + 1, None), seed
        graphs.check_certificate(found, stream.labels(), stream.net(), multigraph)


@SEEDS
def test_vertex_connectivity(seeds):
    for seed in seeds:
        stream, k, settings = drawn(seed)
        found, _ = search(stream, k, settings, vertex=True)
        assert (found.k_connected, found.k) == (False, found.connectivity + 1), seed
        graphs.check_vertex_certificate(found, stream.labels(), stream.net())


@SEEDS
@pytest.mark.parametrize("vertex", [False, True])
def test_connectivity_to_roots(seeds, vertex):
    for seed in seeds:
        stream, k, settings = drawn(seed)
        labels, rng = stream.labels(), np.random.default_rng(seed)
        order = rng.permutation(len(labels)).tolist()
        roots, terminals = order[: 1 + seed % 2], order[2:5] if seed % 4 < 2 else []
        named = {"roots": [labels[i] for i in roots], "terminals": [labels[i] for i in terminals]}
        found, _ = search(stream, k, settings, vertex=vertex, **named)

        merged = [roots[0] if i in roots else i for i in range(len(labels))]
        edges = graphs.as_igraph(labels, stream.net()).get_edgelist()
        graph = igraph.Graph(len(labels), [(merged[u], merged[v]) for u, v in edges])
        others = terminals or order[len(roots) :]
        if vertex:
            others = [t for t in others if not graph.are_adjacent(roots[0], t)]
            graph.simplify()
        paths = graph.vertex_connectivity if vertex else graph.edge_connectivity
        if others:
            truth = min(paths(roots[0], t) for t in others)
            assert (found.connectivity, found.k) == (truth, truth + 1), seed
        else:
            assert (found.k_connected, found.reason) == (True, exact.UNBOUNDED), seed


def test_a_hubs_sums_do_not_cost_a_sparse_log_a_second_sketch():
    ring = [(u, (u + step) % 300) for u in range(300) for step in range(1, 11)]
    ends = np.array([*ring, *((300, u) for u in range(300))])
    stream = graphs.Stream(*ends.T, np.ones(len(ends), np.int64))
    assert not all(block.is_exact() for block in stream.sketch(2)._blocks())
    found, ks = search(stream, 2, {})
    assert (found.connectivity, ks) == (21, [2])
