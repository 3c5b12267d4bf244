"""Vertex failures from the ordinary cells, against igraph."""

import itertools
from collections import Counter

import apache_beam as beam
import numpy as np
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.certifier.evidence import NO_EDGES
from kcert.certifier.filtering import FilteredSubgraph
from kcert.io import ReadEdges, WriteCertificate
from kcert.sketch import filtering, support
from kcert.transforms import Certify, SketchEdges
from tests import graphs, twin
from tests.brute_force import Truth
from tests.conftest import ROOT, write_log
from tests.weak_point_checks import check_with_roots, check_without_roots

GOLDEN = ROOT / "tests" / "golden" / "v1"


@pytest.fixture
def decoded(monkeypatch):
    """The number of edges that each use of the filter gave."""
    counts, real = [], filtering.find

    def counting(*arguments):
        found = real(*arguments)
        counts.append(found[0].size)
        return found

    monkeypatch.setattr(filtering, "find", counting)
    return counts


@pytest.fixture
def no_peeling(monkeypatch):
    """Small graphs would be read whole before the filter had a turn."""
    monkeypatch.setattr(support.Support, "peel", lambda self, level: NO_EDGES)


def clique(vertices):
    return np.array(vertices)[np.column_stack(np.triu_indices(len(vertices), 1))]


def chain(rng, size, shared, hidden, blob=clique, most=3):
    """Blobs in a row. All but the first 12 vertices of each are twins, whatever the size."""
    blobs = [list(range(10_000 * i, 10_000 * i + size)) for i in range(rng.integers(2, most + 1))]
    links = []
    for left, right in itertools.pairwise([list(vertices) for vertices in blobs]):
        blobs[right[0] // 10_000][:0] = left[: rng.integers(*shared)]
        links += [
            (left[rng.integers(6, 12)], right[rng.integers(6, 12)])
            for _ in range(rng.integers(*hidden))
        ]
    pairs = np.concatenate([*map(blob, blobs), np.reshape(links, (-1, 2))]).astype(int)
    keys = np.sort(pairs[:, 0] << 32 | pairs[:, 1])
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], 2**32))


def lopsided(vertices):
    """Complete between a third of them and the rest."""
    few, many = ([x for x in vertices if (x % 10_000 % 3 == 0) == side] for side in (True, False))
    return np.stack(np.meshgrid(few, many), -1).reshape(-1, 2)


FAMILIES = {
    "shared vertices": lambda rng, size: chain(rng, size, (0, 5), (0, 1)),
    "hubs and hidden edges": lambda rng, size: chain(rng, size, (0, 4), (1, 4)),
    "lopsided": lambda rng, size: chain(rng, size * 3 // 2, (0, 3), (0, 4), lopsided, 2),
    "multigraph": lambda rng, size: chain(rng, size, (0, 3), (0, 4), most=2).repeat(2, axis=0),
    "complete": lambda rng, size: clique(range(size - rng.integers(11))),
}


def dynamic(family, seed, size):
    rng = np.random.default_rng([seed, *family.encode()])
    return graphs.with_churn(rng, FAMILIES[family](rng, size))


@pytest.mark.parametrize(
    "seeds", [range(10), pytest.param(range(10, 200), marks=pytest.mark.thorough)], ids=str
)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_thousand_graphs_match_igraph_at_every_k(family, seeds, decoded, no_peeling):
    for seed in seeds:
        stream = dynamic(family, seed, 13)
        labels, counts = stream.labels(), stream.net()
        most = graphs.as_igraph(labels, counts).vertex_connectivity() + 1
        sketch = stream.sketch(most, vertex=seed % 4 > 0, seed=seed, force_sums=True)
        for k in range(1, most + 1):
            certificate = sketch.certify(k, vertex=True)
            graphs.check_vertex_certificate(certificate, labels, counts)
            assert certificate.connectivity is not None
    print(f"{sum(decoded):,} edges through the filter")
    assert sum(decoded) > 20 * len(seeds)


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 40), marks=pytest.mark.thorough)], ids=str
)
@pytest.mark.parametrize("family", FAMILIES)
def test_two_hundred_dense_graphs_at_the_defaults(family, seeds, decoded):
    """igraph gets the same graph with fewer twins, which has the same connectivity below 7."""
    for seed in seeds:
        rng = np.random.default_rng([seed, *family.encode()])
        state = rng.bit_generator.state
        small = FAMILIES[family](rng, 24)
        rng.bit_generator.state = state
        ends = FAMILIES[family](rng, 1020 if family == "lopsided" else 520)
        assert (degree := np.bincount(ends.ravel()))[degree > 0].min() > 500
        model = graphs.as_igraph(np.unique(small), dict.fromkeys(map(tuple, small), 1))
        truth, churn = min(model.vertex_connectivity(), 6), rng.choice(ends.ravel(), (9999, 2))
        sketch = kcert.GraphSketch(min(truth + 1, 6), vertex=True, seed=seed)
        for columns, delta in ((churn, 1), (ends, 1), (churn, -1)):
            sketch.update(*columns.T, delta)
        for k in range(1, sketch.k + 1):
            certificate = sketch.certify(k)
            assert (certificate.k_connected, certificate.connectivity) == (
                k <= truth,
                min(k, truth),
            )
        listed = certificate.edges if certificate.k_connected else certificate.skeleton
        keys = np.sort(ends.min(axis=1) << 32 | ends.max(axis=1))
        wanted = np.array(listed["src"]) << 32 | listed["dst"]
        assert (keys[np.searchsorted(keys, wanted)] == wanted).all()
        if not certificate.k_connected:
            side = np.array(certificate.vertices["side"])
            sides = side[np.searchsorted(certificate.vertices["vertex"], ends)]
            assert ((side == 2).sum(), (sides.sum(axis=1) == 1).any()) == (truth, False)
    print(f"{sum(decoded):,} edges through the filter")
    if "hidden" in family:
        assert sum(decoded) >= len(seeds)


def test_a_capacity_far_too_small_is_undecided_and_never_wrong(no_peeling):
    answers = Counter()
    for family, seed in itertools.product(FAMILIES, range(12)):
        stream = dynamic(family, seed, 13)
        sketch = stream.sketch(3 + seed % 3, seed=seed, capacity=1 + seed % 4, force_sums=True)
        certificate = sketch.certify(vertex=True)
        answers[certificate.k_connected is None] += 1
        if certificate.k_connected is None:
            assert "--capacity" in certificate.reason
        else:
            graphs.check_vertex_certificate(certificate, stream.labels(), stream.net())
    assert min(answers[True], answers[False]) >= 10


@pytest.mark.parametrize("family", list(FAMILIES)[:4])
def test_weak_points_and_particular_vertices(family, decoded, no_peeling):
    for seed in range(4):
        rng, stream = np.random.default_rng(seed), dynamic(family, seed, 12)
        truth = Truth(stream.labels(), dict.fromkeys(stream.net(), 1), 5, vertex=True)
        sketch = stream.sketch(5, vertex=True, seed=seed, force_sums=True)
        check_without_roots(sketch, truth, core_by_degree=False)
        check_with_roots(sketch, truth, rng)
        u, v = truth.labels[-1], truth.labels[-13]
        if (v, u) not in truth.counts:
            assert sketch.connectivity(u, v) == truth.nearest([v])[0][u]
        for failed in ([0], [0, 1], [0, 1, 2, 7]):
            assert sketch.is_separator(failed) == (len(truth.parts(frozenset(failed))) > 1)
            lost = truth.without_a_root(frozenset(failed), [u]) - truth.without_a_root(
                frozenset(), [u]
            )
            assert sketch.cut_off(failed, roots=[u]) == sorted(lost)
    assert sum(decoded) > 100


def test_a_long_chain_is_mended_in_few_rounds(monkeypatch):
    """Hubs join each blob to the next, and hidden edges mend all such separators but one."""
    rounds, real = [], FilteredSubgraph.grow
    monkeypatch.setattr(FilteredSubgraph, "grow", lambda self: rounds.append(1) or real(self))
    blobs = [np.arange(60) + 57 * i for i in range(120)]
    hidden = [(a[10 + j], b[20 + j]) for a, b in itertools.pairwise(blobs) for j in range(2)]
    del hidden[101]
    sketch = kcert.GraphSketch(5, vertex=True, force_sums=True, capacity=5)
    sketch.update(*np.concatenate([*map(clique, blobs), hidden]).T)
    certificate = sketch.certify(weak_points=True)
    assert (certificate.connectivity, certificate.cut_off // 57) == (4, 50)
    assert 1 <= len(rounds) <= 6


@pytest.mark.parametrize("count", [10**15, -3])
def test_large_and_negative_counts_pass_through_the_filter(count, no_peeling, monkeypatch):
    """A bow tie is known, and only the cells hold the edge that bypasses its knot."""
    known = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 3)]
    real = support.Support.find_around

    def hiding(self, sides, at_least):
        found, sealed = real(self, sides, at_least)
        return found.where(found.counts == 1) if not sides.separators.size else found, sealed

    monkeypatch.setattr(support.Support, "find_around", hiding)
    sketch = kcert.GraphSketch(2, vertex=True, force_sums=True)
    sketch.update(known)
    sketch.update([1], [5], count)
    if count > 0:
        assert sketch.certify().k_connected
    else:
        with pytest.raises(kcert.InputError, match='"1" - "5" sums to -3'):
            sketch.certify()


def test_what_given_failures_cut_off():
    sketch = kcert.GraphSketch(3)
    sketch.update(
        [*clique([1, 2, 3, 4]).tolist(), (4, 5), (3, 6), (5, 6), (6, 7), (8, 9), (9, 10), (10, 11)]
    )
    assert sketch.is_separator([1])  # it is in pieces already
    with pytest.warns(UserWarning, match="1 - 7 is not an edge"):
        assert sketch.cut_off([1]) == sketch.cut_off(edges=[(1, 2), (1, 7)]) == []
    assert sketch.cut_off([6, 9]) == [7, 8]
    assert sketch.cut_off(edges=[(5, 4), (3, 6)]) == [5, 6, 7]
    assert sketch.cut_off([6, 9], roots=[7]) == [1, 2, 3, 4, 5]
    for arguments, cause in [
        ({}, "either"),
        ({"vertices": [1, 2, 3]}, "fewer vertices"),
        ({"vertices": [0]}, "not a vertex"),
        ({"edges": [1, 2]}, "pair"),
    ]:
        with pytest.raises(kcert.InputError, match=cause):
            sketch.cut_off(**arguments)


def test_one_stored_sketch_answers_both_questions(run):
    stream = dynamic("shared vertices", 2, 13)
    log, graph = write_log("log.csv", stream), graphs.as_igraph(stream.labels(), stream.net())
    assert 0 < graph.vertex_connectivity() < 5 < graph.edge_connectivity()
    for made, version in (([], 1), (["--vertex"], 2)):
        run("sketch", log, "-k", 5, "--force-sums", *made, "-o", "s")
        assert pq.read_table("s/sketch.parquet")["format_version"].to_pylist() == [version]
        for flag, expected in (("--vertex", graph.vertex_connectivity()), ("--no-vertex", 5)):
            assert run("certify", "s", flag, "--json", "-o", "out").json["connectivity"] == expected
            assert run("verify", "out", log).status == 0
        assert run("certify", "s", "--json").json["kind"] == ("vertex" if made else "edge")
    run("sketch", "s", "--no-vertex", "-o", "t").refused("Mismatched")
    run("sketch", log, "-k", 2, "--method", "doubling", "-o", "d")
    run("certify", "d", "--vertex").refused("only for edge failures")
    run("certify", GOLDEN / "vertex", "--no-vertex").refused("without --samples")
    assert run("certify", GOLDEN / "peeling", "--vertex", "--json").json["connectivity"] == 2


def test_a_golden_filtered_sketch(run):
    folder = GOLDEN.with_name("v2") / "filtered"
    sketch = kcert.GraphSketch.load(folder)
    assert all(block.sketched.all() for block in sketch._blocks())
    assert (sketch.vertex, sketch.certify().cut_size) == (True, 2)
    assert run("sketch", folder, GOLDEN / "undo.csv", "--output", "s").status == 0
    assert not any(twin.of_blocks(kcert.GraphSketch.load("s")._blocks()).values())


@pytest.mark.parametrize("new_has_cells", [False, True])
@pytest.mark.parametrize("old", ["vertex", "vertex-lists"])
def test_sampled_sketches_add_to_filtered_ones(run, old, new_has_cells):
    """Both are of format 1. The first has cells, and the second had the default arguments."""
    stored = kcert.GraphSketch.load(GOLDEN / old)
    new = kcert.GraphSketch(3, seed=11, vertex=True, force_sums=new_has_cells)
    new.insert("Lisbon", "Milan")
    new.save("new")
    if old == "vertex" and new_has_cells:
        with pytest.raises(kcert.InputError, match="--samples"):
            stored + new
        run("merge", "new", GOLDEN / old, "-o", "sum").refused("--samples")
        return
    for total in (stored + new, new + stored):
        assert total.certify().k_connected
    assert run("merge", "new", GOLDEN / old, "-o", "sum").status == 0
    for inputs in (["sum"], [GOLDEN / old, "new", "--vertex"]):
        assert run("certify", *inputs, "--json").json["k_connected"]


def test_a_pipeline_that_reads_a_sampled_sketch(run):
    with beam.Pipeline("FnApiRunner") as pipeline:
        blocks = (
            pipeline | ReadEdges(GOLDEN / "vertex-lists") | SketchEdges(3, seed=11, vertex=True)
        )
        _ = blocks | Certify() | WriteCertificate("out")
    assert run("verify", "out", GOLDEN / "log.csv", "--vertex").status == 0
    flags = ["--vertex", "--failure-probability", "1e-5", "--json"]
    assert run("certify", GOLDEN / "vertex-lists", *flags).json["connectivity"] == 2
