"""Live answers after every update, against igraph."""

import copy
import itertools
import pickle
from collections import Counter

import igraph
import numpy as np
import pytest

import kcert
from kcert.certifier import live
from tests.certifier.test_incremental import blobs, clique

#: The blobs' size and density, and the sketch's settings. A small capacity makes degree 70 dense.
KINDS = {
    "sparse": (7, 0.6, {}),
    "lists": (12, 0.6, {}),
    "cells": (10, 0.9, {"force_sums": True}),
    "forests": (10, 0.9, {"force_sums": True, "method": "forests"}),
    "lists and cells": (76, 0.97, {"capacity": 3}),
}


class Model:
    """A sketch, and the same graph for igraph."""

    def __init__(self, k, pairs, vertex=False, multigraph=False, **settings):
        self.k, self.vertex, self.multigraph = k, vertex, multigraph
        self.sketch = kcert.GraphSketch(k, vertex=vertex, **settings)
        self.sketch.update(pairs)
        self.counts = Counter((min(pair), max(pair)) for pair in pairs if pair[0] != pair[1])
        self.labels = sorted({x for pair in pairs for x in pair})

    def add(self, u, v, delta):
        (self.sketch.insert if delta > 0 else self.sketch.delete)(u, v)
        self.counts[min(u, v), max(u, v)] += delta * (u != v)
        self.labels = sorted({*self.labels, u, v})

    def graph(self, without=None):
        place = {label: i for i, label in enumerate(self.labels)}
        counts = {pair: n for pair, n in self.counts.items() if n and pair != without}
        graph = igraph.Graph(len(place), [(place[u], place[v]) for u, v in counts])
        graph.es["capacity"] = [n if self.multigraph else 1 for n in counts.values()]
        return graph

    def check_whole(self):
        graph = self.graph()
        true = (
            graph.vertex_connectivity() if self.vertex else graph.mincut_value(capacity="capacity")
        )
        assert self.sketch.connectivity(multigraph=self.multigraph) == min(true, self.k)
        return min(true, self.k)

    def check_pair(self, u, v):
        u, v = sorted((u, v))
        s, t = self.labels.index(u), self.labels.index(v)
        if self.vertex:
            true = self.graph((u, v)).vertex_connectivity(s, t) + (self.counts[u, v] > 0)
        else:
            true = self.graph().maxflow_value(s, t, "capacity")
        assert self.sketch.connectivity(u, v, multigraph=self.multigraph) == min(true, self.k)


def counting_reads(monkeypatch):
    """A list that gains an entry whenever a live graph is read from a sketch."""
    reads, known = [], live._known_edges
    monkeypatch.setattr(live, "_known_edges", lambda *a: reads.append(1) or known(*a))
    return reads


def play(model, rng, steps):
    """Wear one vertex down, flap the cut, and add edges and vertices. Returns the values seen."""
    seen, down, size = set(), [], len(model.labels) // 2
    victim = model.labels[0]
    for _ in range(steps):
        present = [pair for pair, count in model.counts.items() if count]
        choices = [
            [pair for pair in present if victim in pair],
            [(u, v) for u, v in present if u < size <= v],
            present,
        ]
        u, v = (int(x) for x in rng.choice(model.labels, 2))
        if (draw := rng.random()) < 0.45 and (some := choices[rng.integers(3)]):
            down.append(some[rng.integers(len(some))])
            model.add(*down[-1], -1)
        elif draw < 0.8 and down:
            model.add(*down.pop(rng.integers(len(down))), 1)
        elif draw < 0.82:
            for other in rng.choice(model.labels, rng.integers(1, model.k + 2)).tolist():
                model.add(other, max(model.labels[-1], len(model.labels)) + 1, 1)
        elif draw < 0.86:  # a deletion that overtakes its insertion
            model.add(u, v, -1)
            model.add(v, u, 1)
        else:
            model.add(u, v, 1)
        if rng.random() < 0.8:
            seen.add(model.check_whole())
        for _ in range(rng.integers(3)):
            model.check_pair(*rng.choice(model.labels, 2, replace=False).tolist())
    return seen


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 28), marks=pytest.mark.thorough)], ids=str
)
@pytest.mark.parametrize(
    ("kind", "vertex"),
    [
        *((kind, vertex) for kind in ("sparse", "lists", "cells") for vertex in (False, True)),
        ("forests", False),
        pytest.param("lists and cells", False, marks=pytest.mark.thorough),
    ],
)
def test_every_answer_is_igraphs(kind, vertex, seeds, monkeypatch):
    reads, seen, (size, density, settings) = counting_reads(monkeypatch), set(), KINDS[kind]
    steps = 40 if len(seeds) < 5 or size > 20 else 150
    for seed in seeds:
        rng, multigraph = np.random.default_rng(seed), seed % 3 == 2 and not vertex
        pairs = [(int(u), int(v)) for u, v in blobs(rng, size, density)]
        model = Model(1 + seed % 4, pairs, vertex, multigraph, seed=seed, **settings)
        assert model.sketch._is_exact() == (not settings)
        seen |= play(model, rng, steps)
    assert len(seen) >= 3
    assert len(reads) < steps * len(seeds) if settings else len(reads) == len(seeds)
    assert len(reads) > len(seeds) or "force_sums" not in settings


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("n", [4, pytest.param(5, marks=pytest.mark.thorough)])
def test_every_small_graph_in_one_walk(n, vertex, monkeypatch):
    """A Gray code visits them all, one update apart."""
    reads, pairs = counting_reads(monkeypatch), list(itertools.combinations(range(n), 2))
    for k in range(1, n + 1):
        model = Model(k, [(x, x) for x in range(n)], vertex)
        for step in range(1, 2 ** len(pairs)):
            pair = pairs[(step & -step).bit_length() - 1]
            model.add(*pair, -1 if model.counts[pair] else 1)
            model.check_whole()
            for ends in pairs:
                model.check_pair(*ends)
    assert len(reads) == n


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("method", ["peeling", "greedy"])
def test_a_graph_that_grows_from_one_edge(method, vertex):
    rng, model = np.random.default_rng(0), Model(3, [(0, 1)], vertex, method=method)
    for x in range(2, 40):
        for other in rng.choice(x, min(x, 3), replace=False).tolist():
            model.add(x, other, 1)
            model.check_whole()
            model.check_pair(x, x // 2)
    assert model.check_whole() == 3


def test_a_dense_sketch_is_read_again_only_when_a_cut_splits_a_cluster(monkeypatch):
    halves = [
        pair for half in (range(20), range(20, 40)) for pair in itertools.combinations(half, 2)
    ]
    model, reads = (
        Model(3, [*halves, (0, 20), (1, 21)], force_sums=True),
        counting_reads(monkeypatch),
    )
    for row in [(0, 20, -1), (1, 21, -1), (0, 20, 1), (5, 99, 1), (5, 99, -1)]:
        model.check_whole()
        model.add(*row)
    assert len(reads) == 1
    for other in range(1, 20):
        model.add(0, other, -1)
        model.check_pair(0, 19)
    assert len(reads) > 1


@pytest.mark.parametrize("most_repeated", [0, 100])
@pytest.mark.parametrize("method", ["peeling", "doubling", "forests"])
def test_a_doubled_edge_between_dense_vertices_outlasts_one_deletion(
    method, most_repeated, monkeypatch
):
    monkeypatch.setattr("kcert.sketch.gathered._MOST_REPEATED", most_repeated)
    halves = [pair for half in (range(9), range(9, 18)) for pair in itertools.combinations(half, 2)]
    model = Model(3, [*halves, (0, 9), (9, 0)], method=method, force_sums=True)
    for connectivity in (1, 1, 0):
        assert model.check_whole() == connectivity
        model.add(0, 9, -1)


def test_edges_that_have_gone_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(live, "_SPARE_SLOTS", 10)
    sketch, reads = clique(4), counting_reads(monkeypatch)
    sketch.add_vertices(range(4, 20))
    for pair in itertools.combinations(range(4, 20), 2):
        sketch.insert(*pair)
        assert sketch.connectivity(*pair) == 1
        sketch.delete(*pair)
    assert 3 < len(reads) < 12


def test_an_edge_below_zero_is_an_error_while_it_lasts():
    sketch = clique()
    assert sketch.connectivity() == 3
    sketch.update([5], [6], -2)
    for ends in ((), (0, 1)):
        with pytest.raises(kcert.InputError, match='"5" - "6" sums to -1'):
            sketch.connectivity(*ends)
    sketch.insert(5, 6)
    assert sketch.connectivity() == 3


def test_new_vertices_keep_their_labels_in_every_answer(monkeypatch):
    sketch, reads = clique(4), counting_reads(monkeypatch)
    assert sketch.connectivity() == 3
    sketch.add_vertices(["x"])
    assert sketch.connectivity() == 0
    sketch.update([("x", 1), ("y", "x")])
    assert sketch.path("y", 1) == ["y", "x", "1"]
    assert sketch.bridges()["dst"].to_pylist() == ["x", "y"]
    assert (sketch.connectivity(), sketch.cut_off(edges=[(1, "x")])) == (1, ["x", "y"])
    assert len(reads) == 1


def test_bad_questions():
    with pytest.raises(kcert.InputError, match="two vertices"):
        kcert.GraphSketch(2).connectivity()
    for ends, cause in (((1,), "or none"), ((None, None), "missing"), ((1, 99), "not a vertex")):
        with pytest.raises(kcert.InputError, match=cause):
            clique().connectivity(*ends)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_has_a_live_graph_of_its_own(duplicate):
    sketch = clique(5)
    assert (sketch.connectivity(), sketch.connectivity(0, 1)) == (3, 3)
    sketch.delete(0, 1)
    other = duplicate(sketch)
    other.delete(0, 2)
    assert [(each.connectivity(), each.connectivity(0, 4)) for each in (other, sketch)] == [
        (2, 2),
        (3, 3),
    ]
