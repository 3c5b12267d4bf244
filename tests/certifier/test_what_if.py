"""Scenarios of any size, and the disjoint paths themselves, against igraph."""

import itertools
from collections import Counter

import igraph
import numpy as np
import pytest

import kcert
from kcert.certifier.question import Question
from kcert.certifier.what_if import Loss, NoSuchEdge, WhatIf
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from tests import graphs
from tests.conftest import many_seeds

FAMILIES = [
    graphs.disconnected,
    graphs.planted(0),
    graphs.ring_of_cliques,
    graphs.gnp,
    graphs.multigraph,
    graphs.power_law,
]


def pairs_of(seed, rng, k):
    return [tuple(sorted(map(int, pair))) for pair in FAMILIES[seed % len(FAMILIES)](rng, k)]


def sketched(pairs, k, **settings):
    sketch = kcert.GraphSketch(k, **settings)
    sketch.update(pairs)
    return sketch


def cut_off(pairs, edges, vertices, roots, weight):
    """Who is cut off, by igraph's components. The vertices are the keys of `weight`."""
    n, gone = max(weight) + 1, {*map(frozenset, edges)}
    before = igraph.Graph(n, pairs).connected_components().membership
    kept = [pair for pair in pairs if {*pair} not in gone and not {*pair} & {*vertices}]
    after = igraph.Graph(n, kept).connected_components().membership
    alive = [x for x in sorted(weight) if x not in vertices]
    if roots:
        held = {after[root] for root in roots if root not in vertices}
        had = {before[root] for root in roots}
        return [x for x in alive if before[x] in had and after[x] not in held]
    parts = {after[x]: [y for y in alive if after[y] == after[x]] for x in alive}.values()
    ranked = sorted(parts, key=lambda own: (sum(map(weight.get, own)), len(own), -own[0]))
    staying = {before[own[0]]: own for own in ranked}
    return [x for x in alive if x not in staying[before[x]]]


def scenario(rng, pairs):
    """Random edges, or all those around a set, and perhaps some vertices."""
    distinct, labels = sorted({*pairs}), sorted({x for pair in pairs for x in pair})
    side = {*labels[: rng.integers(1, len(labels))]} if rng.random() < 0.5 else {rng.choice(labels)}
    around = [(u, v) for u, v in distinct if (u in side) != (v in side)]
    edges = around[rng.integers(2) :] if len(around) < 60 else []
    edges += [distinct[i] for i in rng.choice(len(distinct), rng.integers(4))]
    return sorted({*edges}), rng.choice(labels, rng.choice([0, 0, 1, 2]), replace=False).tolist()


def as_failures(what_if, scenarios):
    rows = [[*edges, *((x, x) for x in vertices)] for edges, vertices in scenarios]
    ends = np.array([[*map(what_if.labels.vertex, pair)] for row in rows for pair in row])
    members = Edges.of(*ends.reshape(-1, 2).T, np.ones(len(ends)))
    return Failures(members, np.array([*map(len, rows)]), np.zeros(len(rows), np.int64))


@many_seeds
@pytest.mark.parametrize("force_sums", [False, True])
def test_scenarios_agree_with_igraph(seeds, force_sums):
    harmful = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        pairs = pairs_of(seed, rng, 3)
        weight = {x: int(rng.integers(4)) if seed % 2 else 1 for pair in pairs for x in pair}
        roots = rng.choice([*weight], rng.choice([0, 0, 1, 2]), replace=False).tolist()
        sketch = sketched(pairs, 3, vertex=True, force_sums=force_sums, seed=seed)
        what_if = WhatIf(sketch._blocks(), Question(roots=roots, weights=weight))
        scenarios = [scenario(rng, pairs) for _ in range(8)]
        failures = as_failures(what_if, scenarios)
        found = zip(scenarios, what_if.losses(failures), what_if.who(failures), strict=True)
        for (edges, vertices), loss, who in found:
            lost = cut_off(pairs, edges, vertices, roots, weight)
            labels = what_if.labels.own.take(who).to_pylist()
            assert labels == sorted(lost, key=lambda x: (-weight[x], x)), seed
            assert loss == (len(lost), sum(map(weight.get, lost)))
            harmful += bool(lost) and len(edges) > 3
    assert harmful > len(seeds)


@pytest.mark.parametrize(
    ("settings", "decided"),
    [
        ({}, [True, True, True]),
        ({"method": "doubling"}, [True, True, False]),
        ({"method": "forests"}, [True, True, False]),
        ({"method": "greedy"}, [False, False, False]),
        ({"vertex": True, "samples": "auto"}, [True, True, False]),
    ],
)
def test_a_sketch_subtracts_a_whole_dense_cut_or_says_why_it_cannot(settings, decided):
    halves = [*itertools.combinations(range(60), 2), *itertools.combinations(range(60, 110), 2)]
    across = [*itertools.product(range(10), range(60, 90))]
    sketch = sketched(halves + across + across[:5], 2, force_sums=True, **settings)
    what_if = WhatIf(sketch._blocks(), Question())
    scenarios = [(across, []), (across[1:], []), ([], [*range(10)])]
    losses = [*what_if.losses(as_failures(what_if, scenarios))]
    assert [isinstance(loss, Loss) for loss in losses] == decided
    for loss, size in zip(losses, [50, 0, 50], strict=True):
        assert loss.weight == size if isinstance(loss, Loss) else "Give the log" in str(loss)


def test_an_absent_edge_between_dense_vertices_is_named_where_it_would_matter():
    halves = [*itertools.combinations(range(60), 2), *itertools.combinations(range(60, 110), 2)]
    across = [(i, 60 + i) for i in range(5)]
    what_if = WhatIf(sketched(halves + across, 2, force_sums=True)._blocks(), Question())
    with pytest.raises(NoSuchEdge, match='"7" - "99" is not an edge'):
        list(what_if.losses(as_failures(what_if, [([*across, (7, 99)], [])])))


@many_seeds
@pytest.mark.parametrize("kind", ["edge", "multigraph", "vertex"])
def test_paths_are_disjoint_real_and_as_many_as_igraph_finds(seeds, kind):
    for seed in seeds:
        rng, k = np.random.default_rng(seed), 2 + seed % 4
        pairs = pairs_of(seed, rng, k)
        sketch = sketched(pairs, k, vertex=kind == "vertex", force_sums=seed % 4 < 2)
        labels, copies = sorted({x for pair in pairs for x in pair}), Counter(pairs)
        for _ in range(4):
            u, v = sorted(rng.choice(labels, 2, replace=False).tolist())
            paths = sketch.paths(u, v, multigraph=kind == "multigraph")
            edges = [*copies.elements()] if kind == "multigraph" else [*+copies]
            if kind == "vertex":
                others = igraph.Graph(labels[-1] + 1, [pair for pair in edges if pair != (u, v)])
                most = others.vertex_connectivity(u, v) + ((u, v) in edges)
                inner = [x for path in paths for x in path[1:-1]]
                assert len(inner) == len({*inner})
            else:
                most = igraph.Graph(labels[-1] + 1, edges).edge_connectivity(u, v)
            assert len(paths) == min(most, k), seed
            assert all((p[0], p[-1], len({*p})) == (u, v, len(p)) for p in paths)
            used = Counter(tuple(sorted(hop)) for p in paths for hop in itertools.pairwise(p))
            assert used <= Counter(edges)
            for pair in [*used][:1]:  # the next answer must not use what has gone
                sketch.delete(*pair)
                copies[pair] -= 1
