"""Answers that are kept through updates, against igraph, `verify` and fresh sketches."""

import copy
import itertools
import pickle
from collections import Counter

import numpy as np
import pytest

import kcert
from kcert.certifier import certifier
from kcert.core.updates import Updates
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.verifier import verify
from tests import graphs
from tests.conftest import counting_fresh_answers

PROVED = ("k_connected", "connectivity", "pieces", "piece_sizes", "components", "vertices")
COUNTED = ("updates", "self_loops")
seeds = pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 9), marks=pytest.mark.thorough)], ids=str
)


def blobs(rng, size, density):
    """Two blobs that a few edges join, and some vertices of low degree."""
    own = [range(size), range(size, 2 * size)]
    pairs = [pair for blob in own for pair in graphs.random_pairs(rng, blob, density)]
    pairs += [(rng.integers(size), size + rng.integers(size)) for _ in range(rng.integers(2, 7))]
    leaves = range(2 * size, 2 * size + rng.integers(3))
    return pairs + [(rng.integers(2 * size), x) for x in leaves for _ in range(rng.integers(1, 5))]


#: The blobs' size and density, and the sketch's settings. A small capacity makes degree 70 dense.
KINDS = {
    "lists": (14, 0.5, {}),
    "lists and cells": (76, 0.97, {"capacity": 3}),
    "cells": (14, 0.9, {"force_sums": True}),
    "doubling": (14, 0.9, {"force_sums": True, "method": "doubling"}),
}


class Game:
    """A sketch and its log. Many of its random updates hit the evidence, or a cut."""

    def __init__(self, seed, kind, vertex):
        self.rng, (size, density, settings) = np.random.default_rng(seed), KINDS[kind]
        self.k, self.settings = 2 + seed % 3, settings | {"seed": seed, "vertex": vertex}
        self.log = [(int(u), int(v), 1) for u, v in blobs(self.rng, size, density)]
        self.sketch = self.fresh()

    def fresh(self):
        return self.stream().sketch(self.k, **self.settings)

    def stream(self):
        return graphs.Stream(*np.array(self.log).T)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def move(self, certificate):
        counts, labels = self.stream().net(), self.stream().labels()
        evidence = certificate.edges if certificate.skeleton is None else certificate.skeleton
        shown = [(row["src"], row["dst"]) for row in evidence.to_pylist()]
        cut = [(row["src"], row["dst"]) for row in certificate.edges.to_pylist()]
        u, v = self.pick(labels), self.pick(labels)
        near = (u, self.pick([x for x in labels if abs(x - u) < 5]))
        deletions = [self.pick(some) for some in ([*counts], shown, shown, shown, cut) if some]
        insertions = [(u, v), near, near, near, self.pick([*counts])]
        if self.rng.random() < 0.03:
            insertions = [(u, labels[-1] + 1)]
        rows = [(*pair, -1) for pair in deletions if pair in counts]
        u, v, delta = row = self.pick([*rows, *((*pair, 1) for pair in insertions)])
        self.log.append(row)
        if self.rng.random() < 0.3:
            self.sketch.update([v], [u], delta)
        else:
            (self.sketch.insert if delta > 0 else self.sketch.delete)(u, v)


def check(game, certificate, asked):
    stream, fresh = game.stream(), game.fresh().certify(**asked)
    if fresh.k_connected is None or certificate.k_connected is None:
        return
    own, true = certificate.summary(), fresh.summary()
    assert [own.get(key) for key in PROVED + COUNTED] == [true.get(key) for key in PROVED + COUNTED]
    assert verify(StoredCertificate.of(certificate), lambda: [Updates.of(*stream)]).checked
    if "roots" in asked:
        assert certificate.vertices["paths"] == fresh.vertices["paths"]
    elif "weights" in asked:  # side 1 is then the lighter, which those checks do not know
        assert certificate.lost == fresh.lost
    elif certificate.kind == "vertex":
        graphs.check_vertex_certificate(certificate, stream.labels(), stream.net())
    else:
        graphs.check_certificate(certificate, stream.labels(), stream.net(), certificate.multigraph)
    if certificate.worst is not None:
        rows = zip(certificate.worst.to_pylist(), fresh.worst.to_pylist(), strict=True)
        assert all(a["lost"] == b["lost"] for a, b in rows if a["proved"] and b["proved"])


@seeds
@pytest.mark.parametrize(
    ("kind", "vertex"),
    [
        *((kind, False) for kind in KINDS if kind != "lists and cells"),
        *(("lists", True), ("cells", True)),
        pytest.param("lists and cells", False, marks=pytest.mark.thorough),
        pytest.param("lists and cells", True, marks=pytest.mark.thorough),
    ],
)
def test_certificates_through_random_updates(kind, vertex, seeds, monkeypatch):
    fresh, kept = counting_fresh_answers(monkeypatch), Counter()
    is_slow = vertex and kind == "lists and cells"  # for igraph
    for seed in seeds[:3] if is_slow else seeds:
        game = Game(seed, kind, vertex)
        assert game.sketch._is_exact() == (kind == "lists")
        asked = [
            {"multigraph": seed % 2 == 1},
            {"weak_points": True, "components": not vertex, "weights": {0: 2.5, 1: 1, 20: 4}},
            {"roots": [0, 1], "weak_points": True, "ignore_isolated": True},
        ][seed % 3]
        last = game.sketch.certify(**asked)
        for _ in range(10 if is_slow else 30):
            held = copy.deepcopy(last)
            for _ in range(game.pick([1, 1, 1, 3])):
                game.move(last)
            before = len(fresh)
            certificate = game.sketch.certify(**asked)
            is_patched = (certificate.edges, certificate.skeleton) != (last.edges, last.skeleton)
            kept["fresh" if len(fresh) > before else "patched" if is_patched else "same"] += 1
            check(game, certificate, asked)
            assert last == held
            last = certificate
    assert kept["fresh"] and kept["same"]
    assert kept["patched"] or not kind.startswith("lists")


@seeds
@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("kind", ["lists", "cells"])
def test_queries_through_random_updates(kind, vertex, seeds):
    for seed in seeds:
        game, multigraph = Game(seed, kind, vertex), seed % 2 == 1 and not vertex
        for _ in range(40):
            game.move(game.sketch.certify())
            labels, counts = game.stream().labels(), game.stream().net()
            u, v = sorted(game.rng.choice(labels, 2, replace=False).tolist())
            graph = graphs.as_igraph(labels, counts, multigraph)
            s, t, others = labels.index(u), labels.index(v), counts.keys() - {(u, v)}
            true = graph.maxflow_value(s, t, "capacity")
            if vertex:
                without = graphs.as_igraph(labels, dict.fromkeys(others, 1))
                true = without.vertex_connectivity(s, t) + ((u, v) in counts)
            assert game.sketch.connectivity(u, v, multigraph=multigraph) == min(true, game.k)
            path = game.sketch.path(u, v) or []
            assert path[:1] + path[-1:] == ([u, v] if true else [])
            assert all((min(pair), max(pair)) in counts for pair in itertools.pairwise(path))
            bridges = {(row["src"], row["dst"]) for row in game.sketch.bridges().to_pylist()}
            assert bridges == {tuple(labels[i] for i in graph.es[e].tuple) for e in graph.bridges()}
            graph.delete_vertices([s])
            assert game.sketch.is_separator([u]) == (not graph.is_connected())


def clique(n=8, k=3):
    sketch = kcert.GraphSketch(k)
    sketch.update(list(itertools.combinations(range(n), 2)))
    return sketch


def test_a_deletion_from_the_evidence_is_replaced(monkeypatch):
    sketch = clique(30)
    first = sketch.certify()
    monkeypatch.delattr(certifier, "certify")
    row = first.edges.to_pylist()[-1]
    sketch.delete(row["src"], row["dst"])
    second = sketch.certify()
    assert (row in first.edges.to_pylist(), row in second.edges.to_pylist()) == (True, False)
    assert (second.k_connected, second.updates) == (True, first.updates + 1)


def test_an_edge_below_zero_is_still_an_error():
    sketch = clique()
    for _ in range(2):
        assert sketch.certify().k_connected
        sketch.delete(5, 6)
    with pytest.raises(kcert.InputError, match='"5" - "6" sums to -1'):
        sketch.certify()
    sketch.insert(5, 6)
    assert sketch.certify().updates == 31


@pytest.mark.parametrize(
    "add",
    [lambda s: s.add_vertices(["x"]), lambda s: s.insert(9, 9), lambda s: s.update([0], [9], 0)],
)
def test_a_new_vertex_is_never_harmless(add):
    sketch = clique()
    assert (sketch.certify().connectivity, sketch.connectivity(0, 1)) == (3, 3)
    add(sketch)
    assert sketch.certify().connectivity == 0


def test_other_weights_are_another_question():
    sketch = kcert.GraphSketch(2)
    sketch.update([("a", "b")])
    assert [sketch.certify(weights={"a": a, "b": 9}).lost for a in (1, 2, 1)] == [1, 2, 1]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_keeps_answers_of_its_own(duplicate):
    sketch = clique(5)
    sketch.certify()
    sketch.delete(0, 1)
    assert sketch.certify().connectivity == 3
    other = duplicate(sketch)
    other.delete(0, 2)
    assert (other.certify().connectivity, sketch.certify().connectivity) == (2, 3)
