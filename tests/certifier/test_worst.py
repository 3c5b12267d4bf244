"""The worst failure of each size, and weights, against brute force."""

import itertools
import json
from collections import Counter

import igraph
import numpy as np
import pandas as pd
import pytest

import kcert
from kcert.graph import worst
from tests.brute_force import Losses
from tests.conftest import SHARED_GRAPHS, many_seeds, needs_shared_graphs
from tests.weak_point_checks import FAMILIES, dynamic, failure_of, rows_of

BACKBONES = SHARED_GRAPHS.parent / "backbones"


def figures(row):
    return row["lost"], row["cut_off"]


def check(certificate, losses):
    """Each row's loss is true, and a proved one is the greatest. Returns which are the greatest."""
    rows, true = certificate.worst.to_pylist(), losses.worst(certificate.k)
    assert [row["size"] for row in rows] == list(range(1, certificate.k))
    assert [*map(figures, rows)] == sorted(map(figures, rows))
    for row in [*rows, *certificate.weak_points.to_pylist()]:
        lost, cut_off = losses.of(failed := failure_of(row))
        assert (row.get("lost", cut_off), row["cut_off"]) == (float(lost), cut_off)
        assert failed <= set(losses.members) and losses.size(failed) <= row["size"]
    are_worst = [figures(row) == (float(a), b) for row, (a, b) in zip(rows, true, strict=True)]
    assert all(is_worst for is_worst, row in zip(are_worst, rows, strict=True) if row["proved"])
    return are_worst


def questions(rng, labels):
    """Without roots, with roots, and with terminals too; most with random weights."""
    roots, terminals = (rng.choice(labels, rng.integers(1, most)).tolist() for most in (3, 8))
    for named in ({}, {"roots": roots}, {"roots": roots, "terminals": terminals}):
        values = rng.choice([0, 0.1, 0.2, 0.3, 1, 7.25, 40], len(labels)).tolist()
        weights = dict(zip(labels[:-1], values, strict=False))
        yield named | ({"weights": weights} if rng.random() < 0.6 else {})


def sketch_of(pairs, k, **settings):
    sketch = kcert.GraphSketch(k, **settings)
    sketch.update(list(pairs))
    return sketch


@many_seeds
@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_against_brute_force(family, vertex, seeds):
    """Power sums are forced."""
    for seed in seeds:
        rng, stream = dynamic(family, seed, 12)
        multi = not vertex and (family == "multigraph" or seed % 4 == 0)
        counts = stream.net() if multi else dict.fromkeys(stream.net(), 1)
        k = (3, 4, 3, 5 if len(counts) < 18 else 2, 3, 3)[seed % 6]
        sketch = stream.sketch(k, vertex=vertex, seed=seed, force_sums=True)
        for asked in questions(rng, stream.labels()):
            certificate = sketch.certify(weak_points=True, multigraph=multi, **asked)
            check(certificate, Losses(stream.labels(), counts, vertex, **asked))
            assert all(certificate.worst["proved"].to_pylist())
            rows_of(certificate)


@pytest.mark.parametrize("vertex", [False, True])
def test_a_search_that_is_cut_short_says_so(vertex, monkeypatch):
    for name in ("PROVED_VERTICES", "PROVED_EDGES"):
        monkeypatch.setattr(worst, name, 0)
    proved = Counter()
    for seed in range(16):
        monkeypatch.setattr(worst, "STEPS", 4**seed % 100_003)
        rng, stream = dynamic(("sparse", "tree")[seed % 2], seed, 12)
        asked = next(questions(rng, stream.labels()))
        certificate = stream.sketch(4, vertex=vertex).certify(weak_points=True, **asked)
        check(certificate, Losses(stream.labels(), dict.fromkeys(stream.net(), 1), vertex, **asked))
        proved[certificate.summary()["worst_proved"]] += 1
    assert min(proved[True], proved[False]) >= 2


@many_seeds
@pytest.mark.parametrize("vertex", [False, True])
def test_neither_labels_nor_k_change_a_proved_loss(vertex, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        pairs = np.array(FAMILIES[("sparse", "ring", "split")[seed % 3]](rng, 40))
        labels = np.unique(pairs)
        weights, found = rng.random(labels.max() + 1) * 100, []
        for k in (3, 4):
            name = rng.permutation(labels.max() + 1)
            given = dict(zip(name[labels], weights[labels], strict=True))
            sketch = sketch_of(name[pairs].tolist(), k, vertex=vertex, seed=k)
            rows = sketch.certify(weak_points=True, weights=given).worst.to_pylist()
            assert all(row["proved"] for row in rows)
            found.append([*map(figures, rows[:2])])
        assert found[0] == found[1]


@pytest.mark.parametrize("samples", [None, "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_a_worst_separator_is_checked_against_the_cells(seed, samples):
    """Blobs in a row share hubs. Single edges that only the cells hold bypass all but two gaps."""
    rng, size, pairs = np.random.default_rng(seed), 24, []
    for blob in range(6):
        own = range(blob * size, (blob + 1) * size)
        pairs += itertools.combinations(own, 2)
        pairs += itertools.product((own[0] - 1, own[0] - 2), own) if blob else []
        if blob in (1, 3, 5):
            pairs.append((own[0] - int(rng.integers(3, size)), int(rng.choice(own[:-2]))))
    settings = {"samples": samples} if samples else {"capacity": 4}
    sketch = sketch_of(pairs, 3, vertex=True, seed=seed, force_sums=True, **settings)
    row = sketch.certify(weak_points=True).worst.to_pylist()[-1]
    assert (row["separator"], row["cut_off"], row["proved"]) == ([94, 95], 2 * size, True)


@pytest.mark.parametrize(
    ("graph", "edges", "vertices"),
    [
        (igraph.Graph.Ring(300), [0, 150, 200], [0, 149, 198]),
        (igraph.Graph.Ring(301, circular=False), [150, 200, 225], [150, 199, 223]),
        (igraph.Graph.Lattice([2, 100], circular=False), [0, 100, 100], [0, 99, 99]),
        (igraph.Graph.Star(50), [1, 2, 3], [48, 48, 48]),
        (igraph.Graph.Full(4), [0, 0, 1], [0, 0, 0]),
        (igraph.Graph.Full_Bipartite(2, 3), [0, 1, 2], [0, 2, 2]),
    ],
    ids=["ring", "path", "ladder", "star", "clique", "three routes"],
)
def test_graphs_whose_answers_are_known(graph, edges, vertices):
    sketch = sketch_of(graph.get_edgelist(), 4)
    for vertex, lost in ((False, edges), (True, vertices)):
        found = sketch.certify(weak_points=True, vertex=vertex).worst.to_pydict()
        assert (found["lost"], found["proved"]) == (lost, [True] * 3)


def test_two_roots_make_one_component_of_what_lies_between():
    """x and y have three paths only once the roots count as one, so theirs are two rings."""
    pairs = [("r", "x"), ("s", "y"), *itertools.product("xy", "ab"), ("a", "leaf")]
    certificate = sketch_of(pairs, 3).certify(weak_points=True, roots=["r", "s"])
    assert rows_of(certificate) == {
        frozenset({("r", "x", 1), ("s", "y", 1)}): 5,
        frozenset({("a", "x", 1), ("a", "y", 1)}): 2,
        frozenset({("b", "x", 1), ("b", "y", 1)}): 1,
        frozenset({("a", "leaf", 1)}): 1,
    }


def test_two_edges_are_proved_at_any_size():
    n = 30_000
    sketch = kcert.GraphSketch(3)
    sketch.update(np.arange(n), (np.arange(n) + 1) % n)
    for asked, lost in (({}, n // 2), ({"roots": [0, 100]}, n - 101)):
        assert sketch.certify(weak_points=True, **asked).summary()["worst_lost"] == lost
        assert sketch.certify(weak_points=True, **asked).summary()["worst_proved"]


@pytest.mark.thorough
@pytest.mark.parametrize(("n", "k", "vertex"), [(10_000, 3, True), (666, 4, True), (666, 4, False)])
def test_the_promised_sizes_are_proved(n, k, vertex, monkeypatch):
    """A cubic graph that loses little leaves the bounds nothing to prune."""
    monkeypatch.setattr(worst, "STEPS", 0)
    pairs = igraph.Graph.LCF(n, [-7, 7], n // 2).get_edgelist()[:-1]
    table = sketch_of(pairs, k, vertex=vertex).certify(weak_points=True).worst
    assert table["proved"].to_pylist() == [True] * (k - 1)
    assert table["cut_off"][1].as_py() == 1


def test_with_one_failure_allowed_or_none():
    sketch = sketch_of([(1, 2), (2, 3), (3, 1)], 2)
    (row,) = sketch.certify(weak_points=True).worst.to_pylist()
    assert row == {"size": 1, "lost": 0, "cut_off": 0, "edges": [], "separator": [], "proved": True}
    assert len(sketch.certify(1, weak_points=True).worst) == 0
    assert sketch.certify().worst is None


def test_weights_choose_the_cut_and_its_side():
    sketch = sketch_of(itertools.pairwise("abcde"), 2)
    for weights in ({"a": 9, "b": 0.1, "e": 0.2}, pd.Series({"a": 9, "b": 0.1, "e": 0.2, "z": 1})):
        certificate = sketch.certify(weights=weights)
        assert (certificate.lost, certificate.cut_off, certificate.weak_points) == (0.3, 4, None)
        assert certificate.vertices["side"].to_pylist() == [0, 1, 1, 1, 1]
        assert certificate.vertex_weights["vertex"].to_pylist() == ["a", "b", "e"]


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ({"a": -1}, r"weights\['a'\]: -1 is negative"),
        ({"a": float("nan")}, "nan is not a number"),
        ({"a": float("inf")}, "too large"),
        ({"a": 10**400}, "too large"),
        ({"a": "3"}, "'3' is not a number"),
        ({"a": None}, "None is not a number"),
        ({"a": True}, "True is not a number"),
        ([1, 2], "must map labels to numbers"),
        (pd.Series([1, 2], ["a", "a"]), "the label 'a' twice"),
        ({"A": 1}, "No vertex has a weight"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(kcert.InputError, match=cause):
        sketch_of([("a", "b")], 2).certify(weak_points=True, weights=weights)


@pytest.mark.parametrize("scale", [0, 1e-300, 1e-9, 1, 1e18, 1e280])
def test_weights_of_any_magnitude(scale):
    weights = {"a": 3 * scale, "b": 5 * scale, "c": scale}
    table = sketch_of([("a", "b"), ("b", "c")], 3).certify(weak_points=True, weights=weights).worst
    assert table["lost"].to_pylist() == pytest.approx([3 * scale, 4 * scale], rel=1e-12, abs=0)


@needs_shared_graphs
def test_the_backbones(run):
    for case in json.loads((BACKBONES / "expected.json").read_text()):
        for flags, key in (([], "worst_edges"), (["--vertex"], "worst_vertices")):
            path = BACKBONES / case["file"]
            for k in (3, 4):
                run("certify", path, "-k", k, "--weak-points", *flags, "-o", "out")
                table = pd.read_parquet("out/worst.parquet")
                assert (list(table["lost"][:2]), all(table["proved"])) == (case[key], True)
                verdict = run("verify", "out", path, "--json").json
                assert verdict["valid"] and "worse" not in " ".join(verdict["not_checked"])
