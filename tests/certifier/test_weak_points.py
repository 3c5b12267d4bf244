"""Weak points, roots and terminals, against brute force and igraph's flows."""

import itertools
from collections import Counter

import igraph
import numpy as np
import pytest

import kcert
from kcert.core.settings import LINEAR_METHODS
from kcert.graph import sinks
from kcert.sketch import table
from tests.brute_force import Losses, Truth
from tests.conftest import many_seeds
from tests.weak_point_checks import (
    FAMILIES,
    check_table,
    check_with_roots,
    check_without_roots,
    column,
    dynamic,
    network,
    rows_of,
)


@many_seeds
@pytest.mark.parametrize("family", FAMILIES)
def test_edge_failures_with_power_sums_forced(family, seeds, monkeypatch):
    decoded, real = [], table.peel
    monkeypatch.setattr(table, "peel", lambda *args: decoded.append(real(*args)) or decoded[-1])
    for seed in seeds:
        (rng, stream), k = dynamic(family, seed), (3, 4, 2, 6, 3, 1, 5)[seed % 7]
        multi = family == "multigraph" or seed % 4 == 0
        monkeypatch.setattr(sinks, "PATIENCE", seed % 2)
        counts = stream.net() if multi else dict.fromkeys(stream.net(), 1)
        truth = Truth(stream.labels(), counts, k)
        sketch = stream.sketch(k, method=LINEAR_METHODS[seed % 3], seed=seed, force_sums=True)
        check_without_roots(sketch, truth, multi)
        check_with_roots(sketch, truth, rng, multi)
    assert sum(decoded) > 20 * len(seeds)


@many_seeds
@pytest.mark.parametrize("family", ["tree", "ring", "sparse", "split"])
def test_vertex_failures(family, seeds, monkeypatch):
    """Power sums are forced, for the filter or, in one of four, for samples."""
    for seed in seeds:
        sampled = seed % 4 == 0
        (rng, stream), k = dynamic(family, seed, 14 if sampled else 30), (3, 4, 2, 5, 1)[seed % 5]
        monkeypatch.setattr(sinks, "PATIENCE", seed % 2)
        k = min(k, 3) if sampled else k
        settings = {"samples": 40 * k**2, "capacity": 5} if sampled else {}
        sketch = stream.sketch(k, vertex=True, seed=seed, force_sums=True, **settings)
        truth = Truth(stream.labels(), dict.fromkeys(stream.net(), 1), k, vertex=True)
        check_without_roots(sketch, truth, core_by_degree=not sampled)
        check_with_roots(sketch, truth, rng)


@pytest.mark.parametrize("vertex", [False, True])
def test_a_sketch_far_too_small_is_undecided_and_never_wrong(vertex):
    answers = Counter()
    for seed in range(60):
        _, stream = dynamic("sparse", seed, 20)
        small = {"samples": 10 + seed, "capacity": 4} if vertex else {"capacity": 1}
        sketch = stream.sketch(3, vertex=vertex, seed=seed, force_sums=True, **small)
        certificate = sketch.certify(weak_points=True, roots=[0])
        answers[certificate.k_connected is None] += 1
        if certificate.k_connected is None:
            assert certificate.weak_points is None
        else:
            truth = Truth(stream.labels(), dict.fromkeys(stream.net(), 1), 3, vertex)
            paths, nearest = truth.with_roots([0])
            assert column(certificate, "paths") == paths
            check_table(certificate, nearest, Losses(truth.labels, truth.counts, vertex, [0]))
    assert min(answers[True], answers[False]) >= 5


@pytest.mark.parametrize("vertex", [False, True])
def test_the_table_depends_on_neither_seed_nor_order(vertex):
    rng, stream = np.random.default_rng(0), network(300)
    tables = [
        stream.rows(rng.permutation(len(stream.src)))
        .sketch(5, seed=seed, vertex=vertex)
        .certify(weak_points=True)
        .weak_points
        for seed in range(3)
    ]
    assert len(tables[0]) > 20
    assert tables[0] == tables[1] == tables[2]


def test_hubs_that_have_left_their_lists():
    """Two hubs of degree 400 share the leaves' other ends, and one pair of edges holds a ring."""
    pairs = [(hub, x) for hub in (0, 1) for x in range(2, 402)] + [(0, 1), (0, 500), (1, 520)]
    pairs += itertools.pairwise(range(500, 521))
    sketch = kcert.GraphSketch(3)
    sketch.update(pairs)
    assert sum(block.sketched.sum() for block in sketch._blocks()) == 2
    rows = rows_of(sketch.certify(weak_points=True))
    assert rows.pop(frozenset([(0, 500, 1), (1, 520, 1)])) == 21
    assert rows == {frozenset([(0, x, 1), (1, x, 1)]): 1 for x in range(2, 402)}


def test_separators_that_hold_a_hub():
    """Without roots, the core's own vertices may fail."""
    pairs = [*itertools.combinations(range(6), 2), *itertools.product((0, 1), range(6, 15))]
    sketch = kcert.GraphSketch(3, vertex=True)
    sketch.update(pairs)
    assert rows_of(sketch.certify(weak_points=True)) == {frozenset([0, 1]): 9}
    sketch = kcert.GraphSketch(4, vertex=True)
    sketch.update(igraph.Graph.Ring(8).get_edgelist() + [(x, 8) for x in range(8)])
    (separator,) = rows_of(sketch.certify(weak_points=True))
    assert (len(separator), 8 in separator) == (3, True)


def test_named_vertices():
    sketch = kcert.GraphSketch(2)
    sketch.update([("Genève", "b"), ("b", "c"), ("c", "Genève")])
    sketch.add_vertices(["idle", "spare"])
    assert sketch.certify(roots=["b"], ignore_isolated=True).k_connected
    kept = sketch.certify(roots=["b"], terminals=["idle"], ignore_isolated=True)
    assert column(kept, "paths") == {"Genève": 2, "b": 2, "c": 2, "idle": 0}
    assert (kept.k_connected, kept.weak_points) == (False, None)
    for arguments, cause in [
        ({"roots": ["GENE\u0300VE"]}, "not a vertex of this graph. Did you mean 'Genève'"),
        ({"roots": ["b"], "terminals": [1, 2]}, "terminal '1' is not a .* Nor are 1 more"),
        ({"terminals": ["b"]}, "need a root"),
        ({"roots": "b"}, "must be an array or a list"),
        ({"vertex": True, "components": True}, "is for edge failures"),
    ]:
        with pytest.raises(kcert.InputError, match=cause):
            sketch.certify(**arguments)
